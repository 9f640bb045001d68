"""Where to run the solver."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from geobayes._utils.arrays import namespace
from geobayes.cases.solver.spec import SolvedCase
from geobayes.priors.correlation import cholesky_factors
from geobayes.priors.inputs import marginals_of
from geobayes.reliability.designs import SPREAD, space_filling
from geobayes.reliability.surface import powers

REACH = 7.0  # sd of the prior; the surface is level beyond
RUNS_PER_TERM = 3
MAX_FOR_CUBIC = 3  # unknowns; more get a quadratic surface
CANDIDATES = 4096  # of the fixed sequence, from which further runs are picked
REGION_MARGIN = 1.6  # beyond the root of the dimension; a normal cloud has nearly all its points within that distance
FRESH_SPREAD = 1.5  # posterior sd, of runs that the fixed sequence cannot supply
_DIGITS = 6  # that can be typed, and that are the same on every machine
_JITTER = 1e-8


@dataclass(frozen=True, eq=False)
class Region:
    """The ellipsoid of some draws' coordinates: their mean, and their covariance's Cholesky factor."""

    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> Self:
        covariance = np.atleast_2d(np.cov(draws, rowvar=False)) + _JITTER * np.eye(draws.shape[1])
        return cls(draws.mean(axis=0), np.linalg.cholesky(covariance))

    def distances(self, coordinates: np.ndarray) -> np.ndarray:
        """Mahalanobis's."""
        return np.linalg.norm(np.linalg.solve(self.factor, (coordinates - self.centre).T), axis=0)


class Space:
    """The solver's uncertain inputs, in coordinates in which a normal or lognormal prior is standard normal.

    The surface has `terms` terms of its `order`, and is first fitted to `count` runs.
    """

    def __init__(self, case: SolvedCase) -> None:
        every_marginal = marginals_of(case.inputs())
        self.names = [item.name for item in case.unknowns()]
        size = len(self.names)
        self._marginals = [every_marginal[name] for name in self.names]
        self._ranges = np.array([item.measure.inside() for item in case.unknowns()]).T

        of_all_inputs, _ = cholesky_factors(case.correlations, case.inputs())
        own_rows = of_all_inputs[[list(every_marginal).index(name) for name in self.names]]
        self._cholesky = np.linalg.cholesky(own_rows @ own_rows.T)

        forms = [marginal.form for marginal in self._marginals]
        self._is_logarithmic = np.array([form.name == "lognorm" and not form.location for form in forms], dtype=float)
        one_sd_below, one_sd_above = self._linearised(self._values_at(np.outer([-1, 1], np.ones(size))))
        self._centre = (one_sd_below + one_sd_above) / 2
        self._scale = (one_sd_above - one_sd_below) / 2

        self.order = case.runs.order or (3 if size <= MAX_FOR_CUBIC else 2)
        self.terms = len(powers(size, self.order))
        self.count = case.runs.count or RUNS_PER_TERM * self.terms

    def coordinates(self, values: Any) -> Any:
        return (self._linearised(values) - self._centre) / self._scale

    def design(self, count: int) -> np.ndarray:
        """The centre, and then a space-filling sequence. The seed of a fit does not move it."""
        size = len(self.names)
        scores = np.r_[np.zeros((1, size)), space_filling(size, count - 1, seed=0)]
        return _rounded(self._values_at(scores @ self._cholesky.T))

    def runs_in(self, region: Region, done: np.ndarray) -> np.ndarray:
        """One more for each term. They come from the fixed sequence where they can, so that stages share them."""
        picked = self._from_sequence(region, done)
        size = len(self.names)
        scores = space_filling(size, self.terms, seed=len(done)) / SPREAD * FRESH_SPREAD
        linearised = (region.centre + scores @ region.factor.T) * self._scale + self._centre
        fresh = np.where(self._is_logarithmic, np.exp(self._is_logarithmic * linearised), linearised)
        lowest, highest = self._values_at(np.outer([-REACH, REACH], np.ones(size)))
        return np.array([*picked, *_rounded(fresh.clip(lowest, highest))[len(picked) :]])

    def _from_sequence(self, region: Region, done: np.ndarray) -> list[np.ndarray]:
        """Each is as far as can be from all runs before it."""
        candidates = self.design(CANDIDATES + self.count)[self.count :]
        is_inside = region.distances(self.coordinates(candidates)) < math.sqrt(len(self.names)) + REGION_MARGIN
        candidates = candidates[is_inside][: RUNS_PER_TERM * self.terms]
        coordinates = self.coordinates(candidates)
        to_nearest_run = cdist(coordinates, self.coordinates(done)).min(axis=1)
        picked: list[np.ndarray] = []
        while len(picked) < self.terms and to_nearest_run.any():
            furthest = to_nearest_run.argmax()
            picked.append(candidates[furthest])
            to_nearest_run = np.minimum(to_nearest_run, cdist(coordinates, coordinates[[furthest]])[:, 0])
        return picked

    def _values_at(self, scores: np.ndarray) -> np.ndarray:
        values = [marginal.from_normal(column) for marginal, column in zip(self._marginals, scores.T, strict=True)]
        return np.transpose(values).clip(*self._ranges)

    def _linearised(self, values: Any) -> Any:
        """The logarithm of each lognormal input, and the others as they are, without a branch for a graph to take."""
        is_logarithmic = self._is_logarithmic
        logarithms = namespace(values).log(is_logarithmic * values + (1 - is_logarithmic))
        return (1 - is_logarithmic) * values + logarithms


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.reshape([float(f"{value:.{_DIGITS}g}") for value in values.ravel()], values.shape)
