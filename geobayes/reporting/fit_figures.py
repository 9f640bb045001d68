"""Figures of the fit itself: parameters, predictive checks and chains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.inference.checks import reading_name
from geobayes.inference.diagnostics import elements
from geobayes.records.fits import FitResult
from geobayes.reporting.drawing import BLUE, GREY, TITLE_SIZE, add_legend, new_panels, panel_grid, plain_logarithms
from geobayes.reporting.numbers import in_words
from geobayes.reporting.view import View

MAX_PARAMETERS = 12
MAX_LABELLED_READINGS = 30
_BINS = 45
_HISTOGRAM_RANGE = (0.002, 0.998)  # quantiles
_MAX_PRIOR_REACH = 3  # widths of the posterior; a far wider prior would squeeze it into one bin
_LOGARITHMIC_RATIO = 100  # a range wider than this gets a logarithmic axis
_CHAIN_POINTS = 300
_RANK_BINS = 10


def parameters(view: View) -> Figure | None:
    prior = _parameter_draws(view.fit, "prior")
    posterior = _parameter_draws(view.fit, "posterior")
    if not posterior:
        return None
    label = "Posterior" if view.fit.diagnostics.was_sampled or prior else "Prior"
    figure, panels = panel_grid(len(posterior), columns=min(len(posterior), 3), row_height=2.1)
    for axes, (name, draws) in zip(panels, posterior.items(), strict=True):
        _draw_histograms(axes, draws, prior.get(name), label)
        axes.set_xlabel(name)
    add_legend(figure)
    return figure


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


def checks(view: View) -> Figure | None:
    """Each reading, over the bands that the prior and the posterior give it."""
    observed = _elements(view.fit, "observed_data")
    if "posterior_predictive" not in view.fit.trace.children:
        return None
    is_labelled = len(observed) <= MAX_LABELLED_READINGS
    y = np.arange(1, len(observed) + 1)
    figure, (axes,) = new_panels(1, 1, 1.2 + 0.28 * len(observed) if is_labelled else 4.5)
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
    """For each parameter: its chains, and each chain's share of the ranks."""
    posterior = _parameter_draws(view.fit, "posterior")
    if not posterior or not view.fit.diagnostics.was_sampled:
        return None
    figure, panels = new_panels(len(posterior), 2, 0.4 + 1.25 * len(posterior), sharex="col", width_ratios=[2, 1])
    for (name, draws), left, right in zip(posterior.items(), panels[::2], panels[1::2], strict=True):
        length = draws.shape[1]
        shown = np.arange(0, length, max(1, length // _CHAIN_POINTS))
        left.plot(shown, draws[:, shown].T, linewidth=0.5, alpha=0.7)
        left.set_title(name, fontsize=TITLE_SIZE, loc="left")
        ranks = draws.argsort(axis=None).argsort().reshape(draws.shape) / draws.size
        for chain in ranks:
            right.stairs(*np.histogram(chain, _RANK_BINS, (0, 1), density=True), baseline=None)
        right.set_ylim(0, max(2, right.get_ylim()[1]))
    panels[-2].set_xlabel("Draw")
    panels[-1].set_xlabel("Rank among all chains")
    return figure


def _elements(fit: FitResult, group: str) -> dict[str, np.ndarray]:
    return dict(elements(fit.trace[group].to_dataset())) if group in fit.trace.children else {}


def _parameter_draws(fit: FitResult, group: str) -> dict[str, np.ndarray]:
    """Of the first few parameters that vary."""
    draws = _elements(fit, group)
    varying = [name for name, parameter in fit.parameters.items() if parameter.mixing.ess]
    return {name: draws[name] for name in varying[:MAX_PARAMETERS] if name in draws}
