"""Readings against time: a column for each instrument, and perhaps one for the fill.

The `context` of the result holds what the readings say beyond their rows:
    origin   the date and time of day 0, or None
    unit     the unit of settlement in rows and results
    fill     the fill column as [day, m] corners, or empty
    zeros    for each settlement instrument with a zero reading, its [day, value]
    stages   the days after which staged updating refits
    at       the days that get a forecast by default
    plan     lifts, as [day, m, duration], that take the place of all fill after the last reading; or None
    borrowed what the other plates of a site say of the normal scores z, as a normal likelihood; if any
    like     for a point with no plate, the plate whose fill it has; and `now`, the day of that plate's last reading
"""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes.cases import days
from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement import fill
from geobayes.cases.settlement.schedule import Plan
from geobayes.cases.settlement.spec import MOST_FILL, MOST_STAGES, SettlementCase, check_lifts
from geobayes.priors.inputs import nominal
from geobayes.readers.survey import curves
from geobayes.readers.survey.grouping import Wanted
from geobayes.readers.survey.reader import Plates, find_plates
from geobayes.readers.tables.reader import Table

FEWEST, FEW = 3, 8
AHEAD = (30, 90, 180, 365)  # days

_USUAL = ("m", "cm", "mm", "ft", "in")


class ManyPlates(InputError):
    """Raised where one plate was expected. It carries what was read, since a pipe cannot be read twice."""

    def __init__(self, plates: Plates) -> None:
        cause = f"holds a site of {len(plates.tables)} plates; use update_site, or `geobayes forecast` or `run`"
        super().__init__(cause, file=plates.source)
        self.plates = plates


def read(case: SettlementCase, source: Any) -> Readings:
    found = plates_in(case, source)
    if found.many:
        raise ManyPlates(found)
    table = next(iter(found.tables.values()))
    if isinstance(table, InputError):
        raise table
    readings = from_table(case, replace(table, notes=list(found.notes)))
    return replace(readings, account=found.account.summary(found.notes))


def plates_in(case: SettlementCase, source: Any) -> Plates:
    instruments = {each.name: "m" if each.quantity == "settlement" else "kPa" for each in case.gauges()}
    positions_file = getattr(case.site and case.site.positions, "file", None)
    return find_plates(source, Wanted(instruments, case.surface().name, bool(case.site)), beside=positions_file)


def from_table(case: SettlementCase, table: Table) -> Readings:
    present = [each for each in case.gauges() if each.name in table.columns]
    table.notes.extend(
        f"The readings have no column for {each.name!r}."
        for each in getattr(case, "instruments", ())
        if each not in present
    )
    times, origin = _times(case, table)
    given = [table.units[each.name] for each in present if each.quantity == "settlement" and table.units[each.name]]
    unit = next(iter(given), None) or "m"
    unit = next((name for name in _USUAL if units.factor(unit, name) == 1), unit)
    rows: list[Row] = []
    is_read = np.zeros(len(times), bool)
    for each in present:
        values = np.array(table.columns[each.name], dtype=float)
        if each.quantity == "settlement":
            values = values / units.factor(unit, "m")
        is_read |= ~np.isnan(values)
        about = {
            "quantity": each.quantity,
            "instrument": each.name,
            "unit": unit if each.quantity == "settlement" else "kPa",
        }
        pairs = zip(times.tolist(), values.tolist(), strict=True)
        read_here = [(at, float(f"{value:.12g}") + 0.0) for at, value in pairs if not math.isnan(value)]
        if repeats := len(read_here) - len(set(read_here)):
            table.notes.append(f"{repeats} repeated reading{'s' * (repeats > 1)} of {each.name} counted once.")
        rows += [about | {"at": at, "value": value} for at, value in dict.fromkeys(read_here)]
    context = {"origin": origin, "unit": unit, "fill": _fill(case, table, times, is_read)}
    return Readings(tuple(sorted(rows, key=lambda row: row["at"])), table.source, tuple(table.notes), context)


def _times(case: SettlementCase, table: Table) -> tuple[np.ndarray, str | None]:
    dates, origin = table.columns.get("date", []), days.origin_of(case.start)
    if "time" in table.columns:
        times = np.array(table.columns["time"], dtype=float)
    else:
        first = min(dates, default=None)
        origin = origin or days.origin_of(first and first.date())
        start = np.datetime64(origin) if origin else np.datetime64("NaT")
        times = (np.array(dates, dtype="datetime64[s]") - start) / np.timedelta64(1, "D")
    too_far = np.flatnonzero(abs(times) >= days.LONGEST)
    if len(too_far):
        raise table.error(too_far[0], "is over 200 years from day 0; check the unit of time")

    if origin is None and any(dates):
        starts = [each - timedelta(days=day) for each, day in zip(dates, times.tolist(), strict=True) if each]
        if max(starts) - min(starts) <= timedelta(days=1.5):
            origin = starts[0].isoformat()
        else:
            table.notes.append("The dates do not keep step with the times, and were left out.")
    return times, origin


def _fill(case: SettlementCase, table: Table, times: np.ndarray, is_read: np.ndarray) -> list[list[float]]:
    if "fill" in table.columns:
        values = np.array(table.columns["fill"], dtype=float)
    else:
        values = np.array(table.columns.get("load", np.full(len(times), np.nan))) / nominal(case.fill_unit_weight)
    for row in np.flatnonzero((values < -fill.MOST_NOISE) | (values > MOST_FILL))[:1]:
        raise table.error(
            row, f"a fill thickness of {values[row]:g} m is not credible; it must be from 0 to {MOST_FILL:g} m"
        )
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        return []
    every = np.unique(times)
    earlier = np.maximum(
        every[np.maximum(np.searchsorted(every, times[rows]) - 1, 0)], np.r_[every[0], times[rows[:-1]]]
    )
    if times[rows[0]] > every[0] and values[rows[0]]:
        before = "the same" if case.lumped else "none"
        table.notes.append(
            f"The fill is first given on day {times[rows[0]]:g}; before that it was taken to be {before}."
        )
    return fill.outline(times[rows], values[rows], is_read[rows], earlier)


def complete(case: SettlementCase, readings: Readings) -> Readings:
    """Check the readings against the case, and settle the rest of their context."""
    context: Row = {"origin": days.origin_of(case.start), "unit": "m", "fill": [], "plan": None, "zeros": {}}
    context |= readings.context
    origin, notes = context["origin"], list(readings.notes)
    check_lifts(case.fill, origin)
    if case.lumped and not (case.pools() and len(readings.stages()) > 1):
        notes += _check_record(readings)
    for each in case.gauges():
        first = next((row for row in readings.rows if row["instrument"] == each.name), None)
        if each.installed is not None and first and first["at"] < days.resolve(each.installed, origin):
            cause = f"{each.name!r} has a reading on day {first['at']:g}, before it was installed"
            raise InputError(cause, file=readings.source)
        if first and each.quantity == "settlement" and each.installed is None and (case.lumped or first["value"] == 0):
            context["zeros"] = context["zeros"] | {each.name: [first["at"], first["value"]]}
    readings = replace(readings, notes=tuple(notes), context=context)

    plan, read = Plan(case, readings), np.array(readings.stages())
    # Each stage ends with the last reading before a lift. Where lifts are few, the record is also halved.
    cuts = {read[read <= day][-1] for day in plan.lifts() if (read <= day).sum() >= FEW} if len(read) else set()
    if len(cuts) < 2 and len(read) >= 2 * FEW:
        cuts.add(read[len(read) // 2])
    earlier = sorted(float(cut) for cut in cuts - set(read[-1:]))
    spread = np.unique(np.linspace(len(earlier) - 1, 0, min(len(earlier), MOST_STAGES - 1)).round().astype(int))
    context["stages"] = [earlier[index] for index in spread] + read[-1:].tolist()
    return with_future(case, readings)


def with_future(case: SettlementCase, readings: Readings) -> Readings:
    """Check what the case asks about the future, and settle the days to forecast.

    Unless the case names them, they are the end of each planned lift, and a few up to a year after the last.
    """
    plan, context = Plan(case, readings), readings.context
    if not plan.known and any(each.quantity == "degree_of_consolidation" for each in case.limits):
        raise InputError("a limit on the degree of consolidation needs the fill; add its column", file=readings.source)
    if not plan.known and case.permanent_fill is not None:
        raise InputError("a permanent fill needs the fill that is there now; add its column", file=readings.source)
    last = max(readings.stages(), default=plan.start)
    if max(last, plan.times[-1]) >= case.design_life:
        raise InputError(
            f"must be after the last reading and lift, on day {max(last, plan.times[-1]):g}", keys=("design_life",)
        )
    wanted = [days.resolve(moment, context["origin"]) for moment in case.forecast_at]
    if not wanted:
        planned = [day for day in plan.ends() if day > last]
        wanted = planned + [math.ceil(max([last, *planned])) + float(ahead) for ahead in AHEAD]
    return replace(readings, context=context | {"at": sorted(set(wanted))})


def _check_record(readings: Readings) -> list[str]:
    """A plate has nothing to go on but its record."""
    count, values = len(readings.stages()), np.array([row["value"] for row in readings.rows])
    if count < FEWEST:
        cause = f"a forecast from a plate alone needs readings on at least {FEWEST} days, but there are {count}"
        raise InputError(cause, file=readings.source)
    trend, unit = curves.trend(values), readings.context["unit"]
    noise = max(curves.scatter(values) * (len(values) >= FEW), 2e-4 / units.factor(unit, "m"))
    if trend <= 3 * noise:
        raise InputError(
            f"the readings show no settlement trend: they change by {trend:.2g} {unit}, against a scatter of "
            f"{noise:.2g} {unit}. There is nothing to extrapolate; "
            "an embankment model can forecast from soil data. If each reading is the change since the one before, "
            "name its column as the increment (--column increment=HEADER)",
            file=readings.source,
        )
    return [f"With only {count} readings, the forecast rests mostly on broad priors."] * (count < FEW)


def as_table(readings: Readings) -> Any:
    """The readings, and the fill as it was understood, as a DataFrame that reads back."""
    import pandas as pd

    wide: dict[tuple[float, int], Row] = {}
    for row in readings.rows:
        header, repeat = f"{row['instrument']} ({row['unit']})", 0
        while header in wide.setdefault((row["at"], repeat), {"time (day)": row["at"]}):
            repeat += 1
        wide[row["at"], repeat][header] = row["value"]
    rows = list(wide.values())
    if corners := readings.context["fill"]:
        at, levels = np.array(corners).T
        for row in rows:
            if at[0] <= row["time (day)"] <= at[-1]:
                row["fill (m)"] = np.interp(row["time (day)"], at, levels)
        listed = {(row["time (day)"], row.get("fill (m)")) for row in rows}
        unlisted = [corner for corner in dict.fromkeys(map(tuple, corners)) if corner not in listed]
        rows = [{"time (day)": day, "fill (m)": level} for day, level in unlisted] + rows
    return pd.DataFrame(sorted(rows, key=lambda row: row["time (day)"]))
