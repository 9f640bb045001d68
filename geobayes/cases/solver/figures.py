"""Figures of a numerical solver's case: its profiles, and its runs under the posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.cases.solver.layout import PROFILE
from geobayes.cases.solver.records import SolverRun
from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.reporting.drawing import BLUE, GREY, ORANGE, RED, add_legend, edges_of, means_of, new_panels
from geobayes.reporting.numbers import in_words
from geobayes.reporting.view import View

MAX_PAIRS = 3
MAX_DOTS = 1500


def movements(view: View, profiles: list[Forecast]) -> Figure:
    """Each profile at the last stage; and at the last one that was read, if that is earlier."""
    units = {forecast.quantity: forecast.unit for forecast in profiles}
    last = max(forecast.when for forecast in profiles)
    colours = {view.fit.after or last: ORANGE, last: BLUE}
    figure, panels = new_panels(1, len(units), 4.0)
    for axes, (quantity, unit) in zip(panels, units.items(), strict=True):
        is_upright = "deflection" in quantity
        for at, colour in colours.items():
            profile = [forecast for forecast in of_quantity(profiles, quantity) if forecast.at == at]
            _draw_profile(axes, view, profile, colour, is_upright)
        name = in_words(quantity.removesuffix(PROFILE), unit).capitalize()
        if is_upright:
            axes.set(xlabel=name, ylabel="Depth (m)")
        else:
            axes.set(xlabel="Position (m)", ylabel=name)
        axes.yaxis.set_inverted(is_upright or "settlement" in quantity)
    add_legend(figure)
    return figure


def _draw_profile(axes: Axes, view: View, profile: list[Forecast], colour: str, is_upright: bool) -> None:
    def plot(positions: Any, values: Any, *style: str, **options: Any) -> None:
        x, y = (values, positions) if is_upright else (positions, values)
        axes.plot(x, y, *style, **options)

    first = profile[0]
    positions = np.array([forecast.position for forecast in profile], dtype=float)
    shade = axes.fill_betweenx if is_upright else axes.fill_between
    shade(positions, *edges_of(profile), color=colour, alpha=0.25, linewidth=0)
    plot(positions, means_of(profile), color=colour, label=f"At {view.place(first.at)}, with its 90% band")
    read = [each for each in view.fit.readings.rows if (each.quantity, each.at) == (first.quantity, first.at)]
    if read:
        plot([each.position for each in read], [each.value for each in read], "k.", ms=4, label="Reading")


def runs(view: View, made: list[SolverRun]) -> Figure:
    """Each later input against the first; or, if there is only one, the run's number against it."""
    posterior = view.fit.posterior
    label, colour = ("Posterior", BLUE) if view.fit.readings.rows else ("Prior", GREY)
    first, *others = made[0].inputs
    figure, panels = new_panels(1, min(len(others), MAX_PAIRS) or 1, 3.2)
    for axes, other in zip(panels, others or [""], strict=False):
        x = posterior[first].values.ravel()[:MAX_DOTS]
        y = posterior[other].values.ravel()[:MAX_DOTS] if other else np.linspace(0, len(made), len(x))
        axes.plot(x, y, ".", ms=2, color=colour, alpha=0.4, label=label, rasterized=True)
        places = np.array([(run.inputs[first], run.inputs.get(other, index)) for index, run in enumerate(made)])
        has_failed = np.array([bool(run.failed) for run in made])
        axes.plot(*places[~has_failed].T, "ko", ms=4, mfc="none", mec="black", label="Run")
        if has_failed.any():
            axes.plot(*places[has_failed].T, "x", ms=4, mfc="none", mec=RED, label="Failed run")
        axes.set(xlabel=view.glossary[first].label, ylabel=view.glossary[other].label or "Run")
    add_legend(figure)
    return figure
