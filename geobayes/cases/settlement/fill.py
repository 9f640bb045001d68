"""Making sense of a surveyed record: the fill's lifts under its noise, and where an unrecorded lift ended."""

import numpy as np

from geobayes.readers.survey.curves import despiked, scatter

# All of these are assumed.
MAX_NOISE = 0.25  # m; a larger change in the fill is always real
NOISE_SDS = 5  # a smaller change than this many sd of the surveys is noise
MIN_SURVEYS = 5  # fewer do not show their noise
LEVEL_WINDOW = 200  # the most rows whose median a new row is compared with
MAX_SURVEYS = 2000  # of the fill; more are a logger's
STRAIGHT = 5e-3  # m; how closely the outline follows a logger's levels
LIFT_DAYS = 7.0  # the longest that a planned lift takes
SAG_SDS = 6  # a record has sped up where it sags this many sd of its noise below a curve that only slows down,
SAG_SHARE = 0.02  # and by this share of its range
MIN_AFTER_SPEEDING_UP = 4  # readings


def outline(days: np.ndarray, thicknesses: np.ndarray, surveyed: np.ndarray, earlier: np.ndarray) -> list[list[float]]:
    """The fill as [day, thickness] corners. Only rows that were `surveyed`, and not planned, can be noisy.

    A change is spread over the time since the day of the `earlier` row of the table, since it could have come at any
    point of it.
    """
    if surveyed.sum() > MAX_SURVEYS:
        return _logged_outline(days, thicknesses, surveyed, earlier)
    levels = _levels(thicknesses, surveyed)
    last_surveyed = max(np.flatnonzero(surveyed), default=-1)
    corners = [(days[0], levels[0])]
    for row in np.flatnonzero(np.diff(levels)) + 1:
        is_planned = row > last_surveyed
        start = max(earlier[row], days[row] - LIFT_DAYS) if is_planned else earlier[row]
        corners += [(start, levels[row - 1]), (days[row], levels[row])]
    corners.append((days[-1], levels[-1]))
    return [[float(day), float(level)] for day, level in corners]


def _logged_outline(
    days: np.ndarray, thicknesses: np.ndarray, surveyed: np.ndarray, earlier: np.ndarray
) -> list[list[float]]:
    """From evenly spread rows of a logger's record, and with a steady rise as one straight line."""
    rows = np.flatnonzero(surveyed)
    is_kept = ~surveyed
    is_kept[rows[np.linspace(0, len(rows) - 1, MAX_SURVEYS).astype(int)]] = True
    kept = np.flatnonzero(is_kept)
    follows_a_gap = np.diff(kept, prepend=-1) > 1
    before = np.where(follows_a_gap, np.roll(days[kept], 1), earlier[kept])
    corners = np.array(outline(days[kept], thicknesses[kept], surveyed[kept], before))
    return [corners[index].tolist() for index in _bends(*corners.T)]


def _bends(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The points that a line needs to stay within `STRAIGHT` of them all (Douglas & Peucker 1973)."""
    bends = {0, len(x) - 1}
    spans = [(0, len(x) - 1)]
    while spans:
        first, last = spans.pop()
        off_line = abs(y[first:last] - np.interp(x[first:last], x[[first, last]], y[[first, last]]))[1:]
        if len(off_line) and off_line.max() > STRAIGHT:
            furthest = first + 1 + int(off_line.argmax())
            bends.add(furthest)
            spans += [(first, furthest), (furthest, last)]
    return sorted(bends)


def _levels(thicknesses: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    """Rows within the noise of one another become one level, at their median."""
    levels = thicknesses.copy()
    noisy = thicknesses[surveyed]
    tolerance = min(NOISE_SDS * scatter(noisy), MAX_NOISE) if len(noisy) >= MIN_SURVEYS else 0.0
    if tolerance:
        levels[surveyed] = despiked(noisy)
    start = 0
    for end in range(1, len(levels) + 1):
        so_far = np.median(levels[max(start, end - LEVEL_WINDOW) : end])
        if end == len(levels) or abs(levels[end] - so_far) > tolerance:
            levels[start:end] = max(np.median(levels[start:end]), 0.0)
            start = end
    return levels


def last_acceleration(days: np.ndarray, settlements: np.ndarray) -> int:
    """The index from which a record only slows down, as it does under a constant load."""
    values = despiked(settlements)
    real_sag = max(SAG_SDS * scatter(settlements), SAG_SHARE * np.ptp(values))
    start = 0
    while len(days) - start >= MIN_AFTER_SPEEDING_UP:
        sag = _concave_envelope(days[start:], values[start:]) - values[start:]
        if sag.max() <= real_sag or not sag.argmax():
            break
        near_the_deepest = np.flatnonzero(sag >= sag.max() - real_sag / 2)
        start += int(near_the_deepest[-1])
    return start


def _concave_envelope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The upper convex hull, at each x, by Andrew's monotone chain."""
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            first, middle = hull[-2:]
            if (y[middle] - y[first]) * (x[new] - x[first]) > (y[new] - y[first]) * (x[middle] - x[first]):
                break
            hull.pop()
        hull.append(new)
    return np.interp(x, x[hull], y[hull])
