"""A site's plan and its small plots, in pixels. They are plain SVG, since hundreds must be drawn every week."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geobayes.cases import days
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.records.readings import Reading
from geobayes.site.outcome import SiteOutcome
from geobayes.site.summary import Place, SiteSummary, Status

# From best to worst; ColorBrewer's red-yellow-blue, which the colour-blind can tell apart
COLOURS = ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c")
MAX_DOTS = 150
MAX_LABELS = 80
_CHANCE_CLASSES = (0.1, 0.5, 0.75)  # and the limits' own confidence
_CLASSES_TO_MOST = 6  # steps of movement, up to that which nine places in ten stay below

# The plan, in pixels
_PLAN_LEFT, _PLAN_RIGHT, _PLAN_TOP = 60, 800, 4
_PLAN_MARGIN = 50  # in all, around the places
_MAX_PLAN_HEIGHT = 460
_MIN_PLAN_HEIGHT = 20.0
_CAPTION_HEIGHT = 40
# A small plot, in pixels. A plate's has its fill above the settlement.
_LEFT, _RIGHT, _BOTTOM = 40, 252, 140
_WALL_TOP, _SETTLEMENT_TOP = 8, 32
_FILL_BOTTOM, _FILL_TOP = 28, 4
_HEADROOM = 0.03


@dataclass(frozen=True)
class Scale:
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


@dataclass(frozen=True)
class Colouring:
    """`classes` has each place's index among the `labels`."""

    caption: str
    labels: list[str]
    classes: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class SitePlan:
    """It is drawn once for each of its `colourings`."""

    colourings: list[Colouring]
    places: list[Place]
    x: Scale
    y: Scale
    height: int
    has_labels: bool
    colours: Sequence[str] = COLOURS

    @property
    def radius(self) -> int:
        return 9 if self.has_labels else 6


@dataclass(frozen=True, kw_only=True)
class SmallPlot:
    """`band`, `mean` and `fill` are lists of points, and `dots` a path. A ring is its centre, and whether it is far."""

    place: Place
    against: str
    x: Scale
    y: Scale
    band: str
    mean: str
    dots: str
    rings: list[tuple[float, float, bool]]
    fill: str = ""
    most_fill: str = ""


def site_plan(summary: SiteSummary, movement_caption: str) -> SitePlan | None:
    """By the chance of meeting the limits, if there are any, and by the size of the movement."""
    placed = [place for place in summary.places if place.x is not None]
    done = [place for place in placed if place.status is Status.DONE]
    if not done:
        return None
    colourings = [_by_movement(done, movement_caption)]
    if all(place.probability is not None for place in done):
        colourings.insert(0, _by_chance(done))

    xs, ys = np.array([(place.x, place.y) for place in placed]).T
    y_range = float(np.ptp(ys))
    width = _PLAN_RIGHT - _PLAN_LEFT
    pixels_per_metre = min((width - _PLAN_MARGIN) / max(float(np.ptp(xs)), 1.0), _MAX_PLAN_HEIGHT / max(y_range, 1.0))
    height = max(y_range * pixels_per_metre, _MIN_PLAN_HEIGHT) + _PLAN_MARGIN
    return SitePlan(
        colourings=colourings,
        places=placed,
        x=Scale(*_about_the_middle(xs, width / 2 / pixels_per_metre), _PLAN_LEFT, _PLAN_RIGHT),
        y=Scale(*_about_the_middle(ys, height / 2 / pixels_per_metre), height + _PLAN_TOP, _PLAN_TOP),
        height=round(height + _CAPTION_HEIGHT),
        has_labels=len(placed) <= MAX_LABELS,
    )


def small_plot(site: SiteOutcome, place: Place) -> SmallPlot:
    if isinstance(site.case, SettlementCase):
        return _plate_plot(site, site.case, place)
    return _wall_plot(site, place)


def _by_chance(places: list[Place]) -> Colouring:
    edges = sorted({*_CHANCE_CLASSES, places[0].confidence}, reverse=True)
    labels = [*(f"{edge:.0%} or more" for edge in edges), f"under {edges[-1]:.0%}"]
    classes = {place.name: sum((place.probability or 0) < edge for edge in edges) for place in places}
    return Colouring("Chance of meeting the limits", labels, classes)


def _by_movement(places: list[Place], caption: str) -> Colouring:
    means = {place.name: place.state.movement.mean for place in places if place.state}
    step = _round_step(max(float(np.quantile(list(means.values()), 0.9)), 1e-6) / _CLASSES_TO_MOST)
    last = len(COLOURS) - 1
    labels = [*(f"under {step * count:.6g}" for count in range(1, last + 1)), f"{last * step:.6g} or more"]
    return Colouring(caption, labels, {name: min(int(mean / step), last) for name, mean in means.items()})


def _wall_plot(site: SiteOutcome, place: Place) -> SmallPlot:
    readings = site.readings[place.name].of_series("deflection")
    forecasts = of_quantity(site.summary.forecasts[place.name], "deflection")
    curve = [each for each in forecasts if each.when >= (readings[-1].at if readings else 0)]
    depths = [each.at for each in readings] + [each.when for each in curve]
    largest = max([each.value for each in readings] + [each.band.q95 for each in curve])
    x = Scale(min(depths) - 0.5, max(depths) + 0.5, _LEFT, _RIGHT)
    y = Scale(0, (1 + _HEADROOM) * largest, _BOTTOM, _WALL_TOP)
    return _plot(site.summary, place, "the depth dug (m)", x, y, readings, curve)


def _plate_plot(site: SiteOutcome, case: SettlementCase, place: Place) -> SmallPlot:
    own = site.readings[place.name]
    surface = case.surface().name
    readings = [] if own.context.like else own.of_series(surface)
    curve = [each for each in site.curves[place.name] if each.instrument == surface]
    times = [each.at for each in readings] + [each.when for each in curve]
    values = [each.value for each in readings] + [edge for each in curve for edge in (each.band.q05, each.band.q95)]
    x = Scale(min(times), max(times), _LEFT, _RIGHT)
    y = Scale(min(values), max(values) + _HEADROOM * np.ptp(values), _SETTLEMENT_TOP, _BOTTOM)
    against = f"days from {days.date_part(own.context.origin)}" if own.context.origin else "days"

    load = LoadHistory(case, own)
    corners = sorted({x.low, x.high, *(day for day in load.corner_days if x.low < day < x.high)})
    fill = load.fill(corners) if load.is_known else np.zeros(len(corners))
    outline = [(x.low, 0), *zip(corners, fill.tolist(), strict=True), (x.high, 0)]
    return replace(
        _plot(site.summary, place, against, x, y, readings, curve),
        fill=_points(outline, x, Scale(0, float(fill.max()), _FILL_BOTTOM, _FILL_TOP)),
        most_fill=f"{fill.max():.1f} m" if load.is_known else "",
    )


def _plot(
    summary: SiteSummary, place: Place, against: str, x: Scale, y: Scale, readings: list[Reading], curve: list[Forecast]
) -> SmallPlot:
    outline = [(each.when, each.band.q05) for each in curve] + [(each.when, each.band.q95) for each in curve[::-1]]
    shown = readings[:: -(len(readings) // MAX_DOTS + 1)]  # from the last, which must be among them
    flags = [flag for flag in summary.flags if flag.plate == place.name]
    return SmallPlot(
        place=place,
        against=against,
        x=x,
        y=y,
        band=_points(outline, x, y),
        mean=_points([(each.when, each.band.mean) for each in curve], x, y),
        dots="".join(f"M{x(each.at):g} {y(each.value):g}h0" for each in shown),
        rings=[(x(flag.check.at), y(flag.check.observed), flag.far) for flag in flags],
    )


def _points(points: Iterable[tuple[float, float]], x: Scale, y: Scale) -> str:
    return " ".join(f"{x(at):g},{y(value):g}" for at, value in points)


def _about_the_middle(values: np.ndarray, half_range: float) -> tuple[float, float]:
    middle = (values.min() + values.max()) / 2
    return middle - half_range, middle + half_range


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least)
