"""The separable field of `markov`, given its soundings (Ditlevsen & Gluver 1991, Eqs. 21-22, with gaps and noise).

At each depth, a new position is a weighted sum of the soundings' states plus a part that they cannot see. So one
smoothing pass serves every point, and no matrix is larger than the soundings or the points asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from geobayes.fields.correlation import Kernel
from geobayes.fields.expansion import matrix_root
from geobayes.fields.markov import run_filter

_JITTER = 1e-9  # soundings at one position would make the covariance singular
_NUGGETS = (1e-12,)


@dataclass(frozen=True)
class Separable:
    """One part of a field. Of its `variance`, the share `local` varies over less than the soundings can show.

    `rho` is its correlation from one depth to the next: 1 for a part that is constant in depth.
    """

    kernel: Kernel
    scale: Any
    variance: Any
    local: Any
    rho: Any

    def across(self, distances: Any, together: Any = 0.0) -> Any:
        """The covariance at one depth. `together` is 1 for pairs that have the same local part."""
        shared = (1 - self.local) * self.kernel(distances / self.scale)
        return self.variance * (shared + (self.local + _JITTER) * together)

    def down(self, lags: np.ndarray) -> np.ndarray:
        """The correlation over these numbers of depth steps."""
        return (self.rho ** np.arange(lags.max() + 1))[lags]


def distances_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In plan, for rows that start with x and y."""
    return np.hypot(first[:, None, 0] - second[:, 0], first[:, None, 1] - second[:, 1])


class Kriged:
    """`parts` is the field's Markov part, and perhaps one that is constant in depth. `noise` is a reading's variance.

    Points are given by their `places` (x, y) and their `levels`, which count the depths of `values`. `means` and
    `covariances` are of the soundings' states at each depth, by Rauch, Tung and Striebel's smoother.
    """

    def __init__(self, parts: list[Separable], noise: float, positions: np.ndarray, values: np.ndarray) -> None:
        self.parts = parts
        self.positions = positions
        count = len(positions)
        distances = distances_between(positions, positions)
        self._across = block_diag(*(part.across(distances, np.eye(count)) for part in parts))
        is_read = np.isfinite(values).astype(float)
        column = np.ascontiguousarray(np.nan_to_num(values)[..., None])
        *_, means, covariances = run_filter(column, is_read, self._across, parts[0].rho, noise, True)

        rho = np.repeat([part.rho for part in parts], count)
        predicted = self._across + np.outer(rho, rho) * (covariances[:-1] - self._across)
        self._gains = np.linalg.solve(predicted, rho[:, None] * covariances[:-1]).transpose(0, 2, 1)
        for t in range(len(values) - 2, -1, -1):
            means[t] += self._gains[t] @ (means[t + 1] - rho * means[t])
            covariances[t] += self._gains[t] @ (covariances[t + 1] - predicted[t]) @ self._gains[t].T
        self.means = means
        self.covariances = covariances

    @property
    def variance(self) -> float:
        return float(sum(part.variance for part in self.parts))

    def at(self, places: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at each point."""
        distinct, which = np.unique(places, axis=0, return_inverse=True)
        with_states, weights = self._weights(distinct)
        mean = np.empty(len(places))
        from_states = np.empty(len(places))
        for level in np.unique(levels):
            is_here = levels == level
            own = weights[which[is_here]]
            mean[is_here] = own @ self.means[level]
            from_states[is_here] = ((own @ self.covariances[level]) * own).sum(axis=1)
        seen = (with_states * weights).sum(axis=1)[which]
        return mean, np.maximum(from_states + self.variance - seen, 0)

    def prior(self, places: np.ndarray, levels: np.ndarray, together: Any) -> np.ndarray:
        """The points' covariance with no soundings."""
        distances = distances_between(places, places)
        lags = abs(levels[:, None] - levels)
        return np.sum([part.across(distances, together) * part.down(lags) for part in self.parts], axis=0)

    def explained(self, places: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """What the soundings take off that covariance: all that their states would, less the states' own."""
        with_states, weights = self._weights(places)
        from_states = np.zeros((len(places), len(places)))
        carried = np.zeros(weights.T.shape)  # the covariance of this depth's states with each point at or below it
        for level in range(levels.max(), levels.min() - 1, -1):
            is_below = levels > level
            is_here = levels == level
            if is_below.any():
                carried[:, is_below] = self._gains[level] @ carried[:, is_below]
            carried[:, is_here] = self.covariances[level] @ weights[is_here].T
            from_states[is_here] = weights[is_here] @ carried
        lags = abs(levels[:, None] - levels)
        seen = sum(each * part.down(lags) for part, each in self._seen_by_part(with_states, weights))
        return seen - np.where(levels[:, None] <= levels, from_states, from_states.T)

    def simulate(
        self, places: np.ndarray, levels: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A draw given the soundings, and an independent one without them. Each place has its own local part."""
        distinct, which = np.unique(places, axis=0, return_inverse=True)
        with_states, weights = self._weights(distinct)
        departures = (self._step_roots @ rng.standard_normal((*self.means.shape, 1)))[..., 0]
        for t in range(len(departures) - 2, -1, -1):
            departures[t] += self._gains[t] @ departures[t + 1]

        both = np.zeros((2, levels.max() + 1, len(distinct)))  # the part that the soundings cannot see; a whole field
        for part, seen in self._seen_by_part(with_states, weights):
            whole = part.across(distances_between(distinct, distinct), np.eye(len(distinct)))
            roots = matrix_root(np.array([whole - seen, whole]), _NUGGETS)
            drawn = rng.standard_normal(both.shape) @ roots.transpose(0, 2, 1)
            for t in range(1, drawn.shape[1]):
                drawn[:, t] = part.rho * drawn[:, t - 1] + np.sqrt(1 - part.rho**2) * drawn[:, t]
            both += drawn
        unseen, unconditional = both[:, levels, which]
        return ((self.means + departures) @ weights.T)[levels, which] + unseen, unconditional

    def _weights(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each place's covariance with the soundings' states, and its weights on them."""
        with_states = np.hstack([part.across(distances_between(places, self.positions)) for part in self.parts])
        return with_states, np.linalg.solve(self._across, with_states.T).T

    def _seen_by_part(self, with_states: np.ndarray, weights: np.ndarray) -> Iterator[tuple[Separable, np.ndarray]]:
        """The covariance between places, at one depth, that each part's states account for."""
        split = (np.split(matrix, len(self.parts), axis=1) for matrix in (with_states, weights))
        for part, own_covariances, own_weights in zip(self.parts, *split, strict=True):
            yield part, own_weights @ own_covariances.T

    @cached_property
    def _step_roots(self) -> np.ndarray:
        """Roots of the covariance of each depth's states, given those of the next."""
        given_next = self.covariances.copy()
        given_next[:-1] -= self._gains @ self.covariances[1:] @ self._gains.transpose(0, 2, 1)
        return matrix_root(given_next, _NUGGETS)
