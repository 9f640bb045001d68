"""The specification of a drain cell, and its readings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count
from geobayes.cases.base import DESIGN_METHODS, Analysis, Case, Readings
from geobayes.cases.limits import Limit, Threshold, check_names
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Measure, nominal
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, names

if TYPE_CHECKING:
    import pymc as pm

DEGREE = "degree_of_consolidation"
Days = Annotated[float, Measure("day", 0, uncertain=False)]
Length = Annotated[float | Prior, Measure("m", 0, 500)]
Coefficient = Annotated[float | Prior, Measure("m2/year", 0, held=True)]
COLUMNS = (
    Column("time", "day", names("t, day, days, elapsed"), required=True, needs_unit=True),
    Column(DEGREE, "", names("degree consolidation, consolidation, degree, u"), required=True),
)


class DrainCellLimit(Limit):
    """The mean degree of consolidation should be at least `minimum` on day `at`, by default the case's `time`."""

    minimum: Annotated[float | Prior, Measure("", 0, 1)]
    at: Days | None = None


class DrainCell(Case):
    """A drain of `drain_diameter` (m) at `spacing` (m), through a layer of `thickness` (m), `time` days after loading.

    `cv` (m2/year) may be a field with a vertical scale, and `ch` one with a horizontal scale. What `varies` with them
    is the soil's "compressibility" or its "permeability".
    """

    kind: Literal["drain_cell"] = "drain_cell"
    thickness: Length
    base: Literal["drained", "undrained"]
    spacing: Length
    pattern: Literal["triangular", "square"]
    drain_diameter: Length
    time: Days
    cv: Coefficient
    ch: Coefficient
    varies: Literal["compressibility", "permeability"] = "compressibility"
    refinement: Annotated[Count, Field(ge=1, le=1000)] = 1
    reading_error: Annotated[float | Prior, Measure("", 0)] = 0.03
    forecast_at: Annotated[tuple[Days, ...], Field(max_length=50)] = ()
    limits: tuple[DrainCellLimit, ...] = ()

    axis = ("time", "days")
    leading = (DEGREE,)
    usual_methods = DESIGN_METHODS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if nominal(self.drain_diameter) >= nominal(self.spacing):
            raise InputError("is not less than the spacing; a bare number is in m", keys=("drain_diameter",))
        check_names([limit.name or "consolidation" for limit in self.limits])
        return self

    def takes_field(self, keys: Keys) -> tuple[str, ...]:
        return {"cv": ("vertical",), "ch": ("horizontal",)}.get(str(keys[0]), ()) if len(keys) == 1 else ()

    def thresholds(self, readings: Readings) -> list[Threshold]:
        return [
            Threshold(
                i,
                each.name or "consolidation",
                DEGREE,
                "minimum",
                1.0,
                f"limit_{i + 1}_minimum",
                "",
                each.at or self.time,
            )
            for i, each in enumerate(self.limits)
        ]

    def cuts(self, readings: Readings) -> list[float]:
        return readings.stages()[:: -max(math.ceil(len(readings.stages()) / 4), 1)][::-1]

    def label(self, at: float, readings: Readings) -> str:
        return f"day {at:g}"

    def assumptions(self) -> list[str]:
        return [
            "The load is placed at once, and the drain is ideal, with no smear. Strain is free, and the soil linear.",
            f"cv varies only with depth and ch only with radius, through the soil's {self.varies}. The degree of "
            "consolidation is that of the mean excess pore pressure, and includes no model error.",
        ]

    def _analysis(self) -> Analysis:
        from geobayes.cases.drain_cell.model import DrainCellAnalysis

        return DrainCellAnalysis(self)

    def _read(self, source: Any) -> Readings:
        table = read_table(source, COLUMNS)
        pairs = list(zip(table.columns["time"], table.columns[DEGREE], strict=True))
        for row, (day, degree) in enumerate(pairs):
            if day < 0 or not -0.2 < degree < 1.2:
                raise table.error(row, f"a degree of {degree:g} on day {day:g} is not credible; is it in (%)?")
        table.notes.extend(["The reading on day 0 says nothing, and was left out."] * any(not day for day, _ in pairs))
        rows = [{"quantity": DEGREE, "at": day, "value": degree, "unit": ""} for day, degree in sorted(pairs) if day]
        return Readings(tuple(rows), table.source, tuple(table.notes))

    def _build(self, readings: Readings) -> pm.Model:
        from geobayes.cases.drain_cell.model import build

        return build(self, readings, None).model
