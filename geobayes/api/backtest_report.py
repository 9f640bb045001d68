"""A backtest as a table and as a figure."""

from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.api.backtest_scores import OURS, Score, Trial
from geobayes.reporting.blocks import Table
from geobayes.reporting.drawing import BLUE, GREEN, GREY, ORANGE, TITLE_SIZE, add_legend, panel_grid
from geobayes.reporting.numbers import as_heading, format_number, series_name

_OTHERS_STYLES = ((ORANGE, "x"), (GREEN, "+"), (GREY, "1"))


def score_table(scores: Sequence[Score]) -> Table:
    columns = {
        "Series": [f"{each.series} ({each.unit})" for each in scores],
        "Method": [each.method for each in scores],
        "Forecasts": [f"{each.forecasts} of {each.of}" for each in scores],
        "Mean error": [format_number(each.error) for each in scores],
        "In %": [format_number(each.percent, 1) for each in scores],
        "Where all forecast": [format_number(each.shared_error) for each in scores],
        "CRPS": [format_number(each.crps) for each in scores],
        "90% band held": ["no band" if each.coverage is None else f"{each.coverage:.0%}" for each in scores],
    }
    return Table.of_columns(columns, labels=2)


def forecast_against_reading(trials: Sequence[Trial]) -> Figure:
    by_series: dict[str, list[Trial]] = {}
    for trial in trials:
        by_series.setdefault(series_name(trial.reading), []).append(trial)
    figure, panels = panel_grid(len(by_series), columns=min(len(by_series), 2), row_height=3.6)
    for axes, (name, own) in zip(panels, by_series.items(), strict=True):
        _draw_series(axes, own)
        axes.set_title(name, fontsize=TITLE_SIZE, loc="left")
        axes.set(xlabel="Measured later", ylabel="Forecast")
    add_legend(figure)
    return figure


def _draw_series(axes: Axes, trials: Sequence[Trial]) -> None:
    first = trials[0].reading.value
    axes.axline((first, first), slope=1, color=GREY, linewidth=1, label="A perfect forecast")
    others_styles = cycle(_OTHERS_STYLES)
    for method in dict.fromkeys(trial.method for trial in trials):
        colour, marker = (BLUE, ".") if method == OURS else next(others_styles)
        made = [(each.reading.value, each.prediction) for each in trials if each.method == method and each.prediction]
        bands = [(measured, each.band.q05, each.band.q95) for measured, each in made if each.band]
        if bands:
            measured, lows, highs = zip(*bands, strict=True)
            axes.vlines(measured, lows, highs, color=colour, alpha=0.35, label="90% band")
        label = method if method == OURS else as_heading(method)
        axes.plot([each for each, _ in made], [each.mean for _, each in made], marker, color=colour, label=label)
