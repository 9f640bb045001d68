"""The specification of a settlement plate."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from geobayes._utils.spec import Spec
from geobayes.cases.settlement.model_error import ModelError
from geobayes.cases.settlement.spec import SettlementCase, TimeSteps, usual_sampler
from geobayes.inference.settings import NUTS, Metropolis, Sampler
from geobayes.priors.families import (
    LogLogistic,
    LogNormal,
    Normal,
    Prior,
    ShiftedLogNormal,
    Triangular,
    TruncatedNormal,
)
from geobayes.priors.measure import Measure


class PlateSoil(Spec):
    """The ground under a plate, as lumped layers that differ only in how fast they drain.

    The default priors are broad. docs/validation/plates.md says how they were chosen.

    Parameters
    ----------
    compression
        The virgin settlement (m) under 100 kPa.
    initial_stress, pop
        The effective stress before the record, and the preconsolidation above that, in kPa.
    immediate_share
        The share of the compression that comes at once.
    slow_time, fast_time_ratio
        The slower layer's time constant in days, and the faster one's over that.
    fast_share
        The faster layer's share of what is not immediate.
    creep, recompression
        C_alpha / CR, and RR / CR.
    fill_age
        For how many days any fill in the first row had been there.
    old_load
        Load (kPa) from before the record that the soil has yet to take. Zero or less means none.
    old_load_time
        The days to half of the settlement under that load.

    Examples
    --------
    >>> case = gb.Plate(soil=gb.PlateSoil(old_load=0))
    """

    compression: Annotated[float | Prior, Measure("m", 0)] = LogLogistic(median=0.95, shape=2.5, upper=8)
    initial_stress: Annotated[float | Prior, Measure("kPa", 0)] = LogNormal(mean=68, cov=0.5)
    pop: Annotated[float | Prior, Measure("kPa", 0, closed=True)] = Triangular(lower=0, mode=42, upper=78)
    slow_time: Annotated[float | Prior, Measure("day", 0)] = LogNormal(mean=165, cov=0.95)
    fast_time_ratio: Annotated[float | Prior, Measure("", 0)] = LogNormal(mean=0.11, cov=0.7)
    fast_share: Annotated[float | Prior, Measure("", 0, 1)] = Triangular(lower=0, mode=0.25, upper=1)
    creep: Annotated[float | Prior, Measure("", 0, closed=True)] = LogNormal(mean=0.037, cov=0.4)
    recompression: Annotated[float | Prior, Measure("", 0, 1)] = 0.1
    fill_age: Annotated[float | Prior, Measure("day", 0)] = ShiftedLogNormal(mean=60, sd=65, lower=2)
    immediate_share: Annotated[float | Prior, Measure("", 0, 1, closed=True)] = TruncatedNormal(
        mean=0, sd=0.25, lower=0, upper=1
    )
    old_load: Annotated[float | Prior, Measure("kPa")] = Normal(mean=70, sd=90)
    old_load_time: Annotated[float | Prior, Measure("day", 0)] = LogNormal(mean=240, cov=1.1)


def _sampler(given: object) -> Sampler:
    """A plate's readings leave several unknowns near their priors, which shortens tuning; but they leave corners."""
    return usual_sampler(given, tune=3000, thin=10)


class Plate(SettlementCase):
    """One settlement plate and the fill over it, with a lumped model of the ground. `Plate()` needs only readings.

    Parameters
    ----------
    start
        The date of day 0. By default it is that of the first reading.
    fill
        The lifts, each a `Lift`. A fill column in the readings overrides them as far as it goes.
    fill_unit_weight
        In kN/m3.
    permanent_fill
        The thickness (m) that stays when the surcharge is off. By default it is the last one.
    design_life
        The day up to which creep counts.
    forecast_at
        The days or dates to forecast.
    limits
        Each a `SettlementLimit`.
    soil, model_error, site
        A `PlateSoil`, a `ModelError` and a `Site`, in place of the defaults.

    Examples
    --------
    >>> case = gb.Plate(permanent_fill=3.5, limits=[{"quantity": "residual_settlement", "maximum": "100 mm"}])
    """

    kind: Literal["plate"] = "plate"
    sampler: Annotated[NUTS | Metropolis, BeforeValidator(_sampler)] = _sampler("metropolis")
    soil: PlateSoil = PlateSoil()

    is_lumped = True
    error_defaults = ModelError

    @staticmethod
    def sampler_from(given: object) -> Sampler:
        return _sampler(given)

    def time_steps(self) -> TimeSteps:
        return TimeSteps(first=2.0, growth=0.5, sudden=1.0)
