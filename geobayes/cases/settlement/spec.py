"""What the embankment and the plate have in common: fill, model error, limits, and how they are forecast."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.cases import days
from geobayes.cases.base import Analysis, Case, Readings, Row, Timeline
from geobayes.cases.limits import Limit, Threshold, check_names
from geobayes.cases.settlement.model_error import LayeredModelError, ModelError
from geobayes.cases.site_spec import Site
from geobayes.inference.settings import NUTS, Metropolis, method_of, with_usual
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Measure, marginals_of

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from geobayes.cases.plate.model import OldLoad
    from geobayes.mechanics.consolidation import Column, State
    from geobayes.priors.joint import JointPrior

MOST_FILL = 60.0  # m
MOST_STAGES = 5
MOST_FOR_METROPOLIS = 20  # unknowns; with more, NUTS is the quicker

Day = Annotated[float | date, days.DAY]
Thickness = Annotated[float | Prior, Measure("m", 0, MOST_FILL, closed=True)]


class Lift(Spec):
    """From `time` (a day or a date), the fill is brought evenly to a total `thickness` (m) in `duration` days.

    A smaller thickness than before is a removal.
    """

    time: Day
    thickness: Thickness
    duration: Annotated[float, Measure("day", 0, days.LONGEST, closed=True, uncertain=False)] = 0.0


class Instrument(Spec):
    """An instrument at `depth` (m below the original surface), whose readings are in the column `name`.

    Settlement is counted from `installed`. By default that is the first reading if it is zero, or else the start.
    """

    name: Annotated[str, Field(min_length=1)]
    measures: Literal["settlement", "excess_pore_pressure", "total_pore_pressure"] = "settlement"
    depth: Annotated[float | Prior, Measure("m", 0, closed=True)] = 0.0
    installed: Day | None = None

    @property
    def quantity(self) -> str:
        return "settlement" if self.measures == "settlement" else "pore_pressure"

    @property
    def is_surface_plate(self) -> bool:
        return self.quantity == "settlement" and self.depth == 0


class SettlementLimit(Limit):
    """A `maximum` (m) on a settlement, or a `minimum` degree of consolidation, on the day or date `at`.

    By default `at` is the last reading, or the end of filling if that is later. A limit on the residual settlement or
    the degree of consolidation also gets the earliest day on which it is met with the chance `confidence`.
    """

    quantity: Literal["settlement", "ultimate_settlement", "residual_settlement", "degree_of_consolidation"]
    maximum: Annotated[float | Prior, Measure("m", 0)] | None = None
    minimum: Annotated[float | Prior, Measure("", 0, 1)] | None = None
    at: Day | None = None
    confidence: Annotated[float, Measure("", 0, 1, uncertain=False)] = 0.9

    @model_validator(mode="after")
    def _check(self) -> Self:
        other = "minimum" if self.key == "maximum" else "maximum"
        if getattr(self, self.key) is None or getattr(self, other) is not None:
            raise InputError(f"a limit on {self.quantity} takes a {self.key}, and no {other}")
        if self.quantity == "ultimate_settlement" and self.at is not None:
            raise InputError("does not apply to the ultimate settlement; see design_life", keys=("at",))
        return self

    @property
    def key(self) -> str:
        return "minimum" if self.quantity == "degree_of_consolidation" else "maximum"


def usual_sampler(given: object, **metropolis: int) -> NUTS | Metropolis:
    """These models cost more for each draw than an excavation, so they keep fewer unless told otherwise."""
    nuts = {"draws": 500, "tune": 400, "target_accept": 0.9}
    return with_usual(given, nuts, {"draws": 500, "thin": 30} | metropolis)


class SettlementCase(Case):
    """Ground that consolidates under fill. Times are days, or dates if `start` or the readings give day 0 a date."""

    sampler: Annotated[NUTS | Metropolis, BeforeValidator(usual_sampler)] = usual_sampler("metropolis")
    start: date | None = None
    fill: Annotated[tuple[Lift, ...], Field(max_length=500)] = ()
    fill_unit_weight: Annotated[float | Prior, Measure("kN/m3", 0, 30)] = 18.0
    permanent_fill: Thickness | None = None
    design_life: Annotated[float, Measure("day", 0, days.LONGEST, uncertain=False)] = 10_000.0
    forecast_at: Annotated[tuple[Day, ...], Field(max_length=2000)] = ()
    model_error: ModelError = ModelError()
    limits: tuple[SettlementLimit, ...] = ()
    site: Site | None = None

    axis = ("time", "days")
    leading = ("settlement", "ultimate_settlement")
    is_time_series = True
    lumped: ClassVar[bool] = False  # whether the ground, and what went before the first row, are unknown
    drifts_unread: ClassVar[bool] = True  # whether there is model error before the first reading
    error_defaults: ClassVar[type[ModelError]] = LayeredModelError
    first_step: ClassVar[float]  # days; the time steps after each change of load start at this
    growth: ClassVar[float]  # and grow by this share of the time since

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        object.__setattr__(self, "model_error", self.model_error.with_defaults_of(self.error_defaults))
        if self.start or not any(isinstance(lift.time, date) for lift in self.fill):
            check_lifts(self.fill, days.origin_of(self.start))
        check_names([limit.name or limit.quantity for limit in self.limits])
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _choose_method(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        """With many unknowns the default is NUTS, also for settings that leave the method open."""
        case = build(given)
        asked = given.get("sampler", {}) if isinstance(given, Mapping) else None
        if isinstance(asked, Mapping) and method_of(asked) is None:
            fields = [field for item in case.inputs() if (field := getattr(item.value, "field", None))]
            unknowns = len(marginals_of(case.inputs())) + sum(field.terms or MOST_FOR_METROPOLIS for field in fields)
            if unknowns > MOST_FOR_METROPOLIS:
                object.__setattr__(case, "sampler", usual_sampler({"method": "nuts", **asked}))
        return case

    @staticmethod
    def _sampler_from(given: object) -> NUTS | Metropolis:
        return usual_sampler(given)

    @abstractmethod
    def gauges(self) -> tuple[Instrument, ...]:
        """The instruments, at least one of which is a surface plate."""

    def lifts(self) -> tuple[Lift, ...]:
        return self.fill

    def surface(self) -> Instrument:
        """The first surface plate, which speaks for the whole column."""
        return next(each for each in self.gauges() if each.is_surface_plate)

    @abstractmethod
    def column(self, inputs: JointPrior, reference_fill: Any) -> tuple[Column, Any]:
        """The ground as sublayers, and each instrument's `graph.Probes` into them."""

    def consolidate(self, column: Column, days: Any, fill: Any, drains: Any, vacuum: Any) -> State:
        from geobayes.mechanics import consolidation

        return consolidation.consolidate(column, days, fill, drains, vacuum)

    def old_load(self, inputs: JointPrior) -> OldLoad | None:
        """Settlement under load that was there before the record, if the kind allows for any."""
        return None

    def shares_errors(self) -> bool:
        return len(self.gauges()) > 1 and bool(self.model_error.shared)

    def events(self, origin: str | None) -> Mapping[str, float]:
        """The days on which the drains start, and the vacuum starts and ends, as far as there are any."""
        return {}

    def steps(self) -> tuple[float, float]:
        return self.first_step, self.growth

    def read(self, readings: Any = ...) -> Readings:
        from geobayes.cases.settlement.readings import complete

        return complete(self, super().read(readings))

    def reread(self, readings: Readings) -> Readings:
        from geobayes.cases.settlement.readings import with_future

        return with_future(self, readings)

    def thresholds(self, readings: Readings) -> list[Threshold]:
        from geobayes.cases.settlement.schedule import Plan

        found, unit = [], readings.context["unit"]
        for index, limit in enumerate(self.limits):
            if limit.quantity == "ultimate_settlement":
                at = self.design_life
            else:
                at = Plan(self, readings).ready() if limit.at is None else self.locate(limit.at, readings)
            scale = (1.0, "") if limit.key == "minimum" else (units.factor("m", unit), unit)
            name, source = limit.name or limit.quantity, f"limit_{index + 1}_{limit.key}"
            found.append(Threshold(index, name, limit.quantity, limit.key, scale[0], source, scale[1], at))
        return found

    def cuts(self, readings: Readings) -> list[float]:
        return [at for at in readings.context["stages"] if at <= max(readings.stages(), default=-days.LONGEST)]

    def backtest_cuts(self, readings: Readings) -> list[float]:
        """Ten days before the last lift, and a quarter and a half of the time after it; or of the whole record."""
        from geobayes.cases.settlement.schedule import Plan

        if not (read := readings.stages()):
            return []
        lifts = [end for _, end in Plan(self, readings).changes() if read[0] < end < read[-1]]
        since = max(lifts, default=read[0])
        cuts = [since - 10] * bool(lifts) + [since + share * (read[-1] - since) for share in (0.25, 0.5)]
        return [round(cut, 2) for cut in cuts if sum(day <= cut for day in read) >= 3]

    def locate(self, at: Any, readings: Readings) -> float:
        return days.resolve(days.DAY.read(at), readings.context["origin"])

    def label(self, at: float, readings: Readings) -> str:
        return days.label(at, readings.context["origin"])

    def table(self, readings: Readings) -> pd.DataFrame:
        from geobayes.cases.settlement.readings import as_table

        return as_table(readings)

    def timeline(self, readings: Readings) -> Timeline:
        from geobayes.cases.settlement.schedule import Plan

        plan, origin = Plan(self, readings), readings.context["origin"]
        label = f"Days from {origin[:10]}" if origin else "Days"
        load = plan.fill(plan.times).tolist() if plan.known else []
        return Timeline(plan.times, plan.times, label, load, "Fill (m)", load_downwards=False, continuous=True)

    def forecast(self, trace: xr.DataTree, readings: Readings, stored: list[Row], at: list[float]) -> list[Row]:
        if set(at) <= {row["at"] for row in stored if "instrument" in row}:
            return [row for row in stored if row["at"] in at and row["quantity"] != "ultimate_settlement"]
        return self.analysis().forecaster(trace, readings, at).rows(at)  # type: ignore[attr-defined]

    def rivals(self, readings: Readings, rows: list[Row]) -> dict[str, list[float | None]]:
        from geobayes.cases.settlement.schedule import extrapolate

        return extrapolate(self, readings, rows)

    def assumptions(self) -> list[str]:
        return [
            "The forecast holds only for the fill shown. Settlement is counted downwards.",
            "The band allows for a drift between model and ground, for a next lift that acts unlike the last, and for "
            "abrupt movements. By default their sizes are learnt from the record, starting from those of real plates "
            "with at most 2.5 years of readings. Longer forecasts rest on the creep law.",
            f"The ultimate settlement includes creep up to day {self.design_life:g}. The residual settlement is what "
            "would follow up to then if the fill were brought to its permanent thickness on the day shown, with no "
            "credit for rebound and no further abrupt movement. The degree of consolidation is of primary settlement "
            "under the greatest load.",
            "Lateral movement and stability are not checked.",
        ]

    def _analysis(self) -> Analysis:
        from geobayes.cases.settlement.analysis import SettlementAnalysis

        return SettlementAnalysis(self)

    def _read(self, source: Any) -> Readings:
        from geobayes.cases.settlement.readings import read

        return read(self, source)

    def _build(self, readings: Readings) -> pm.Model:
        from geobayes.cases.settlement.model import Graph

        return Graph(self, readings).model


def check_lifts(lifts: tuple[Lift, ...], origin: str | None) -> None:
    for index, (earlier, later) in enumerate(pairwise(lifts), start=1):
        end, start = days.resolve(earlier.time, origin) + earlier.duration, days.resolve(later.time, origin)
        if start < end - 1e-9:
            cause = f"is day {start:g}, before the lift above it ends on day {end:g}; list lifts in order"
            raise InputError(cause, keys=("fill", index, "time"))
