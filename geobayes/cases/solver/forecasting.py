"""What will be read, and what each reading would have been, for draws of the inputs."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from geobayes.cases.solver.layout import Spot
from geobayes.cases.solver.model import JointNormal
from geobayes.cases.solver.response import Response
from geobayes.cases.solver.spec import OutputCase
from geobayes.priors.measure import nominal
from geobayes.records.readings import Reading

MIN_DRAWS, MAX_DRAWS = 200, 4000
MAX_ELEMENTS = 2e7  # of covariance matrices, over all draws
SPOTS_AT_ONCE = 100  # it bounds the size of their covariance matrix


class Forecaster:
    def __init__(self, case: OutputCase, response: Response, readings: Sequence[Reading], draws: xr.Dataset) -> None:
        self.response = response
        self.spots_read = response.layout.spots_of(readings)
        self.observed = np.array([reading.value for reading in readings])
        self._joint_normal = partial(JointNormal, case, response)
        self._numbers = {item.name: nominal(item.value) for item in case.inputs()}
        self._draws = {name: draws[name].values for name in self._numbers if name in draws}
        self._chains, self._length = next(iter(self._draws.values())).shape

    def at(self, spots: Sequence[Spot]) -> tuple[np.ndarray, np.ndarray]:
        """The means and the sds (draw, spot), given the readings."""
        groups = []
        for moments in self._in_groups(spots):
            groups.append([(mean, np.sqrt(np.diag(covariance).clip(0))) for mean, covariance in moments])
        means, sds = np.concatenate(groups, axis=2).transpose(1, 0, 2)
        return means, sds

    def drawn(self, spots: Sequence[Spot], rng: np.random.Generator) -> np.ndarray:
        """Draws (chain, draw, spot) given the readings. Each `SPOTS_AT_ONCE` of them are drawn together."""
        groups = []
        for moments in self._in_groups(spots):
            groups.append([mean + _root(covariance) @ rng.standard_normal(len(mean)) for mean, covariance in moments])
        return self._by_chain(np.concatenate(groups, axis=1))

    def draw_numbers(self, spots: Sequence[Spot] = ()) -> np.ndarray:
        """Which of each chain's draws the results at these `spots` are for; or with none, those at the readings."""
        return self._affordable_draws(passes=len(spots) / SPOTS_AT_ONCE)

    def simulated(self, rng: np.random.Generator) -> np.ndarray:
        """Whole records (chain, draw, reading)."""
        records = [
            mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean))
            for mean, covariance in self._moments(self.spots_read)
        ]
        return self._by_chain(records)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each reading's mean and sd (chain, draw, reading), given the others."""
        means = []
        sds = []
        for mean, covariance in self._moments(self.spots_read):
            precision = np.linalg.inv(covariance)
            means.append(self.observed - precision @ (self.observed - mean) / np.diag(precision))
            sds.append(np.diag(precision) ** -0.5)
        return self._by_chain(means), self._by_chain(sds)

    def surface_shift(self) -> float:
        """The most, in its own sd, by which the surface's error is likely to move the posterior."""
        joint = self._joint_normal(self.spots_read)
        medians = {name: np.median(draws) for name, draws in self._draws.items()}
        numbers = self._numbers | medians
        _, covariance = joint.moments(numbers, self.response.function(joint.cells)(numbers))
        return float(np.sqrt(np.trace(np.linalg.solve(covariance, joint.data["of_surface"]))))

    def _in_groups(self, spots: Sequence[Spot]) -> Iterator[Iterator[tuple[np.ndarray, np.ndarray]]]:
        """For each group of spots: every draw's mean and covariance there, given the readings."""
        for start in range(0, len(spots), SPOTS_AT_ONCE):
            together = [*self.spots_read, *spots[start : start + SPOTS_AT_ONCE]]
            yield itertools.starmap(self._given_readings, self._moments(together, passes=len(spots) / SPOTS_AT_ONCE))

    def _given_readings(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of the spots that follow the readings in a joint normal."""
        count = len(self.spots_read)
        wanted_mean = mean[count:]
        wanted_covariance = covariance[count:, count:]
        if count:
            factor = np.linalg.cholesky(covariance[:count, :count])
            right_sides = np.c_[self.observed - mean[:count], covariance[:count, count:]]
            whitened = solve_triangular(factor, right_sides, lower=True, check_finite=False)
            residual, with_readings = whitened[:, 0], whitened[:, 1:]
            wanted_mean = wanted_mean + residual @ with_readings
            wanted_covariance = wanted_covariance - with_readings.T @ with_readings
        return wanted_mean, wanted_covariance

    def _moments(self, spots: Sequence[Spot], passes: float = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each of the affordable draws. Chains alternate."""
        joint = self._joint_normal(spots)
        at_cells = self.response.function(joint.cells)
        for draw in self._affordable_draws(passes):
            for chain in range(self._chains):
                numbers = self._numbers | {name: draws[chain, draw] for name, draws in self._draws.items()}
                yield joint.moments(numbers, at_cells(numbers))

    def _affordable_draws(self, passes: float) -> np.ndarray:
        """As many of each chain's as `MAX_ELEMENTS` allows, if there are that many `passes` over them."""
        size = len(self.spots_read) + (SPOTS_AT_ONCE if passes > 1 else 0) + 1
        affordable = np.clip(MAX_ELEMENTS / max(passes, 1) / size**2, MIN_DRAWS, MAX_DRAWS)
        return np.arange(0, self._length, int(np.ceil(self._chains * self._length / affordable)))

    def _by_chain(self, rows: Any) -> np.ndarray:
        return np.reshape(rows, (-1, self._chains, len(rows[0]))).transpose(1, 0, 2)


def _root(covariance: np.ndarray) -> np.ndarray:
    """It may be singular, as where an output has no error."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))
