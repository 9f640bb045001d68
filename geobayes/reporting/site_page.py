"""A site's report. Its plots are plain SVG, since hundreds must be drawn every week and open at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.cases.base import Row
from geobayes.cases.settlement.schedule import Plan
from geobayes.monitoring.result import SiteForecast
from geobayes.reporting import site_words, words
from geobayes.reporting.templates import input_table, template

# From best to worst; ColorBrewer's red-yellow-blue, which the colour-blind can tell apart
COLOURS = ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c")
MOST_DOTS = 150
MOST_LABELS = 80


@dataclass(frozen=True)
class Axis:
    """Maps numbers from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low or 1) * (self.end - self.start), 1)

    def ticks(self, most: int = 5) -> list[tuple[float, str]]:
        step = _round_step((self.high - self.low or 1) / most)
        values = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1) * step
        return [(self(value), f"{value + 0.0:.10g}") for value in values.tolist()]


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least)


def render(site: SiteForecast) -> str:
    summary, places = site._summary, site._places()
    numbers = {row["plate"]: index for index, row in enumerate(places)}
    return template("site.html").render(
        summary=summary,
        title=site.case.title or "Site",
        account=words.account_table(summary),
        numbers=numbers,
        headlines=site_words.headlines(summary),
        plates=site_words.plate_table(summary),
        points=site_words.plate_table(summary, "points"),
        flags=site_words.flag_table(summary),
        moved=site_words.moved_table(summary),
        differentials=site_words.differential_table(summary),
        parameters=words.parameter_table(site.case, summary),
        plans=_plans(summary, places),
        plots=[_plot(site, row) for row in places if row["status"] != "failed"],
        assumptions=site.case.assumptions(),
        inputs=input_table(site.case),
        sampler=site._details["sampler"],
    )


def _plans(summary: Row, places: list[Row]) -> list[Row]:
    """By the chance of meeting the limits, if there are any, and by residual settlement."""
    placed, found = [row for row in places if row["x"] is not None], []
    if not (done := [row for row in placed if row["status"] == "done"]):
        return []
    if all("probability" in row for row in done):
        edges = sorted({0.1, 0.5, 0.75, done[0].get("confidence", 0.9)}, reverse=True)
        labels = [f"{edges[0]:.0%} or more", *(f"{edge:.0%} or more" for edge in edges[1:]), f"under {edges[-1]:.0%}"]
        classes = {row["plate"]: sum(row["probability"] < edge for edge in edges) for row in done}
        found.append({"caption": "Chance of meeting the limits", "labels": labels, "classes": classes})
    means = {row["plate"]: row["residual_settlement"]["mean"] for row in done}
    step = _round_step(max(float(np.quantile(list(means.values()), 0.9)), 1e-6) / 6)
    labels = [f"under {step * count:.6g}" for count in range(1, 5)] + [f"{4 * step:.6g} or more"]
    classes = {name: min(int(mean / step), 4) for name, mean in means.items()}
    caption = f"Residual settlement ({site_words.unit_of(summary)})"
    found.append({"caption": caption, "labels": labels, "classes": classes})

    xs, ys = (np.array([row[key] for row in placed]) for key in "xy")
    scale = min(690 / max(np.ptp(xs), 1.0), 460 / max(np.ptp(ys), 1.0))
    height, half = max(np.ptp(ys) * scale, 20.0) + 50, (370 / scale, (max(np.ptp(ys) * scale, 20.0) + 50) / 2 / scale)
    x = Axis((middle := (xs.min() + xs.max()) / 2) - half[0], middle + half[0], 60, 800)
    y = Axis((middle := (ys.min() + ys.max()) / 2) - half[1], middle + half[1], height + 4, 4)
    far = {row["plate"] for row in summary["flags"] if row["far"]}
    frame = {"x": x, "y": y, "height": round(height + 40), "radius": 9 if len(placed) <= MOST_LABELS else 6}
    frame |= {"places": placed, "far": far, "named": len(placed) <= MOST_LABELS, "colours": COLOURS}
    return [each | frame for each in found]


def _plot(site: SiteForecast, place: Row) -> Row:
    readings, surface = site._readings(name := place["plate"]), site.case.surface().name
    curve = [row for row in site._details["places"][name]["curves"] if row.get("instrument") == surface]
    read = [(row["at"], row["value"]) for row in readings.rows if row["instrument"] == surface and "like" not in place]
    times = [day for day, _ in read] + [row["at"] for row in curve]
    values = [value for _, value in read] + [row[key] for row in curve for key in ("q05", "q95")]
    x, y = Axis(min(times), max(times), 40, 252), Axis(min(values), max(values) + 0.03 * np.ptp(values), 32, 140)
    plan = Plan(site.case, readings)
    corners = sorted({x.low, x.high, *(day for day in plan.times if x.low < day < x.high)})
    fill = plan.fill(corners) * plan.known
    load = Axis(0, float(fill.max()), 28, 4)

    def line(points: Sequence[tuple[float, float]], axis: Axis = y) -> str:
        return " ".join(f"{x(day):g},{axis(value):g}" for day, value in points)

    return place | {
        "x": x,
        "y": y,
        "origin": (readings.context["origin"] or "")[:10],
        "most_fill": f"{fill.max():.1f} m" if plan.known else "",
        "fill": line([(x.low, 0), *zip(corners, fill.tolist(), strict=True), (x.high, 0)], load),
        "band": line([(row["at"], row["q05"]) for row in curve] + [(row["at"], row["q95"]) for row in curve[::-1]]),
        "mean": line([(row["at"], row["mean"]) for row in curve]),
        "dots": "".join(f"M{x(day):g} {y(value):g}h0" for day, value in read[:: -(len(read) // MOST_DOTS + 1)]),
        "flags": [
            (x(row["at"]), y(row["observed"]), row["far"]) for row in site._summary["flags"] if row["plate"] == name
        ],
    }
