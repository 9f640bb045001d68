"""The specification of an embankment's stability: the fill's strength, the model's bias, and the limit."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, SerializeAsAny, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.cases.days import Day
from geobayes.cases.embankment.layers import FrictionAngle, Positive, Pressure
from geobayes.cases.settlement.spec import SettlementLimit
from geobayes.priors.families import LogNormal
from geobayes.priors.measure import Measure
from geobayes.records.limits import Sense

SAFETY = "factor_of_safety"
DESIGN_FACTOR = 1.3  # the least factor of safety in a design run, unless the limit gives one; customary during filling


class Stability(Spec):
    """The fill's strength, and how far slip circles may be wrong. The defaults are assumed.

    Parameters
    ----------
    fill_friction_angle, fill_cohesion
        In degrees and kPa.
    bias
        The true factor of safety over the circle's. It is the same for every lift.
    lift_error
        The sd of a further error in the factor's logarithm, which is new for each lift.
    stood_until
        Lifts that ended by this day are known to have stood. By default it is the last reading.

    Examples
    --------
    >>> stability = gb.Stability(fill_friction_angle=33, bias=gb.LogNormal(mean=1, cov=0.15))
    """

    fill_friction_angle: FrictionAngle = 30.0
    fill_cohesion: Pressure = 0.0
    bias: Positive = LogNormal(mean=1.0, cov=0.1)
    lift_error: Annotated[float, Measure("", 0.01, 0.5, closed=True, uncertain=False)] = 0.05
    stood_until: Day | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.fill_friction_angle and not self.fill_cohesion:
            raise InputError("the fill has no strength; give fill_friction_angle or fill_cohesion")
        return self


class StabilityLimit(SettlementLimit):
    """A least factor of safety against a slip, at the end of each planned lift.

    Parameters
    ----------
    minimum
        By default it is 1, so that Pf is the chance of a slip. A design run requires 1.3 by default.
    target_beta
        The reliability index that each lift should reach.
    at
        A day or a date, to judge that one in place of the lifts.
    quantity, maximum, confidence
        Leave these out: they serve a `SettlementLimit`.

    Examples
    --------
    >>> limit = gb.StabilityLimit(target_beta=3.3)
    """

    quantity: Literal["factor_of_safety"] = "factor_of_safety"  # type: ignore[assignment]
    minimum: Annotated[float, Measure("", 0, 10, uncertain=False)] | None = None
    target_beta: Annotated[float, Measure("", 0, 8, uncertain=False)] = 3.0

    has_usual_value: ClassVar[bool] = True

    @property
    def sense(self) -> Sense:
        return "minimum"


def _read_limit(given: Any) -> Any:
    is_on_safety = isinstance(given, Mapping) and given.get("quantity") == SAFETY
    return StabilityLimit(**given) if is_on_safety else given


EmbankmentLimit = Annotated[SerializeAsAny[SettlementLimit], BeforeValidator(_read_limit)]
