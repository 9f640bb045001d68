"""Partial pooling of the plates' normal scores z, whose prior for any one plate stays standard normal.

    z[plate, k] = sqrt(1 - spread[k]^2) site[k] + spread[k] (sqrt(share) field[k](x, y) + sqrt(1 - share) own[plate, k])

Each plate's fit alone is summed up as normal readings of z, which lets everything but `spread`, `share` and the field's
scale be integrated out. A plate's pooled prior is what the others say of its z, so its own readings never count twice.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from geobayes._utils.arrays import ceil_div
from geobayes.fields.correlation import Kernel
from geobayes.records.readings import PooledPrior

MIN_PRECISION = 0.4  # over the prior's; the draws cannot tell less from none
NEIGHBOURS = 12  # nearest donor plates, and as many again of the better-known half
NOWHERE = 1e9  # m; the distance to a plate that has no position
_KERNEL = Kernel("matern", 1.5)
_DECIMALS = 6  # of a pooled prior, so that rounding elsewhere refits nothing


class Normal(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class Evidence:
    """`values` = `directions` @ z + noise of these `variances`, at a `position` that may be NaN."""

    directions: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    position: np.ndarray

    @classmethod
    def of(cls, mean: Any, covariance: Any, position: Any) -> Self:
        """The readings that turn a standard normal into this normal."""
        variances, axes = np.linalg.eigh(covariance)
        is_informed = 1 / variances - 1 > MIN_PRECISION
        variances = variances[is_informed]
        directions = axes[:, is_informed].T
        values = directions @ mean / (1 - variances)
        return cls(directions, values, variances / (1 - variances), np.array(position, dtype=float))

    @property
    def information(self) -> float:
        """Twice the fall in entropy that it brings about."""
        return float(np.log1p(1 / self.variances).sum())

    def p_value(self, expected: Normal) -> float:
        """The chance of values at least this far from those of a z with this distribution."""
        from scipy.special import chdtrc

        residuals = self.values - self.directions @ expected.mean
        covariance = self.directions @ expected.covariance @ self.directions.T + np.diag(self.variances)
        chi_square = residuals @ np.linalg.solve(covariance, residuals)
        return float(chdtrc(len(residuals), chi_square)) if len(residuals) else 1.0


class Stack:
    """The evidence of several plates, row on row. `owners` (row, plate) says whose each row is."""

    def __init__(self, plates: Sequence[Evidence]) -> None:
        self.directions = np.concatenate([each.directions for each in plates])
        self.values = np.concatenate([each.values for each in plates])
        self.variances = np.concatenate([each.variances for each in plates])
        self.positions = positions_of(plates)
        owner_of_row = np.repeat(np.arange(len(plates)), [len(each.values) for each in plates])
        self.owners = np.eye(len(plates))[owner_of_row]


class Pool:
    """What the donor `plates` say of z anywhere. Each row of `settings` is a draw of the spreads, share and scale."""

    def __init__(self, plates: Sequence[Evidence], settings: Any) -> None:
        self.plates = plates
        settings = np.array(settings)
        self.spreads = settings[:, :-2]
        self.shares = settings[:, -2]
        self.scales = settings[:, -1]
        self._better_known = better_known_half(plates)

    def at(self, positions: Any, without: Collection[int] = ()) -> Normal:
        """Of z at these places, one after another, from all plates but those `without`."""
        positions = np.array(positions, dtype=float)
        size = self.spreads.shape[1]
        # The places come first, as plates whose every score is to be found.
        places = [Evidence(np.eye(size), np.zeros(size), np.zeros(size), position) for position in positions]
        stack = Stack(places + [self.plates[index] for index in self._donors(positions, without)])
        wanted = slice(size * len(positions))
        known = slice(size * len(positions), None)
        distances = distances_between(stack.positions, stack.positions)
        means = []
        covariances = []
        for spread, share, scale in zip(self.spreads, self.shares, self.scales, strict=True):
            by_plate = departure_correlation(distances, np.eye(len(distances)), share, scale)
            joint = score_covariance(stack.directions, stack.owners @ by_plate @ stack.owners.T, spread)
            joint += np.diag(stack.variances)
            gain = np.linalg.solve(joint[known, known], joint[known, wanted]).T
            means.append(gain @ stack.values[known])
            covariances.append(joint[wanted, wanted] - gain @ joint[known, wanted])
        return Normal(np.mean(means, axis=0), np.mean(covariances, axis=0) + np.cov(means, rowvar=False, bias=True))

    def correlation(self, first: Any, second: Any) -> float:
        """Of two places' departures from the site's mean."""
        distance = distances_between(np.array([first], dtype=float), np.array([second], dtype=float))[0, 0]
        return float(np.mean(departure_correlation(distance, 0, self.shares, self.scales)))

    def _donors(self, positions: np.ndarray, without: Collection[int]) -> list[int]:
        donors: set[int] = set()
        for position in positions:
            for candidates in (range(len(self.plates)), self._better_known):
                allowed = [index for index in candidates if index not in without]
                donors.update(nearest_first(self.plates, position, allowed)[:NEIGHBOURS])
        return sorted(donors)


def pooled_prior(from_others: Normal) -> PooledPrior:
    """The likelihood that turns the standard normal prior into this normal, made no wider than that prior."""
    variances, axes = np.linalg.eigh(from_others.covariance)
    precision = (axes / np.minimum(variances, 1.0)) @ axes.T
    information_vector = precision @ from_others.mean
    added_precision = precision - np.eye(len(precision))
    return PooledPrior(information_vector.round(_DECIMALS).tolist(), added_precision.round(_DECIMALS).tolist())


def departure_correlation(distances: Any, is_same_plate: Any, share: Any, scale: Any) -> Any:
    return is_same_plate + (1 - is_same_plate) * share * _KERNEL(distances / scale)


def score_covariance(directions: Any, correlation: Any, spread: Any) -> Any:
    """Between rows of evidence, whose plates' departures have this `correlation`."""
    of_site = (directions * (1 - spread**2)) @ directions.T
    return of_site + ((directions * spread**2) @ directions.T) * correlation


def positions_of(plates: Sequence[Evidence]) -> np.ndarray:
    return np.array([each.position for each in plates])


def distances_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.linalg.norm(first[:, None] - second, axis=2), nan=NOWHERE)


def nearest_first(plates: Sequence[Evidence], position: np.ndarray, among: Iterable[int]) -> list[int]:
    """Among equals, as without positions, the best known come first."""
    distances = distances_between(position[None], positions_of(plates))[0]
    return sorted(among, key=lambda index: (distances[index], -plates[index].information))


def better_known_half(plates: Sequence[Evidence]) -> list[int]:
    return sorted(range(len(plates)), key=lambda index: -plates[index].information)[: ceil_div(len(plates), 2)]
