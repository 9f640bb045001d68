"""Breaks in a record that are no movement of the ground: a rod extended or cut, or a plate replaced.

Each function takes one plate's readings in order of time, with no blanks, in metres.
"""

from dataclasses import dataclass

import numpy as np

from geobayes.readers.survey import curves

MIN_RISE = 0.25  # m; ground does not heave this much between two surveys
MIN_CUT = 0.9  # m; real plates have dropped by half a metre at once, with no lift
SUDDEN = 5.0  # a cut is at least this many times the settlement that the readings around it suggest
MAX_STRETCH = 4.0  # a rate is not carried over a gap more than this many times the interval that gave it
AT_A_LIFT = 0.15  # m; the settlement in one interval that a new lift may add to the rate around it
RESTART = 0.25  # a new plate reads at most this share of what the old one did
MIN_RESTART = 0.02  # m
RESTART_NOISE = 0.1  # of the drop at a restart; the readings before it may fall back by this much
NEARBY = 4  # readings on each side that show what is usual
CLEAR_OF_NOISE = 8.0  # times the scatter, for a rise in a rough record
MIN_FOR_SCATTER = 7  # readings; in fewer, the jump itself would set the scatter
ESTIMATE_ERROR = 0.005  # m; of a step that is estimated from those around it
BLIND_ESTIMATE_ERROR = 0.05  # m; the same with no step to go by
UNIT_FACTORS = (10, 100, 1000)  # between mm, cm and m

METRIC_ROD = 0.5  # m; rods come in multiples of this
IMPERIAL_ROD = 0.3048  # m; or of a foot
ODD_ROD = 0.1  # m; and less often of this
ODD_ROD_TOLERANCE = 0.002  # m; tight, since any jump is within 0.05 m of such a length


@dataclass(frozen=True)
class Jump:
    """From the reading at `index` on, the readings are `size` higher than they would have been."""

    index: int
    size: float
    is_round: bool = False


def in_levels(days: np.ndarray, levels: np.ndarray, rod_unit: float | None, is_filling: np.ndarray) -> list[Jump]:
    """Lasting rises; and for a rod, sudden falls by a round length while no fill `is_filling` in that interval.

    The size is the step less the settlement that the intervals around it suggest. If that is near a length in which
    rods come, a multiple of `rod_unit`, it is that length. A plate's own level has no `rod_unit`.
    """
    steps = np.diff(levels)
    least_rise = MIN_RISE
    if len(levels) >= MIN_FOR_SCATTER:
        least_rise = max(MIN_RISE, CLEAR_OF_NOISE * curves.scatter(levels))
    is_break = (steps > least_rise) | (steps < -MIN_CUT)

    found = []
    for index in np.flatnonzero(is_break).tolist():
        if _is_spike(steps, index):
            continue
        # Beside a rise, a sudden fall may be real settlement under the lift for which the rod was extended.
        is_sound = steps <= least_rise if steps[index] > 0 else ~is_break
        expected, spread = _expected_step(days, steps, index, is_sound)
        size = float(steps[index] - expected)
        rounded = _rod_length(size, spread, rod_unit, is_filling[index]) if rod_unit else None
        is_sudden = abs(size) > SUDDEN * (abs(expected) + spread)
        is_cut = is_sudden and rounded is not None and not is_filling[index]
        if size > 0 or is_cut:
            found.append(Jump(index + 1, size if rounded is None else rounded, rounded is not None))
    return found


def in_settlements(days: np.ndarray, settlements: np.ndarray) -> list[Jump]:
    """Where a cumulative settlement, of either sign, starts again from nothing.

    A new plate's first reading counts from the old one's last, unless it is zero. The settlement between the two is
    then taken from the intervals around them.
    """
    size = abs(settlements)
    restarts: list[int] = []
    for index in (2 + np.flatnonzero(size[2:] < RESTART * size[1:-1])).tolist():
        since_last = size[max(restarts, default=0) : index]
        has_grown = curves.setback(since_last) < since_last[-1] * RESTART
        if since_last[-1] > MIN_RESTART and has_grown and _is_restart(size, index):
            restarts.append(index)
    steps = np.diff(settlements)
    is_sound = ~np.isin(np.arange(1, len(settlements)), restarts)
    found = []
    for index in restarts:
        unread = _expected_step(days, steps, index - 1, is_sound)[0] if settlements[index] == 0 else 0.0
        found.append(Jump(index, -float(settlements[index - 1] + unread)))
    return found


def is_change_of_unit(settlements: np.ndarray, index: int) -> bool:
    """Whether the readings from `index` on carry on the curve once they are multiplied by 10, 100 or 1000."""
    before = settlements[max(index - NEARBY, 0) : index]
    usual_step = abs(np.diff(before)).max()
    later = settlements[index : index + 3]
    for factor in UNIT_FACTORS:
        steps = abs(np.diff(factor * later, prepend=before[-1]))
        if (steps <= 2 * usual_step).all() and later[0]:
            return True
    return False


def removed(values: np.ndarray, jumps: list[Jump]) -> np.ndarray:
    mended = values.copy()
    for jump in jumps:
        mended[jump.index :] -= jump.size
    return mended


def _is_spike(steps: np.ndarray, index: int) -> bool:
    """Whether a step is one bad reading's, so that the step before or after it takes it back."""
    neighbours = np.r_[steps[max(index - 1, 0) : index], steps[index + 1 : index + 2]]
    left_over = abs(neighbours + steps[index])
    return bool((left_over < abs(steps[index]) / 4).any())


def _is_restart(size: np.ndarray, index: int) -> bool:
    """Whether the readings grew up to here, and grow again from here without going back to the old curve."""
    before = size[max(index - NEARBY, 0) : index]
    after = size[index : index + NEARBY]
    drop = before[-1] - after[0]
    noise = RESTART_NOISE * drop
    was_growing = before[-2] > before[-1] / 2 and (np.diff(before) > -noise).all()
    grows_again = len(after) > 1 and after[1] < after[0] + drop / 2 and (np.diff(after) > -noise / 4).all()
    return bool(was_growing and grows_again and after[-1] >= after[0])


def _expected_step(days: np.ndarray, steps: np.ndarray, index: int, is_sound: np.ndarray) -> tuple[float, float]:
    """The step over one interval at the mean rate of the sound intervals beside it, and its likely error."""
    intervals = np.diff(days)
    sound = np.flatnonzero(is_sound & (intervals > 0))
    nearest = np.r_[sound[sound < index][-1:], sound[sound > index][:1]]
    if not len(nearest):
        return 0.0, BLIND_ESTIMATE_ERROR
    guesses = steps[nearest] * np.minimum(intervals[index] / intervals[nearest], MAX_STRETCH)
    return float(guesses.mean()), float(abs(guesses).max()) + ESTIMATE_ERROR


def _rod_length(size: float, spread: float, rod_unit: float, is_filling: bool) -> float | None:
    """The usual length that a jump is near. Settlement speeds up at a lift, so the rod may then be longer."""
    choices = [
        (round(size / rod_unit) * rod_unit, min(spread, rod_unit / 4)),
        (round(size / ODD_ROD) * ODD_ROD, ODD_ROD_TOLERANCE),
        (np.ceil(size / rod_unit) * rod_unit, AT_A_LIFT if is_filling else 0.0),
    ]
    for length, tolerance in choices:
        if length and abs(size - length) <= tolerance:
            return round(float(length), 4)
    return None
