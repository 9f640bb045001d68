"""Asaoka's and the hyperbolic extrapolation of settlement under a constant load. Neither gives a band.

Each takes times and settlements from the end of filling on. `asaoka` and `hyperbolic` return a function of time, or
None where the readings do not level off. Infinity gives the ultimate settlement.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MIN_READINGS = 4
_MAX_ASAOKA_SLOPE = 1 - 1e-9
_MIN_HYPERBOLIC_SLOPE = 1e-12

type Curve = Callable[[np.ndarray], np.ndarray]


class AsaokaLine(NamedTuple):
    """s[j] = intercept + slope x s[j - 1], fitted to the `settlements` at each equal `interval`."""

    settlements: np.ndarray
    interval: float
    intercept: float
    slope: float

    @property
    def ultimate(self) -> float | None:
        """Where the line meets s[j] = s[j - 1]."""
        return self.intercept / (1 - self.slope) if 0 < self.slope < _MAX_ASAOKA_SLOPE else None


class HyperbolicLine(NamedTuple):
    """t / s = intercept + slope x t, fitted to the `ratios`. t and s count from the `first` settlement."""

    first: float
    elapsed: np.ndarray
    ratios: np.ndarray
    intercept: float
    slope: float

    @property
    def ultimate(self) -> float | None:
        return self.first + 1 / self.slope if self.slope > _MIN_HYPERBOLIC_SLOPE and self.intercept > 0 else None


def asaoka_line(times: np.ndarray, settlements: np.ndarray, intervals: int = 10) -> AsaokaLine | None:
    if len(np.unique(times)) < MIN_READINGS:
        return None
    even = np.interp(np.linspace(times[0], times[-1], intervals + 1), times, settlements)
    if not np.ptp(even[:-1]):
        return None
    slope, intercept = np.polyfit(even[:-1], even[1:], 1)
    return AsaokaLine(even, (times[-1] - times[0]) / intervals, intercept, slope)


def hyperbolic_line(times: np.ndarray, settlements: np.ndarray) -> HyperbolicLine | None:
    elapsed = times[1:] - times[:1]
    settled = settlements[1:] - settlements[:1]
    usable = (elapsed > 0) & (settled > 0)
    if len(np.unique(elapsed[usable])) < MIN_READINGS - 1:
        return None
    ratios = elapsed[usable] / settled[usable]
    slope, intercept = np.polyfit(elapsed[usable], ratios, 1)
    return HyperbolicLine(settlements[0], elapsed[usable], ratios, intercept, slope)


def asaoka(times: np.ndarray, settlements: np.ndarray, intervals: int = 10) -> Curve | None:
    """Continued from the last reading."""
    line = asaoka_line(times, settlements, intervals)
    if line is None or line.ultimate is None:
        return None
    ultimate = line.ultimate
    remaining = ultimate - line.settlements[-1]
    return lambda at: ultimate - remaining * line.slope ** ((at - times[-1]) / line.interval)


def hyperbolic(times: np.ndarray, settlements: np.ndarray) -> Curve | None:
    line = hyperbolic_line(times, settlements)
    if line is None or line.ultimate is None:
        return None
    return lambda at: line.first + 1 / (line.intercept / (at - times[0]) + line.slope)


METHODS = {"Asaoka": asaoka, "hyperbolic": hyperbolic}
