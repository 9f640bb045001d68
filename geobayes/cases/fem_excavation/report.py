"""What the finite elements assume."""

from geobayes.cases.solver.report import SolverReporter


class FEMReporter(SolverReporter):
    subject = "Movements of an excavation, by finite elements"

    def assumptions(self) -> list[str]:
        return [
            "Plane strain, with a rigid base. The wall is elastic, wished into place and bonded to the soil. Supports "
            "are elastic springs without preload, and stay. Clay is undrained throughout: there is no consolidation or "
            "creep. The head in sand under the pit is lowered to the level of the dig.",
            *super().assumptions(),
        ]
