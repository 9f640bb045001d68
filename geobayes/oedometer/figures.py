"""Figures of oedometer tests: each construction, and the specimens beside their layer's priors."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.oedometer.interpreting import Interpreted
from geobayes.oedometer.pooling import USUAL, Pooled
from geobayes.oedometer.time_curve import TAYLOR_STRETCH, TimeCurve
from geobayes.readers.oedometer.specimens import LoadStep
from geobayes.reporting.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    TITLE_SIZE,
    add_legend,
    new_panels,
    panel_grid,
    plain_logarithms,
)
from geobayes.reporting.numbers import format_number, in_words

Z90 = 1.645  # standard deviations either side, for 90%
_PAST_T90 = 2.0  # times its root, up to which the root-time figure runs


def has_curve(test: Interpreted) -> bool:
    return sum(step.stress > 0 for step in test.steps) > 1


def compression_curves(tests: Sequence[Interpreted]) -> Figure:
    figure, panels = panel_grid(len(tests), min(len(tests), 3), 2.3 if len(tests) > 1 else 3.8)
    for axes, test in zip(panels, tests, strict=True):
        _draw_compression(axes, test)
    add_legend(figure)
    return figure


def _draw_compression(axes: Axes, test: Interpreted) -> None:
    curve = test.curve
    stresses, strains = np.array([(step.stress, 100 * step.strain) for step in test.steps if step.stress > 0]).T
    axes.semilogx(stresses, strains, "o-", ms=3, linewidth=0.8, color=BLUE, label="Test")
    if curve.compression_ratio > 0:
        ends = np.array([max(curve.virgin_origin, stresses.min() / 10), stresses.max()])
        line = 100 * curve.compression_ratio * np.log10(ends / curve.virgin_origin)
        axes.plot(ends, line, "--", linewidth=1, color=ORANGE, label="Virgin line")
        axes.axvline(curve.preconsolidation, color=RED, linewidth=1, label="Preconsolidation")
    if curve.recompression_ratio > 0:
        peak = stresses.argmax()
        ends = np.array([stresses[peak], stresses.min()])
        line = strains[peak] + 100 * curve.recompression_ratio * np.log10(ends / stresses[peak])
        axes.plot(ends, line, ":", linewidth=1.2, color=GREEN, label="Recompression")
    axes.invert_yaxis()
    low, high = np.log10(axes.get_xlim())
    axes.set_xlim(10.0 ** math.floor(low), 10.0 ** math.ceil(high))  # whole decades, so that both ends have labels
    plain_logarithms(axes.xaxis)
    axes.set(xlabel="Stress (kPa)", ylabel="Strain (%)")
    axes.set_title(test.specimen.name, fontsize=TITLE_SIZE)


def time_curves(test: Interpreted) -> Figure:
    """Taylor's and Casagrande's constructions, for each step that has them."""
    count = len(test.time_curves)
    figure, panels = new_panels(count, 2, 0.5 + 2.5 * count)
    for row, (index, curve) in enumerate(test.time_curves.items()):
        step = test.steps[index]
        by_root, by_log = panels[2 * row : 2 * row + 2]
        _draw_root_time(by_root, step, curve)
        _draw_log_time(by_log, step, curve)
        name = test.specimen.name if math.isnan(step.stress) else f"{test.specimen.name}, {step.stress:g} kPa"
        for axes, cv in ((by_root, curve.cv_root_time), (by_log, curve.cv_log_time)):
            axes.set_title(f"{name}: cv {format_number(cv)} m²/year" if cv > 0 else name, fontsize=TITLE_SIZE)
            axes.set_ylabel("Settlement (mm)")
    add_legend(figure)
    return figure


def _draw_readings(axes: Axes, x: np.ndarray, settlements: np.ndarray) -> None:
    axes.plot(x, settlements, ".", ms=3, color=BLUE, label="Reading")
    axes.set_ylim(1.1 * settlements.max(), min(settlements.min(), 0.0))


def _draw_root_time(axes: Axes, step: LoadStep, curve: TimeCurve) -> None:
    assert step.seconds is not None and step.settlements is not None
    _draw_readings(axes, np.sqrt(step.seconds / 60), step.settlements)
    roots = np.array([0.0, _PAST_T90 * math.sqrt(curve.t90)])
    for stretch in (1.0, TAYLOR_STRETCH):
        axes.plot(
            stretch * roots / math.sqrt(60), curve.early.at(roots), linewidth=0.8, color=ORANGE, label="Construction"
        )
    axes.axvline(math.sqrt(curve.t90 / 60), color=RED, linewidth=1, label="t90 or t50")
    axes.set(xlim=(0, roots[1] / math.sqrt(60)), xlabel="Root of time (minutes)")


def _draw_log_time(axes: Axes, step: LoadStep, curve: TimeCurve) -> None:
    assert step.seconds is not None and step.settlements is not None
    seconds = step.seconds[step.seconds > 0]
    _draw_readings(axes, seconds / 60, step.settlements[step.seconds > 0])
    for line in filter(None, (curve.tangent, curve.tail)):
        axes.plot(seconds[[0, -1]] / 60, line.at(np.log10(seconds[[0, -1]])), linewidth=0.8, color=ORANGE)
    if curve.t50 > 0:
        axes.axvline(curve.t50 / 60, color=RED, linewidth=1)
    axes.set(xscale="log", xlabel="Time (minutes)")
    plain_logarithms(axes.xaxis)


def layer(pooled: Mapping[str, Pooled]) -> Figure:
    """Each parameter's specimens, with the range that holds 90% of them, of the layer's mean, and of the prior."""
    figure, panels = panel_grid(len(pooled), min(len(pooled), 3), 2.3)
    for axes, (name, each) in zip(panels, pooled.items(), strict=True):
        axes.plot(np.zeros(len(each.values)), each.values, "o", ms=4, color="black", alpha=0.6, label="Specimen")
        typical = float(np.exp(np.log(each.values).mean()))
        ranges = (
            ("Scatter of specimens", typical, each.scatter, GREY),
            ("The layer's mean", each.median, each.error_of_mean, GREEN),
            ("Prior, with the field's error", each.median, each.error, BLUE),
        )
        for place, (label, centre, sd, colour) in enumerate(ranges, start=1):
            axes.vlines(place, *centre * np.exp([-Z90 * sd, Z90 * sd]), color=colour, linewidth=6, label=label)
        axes.set(xticks=[], xlim=(-0.6, 3.6), ylim=(0, None), ylabel=in_words(name, USUAL[name].unit))
    add_legend(figure)
    return figure
