"""Making sense of a surveyed record: the fill's lifts under its noise, and where an unrecorded lift ended."""

import numpy as np

from geobayes.readers.survey.curves import despiked, scatter

MOST_NOISE = 0.25  # m; a larger change in the fill is always real
LIFT_DAYS = 7.0


def outline(times: np.ndarray, thicknesses: np.ndarray, surveyed: np.ndarray, earlier: np.ndarray) -> list[list[float]]:
    """The fill as [day, thickness] corners. Only rows that were `surveyed`, and not planned, can be noisy.

    Rows within the noise of one another become one level. A change is spread over the time since the `earlier` row
    of the table, since it could have come at any point of it; but a planned lift takes at most a week.
    """
    levels = thicknesses.copy()
    noisy, last_surveyed = thicknesses[surveyed], max(np.flatnonzero(surveyed), default=-1)
    tolerance = min(5 * scatter(noisy), MOST_NOISE) if len(noisy) > 4 else 0.0
    if tolerance:
        levels[surveyed] = despiked(noisy)
    start = 0
    for end in range(1, len(levels) + 1):
        level = np.median(levels[max(start, end - 200) : end])
        if end == len(levels) or abs(levels[end] - level) > tolerance:
            levels[start:end], start = max(np.median(levels[start:end]), 0.0), end

    corners = [[times[0], levels[0]]]
    for row in np.flatnonzero(np.diff(levels)) + 1:
        start = earlier[row] if row <= last_surveyed else max(earlier[row], times[row] - LIFT_DAYS)
        corners += [[start, levels[row - 1]], [times[row], levels[row]]]
    corners.append([times[-1], levels[-1]])
    return [[float(day), float(level)] for day, level in corners]


def last_acceleration(times: np.ndarray, settlements: np.ndarray) -> int:
    """The index from which a record only slows down, as it does under a constant load."""
    values, start = despiked(settlements), 0
    enough = max(6 * scatter(settlements), 0.02 * np.ptp(values))
    while len(times) - start > 3:
        sag = _concave_envelope(times[start:], values[start:]) - values[start:]
        if sag.max() <= enough or not sag.argmax():
            break
        start += int(np.flatnonzero(sag >= sag.max() - enough / 2)[-1])
    return start


def _concave_envelope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    hull: list[int] = []
    for c in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[c] - x[a]) > (y[c] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(c)
    return np.interp(x, x[hull], y[hull])
