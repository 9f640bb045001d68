"""Asaoka's and the hyperbolic extrapolation of settlement under a constant load. Neither gives a band.

Each takes times and settlements from the end of filling on, and returns a function of time, or None where the
readings do not level off. Infinity gives the ultimate settlement.
"""

from collections.abc import Callable

import numpy as np

MIN_READINGS = 4

type Curve = Callable[[np.ndarray], np.ndarray]


def asaoka(times: np.ndarray, settlements: np.ndarray, intervals: int = 10) -> Curve | None:
    """Fits s[j] = a + b s[j - 1] to the record at equal intervals, and continues from its last reading."""
    if len(np.unique(times)) < MIN_READINGS:
        return None
    even = np.interp(np.linspace(times[0], times[-1], intervals + 1), times, settlements)
    if not np.ptp(even[:-1]):
        return None
    slope, intercept = np.polyfit(even[:-1], even[1:], 1)
    if not 0 < slope < 1 - 1e-9:
        return None
    ultimate = intercept / (1 - slope)
    interval = (times[-1] - times[0]) / intervals
    return lambda at: ultimate - (ultimate - even[-1]) * slope ** ((at - times[-1]) / interval)


def hyperbolic(times: np.ndarray, settlements: np.ndarray) -> Curve | None:
    """Fits t / s = a + b t, with both counted from the first reading."""
    elapsed = times[1:] - times[:1]
    settled = settlements[1:] - settlements[:1]
    usable = (elapsed > 0) & (settled > 0)
    if len(np.unique(elapsed[usable])) < MIN_READINGS - 1:
        return None
    slope, intercept = np.polyfit(elapsed[usable], elapsed[usable] / settled[usable], 1)
    if slope <= 1e-12 or intercept <= 0:
        return None
    return lambda at: settlements[0] + 1 / (intercept / (at - times[0]) + slope)


METHODS = {"Asaoka": asaoka, "hyperbolic": hyperbolic}
