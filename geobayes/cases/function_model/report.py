"""The report of a user's function. Its stages may be times, and so are drawn to scale."""

from matplotlib.ticker import MaxNLocator

from geobayes.cases.function_model.spec import FunctionModel
from geobayes.cases.solver.report import OutputReporter
from geobayes.cases.user_function import write_function
from geobayes.reporting.view import Timeline

_WIDTH = 8  # of the figure, in the stages by which its marks are sized


class FunctionReporter(OutputReporter[FunctionModel]):
    subject = "Forecast from a stated function"

    def timeline(self) -> Timeline:
        limited = {result.requirement.at for result in self.fit.limits if result.requirement.at is not None}
        stages = sorted({forecast.when for forecast in self.fit.forecasts} | limited)
        span = stages[-1] - stages[0] or 1.0
        ticks = MaxNLocator().tick_values(stages[0], stages[0] + span)
        return Timeline(
            at=stages,
            x=[_WIDTH * (stage - stages[0]) / span for stage in stages],
            x_label=super().timeline().x_label,
            ticks=[tick for tick in ticks if stages[0] <= tick <= stages[-1]],
        )

    def assumptions(self) -> list[str]:
        name = write_function(self.case.function)["named"]
        return [f"The outputs are those of the function {name}, which is evaluated exactly.", *super().assumptions()]
