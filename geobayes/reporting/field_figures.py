"""The figure of a case's random fields."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.records.details import FieldSummary
from geobayes.reporting.drawing import BLUE, ORANGE, TITLE_SIZE, add_legend, panel_grid, wrapped
from geobayes.reporting.numbers import with_unit
from geobayes.reporting.view import View

MAX_FIELDS = 6
_LABEL_WIDTH = 32  # characters


def fields(view: View) -> Figure | None:
    """Each field's band and a few draws; in two dimensions, also where one draw's values lie."""
    wanted: list[tuple[Callable[[Axes, FieldSummary, str], None], FieldSummary]] = []
    for field in (view.fit.details.fields or [])[:MAX_FIELDS]:
        if len(field.axes) > 1:
            wanted.append((_draw_section, field))
        wanted.append((_draw_profile, field))
    if not wanted:
        return None
    figure, panels = panel_grid(len(wanted), columns=2, row_height=3.0)
    for axes, (draw, field) in zip(panels, wanted, strict=True):
        draw(axes, field, with_unit(view.glossary[field.name].words, field.unit))
    add_legend(figure)
    return figure


def _draw_profile(axes: Axes, field: FieldSummary, name: str) -> None:
    is_upright = field.axes[-1] == "vertical"
    positions = np.array(field.points)[:, -1]
    order = np.argsort(positions)
    positions = positions[order]

    def line(values: list[float], colour: str, width: float, label: str) -> None:
        ordered = np.array(values)[order]
        x, y = (ordered, positions) if is_upright else (positions, ordered)
        axes.plot(x, y, color=colour, linewidth=width, label=label)

    shade = axes.fill_betweenx if is_upright else axes.fill_between
    low = np.array(field.q05)[order]
    high = np.array(field.q95)[order]
    shade(positions, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
    line(field.q50, BLUE, 1.4, "Median")
    if len(field.axes) == 1:
        for values in field.draws:
            line(values, ORANGE, 0.8, "Draws")

    if is_upright:
        axes.set(xlabel=name, ylabel="Depth (m)")
    else:
        axes.set(xlabel="Distance (m)", ylabel=wrapped(name, _LABEL_WIDTH))
    axes.yaxis.set_inverted(is_upright)
    if field.eigenvalues:
        axes.set_title(f"{field.terms} terms keep {field.variance_kept:.0%} of the variance", fontsize=TITLE_SIZE)


def _draw_section(axes: Axes, field: FieldSummary, name: str) -> None:
    points = np.array(field.points)
    dots = axes.scatter(points[:, 0], points[:, -1], c=field.draws[0], s=14, cmap="viridis")
    axes.figure.colorbar(dots, ax=axes, label=wrapped(name, _LABEL_WIDTH), shrink=0.8)
    axes.set(xlabel="Offset (m)", ylabel="Depth (m)")
    axes.set_aspect(1, adjustable="datalim")
    axes.set_title("One draw", fontsize=TITLE_SIZE)
    axes.invert_yaxis()
