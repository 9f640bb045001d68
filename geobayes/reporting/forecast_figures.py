"""Figures of the forecasts: by stage or against time, how they moved, and what remains."""

import numpy as np
from matplotlib.figure import Figure

from geobayes.api.results import History, readings_of
from geobayes.cases.base import Row, Timeline, series
from geobayes.reporting import forecast_tables as words
from geobayes.reporting import limit_tables as limit_words
from geobayes.reporting.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SAND,
    add_legend,
    bars,
    column,
    fan,
    label_axis,
    new_panels,
    rows_of,
)


def forecast(history: History) -> Figure | None:
    summary = history.summary()
    if not summary["forecasts"] or not (timeline := history[-1].case.timeline(readings_of(summary))):
        return None
    return (_against_time if timeline.continuous else _by_stage)(summary, timeline)


def _by_stage(summary: Row, timeline: Timeline) -> Figure:
    units = {row["quantity"]: row["unit"] for row in summary["forecasts"]}
    heights = [0.8] + [2.2] * len(units)
    figure, (top, *panels) = new_panels(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    top.bar(timeline.x, timeline.load, width=0.5, color=SAND)
    top.set_ylabel(timeline.load_label)
    top.yaxis.set_inverted(timeline.load_downwards)

    def x(rows: list[Row]) -> np.ndarray:
        return np.interp(column(rows, "at"), timeline.at, timeline.x)

    for axes, (quantity, unit) in zip(panels, units.items(), strict=True):
        now, read = rows_of(summary["forecasts"], quantity), rows_of(summary["readings"], quantity)
        if summary["readings"]:
            prior = rows_of(summary["prior_forecasts"], quantity)
            fan(axes, x(prior), prior, color=GREY, alpha=0.2, label="Before any reading, 90%")
        fan(axes, x(now), now, color=BLUE, alpha=0.3, label="Now, 90%")
        axes.plot(x(now), column(now, "mean"), ".-", color=BLUE, label="Now, mean")
        before = rows_of(summary["track_record"], quantity)
        bars(axes, x(before) - 0.06, before, ORANGE, "Forecast just before the reading, 90%")
        if read:
            axes.plot(x(read), column(read, "value"), "o", color="black", ms=5, label="Reading")
        if limits := rows_of(summary["limits"], quantity):
            bounds = [row["maximum" if "maximum" in row else "minimum"] for row in limits]
            axes.hlines(bounds, x(limits) - 0.3, x(limits) + 0.3, color=RED, label="Limit")
        label_axis(axes, quantity, unit)
    panels[-1].set_xticks(timeline.x, [f"{at:g}" for at in timeline.at], rotation=90 * (len(timeline.at) > 16))
    panels[-1].set_xlabel(timeline.x_label)
    add_legend(figure)
    return figure


def _against_time(summary: Row, timeline: Timeline) -> Figure:
    units = {row["quantity"]: row["unit"] for row in summary["curves"] if "instrument" in row}
    heights = [0.9] * bool(timeline.load) + [3.2, 2.2][: len(units)]
    figure, panels = new_panels(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    end = max(row["at"] for row in summary["curves"])
    if timeline.load:
        at = [*(day for day in timeline.x if day < end), end]
        panels[0].fill_between(at, np.interp(at, timeline.x, timeline.load), color=SAND, linewidth=0)
        panels[0].set(ylabel=timeline.load_label, ylim=(0, None))

    for axes, (quantity, unit) in zip(panels[-len(units) :], units.items(), strict=True):
        curves, readings = rows_of(summary["curves"], quantity), rows_of(summary["readings"], quantity)
        names = list(dict.fromkeys(map(series, curves)))
        for index, name in enumerate(names):
            curve, read = ([row for row in rows if series(row) == name] for rows in (curves, readings))
            alone, x = len(names) == 1, column(curve, "at")
            colour = f"C{index}" if index else BLUE
            fan(axes, x, curve, color=colour, alpha=0.25, label="90% band" * (not index))
            axes.plot(x, column(curve, "mean"), color=colour, label="Forecast" * (not index))
            if read:
                style: Row = {"color": "black" if alone else colour, "label": "Reading" * (not index)}
                axes.plot(column(read, "at"), column(read, "value"), ".", ms=4, **style)
            if not alone:
                axes.annotate(
                    name, (x[-1], curve[-1]["mean"]), (3, 0), textcoords="offset points", color=colour, va="center"
                )
        if limits := rows_of(summary["limits"], quantity):
            axes.plot(column(limits, "at"), column(limits, "maximum"), "_", ms=16, color=RED, label="Limit")
        axes.set_ylim(axes.get_ylim())  # an extrapolation that runs away is not given the room
        for method, colour in (("Asaoka", ORANGE), ("hyperbolic", GREEN)):
            if rows := [row for row in rows_of(summary["observational"], quantity) if row["method"] == method]:
                axes.plot(
                    column(rows, "at"), column(rows, "value"), "--", lw=1, color=colour, label=method.capitalize()
                )
        label_axis(axes, quantity, unit)
    for axes in panels * bool(summary["readings"]):
        axes.axvline(summary["after"], color=GREY, linewidth=0.8, linestyle=":")
    panels[-1].set_xlabel(timeline.x_label)
    add_legend(figure)
    return figure


def outlook(history: History) -> Figure | None:
    summary = history.summary()
    units = {row["quantity"]: row["unit"] for row in summary.get("curves", []) if "instrument" not in row}
    if not units or not (timeline := history[-1].case.timeline(readings_of(summary))):
        return None
    figure, panels = new_panels(1, len(units) + bool(summary["criteria"]), 3.0)
    for axes, (quantity, unit) in zip(panels, units.items(), strict=False):
        rows = rows_of(summary["curves"], quantity)
        fan(axes, column(rows, "at"), rows, color=BLUE, alpha=0.25, label="90% band")
        axes.plot(column(rows, "at"), column(rows, "mean"), color=BLUE, label="Mean")
        for limit in rows_of(summary["limits"], quantity):
            axes.axhline(limit.get("maximum") or limit["minimum"], color=RED, linewidth=1, label="Limit")
        axes.set(ylabel=words.titled(quantity, unit).capitalize(), xlabel=timeline.x_label)

    criteria = [limit for limit in limit_words.governing(summary["limits"]) if "earliest" in limit]
    reach = max([summary["curves"][-1]["at"], *(1.2 * (limit["earliest"] or 0) for limit in criteria)])
    for index, limit in enumerate(criteria):
        rows = [row for row in summary["criteria"] if row["name"] == limit["name"]]
        colour = [GREEN, ORANGE, "C4", "C5"][index % 4]
        panels[-1].plot(
            column(rows, "at"), 100 * column(rows, "probability"), color=colour, label=f" {words.titled(limit['name'])}"
        )
        if limit["earliest"] is not None:
            panels[-1].plot(limit["earliest"], 100 * limit["confidence"], "o", color=colour)
        panels[-1].set(ylabel="Chance of meeting it (%)", xlabel=timeline.x_label, ylim=(-2, 102))
        panels[-1].set_xlim(rows[0]["at"], max(reach, rows[0]["at"] + 30))
    add_legend(figure)
    return figure


def movement(history: History) -> Figure | None:
    summary, case = history.summary(), history[-1].case
    if len(history) < 2 or not (finals := words.leading(case, summary)):
        return None
    figure, panels = new_panels(1, len(finals), 3.4)
    for axes, final in zip(panels, finals, strict=True):

        def at_end(rows: list[Row], final: Row = final) -> list[Row]:
            same = [row for row in rows_of(rows, final["quantity"]) if row["at"] == final["at"]]
            return [row for row in same if row.get("instrument") in (None, final.get("instrument"))]

        # A plate's prior is a statement of ignorance, and would flatten the rest.
        stages = summary["stages"][not case.informed_prior :]
        made = [row | {"after": stage["after"]} for stage in stages for row in at_end(stage["forecasts"])]
        bars(axes, range(len(made)), made, BLUE, "Forecast, mean and 90%", linestyle="-", linewidth=0.8)
        for row in at_end(summary["readings"]):
            axes.axhline(row["value"], color="black", linestyle="--", linewidth=1, label="Reading")
        for row in at_end(summary["limits"]):
            axes.axhline(row["maximum" if "maximum" in row else "minimum"], color=RED, linewidth=1, label="Limit")
        ticks = ["none" if row["after"] is None else f"{row['after']:g}" for row in made]
        axes.set_xticks(range(len(made)), ticks, rotation=90 * (len(made) > 8))
        axes.set_xlabel("Last reading's {} ({})".format(*case.axis))
        axes.set_title(f"At {words.place(case, summary, final['at'])}", fontsize=9)
        label_axis(axes, final["quantity"], final["unit"])
    if any(axes.lines for axes in panels):
        add_legend(figure)
        return figure
    return None
