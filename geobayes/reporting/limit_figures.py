"""Figures of the limits: each method's answer, what drives it, and how it varies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.api.results import History
from geobayes.cases.base import Row
from geobayes.cases.limits import THRESHOLD, TIME
from geobayes.reporting import forecast_tables as words
from geobayes.reporting import limit_tables as limit_words
from geobayes.reporting.drawing import BLUE, GREY, ORANGE, RED, add_legend, column, new_panels, plain_logarithms

MOST_INPUTS = 8


def methods(history: History) -> Figure | None:
    """For each limit: Pf by each method, beside the inputs' importance."""
    limits = limit_words.by_limit([row for row in history[-1].summary()["limits"] if (row["pf"] or 0) > 1e-299])
    limits = {name: rows for name, rows in limits.items() if len(rows) > 1 or _shares(rows[0])}
    if not limits:
        return None
    weighed = any(_shares(row) for rows in limits.values() for row in rows)
    figure, panels = new_panels(len(limits), 1 + weighed, 0.3 + 1.75 * len(limits))
    for index, (name, rows) in enumerate(limits.items()):
        left = panels[index * (1 + weighed)]
        _chances(left, rows)
        left.set_title(words.titled(name).capitalize(), fontsize=9, loc="left", fontweight="bold")
        if weighed:
            _importance(panels[2 * index + 1], next((row for row in rows if _shares(row)), None))
    return figure


def _chances(axes: Axes, rows: list[Row]) -> None:
    for y, row in enumerate(rows):
        if "pf_low" in row and "bound" not in row:
            axes.hlines(y, row["pf_low"], row["pf_high"], color=BLUE, linewidth=2)
        axes.plot(row["pf"], y, {"upper": "<", "lower": ">"}.get(row.get("bound", ""), "o"), color=BLUE, ms=5)
    axes.set_yticks(range(len(rows)), [limit_words.method_name(row) for row in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="Probability of failing, with 95% interval")
    chances = column(rows, "pf")
    if chances.max() > 20 * chances.min() > 0:
        axes.set_xscale("log")
        plain_logarithms(axes.xaxis)
    else:
        axes.set_xlim(0, min(1.15 * max(chances.max(), *(row.get("pf_high", 0) for row in rows)), 1.01))
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:.3g}")


def _shares(row: Row) -> dict[str, float]:
    """FORM's gamma squared; or a chaos's total Sobol indices, of a field's terms where it has them."""
    totals = row.get("sobol_total", {})
    shares = {name: share for name, share in totals.items() if f"{name}[1]" not in totals}
    return shares or {name: gamma**2 for name, gamma in row.get("gamma", {}).items()}


def _importance(axes: Axes, row: Row | None) -> None:
    if row is None:
        axes.remove()
        return
    shares = sorted(((share, name) for name, share in _shares(row).items() if share > 5e-4), reverse=True)
    sizes, names = zip(*shares[:MOST_INPUTS] or [(0.0, "")], strict=True)
    axes.bar_label(axes.barh(range(len(names)), 100 * np.array(sizes), 0.6, color=ORANGE), fmt="%.0f%%", padding=2)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 115), ylim=(max(len(names), 2) - 0.4, -0.6), xlabel="Share of the uncertainty (%)")
    axes.set_xticks(range(0, 101, 25))


def fuzzy(history: History) -> Figure | None:
    """Each fuzzy response, with the area past its limit and the probabilistic answer."""
    limits = history[-1].summary()["limits"]
    if not (rows := [row for row in limits if "cuts" in row]):
        return None
    figure, panels = new_panels(-(-len(rows) // 2), min(len(rows), 2), 0.4 + 2.4 * -(-len(rows) // 2))
    for axes, row in zip(panels, rows, strict=False):
        alphas, low, high = np.transpose(row["cuts"])
        x, y, limit = np.r_[low, high[::-1]], np.r_[alphas, alphas[::-1]], row.get("maximum", row.get("minimum"))
        fine = np.linspace(x[0], x[-1], 400)
        past = fine > limit if "maximum" in row else fine < limit
        axes.fill_between(fine, np.interp(fine, x, y), where=past, color=RED, alpha=0.25, label="Past the limit")
        axes.plot(x, y, ".-", color=BLUE, label="Alpha cuts")
        axes.axvline(limit, color=RED, linewidth=1, label="Limit")
        other = limit_words.governing([each for each in limits if each["name"] == row["name"]])[0]
        title = f"{row['name']}: area {limit_words.chance(row)}; probability {limit_words.chance(other)}"
        axes.set_title(title, fontsize=9, loc="left")
        axes.set(xlabel=words.titled(row["quantity"], row["unit"]).capitalize(), ylabel="Membership", ylim=(0, 1.05))
    for axes in panels[len(rows) :]:
        axes.remove()
    add_legend(figure)
    return figure


def sweeps(history: History) -> Figure | None:
    """Beta against each swept input; for a threshold, the CDF and PDF."""
    curves = history[-1].summary().get("sweeps", [])
    wanted = [(curve, key) for curve in curves for key in (("cdf", "pdf") if curve["vary"] == THRESHOLD else ("beta",))]
    if not wanted:
        return None
    columns = 2 if len(wanted) in (1, 2, 4) else 3
    figure, panels = new_panels(-(-len(wanted) // columns), columns, 0.4 + 2.3 * -(-len(wanted) // columns))
    for axes, (curve, key) in zip(panels, wanted, strict=False):
        rows = [row for row in curve["rows"] if row[key] is not None]
        axes.plot(column(rows, "value"), column(rows, key), ".-", color=BLUE, label="Sweep")
        if key == "cdf":
            every = curve["rows"]
            axes.plot(column(every, "value"), column(every, "simulated_cdf"), "x", color=GREY, label="Simulated")
        if key == "beta" and "target_beta" in curve:
            axes.axhline(curve["target_beta"], color=RED, linewidth=1, label="Target")
            if curve["design"] is not None:
                axes.plot(curve["design"], curve["target_beta"], "o", color=RED, label="Design")
        across = {THRESHOLD: "Response", TIME: history[-1].case.axis[0].capitalize()}.get(curve["vary"], curve["vary"])
        up = {"beta": f"Beta by {limit_words.method_name(curve)}", "cdf": "CDF", "pdf": "PDF"}[key]
        axes.set(xlabel=words.titled(across, curve["unit"]), ylabel=up)
        axes.set_title(words.titled(curve["name"]).capitalize(), fontsize=9, loc="left")
    for axes in panels[len(wanted) :]:
        axes.remove()
    add_legend(figure)
    return figure
