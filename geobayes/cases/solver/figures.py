"""Figures of a numerical solver's case: its profiles, and its runs under the posterior."""

import numpy as np
from matplotlib.figure import Figure

from geobayes.api.results import History
from geobayes.cases.solver.layout import PROFILE
from geobayes.reporting import forecast_tables as words
from geobayes.reporting.drawing import BLUE, GREY, ORANGE, RED, add_legend, column, new_panels, rows_of


def movements(history: History) -> Figure | None:
    """Each profile at the last stage; and at the last one that was read, if that is earlier."""
    summary, case = history[-1].summary(), history[-1].case
    if not (units := {row["quantity"]: row["unit"] for row in summary.get("profiles", [])}):
        return None
    last = max(row["at"] for row in summary["profiles"])
    figure, panels = new_panels(1, len(units), 4.0)
    for axes, (quantity, unit) in zip(panels, units.items(), strict=True):
        upright, name = "deflection" in quantity, words.titled(quantity.removesuffix(PROFILE), unit).capitalize()
        for at, colour in ({summary["after"] or last: ORANGE} | {last: BLUE}).items():
            rows, read = (
                [r for r in rows_of(summary[key], quantity) if r["at"] == at] for key in ("profiles", "readings")
            )
            along, order, place = column(rows, "position"), -1 if upright else 1, words.place(case, summary, at)
            band = axes.fill_betweenx if upright else axes.fill_between
            band(along, column(rows, "q05"), column(rows, "q95"), color=colour, alpha=0.25, linewidth=0)
            axes.plot(*(along, column(rows, "mean"))[::order], color=colour, label=f"At {place}, with its 90% band")
            if read:
                axes.plot(*(column(read, "position"), column(read, "value"))[::order], "k.", ms=4, label="Reading")
        axes.set(xlabel=name if upright else "Position (m)", ylabel="Depth (m)" if upright else name)
        axes.yaxis.set_inverted(upright or "settlement" in quantity)
    add_legend(figure)
    return figure


def runs(history: History) -> Figure | None:
    """For the first two inputs, and for each later one against the first."""
    summary, posterior = history[-1].summary(), history[-1].trace["posterior"].to_dataset()
    if not (made := summary.get("runs")):
        return None
    first, *others = made[0]["inputs"]
    figure, panels = new_panels(1, min(len(others), 3) or 1, 3.2)
    for axes, other in zip(panels, others or [None], strict=False):
        x = posterior[first].values.ravel()[:1500]
        y = posterior[other].values.ravel()[:1500] if other else np.linspace(0, len(made), len(x))
        label = "Posterior" if summary["readings"] else "Prior"
        axes.plot(x, y, ".", ms=2, color=BLUE if summary["readings"] else GREY, alpha=0.4, label=label, rasterized=True)
        for failed, style, label in ((False, "ko", "Run"), (True, "x", "Failed run")):
            spots = [
                (row["inputs"][first], row["inputs"].get(other, index))
                for index, row in enumerate(made)
                if ("failed" in row) == failed
            ]
            if spots:
                axes.plot(*np.transpose(spots), style, ms=4, mfc="none", mec=RED if failed else "black", label=label)
        axes.set(xlabel=first, ylabel=other or "Run")
    add_legend(figure)
    return figure
