"""The specification of a drain cell."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Limit, check_names
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal

DEGREE = "degree_of_consolidation"
Days = Annotated[float, Measure("day", 0, uncertain=False)]
Length = Annotated[float | Prior, Measure("m", 0, 500)]
Coefficient = Annotated[float | Prior, Measure("m2/year", 0, held=True)]
_FIELD_DIRECTIONS: dict[Keys, tuple[str, ...]] = {("cv",): ("vertical",), ("ch",): ("horizontal",)}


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if nominal(self.drain_diameter) >= nominal(self.spacing):
            raise InputError("is not less than the spacing; a bare number is in m", keys=("drain_diameter",))
        check_names(self.limit_names())
        return self

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        return _FIELD_DIRECTIONS.get(keys, ())

    def limit_names(self) -> list[str]:
        return [limit.name or "consolidation" for limit in self.limits]
