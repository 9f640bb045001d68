"""A drain cell's readings: the degree of consolidation against time."""

from typing import Any

from geobayes._utils.arrays import ceil_div
from geobayes.cases.drain_cell.spec import DEGREE, DrainCell
from geobayes.cases.reader import Reader
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, names
from geobayes.records.readings import Axis, Context, Reading, Readings

MAX_STAGES = 4
MAX_OVERSHOOT = 0.2  # beyond 0 or 1, that the error of a reading could explain
_COLUMNS = (
    Column("time", "day", names("t, day, days, elapsed"), required=True, needs_unit=True),
    Column(DEGREE, "", names("degree consolidation, consolidation, degree, u"), required=True),
)


class DrainCellReader(Reader[DrainCell]):
    @property
    def axis(self) -> Axis:
        return Axis("time", "days")

    def parse(self, source: Any) -> Readings[Context]:
        table = read_table(source, _COLUMNS)
        pairs = list(zip(table.columns["time"], table.columns[DEGREE], strict=True))
        for row, (day, degree) in enumerate(pairs):
            if day < 0 or not -MAX_OVERSHOOT < degree < 1 + MAX_OVERSHOOT:
                raise table.error(row, f"a degree of {degree:g} on day {day:g} is not credible; is it in (%)?")
        if 0 in table.columns["time"]:
            table.note("The reading on day 0 says nothing, and was left out.")
        readings = [Reading(DEGREE, day, degree, "") for day, degree in sorted(pairs) if day]
        return Readings(tuple(readings), Context(), table.source, tuple(table.notices))

    def stage_cuts(self, readings: Readings[Context]) -> list[float]:
        """Evenly spread, and counted back from the last reading."""
        days = readings.stages()
        stride = max(ceil_div(len(days), MAX_STAGES), 1)
        return sorted(days[::-stride])

    def label(self, at: float, readings: Readings[Context]) -> str:
        return f"day {at:g}"
