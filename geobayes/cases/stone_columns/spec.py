"""The specification of ground that is improved by stone columns."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from geobayes._utils.errors import InputError
from geobayes.cases.settlement.model_error import StoneColumnModelError
from geobayes.cases.settlement.spec import Lift, SettlementCase, TimeSteps
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal

# Designers state these as normal, with wide spreads. Cutting a tail off would drop its failures, so it is held.
Coefficient = Annotated[float | Prior, Measure("m2/year", 0, held=True)]


class StoneColumns(SettlementCase):
    """One layer of soft ground with end-bearing stone columns.

    Parameters
    ----------
    thickness, base
        The layer's thickness (m), and "drained" or "undrained".
    load
        In kPa, from day 0. Or give `fill`.
    spacing, pattern, diameter
        Of the columns: in m, and "triangular" or "square".
    cell_factor
        The unit cell's diameter over the spacing. By default the cell has the pattern's area.
    stress_concentration
        The stress in a column over that in the soil.
    mv, cv, ch
        Of the soil, in 1/kPa and m2/year. `ch` defaults to `cv`.
    start, fill, fill_unit_weight, permanent_fill, design_life, forecast_at, model_error, limits, site
        As for `Plate`.

    Examples
    --------
    >>> columns = {"spacing": 1.5, "pattern": "square", "diameter": 1.0, "stress_concentration": 4}
    >>> case = gb.StoneColumns(thickness=10, base="undrained", load=100, mv=2.5e-4, cv=5.8, **columns)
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

    drifts_unread = False
    error_defaults = StoneColumnModelError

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
        """A `load` counts as the fill that weighs as much, which may be thicker than a `Lift` allows."""
        if self.load is None:
            return self.fill
        return (Lift.model_construct(time=0.0, thickness=nominal(self.load) / nominal(self.fill_unit_weight)),)

    def time_steps(self) -> TimeSteps:
        return TimeSteps(first=0.02, growth=0.25, sudden=0.01)
