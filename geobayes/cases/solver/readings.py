"""Readings of a solver's outputs: single values, peaks, or points along a profile."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from geobayes._utils.errors import InputError
from geobayes.cases.reader import Reader
from geobayes.cases.solver import tables
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.spec import OutputCase
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import DATE
from geobayes.records.readings import Axis, Context, Reading, Readings, tidied

if TYPE_CHECKING:
    import pandas as pd

MAX_READINGS = 1000  # their covariance is a full matrix


class SolverReader(Reader[OutputCase]):
    @property
    def axis(self) -> Axis:
        return self.case.axis()

    def parse(self, source: Any) -> Readings[Context]:
        layout = Layout.of(self.case)
        table = read_table(source, [*tables.columns(layout), DATE])
        if not any(output.name in table.columns for output in layout.outputs):
            cause = f"has no column for any output: {', '.join(output.name for output in layout.outputs)}"
            raise InputError(cause, file=table.source, place="header")

        entries = [self._checked(table, entry) for entry in tables.entries(layout, table, range(len(table.places)))]
        layout = Layout.of(self.case, (entry.at for entry in entries))
        by_spot: dict[Spot, Reading] = {}
        for entry in entries:
            spot = Spot(entry.output, layout.stages.index(entry.at), entry.position)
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
        return f"{at:g} {self.axis.unit}" if self.axis.shown_unit else f"{self.axis.name} {at:g}"

    def table(self, readings: Readings[Context]) -> pd.DataFrame:
        layout = Layout.of(self.case, readings.stages())
        return tables.frame(layout, layout.spots_of(readings.rows), [reading.value for reading in readings.rows])

    def labels(self, readings: Readings[Any]) -> list[str]:
        return [f"{reading.series} at {self.label(reading.at, readings)}" for reading in readings.rows]

    def _checked(self, table: Table, entry: tables.Entry) -> tables.Entry:
        """With the stage that it means."""
        output = self.case.solver_outputs()[entry.output]
        if output.measurement is None:
            keys = ("outputs", entry.output, "measurement")
            raise InputError("missing; readings need the sd of their error", keys=keys)
        try:
            at = self.case.stage_meant(entry.at)
        except InputError as error:
            raise table.error(entry.row, error.cause) from None
        if entry.position is not None and not output.positions[0] <= entry.position <= output.positions[-1]:
            span = f"{output.positions[0]:g} to {output.positions[-1]:g} m"
            cause = f"the position {entry.position:g} m is outside the profile of {output.name}, {span}"
            raise table.error(entry.row, cause)
        if output.positions and entry.position is None and entry.value < 0:
            raise table.error(entry.row, f"a {output.name} with no position is the profile's peak, and so is positive")
        return entry._replace(at=at)
