"""Figures of the forecasts by stage, and of how they moved."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.reporting.drawing import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SAND,
    TITLE_SIZE,
    add_legend,
    draw_bars,
    draw_fan,
    label_axis,
    means_of,
    new_panels,
)
from geobayes.reporting.numbers import with_unit
from geobayes.reporting.view import Timeline, View

_BAR_SHIFT = 0.06  # of a stage; keeps an earlier forecast clear of its reading
_LIMIT_WIDTH = 45  # points
# More ticks than these are turned upright
_MAX_LEVEL_STAGES = 16
_MAX_LEVEL_UPDATES = 8


def by_stage(view: View, timeline: Timeline) -> Figure:
    """The load at each stage, over a panel for each quantity."""
    units = {forecast.quantity: forecast.unit for forecast in view.fit.forecasts}
    heights = [0.8] * bool(timeline.load) + [2.2] * len(units)
    figure, panels = new_panels(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    if timeline.load:
        top, *panels = panels
        top.bar(timeline.x, timeline.load, width=0.5, color=SAND)
        top.set_ylabel(timeline.load_label)
        top.yaxis.set_inverted(timeline.load_downwards)

    for axes, (quantity, unit) in zip(panels, units.items(), strict=True):
        _draw_quantity(axes, view, timeline, quantity)
        label_axis(axes, quantity, unit)
    ticks = timeline.ticks or timeline.at
    rotation = 90 if len(ticks) > _MAX_LEVEL_STAGES else 0
    panels[-1].set_xticks(np.interp(ticks, timeline.at, timeline.x), [f"{at:g}" for at in ticks], rotation=rotation)
    panels[-1].set_xlabel(timeline.x_label)

    def stage_at(x: float) -> str:
        nearest = int(np.abs(np.subtract(timeline.x, x)).argmin())
        return f"At {view.place(timeline.at[nearest])}"

    for axes in figure.axes:
        axes.fmt_xdata = stage_at
    add_legend(figure)
    return figure


def _draw_quantity(axes: Axes, view: View, timeline: Timeline, quantity: str) -> None:
    def x_of(stages: Sequence[float | None]) -> np.ndarray:
        return np.interp(np.array(stages, dtype=float), timeline.at, timeline.x)

    fit = view.fit
    if fit.readings.rows:
        prior = of_quantity(fit.prior_forecasts, quantity)
        draw_fan(axes, x_of([each.at for each in prior]), prior, color=GREY, alpha=0.2, label="Before any reading, 90%")

    latest = of_quantity(fit.forecasts, quantity)
    x = x_of([each.at for each in latest])
    draw_fan(axes, x, latest, color=BLUE, alpha=0.3, label="Now, 90%")
    axes.plot(x, means_of(latest), ".-", color=BLUE, label="Now, mean")

    earlier = of_quantity((scored.forecast for scored in view.track_record), quantity)
    x = x_of([each.at for each in earlier]) - _BAR_SHIFT
    draw_bars(axes, x, earlier, ORANGE, "Forecast just before the reading, 90%")

    readings = [reading for reading in fit.readings.rows if reading.quantity == quantity]
    if readings:
        x = x_of([reading.at for reading in readings])
        axes.plot(x, [reading.value for reading in readings], "o", color="black", ms=5, label="Reading")

    limits = [result.requirement for result in fit.limits if result.requirement.quantity == quantity]
    if limits:
        x = x_of([limit.at for limit in limits])
        axes.plot(x, [limit.value for limit in limits], "_", ms=_LIMIT_WIDTH, mew=1.5, color=RED, label="Limit")


def history(view: View) -> Figure | None:
    """Each leading forecast, as it stood after each stage."""
    finals = view.leading_forecasts()
    if len(view.stages) < 2 or not finals:
        return None
    figure, panels = new_panels(1, len(finals), 3.4)
    for axes, final in zip(panels, finals, strict=True):
        _draw_history(axes, view, final)
    if not any(axes.lines for axes in panels):
        return None
    add_legend(figure)
    return figure


def _draw_history(axes: Axes, view: View, final: Forecast) -> None:
    def is_final(quantity: str, at: float | None, instrument: str | None = None) -> bool:
        return (quantity, at) == (final.quantity, final.at) and instrument in (None, final.instrument)

    stages = view.stages if view.informed_prior else view.stages[1:]  # a vague prior would flatten the rest
    forecasts = []
    ticks = []
    for stage in stages:
        for forecast in stage.forecasts_ahead():
            if is_final(forecast.quantity, forecast.at, forecast.instrument):
                forecasts.append(forecast)
                ticks.append("none" if stage.after is None else f"{stage.after:g}")
    draw_bars(axes, range(len(ticks)), forecasts, BLUE, "Forecast, mean and 90%", linestyle="-", linewidth=0.8)

    for reading in view.fit.readings.rows:
        if is_final(reading.quantity, reading.at, reading.instrument):
            axes.axhline(reading.value, color="black", linestyle="--", linewidth=1, label="Reading")
    for result in view.fit.limits:
        if is_final(result.requirement.quantity, result.requirement.at):
            axes.axhline(result.requirement.value, color=RED, linewidth=1, label="Limit")

    axes.set_xticks(range(len(ticks)), ticks, rotation=90 if len(ticks) > _MAX_LEVEL_UPDATES else 0)
    axes.set_xlabel(with_unit(f"Last reading's {view.axis.name}", view.axis.shown_unit))
    axes.set_title(f"At {view.place(final.at)}", fontsize=TITLE_SIZE)
    label_axis(axes, final.quantity, final.unit)
