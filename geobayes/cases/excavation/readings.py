"""An excavation's readings: at most one deflection and one settlement for each stage."""

import math
from typing import Any

from geobayes._utils.errors import InputError, listed
from geobayes.cases.base import Readings, Row
from geobayes.cases.excavation import dating
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.priors.inputs import nominal
from geobayes.readers.survey.inclinometer import FEWEST_DEPTHS, Surveys, surveys_in
from geobayes.readers.tables.content import read_bytes
from geobayes.readers.tables.header import rename_hint
from geobayes.readers.tables.opening import open_table
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import DATE, SETTLEMENT_NAMES, Column, ReadingsFile, as_file, names, option

COLUMNS = (
    dating.DEPTH,
    Column(
        "deflection",
        "mm",
        names(
            "deflections, defl, wall deflection, lateral deflection, lateral wall deflection, horizontal deflection, "
            "wall displacement, wall movement, lateral displacement, horizontal displacement, lateral movement, "
            "inclinometer, dhm, δhm, delta hm"
        ),
    ),
    Column("settlement", "mm", (*SETTLEMENT_NAMES, "dvm", "δvm", "delta vm")),
    DATE,
    Column("stage", synonyms=names("stage no, stage number, no, step, id"), holds="label"),
)


def read(case: Excavation, source: Any) -> Readings:
    """From a table with a row for each stage, or from one inclinometer's surveys."""
    source = as_file(source)
    content = read_bytes(source.file) if isinstance(source, ReadingsFile) else None  # a pipe can be read only once
    name, surveys = inclinometers_in(source, content)
    if not surveys:
        return from_table(case, _table_of_stages(case, source, content))
    if len(surveys) > 1:
        sheets = listed(repr(each.sheet) for each in surveys)
        cause = f"has an inclinometer on each of the sheets {sheets}; use update_site, or {option('sheet', 'NAME')}"
        raise InputError(cause, file=name)
    return dating.stage_readings(case, surveys[0], dating.dated_stages(case, name), name)


def _table_of_stages(case: Excavation, source: Any, content: bytes | None) -> Table:
    """With `stage_dates`, a file that is no such table was probably meant as an inclinometer's."""
    try:
        return read_table(source, COLUMNS, content)
    except InputError as error:
        if case.stage_dates is None:
            raise
        needs = f"dates along one edge, and along the other only depths: {FEWEST_DEPTHS} or more, in order"
        cause = f"{error.cause}. An inclinometer's file needs {needs}"
        raise InputError(cause, file=error.file, place=error.place) from None


def inclinometers_in(source: Any, content: bytes | None = None) -> tuple[str, list[Surveys]]:
    """The source's name, and the surveys of each inclinometer in it."""
    if hasattr(source, "itertuples") and source.index.name is None and source.index.inferred_type.startswith("date"):
        source = source.rename_axis("date")
    with open_table(source, [column.name for column in COLUMNS], content) as opened:
        return opened.name, surveys_in(opened)


def from_table(case: Excavation, table: Table) -> Readings:
    quantities = [quantity for quantity in QUANTITIES if quantity in table.columns]
    if not quantities:
        cause = f"has no settlement or deflection column; {rename_hint('settlement', 'its header')}"
        raise InputError(cause, file=table.source, place="header")

    depths, dates = case.depths(), table.columns.get("date")
    found: dict[tuple[int, str], tuple[int, Row]] = {}
    for quantity in quantities:
        for row, value in enumerate(_positive(case, table, quantity)):
            if math.isnan(value):
                continue
            try:
                stage = case.stage_at(table.columns["depth"][row])
            except InputError as error:
                raise table.error(row, error.cause) from None
            reading = {"quantity": quantity, "at": depths[stage], "value": float(f"{value:.12g}"), "unit": "mm"}
            if dates and dates[row]:
                reading["date"] = dates[row].date().isoformat()
            first, kept = found.setdefault((stage, quantity), (row, reading))
            if kept["value"] != reading["value"]:
                raise table.error(
                    row,
                    f"a second {quantity} at {depths[stage]:g} m, after the one on {table.places[first]}; "
                    "keep the reading from the end of the stage",
                )
            if first != row:
                table.notes.append(f"The {quantity} at {depths[stage]:g} m is listed twice, and was counted once.")
    if not found:
        table.notes.append("The readings hold no settlement or deflection yet, so this is the prior forecast.")
    return Readings(tuple(found[key][1] for key in sorted(found)), table.source, tuple(table.notes))


def _positive(case: Excavation, table: Table, quantity: str) -> list[float]:
    """The column with movement counted positive. KJHH has no heave, and no wall that moves into the soil."""
    values = table.columns[quantity]
    noise = dating.NOISE_SDS * nominal(getattr(case.measurement_error, quantity))
    if any(value < -noise for value in values) and not any(value > 0 for value in values):
        table.notes.append(f"No {quantity} in the readings is positive, so movement was taken to be counted negative.")
        values = [0.0 - value for value in values]
    for row, value in enumerate(values):
        if value < -noise:
            raise table.error(row, f"the {quantity} is {value:g} mm, while others are positive; use one sign for all")
        if value <= 0 and not case.bias.has_measurement_error():
            raise table.error(
                row,
                f"a {quantity} of {value:g} mm needs measurement error, which the {case.bias.model} bias model lacks; "
                "leave the cell blank",
            )
        if value > dating.MAX_DEFLECTION:
            raise table.error(row, f"a {quantity} of {value:g} mm is not credible; check its unit")
    return values
