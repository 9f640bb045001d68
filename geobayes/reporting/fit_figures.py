"""Figures of the fit itself: parameters, predictive checks and chains."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes._utils.arrays import ceil_div
from geobayes.inference.checks import reading_name
from geobayes.inference.diagnostics import elements
from geobayes.records.fits import FitResult
from geobayes.reporting.drawing import BLUE, GREY, add_legend, new_panels, panel_grid, plain_logarithms, wrapped
from geobayes.reporting.fit_tables import parameter_order, shown_term
from geobayes.reporting.numbers import in_words
from geobayes.reporting.view import View

MAX_PARAMETERS = 12
MAX_LABELLED_READINGS = 30
_BINS = 45
_HISTOGRAM_RANGE = (0.002, 0.998)  # quantiles
_MAX_PRIOR_REACH = 3  # widths of the posterior; a far wider prior would squeeze it into one bin
_LOGARITHMIC_RATIO = 100  # a range wider than this gets a logarithmic axis
_CHAIN_POINTS = 250
_RANK_BINS = 10
_FULL_RANK_DENSITY = 2  # fills a row; chains that mix well lie along its middle
_ROW_HEIGHT = 0.85
_TICKS = 4  # intervals, at most, on a histogram
_ROW_INCHES = 1.85
_LABEL_INCHES = 0.7  # under each histogram
_LABEL_WIDTH = 34  # characters
_LEGEND_INCHES = 0.4


def parameters(view: View) -> Figure | None:
    prior = _parameter_draws(view.fit, "prior") if view.has_posterior else {}
    posterior = _parameter_draws(view.fit, "posterior")
    if not posterior:
        return None
    label = "Posterior" if view.fit.diagnostics.was_sampled or prior else "Prior"
    figure, panels = _histogram_panels(len(posterior))
    for axes, (name, draws) in zip(panels, posterior.items(), strict=True):
        term, factor = shown_term(view.glossary[name], view.fit.parameters[name].band)
        _draw_histograms(axes, factor * draws, factor * prior[name] if name in prior else None, label)
        axes.set_xlabel(wrapped(term.label, _LABEL_WIDTH))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def _histogram_panels(count: int) -> tuple[Figure, list[Axes]]:
    """Laid out by fixed margins, since fitting a dozen panels to their labels takes longer than drawing them."""
    figure, panels = panel_grid(count, min(count, 3), _ROW_INCHES, _LEGEND_INCHES)
    figure.set_layout_engine(None)
    height = figure.get_figheight()
    bottom = (_LEGEND_INCHES + _LABEL_INCHES) / height
    between_rows = _LABEL_INCHES / (_ROW_INCHES - _LABEL_INCHES)
    figure.subplots_adjust(left=0.03, right=0.97, bottom=bottom, top=0.99, wspace=0.15, hspace=between_rows)
    return figure, panels


def _draw_histograms(axes: Axes, draws: np.ndarray, prior: np.ndarray | None, label: str) -> None:
    low, high = np.quantile(draws, _HISTOGRAM_RANGE)
    prior_low, prior_high = np.quantile(draws if prior is None else prior, _HISTOGRAM_RANGE)
    reach = _MAX_PRIOR_REACH * (high - low)
    first = max(min(prior_low, low), low - reach)
    last = min(max(prior_high, high), high + reach)
    is_logarithmic = first > 0 and last / first > _LOGARITHMIC_RATIO
    edges = np.geomspace(first, last, _BINS + 1) if is_logarithmic else np.linspace(first, last, _BINS + 1)

    if prior is not None:
        axes.stairs(np.histogram(prior, edges)[0] / prior.size, edges, fill=True, color=GREY, alpha=0.5, label="Prior")
    axes.stairs(np.histogram(draws, edges)[0] / draws.size, edges, color=BLUE, linewidth=1.5, label=label)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    if is_logarithmic:
        axes.set_xscale("log")
        plain_logarithms(axes.xaxis)
    else:
        axes.locator_params("x", nbins=_TICKS)
        axes.xaxis.set_major_formatter("{x:.6g}")


def checks(view: View) -> Figure | None:
    """Each reading, over the bands that the prior and the posterior give it."""
    observed = _elements(view.fit, "observed_data")
    if "posterior_predictive" not in view.fit.trace.children:
        return None
    is_labelled = len(observed) <= MAX_LABELLED_READINGS
    y = np.arange(1, len(observed) + 1)
    figure, (axes,) = new_panels(1, 1, 1.2 + 0.18 * len(observed) if is_labelled else 4.5)
    for group, colour, width in (("prior_predictive", GREY, 7), ("posterior_predictive", BLUE, 3)):
        simulated = _elements(view.fit, group)
        if simulated:
            low, high = np.array([np.quantile(simulated[name], [0.05, 0.95]) for name in observed]).T
            label = f"{in_words(group).capitalize()}, 90%"
            thickness = width if is_labelled else width / 3
            axes.hlines(y, low, high, color=colour, alpha=0.6, linewidth=thickness, label=label)
    axes.plot(list(observed.values()), y, "o", color="black", ms=4 if is_labelled else 2, label="Reading")
    if is_labelled:
        axes.set_yticks(y, [reading_name(name) for name in observed])
    units = " or ".join(sorted({reading.unit for reading in view.fit.readings.rows}))
    axes.set(ylim=(len(observed) + 0.6, 0.4), ylabel="" if is_labelled else "Reading", xlabel=units)
    add_legend(figure)
    return figure


def chains(view: View) -> Figure | None:
    """A row for each parameter: its chains over their own range, and each chain's share of the ranks."""
    posterior = _parameter_draws(view.fit, "posterior")
    if not posterior or not view.fit.diagnostics.was_sampled:
        return None
    figure, (left, right) = new_panels(1, 2, 0.6 + 0.5 * len(posterior), sharey=True, width_ratios=[2, 1])
    rows = -np.arange(len(posterior))
    draws = np.array(list(posterior.values()))  # (parameter, chain, draw)
    shown = np.arange(0, draws.shape[2], ceil_div(draws.shape[2], _CHAIN_POINTS))
    lowest = draws.min(axis=(1, 2))
    highest = draws.max(axis=(1, 2))
    ranks = draws.reshape(len(draws), -1).argsort().argsort().reshape(draws.shape) / draws[0].size
    edges = np.linspace(0, 1, _RANK_BINS + 1)

    for chain in range(draws.shape[1]):
        heights = (draws[:, chain, shown] - lowest[:, None]) / (highest - lowest)[:, None]
        _draw_in_rows(left, shown, heights, rows, color=f"C{chain}", linewidth=0.5, alpha=0.7)
        densities = np.array([np.histogram(own, edges, density=True)[0] for own in ranks[:, chain]])
        heights = np.minimum(densities / _FULL_RANK_DENSITY, 1).repeat(2, axis=1)
        _draw_in_rows(right, edges.repeat(2)[1:-1], heights, rows, color=f"C{chain}", linewidth=1)

    left.set_yticks(rows, [wrapped(view.glossary[name].words, _LABEL_WIDTH) for name in posterior])
    left.set(xlabel="Draw", ylim=(rows[-1] - 0.5, 0.5))
    right.set_xlabel("Rank among all chains")
    return figure


def _draw_in_rows(axes: Axes, x: np.ndarray, heights: np.ndarray, rows: np.ndarray, **style: Any) -> None:
    """A line for each row, with `heights` from 0 to 1. One panel draws ten times faster than one for each."""
    y = rows[:, None] + _ROW_HEIGHT * (heights - 0.5)
    gaps = np.full((len(rows), 1), np.nan)
    axes.plot(np.tile(np.r_[x, np.nan], len(rows)), np.c_[y, gaps].ravel(), **style)


def _elements(fit: FitResult, group: str) -> dict[str, np.ndarray]:
    return dict(elements(fit.trace[group].to_dataset())) if group in fit.trace.children else {}


def _parameter_draws(fit: FitResult, group: str) -> dict[str, np.ndarray]:
    """Of the first few parameters that vary."""
    draws = _elements(fit, group)
    varying = [name for name in parameter_order(fit.parameters) if fit.parameters[name].mixing.ess]
    return {name: draws[name] for name in varying[:MAX_PARAMETERS] if name in draws}
