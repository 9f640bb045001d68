"""Readings of a solver's outputs: single values, peaks, or points along a profile."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from geobayes._utils.errors import InputError
from geobayes.cases.reader import Reader
from geobayes.cases.solver import tables
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.spec import SolvedCase
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import DATE
from geobayes.records.readings import Axis, Context, Reading, Readings, tidied

if TYPE_CHECKING:
    import pandas as pd

MAX_READINGS = 1000  # their covariance is a full matrix


class SolverReader(Reader[SolvedCase]):
    @property
    def axis(self) -> Axis:
        return self.case.axis()

    def parse(self, source: Any) -> Readings[Context]:
        layout = Layout.of(self.case)
        table = read_table(source, [*tables.columns(layout), DATE])
        if not any(output.name in table.columns for output in layout.outputs):
            cause = f"has no column for any output: {', '.join(output.name for output in layout.outputs)}"
            raise InputError(cause, file=table.source, place="header")

        by_spot: dict[Spot, Reading] = {}
        for entry in tables.entries(layout, table, range(len(table.places))):
            spot = self._spot(layout, table, entry)
            reading = layout.reading(spot, tidied(entry.value))
            if by_spot.setdefault(spot, reading) != reading:
                name = layout.outputs[entry.output].name
                raise table.error(entry.row, f"is a second, different {name} for one place and stage")
        if len(by_spot) > MAX_READINGS:
            cause = f"has {len(by_spot):,} readings, and the most is {MAX_READINGS:,}; take fewer along each profile"
            raise InputError(cause, file=table.source)
        ordered = sorted(by_spot.values(), key=lambda reading: (reading.at, reading.quantity, reading.position or 0))
        return Readings(tuple(ordered), Context(), table.source, tuple(table.notices))

    def label(self, at: float, readings: Readings[Context]) -> str:
        return f"{at:g} {self.axis.unit}" if self.axis.unit else f"{self.axis.name} {at:g}"

    def table(self, readings: Readings[Context]) -> pd.DataFrame:
        layout = Layout.of(self.case)
        return tables.frame(layout, layout.spots_of(readings.rows), [reading.value for reading in readings.rows])

    def _spot(self, layout: Layout, table: Table, entry: tables.Entry) -> Spot:
        output = layout.outputs[entry.output]
        if output.measurement is None:
            keys = ("outputs", entry.output, "measurement")
            raise InputError("missing; readings need the sd of their error", keys=keys)
        try:
            stage = self.case.stage_at(entry.at)
        except InputError as error:
            raise table.error(entry.row, error.cause) from None
        if entry.position is not None and not output.positions[0] <= entry.position <= output.positions[-1]:
            span = f"{output.positions[0]:g} to {output.positions[-1]:g} m"
            cause = f"the position {entry.position:g} m is outside the profile of {output.name}, {span}"
            raise table.error(entry.row, cause)
        if output.positions and entry.position is None and entry.value < 0:
            raise table.error(entry.row, f"a {output.name} with no position is the profile's peak, and so is positive")
        return Spot(entry.output, stage, entry.position)
