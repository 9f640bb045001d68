"""Figures of random fields, and of what follows from them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.api.results import History
from geobayes.cases.base import Row
from geobayes.reporting import forecast_tables as words
from geobayes.reporting import limit_tables as limit_words
from geobayes.reporting.drawing import BLUE, GREY, ORANGE, RED, add_legend, column, new_panels, plain_logarithms

MOST_FIELDS = 6


def fields(history: History) -> Figure | None:
    """Each field's band and a few draws; in two dimensions, also where one draw's values lie."""
    summary = history[-1].summary()
    wanted = [
        (row, draw)
        for row in summary.get("fields", [])[:MOST_FIELDS]
        for draw in ((_profile,) if len(row["axes"]) == 1 else (_section, _profile))
    ]
    if not wanted:
        return None
    rows = -(-len(wanted) // 2)
    figure, panels = new_panels(rows, 2, 0.4 + 3.0 * rows)
    for axes, (row, draw) in zip(panels, wanted, strict=False):
        draw(axes, row)
    for axes in panels[len(wanted) :]:
        axes.remove()
    add_legend(figure)
    return figure


def _label(row: Row) -> str:
    return row["name"] + f" ({row['unit']})" * bool(row["unit"])


def _profile(axes: Axes, row: Row) -> None:
    along, upright = np.array(row["points"])[:, -1], row["axes"][-1] == "vertical"
    order = np.argsort(along)
    low, middle, high, *draws = (np.array(each)[order] for each in (row["q05"], row["q50"], row["q95"], *row["draws"]))
    fill = axes.fill_betweenx if upright else axes.fill_between
    fill(along[order], low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
    lines = [(middle, BLUE, "Median")] + [(each, ORANGE, "Draws") for each in draws * (len(row["axes"]) == 1)]
    for values, colour, label in lines:
        pair = (values, along[order]) if upright else (along[order], values)
        axes.plot(*pair, color=colour, linewidth=1.4 if colour == BLUE else 0.8, label=label)
    names = (_label(row), "Depth (m)") if upright else ("Distance (m)", _label(row))
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.yaxis.set_inverted(upright)
    if row["eigenvalues"]:
        axes.set_title(f"{row['terms']} terms keep {row['variance_kept']:.0%} of the variance", fontsize=9)


def _section(axes: Axes, row: Row) -> None:
    points = np.array(row["points"])
    dots = axes.scatter(points[:, 0], points[:, -1], c=row["draws"][0], s=14, cmap="viridis")
    axes.figure.colorbar(dots, ax=axes, label=_label(row), shrink=0.8)
    axes.set(xlabel="Offset (m)", ylabel="Depth (m)")
    axes.set_aspect(1, adjustable="datalim")
    axes.set_title("One draw", fontsize=9)
    axes.invert_yaxis()


def sensitivity(history: History) -> Figure | None:
    if not (rows := history[-1].summary().get("sensitivity")):
        return None
    figure, (axes,) = new_panels(1, 1, 2.4)
    names = list(dict.fromkeys(row["field"] for row in rows))
    for index, name in enumerate(names):
        own = [row for row in rows if row["field"] == name]
        x = column(own, "term") + 0.8 * (index + 0.5) / len(names) - 0.4
        axes.bar(
            x, column(own, "slope"), 0.8 / len(names), color=(BLUE, ORANGE)[index % 2], label=f"Variables of {name}"
        )
    axes.set(xlabel="Term of the expansion", ylabel="Change in U for one sd")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    add_legend(figure)
    return figure


def charts(history: History) -> Figure | None:
    if not (curves := history[-1].summary().get("charts")):
        return None
    scaled = [curve for curve in curves if curve["scale"] and curve["required"]]
    figure, panels = new_panels(1, 1 + bool(scaled), 3.3)
    for curve in curves:
        label = f"{curve['scale']:g} m" if curve["scale"] else "One variable"
        panels[0].semilogy(column(curve["rows"], "factor_of_safety"), column(curve["rows"], "pf"), ".-", label=label)
    target = curves[0]["target_pf"]
    panels[0].axhline(target, color=RED, linewidth=1, label="Target")
    by = limit_words.method_name(curves[0])
    panels[0].set(xlabel="Factor of safety at the means", ylabel=f"Pf by {by}", ylim=(target / 10, 1))
    plain_logarithms(panels[0].yaxis)
    if scaled:
        panels[1].semilogx(column(scaled, "scale"), column(scaled, "required"), "o-", color=GREY, ms=4)
        for curve in scaled:
            place = curve["scale"], curve["required"]
            panels[1].annotate(words.figure(place[1]), place, (-4, 5), textcoords="offset points", ha="center", size=8)
        panels[1].set(xlabel="Vertical scale of fluctuation (m)", ylabel=f"Factor of safety for a Pf of {target:g}")
        plain_logarithms(panels[1].xaxis)
    add_legend(figure)
    return figure
