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
    """A limit on a drain cell's mean degree of consolidation.

    Parameters
    ----------
    minimum
        The least degree, from 0 to 1.
    at
        The day. By default it is the case's `time`.

    Examples
    --------
    >>> limit = gb.DrainCellLimit(minimum=0.8)
    """

    minimum: Annotated[float | Prior, Measure("", 0, 1)]
    at: Days | None = None


class DrainCell(Case):
    """The soil around one ideal vertical drain, under a sudden load.

    Parameters
    ----------
    thickness, base
        The layer's thickness (m), and "drained" or "undrained".
    spacing, pattern, drain_diameter
        In m, and "triangular" or "square".
    time, forecast_at
        The day of interest, and any others.
    cv, ch
        In m2/year. `cv` may be a field with a vertical scale, and `ch` one with a horizontal scale.
    varies
        What varies with them: the soil's "compressibility" or its "permeability".
    refinement
        Multiplies the numbers of rows and rings.
    reading_error
        The sd of a measured degree of consolidation.
    limits
        Each a `DrainCellLimit`.

    Examples
    --------
    >>> drains = {"spacing": 3, "pattern": "triangular", "drain_diameter": 0.15}
    >>> ch = gb.LogNormal(mean=106, cov=0.4)
    >>> case = gb.DrainCell(thickness=20, base="undrained", time=25, cv=22, ch=ch, **drains)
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
