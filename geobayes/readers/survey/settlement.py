"""A plate's settlement, from whichever columns it has. Records are in order of time here."""

from dataclasses import dataclass, field

import numpy as np

from geobayes._utils import units
from geobayes.readers.survey import curves, jumps, shapes
from geobayes.readers.survey.record import LENGTH_DECIMALS, Record, Series
from geobayes.readers.survey.roles import LEVELS, LOADING, SOURCES, Doubt, Role

MAX_SETTLEMENT = 30.0  # m
DISAGREEMENT = 0.2  # of the settlement; two columns that differ by more are not both right
DISAGREEING_QUANTILE = 0.75  # of their differences, so that a few slips do not count
ESTIMATED_JUMP_ERROR = 0.01  # of the settlement; what a jump of estimated size leaves between two columns
SUM_DECIMALS = 9  # finer than a length's, since increments may be far below a millimetre
MIN_LIFT = 0.2  # m
_TO_BE_SURE = "A column of the rod's length would make it exact."


@dataclass
class Settlement:
    """In metres and positive downwards, from the column `source`.

    `plate_level` is the level that the plate had at zero settlement, if that is known.
    """

    source: Series
    values: np.ndarray
    unit: str | None
    how: str
    plate_level: float | None = None
    notes: list[str] = field(default_factory=list)
    also_from: Series | None = None


def derive(record: Record) -> Settlement | None:
    """The settlement from the column with the best claim, checked against every other that gives one."""
    if not record.first(*SOURCES):
        for series in record.having(Role.HEIGHT):
            series.role = Role.LEVEL
    _find_rod_lengths(record)
    _find_increments(record)
    sources = record.having(*SOURCES)
    if not sources:
        return None
    most_read = max(series.is_read.sum() for series in sources)
    sources.sort(key=lambda series: _claim(series, most_read))
    if len(sources) == 1:
        _check_alone(record, sources[0])

    chosen, *others = (_from(record, series) for series in sources)
    chosen.source.use = chosen.source.use or _USES[chosen.source.role]
    if chosen.also_from:
        chosen.also_from.use = "rod length"
    record.notes += chosen.notes
    record.steps.append(chosen.how)
    for other in others:
        _compare(record, chosen, other)
    return chosen


def check_size(record: Record, values: np.ndarray, name: str) -> None:
    read = values[~np.isnan(values)]
    too_large = np.flatnonzero(abs(values - np.median(read)) > MAX_SETTLEMENT) if len(read) else np.zeros(0, int)
    if len(too_large):
        row = too_large[0]
        raise record.error(f"a {name} of {values[row]:g} m is not credible; check its unit", row)


def downwards(values: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """A cumulative settlement made positive, judged by its trend."""
    if not curves.is_falling(values[~np.isnan(values)]):
        return values
    notes.append(f"The {name} falls with time, so it was taken to be counted negative downwards.")
    return 0.0 - values


_USES = {
    Role.SETTLEMENT: "cumulative settlement",
    Role.INCREMENT: "settlement increments",
    Role.PLATE_LEVEL: "plate level",
    Role.ROD_TOP: "rod top level",
    Role.LEVEL: "level of the plate or its rod",
}


def _claim(series: Series, most_read: int) -> tuple[bool, bool, bool]:
    """The lowest is best: a column that the user named, then one that is well filled, then a well-known header."""
    is_sparse = series.is_read.sum() < most_read / 2
    return series.stated not in SOURCES, bool(is_sparse), series.doubt == Doubt.STATISTIC


def _find_rod_lengths(record: Record) -> None:
    """A column such as "Rod height" that stands still between a few rises is the rod's length."""
    for series in record.having(Role.ROD_TOP):
        if not series.stated and len(record.having(*SOURCES)) > 1 and shapes.is_stepped(series.values):
            series.role = Role.ROD_LENGTH


def _find_increments(record: Record) -> None:
    """Whatever its header says, a column that sums to another holds increments, and the other their total."""
    candidates = record.having(Role.SETTLEMENT, Role.INCREMENT)
    for series in candidates:
        for other in [*candidates, *record.having(*LEVELS)]:
            if other is series or not shapes.are_increments(series.values, other.values):
                continue
            if series.stated == Role.SETTLEMENT:
                record.notes.append(f"{series.header!r} holds increments, so {other.header!r} gives the settlement.")
                series.stated = None
            series.role = Role.INCREMENT
            other.role = Role.SETTLEMENT if other in candidates else other.role
    for series in record.having(Role.INCREMENT):  # "Change" may be counted from the first reading
        if not series.stated and any(shapes.is_offset(series.values, each.values) for each in record.having(*LEVELS)):
            series.role = Role.SETTLEMENT


def _check_alone(record: Record, series: Series) -> None:
    """With nothing to check it against, refuse a column whose shape is not what its header says."""
    read = series.values[series.is_read]
    if series.role == Role.INCREMENT and not series.stated and shapes.keeps_growing(read):
        raise record.error(
            f"{series.header!r} is headed as increments, but grows as a cumulative settlement does. If it is "
            f"cumulative, {series.hint(Role.SETTLEMENT)}; if not, name it as the increment"
        )
    if series.role != Role.SETTLEMENT:
        return
    if shapes.falls_from_above_zero(read) and shapes.dwindles(read):
        raise record.error(
            f"{series.header!r} starts high and dwindles, which a cumulative settlement does not. If it holds the "
            f"change since the reading before, {series.hint(Role.INCREMENT)}; if levels, name it as the plate_level"
        )
    rows = np.flatnonzero(series.is_read)
    mended = _without_extensions(record, series, rows, _without_restarts(record, series, rows, []), [])
    if not series.stated and not shapes.falls_from_above_zero(read) and shapes.falls_back(mended):
        raise record.error(
            f"{series.header!r} rises and falls back by over half, which a cumulative settlement seldom does. If it "
            f"holds the change since the reading before, {series.hint(Role.INCREMENT)}; if it is cumulative, and "
            "every reading is right, name it as the settlement"
        )


def _from(record: Record, series: Series) -> Settlement:
    if series.role == Role.INCREMENT:
        return _from_increments(record, series)
    if series.role in LEVELS:
        return _from_levels(record, series)
    if shapes.falls_from_above_zero(series.values[series.is_read]):
        series.role = Role.LEVEL
        found = _from_levels(record, series)
        found.notes.insert(0, f"{series.header!r} starts above zero and falls, so it was taken to hold levels.")
        return found
    return _from_cumulative(record, series)


def _from_cumulative(record: Record, series: Series) -> Settlement:
    rows = np.flatnonzero(series.is_read)
    notes: list[str] = []
    values = series.values.copy()
    values[rows] = _without_extensions(record, series, rows, _without_restarts(record, series, rows, notes), notes)
    check_size(record, values, "settlement")
    read = values[rows]
    if curves.is_falling(read) and -read[0] > 2 * np.ptp(read) and _is_in_metres_or_feet(series):
        notes.append(f"{series.header!r} starts far below zero. If it holds levels, {series.hint(Role.PLATE_LEVEL)}.")
    values = downwards(values, "settlement", notes)
    return Settlement(series, values, series.unit, f"The settlement is {series.header!r}.", notes=notes)


def _without_restarts(record: Record, series: Series, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    read = series.values[rows]
    restarts = jumps.in_settlements(record.days()[rows], read)
    for jump in restarts:
        if jumps.is_change_of_unit(read, jump.index):
            raise record.error(f"{series.header!r} seems to be in another unit from here on; use one", rows[jump.index])
        notes.append(
            f"{series.header!r} starts again from nothing on {record.places[rows[jump.index]]}, as it does when a "
            f"plate is replaced. The {abs(jump.size) * 1000:.0f} mm before that were added to the later readings."
        )
    return jumps.removed(read, restarts)


def _without_extensions(
    record: Record, series: Series, rows: np.ndarray, read: np.ndarray, notes: list[str]
) -> np.ndarray:
    """A sheet that works the settlement out from the rod's top shows each extension that it overlooks as heave."""
    if len(read) < shapes.MIN_READINGS:
        return read
    downward = np.sign(np.median(np.diff(read)))
    levels = -downward * read
    found = jumps.in_levels(record.days()[rows], levels, _rod_unit(series), _is_filling(record, rows))
    # Rebound never takes a plate above its start.
    extensions = [jump for jump in found if jump.size > 0 and levels[jump.index] > levels[0] + jumps.MIN_RISE]
    if not extensions or any(jump.size < 0 for jump in found):
        return read
    extensions = [jump for jump in found if jump.index >= extensions[0].index]
    notes += [_about_jump(record.places[rows[jump.index]], series, jump) for jump in extensions]
    return (-downward * jumps.removed(levels, extensions)).round(LENGTH_DECIMALS)


def _is_in_feet(series: Series) -> bool:
    return units.factor(series.unit or "m", "ft") == 1


def _is_in_metres_or_feet(series: Series) -> bool:
    return _is_in_feet(series) or units.factor(series.unit or "m", "m") == 1


def _rod_unit(series: Series) -> float | None:
    if series.role == Role.PLATE_LEVEL:
        return None
    return jumps.IMPERIAL_ROD if _is_in_feet(series) else jumps.METRIC_ROD


def _from_increments(record: Record, series: Series) -> Settlement:
    days = record.days()
    is_repeat = np.r_[False, (np.diff(days) == 0) & (np.diff(series.values) == 0)]
    total = np.cumsum(np.where(series.is_read & ~is_repeat, series.values, 0.0))
    is_known = series.is_read | (np.arange(len(total)) == 0)  # the first reading has no increment
    notes: list[str] = []
    values = downwards(np.where(is_known, total.round(SUM_DECIMALS), np.nan), "settlement", notes)
    return Settlement(series, values, series.unit, f"The settlement is the sum of {series.header!r}.", notes=notes)


def _from_levels(record: Record, series: Series) -> Settlement:
    rows = np.flatnonzero(series.is_read)
    levels = series.values[rows]
    how = f"The settlement is the fall of {series.header!r}"
    is_plate = series.role != Role.ROD_TOP
    length = record.first(Role.ROD_LENGTH) if series.role != Role.PLATE_LEVEL else None
    if length:
        lengths, is_whole_length = _rod_lengths(length, rows, levels, must_be_used=not is_plate)
        if lengths is None:
            length = None
        else:
            levels = levels - lengths
            is_plate = is_whole_length
            how += f" less {length.header!r}"

    found = jumps.in_levels(record.days()[rows], levels, _rod_unit(series), _is_filling(record, rows))
    notes = [_about_jump(record.places[rows[jump.index]], series, jump) for jump in found]
    mended = jumps.removed(levels, found)
    values = np.full(len(series.values), np.nan)
    values[rows] = (mended[0] - mended).round(LENGTH_DECIMALS)
    check_size(record, values, "settlement")
    if series.role == Role.LEVEL and found and not length:
        is_plate = False
    unit = "ft" if _is_in_feet(series) else "mm"
    how += " since its first reading."
    return Settlement(series, values, unit, how, float(mended[0]) if is_plate else None, notes, length)


def _rod_lengths(
    length: Series, rows: np.ndarray, tops: np.ndarray, must_be_used: bool
) -> tuple[np.ndarray | None, bool]:
    """The rod's length at these rows, and whether that is all of it or only what was added.

    The column may give the length so far, or each piece as it is added: whichever leaves the smoother level.
    """
    so_far = shapes.carried_on(length.values)[rows]
    in_pieces = np.cumsum(np.nan_to_num(length.values))[rows]
    options: list[np.ndarray | None] = [so_far, in_pieces, np.where(length.is_read.cumsum()[rows] > 0, so_far, 0.0)]
    if not must_be_used:
        options.append(None)  # the level is the plate's already

    def roughness(lengths: np.ndarray | None) -> float:
        levels = tops if lengths is None else tops - lengths
        return float(round(abs(np.diff(levels)).sum(), 6))  # rounded, so that the first of equals is taken

    best = min(options, key=roughness)
    return best, best is not None and best[0] > 0 and not length.says_extension


def _is_filling(record: Record, rows: np.ndarray) -> np.ndarray:
    """For each interval between these rows, whether fill was placed in it or just before."""
    loading = record.first(*LOADING)
    if not loading:
        return np.zeros(len(rows) - 1, bool)
    is_rising = np.diff(shapes.carried_on(loading.values)[rows]) > MIN_LIFT
    return is_rising | np.r_[False, is_rising[:-1]]


def _about_jump(place: str, series: Series, jump: jumps.Jump) -> str:
    if jump.is_round:
        what = f"a rod {'extension' if jump.size > 0 else 'cut'} of {abs(jump.size):g} m"
    else:
        what = f"a rod extension or a replaced plate, {jump.size:.3f} m higher by the rate of settlement around it"
    return f"{series.header!r} jumps on {place}. That was taken for {what}, and not for movement. {_TO_BE_SURE}"


def _compare(record: Record, chosen: Settlement, other: Settlement) -> None:
    """Check the chosen settlement against another column's, and take the plate's level from it if they agree."""
    header = other.source.header
    both = np.flatnonzero(~np.isnan(chosen.values + other.values))
    if len(both) < 2:
        other.source.use = "not used"
        record.notes.append(f"{header!r} has no readings in common with {chosen.source.header!r}, and was not used.")
        return
    difference = other.values[both] - chosen.values[both]
    extent = max(np.ptp(curves.despiked(each.values[both])) for each in (chosen, other))
    tolerance = shapes.LEVELLING_ERROR + ESTIMATED_JUMP_ERROR * extent
    misfit = abs(difference - np.median(difference[:3]))
    odd_steps = both[1:][abs(np.diff(difference)) > tolerance]
    disagrees = np.quantile(misfit, DISAGREEING_QUANTILE) > DISAGREEMENT * extent + tolerance
    if disagrees or _are_rivals(chosen, other, misfit, tolerance):
        _refuse_if_in_doubt(record, chosen.source, other.source)
        other.source.use = "not used"
        record.notes.append(f"{header!r} does not follow {chosen.source.header!r}, and was not used.")
        return

    other.source.use = f"{_USES[other.source.role]}, as a check"
    if other.source.role == Role.LEVEL and other.notes and not record.first(*LOADING):
        hint = other.source.hint(Role.GROUND_LEVEL)
        record.notes.append(f"{header!r} rises in steps. If it is the top of the fill, and not of a rod, {hint}.")
    if other.also_from and not other.also_from.use:
        other.also_from.use = "rod length, as a check"
    if len(odd_steps):
        record.notes.append(f"{header!r} disagrees with {chosen.source.header!r} on {record.named(odd_steps)}.")
    elif misfit.max() > tolerance:
        record.notes.append(f"{header!r} drifts from {chosen.source.header!r} by {1000 * misfit.max():.0f} mm.")
    else:
        record.steps.append(f"{header!r} agrees with it.")
    if chosen.plate_level is None and other.plate_level is not None:
        chosen.plate_level = other.plate_level - float(np.median(difference[:3]))
    unused = np.flatnonzero(np.isnan(chosen.values) & ~np.isnan(other.values))
    if len(unused) and other.source.role != Role.INCREMENT and not len(odd_steps):
        chosen.values = chosen.values.copy()
        chosen.values[unused] = (other.values[unused] - np.median(difference)).round(LENGTH_DECIMALS)
        record.steps.append(f"{header!r} gives the settlement where the other is blank: {record.named(unused)}.")


def _are_rivals(chosen: Settlement, other: Settlement, misfit: np.ndarray, tolerance: float) -> bool:
    """Two columns that are both headed as the settlement must agree closely."""
    return chosen.source.role == other.source.role == Role.SETTLEMENT and np.median(misfit) > tolerance


def _refuse_if_in_doubt(record: Record, chosen: Series, other: Series) -> None:
    is_other_vaguer = (other.is_vague or other.role == Role.LEVEL) and not (
        chosen.is_vague or chosen.role == Role.LEVEL
    )
    if chosen.stated or other.doubt > chosen.doubt or is_other_vaguer:
        return
    name = {Role.LEVEL: Role.PLATE_LEVEL}
    first, second = (name.get(each.role, each.role) for each in (chosen, other))
    raise record.error(
        f"both {chosen.header!r} and {other.header!r} could be the settlement's source, and they disagree. If the "
        f"first is right, {chosen.hint(first)}; if the second, name that as the {second}"
    )
