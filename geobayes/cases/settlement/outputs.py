"""A settlement case's physical outputs by name: what each instrument reads on each day."""

from collections.abc import Sequence
from typing import NamedTuple

from geobayes.cases.settlement.spec import SETTLEMENT, SettlementCase

TIME = "time"  # in days
ON_DAY = " on day "  # between the instrument and the day, in an observation's label


class Output(NamedTuple):
    """`gauges` are places among the case's. The surface's one has no dimension `across` instruments."""

    name: str
    across: str | None
    gauges: Sequence[int]

    @property
    def dims(self) -> tuple[str, ...]:
        return (TIME, self.across) if self.across else (TIME,)


def outputs_of(case: SettlementCase) -> list[Output]:
    gauges = case.gauges()
    surface = gauges.index(case.surface())
    others = [index for index, gauge in enumerate(gauges) if gauge.settles and index != surface]
    piezometers = [index for index, gauge in enumerate(gauges) if not gauge.settles]
    outputs = [
        Output(SETTLEMENT, None, [surface]),
        Output("settlement_at_depth", "extensometer", others),
        Output("pore_pressure", "piezometer", piezometers),
    ]
    return [output for output in outputs if output.gauges]


def instrument_coords(case: SettlementCase) -> dict[str, list[str]]:
    names = [gauge.name for gauge in case.gauges()]
    return {output.across: [names[index] for index in output.gauges] for output in outputs_of(case) if output.across}
