"""The shape of the adaptive Metropolis-Hastings proposal, learnt from a chain's points."""

from typing import NamedTuple

import numpy as np

from geobayes.inference.metropolis_loop import DEGREES, jump_log_densities

PARTS = 6
BROAD_SHARE = 0.25  # the weight that stays on the one broad part, which covers whatever the others miss
MOST_FOR_MIXTURE = 20  # unknowns; with more, points cannot show a shape
_MOST_POINTS = 4000


class Mixture(NamedTuple):
    """Student t distributions: their weights, centres, Cholesky factors and the factors' inverses."""

    weights: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    inverses: np.ndarray

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None], np.eye(size)[None])

    @classmethod
    def like(cls, points: np.ndarray, rng: np.random.Generator, parts: bool = True) -> "Mixture":
        """For points on a scale of about 1: a little wider than they are. Without `parts`, one Student t."""
        centre, size = points.mean(axis=0), points.shape[1]
        if size > MOST_FOR_MIXTURE:
            return cls.standard(size).moved(centre, np.eye(size))
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(points, rowvar=False)) + 0.05 * np.eye(size))
        white = cls.fitted(np.linalg.solve(factor, (points - centre).T).T, rng) if parts else cls.standard(size)
        return white.moved(centre, factor)

    def moved(self, centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        """The mixture of centre + factor @ x, for a lower triangular `factor`."""
        factors = factor @ self.factors
        return Mixture(self.weights, centre + self.centres @ factor.T, factors, np.linalg.inv(factors))

    def beside(self, other: "Mixture") -> "Mixture":
        """Half this and half `other`."""
        both = Mixture(*map(np.concatenate, zip(self, other, strict=True)))
        return both._replace(weights=both.weights / 2)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        stretch = np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))
        points = stretch * rng.standard_normal((count, self.centres.shape[1]))
        parts = rng.choice(len(self.weights), count, p=self.weights)
        for part, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            points[parts == part] = centre + points[parts == part] @ factor.T
        return points

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Less a constant that depends only on the dimension."""
        return jump_log_densities(points, self.weights, self.centres, self.inverses)

    @classmethod
    def fitted(cls, points: np.ndarray, rng: np.random.Generator) -> "Mixture":
        """For `points` of zero mean and unit covariance: the standard part, and others by expectation-maximisation."""
        points = points[:: -(-len(points) // _MOST_POINTS)]
        count, size = points.shape
        seeds = points[rng.choice(count, PARTS)]
        shares = np.eye(PARTS)[((points[:, None] - seeds) ** 2).sum(axis=2).argmin(axis=1)].T
        for _ in range(12):
            totals = shares.sum(axis=1) + 1e-9
            centres = shares @ points / totals[:, None]
            gaps = points - centres[:, None]
            # A few imagined points of the whole cloud keep a small part from collapsing.
            scatter = (gaps * shares[..., None]).transpose(0, 2, 1) @ gaps + size * np.eye(size)
            factors = np.linalg.cholesky(scatter / (totals + size)[:, None, None])
            inverses = np.linalg.inv(factors)
            squares = ((gaps @ inverses.transpose(0, 2, 1)) ** 2).sum(axis=2)
            heights = np.log(totals) + np.log(np.diagonal(inverses, axis1=1, axis2=2)).sum(axis=1)
            log_shares = heights[:, None] - 0.5 * (4 * DEGREES + size) * np.log1p(squares / (4 * DEGREES))
            shares = np.exp(log_shares - log_shares.max(axis=0))
            shares /= shares.sum(axis=0)
        # Light parts get more than their share, since they are the tails and modes that a chain would stick in.
        weights = (1 - BROAD_SHARE) * np.sqrt(totals) / np.sqrt(totals).sum()
        broad = cls.standard(size)._replace(weights=np.array([BROAD_SHARE]))
        return cls(*map(np.concatenate, zip(broad, (weights, centres, factors, inverses), strict=True)))
