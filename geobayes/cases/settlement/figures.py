"""Figures against time: the readings with their forecast, and what remains."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.cases.days import date_of
from geobayes.cases.days import label as day_label
from geobayes.cases.settlement.fitted_curves import Curve
from geobayes.cases.settlement.records import SettlementDetails
from geobayes.records.fits import FitResult
from geobayes.records.forecasts import of_quantity
from geobayes.records.limits import governing
from geobayes.reporting.calendar import date_ticks
from geobayes.reporting.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SAND,
    add_legend,
    draw_fan,
    extremes,
    label_axis,
    logarithmic_time,
    means_of,
    new_panels,
    times_of,
)
from geobayes.reporting.limit_tables import limit_name
from geobayes.reporting.numbers import as_heading
from geobayes.reporting.view import Timeline

_BASELINE_COLOURS = {"Asaoka": ORANGE, "hyperbolic": GREEN}
_CRITERION_COLOURS = (GREEN, ORANGE, "C4", "C5")
_PAST_EARLIEST = 1.2  # the chance is drawn to this multiple of the earliest day
_MIN_DAYS_SHOWN = 30
_FIRST_LOAD_DAY = 0.1
_LOAD_POINTS = 200
_DATES_ACROSS = 9  # the most that fit across a figure


def against_time(
    fit: FitResult,
    details: SettlementDetails,
    timeline: Timeline,
    fitted: Mapping[str, Curve],
    soil_alone: Mapping[str, Curve],
) -> Figure:
    """The fill, over a panel for settlement and perhaps one for pore pressure. Curves are by instrument."""
    units = {curve.quantity: curve.unit for curve in details.curves if curve.instrument}
    heights = [3.2, 2.2][: len(units)]
    if timeline.load:
        heights.insert(0, 0.9)
    figure, panels = new_panels(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    if timeline.load:
        end = max(curve.when for curve in details.curves)
        days = [*(day for day in timeline.x if day < end), end]
        if timeline.logarithmic_from is not None:  # on which a steady rise is a curve
            days = sorted([*days, *(days[0] + np.geomspace(_FIRST_LOAD_DAY, end - days[0], _LOAD_POINTS))])
        panels[0].fill_between(days, np.interp(days, timeline.x, timeline.load), color=SAND, linewidth=0)
        panels[0].set(ylabel=timeline.load_label, ylim=(0, None))

    for axes, (quantity, unit) in zip(panels[-len(units) :], units.items(), strict=True):
        _draw_instruments(axes, fit, details, quantity, fitted, soil_alone)
        limits = [result.requirement for result in fit.limits if result.requirement.quantity == quantity]
        if limits:
            days = [limit.at or 0.0 for limit in limits]
            axes.plot(days, [limit.value for limit in limits], "_", ms=16, color=RED, label="Limit")
        axes.set_ylim(axes.get_ylim())  # an extrapolation that runs away is not given the room
        _draw_baselines(axes, details, quantity)
        label_axis(axes, quantity, unit)
    if fit.after is not None:
        for axes in panels:
            axes.axvline(fit.after, color=GREY, linewidth=0.8, linestyle=":")
    _label_time(panels[-1], timeline, _DATES_ACROSS)
    for axes in panels:
        axes.fmt_xdata = panels[-1].fmt_xdata
    add_legend(figure)
    return figure


def _label_time(axes: Axes, timeline: Timeline, most_dates: int) -> None:
    origin = timeline.origin
    start = timeline.logarithmic_from
    axes.fmt_xdata = partial(_day_in_words, origin=origin)
    if start is not None:
        logarithmic_time(axes, start)
        axes.set_xlabel(f"{f'Days since day {start:g}' if start else timeline.x_label} (log scale)")
        ticks = axes.get_xticks()
        if origin and len(ticks) < most_dates:
            axes.set_xticks(ticks, [f"{day - start:g}\n{date_of(day, origin)}" for day in ticks], fontsize="small")
    elif origin:
        dates = dict(date_ticks(origin, *axes.get_xlim(), most_dates))
        axes.set_xticks(list(dates), list(dates.values()))
    else:
        axes.set_xlabel(timeline.x_label)


def _day_in_words(day: float, origin: str | None) -> str:
    return day_label(round(day, 1), origin).capitalize()


def _draw_instruments(
    axes: Axes,
    fit: FitResult,
    details: SettlementDetails,
    quantity: str,
    fitted: Mapping[str, Curve],
    soil_alone: Mapping[str, Curve],
) -> None:
    """Only the first goes into the legend. Where there are several, each has its colour, and its name at its end."""
    curves = of_quantity(details.curves, quantity)
    names = list(dict.fromkeys(curve.series for curve in curves))
    for index, name in enumerate(names):
        curve = [each for each in curves if each.series == name]
        days = times_of(curve)
        colour = f"C{index}" if index else BLUE
        named = partial(_labels, instrument=name if len(names) > 1 else "", is_in_legend=not index)
        draw_fan(axes, days, curve, color=colour, alpha=0.25, **named("90% band"))
        axes.plot(days, means_of(curve), color=colour, **named("Forecast"))
        if name in fitted:
            axes.plot(*fitted[name], color=colour, linewidth=1, alpha=0.7, **named("Fitted curve"))
        if name in soil_alone:
            axes.plot(*soil_alone[name], ":", color=colour, linewidth=1, **named("Soil's equations alone"))
        readings = fit.readings.of_series(name)
        if readings:
            points = extremes(np.array([each.at for each in readings]), np.array([each.value for each in readings]))
            axes.plot(*points, ".", ms=4, color="black" if len(names) == 1 else colour, **named("Reading"))
        if len(names) > 1:
            end = days[-1], curve[-1].band.mean
            axes.annotate(name, end, (3, 0), textcoords="offset points", color=colour, va="center")


def _labels(what: str, instrument: str, is_in_legend: bool) -> dict[str, Any]:
    """The `label` is for the legend, and the `gid` for the values under the pointer."""
    return {"label": what if is_in_legend else "", "gid": f"{what}, {instrument}" if instrument else what}


def _draw_baselines(axes: Axes, details: SettlementDetails, quantity: str) -> None:
    for method, colour in _BASELINE_COLOURS.items():
        own = [each for each in details.observational if (each.quantity, each.method) == (quantity, method)]
        if own:
            points = [each.at for each in own], [each.value for each in own]
            axes.plot(*points, "--", lw=1, color=colour, label=method.capitalize())


def outlook(fit: FitResult, details: SettlementDetails, timeline: Timeline, with_chances: bool) -> Figure | None:
    """The degree of consolidation, the residual settlement, and the chance of meeting each criterion."""
    units = {curve.quantity: curve.unit for curve in details.curves if not curve.instrument}
    if not units:
        return None
    has_criteria = with_chances and bool(details.criteria)
    figure, panels = new_panels(1, len(units) + has_criteria, 3.0)
    for axes, (quantity, unit) in zip(panels, units.items(), strict=False):
        curve = of_quantity(details.curves, quantity)
        draw_fan(axes, times_of(curve), curve, color=BLUE, alpha=0.25, label="90% band")
        axes.plot(times_of(curve), means_of(curve), color=BLUE, label="Mean")
        for result in fit.limits:
            if result.requirement.quantity == quantity:
                axes.axhline(result.requirement.value, color=RED, linewidth=1, label="Limit")
        axes.set_ylabel(as_heading(quantity, unit))
    if has_criteria:
        _draw_criteria(panels[-1], fit, details)
    for axes in panels:
        _label_time(axes, timeline, _DATES_ACROSS // len(panels) + 1)
    add_legend(figure)
    return figure


def _draw_criteria(axes: Axes, fit: FitResult, details: SettlementDetails) -> None:
    earliest = {result.name: result.earliest for result in governing(fit.limits) if result.earliest}
    labels = {result.name: limit_name(result) for result in fit.limits}
    for index, (name, first) in enumerate(earliest.items()):
        own = [criterion for criterion in details.criteria if criterion.name == name]
        colour = _CRITERION_COLOURS[index % len(_CRITERION_COLOURS)]
        percentages = [100 * each.probability for each in own]
        # The space keeps a name that starts with an underscore in the legend.
        axes.plot([each.at for each in own], percentages, color=colour, label=f" {labels[name]}")
        if first.day is not None:
            axes.plot(first.day, 100 * first.confidence, "o", color=colour, gid="Earliest day")
    start = details.criteria[0].at
    past_earliest = [_PAST_EARLIEST * (first.day or 0) for first in earliest.values()]
    end = max([details.curves[-1].when, start + _MIN_DAYS_SHOWN, *past_earliest])
    axes.set(ylabel="Chance of meeting it (%)", ylim=(-2, 102), xlim=(start, end))
