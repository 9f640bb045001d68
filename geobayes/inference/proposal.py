"""The shape of the adaptive Metropolis-Hastings proposal, learnt from a chain's points."""

from typing import NamedTuple

import numpy as np

from geobayes._utils.arrays import ceil_div
from geobayes.inference.metropolis_loop import DEGREES, jump_log_densities
from geobayes.inference.settings import MAX_FOR_MIXTURE

PARTS = 6
BROAD_SHARE = 0.25  # the weight that stays on the one broad part, which covers whatever the others miss
_MAX_POINTS = 3000
_ADDED_VARIANCE = 0.05
_ITERATIONS = 11
_FITTING_DEGREES = 4 * DEGREES  # parts are fitted with lighter tails than they propose with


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
        centre = points.mean(axis=0)
        size = len(centre)
        if size > MAX_FOR_MIXTURE:
            return cls.standard(size).moved(centre, np.eye(size))
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(points, rowvar=False)) + _ADDED_VARIANCE * np.eye(size))
        white = cls.fitted(np.linalg.solve(factor, (points - centre).T).T, rng) if parts else cls.standard(size)
        return white.moved(centre, factor)

    @classmethod
    def fitted(cls, points: np.ndarray, rng: np.random.Generator) -> "Mixture":
        """For `points` of zero mean and unit covariance: the standard part, and others by expectation-maximisation."""
        points = points[:: ceil_div(len(points), _MAX_POINTS)]
        seeds = points[rng.choice(len(points), PARTS)]
        nearest_seed = ((seeds**2).sum(axis=1) - 2 * points @ seeds.T).argmin(axis=1)
        memberships = np.eye(PARTS)[nearest_seed].T
        products = _products(points)
        parts = _parts_for(products, memberships, points.shape[1])
        for _ in range(_ITERATIONS):
            parts = _parts_for(products, _memberships_in(parts, products), points.shape[1])
        # Light parts get more than their share, since they are the tails and modes that a chain would stick in.
        weights = (1 - BROAD_SHARE) * np.sqrt(parts.weights) / np.sqrt(parts.weights).sum()
        broad = cls.standard(points.shape[1])._replace(weights=np.array([BROAD_SHARE]))
        return _joined(broad, parts._replace(weights=weights))

    def moved(self, centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        """The mixture of centre + factor @ x, for a lower triangular `factor`."""
        factors = factor @ self.factors
        return Mixture(self.weights, centre + self.centres @ factor.T, factors, np.linalg.inv(factors))

    def beside(self, other: "Mixture") -> "Mixture":
        """Half this and half `other`."""
        both = _joined(self, other)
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


def _joined(first: Mixture, second: Mixture) -> Mixture:
    return Mixture(*map(np.concatenate, zip(first, second, strict=True)))


def _products(points: np.ndarray) -> np.ndarray:
    """(point, term): the upper triangle of y y^T, where y is the point followed by 1.

    A part's moments are sums of these, and its squared distances are linear in them, so each step is one product.
    """
    padded = np.c_[points, np.ones(len(points))]
    rows, columns = np.triu_indices(padded.shape[1])
    return padded[:, rows] * padded[:, columns]


def _parts_for(products: np.ndarray, memberships: np.ndarray, size: int) -> Mixture:
    """The maximisation step, from `memberships` (part, point). The weights are counts of points."""
    rows, columns = np.triu_indices(size + 1)
    sums = np.empty((len(memberships), size + 1, size + 1))
    sums[:, rows, columns] = sums[:, columns, rows] = memberships @ products
    counts = sums[:, size, size] + 1e-9
    centres = sums[:, size, :size] / counts[:, None]
    scatter = sums[:, :size, :size] - counts[:, None, None] * centres[:, :, None] * centres[:, None, :]
    # A few imagined points of the whole cloud keep a small part from collapsing.
    factors = np.linalg.cholesky((scatter + size * np.eye(size)) / (counts + size)[:, None, None])
    return Mixture(counts, centres, factors, np.linalg.inv(factors))


def _memberships_in(parts: Mixture, products: np.ndarray) -> np.ndarray:
    """The expectation step."""
    size = parts.centres.shape[1]
    to_scores = np.concatenate([parts.inverses, -parts.inverses @ parts.centres[..., None]], axis=2)  # of y
    quadratic_forms = to_scores.transpose(0, 2, 1) @ to_scores
    rows, columns = np.triu_indices(size + 1)
    squared_distances = (quadratic_forms[:, rows, columns] * np.where(rows == columns, 1, 2)) @ products.T

    log_heights = np.log(parts.weights) + np.log(np.diagonal(parts.inverses, axis1=1, axis2=2)).sum(axis=1)
    log_shapes = 0.5 * (_FITTING_DEGREES + size) * np.log(1 + squared_distances / _FITTING_DEGREES)
    log_densities = log_heights[:, None] - log_shapes
    memberships = np.exp(log_densities - log_densities.max(axis=0))
    return memberships / memberships.sum(axis=0)
