"""`kind = "stone_columns"`: one layer of soft ground, improved by end-bearing stone columns."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import model_validator

from geobayes._utils.errors import InputError
from geobayes.cases.base import DESIGN_METHODS, Analysis, Readings, Timeline
from geobayes.cases.settlement.model_error import StoneColumnModelError
from geobayes.cases.settlement.spec import Instrument, Lift, SettlementCase
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Measure, nominal

if TYPE_CHECKING:
    from geobayes.mechanics.consolidation import Column
    from geobayes.priors.joint import JointPrior

# Designers state these as normal, with wide spreads. Cutting a tail off would drop its failures, so it is held.
Coefficient = Annotated[float | Prior, Measure("m2/year", 0, held=True)]


class StoneColumns(SettlementCase):
    """Columns of `diameter` (m) at `spacing` (m) through a layer of `thickness` (m), with `mv` (1/kPa).

    `stress_concentration` is the stress in a column over that in the soil. `cv` and `ch` are in m2/year, and `ch`
    defaults to `cv`. The ground carries a `load` (kPa) from day 0, or `fill`. `cell_factor` is the unit cell's
    diameter over the spacing, by default that of the `pattern`'s equal area.
    """

    kind: Literal["stone_columns"] = "stone_columns"
    thickness: Annotated[float | Prior, Measure("m", 0, 500)]
    base: Literal["drained", "undrained"]
    load: Annotated[float | Prior, Measure("kPa", 0, 1000)] | None = None
    spacing: Annotated[float | Prior, Measure("m", 0)]
    pattern: Literal["triangular", "square"]
    cell_factor: Annotated[float, Measure("", 1, 1.3, closed=True, uncertain=False)] | None = None
    diameter: Annotated[float | Prior, Measure("m", 0, held=True)]
    stress_concentration: Annotated[float | Prior, Measure("", 0, held=True)]
    mv: Annotated[float | Prior, Measure("1/kPa", 0, 0.1, why='"0.25 m2/MN" works too', held=True)]
    cv: Coefficient
    ch: Coefficient | None = None

    first_step = 0.02
    growth = 0.25
    drifts_unread = False
    error_defaults = StoneColumnModelError
    usual_methods = DESIGN_METHODS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.load is not None and self.fill:
            raise InputError("give either load or fill")
        if nominal(self.diameter) > nominal(self.spacing):
            raise InputError(
                'is more than the spacing; a bare number is in m, and "800 mm" works too', keys=("diameter",)
            )
        if nominal(self.stress_concentration) < 1:
            raise InputError("is column stress over soil stress, and so at least 1", keys=("stress_concentration",))
        return self

    def lifts(self) -> tuple[Lift, ...]:
        if self.load is None:
            return self.fill
        return (Lift.model_construct(time=0.0, thickness=nominal(self.load) / nominal(self.fill_unit_weight)),)

    def gauges(self) -> tuple[Instrument, ...]:
        return (Instrument(name="settlement"),)

    def column(self, inputs: JointPrior, reference_fill: Any) -> tuple[Column, Any]:
        from geobayes.cases.stone_columns.model import modal

        return modal(self, inputs)

    def timeline(self, readings: Readings) -> Timeline:
        line = super().timeline(readings)
        if self.load is None or readings.context["fill"]:
            return line
        return replace(
            line, load=[each * nominal(self.fill_unit_weight) for each in line.load], load_label="Load (kPa)"
        )

    def assumptions(self) -> list[str]:
        return [
            "The columns reach a firm base, drain freely and have no smear. They and the soil strain equally and only "
            "vertically, share the load as Aboshi et al. (1979) have it, and consolidate at Han & Ye's (2001) rate. "
            "The soil is linear, and does not creep.",
            "Before there are readings, the equations are taken as exact, as in design. With readings, the band also "
            "allows for a slow drift between model and ground.",
            "Bulging of the columns and stability are not checked.",
        ]

    def _analysis(self) -> Analysis:
        from geobayes.cases.stone_columns.model import StoneColumnAnalysis

        return StoneColumnAnalysis(self)
