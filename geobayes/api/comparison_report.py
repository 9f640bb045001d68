"""What a comparison of the samplers finds, as records, tables and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from geobayes.records.base import Record
from geobayes.reporting.blocks import Table
from geobayes.reporting.drawing import BLUE, ORANGE, add_legend, panel_grid, wrapped
from geobayes.reporting.glossary import Glossary
from geobayes.reporting.numbers import format_number

MAX_PANELS = 12
_BINS = 30
_SHOWN_RANGE = (0.002, 0.998)  # quantiles
_LABEL_WIDTH = 34  # characters


@dataclass(frozen=True)
class Efficiency(Record):
    """`ess` is the least bulk effective sample size, and `seconds` the time to tune and sample."""

    converged: bool
    acceptance: float | None
    ess: float
    seconds: float
    ess_per_second: float


@dataclass(frozen=True)
class Agreement(Record):
    """Of one parameter. Each gap is the samplers' difference, in Monte Carlo standard errors."""

    nuts_mean: float
    nuts_sd: float
    metropolis_mean: float
    metropolis_sd: float
    mean_gap: float
    sd_gap: float
    agree: bool


def agreement_table(agreements: dict[str, Agreement]) -> Table:
    rows = []
    for name, each in agreements.items():
        spread = each.nuts_sd / 10  # one more digit than a report would give
        means = [format_number(mean, spread) for mean in (each.nuts_mean, each.metropolis_mean)]
        sds = [format_number(sd, spread) for sd in (each.nuts_sd, each.metropolis_sd)]
        rows.append([name, "mean", *means, f"{each.mean_gap:.1f}"])
        rows.append(["", "sd", *sds, f"{each.sd_gap:.1f}"])
    return Table(["Parameter", "", "NUTS", "Metropolis", "Gap / MC error"], rows, labels=2)


def efficiency_table(efficiencies: dict[str, Efficiency]) -> Table:
    both = efficiencies.values()
    rows = [
        ["Acceptance rate", *(f"{each.acceptance:.0%}" for each in both)],
        ["Least ESS", *(f"{each.ess:,.0f}" for each in both)],
        ["Seconds", *(f"{each.seconds:.3f}" for each in both)],
        ["ESS per second", *(f"{each.ess_per_second:,.0f}" for each in both)],
        ["Converged", *("yes" if each.converged else "NO" for each in both)],
    ]
    return Table(["", "NUTS", "Metropolis"], rows)


def posteriors(nuts: Mapping[str, np.ndarray], metropolis: Mapping[str, np.ndarray], glossary: Glossary) -> Figure:
    """Both samplers' draws of the first parameters."""
    names = list(nuts)[:MAX_PANELS]
    figure, panels = panel_grid(len(names), columns=min(len(names), 3), row_height=2.0)
    for axes, name in zip(panels, names, strict=True):
        low, high = np.quantile([*nuts[name].flat, *metropolis[name].flat], _SHOWN_RANGE)
        edges = np.linspace(low, high, _BINS + 1)
        for label, draws, colour in (("NUTS", nuts[name], BLUE), ("Metropolis-Hastings", metropolis[name], ORANGE)):
            axes.stairs(np.histogram(draws, edges)[0] / draws.size, edges, color=colour, linewidth=1.5, label=label)
        axes.set(xlabel=wrapped(glossary[name].label, _LABEL_WIDTH), yticks=[])
        axes.locator_params(axis="x", nbins=4)
    add_legend(figure)
    return figure
