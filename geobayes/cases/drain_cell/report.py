"""A drain cell's report: the sensitivity to each term of its fields, and what it assumes."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geobayes.cases.drain_cell.records import DrainCellDetails
from geobayes.cases.drain_cell.spec import DEGREE, DrainCell
from geobayes.cases.reporter import Drawing, Reporter
from geobayes.reporting.blocks import Block, Section
from geobayes.reporting.drawing import BLUE, ORANGE, add_legend, new_panels

_GROUP_WIDTH = 0.8  # of the bars of one term, side by side


class DrainCellReporter(Reporter[DrainCell]):
    subject = "Consolidation around a drain"

    def sensitivity_figure(self) -> Figure | None:
        assert isinstance(self.fit.details, DrainCellDetails)
        sensitivity = self.fit.details.sensitivity
        if not sensitivity:
            return None
        figure, (axes,) = new_panels(1, 1, 2.4)
        fields = list(dict.fromkeys(each.field for each in sensitivity))
        width = _GROUP_WIDTH / len(fields)
        for index, (field, colour) in enumerate(zip(fields, (BLUE, ORANGE), strict=False)):
            own = [each for each in sensitivity if each.field == field]
            x = np.array([each.term for each in own]) + width * (index + 0.5) - _GROUP_WIDTH / 2
            axes.bar(x, [each.slope for each in own], width, color=colour, label=f"Variables of {field}")
        axes.set(xlabel="Term of the expansion", ylabel="Change in U for one sd")
        locator = axes.xaxis.get_major_locator()
        if isinstance(locator, MaxNLocator):
            locator.set_params(integer=True)
        add_legend(figure)
        return figure

    figures: ClassVar[Mapping[str, Drawing]] = {**Reporter.figures, "sensitivity": sensitivity_figure}

    def leading(self) -> Sequence[str]:
        return (DEGREE,)

    def ground_section(self, *more: Block | None) -> Section:
        caption = "How much each term of the expansion moves the degree of consolidation."
        return super().ground_section(self.picture("sensitivity", caption), *more)

    def assumptions(self) -> list[str]:
        return [
            "The load is placed at once, and the drain is ideal, with no smear. Strain is free, and the soil linear.",
            f"cv varies only with depth and ch only with radius, through the soil's {self.case.varies}. The degree of "
            "consolidation is that of the mean excess pore pressure, and includes no model error.",
        ]
