"""An excavation's readings: at most one deflection and one settlement for each stage."""

import math
from typing import Any

from geobayes._utils.errors import InputError, listed
from geobayes.cases.excavation import dating
from geobayes.cases.excavation.records import ExcavationContext, ExcavationReadings
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.cases.reader import Reader
from geobayes.priors.measure import nominal
from geobayes.readers.survey.inclinometer import MIN_DEPTHS, Surveys, surveys_in
from geobayes.readers.tables.content import read_bytes
from geobayes.readers.tables.header import rename_hint
from geobayes.readers.tables.opening import open_table
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import DATE, SETTLEMENT_NAMES, Column, ReadingsFile, as_file, names, option
from geobayes.records.readings import Axis, Reading, Readings, tidied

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


class ExcavationReader(Reader[Excavation]):
    context_type = ExcavationContext

    @property
    def axis(self) -> Axis:
        return Axis("depth", "m")

    def parse(self, source: Any) -> ExcavationReadings:
        """From a table with a row for each stage, or from one inclinometer's surveys."""
        source = as_file(source)
        content = read_bytes(source.file) if isinstance(source, ReadingsFile) else None  # a pipe can be read only once
        name, surveys = inclinometers_in(source, content)
        if not surveys:
            return self.from_table(self._table_of_stages(source, content))
        if len(surveys) > 1:
            sheets = listed(repr(each.sheet) for each in surveys)
            advice = f"use update_site, or {option('sheet', 'NAME')}"
            raise InputError(f"has an inclinometer on each of the sheets {sheets}; {advice}", file=name)
        return dating.stage_readings(self.case, surveys[0], dating.dated_stages(self.case, name), name)

    def from_table(self, table: Table) -> ExcavationReadings:
        quantities = [quantity for quantity in QUANTITIES if quantity in table.columns]
        if not quantities:
            cause = f"has no settlement or deflection column; {rename_hint('settlement', 'its header')}"
            raise InputError(cause, file=table.source, place="header")
        readings = [reading for quantity in quantities for reading in self._one_for_each_stage(table, quantity)]
        if not readings:
            table.note("The readings hold no settlement or deflection yet, so this is the prior forecast.")
        readings.sort(key=lambda reading: (reading.at, reading.quantity))
        return Readings(tuple(readings), ExcavationContext(), table.source, tuple(table.notices))

    def locate(self, at: Any, readings: ExcavationReadings) -> float:
        stage = self.case.stage_at(super().locate(at, readings), keys=("at",))
        return self.case.depths()[stage]

    def _table_of_stages(self, source: Any, content: bytes | None) -> Table:
        """With `stage_dates`, a file that is no such table was probably meant as an inclinometer's."""
        try:
            return read_table(source, COLUMNS, content)
        except InputError as error:
            if self.case.stage_dates is None:
                raise
            needs = f"dates along one edge, and along the other only depths: {MIN_DEPTHS} or more, in order"
            cause = f"{error.cause}. An inclinometer's file needs {needs}"
            raise InputError(cause, file=error.file, place=error.place) from None

    def _one_for_each_stage(self, table: Table, quantity: str) -> list[Reading]:
        dates = table.columns.get("date")
        readings: dict[float, Reading] = {}
        first_rows: dict[float, int] = {}
        for row, value in enumerate(self._counted_positive(table, quantity)):
            if math.isnan(value):
                continue
            try:
                depth = self.case.depths()[self.case.stage_at(table.columns["depth"][row])]
            except InputError as error:
                raise table.error(row, error.cause) from None
            if depth not in readings:
                date = dates[row].date().isoformat() if dates and dates[row] else None
                readings[depth] = Reading(quantity, depth, tidied(value), "mm", date)
                first_rows[depth] = row
            elif readings[depth].value == tidied(value):
                table.note(f"The {quantity} at {depth:g} m is listed twice, and was counted once.")
            else:
                cause = f"a second {quantity} at {depth:g} m, after the one on {table.places[first_rows[depth]]}"
                raise table.error(row, f"{cause}; keep the reading from the end of the stage")
        return list(readings.values())

    def _counted_positive(self, table: Table, quantity: str) -> list[float]:
        """The column with movement counted positive. KJHH has no heave, and no wall that moves into the soil."""
        bias = self.case.bias
        values = table.columns[quantity]
        noise = dating.NOISE_SDS * nominal(getattr(self.case.measurement_error, quantity))
        if any(value < -noise for value in values) and not any(value > 0 for value in values):
            table.note(f"No {quantity} in the readings is positive, so movement was taken to be counted negative.")
            values = [0.0 - value for value in values]  # and not -value, which would give -0.0
        for row, value in enumerate(values):
            if value < -noise:
                cause = f"the {quantity} is {value:g} mm, while others are positive; use one sign for all"
                raise table.error(row, cause)
            if value <= 0 and not bias.has_measurement_error():
                cause = f"a {quantity} of {value:g} mm needs measurement error, which the {bias.model} bias model lacks"
                raise table.error(row, f"{cause}; leave the cell blank")
            if value > dating.MAX_DEFLECTION:
                raise table.error(row, f"a {quantity} of {value:g} mm is not credible; check its unit")
        return values


def inclinometers_in(source: Any, content: bytes | None = None) -> tuple[str, list[Surveys]]:
    """The source's name, and the surveys of each inclinometer in it."""
    is_frame = hasattr(source, "itertuples")
    if is_frame and source.index.name is None and source.index.inferred_type.startswith("date"):
        source = source.rename_axis("date")
    with open_table(source, [column.name for column in COLUMNS], content) as opened:
        return opened.name, surveys_in(opened)
