"""What a settlement case keeps beside its readings, and adds to its summary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

from geobayes.mechanics.observational import METHODS
from geobayes.records.base import Record, Row, inline, optional
from geobayes.records.details import Details
from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Context, Reading, Readings


@dataclass(frozen=True, kw_only=True)
class SettlementContext(Context):
    origin: str | None = None  # the date and time of day 0
    unit: str = "m"  # of settlement, in the readings and the results
    fill: list[list[float]] = field(default_factory=list)  # the fill column, as [day, m] corners
    # Lifts in place of all fill after the last reading, as [day, m, duration] and a table of any further keys
    plan: list[list[Any]] | None = None
    zeros: dict[str, list[float]] = field(default_factory=dict)  # [day, value] of each instrument's zero reading
    stages: list[float] = field(default_factory=list)  # the days after which staged updating refits
    at: list[float] = field(default_factory=list)  # the days that get a forecast by default
    like: str | None = optional()  # for a point with no plate: the plate whose fill it has,
    now: float | None = optional()  # and the day of that plate's last reading

    def as_row(self) -> Row:
        row = super().as_row()
        if self.like is not None:
            row["borrowed"] = None  # as a saved site has it for a point
        return row


type SettlementReadings = Readings[SettlementContext]


class Cause(StrEnum):
    OUTLIER = "outlier"
    JUMP = "jump in the survey"
    MOVEMENT = "ground movement"
    STEP = "jump or ground movement"
    UNDECIDED = "too early to tell"


@dataclass(frozen=True)
class IrregularReading(Record):
    """`departure` is from what the earlier readings led the model to expect, and `share` is of the record's range."""

    reading: Reading = inline()
    departure: float = 0.0
    share: float = 0.0
    cause: Cause = Cause.UNDECIDED


@dataclass(frozen=True)
class BaselineForecast(Record):
    """By Asaoka's or the hyperbolic `method`."""

    quantity: str
    unit: str
    at: float
    method: str
    value: float
    instrument: str | None = optional()


@dataclass(frozen=True)
class Criterion(Record):
    """The `probability` that the limit `name` is met on the day `at`."""

    name: str
    at: float
    probability: float


@dataclass(frozen=True)
class Removal(Record):
    """If the surcharge stays on until one day: the `residual` settlement, and the `chances` of meeting each limit."""

    residual: Forecast = inline()
    chances: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ForecastPlace(Record):
    quantity: str
    at: float


@dataclass(frozen=True)
class Hindcast(Record):
    """A forecast from the readings up to `after`, beside what was `observed`, and the customary methods' forecasts."""

    after: float
    forecast: Forecast = inline()
    observed: float = 0.0
    inside: bool = False
    converged: bool = False
    baselines: dict[str, float | None] = field(default_factory=dict)

    def as_row(self) -> Row:
        row = super().as_row()
        baselines = row.pop("baselines")
        return row | baselines

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return super().from_row({**row, "baselines": {method: row[method] for method in METHODS}})


@dataclass(frozen=True, kw_only=True)
class SettlementDetails(Details):
    """`curves` are forecasts on a finer set of days, for figures. Older results lack the last three."""

    criteria: list[Criterion]
    curves: list[Forecast]
    observational: list[BaselineForecast]
    rests_on_priors: list[ForecastPlace] | None = optional()
    irregular_readings: list[IrregularReading] | None = optional()
    removal: list[Removal] | None = optional()
