"""Rows that should not be believed: those that were never filled in, and those whose date has slipped."""

from bisect import bisect_right

import numpy as np

from geobayes._utils.units import DAYS_PER_YEAR
from geobayes.readers.survey import curves
from geobayes.readers.survey.record import Record, Series, time_order
from geobayes.readers.survey.roles import LEVELS, SOURCES, Role

MAX_SLIPS = 2  # rows that are left out for their date; with more, the file is refused
MAX_DISORDER = 0.25  # of the rows; beyond this the file is in no order, and its order says nothing
FAR_FROM_ZERO = 0.02  # m; after this much, a reading of exactly zero is an empty cell
FAR_STEPS = 1.5  # times the last step; from nearer, a record may really pass through zero
RESUMED = 0.75  # of the reading before a zero; the one after it is at least this, unless the plate is new
MIN_INTERVAL_SHARE = 0.7  # of a column's days that match the intervals between the dates
FAR_YEARS = 10  # a row is astray if it is both this far from the rest
FAR_SPANS = 5  # and this many times their whole span
MIN_FOR_SLIPS = 5  # readings; fewer show no curve that a row could be out of step with
READING_PRECISION = 0.001  # m
DATE_TOLERANCE = 2  # days; a leap day and a rounded time
_MEASURED = (*SOURCES, Role.GROUND_LEVEL, Role.INSTRUMENT)


def without_intervals(record: Record) -> Record:
    """The record less a column of days that are those since the reading before, and not since the start."""
    time = record.first(Role.TIME)
    if not time or time.stated or not record.dates or not all(record.dates) or len(record.dates) <= 3:
        return record
    intervals = np.diff(np.array(record.dates, dtype="datetime64[s]")) / np.timedelta64(1, "D")
    matching_share = np.mean(abs(time.values[1:] - intervals) <= 1)
    outlasts_its_days = np.nansum(intervals) > 2 * np.nanmax(time.values)
    if matching_share > MIN_INTERVAL_SHARE and outlasts_its_days:
        time.role = Role.NONE
    return record


def check_span(record: Record) -> None:
    """Refuse a row that is decades from the rest, as a slip in its year leaves it."""
    days = record.days()
    gaps = np.diff(np.sort(days))
    if len(gaps) < 2:
        return
    span_of_the_rest = gaps.sum() - gaps.max()
    if gaps.max() > max(FAR_YEARS * DAYS_PER_YEAR, FAR_SPANS * span_of_the_rest):
        row = days.argmin() if gaps.argmax() < len(gaps) / 2 else days.argmax()
        raise record.error(
            f"is {gaps.max() / DAYS_PER_YEAR:.0f} years from the other rows; check its time or date", int(row)
        )


def without_unfilled(record: Record) -> Record:
    """The record less the zeros and repeats that a sheet's formulas leave where nothing was read."""
    order = time_order(record.days())
    unfilled = np.zeros(len(order), bool)
    for series in record.having(*_MEASURED):
        if series.role != Role.INCREMENT and series.unit != "kPa":
            is_empty = _empty_zeros(series.values[order])
            series.values = series.values.copy()
            series.values[order[is_empty]] = np.nan
            if series is record.first(*SOURCES, Role.INSTRUMENT):
                unfilled[order[is_empty]] = True
            elif is_empty.any() and series.role == Role.INSTRUMENT:
                record.notes.append(_left_out(record, order[is_empty], f"have a zero for {series.header!r}"))
    unfilled[order[_formulas_run_on(record, order)]] = True
    unfilled[order[_zeros_at_the_end(record, order)]] = True
    if not unfilled.any():
        return record

    record.notes.append(_left_out(record, np.flatnonzero(unfilled), "hold only zeros or formulas where no reading was"))
    for series in record.series:
        if series.role in _MEASURED and series.role != Role.INSTRUMENT:
            series.values = np.where(unfilled, np.nan, series.values)
        elif series.role in (Role.FILL, Role.HEIGHT, Role.LOAD):  # unless it is a lift that is planned
            series.values = np.where(unfilled & (series.values <= 0), np.nan, series.values)
    others = [series.is_read for series in record.having(Role.FILL, Role.HEIGHT, Role.LOAD, Role.LIFT, Role.INSTRUMENT)]
    is_still_needed = np.any(others, axis=0) & ~np.isnan(record.days()) if others else False
    return record.rows(np.flatnonzero(~unfilled | is_still_needed))


def without_slips(record: Record) -> Record:
    """The record less the rows whose reading fits their place in the file, and whose date does not."""
    days = record.days()
    values = record.curve()
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < MIN_FOR_SLIPS:
        return record
    if np.median(np.diff(days[rows])) < 0:
        rows = rows[::-1]
    days = days[rows]
    values = values[rows]
    if record.dates is not None:
        _note_a_year_apart(record, rows, days)
    if (np.diff(days) >= 0).all():
        return record
    in_order = _longest_rising(days)
    astray = np.setdiff1d(np.arange(len(days)), in_order)
    if len(astray) > MAX_DISORDER * len(days):
        return record

    slipped = [rows[index] for index in astray if _has_slipped(index, in_order, days, values)]
    if len(slipped) > MAX_SLIPS:
        cause = f"has a date that is out of step with the readings around it, as have {record.named(slipped[1:])}"
        raise record.error(f"{cause}; check the year and the month", slipped[0])
    if not slipped:
        return record
    record.notes.append(
        _left_out(record, np.array(slipped), "have a date that is out of step with the rows around them")
    )
    return record.rows(np.setdiff1d(np.arange(len(record.places)), slipped))


def _left_out(record: Record, rows: np.ndarray, why: str) -> str:
    return f"These rows {why}, and were left out: {record.named(np.sort(rows))}."


def _empty_zeros(values: np.ndarray) -> np.ndarray:
    """Which readings are an exact zero in a record that is far from zero before them, and after them if it goes on."""
    is_empty = np.zeros(len(values), bool)
    real = np.flatnonzero(~np.isnan(values) & (values != 0))
    if len(real) < 2:
        return is_empty
    for row in np.flatnonzero(values == 0):
        place = np.searchsorted(real, row)
        if place < 2:
            continue
        before = values[real[place - 1]]
        last_step = before - values[real[place - 2]]
        is_far = abs(before) > max(FAR_FROM_ZERO, FAR_STEPS * abs(last_step))
        # After a new plate's zero reading, the record starts again from nothing.
        is_resumed = place == len(real) or values[real[place]] / before > RESUMED
        is_empty[row] = is_far and is_resumed
    return is_empty


def _zeros_at_the_end(record: Record, order: np.ndarray) -> np.ndarray:
    """The last rows, if their increment is zero and their fill has dropped to zero with it."""
    source = record.first(*SOURCES)
    fill = record.first(Role.FILL, Role.HEIGHT, Role.LOAD, Role.GROUND_LEVEL)
    if not source or not fill or source.role != Role.INCREMENT:
        return np.zeros(0, int)
    is_real = np.flatnonzero((source.values[order] != 0) | (np.nan_to_num(fill.values[order]) != 0))
    if not len(is_real) or not np.nan_to_num(fill.values[order[is_real[-1]]]):
        return np.zeros(0, int)
    later = np.arange(is_real[-1] + 1, len(order))
    return later if (fill.values[order[later]] == 0).all() else np.zeros(0, int)


def _formulas_run_on(record: Record, order: np.ndarray) -> np.ndarray:
    """The last rows, if what the settlement is worked out from is blank there and the settlement makes no sense."""
    cumulative = record.first(Role.SETTLEMENT)
    basis: Series | None = next(iter(record.having(Role.ROD_TOP, *LEVELS, Role.INCREMENT)), None)
    if not cumulative or not basis:
        return np.zeros(0, int)
    values = cumulative.values[order]
    last_read = np.flatnonzero(basis.is_read[order])[-1]
    later = last_read + 1 + np.flatnonzero(~np.isnan(values[last_read + 1 :]))
    earlier = values[: last_read + 1][~np.isnan(values[: last_read + 1])]
    if not len(later) or len(earlier) < 3 or np.ptp(values[later]) > 0:
        return np.zeros(0, int)
    step = abs(values[later[0]] - earlier[-1])
    return later if step == 0 or step > np.ptp(earlier) else np.zeros(0, int)


def _longest_rising(days: np.ndarray) -> np.ndarray:
    """The indices of the most rows that are in order of time among themselves."""
    ends: list[float] = []  # the lowest last day of a run of each length
    lengths = []
    for day in days.tolist():
        length = bisect_right(ends, day)
        ends[length : length + 1] = [day]
        lengths.append(length)
    kept: list[int] = []
    for index in reversed(range(len(days))):
        if lengths[index] == len(ends) - 1 - len(kept):
            kept.append(index)
    return np.array(kept[::-1])


def _has_slipped(index: int, in_order: np.ndarray, days: np.ndarray, values: np.ndarray) -> bool:
    """Whether a row's reading belongs where it stands in the file, and not where its date would put it."""
    noise = 3 * curves.scatter(values[in_order]) + READING_PRECISION
    by_file = int(np.searchsorted(in_order, index))
    by_date = int(np.searchsorted(days[in_order], days[index]))

    def misfit(place: int) -> float:
        """How far the reading is from what could stand at this place among the rows that are in order."""
        neighbours = values[in_order[max(place - 1, 0) : place + 1]]
        if place in (0, len(in_order)):  # beyond an end, the curve goes on in its own direction
            inner = values[in_order[1 if place == 0 else -2]]
            outwards = np.sign(curves.trend(values[in_order])) * (-1 if place == 0 else 1)
            reach = 3 * abs(neighbours[0] - inner) if place == by_file else np.ptp(values)
            neighbours = np.r_[neighbours, neighbours[0] + outwards * reach]
        return float(max(neighbours.min() - values[index], values[index] - neighbours.max(), 0.0))

    if misfit(by_file) > noise:
        return False
    around = days[in_order[max(by_file - 1, 0) : by_file + 1]]
    years = round((days[index] - around.mean()) / DAYS_PER_YEAR)
    corrected = days[index] - years * DAYS_PER_YEAR
    is_whole_years_out = years != 0 and around.min() - DATE_TOLERANCE <= corrected <= around.max() + DATE_TOLERANCE
    return bool(is_whole_years_out or misfit(by_date) > noise)


def _note_a_year_apart(record: Record, rows: np.ndarray, days: np.ndarray) -> None:
    """A slip of a year in the first or last row leaves the rows in order, so it can only be suspected."""
    gaps = np.diff(days)
    for row, gap, others in ((rows[0], gaps[0], gaps[1:]), (rows[-1], gaps[-1], gaps[:-1])):
        gap_less_a_year = gap - DAYS_PER_YEAR + 1  # with a day to spare for leap years
        longest_likely = 2 * others.max() + 1
        if others.min() >= 0 and 0 < gap_less_a_year < longest_likely < DAYS_PER_YEAR / 2:
            record.notes.append(f"The date on {record.places[row]} is a year from the next reading; check its year.")
