"""The distributions that importance sampling draws from, in a problem's frame."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from geobayes.inference.metropolis_loop import DEGREES
from geobayes.inference.proposal import Mixture


@dataclass(frozen=True)
class Normals:
    """Unit normals at `centres`, as a proposal for the standard normal."""

    centres: np.ndarray
    shares: np.ndarray

    @classmethod
    def around(cls, design_points: np.ndarray) -> Self:
        """Every point keeps a share, since its curvature may give it more probability than its beta does.

        The shares go as the square root of the normal density at each point.
        """
        squares = (design_points**2).sum(axis=1)
        shares = np.exp(0.25 * (squares.min() - squares))
        return cls(design_points, shares / shares.sum())

    @classmethod
    def evenly(cls, centres: np.ndarray) -> Self:
        return cls(centres, np.full(len(centres), 1 / len(centres)))

    def beside(self, other: Self, share: float) -> Self:
        shares = np.r_[(1 - share) * self.shares, share * other.shares]
        return type(self)(np.r_[self.centres, other.centres], shares)

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the logarithms of their weights."""
        points = rng.standard_normal((count, self.centres.shape[1]))
        points += self.centres[rng.choice(len(self.shares), count, p=self.shares)]
        return points, self._log_weights(points)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_normal(points) - self._log_weights(points)

    def _log_weights(self, points: np.ndarray) -> np.ndarray:
        ratios = points @ self.centres.T - 0.5 * (self.centres**2).sum(axis=1)
        return -logsumexp(ratios, axis=1, b=self.shares)


@dataclass(frozen=True)
class Fitted:
    """A proposal for a posterior. Its density is counted from its height at the centre, to keep weights in range."""

    mixture: Mixture

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the logarithms of their weights less the posterior's density."""
        points = self.mixture.draw(count, rng)
        return points, self.mixture.log_density(0 * points[:1]) - self.mixture.log_density(points)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        size = points.shape[1]
        constant = math.lgamma((DEGREES + size) / 2) - math.lgamma(DEGREES / 2) - size / 2 * math.log(DEGREES * math.pi)
        return self.mixture.log_density(np.ascontiguousarray(points)) + constant


type Proposal = Normals | Fitted


def log_normal(points: np.ndarray, sd: float = 1.0) -> np.ndarray:
    """The log density of independent normals about zero."""
    return -0.5 * (points**2).sum(axis=1) / sd**2 - points.shape[1] * math.log(sd * math.sqrt(2 * math.pi))
