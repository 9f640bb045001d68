"""Tests of what a column holds, by its numbers alone. Values are in metres and in order of time."""

import numpy as np

from geobayes.readers.survey import curves

MIN_READINGS = 6  # for a shape to mean something
ROUNDING = 0.0006  # m; a little over half of the millimetre to which plates are read
LOW_LEVEL = 0.5  # m; a column that starts below this and dwindles may be increments as well as levels
MAX_SURVEY_STEP = 0.25  # m; a larger change in the ground level is a lift


def carried_on(values: np.ndarray) -> np.ndarray:
    """Each blank filled with the value before it; or at the start, with the first."""
    read = np.flatnonzero(~np.isnan(values))
    return values[read[np.maximum(np.searchsorted(read, np.arange(len(values)), side="right") - 1, 0)]]


def are_increments(values: np.ndarray, totals: np.ndarray) -> bool:
    """Whether `values` are the steps of `totals`, in either sign, at most of the readings."""
    rows = np.flatnonzero(~np.isnan(totals))
    steps, own = np.diff(totals[rows]), values[rows[1:]]
    is_moving = ~np.isnan(own) & (abs(steps) > 2 * ROUNDING)
    steps, own, later_totals = steps[is_moving], own[is_moving], totals[rows[1:]][is_moving]
    if len(steps) < 2:
        return False
    tolerance = 2 * ROUNDING + 0.02 * abs(steps)
    fitting = max(np.mean(abs(own - sign * steps) <= tolerance) for sign in (1, -1))
    return bool(fitting > 0.7 and np.mean(abs(abs(own) - abs(later_totals)) <= tolerance) < fitting)


def is_offset(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether two columns move together, in either sign."""
    return mirrors(values, others) or mirrors(-values, others)


def mirrors(levels: np.ndarray, settlements: np.ndarray) -> bool:
    """Whether a column falls by just the settlement."""
    both = ~np.isnan(levels + settlements)
    if both.sum() < 3:
        return False
    moved = np.ptp(curves.despiked(settlements[both]))
    return bool(moved > 0.01 and np.ptp(curves.despiked((levels + settlements)[both])) < 0.1 * moved)


def sinks(levels: np.ndarray, settlements: np.ndarray) -> bool:
    """Whether a column falls with the plate between lifts, as the top of the fill does and its thickness does not."""
    both = ~np.isnan(levels + settlements)
    level_steps, steps = np.diff(levels[both]), np.diff(settlements[both])
    at_rest = abs(level_steps + steps) < MAX_SURVEY_STEP
    if at_rest.sum() < MIN_READINGS - 1:
        return False
    is_moving = at_rest & (steps > 3 * ROUNDING)
    follows = abs(level_steps + steps)[is_moving] < 0.3 * steps[is_moving]
    if len(follows) >= MIN_READINGS and follows.mean() > 0.5:
        return True

    # Where each survey of the ground is rougher than a step of settlement, only their sum can tell.
    settled = steps[at_rest].sum()
    survey_error = curves.scatter((levels + settlements)[both]) * np.sqrt(2 + 2 * (~at_rest).sum())
    is_telling = settled > 0.05 + 4 * survey_error
    falls_most_times = np.median(level_steps[at_rest]) < -0.5 * np.median(steps[at_rest])
    return bool(is_telling and falls_most_times and 0.7 < -level_steps[at_rest].sum() / settled < 1.3)


def is_stepped(values: np.ndarray) -> bool:
    """Whether a column stands exactly still at most readings, as nothing that is surveyed does."""
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) >= 2 and bool(np.mean(steps == 0) >= 0.6)


def is_pulses(values: np.ndarray) -> bool:
    """Whether a column is zero but for a few single rows, as the fill added is."""
    read = values[~np.isnan(values)]
    returns_to_zero = (read[:-1] > MAX_SURVEY_STEP) & (read[1:] == 0)
    return len(read) >= MIN_READINGS and returns_to_zero.sum() >= 2 and bool(np.mean(read == 0) > 0.5)


def falls_from_above_zero(read: np.ndarray) -> bool:
    """Whether a column starts clear of zero and falls from there, as a level does."""
    if len(read) < 3:
        return False
    steps, noise = np.diff(read), curves.scatter(read)
    fall = -steps[steps < MAX_SURVEY_STEP].sum()
    starts_at_top = curves.despiked(read)[1] <= read[0] + 2 * noise
    is_steady = np.median(steps) <= 0 and setback_of_fall(read) < fall / 2
    return bool(read[0] > max(0.02, 5 * noise) and starts_at_top and is_steady and fall > 6 * noise + 0.003)


def setback_of_fall(read: np.ndarray) -> float:
    """How far a falling column rises again, apart from sudden jumps."""
    steps = np.diff(read)
    return curves.setback(-np.cumsum(np.where(steps < MAX_SURVEY_STEP, steps, 0.0)))


def dwindles(read: np.ndarray) -> bool:
    return bool(read[0] < LOW_LEVEL and read.min() > -3 * curves.scatter(read) - ROUNDING)


def falls_back(read: np.ndarray) -> bool:
    """Whether a column of one sign loses over half of its peak, as increments do when settlement slows."""
    if len(read) < MIN_READINGS:
        return False
    positive = read * (np.sign(np.median(read)) or 1)
    peak, lost = curves.despiked(positive).max(), curves.setback(positive)
    keeps_sign = np.mean(positive > -0.1 * peak) > 0.9
    return bool(keeps_sign and lost > max(peak / 2, 6 * curves.scatter(read), 0.003))


def keeps_growing(read: np.ndarray) -> bool:
    if len(read) < MIN_READINGS:
        return False
    positive = read * (np.sign(np.median(read)) or 1)
    has_doubled = curves.trend(positive) > np.median(positive[: len(read) // 3])
    return bool(has_doubled and curves.setback(positive) < 0.1 * positive.max())
