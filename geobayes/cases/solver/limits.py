"""Limits on a solver's outputs."""

from geobayes.cases.base import Case
from geobayes.cases.limits import Limits, Threshold, limit_input
from geobayes.cases.solver.spec import OutputCase
from geobayes.records.limits import Sense
from geobayes.records.readings import Context, Readings


class OutputLimits(Limits[OutputCase]):
    vary_with_time = True

    def thresholds(self, readings: Readings[Context]) -> list[Threshold]:
        case = self.case
        units = {output.name: output.unit for output in case.solver_outputs()}
        thresholds = []
        for index, limit in enumerate(case.limits):
            sense: Sense = "minimum" if limit.maximum is None else "maximum"
            threshold = Threshold(
                index=index,
                name=limit.name or limit.quantity,
                quantity=limit.quantity,
                sense=sense,
                source=limit_input(index, sense),
                unit=units[limit.quantity],
                at=case.stage_values()[-1] if limit.at is None else case.stage_meant(limit.at),
            )
            thresholds.append(threshold)
        return thresholds


class SolverLimits(OutputLimits):
    def can_use_draws_of(self, other: Case, as_starts: bool) -> bool:
        return super().can_use_draws_of(other, as_starts=False)  # the surface comes with the draws
