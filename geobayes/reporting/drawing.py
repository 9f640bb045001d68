"""The colours, style and small steps that all figures share."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes._utils.arrays import ceil_div
from geobayes.records.forecasts import Forecast
from geobayes.reporting import fonts
from geobayes.reporting.numbers import as_heading

BLUE = "#1f5f9e"
GREY = "#9a9a9a"
RED = "#b3261e"
ORANGE = "#d97a00"
SAND = "#b9a37e"
GREEN = "#2e7d4f"
WIDTH = 8.0  # inches
TITLE_SIZE = 9
MAX_POINTS = 1500  # of one series; more could not be told apart
_LEGEND_COLUMNS = 5
_MAX_LEGEND_MARKER = 16  # points
_LONE_BAND = (-0.15, 0.15)  # one place alone would give a band no width
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "svg.hashsalt": "geobayes",
}


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot."""
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()


def draw[F: Figure | None](make: Callable[[], F]) -> F:
    """What `make` draws, in the project's style, and with fonts for any foreign names."""
    with matplotlib.rc_context(_STYLE):
        figure = make()
        if figure is not None:
            fonts.add_fallbacks(figure)
    return figure


def as_svg(figure: Figure) -> bytes:
    """With no date in it, so that the same result gives the same report."""
    stream = io.BytesIO()
    with fonts.svg_text(figure) as text_style, matplotlib.rc_context(_STYLE | text_style):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return stream.getvalue()


def new_panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure of `height` inches, and its panels row by row."""
    figure = _NotebookFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def panel_grid(count: int, columns: int, row_height: float, margin: float = 0.4) -> tuple[Figure, list[Axes]]:
    """Just `count` panels, in as many rows as they need. `margin` is the room for a legend, in inches."""
    rows = ceil_div(count, columns)
    figure, panels = new_panels(rows, columns, margin + row_height * rows)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def add_legend(figure: Figure) -> None:
    """One for all panels, below them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    columns = min(len(entries), _LEGEND_COLUMNS)
    if len(entries) == _LEGEND_COLUMNS + 1:  # two even rows, and no entry alone
        columns = len(entries) // 2
    legend = figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=max(1, columns))
    for line in legend.get_lines():  # a limit's long dash would run into its words
        line.set_markersize(min(line.get_markersize(), _MAX_LEGEND_MARKER))


def plain_logarithms(*axes: Any) -> None:
    """Matplotlib would write powers of ten as mathematics, which the style turns off."""
    for axis in axes:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def logarithmic_time(axes: Axes, start: float) -> None:
    """Spread the horizontal axis by log(1 + days since `start`), and mark it with those days."""
    end = axes.get_xlim()[1]
    axes.set_xscale(
        "function", functions=(lambda day: np.log1p(np.maximum(day - start, 0.0)), lambda x: start + np.expm1(x))
    )
    since = [0, *(10**power for power in range(1 + math.floor(math.log10(max(end - start, 1.0)))))]
    axes.set_xticks([start + days for days in since], list(map(str, since)))
    axes.set_xlim(start, end)


def wrapped(text: str, width: int) -> str:
    """On as many lines of at most `width` characters as it needs."""
    return textwrap.fill(text, width, break_on_hyphens=False)


def label_axis(axes: Axes, quantity: str, unit: str) -> None:
    """The vertical one. It takes in zero, and a settlement runs downwards."""
    axes.set_ylabel(as_heading(quantity, unit))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0), high)
    if "settlement" in quantity:
        axes.invert_yaxis()


def extremes(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the points; or of a logger's, the lowest and the highest in each short run, so that every spike shows."""
    if len(x) <= MAX_POINTS:
        return x, y
    runs = np.array_split(np.arange(len(x)), MAX_POINTS // 2)
    kept = np.unique([(run[y[run].argmin()], run[y[run].argmax()]) for run in runs])
    return x[kept], y[kept]


def times_of(forecasts: Sequence[Forecast]) -> np.ndarray:
    return np.array([forecast.at for forecast in forecasts], dtype=float)


def means_of(forecasts: Sequence[Forecast]) -> np.ndarray:
    return np.array([forecast.band.mean for forecast in forecasts], dtype=float)


def edges_of(forecasts: Sequence[Forecast]) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends of the 90% bands."""
    return np.array([each.band.q05 for each in forecasts]), np.array([each.band.q95 for each in forecasts])


def draw_fan(axes: Axes, x: np.ndarray, forecasts: Sequence[Forecast], **style: Any) -> None:
    """The 90% bands, as one shaded strip. A design run has none."""
    if not any(forecast.band.half_width for forecast in forecasts):
        return
    if len(forecasts) == 1:
        x = x + _LONE_BAND
    axes.fill_between(x, *edges_of(forecasts), linewidth=0, **style)


def draw_bars(axes: Axes, x: Any, forecasts: Sequence[Forecast], colour: str, label: str, **style: Any) -> None:
    """Each 90% band as a bar, with a diamond at its mean."""
    if not forecasts:
        return
    axes.vlines(x, *edges_of(forecasts), color=colour, linewidth=2, gid="90% band")
    style = {"marker": "D", "linestyle": ""} | style
    axes.plot(x, means_of(forecasts), ms=4, color=colour, label=label, **style)
