"""A basal-heave check's readings: strength tests, at no depth of excavation; and then each stage that stood."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geobayes._utils.errors import InputError
from geobayes.cases.heave.records import STOOD, HeaveContext, HeaveReadings
from geobayes.cases.heave.spec import MAX_DEPTH, MAX_SU_RATIO, BasalHeave
from geobayes.cases.reader import Reader
from geobayes.readers.tables.header import rename_hint
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, names
from geobayes.records.readings import Axis, Reading, Readings

if TYPE_CHECKING:
    import pandas as pd

MAX_TESTS = 500  # each is one more point of the field
_MAX_CREDIBLE = {"su": 2000, "su_ratio": MAX_SU_RATIO}
_UNITS = {"su": "kPa", "su_ratio": ""}
_COLUMNS = (
    Column("depth", "m", names("z, test depth"), required=True),
    Column("su", "kPa", names("cu, strength, shear strength, undrained strength, undrained shear strength, vane")),
    Column("su_ratio", "", names("su ratio, strength ratio")),
    Column("offset", "m", names("x, distance, distance from wall")),
    Column("test", synonyms=names("id, no, test no, borehole, sample"), holds="label"),
)


class HeaveReader(Reader[BasalHeave]):
    context_type = HeaveContext

    @property
    def axis(self) -> Axis:
        return Axis("depth", "m")

    def parse(self, source: Any) -> HeaveReadings:
        table = read_table(source, _COLUMNS)
        if not _UNITS.keys() & table.columns.keys():
            cause = f"has no su or su_ratio column; {rename_hint('su', 'its header')}"
            raise InputError(cause, file=table.source, place="header")
        field = self.case.strength_field()
        if "offset" not in table.columns and field and field.horizontal:
            table.note("The tests have no offset column, so they were taken to be at the wall.")
        offsets = table.columns.get("offset", [0.0] * len(table.places))
        tests = [_test(table, row, offset) for row, offset in enumerate(offsets)]
        if len(tests) > MAX_TESTS:
            cause = f"has {len(tests)} tests; the most is {MAX_TESTS}, so average them in depth"
            raise InputError(cause, file=table.source)
        places = [[offset, depth] for offset, depth in zip(offsets, table.columns["depth"], strict=True)]
        return Readings(tuple(tests), HeaveContext(tests=places), table.source, tuple(table.notices))

    def complete(self, readings: HeaveReadings) -> HeaveReadings:
        return self.reread(readings)

    def reread(self, readings: HeaveReadings) -> HeaveReadings:
        if readings.context.stood:
            return readings
        stood = [Reading(STOOD, at=stage.depth, value=stage.depth, unit="m") for stage in self.case.stood]
        return replace(readings, rows=(*readings.rows, *stood)).with_context(stood=True)

    def label(self, at: float, readings: HeaveReadings) -> str:
        return f"{at:g} m" if at else "the site investigation"

    def table(self, readings: HeaveReadings) -> pd.DataFrame:
        import pandas as pd

        tests = [reading for reading in readings.rows if reading.quantity != STOOD]
        return pd.DataFrame([{"depth": test.depth, "offset": test.offset, test.quantity: test.value} for test in tests])


def _test(table: Table, row: int, offset: float) -> Reading:
    given = [name for name in _UNITS if name in table.columns and not math.isnan(table.columns[name][row])]
    if len(given) != 1 or math.isnan(offset):
        raise table.error(row, "needs one of su and su_ratio, and an offset if other tests have one")
    (quantity,) = given
    value = table.columns[quantity][row]
    depth = table.columns["depth"][row]
    if not (0 < depth <= MAX_DEPTH and 0 < value < _MAX_CREDIBLE[quantity]):
        raise table.error(row, f"a {quantity} of {value:g} at {depth:g} m is not credible; check the units")
    name = f"{quantity} at {depth:g} m"
    return Reading(quantity, at=0.0, value=value, unit=_UNITS[quantity], instrument=name, depth=depth, offset=offset)
