"""A solver's report: whole profiles, and the runs behind the surface."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from matplotlib.figure import Figure

from geobayes.cases.reporter import Drawing, Reporter
from geobayes.cases.solver.figures import movements, runs
from geobayes.cases.solver.records import OutputDetails, SolverDetails
from geobayes.cases.solver.spec import OutputCase, SolvedCase
from geobayes.reporting import fit_tables
from geobayes.reporting.blocks import Section
from geobayes.reporting.numbers import with_unit
from geobayes.reporting.view import Timeline

MAX_LEADING = 3  # outputs


class OutputReporter[C: OutputCase](Reporter[C]):
    def movements_figure(self) -> Figure | None:
        assert isinstance(self.fit.details, OutputDetails)
        return movements(self.view, self.fit.details.profiles) if self.fit.details.profiles else None

    figures: ClassVar[Mapping[str, Drawing]] = {**Reporter.figures, "movements": movements_figure}

    def leading(self) -> Sequence[str]:
        return [output.name for output in self.case.solver_outputs()[:MAX_LEADING]]

    def timeline(self) -> Timeline:
        axis = self.case.axis()
        stages = self.case.stage_values()
        title = with_unit(axis.name.capitalize(), axis.shown_unit)
        return Timeline(
            at=stages,
            x=range(len(stages)),
            x_label=title,
            load=stages,
            load_label=title,
            load_downwards=axis.name == "depth",
        )

    def sections(self) -> list[Section]:
        profiles = "Whole profiles. A limit or a reading with no position is of a profile's peak."
        return [
            self.forecast_section(self.picture("movements", profiles)),
            self.history_section(),
            self.reliability_section(),
            self.parameter_section(),
        ]

    def assumptions(self) -> list[str]:
        errors = "The model's own errors are normal, and carry from stage to stage."
        return [f"{errors} Their sizes are assumed unless given."]


class SolverReporter(OutputReporter[SolvedCase]):
    subject = "Forecast from an outside solver"

    def runs_figure(self) -> Figure:
        assert isinstance(self.fit.details, SolverDetails)
        return runs(self.view, self.fit.details.runs)

    figures: ClassVar[Mapping[str, Drawing]] = {**OutputReporter.figures, "runs": runs_figure}

    def sections(self) -> list[Section]:
        among_runs = self.picture("runs", "The response surface can be trusted only among the runs.")
        return [*super().sections(), Section("The solver's runs", [among_runs, fit_tables.facts(self.fit)])]

    def assumptions(self) -> list[str]:
        return [
            "The solver is replaced by a polynomial fitted to its runs. What the polynomial misses when each run is "
            "left out counts as one more error, in the likelihood and in the forecasts.",
            *super().assumptions(),
        ]
