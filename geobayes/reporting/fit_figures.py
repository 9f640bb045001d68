"""Figures of the fit itself: parameters, predictive checks and chains."""

import numpy as np
from matplotlib.figure import Figure

from geobayes.api.results import Fit, History
from geobayes.inference.checks import plain
from geobayes.inference.diagnostics import elements
from geobayes.reporting.drawing import BLUE, GREY, add_legend, new_panels, plain_logarithms

MOST_PARAMETERS = 12


def _draws(fit: Fit, group: str) -> dict[str, np.ndarray]:
    """The first few varying parameters' draws in one group of the trace."""
    found = dict(elements(fit.trace[group].to_dataset())) if group in fit.trace.children else {}
    shown = [name for name, row in fit.summary()["parameters"].items() if row["ess"]][:MOST_PARAMETERS]
    return {name: found[name] for name in shown if name in found}


def parameters(history: History) -> Figure | None:
    prior, posterior = _draws(history[-1], "prior"), _draws(history[-1], "posterior")
    if not posterior:
        return None
    label = "Prior" if history[-1].summary()["diagnostics"]["sampler"] == "prior" and not prior else "Posterior"
    columns = min(len(posterior), 3)
    rows = -(-len(posterior) // columns)
    figure, panels = new_panels(rows, columns, 0.4 + 2.1 * rows)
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
        axes.stairs(np.histogram(draws, edges)[0] / draws.size, edges, color=BLUE, linewidth=1.5, label=label)
        axes.set(xlabel=name, yticks=[])
        axes.spines["left"].set_visible(False)
        if logarithmic:
            axes.set_xscale("log")
            plain_logarithms(axes.xaxis)
    for axes in panels[len(posterior) :]:
        axes.remove()
    add_legend(figure)
    return figure


def checks(history: History) -> Figure | None:
    trace = history[-1].trace
    if "posterior_predictive" not in trace.children:
        return None
    observed = dict(elements(trace["observed_data"].to_dataset()))
    labelled, y = len(observed) <= 30, np.arange(1, len(observed) + 1)
    figure, (axes,) = new_panels(1, 1, 1.2 + 0.28 * len(observed) if labelled else 4.5)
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
    add_legend(figure)
    return figure


def chains(history: History) -> Figure | None:
    posterior = _draws(history[-1], "posterior")
    if not posterior or history[-1].summary()["diagnostics"]["sampler"] == "prior":
        return None
    figure, panels = new_panels(len(posterior), 2, 0.4 + 1.25 * len(posterior), sharex="col", width_ratios=[2, 1])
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
