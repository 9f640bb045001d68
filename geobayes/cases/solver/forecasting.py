"""What will be read, and what each reading would have been, for draws of a solved case's inputs."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from geobayes.cases.solver.design import Space
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.model import JointNormal
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cases.solver.surrogate import Surrogate
from geobayes.priors.measure import nominal
from geobayes.records.readings import Reading

MIN_DRAWS, MAX_DRAWS = 200, 4000
MAX_ELEMENTS = 2e7  # of covariance matrices, over all draws
SPOTS_AT_ONCE = 100  # only their variances are wanted, so few are worked out together


class Forecaster:
    def __init__(
        self, case: SolvedCase, space: Space, surrogate: Surrogate, readings: Sequence[Reading], draws: xr.Dataset
    ) -> None:
        self.spots_read = Layout.of(case).spots_of(readings)
        self.observed = np.array([reading.value for reading in readings])
        self._joint_normal = partial(JointNormal, case, space, surrogate)
        self._numbers = {item.name: nominal(item.value) for item in case.inputs()}
        self._draws = {name: draws[name].values for name in self._numbers if name in draws}
        self._chains, self._length = next(iter(self._draws.values())).shape

    def at(self, spots: Sequence[Spot]) -> tuple[np.ndarray, np.ndarray]:
        """The means and the sds (draw, spot), given the readings."""
        groups = []
        for start in range(0, len(spots), SPOTS_AT_ONCE):
            together = [*self.spots_read, *spots[start : start + SPOTS_AT_ONCE]]
            moments = self._moments(together, passes=len(spots) / SPOTS_AT_ONCE)
            groups.append([self._given_readings(mean, covariance) for mean, covariance in moments])
        means, sds = np.concatenate(groups, axis=2).transpose(1, 0, 2)
        return means, sds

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
        _, covariance = joint.moments(self._numbers | medians)
        return float(np.sqrt(np.trace(np.linalg.solve(covariance, joint.data["of_surface"]))))

    def _given_readings(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the spots that follow the readings in a joint normal."""
        count = len(self.spots_read)
        wanted_mean = mean[count:]
        variance = np.diag(covariance)[count:]
        if count:
            factor = np.linalg.cholesky(covariance[:count, :count])
            right_sides = np.c_[self.observed - mean[:count], covariance[:count, count:]]
            whitened = solve_triangular(factor, right_sides, lower=True, check_finite=False)
            residual, with_readings = whitened[:, 0], whitened[:, 1:]
            wanted_mean = wanted_mean + residual @ with_readings
            variance = variance - (with_readings**2).sum(axis=0)
        return wanted_mean, np.sqrt(variance.clip(0))

    def _moments(self, spots: Sequence[Spot], passes: float = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For as many draws as `MAX_ELEMENTS` allows, if there are that many `passes` over them. Chains alternate."""
        joint = self._joint_normal(spots)
        size = len(self.spots_read) + (SPOTS_AT_ONCE if passes > 1 else 0) + 1
        affordable = np.clip(MAX_ELEMENTS / max(passes, 1) / size**2, MIN_DRAWS, MAX_DRAWS)
        stride = int(np.ceil(self._chains * self._length / affordable))
        for draw in range(0, self._length, stride):
            for chain in range(self._chains):
                yield joint.moments(self._numbers | {name: draws[chain, draw] for name, draws in self._draws.items()})

    def _by_chain(self, rows: list[np.ndarray]) -> np.ndarray:
        return np.reshape(rows, (-1, self._chains, len(self.spots_read))).transpose(1, 0, 2)
