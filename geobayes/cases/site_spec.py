"""The `[site]` table: what applies when the readings are those of many plates."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.cases import days
from geobayes.priors.measure import Measure
from geobayes.readers.tables.source import TableSource

MAX_PLACES = 2000  # points, and differentials

Coordinate = Annotated[float, Measure("m", uncertain=False)]


class SitePoint(Spec):
    """A place with no plate, at `x` and `y` (m). It carries the fill of the plate `like`; by default the nearest."""

    name: Annotated[str, Field(min_length=1)]
    x: Coordinate
    y: Coordinate
    like: str | None = None


class Differential(Spec):
    """The difference in a settlement `between` two plates or points, which should be at most `maximum` (m).

    By default `at` is the later of their last readings, or the end of their filling.
    """

    between: tuple[str, str]
    maximum: Annotated[float, Measure("m", 0, uncertain=False)]
    quantity: Literal["residual_settlement", "settlement", "ultimate_settlement"] = "residual_settlement"
    at: days.Day | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between[0] == self.between[1]:
            raise InputError("must name two different places", keys=("between",))
        if self.quantity == "ultimate_settlement" and self.at is not None:
            raise InputError("does not apply to the ultimate settlement; see design_life", keys=("at",))
        return self


class Site(Spec):
    """With `pooling`, plates learn from each other. `positions` is a table with the columns plate, x and y."""

    pooling: StrictBool = False
    positions: TableSource | None = None
    points: Annotated[tuple[SitePoint, ...], Field(max_length=MAX_PLACES)] = ()
    differentials: Annotated[tuple[Differential, ...], Field(max_length=MAX_PLACES)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.points and not self.pooling:
            raise InputError("a forecast between plates needs pooling = true", keys=("points",))
        names = [point.name for point in self.points]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"two points are called {name!r}", keys=("points", index, "name"))
        return self


def site_of(case: Spec) -> Site | None:
    """A case's `[site]` table, if its kind takes one and it has one."""
    site: Site | None = getattr(case, "site", None)
    return site


def is_pooled(case: Spec) -> bool:
    """Whether the case is that of a site whose instruments learn from each other."""
    site = site_of(case)
    return bool(site and site.pooling)
