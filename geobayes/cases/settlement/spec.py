"""The specification of ground that consolidates under fill."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.cases import days
from geobayes.cases.base import Case
from geobayes.cases.days import Day
from geobayes.cases.limit_spec import Limit, check_names
from geobayes.cases.settlement.model_error import LayeredModelError, ModelError
from geobayes.cases.site_spec import Site
from geobayes.inference.settings import NUTS, Metropolis, Sampler, method_of, with_usual
from geobayes.priors.families import Prior
from geobayes.priors.inputs import marginals_of
from geobayes.priors.measure import Measure
from geobayes.records.limits import Sense

SETTLEMENT = "settlement"
ULTIMATE = "ultimate_settlement"
RESIDUAL = "residual_settlement"
DEGREE = "degree_of_consolidation"
QUANTITIES = (SETTLEMENT, ULTIMATE, RESIDUAL, DEGREE)  # that a forecast gives, and a limit may be on

MAX_FILL = 60.0  # m
MAX_LOAD = 2000.0  # kPa
MAX_FOR_METROPOLIS = 20  # unknowns; with more, NUTS is the quicker
SAME_DAY = 1e-9  # days; a smaller difference is rounding

Thickness = Annotated[float | Prior, Measure("m", 0, MAX_FILL, closed=True)]
Duration = Annotated[float, Measure("day", 0, days.MAX_DAYS, closed=True, uncertain=False)]
Width = Annotated[float | Prior, Measure("m", 0, closed=True)]
_FURTHER_LIFT_KEYS = ("level", "load", "unit_weight", "crest_width", "slope_width")


class Lift(Spec):
    """One change in the fill. A smaller thickness than before is a removal.

    Parameters
    ----------
    time, duration
        The day or date on which it starts, and the days that it takes.
    thickness
        The total thickness of fill (m) at its end.
    level
        For an embankment, in place of the thickness: the height (m) of the fill's top above the original surface.
    load
        For an embankment: a pressure (kPa) that stands on the fill until a later lift gives another.
    unit_weight, crest_width, slope_width
        For an embankment: this lift's own, in kN/m3 and m.

    Examples
    --------
    >>> lift = gb.Lift(time="2026-01-05", thickness=6, duration=7)
    """

    time: Day
    thickness: Thickness | None = None
    duration: Duration = 0.0
    level: Annotated[float, Measure("m", 0, MAX_FILL, closed=True, uncertain=False)] | None = None
    load: Annotated[float | Prior, Measure("kPa", 0, MAX_LOAD, closed=True)] | None = None
    unit_weight: Annotated[float | Prior, Measure("kN/m3", 0, 30)] | None = None
    crest_width: Width | None = None
    slope_width: Width | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.height is None and self.load is None:
            raise InputError("missing; give it, or for an embankment a level or a load", keys=("thickness",))
        if self.thickness is not None and self.level is not None:
            raise InputError("give thickness or level, not both")
        if self.height is None and self.unit_weight is not None:
            raise InputError("applies to fill, and this lift has only a load", keys=("unit_weight",))
        return self

    @property
    def height(self) -> float | Prior | None:
        """The thickness or the level. None if the fill stays as it is."""
        return self.thickness if self.level is None else self.level

    @property
    def is_unlike_the_rest(self) -> bool:
        """Whether it has a unit weight or an outline of its own."""
        return any(each is not None for each in (self.unit_weight, self.crest_width, self.slope_width))

    def further_keys(self) -> dict[str, Any]:
        """Those that are given, of the keys that only an embankment takes."""
        return {key: getattr(self, key) for key in _FURTHER_LIFT_KEYS if getattr(self, key) is not None}


class Instrument(Spec):
    """One instrument under an embankment.

    Parameters
    ----------
    name
        The header of its column in the readings.
    measures
        "settlement", "excess_pore_pressure" or "total_pore_pressure".
    depth
        In m below the original surface.
    installed
        When a settlement gauge read zero. By default that is its first reading if it is zero, or else the start.
    offset
        Its distance (m) from the centre line. By default it is the section's.

    Examples
    --------
    >>> piezometer = gb.Instrument(name="PZ5", measures="excess_pore_pressure", depth=5)
    """

    name: Annotated[str, Field(min_length=1)]
    measures: Literal["settlement", "excess_pore_pressure", "total_pore_pressure"] = "settlement"
    depth: Annotated[float | Prior, Measure("m", 0, closed=True)] = 0.0
    installed: Day | None = None
    offset: Annotated[float, Measure("m", uncertain=False)] | None = None

    @property
    def settles(self) -> bool:
        return self.measures == SETTLEMENT

    @property
    def quantity(self) -> str:
        return SETTLEMENT if self.settles else "pore_pressure"

    @property
    def is_surface_plate(self) -> bool:
        return self.settles and self.depth == 0


class SettlementLimit(Limit):
    """A limit on a settlement, or on the degree of consolidation.

    Parameters
    ----------
    quantity
        "settlement", "ultimate_settlement", "residual_settlement" or "degree_of_consolidation".
    maximum, minimum
        The most settlement (m), or the least degree of consolidation.
    at
        A day or a date. By default it is the last reading, or the end of filling if that is later.
    confidence
        A limit on the residual settlement or the degree of consolidation also gets the earliest day on which it is met
        with this chance.

    Examples
    --------
    >>> limit = gb.SettlementLimit(quantity="residual_settlement", maximum="100 mm", confidence=0.95)
    """

    quantity: Literal["settlement", "ultimate_settlement", "residual_settlement", "degree_of_consolidation"]
    maximum: Annotated[float | Prior, Measure("m", 0)] | None = None
    minimum: Annotated[float | Prior, Measure("", 0, 1)] | None = None
    at: Day | None = None
    confidence: Annotated[float, Measure("", 0, 1, uncertain=False)] = 0.9

    has_usual_value: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        other = "minimum" if self.sense == "maximum" else "maximum"
        is_missing = getattr(self, self.sense) is None and not self.has_usual_value
        if is_missing or getattr(self, other) is not None:
            raise InputError(f"a limit on {self.quantity} takes a {self.sense}, and no {other}")
        if self.quantity == ULTIMATE and self.at is not None:
            raise InputError("does not apply to the ultimate settlement; see design_life", keys=("at",))
        return self

    @property
    def sense(self) -> Sense:
        return "minimum" if self.quantity == DEGREE else "maximum"


class TimeSteps(NamedTuple):
    """After each change of load, steps start at `first` days, and grow by the share `growth` of the time since.

    A change of no duration takes `sudden` days.
    """

    first: float
    growth: float
    sudden: float


class Period(NamedTuple):
    start: float
    end: float


@dataclass(frozen=True)
class Events:
    """The days on which the drains start to work, and the vacuum starts and ends. None where there is none.

    The water table moves in each of the `water` periods.
    """

    drains: float | None = None
    vacuum_start: float | None = None
    vacuum_end: float | None = None
    water: tuple[Period, ...] = ()

    def days(self) -> list[float]:
        return [day for day in (self.drains, self.vacuum_start, self.vacuum_end) if day is not None]

    def first_load(self) -> float | None:
        """The day on which the vacuum or the water table first acts."""
        starts = [self.vacuum_start, *(period.start for period in self.water)]
        return min((day for day in starts if day is not None), default=None)


def usual_sampler(given: object, **metropolis: int) -> Sampler:
    """These models cost more for each draw than an excavation, so they keep fewer unless told otherwise."""
    nuts = {"draws": 500, "tune": 400, "target_accept": 0.9}
    return with_usual(given, nuts, {"draws": 500} | metropolis)


class SettlementCase(Case):
    """Ground that consolidates under fill. Times are days, or dates if `start` or the readings give day 0 a date."""

    sampler: Annotated[NUTS | Metropolis, BeforeValidator(usual_sampler)] = usual_sampler("metropolis")
    start: date | None = None
    fill: Annotated[tuple[Lift, ...], Field(max_length=500)] = ()
    fill_unit_weight: Annotated[float | Prior, Measure("kN/m3", 0, 30)] = 18.0
    permanent_fill: Thickness | None = None
    design_life: Annotated[float, Measure("day", 0, days.MAX_DAYS, uncertain=False)] = 10_000.0
    forecast_at: Annotated[tuple[Day, ...], Field(max_length=2000)] = ()
    model_error: ModelError = ModelError()
    limits: tuple[SettlementLimit, ...] = ()
    site: Site | None = None

    is_lumped: ClassVar[bool] = False  # whether the ground, and what went before the first row, are unknown
    drifts_unread: ClassVar[bool] = True  # whether there is model error before the first reading
    error_defaults: ClassVar[type[ModelError]] = LayeredModelError

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        object.__setattr__(self, "model_error", self.model_error.with_defaults_of(self.error_defaults))
        self._check_lift_keys()
        has_dated_lifts = any(isinstance(lift.time, date) for lift in self.fill)
        if self.start or not has_dated_lifts:  # otherwise the readings must first give day 0 its date
            check_lifts(self.fill, days.origin_of(self.start))
        check_names([limit.name or limit.quantity for limit in self.limits])
        return self

    def _check_lift_keys(self) -> None:
        for index, lift in enumerate(self.fill):
            further = list(lift.further_keys())
            if further:
                raise InputError("applies only to an embankment", keys=("fill", index, further[0]))

    @model_validator(mode="wrap")
    @classmethod
    def _choose_method(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        """With many unknowns the default is NUTS, also for settings that leave the method open."""
        case = validate(given)
        asked = given.get("sampler", {}) if isinstance(given, Mapping) else None
        if isinstance(asked, Mapping) and method_of(asked) is None and _unknowns(case) > MAX_FOR_METROPOLIS:
            object.__setattr__(case, "sampler", usual_sampler({"method": "nuts", **asked}))
        return case

    @staticmethod
    def sampler_from(given: object) -> Sampler:
        return usual_sampler(given)

    @abstractmethod
    def time_steps(self) -> TimeSteps: ...

    def stated_instruments(self) -> tuple[Instrument, ...]:
        return ()

    def gauges(self) -> tuple[Instrument, ...]:
        """The stated instruments; and first a surface plate, if there is none among them."""
        stated = self.stated_instruments()
        if any(map(self.speaks_for_the_column, stated)):
            return stated
        is_name_taken = any(instrument.name.casefold() == SETTLEMENT for instrument in stated)
        return (Instrument(name="surface settlement" if is_name_taken else SETTLEMENT), *stated)

    def surface(self) -> Instrument:
        """The first surface plate that speaks for the whole column."""
        return next(filter(self.speaks_for_the_column, self.gauges()))

    def speaks_for_the_column(self, gauge: Instrument) -> bool:
        return gauge.is_surface_plate

    def is_design_run(self) -> bool:
        """Whether the answer is wanted without any uncertainty."""
        return False

    def lifts(self) -> tuple[Lift, ...]:
        return self.fill

    def vacuum_pressure(self) -> float | Prior | None:
        return None

    def events(self, origin: str | None) -> Events:
        return Events()

    def shares_errors(self) -> bool:
        return len(self.gauges()) > 1 and bool(self.model_error.shared)


def _unknowns(case: Case) -> int:
    """A field whose number of terms is not stated counts as many."""
    inputs = case.inputs()
    terms = [item.field.terms or MAX_FOR_METROPOLIS for item in inputs if item.field]
    return len(marginals_of(inputs)) + sum(terms)


def check_lifts(lifts: tuple[Lift, ...], origin: str | None) -> None:
    for index, (earlier, later) in enumerate(pairwise(lifts), start=1):
        end = days.resolve(earlier.time, origin) + earlier.duration
        start = days.resolve(later.time, origin)
        if start < end - SAME_DAY:
            cause = f"is day {start:g}, before the lift above it ends on day {end:g}; list lifts in order"
            raise InputError(cause, keys=("fill", index, "time"))
