"""The values that a figure shows under the pointer. They are read from what was drawn, so every figure has them."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import FillBetweenPolyCollection, LineCollection, PathCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

from geobayes._utils.arrays import ceil_div

PER_SIDE = 1000  # a spot's place is in these parts of the picture's width and height
MAX_OF_SERIES = 300
MAX_OF_MESH = 1200
MAX_OF_FIGURE = 3000
_DIGITS = 4
_ROUNDING = 1e-12  # of an axis's span


class Spot(NamedTuple):
    """From the picture's left and top, in `PER_SIDE` parts."""

    left: int
    top: int
    text: str


class _Mark(NamedTuple):
    """A point of a panel. Those with one `heading`, such as a date, show their `lines` together."""

    x: float
    y: float
    heading: str
    line: str


def as_json(spots: Iterable[Spot]) -> str:
    """What page.js reads: for each text, a list of it and then the left and the top of each of its spots."""
    by_text: dict[str, list[Any]] = {}
    for spot in spots:
        by_text.setdefault(spot.text, [spot.text]).extend([spot.left, spot.top])
    return json.dumps(list(by_text.values()), separators=(",", ":"), ensure_ascii=False)


def spots_of(figure: Figure) -> list[Spot]:
    """The figure must have been drawn, so that its panels are in place."""
    spots = []
    for axes in figure.axes:
        if axes.get_navigate():  # which a colour bar's are not
            spots += _Panel(axes).spots()
    return thinned(spots, MAX_OF_FIGURE)


def thinned(points: Any, most: int) -> Any:
    """Evenly spread ones, with the last among them."""
    return points[:: -max(ceil_div(len(points), most), 1)][::-1]


class _Panel:
    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        # Of panels that share an axis, only one has its label.
        self.x_label = next(filter(None, map(Axes.get_xlabel, axes.get_shared_x_axes().get_siblings(axes))), "")
        self.y_label = next(filter(None, map(Axes.get_ylabel, axes.get_shared_y_axes().get_siblings(axes))), "")
        self._x_names = _tick_names(axes.xaxis)
        self._y_names = _tick_names(axes.yaxis)

    def spots(self) -> list[Spot]:
        marks = [mark for mark in self._marks() if np.isfinite(mark.x + mark.y)]
        if not marks:
            return []
        lines: dict[str, dict[str, None]] = {}
        for mark in marks:
            lines.setdefault(mark.heading, {mark.heading: None})[mark.line] = None

        pixels = self.axes.transData.transform([(mark.x, mark.y) for mark in marks])
        shares = pixels / self.axes.figure.bbox.size
        inside = self.axes.bbox.padded(1)
        spots = []
        for mark, pixel, (across, up) in zip(marks, pixels, shares, strict=True):
            if inside.contains(*pixel):
                text = "\n".join(filter(None, lines[mark.heading]))
                spots.append(Spot(round(PER_SIDE * across), round(PER_SIDE * (1 - up)), text))
        return spots

    def _marks(self) -> Iterator[_Mark]:
        for line in self.axes.lines:
            yield from self._of_line(line)
        for collection in self.axes.collections:
            if isinstance(collection, FillBetweenPolyCollection):
                yield from self._of_band(collection)
            elif isinstance(collection, LineCollection):
                yield from self._of_ranges(collection)
            elif isinstance(collection, QuadMesh | PathCollection):
                yield from self._of_shading(collection)
        for container in self.axes.containers:
            if isinstance(container, BarContainer):
                yield from self._of_bars(container)
        for patch in self.axes.patches:
            if isinstance(patch, StepPatch):
                yield from self._of_histogram(patch)

    def _of_line(self, line: Line2D) -> Iterator[_Mark]:
        if line.get_transform() != self.axes.transData or line.get_rasterized():  # a rule, or a cloud of draws
            return
        points = np.asarray(line.get_xydata(), dtype=float)
        x, y = points.T
        is_against_x = bool((np.diff(x) > 0).all()) and not self._y_names
        is_against_y = bool((np.diff(y) > 0).all())
        name = _name_of(line)
        for x, y in thinned(points, MAX_OF_SERIES):
            if is_against_x:
                yield self._against_x(x, y, name, self._y_text(y))
            elif is_against_y:
                yield self._against_y(x, y, name, self._x_text(x))
            else:
                yield _Mark(x, y, self._place(x, y), name)

    def _of_band(self, band: FillBetweenPolyCollection) -> Iterator[_Mark]:
        is_upright = vars(band)["t_direction"] == "y"
        edges: dict[float, list[float]] = {}
        for path in band.get_paths():
            for x, y in np.asarray(path.vertices):
                along, edge = (y, x) if is_upright else (x, y)
                edges.setdefault(along, []).append(edge)
        for along in thinned(sorted(edges), MAX_OF_SERIES):
            yield from self._range(along, min(edges[along]), max(edges[along]), is_upright, _name_of(band))

    def _of_ranges(self, bars: LineCollection) -> Iterator[_Mark]:
        for segment in thinned([each for each in bars.get_segments() if len(each) == 2], MAX_OF_SERIES):
            (x, y), (other_x, other_y) = segment
            if x == other_x:
                yield from self._range(x, y, other_y, False, _name_of(bars))
            elif y == other_y:
                yield from self._range(y, x, other_x, True, _name_of(bars))

    def _range(self, along: float, low: float, high: float, is_upright: bool, name: str) -> Iterator[_Mark]:
        """A range that starts at zero is a height, such as the fill's."""
        as_text = self._x_text if is_upright else self._y_text
        text = as_text(high) if low in (0, high) else f"{as_text(low)} to {as_text(high)}"
        for edge in (low, high):
            yield self._against_y(edge, along, name, text) if is_upright else self._against_x(along, edge, name, text)

    def _of_shading(self, shading: QuadMesh | PathCollection) -> Iterator[_Mark]:
        """Coloured points or cells. Their value is shown if a colour bar says what it is."""
        values = shading.get_array()
        if isinstance(shading, QuadMesh):
            points = np.asarray(shading.get_coordinates())
            if values is not None and values.size < points[..., 0].size:  # the points are the cells' corners
                points = (points[1:, 1:] + points[:-1, :-1]) / 2
        else:
            points = np.asarray(shading.get_offsets())
        points = points.reshape(-1, 2)
        label = shading.colorbar.ax.get_ylabel() or shading.colorbar.ax.get_xlabel() if shading.colorbar else ""
        shown = np.random.default_rng(0).permutation(len(points))[:MAX_OF_MESH]  # even steps would give stripes
        numbers = np.ma.filled(values, np.nan).ravel() if label and values is not None else None
        for index in shown:
            x, y = points[index]
            if numbers is None:
                yield _Mark(x, y, self._place(x, y), _name_of(shading))
            elif np.isfinite(numbers[index]):
                yield _Mark(x, y, self._place(x, y), _labelled(label, _number(numbers[index])))

    def _of_bars(self, bars: BarContainer) -> Iterator[_Mark]:
        for bar in bars.patches:
            x, y = bar.get_center()
            if bars.orientation == "horizontal":
                yield self._against_y(x, round(y, _DIGITS), _name_of(bars), self._x_text(bar.get_width()))
            else:
                yield self._against_x(round(x, _DIGITS), y, _name_of(bars), self._y_text(bar.get_height()))

    def _of_histogram(self, histogram: StepPatch) -> Iterator[_Mark]:
        shares, edges, _ = histogram.get_data()
        for share, left, right in zip(shares, edges[:-1], edges[1:], strict=True):
            heading = _labelled(self.x_label, f"{_number(left)} to {_number(right)}")
            yield _Mark((left + right) / 2, share, heading, f"{_name_of(histogram)}: {share:.1%} of the draws")

    def _against_x(self, x: float, y: float, name: str, value: str) -> _Mark:
        heading = "\n".join(filter(None, [self._x_heading(x), self.y_label if name else ""]))
        return _Mark(x, y, heading, _labelled(name or self.y_label, value))

    def _against_y(self, x: float, y: float, name: str, value: str) -> _Mark:
        heading = "\n".join(filter(None, [_labelled(self.y_label, self._y_text(y)), self.x_label if name else ""]))
        return _Mark(x, y, heading, _labelled(name or self.x_label, value))

    def _place(self, x: float, y: float) -> str:
        return f"{self._x_heading(x)}\n{_labelled(self.y_label, self._y_text(y))}"

    def _x_heading(self, x: float) -> str:
        """A panel with its own `fmt_xdata`, such as one of dates, words the whole of it."""
        return self.axes.fmt_xdata(x) if self.axes.fmt_xdata else _labelled(self.x_label, self._x_text(x))

    def _x_text(self, x: float) -> str:
        return self._x_names.get(x) or _number(x, self.axes.get_xlim())

    def _y_text(self, y: float) -> str:
        return self._y_names.get(y) or _number(y, self.axes.get_ylim() if self.axes.get_yscale() == "linear" else (0,))


def _tick_names(axis: Any) -> dict[float, str]:
    """The labels of an axis whose ticks were given names, and are not just their own numbers."""
    ticks = axis.get_majorticklocs()
    names = dict(zip(ticks, axis.get_major_formatter().format_ticks(ticks), strict=True))
    are_counted = len(ticks) == 1 or (abs(np.diff(ticks)) == 1).all()
    are_numbers = all(name.replace("−", "-") == f"{tick + 0.0:g}" for tick, name in names.items())
    return names if are_counted and not are_numbers else {}


def _name_of(artist: Any) -> str:
    """Its name in the legend, or the one that it was given just for this."""
    label = str(artist.get_label() or "")
    own_name = None if isinstance(artist, BarContainer) else artist.get_gid()
    return own_name or ("" if label.startswith("_") else label.strip())


def _labelled(label: str, text: str) -> str:
    return f"{label.replace('\n', ' ')}: {text}" if label else text


def _number(value: float, limits: tuple[float, ...] = (0,)) -> str:
    """To a few digits, but with all those before the point, since a coordinate needs them."""
    if abs(value) <= _ROUNDING * np.ptp(limits):
        return "0"
    return f"{value:.0f}" if abs(value) >= 10 ** (_DIGITS - 1) else f"{value:.{_DIGITS}g}"
