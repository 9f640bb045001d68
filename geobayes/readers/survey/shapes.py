"""Tests of what a column holds, by its numbers alone. Values are in metres and in order of time.

The thresholds are judgement, and no source gives them. A test that fails leaves a column the role of its header.
"""

import numpy as np

from geobayes.readers.survey import curves

MIN_READINGS = 6  # for a shape to mean something
ROUNDING = 0.0006  # m; a little over half of the millimetre to which plates are read
LOW_LEVEL = 0.5  # m; a column that starts below this and dwindles may be increments as well as levels
MAX_SURVEY_STEP = 0.25  # m; a larger change in the ground level is a lift
SMALL_SHARE = 0.1  # of a movement; what is less than this does not change its shape

# A movement is real when it is beyond both the column's scatter and what levelling can resolve.
CLEAR_OF_NOISE = 6.0  # times the scatter
LEVELLING_ERROR = 0.003  # m

# Increments beside their total
INCREMENT_TOLERANCE = 0.02  # of a step, beside the rounding of its two ends
MIN_FITTING_SHARE = 0.7  # of the steps; the rest may be slips or missed surveys

# A level beside the settlement
MIN_MOVEMENT = 0.01  # m; any two columns that move less look alike
FOLLOWING_TOLERANCE = 0.3  # of the settlement, for a level to have fallen with the plate
MIN_SUMMED_SETTLEMENT = 0.05  # m
CLEAR_OF_SURVEY_ERROR = 4.0  # standard deviations

# A column by itself
MIN_STILL_SHARE = 0.6  # of the steps, in a column that is written down and not surveyed
MIN_LEVEL = 0.02  # m; a settlement's first reading may be this far from zero
CLEAR_OF_ZERO = 5.0  # times the scatter
MIN_ONE_SIGN_SHARE = 0.9  # of the readings


def carried_on(values: np.ndarray) -> np.ndarray:
    """Each blank filled with the value before it; or at the start, with the first."""
    read = np.flatnonzero(~np.isnan(values))
    latest = np.searchsorted(read, np.arange(len(values)), side="right") - 1
    return values[read[np.maximum(latest, 0)]]


def are_increments(values: np.ndarray, totals: np.ndarray) -> bool:
    """Whether `values` are the steps of `totals`, in either sign, at most of the readings."""
    rows = np.flatnonzero(~np.isnan(totals))
    steps = np.diff(totals[rows])
    is_moving = ~np.isnan(values[rows[1:]]) & (abs(steps) > 2 * ROUNDING)
    steps = steps[is_moving]
    if len(steps) < 2:
        return False

    ends = rows[1:][is_moving]
    tolerance = 2 * ROUNDING + INCREMENT_TOLERANCE * abs(steps)
    share_as_steps = max(np.mean(abs(values[ends] - sign * steps) <= tolerance) for sign in (1, -1))
    share_as_totals = np.mean(abs(abs(values[ends]) - abs(totals[ends])) <= tolerance)
    return bool(share_as_steps > MIN_FITTING_SHARE and share_as_totals < share_as_steps)


def is_offset(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether two columns move together, in either sign."""
    return mirrors(values, others) or mirrors(-values, others)


def mirrors(levels: np.ndarray, settlements: np.ndarray) -> bool:
    """Whether a column falls by just the settlement."""
    both = ~np.isnan(levels + settlements)
    if both.sum() < 3:
        return False
    movement = np.ptp(curves.despiked(settlements[both]))
    unexplained = np.ptp(curves.despiked((levels + settlements)[both]))
    return bool(movement > MIN_MOVEMENT and unexplained < SMALL_SHARE * movement)


def sinks(levels: np.ndarray, settlements: np.ndarray) -> bool:
    """Whether a column falls with the plate between lifts, as the top of the fill does and its thickness does not."""
    both = ~np.isnan(levels + settlements)
    falls = -np.diff(levels[both])
    steps = np.diff(settlements[both])
    at_rest = abs(steps - falls) < MAX_SURVEY_STEP
    if at_rest.sum() < MIN_READINGS - 1:
        return False

    is_moving = at_rest & (steps > 3 * ROUNDING)
    follows = abs(steps - falls)[is_moving] < FOLLOWING_TOLERANCE * steps[is_moving]
    if len(follows) >= MIN_READINGS and follows.mean() > 0.5:
        return True

    # Where each survey of the ground is rougher than a step of settlement, only their sum can tell.
    # That sum has the error of the two surveys at the ends of each rest.
    settled = steps[at_rest].sum()
    rests = 1 + (~at_rest).sum()
    survey_error = curves.scatter((levels + settlements)[both]) * np.sqrt(2 * rests)
    if not settled > MIN_SUMMED_SETTLEMENT + CLEAR_OF_SURVEY_ERROR * survey_error:
        return False
    falls_most_times = np.median(falls[at_rest]) > np.median(steps[at_rest]) / 2
    falls_as_far = abs(falls[at_rest].sum() / settled - 1) < FOLLOWING_TOLERANCE
    return bool(falls_most_times and falls_as_far)


def is_stepped(values: np.ndarray) -> bool:
    """Whether a column stands exactly still at most readings, as nothing that is surveyed does."""
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) >= 2 and bool(np.mean(steps == 0) >= MIN_STILL_SHARE)


def is_pulses(values: np.ndarray) -> bool:
    """Whether a column is zero but for a few single rows, as the fill added is."""
    read = values[~np.isnan(values)]
    if len(read) < MIN_READINGS:
        return False
    returns_to_zero = (read[:-1] > MAX_SURVEY_STEP) & (read[1:] == 0)
    return bool(returns_to_zero.sum() >= 2 and np.mean(read == 0) > 0.5)


def falls_from_above_zero(read: np.ndarray) -> bool:
    """Whether a column starts clear of zero and falls from there, as a level does."""
    if len(read) < 3:
        return False
    steps = np.diff(read)
    noise = curves.scatter(read)
    fall = -steps[steps < MAX_SURVEY_STEP].sum()

    starts_above_zero = read[0] > max(MIN_LEVEL, CLEAR_OF_ZERO * noise)
    starts_at_top = curves.despiked(read)[1] <= read[0] + 2 * noise
    is_steady = np.median(steps) <= 0 and setback_of_fall(read) < fall / 2
    is_real_fall = fall > CLEAR_OF_NOISE * noise + LEVELLING_ERROR
    return bool(starts_above_zero and starts_at_top and is_steady and is_real_fall)


def setback_of_fall(read: np.ndarray) -> float:
    """How far a falling column rises again, apart from sudden jumps."""
    steps = np.diff(read)
    gradual_steps = np.where(steps < MAX_SURVEY_STEP, steps, 0.0)
    return curves.setback(-np.cumsum(gradual_steps))


def dwindles(read: np.ndarray) -> bool:
    """Whether a column starts low and never goes clearly below zero."""
    noise = 3 * curves.scatter(read) + ROUNDING
    return bool(read[0] < LOW_LEVEL and read.min() > -noise)


def falls_back(read: np.ndarray) -> bool:
    """Whether a column of one sign loses over half of its peak, as increments do when settlement slows."""
    if len(read) < MIN_READINGS:
        return False
    positive = _made_positive(read)
    peak = curves.despiked(positive).max()
    keeps_sign = np.mean(positive > -SMALL_SHARE * peak) > MIN_ONE_SIGN_SHARE
    least_loss = max(peak / 2, CLEAR_OF_NOISE * curves.scatter(read), LEVELLING_ERROR)
    return bool(keeps_sign and curves.setback(positive) > least_loss)


def keeps_growing(read: np.ndarray) -> bool:
    """Whether a column doubles from its first third to its last with hardly a setback, as a total does."""
    if len(read) < MIN_READINGS:
        return False
    positive = _made_positive(read)
    has_doubled = curves.trend(positive) > np.median(positive[: len(read) // 3])
    return bool(has_doubled and curves.setback(positive) < SMALL_SHARE * positive.max())


def _made_positive(read: np.ndarray) -> np.ndarray:
    return -read if np.median(read) < 0 else read
