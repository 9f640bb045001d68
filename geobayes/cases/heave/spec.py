"""The specification of a basal-heave check, and its readings."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count, Spec
from geobayes.cases.base import DESIGN_METHODS, Analysis, Case, Readings, Row
from geobayes.cases.limits import Limit, Threshold, check_names
from geobayes.mechanics.kjhh import WATER_UNIT_WEIGHT
from geobayes.priors.families import LogNormal, Prior
from geobayes.priors.inputs import Measure, nominal
from geobayes.readers.tables.header import rename_hint
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, names
from geobayes.reliability.settings import Method, OneMethod

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

MOST_TESTS = 500
Depth = Annotated[float | Prior, Measure("m", 0, 200, closed=True)]
Fixed = Annotated[float, Measure("m", 0, uncertain=False)]
COLUMNS = (
    Column("depth", "m", names("z, test depth"), required=True),
    Column("su", "kPa", names("cu, strength, shear strength, undrained strength, undrained shear strength, vane")),
    Column("su_ratio", "", names("su ratio, strength ratio")),
    Column("offset", "m", names("x, distance, distance from wall")),
    Column("test", synonyms=names("id, no, test no, borehole, sample"), holds="label"),
)


def _calibrated(given: object) -> object:
    """Wu et al. (2011), as given by Luo."""
    return LogNormal(mean=1.39, cov=0.21) if given == "calibrated" else given


class HeaveStage(Spec):
    """An earlier stage that stood: dug to `depth` (m), with its lowest strut at `strut_depth` (m)."""

    depth: Fixed
    strut_depth: Annotated[float, Measure("m", 0, closed=True, uncertain=False)]


class HeaveLimit(Limit):
    """The factor of safety, model bias included, should be above `minimum`."""

    minimum: Annotated[float | Prior, Measure("", 0)] = 1.0


class HeaveCharts(Spec):
    """Design charts for these vertical `scales` of fluctuation (m), with the factor of safety for `target_pf`."""

    scales: Annotated[tuple[Fixed, ...], Field(min_length=1, max_length=12)] = (0.5, 1.0, 2.5, 5.0, 10.0, 25.0, 100.0)
    target_pf: Annotated[float, Measure("", 0, 0.5, uncertain=False)] = 1e-3
    method: OneMethod = Method(name="form")


class BasalHeave(Case):
    """A pit of `depth` (m), with its lowest strut at `strut_depth` and its wall `penetration` below the floor.

    `su_ratio` is su over the vertical effective stress before excavation, and may be a random field. `bias` is the
    real factor of safety over the slip circle's; "calibrated" is a mean of 1.39 and a COV of 0.21. `averaging` is how
    FORM reduces a field to one variable: by the "arc"'s exact weights, by characteristic "lengths", or "none".
    """

    kind: Literal["basal_heave"] = "basal_heave"
    depth: Annotated[float | Prior, Measure("m", 0, 200)]
    strut_depth: Depth
    penetration: Annotated[float | Prior, Measure("m", 0, 200)]
    water_table: Depth
    unit_weight: Annotated[float | Prior, Measure("kN/m3", WATER_UNIT_WEIGHT, 30, why="a total unit weight", held=True)]
    surcharge: Annotated[float | Prior, Measure("kPa", 0, closed=True)] = 0.0
    su_ratio: Annotated[float | Prior, Measure("", 0, 20, held=True)]
    bias: Annotated[float | Prior, Measure("", 0), BeforeValidator(_calibrated)] = 1.0
    averaging: Literal["arc", "lengths", "none"] = "arc"
    segments: Annotated[Count, Field(ge=20, le=100_000)] | None = None
    stood: Annotated[tuple[HeaveStage, ...], Field(max_length=10)] = ()
    stage_error: Annotated[float, Measure("", 0.01, 1, closed=True, uncertain=False)] = 0.05
    test_error: Annotated[float | Prior, Measure("", 0)] = 0.15
    charts: HeaveCharts = HeaveCharts()
    limits: tuple[HeaveLimit, ...] = (HeaveLimit(),)

    axis = ("depth", "m")
    leading = ("factor_of_safety",)
    usual_methods = DESIGN_METHODS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if nominal(self.strut_depth) > nominal(self.depth):
            raise InputError(f"must not be below the floor, at {nominal(self.depth):g} m", keys=("strut_depth",))
        depths = [0.0, *(stage.depth for stage in self.stood), nominal(self.depth)]
        for index, stage in enumerate(self.stood):
            if not depths[index] < stage.depth < depths[-1]:
                cause = "must be deeper than the stage before, and shallower than the pit"
                raise InputError(cause, keys=("stood", index, "depth"))
            if stage.strut_depth > stage.depth:
                raise InputError("must not be below that stage's floor", keys=("stood", index, "strut_depth"))
        check_names([limit.name or "heave" for limit in self.limits])
        return self

    def takes_field(self, keys: Keys) -> tuple[str, ...]:
        return ("horizontal", "vertical") if keys == ("su_ratio",) else ()

    def thresholds(self, readings: Readings) -> list[Threshold]:
        at = nominal(self.depth)
        return [
            Threshold(i, limit.name or "heave", "factor_of_safety", "minimum", 1.0, f"limit_{i + 1}_minimum", "", at)
            for i, limit in enumerate(self.limits)
        ]

    def read(self, readings: Any = ...) -> Readings:
        return self.reread(super().read(readings))

    def reread(self, readings: Readings) -> Readings:
        """Tests come first, at no depth of excavation. Then each stage that stood is a reading."""
        if readings.context.get("stood"):
            return readings
        stood = [{"quantity": "stood", "at": stage.depth, "value": stage.depth, "unit": "m"} for stage in self.stood]
        context = {"tests": [], **readings.context, "stood": True}
        return replace(readings, rows=(*readings.rows, *stood), context=context)

    def label(self, at: float, readings: Readings) -> str:
        return f"{at:g} m" if at else "the site investigation"

    def table(self, readings: Readings) -> pd.DataFrame:
        import pandas as pd

        tests = [row for row in readings.rows if row["quantity"] != "stood"]
        return pd.DataFrame([{"depth": r["depth"], "offset": r["offset"], r["quantity"]: r["value"]} for r in tests])

    def assumptions(self) -> list[str]:
        found = [
            "Failure is undrained, along a circle through the wall's toe and centred on the lowest strut. The "
            "wall's own bending strength and the pit's ends are left out, and the circle seeks out no weak spots.",
            "The strength on the whole arc, inside the pit too, follows the effective stress before excavation.",
        ]
        if getattr(self.su_ratio, "field", None) and self.averaging != "none":
            by = {"arc": "the arc's exact weights", "lengths": "characteristic lengths, which understate the scatter"}
            found.append(f"Before readings, FORM takes one variable for the field, reduced by {by[self.averaging]}.")
        return found + ["A stage that stood had a factor of safety above 1 under the same surcharge."] * bool(
            self.stood
        )

    def _analysis(self) -> Analysis:
        from geobayes.cases.heave.analysis import HeaveAnalysis

        return HeaveAnalysis(self)

    def _read(self, source: Any) -> Readings:
        table = read_table(source, COLUMNS)
        quantities = [name for name in ("su", "su_ratio") if name in table.columns]
        if not quantities:
            cause = f"has no su or su_ratio column; {rename_hint('su', 'its header')}"
            raise InputError(cause, file=table.source, place="header")
        offsets, rows = table.columns.get("offset", [0.0] * len(table.places)), list[Row]()
        if "offset" not in table.columns and getattr(getattr(self.su_ratio, "field", None), "horizontal", None):
            table.notes.append("The tests have no offset column, so they were taken to be at the wall.")
        for index, (depth, offset) in enumerate(zip(table.columns["depth"], offsets, strict=True)):
            given = [(name, value) for name in quantities if not math.isnan(value := table.columns[name][index])]
            if len(given) != 1 or math.isnan(offset):
                raise table.error(index, "needs one of su and su_ratio, and an offset if other tests have one")
            name, value = given[0]
            if not (0 < depth <= 200 and 0 < value < (2000 if name == "su" else 20)):
                raise table.error(index, f"a {name} of {value:g} at {depth:g} m is not credible; check the units")
            row = {"quantity": name, "instrument": f"{name} at {depth:g} m", "at": 0.0, "value": value}
            rows.append(row | {"unit": "kPa" * (name == "su"), "depth": depth, "offset": offset})
        if len(rows) > MOST_TESTS:
            raise InputError(
                f"has {len(rows)} tests; the most is {MOST_TESTS}, so average them in depth", file=table.source
            )
        context = {"tests": [[row["offset"], row["depth"]] for row in rows]}
        return Readings(tuple(rows), table.source, tuple(table.notes), context)

    def _build(self, readings: Readings) -> pm.Model:
        from geobayes.cases.heave.model import build

        return build(self, readings).model
