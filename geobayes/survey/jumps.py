"""Breaks in a record that are no movement of the ground: a rod extended or cut, or a plate replaced.

Each function takes one plate's readings in order of time, with no blanks, in metres.
"""

from dataclasses import dataclass

import numpy as np

from geobayes.survey import curves

MIN_RISE = 0.2  # m; ground does not heave this much between two surveys
MIN_CUT = 0.4  # m
SUDDEN = 5.0  # a cut is at least this many times the settlement that the readings around it suggest
RESTART = 0.25  # a new plate reads at most this share of what the old one did
MIN_RESTART = 0.02  # m
ROD_LENGTHS = (0.5, 0.3048, 0.1)  # m; rods come in multiples of these, of which the first is the likeliest


@dataclass(frozen=True)
class Jump:
    """From the reading at `index` on, the readings are `size` higher than they would have been."""

    index: int
    size: float
    is_round: bool = False


def in_levels(days: np.ndarray, levels: np.ndarray, is_rod: bool, is_filling: np.ndarray) -> list[Jump]:
    """Lasting rises; and for a rod, sudden falls by a round length while no fill `is_filling` in that interval.

    The size is the step less the settlement that the intervals around it suggest. If that is near a length in which
    rods come, it is that length.
    """
    steps = np.diff(levels)
    least = max(MIN_RISE, 8 * curves.scatter(levels)) if len(levels) > 6 else MIN_RISE
    is_break = (steps > least) | (steps < -MIN_CUT)
    found = []
    for index in np.flatnonzero(is_break).tolist():
        neighbours = np.r_[steps[max(index - 1, 0) : index], steps[index + 1 : index + 2]]
        if (abs(neighbours + steps[index]) < abs(steps[index]) / 4).any():
            continue  # one bad reading, and the next is back on the curve
        is_sound = steps <= least
        is_sound[index] = False
        expected, spread = _expected_step(days, steps, index, is_sound & (is_sound if steps[index] > 0 else ~is_break))
        size = float(steps[index] - expected)
        rounded = _rod_length(size, spread) if is_rod else None
        is_cut = rounded is not None and not is_filling[index] and abs(size) > SUDDEN * (abs(expected) + spread)
        if size > 0 or is_cut:
            found.append(Jump(index + 1, size if rounded is None else rounded, rounded is not None))
    return found


def in_settlements(days: np.ndarray, settlements: np.ndarray) -> list[Jump]:
    """Where a cumulative settlement, of either sign, starts again from nothing.

    A new plate's first reading counts from the old one's last, unless it is zero. The settlement between the two is
    then taken from the intervals around them.
    """
    size = abs(settlements)
    restarts = [
        index
        for index in (2 + np.flatnonzero(size[2:] < RESTART * size[1:-1])).tolist()
        if size[index - 1] > MIN_RESTART and _is_restart(size, index)
    ]
    steps = np.diff(settlements)
    is_sound = ~np.isin(np.arange(1, len(settlements)), restarts)
    found = []
    for index in restarts:
        unread = _expected_step(days, steps, index - 1, is_sound)[0] if settlements[index] == 0 else 0.0
        found.append(Jump(index, -float(settlements[index - 1] + unread)))
    return found


def removed(values: np.ndarray, jumps: list[Jump]) -> np.ndarray:
    mended = values.copy()
    for jump in jumps:
        mended[jump.index :] -= jump.size
    return mended


def _is_restart(size: np.ndarray, index: int) -> bool:
    """Whether the readings grew up to here, and grow again from here without going back to the old curve."""
    before, after = size[max(index - 4, 0) : index], size[index : index + 4]
    drop = before[-1] - after[0]
    noise = 0.1 * drop
    was_growing = before[-2] > before[-1] / 2 and (np.diff(before) > -noise).all()
    grows_again = len(after) > 1 and after[1] < after[0] + drop / 2 and (np.diff(after) > -noise / 4).all()
    return bool(was_growing and grows_again and after[-1] >= after[0])


def _expected_step(days: np.ndarray, steps: np.ndarray, index: int, is_sound: np.ndarray) -> tuple[float, float]:
    """The step over one interval at the mean rate of the sound intervals on either side, and how far off that may be."""
    intervals = np.diff(days)
    sound = np.flatnonzero(is_sound & (intervals > 0))
    nearest = np.r_[sound[sound < index][-1:], sound[sound > index][:1]]
    if not len(nearest):
        return 0.0, 0.05
    guesses = steps[nearest] / intervals[nearest] * intervals[index]
    return float(guesses.mean()), float(abs(guesses).max()) + 0.005


def _rod_length(size: float, spread: float) -> float | None:
    for unit in ROD_LENGTHS:
        nearest = round(size / unit) * unit
        is_telling = unit == ROD_LENGTHS[0] or 2 * spread < unit  # else any size would be near a multiple
        if nearest and is_telling and abs(size - nearest) <= min(spread, unit / 4):
            return round(nearest, 4)
    return None
