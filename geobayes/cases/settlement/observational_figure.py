"""Asaoka's own plot and the hyperbola's, from which a checker can repeat both by hand."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.mechanics.observational import AsaokaLine, HyperbolicLine, asaoka_line, hyperbolic_line
from geobayes.reporting.drawing import GREEN, GREY, ORANGE, TITLE_SIZE, extremes, new_panels
from geobayes.reporting.numbers import format_number

_NO_ANSWER = "The readings do not level off."
_MARGIN = 0.05  # of the plot's span


def constructions(days: np.ndarray, settlements: np.ndarray, unit: str) -> Figure | None:
    """From the readings since the last lift. None if they are too few."""
    asaoka = asaoka_line(days, settlements)
    if asaoka is None:
        return None
    hyperbola = hyperbolic_line(days, settlements)
    figure, (left, *right) = new_panels(1, 2 if hyperbola else 1, 3.7)
    _draw_asaoka(left, asaoka, unit)
    if hyperbola:
        _draw_hyperbola(right[0], hyperbola, unit)
    return figure


def _draw_asaoka(axes: Axes, line: AsaokaLine, unit: str) -> None:
    low = line.settlements.min()
    high = max(line.settlements.max(), line.ultimate or -np.inf)
    ends = np.array([low, high]) + _MARGIN * (high - low) * np.array([-1, 1])
    axes.plot(ends, ends, color=GREY, linewidth=1, gid="45° line")
    axes.plot(ends, line.intercept + line.slope * ends, color=ORANGE, linewidth=1.2, gid="Fitted line")
    axes.plot(line.settlements[:-1], line.settlements[1:], "o", color="black", ms=4, gid="Reading")
    result = _NO_ANSWER
    if line.ultimate is not None:
        axes.plot(line.ultimate, line.ultimate, "D", color=ORANGE, gid="Ultimate settlement")
        result = f"Ultimate: {format_number(line.ultimate, unit=unit)} {unit}"
    axes.set(xlabel=f"Settlement one interval before ({unit})", ylabel=f"Settlement ({unit})")
    axes.set_title(f"Asaoka, with an interval of {line.interval:.3g} days", fontsize=TITLE_SIZE)
    _write(axes, f"β0 = {line.intercept:.4g} {unit}\nβ1 = {line.slope:.4f}\n{result}")


def _draw_hyperbola(axes: Axes, line: HyperbolicLine, unit: str) -> None:
    ends = np.array([0, line.elapsed.max()])
    axes.plot(ends, line.intercept + line.slope * ends, color=GREEN, linewidth=1.2, gid="Fitted line")
    axes.plot(*extremes(line.elapsed, line.ratios), "o", color="black", ms=4, gid="Reading")
    result = _NO_ANSWER if line.ultimate is None else f"Ultimate: {format_number(line.ultimate, unit=unit)} {unit}"
    axes.set(xlabel="Days since the first of these readings", ylabel=f"Days over settlement since then (day/{unit})")
    axes.set_title("Hyperbolic method", fontsize=TITLE_SIZE)
    _write(axes, f"a = {line.intercept:.4g} day/{unit}\nb = {line.slope:.4g} /{unit}\n{result}")


def _write(axes: Axes, text: str) -> None:
    background = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    axes.text(0.03, 0.97, text, transform=axes.transAxes, va="top", bbox=background)
