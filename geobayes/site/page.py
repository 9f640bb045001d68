"""A site's report. Its plots are plain SVG, since hundreds must be drawn every week and open at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from geobayes.api.site_forecast import SiteForecast
from geobayes.cases.base import Row
from geobayes.cases.settlement import record_tables as record_words
from geobayes.cases.settlement.schedule import Plan
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.reporting import forecast_tables as words
from geobayes.reporting.templates import input_table, template
from geobayes.site import pit_report as pit_words
from geobayes.site import plate_report as site_words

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


def words_for(site: SiteForecast) -> ModuleType:
    """The tables and phrases for plates, or those for a pit."""
    return site_words if isinstance(site.case, SettlementCase) else pit_words


def render(site: SiteForecast) -> str:
    summary, places, wording = site._summary, site._places(), words_for(site)
    numbers = {row["plate"]: index for index, row in enumerate(places)}
    return template("site.html").render(
        summary=summary,
        wording=wording,
        title=site.case.title or "Site",
        account=words.account_table(summary),
        numbers=numbers,
        headlines=wording.headlines(summary),
        plates=wording.plate_table(summary),
        points=wording.plate_table(summary, "points"),
        flags=wording.flag_table(summary),
        moved=wording.moved_table(summary),
        hindcasts=record_words.site_hindcast_table(summary),
        hindcast_verdict=record_words.hindcast_verdict(summary.get("hindcasts", [])),
        differentials=site_words.differential_table(summary),
        parameters=words.parameter_table(site.case, summary),
        plans=_plans(summary, places, *wording.RANKED_BY),
        plots=[_plot(site, row) for row in places if row["status"] != "failed"],
        assumptions=site.case.assumptions(),
        inputs=input_table(site.case),
        sampler=site._details["sampler"],
    )


def _plans(summary: Row, places: list[Row], movement: str, title: str) -> list[Row]:
    """By the chance of meeting the limits, if there are any, and by the size of the `movement`."""
    placed, found = [row for row in places if row["x"] is not None], []
    if not (done := [row for row in placed if row["status"] == "done"]):
        return []
    if all("probability" in row for row in done):
        edges = sorted({0.1, 0.5, 0.75, done[0].get("confidence", 0.9)}, reverse=True)
        labels = [f"{edges[0]:.0%} or more", *(f"{edge:.0%} or more" for edge in edges[1:]), f"under {edges[-1]:.0%}"]
        classes = {row["plate"]: sum(row["probability"] < edge for edge in edges) for row in done}
        found.append({"caption": "Chance of meeting the limits", "labels": labels, "classes": classes})
    means = {row["plate"]: row[movement]["mean"] for row in done}
    step = _round_step(max(float(np.quantile(list(means.values()), 0.9)), 1e-6) / 6)
    labels = [f"under {step * count:.6g}" for count in range(1, 5)] + [f"{4 * step:.6g} or more"]
    classes = {name: min(int(mean / step), 4) for name, mean in means.items()}
    caption = f"{title} ({site_words.unit_of(summary)})"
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
    if isinstance(site.case, SettlementCase):
        return _plate_plot(site, site.case, place)
    return _wall_plot(site, place)


def _wall_plot(site: SiteForecast, place: Row) -> Row:
    name = place["plate"]
    read = [(row["at"], row["value"]) for row in site._readings(name).rows if row["quantity"] == "deflection"]
    curve = [
        row
        for row in site._summary["forecasts"]
        if (row["plate"], row["quantity"]) == (name, "deflection") and row["at"] >= place.get("after", 0)
    ]
    depths = [depth for depth, _ in read] + [row["at"] for row in curve]
    largest = max([value for _, value in read] + [row["q95"] for row in curve])
    x, y = Axis(min(depths) - 0.5, max(depths) + 0.5, 40, 252), Axis(0, 1.03 * largest, 140, 8)
    about = {"against": "the depth dug (m)", "most_fill": "", "fill": ""}
    return place | about | _drawn(site, name, x, y, read, curve)


def _plate_plot(site: SiteForecast, case: SettlementCase, place: Row) -> Row:
    readings, surface = site._readings(name := place["plate"]), case.surface().name
    curve = [row for row in site._details["places"][name]["curves"] if row.get("instrument") == surface]
    read = [(row["at"], row["value"]) for row in readings.rows if row["instrument"] == surface and "like" not in place]
    times = [day for day, _ in read] + [row["at"] for row in curve]
    values = [value for _, value in read] + [row[key] for row in curve for key in ("q05", "q95")]
    x, y = Axis(min(times), max(times), 40, 252), Axis(min(values), max(values) + 0.03 * np.ptp(values), 32, 140)
    plan = Plan(case, readings)
    corners = sorted({x.low, x.high, *(day for day in plan.times if x.low < day < x.high)})
    fill = plan.fill(corners) * plan.known
    load = Axis(0, float(fill.max()), 28, 4)
    origin = (readings.context["origin"] or "")[:10]
    about = {
        "against": f"days from {origin}" if origin else "days",
        "most_fill": f"{fill.max():.1f} m" if plan.known else "",
        "fill": _line([(x.low, 0), *zip(corners, fill.tolist(), strict=True), (x.high, 0)], x, load),
    }
    return place | about | _drawn(site, name, x, y, read, curve)


def _drawn(site: SiteForecast, name: str, x: Axis, y: Axis, read: list[tuple[float, float]], curve: list[Row]) -> Row:
    """The readings, the forecast and the flags, in pixels."""
    outline = [(row["at"], row["q05"]) for row in curve] + [(row["at"], row["q95"]) for row in curve[::-1]]
    return {
        "x": x,
        "y": y,
        "band": _line(outline, x, y),
        "mean": _line([(row["at"], row["mean"]) for row in curve], x, y),
        "dots": "".join(f"M{x(at):g} {y(value):g}h0" for at, value in read[:: -(len(read) // MOST_DOTS + 1)]),
        "flags": [
            (x(row["at"]), y(row["observed"]), row["far"]) for row in site._summary["flags"] if row["plate"] == name
        ],
    }


def _line(points: Sequence[tuple[float, float]], x: Axis, y: Axis) -> str:
    return " ".join(f"{x(at):g},{y(value):g}" for at, value in points)
