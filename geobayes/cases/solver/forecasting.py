"""What will be read, and what each reading would have been, for draws of a solved case's inputs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from geobayes.cases.base import Readings
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.model import Errors
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cases.solver.surrogate import Space, Surrogate
from geobayes.priors.inputs import nominal

MOST_DRAWS = 4000
BUDGET = 2e7  # entries of covariance matrices, over all draws
AT_ONCE = 100  # spots; only their variances are wanted, so few are worked out together


class Forecaster:
    def __init__(self, case: SolvedCase, space: Space, surrogate: Surrogate, readings: Readings, draws: xr.Dataset):
        self.parts, layout = (case, space, surrogate), Layout.of(case)
        self.read = [layout.spot(row) for row in readings.rows]
        self.values = np.array([row["value"] for row in readings.rows])
        self._numbers = {item.name: nominal(item.value) for item in case.inputs()}
        self._draws = {name: draws[name].values for name in self._numbers if name in draws}

    def at(self, spots: Sequence[Spot]) -> np.ndarray:
        """(2, draw, spot): the mean and sd, given the readings."""
        count, found = len(self.read), []
        for start in range(0, len(spots), AT_ONCE):
            rows = []
            for mean, covariance in self._normals([*self.read, *spots[start : start + AT_ONCE]], len(spots) / AT_ONCE):
                mean, variance, gap = mean[count:], np.diag(covariance)[count:], self.values - mean[:count]
                if count:
                    factor, sides = (
                        np.linalg.cholesky(covariance[:count, :count]),
                        np.c_[gap, covariance[:count, count:]],
                    )
                    solved = solve_triangular(factor, sides, lower=True, check_finite=False)
                    mean, variance = mean + solved[:, 0] @ solved[:, 1:], variance - (solved[:, 1:] ** 2).sum(axis=0)
                rows.append([mean, np.sqrt(variance.clip(0))])
            found.append(rows)
        least = min(map(len, found))
        return np.concatenate([rows[:least] for rows in found], axis=2).transpose(1, 0, 2)

    def simulated(self, rng: np.random.Generator) -> np.ndarray:
        """(chain, draw, reading): whole records."""
        rows = [
            mean + np.linalg.cholesky(each) @ rng.standard_normal(len(mean)) for mean, each in self._normals(self.read)
        ]
        return self._by_chain(rows)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """(chain, draw, reading): each reading's mean and sd, given the others."""
        means, sds = [], []
        for mean, covariance in self._normals(self.read):
            inverse = np.linalg.inv(covariance)
            means.append(self.values - inverse @ (self.values - mean) / np.diag(inverse))
            sds.append(np.diag(inverse) ** -0.5)
        return self._by_chain(means), self._by_chain(sds)

    def surface_shift(self) -> float:
        """The most, in its own sd, by which the surface's error is likely to move the posterior."""
        errors = Errors(*self.parts, self.read)
        covariance = errors(
            {**self._numbers, **{name: np.median(each) for name, each in self._draws.items()}}.__getitem__
        )[1]
        return float(np.sqrt(np.trace(np.linalg.solve(covariance, errors.data["of_surface"]))))

    def _normals(self, spots: Sequence[Spot], repeats: float = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        errors, (chains, length) = Errors(*self.parts, spots), next(iter(self._draws.values())).shape
        wanted = np.clip(
            BUDGET / max(repeats, 1) / (len(self.read) + AT_ONCE * (repeats > 1) + 1) ** 2, 200, MOST_DRAWS
        )
        for draw in range(0, length, int(np.ceil(chains * length / wanted))):
            for chain in range(chains):
                yield errors(
                    (self._numbers | {name: each[chain, draw] for name, each in self._draws.items()}).__getitem__
                )

    def _by_chain(self, rows: list[Any]) -> np.ndarray:
        chains = len(next(iter(self._draws.values())))
        return np.reshape(rows, (-1, chains, len(self.read))).transpose(1, 0, 2)
