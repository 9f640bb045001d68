"""The report's figures, drawn from a result alone."""

import io
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.cases.base import Row
from geobayes.errors import InputError, suggest
from geobayes.inference.checks import plain
from geobayes.inference.diagnostics import elements
from geobayes.results import Fit, History, as_history

BLUE, GREY, RED, ORANGE = "#1f5f9e", "#9a9a9a", "#b3261e", "#d97a00"
WIDTH = 8.0
MOST_PARAMETERS = 12
STYLE: Any = {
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


def plot(result: Fit | History, name: str = "forecast") -> Figure:
    """One of the report's figures: "forecast", "history", "parameters", "checks" or "chains"."""
    if name not in _FIGURES:
        raise InputError(f"unknown plot {name!r}; {suggest(name, _FIGURES)}")
    if (drawn := draw(as_history(result), name)) is None:
        raise InputError(f"this result has nothing to show in a {name!r} plot")
    return drawn


def draw(history: History, name: str) -> Figure | None:
    with matplotlib.rc_context(STYLE):
        return _FIGURES[name](history)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot."""
        self.savefig(stream := io.BytesIO(), format="png", dpi=100)
        return stream.getvalue()


def _panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def _legend(figure: Figure) -> None:
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 3))


def _of(rows: Iterable[Row], quantity: str) -> list[Row]:
    return [row for row in rows if row["quantity"] == quantity]


def _column(rows: Iterable[Row], key: str) -> np.ndarray:
    return np.array([row[key] for row in rows], dtype=float)


def _bars(axes: Axes, x: Any, rows: list[Row], colour: str, label: str, **style: Any) -> None:
    if rows:
        axes.vlines(x, _column(rows, "q05"), _column(rows, "q95"), color=colour, linewidth=2)
        axes.plot(
            x, _column(rows, "mean"), **{"marker": "D", "linestyle": "", **style}, ms=4, color=colour, label=label
        )


def _label(axes: Axes, quantity: str, unit: str) -> None:
    axes.set_ylabel(f"{quantity.replace('_', ' ').capitalize()} ({unit})")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0), high)
    if "settlement" in quantity:
        axes.invert_yaxis()


def _forecast(history: History) -> Figure | None:
    summary, timeline = history.summary(), history[-1].case.timeline()
    units = {row["quantity"]: row["unit"] for row in summary["forecasts"]}
    if timeline is None or not units:
        return None
    heights = [0.8] + [2.2] * len(units)
    figure, (top, *panels) = _panels(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    top.bar(timeline.x, timeline.load, width=0.5, color="#b9a37e")
    top.set_ylabel(timeline.load_label)
    top.yaxis.set_inverted(timeline.load_downwards)

    def x(rows: list[Row]) -> np.ndarray:
        return np.interp(_column(rows, "at"), timeline.at, timeline.x)

    def fan(axes: Axes, rows: list[Row], **style: Any) -> None:
        wide = [-0.15, 0.15] if len(rows) == 1 else 0  # one stage alone would have no width
        axes.fill_between(x(rows) + wide, _column(rows, "q05"), _column(rows, "q95"), linewidth=0, **style)

    for axes, (quantity, unit) in zip(panels, units.items(), strict=True):
        now, read = _of(summary["forecasts"], quantity), _of(summary["readings"], quantity)
        if summary["readings"]:
            fan(axes, _of(summary["prior_forecasts"], quantity), color=GREY, alpha=0.2, label="Before any reading, 90%")
        fan(axes, now, color=BLUE, alpha=0.3, label="Now, 90%")
        axes.plot(x(now), _column(now, "mean"), ".-", color=BLUE, label="Now, mean")
        before = _of(summary["track_record"], quantity)
        _bars(axes, x(before) - 0.06, before, ORANGE, "Forecast just before the reading, 90%")
        if read:
            axes.plot(x(read), _column(read, "value"), "o", color="black", ms=5, label="Reading")
        if limits := _of(summary["limits"], quantity):
            axes.hlines(_column(limits, "maximum"), x(limits) - 0.3, x(limits) + 0.3, color=RED, label="Limit")
        _label(axes, quantity, unit)
    panels[-1].set_xticks(timeline.x, [f"{at:g}" for at in timeline.at], rotation=90 * (len(timeline.at) > 16))
    panels[-1].set_xlabel(timeline.x_label)
    _legend(figure)
    return figure


def _history(history: History) -> Figure | None:
    summary, (axis, axis_unit) = history.summary(), history[-1].case.axis
    last = {row["quantity"]: row for row in summary["forecasts"]}
    if len(history) < 2 or not last:
        return None
    figure, panels = _panels(1, len(last), 3.4)
    for axes, (quantity, final) in zip(panels, last.items(), strict=True):

        def at_end(rows: list[Row], quantity: str = quantity, at: float = final["at"]) -> list[Row]:
            return [row for row in _of(rows, quantity) if row["at"] == at]

        made = [row | {"after": stage["after"]} for stage in summary["stages"] for row in at_end(stage["forecasts"])]
        _bars(axes, range(len(made)), made, BLUE, "Forecast, mean and 90%", linestyle="-", linewidth=0.8)
        for row in at_end(summary["readings"]):
            axes.axhline(row["value"], color="black", linestyle="--", linewidth=1, label="Reading")
        for row in at_end(summary["limits"]):
            axes.axhline(row["maximum"], color=RED, linewidth=1, label="Limit")
        ticks = ["none" if row["after"] is None else f"{row['after']:g}" for row in made]
        axes.set_xticks(range(len(made)), ticks, rotation=90 * (len(made) > 8))
        axes.set_xlabel(f"Readings to a {axis} of ({axis_unit})")
        axes.set_title(f"At {final['at']:g} {axis_unit}", fontsize=9)
        _label(axes, quantity, final["unit"])
    _legend(figure)
    return figure


def _draws(fit: Fit, group: str) -> dict[str, np.ndarray]:
    """The first few varying parameters' draws in one group of the trace."""
    found = dict(elements(fit.trace[group].to_dataset())) if group in fit.trace.children else {}
    shown = [name for name, row in fit.summary()["parameters"].items() if row["ess"]][:MOST_PARAMETERS]
    return {name: found[name] for name in shown if name in found}


def _parameters(history: History) -> Figure | None:
    prior, posterior = _draws(history[-1], "prior"), _draws(history[-1], "posterior")
    if not posterior:
        return None
    columns = min(len(posterior), 3)
    rows = -(-len(posterior) // columns)
    figure, panels = _panels(rows, columns, 0.4 + 2.1 * rows)
    for axes, (name, draws) in zip(panels, posterior.items(), strict=False):
        before = prior.get(name, draws)
        (low, high), (first, last) = (np.quantile(each, [0.002, 0.998]) for each in (draws, before))
        # A prior far wider than the posterior would squeeze it into one bin.
        first, last = max(min(first, low), low - 3 * (high - low)), min(max(last, high), high + 3 * (high - low))
        logarithmic = first > 0 and last / first > 100
        edges = (np.geomspace if logarithmic else np.linspace)(first, last, 46)
        if name in prior:
            axes.stairs(
                np.histogram(before, edges)[0] / before.size, edges, fill=True, color=GREY, alpha=0.5, label="Prior"
            )
        axes.stairs(np.histogram(draws, edges)[0] / draws.size, edges, color=BLUE, linewidth=1.5, label="Posterior")
        axes.set(xlabel=name, yticks=[])
        axes.spines["left"].set_visible(False)
        if logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    for axes in panels[len(posterior) :]:
        axes.remove()
    _legend(figure)
    return figure


def _checks(history: History) -> Figure | None:
    trace = history[-1].trace
    if "posterior_predictive" not in trace.children:
        return None
    observed = dict(elements(trace["observed_data"].to_dataset()))
    labelled, y = len(observed) <= 30, np.arange(1, len(observed) + 1)
    figure, (axes,) = _panels(1, 1, 1.2 + 0.28 * min(len(observed), 30))
    for group, colour, width in (("prior_predictive", GREY, 7), ("posterior_predictive", BLUE, 3)):
        if group in trace.children:
            simulated = dict(elements(trace[group].to_dataset()))
            low, high = np.array([np.quantile(simulated[name], [0.05, 0.95]) for name in observed]).T
            label = f"{group.replace('_', ' ').capitalize()}, 90%"
            axes.hlines(y, low, high, color=colour, alpha=0.6, linewidth=width if labelled else width / 3, label=label)
    axes.plot(list(observed.values()), y, "o", color="black", ms=4 if labelled else 2, label="Reading")
    if labelled:
        axes.set_yticks(y, [plain(name) for name in observed])
    units = {row["unit"] for row in history[-1].summary()["readings"]}
    axes.set(ylim=(len(observed) + 0.6, 0.4), ylabel="" if labelled else "Reading", xlabel=" or ".join(sorted(units)))
    _legend(figure)
    return figure


def _chains(history: History) -> Figure | None:
    posterior = _draws(history[-1], "posterior")
    if not posterior or history[-1].summary()["diagnostics"]["sampler"] == "prior":
        return None
    figure, panels = _panels(len(posterior), 2, 0.4 + 1.25 * len(posterior), sharex="col", width_ratios=[2, 1])
    for (name, draws), left, right in zip(posterior.items(), panels[::2], panels[1::2], strict=True):
        kept = np.arange(0, draws.shape[1], max(1, draws.shape[1] // 300))
        left.plot(kept, draws[:, kept].T, linewidth=0.5, alpha=0.7)
        left.set_title(name, fontsize=9, loc="left")
        ranks = draws.argsort(axis=None).argsort().reshape(draws.shape) / draws.size
        for chain in ranks:
            right.stairs(*np.histogram(chain, 10, (0, 1), density=True), baseline=None)
        right.set_ylim(0, max(2, right.get_ylim()[1]))
    panels[-2].set_xlabel("Draw")
    panels[-1].set_xlabel("Rank among all chains")
    return figure


_FIGURES: dict[str, Callable[[History], Figure | None]] = {
    "forecast": _forecast,
    "history": _history,
    "parameters": _parameters,
    "checks": _checks,
    "chains": _chains,
}
