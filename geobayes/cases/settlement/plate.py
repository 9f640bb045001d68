"""`kind = "plate"`: one settlement plate, on ground about which nothing else is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

from geobayes.cases.settlement.spec import Instrument, SettlementCase
from geobayes.priors.families import LogNormal, Prior, ShiftedLogNormal, Triangular
from geobayes.priors.inputs import Measure
from geobayes.spec import Spec

if TYPE_CHECKING:
    from geobayes.mechanics.consolidation import Column
    from geobayes.priors.joint import JointPrior


class PlateSoil(Spec):
    """The ground as two lumped layers that differ only in how fast they drain. The defaults are broad, and assumed.

    `compression` (m) is the virgin settlement under 100 kPa. `slow_time` (days) is the slower layer's time constant,
    and the faster's is `fast_time_ratio` of it. `creep` is C_alpha / CR and `recompression` RR / CR. `fill_age`
    (days) is how long any fill in the first row had been there.
    """

    compression: Annotated[float | Prior, Measure("m", 0)] = LogNormal(mean=2.5, cov=2.0)
    initial_stress: Annotated[float | Prior, Measure("kPa", 0)] = LogNormal(mean=80, cov=0.5)
    pop: Annotated[float | Prior, Measure("kPa", 0, closed=True)] = Triangular(lower=0, mode=7, upper=50)
    slow_time: Annotated[float | Prior, Measure("day", 0)] = LogNormal(mean=180, cov=0.8)
    fast_time_ratio: Annotated[float | Prior, Measure("", 0)] = LogNormal(mean=0.11, cov=0.7)
    fast_share: Annotated[float | Prior, Measure("", 0, 1)] = Triangular(lower=0, mode=0.25, upper=1)
    creep: Annotated[float | Prior, Measure("", 0, closed=True)] = LogNormal(mean=0.04, cov=0.35)
    recompression: Annotated[float | Prior, Measure("", 0, 1)] = 0.15
    fill_age: Annotated[float | Prior, Measure("day", 0)] = ShiftedLogNormal(mean=60, sd=65, lower=2)


class Plate(SettlementCase):
    """One settlement plate and the fill over it, with a lumped model of the ground. `Plate()` needs only readings."""

    kind: Literal["plate"] = "plate"
    soil: PlateSoil = PlateSoil()

    first_step = 2.0
    growth = 0.5
    lumped = True
    informed_prior = False

    def gauges(self) -> tuple[Instrument, ...]:
        return (Instrument(name="settlement"),)

    def column(self, inputs: JointPrior, reference_fill: Any) -> tuple[Column, Any]:
        from geobayes.cases.settlement.columns import lumped

        return lumped(inputs)

    def assumptions(self) -> list[str]:
        return [
            "The ground is two lumped layers with logarithmic compression and creep, one draining faster than the "
            "other. Their parameters describe this record, and are not soil properties.",
            *super().assumptions(),
        ]
