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
    """A place with no plate, which a pooled site forecasts.

    Parameters
    ----------
    name, x, y
        Its name, and its position in m.
    like
        The plate whose fill it carries. By default it is the nearest.

    Examples
    --------
    >>> point = gb.SitePoint(name="Tank", x=125, y=75)
    """

    name: Annotated[str, Field(min_length=1)]
    x: Coordinate
    y: Coordinate
    like: str | None = None


class Differential(Spec):
    """A limit on the difference in settlement between two plates or points.

    Parameters
    ----------
    between
        Their two names.
    maximum
        In m.
    quantity
        "residual_settlement", "settlement" or "ultimate_settlement".
    at
        A day or a date. By default it is the later of their last readings, or the end of their filling.

    Examples
    --------
    >>> limit = gb.Differential(between=["Tank", "P15"], maximum="30 mm")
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
    """How the instruments of a site relate to each other.

    Parameters
    ----------
    pooling
        Whether they learn from each other.
    positions
        A table with the columns plate, x and y.
    points, differentials
        Each a `SitePoint`, and each a `Differential`.

    Examples
    --------
    >>> case = gb.Plate(site=gb.Site(pooling=True, positions="site/positions.csv"))
    """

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
