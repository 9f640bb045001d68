"""From one plate's table to readings on a clock of days, with the fill's outline; and back to a table."""

from __future__ import annotations

import math
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from geobayes._utils import units
from geobayes.cases import days
from geobayes.cases.settlement import fill
from geobayes.cases.settlement.records import SettlementContext, SettlementReadings
from geobayes.cases.settlement.spec import MAX_FILL, Instrument, SettlementCase
from geobayes.priors.measure import nominal
from geobayes.readers.tables.reader import Table
from geobayes.records.base import Row
from geobayes.records.readings import Reading, Readings, tidied

if TYPE_CHECKING:
    import pandas as pd

_USUAL_UNITS = ("m", "cm", "mm", "ft", "in")
_MAX_CLOCK_DRIFT = timedelta(days=1.5)  # between a column of dates and one of days, each rounded to whole days
_TIME = "time (day)"
_FILL = "fill (m)"


def from_table(case: SettlementCase, table: Table) -> SettlementReadings:
    for instrument in case.stated_instruments():
        if instrument.name not in table.columns:
            table.note(f"The readings have no column for {instrument.name!r}.")
    gauges = [gauge for gauge in case.gauges() if gauge.name in table.columns]
    times, origin = _clock(case, table)
    unit = _settlement_unit(table, gauges)

    rows = [reading for gauge in gauges for reading in _readings_of(gauge, table, times, unit)]
    is_read = np.zeros(len(times), bool)
    for gauge in gauges:
        is_read |= ~np.isnan(np.array(table.columns[gauge.name], dtype=float))
    context = SettlementContext(origin=origin, unit=unit, fill=_fill_corners(case, table, times, is_read))
    return Readings(tuple(sorted(rows, key=lambda reading: reading.at)), context, table.source, tuple(table.notices))


def _settlement_unit(table: Table, gauges: list[Instrument]) -> str:
    """Results are in the unit of the first settlement column, in its usual spelling."""
    stated = next(filter(None, (table.units[gauge.name] for gauge in gauges if gauge.settles)), "m")
    return next((usual for usual in _USUAL_UNITS if units.factor(stated, usual) == 1), stated)


def _readings_of(gauge: Instrument, table: Table, times: np.ndarray, settlement_unit: str) -> list[Reading]:
    values = np.array(table.columns[gauge.name], dtype=float)
    unit = "kPa"
    if gauge.settles:
        unit = settlement_unit
        values = values / units.factor(unit, "m")
    pairs = zip(times.tolist(), values.tolist(), strict=True)
    read = [(at, tidied(value) + 0.0) for at, value in pairs if not math.isnan(value)]  # + 0.0 turns -0.0 into 0.0
    distinct = dict.fromkeys(read)
    repeats = len(read) - len(distinct)
    if repeats:
        table.note(f"{repeats} repeated {'readings' if repeats > 1 else 'reading'} of {gauge.name} counted once.")
    return [Reading(gauge.quantity, at, value, unit, instrument=gauge.name) for at, value in distinct]


def _clock(case: SettlementCase, table: Table) -> tuple[np.ndarray, str | None]:
    """Each row's day, and the origin of those days if it is known."""
    dates = table.columns.get("date", [])
    origin = days.origin_of(case.start)
    if "time" in table.columns:
        times = np.array(table.columns["time"], dtype=float)
    else:
        if origin is None and dates:
            origin = days.origin_of(min(dates).date())
        times = (np.array(dates, dtype="datetime64[s]") - np.datetime64(origin or "NaT")) / np.timedelta64(1, "D")
    too_far = np.flatnonzero(abs(times) >= days.MAX_DAYS)
    if len(too_far):
        raise table.error(too_far[0], "is over 200 years from day 0; check the unit of time")

    if origin is None and any(dates):
        origins = [date - timedelta(days=day) for date, day in zip(dates, times.tolist(), strict=True) if date]
        if max(origins) - min(origins) <= _MAX_CLOCK_DRIFT:
            origin = origins[0].isoformat()
        else:
            table.note("The dates do not keep step with the times, and were left out.")
    return times, origin


def _fill_corners(case: SettlementCase, table: Table, times: np.ndarray, is_read: np.ndarray) -> list[list[float]]:
    if "fill" in table.columns:
        thicknesses = np.array(table.columns["fill"], dtype=float)
    elif "load" in table.columns:
        thicknesses = np.array(table.columns["load"]) / nominal(case.fill_unit_weight)
    else:
        return []
    incredible = np.flatnonzero((thicknesses < -fill.MAX_NOISE) | (thicknesses > MAX_FILL))
    if len(incredible):
        row = incredible[0]
        cause = f"a fill thickness of {thicknesses[row]:g} m is not credible; it must be from 0 to {MAX_FILL:g} m"
        raise table.error(row, cause)
    given = np.flatnonzero(~np.isnan(thicknesses))
    if not len(given):
        return []

    every_day = np.unique(times)
    fill_days = times[given]
    day_before = every_day[np.maximum(np.searchsorted(every_day, fill_days) - 1, 0)]
    fill_row_before = np.r_[every_day[0], fill_days[:-1]]
    if fill_days[0] > every_day[0] and thicknesses[given[0]]:
        assumed = "the same" if case.is_lumped else "none"
        table.note(f"The fill is first given on day {fill_days[0]:g}; before that it was taken to be {assumed}.")
    return fill.outline(fill_days, thicknesses[given], is_read[given], np.maximum(day_before, fill_row_before))


def as_table(readings: SettlementReadings) -> pd.DataFrame:
    """The readings, and the fill as it was understood, as a DataFrame that reads back."""
    import pandas as pd

    by_survey: dict[tuple[float, int], Row] = {}
    for reading in readings.rows:
        header = f"{reading.instrument} ({reading.unit})"
        repeat = 0  # an instrument that was read twice on one day gets a second row
        while header in by_survey.setdefault((reading.at, repeat), {_TIME: reading.at}):
            repeat += 1
        by_survey[reading.at, repeat][header] = reading.value
    rows = list(by_survey.values())

    corners = readings.context.fill
    if corners:
        corner_days, thicknesses = np.array(corners).T
        for row in rows:
            if corner_days[0] <= row[_TIME] <= corner_days[-1]:
                row[_FILL] = np.interp(row[_TIME], corner_days, thicknesses)
        shown = {(row[_TIME], row.get(_FILL)) for row in rows}
        not_shown = [corner for corner in dict.fromkeys(map(tuple, corners)) if corner not in shown]
        rows = [{_TIME: day, _FILL: thickness} for day, thickness in not_shown] + rows
    return pd.DataFrame(sorted(rows, key=lambda row: row[_TIME]))
