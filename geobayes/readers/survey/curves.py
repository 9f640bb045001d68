"""The shape of a series of readings. Each function takes them in order of time, with no blanks."""

import numpy as np

MEDIAN_SIZE = 0.6745  # the median of |z| for a standard normal z
CLEAR_TREND = 2.0  # times the scatter


def scatter(values: np.ndarray) -> float:
    """The sd of a smooth series' noise, from its second differences. Robust to steps and outliers.

    A second difference weighs three readings by 1, -2 and 1, so its variance is 6 times theirs.
    """
    if len(values) < 3:
        return 0.0
    second_differences = np.diff(values, 2)
    return float(np.median(abs(second_differences)) / (MEDIAN_SIZE * np.sqrt(6)))


def despiked(values: np.ndarray) -> np.ndarray:
    """The running median of three, which leaves a rising series as it is."""
    if len(values) < 3:
        return values
    medians = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    return np.r_[values[0], medians, values[-1]]


def trend(values: np.ndarray) -> float:
    """The median of the last third, less that of the first."""
    third = max(len(values) // 3, 1)
    return float(np.median(values[-third:]) - np.median(values[:third]))


def is_falling(values: np.ndarray) -> bool:
    if len(values) < 2:
        return bool(len(values) and values[0] < 0)
    return trend(values) < -CLEAR_TREND * scatter(values)


def setback(values: np.ndarray) -> float:
    """The furthest that a series falls below its own earlier peak, for more than one reading."""
    smooth = despiked(values)[:-1]
    return float((np.maximum.accumulate(smooth) - smooth).max(initial=0.0))


def kinks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each reading is from the straight line between its neighbours, or from another at the same time."""
    if len(values) < 3:
        return np.zeros(0)
    span = times[2:] - times[:-2]
    share = np.divide(times[1:-1] - times[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    return abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
