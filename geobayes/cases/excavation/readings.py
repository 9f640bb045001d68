"""An excavation's readings: at most one deflection and one settlement for each stage."""

import math
from typing import Any

from geobayes.cases.base import Readings, Row
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.errors import InputError
from geobayes.priors.inputs import nominal
from geobayes.tables.header import rename_hint
from geobayes.tables.reader import Table, read_table
from geobayes.tables.source import DATE, SETTLEMENT_NAMES, Column, names

COLUMNS = (
    Column(
        "depth",
        "m",
        names("excavation depth, stage depth, dig depth, exc depth, depth excavation, depth h, h, he"),
        True,
    ),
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
    table = read_table(source, COLUMNS)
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
    noise = 3 * nominal(getattr(case.measurement_error, quantity))
    if any(value < -noise for value in values) and not any(value > 0 for value in values):
        table.notes.append(f"No {quantity} in the readings is positive, so movement was taken to be counted negative.")
        values = [0.0 - value for value in values]
    for row, value in enumerate(values):
        if value < -noise:
            raise table.error(row, f"the {quantity} is {value:g} mm, while others are positive; use one sign for all")
        if value <= 0 and case.bias.model != "persistent":
            raise table.error(
                row,
                f"a {quantity} of {value:g} mm needs measurement error, which only the persistent bias model has; "
                "leave the cell blank",
            )
        if value > 1e4:
            raise table.error(row, f"a {quantity} of {value:g} mm is not credible; check its unit")
    return values
