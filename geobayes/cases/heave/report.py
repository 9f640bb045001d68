"""A basal-heave report: the design charts, and what the slip circle assumes."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.cases.heave.records import HeaveDetails
from geobayes.cases.heave.spec import FACTOR_OF_SAFETY, BasalHeave
from geobayes.cases.reporter import Drawing, Reporter
from geobayes.reporting.blocks import Block, Section
from geobayes.reporting.drawing import GREY, RED, add_legend, new_panels, plain_logarithms
from geobayes.reporting.numbers import format_number, method_name

_AVERAGING = {"arc": "the arc's exact weights", "lengths": "characteristic lengths, which understate the scatter"}


class HeaveReporter(Reporter[BasalHeave]):
    subject = "Basal heave of an excavation"

    def charts_figure(self) -> Figure | None:
        """Pf against the factor of safety; and the factor that is needed, against the scale of fluctuation."""
        assert isinstance(self.fit.details, HeaveDetails)
        charts = self.fit.details.charts
        if not charts:
            return None
        required = [(chart.scale, chart.required) for chart in charts if chart.scale and chart.required]
        figure, (left, *right) = new_panels(1, 2 if required else 1, 3.3)
        for chart in charts:
            factors = [point.factor_of_safety for point in chart.rows]
            label = f"{chart.scale:g} m" if chart.scale else "One variable"
            left.semilogy(factors, [point.pf for point in chart.rows], ".-", label=label)
        target = charts[0].target_pf
        left.axhline(target, color=RED, linewidth=1, label="Target")
        method = method_name(charts[0].method)
        left.set(xlabel="Factor of safety at the means", ylabel=f"Pf by {method}", ylim=(target / 10, 1))
        plain_logarithms(left.yaxis)
        if required:
            _draw_required(right[0], required, target)
        add_legend(figure)
        return figure

    figures: ClassVar[Mapping[str, Drawing]] = {**Reporter.figures, "charts": charts_figure}

    def leading(self) -> Sequence[str]:
        return (FACTOR_OF_SAFETY,)

    def ground_section(self, *more: Block | None) -> Section:
        caption = (
            "Design charts from the priors alone, by vertical scale of fluctuation. A higher factor of safety stands "
            "for stronger clay with the same COV."
        )
        return super().ground_section(self.picture("charts", caption), *more)

    def assumptions(self) -> list[str]:
        found = [
            "Failure is undrained, along a circle through the wall's toe and centred on the lowest strut. The "
            "wall's own bending strength and the pit's ends are left out, and the circle seeks out no weak spots.",
            "The strength on the whole arc, inside the pit too, follows the effective stress before excavation.",
        ]
        if self.case.strength_field() and self.case.averaging != "none":
            averaging = _AVERAGING[self.case.averaging]
            found.append(f"Before readings, FORM takes one variable for the field, reduced by {averaging}.")
        if self.case.stood:
            found.append("A stage that stood had a factor of safety above 1 under the same surcharge.")
        return found


def _draw_required(axes: Axes, points: list[tuple[float, float]], target_pf: float) -> None:
    axes.semilogx(*zip(*points, strict=True), "o-", color=GREY, ms=4)
    for scale, factor in points:
        axes.annotate(format_number(factor), (scale, factor), (-4, 5), textcoords="offset points", ha="center", size=8)
    axes.set(xlabel="Vertical scale of fluctuation (m)", ylabel=f"Factor of safety for a Pf of {target_pf:g}")
    plain_logarithms(axes.xaxis)
