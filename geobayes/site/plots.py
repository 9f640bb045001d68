"""A site's small plots, in pixels. They are plain SVG, since hundreds must be drawn every week."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from geobayes.cases import days
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.records.readings import Reading
from geobayes.reporting.hover import PER_SIDE, Spot, thinned
from geobayes.reporting.numbers import format_band, format_mean
from geobayes.site.outcome import SiteOutcome
from geobayes.site.scale import Scale
from geobayes.site.summary import Place, SiteSummary

MAX_DOTS = 150
MAX_SPOTS = 6000  # of readings, and of forecasts, whose values show under the pointer, in all the plots together
# A small plot, in pixels. A plate's has its fill above the settlement.
_WIDTH, _HEIGHT = 262, 156
_LEFT, _RIGHT, _BOTTOM = 40, 240, 140
_WALL_TOP, _SETTLEMENT_TOP = 8, 32
_FILL_BOTTOM, _FILL_TOP = 28, 4
_HEADROOM = 0.03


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
    spots: list[Spot]
    fill: str = ""
    most_fill: str = ""
    width: int = _WIDTH
    height: int = _HEIGHT


def small_plot(site: SiteOutcome, place: Place) -> SmallPlot:
    if isinstance(site.case, SettlementCase):
        return _plate_plot(site, site.case, place)
    return _wall_plot(site, place)


def _wall_plot(site: SiteOutcome, place: Place) -> SmallPlot:
    readings = site.readings[place.name].of_series("deflection")
    forecasts = of_quantity(site.summary.forecasts[place.name], "deflection")
    curve = [each for each in forecasts if each.when >= (readings[-1].at if readings else 0)]
    depths = [each.at for each in readings] + [each.when for each in curve]
    largest = max([each.value for each in readings] + [each.band.q95 for each in curve])
    x = Scale(min(depths) - 0.5, max(depths) + 0.5, _LEFT, _RIGHT)
    y = Scale(0, (1 + _HEADROOM) * largest, _BOTTOM, _WALL_TOP)
    return _plot(site.summary, place, "the depth dug (m)", x, y, readings, curve, "Dug to {:g} m".format)


def _plate_plot(site: SiteOutcome, case: SettlementCase, place: Place) -> SmallPlot:
    own = site.readings[place.name]
    surface = case.surface().name
    readings = [] if own.context.like else own.of_series(surface)
    curve = [each for each in site.curves[place.name] if each.instrument == surface]
    times = [each.at for each in readings] + [each.when for each in curve]
    values = [each.value for each in readings] + [edge for each in curve for edge in (each.band.q05, each.band.q95)]
    origin = own.context.origin
    x = Scale(min(times), max(times), _LEFT, _RIGHT, origin)
    y = Scale(min(values), max(values) + _HEADROOM * np.ptp(values), _SETTLEMENT_TOP, _BOTTOM)
    against = "the date" if origin else "days"

    def label(day: float) -> str:
        return days.date_of(day, origin) or f"Day {day:.6g}"

    load = LoadHistory(case, own)
    corners = sorted({x.low, x.high, *(day for day in load.corner_days if x.low < day < x.high)})
    fill = load.fill(corners) if load.is_known else np.zeros(len(corners))
    outline = [(x.low, 0), *zip(corners, fill.tolist(), strict=True), (x.high, 0)]
    return replace(
        _plot(site.summary, place, against, x, y, readings, curve, label),
        fill=_points(outline, x, Scale(0, float(fill.max()), _FILL_BOTTOM, _FILL_TOP)),
        most_fill=f"{fill.max():.1f} m" if load.is_known else "",
    )


def _plot(
    summary: SiteSummary,
    place: Place,
    against: str,
    x: Scale,
    y: Scale,
    readings: list[Reading],
    curve: list[Forecast],
    label: Callable[[float], str],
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
        spots=_spots(shown[::-1], curve, x, y, label, most=MAX_SPOTS // len(summary.places) + 1),
    )


def _spots(
    readings: list[Reading], curve: list[Forecast], x: Scale, y: Scale, label: Callable[[float], str], most: int
) -> list[Spot]:
    def spot(at: float, value: float, text: str) -> Spot:
        return Spot(round(PER_SIDE * x(at) / _WIDTH), round(PER_SIDE * y(value) / _HEIGHT), f"{label(at)}\n{text}")

    spots = [spot(each.at, each.value, f"Reading: {each.value:g} {each.unit}") for each in thinned(readings, most)]
    for each in thinned(curve, most):
        text = (
            f"Forecast: {format_mean(each.band, each.unit)} {each.unit}\n90% band: {format_band(each.band, each.unit)}"
        )
        spots.append(spot(each.when, each.band.mean, text))
    return spots


def _points(points: Iterable[tuple[float, float]], x: Scale, y: Scale) -> str:
    return " ".join(f"{x(at):g},{y(value):g}" for at, value in points)
