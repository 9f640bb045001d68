"""The report's figures, drawn from a result alone."""

from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

from geobayes._utils.errors import InputError, suggest
from geobayes.api.results import Fit, History, as_history
from geobayes.cases.solver import figures as solver_plots
from geobayes.cases.strength import figures as strength_plots
from geobayes.reporting import field_figures as field_plots
from geobayes.reporting import fit_figures as fit_plots
from geobayes.reporting import fonts
from geobayes.reporting import forecast_figures as forecast_plots
from geobayes.reporting import limit_figures as reliability_plots
from geobayes.reporting.drawing import STYLE

_FIGURES: dict[str, Callable[[History], Figure | None]] = {
    "forecast": forecast_plots.forecast,
    "outlook": forecast_plots.outlook,
    "history": forecast_plots.movement,
    "reliability": reliability_plots.methods,
    "sweeps": reliability_plots.sweeps,
    "fuzzy": reliability_plots.fuzzy,
    "movements": solver_plots.movements,
    "runs": solver_plots.runs,
    "fields": field_plots.fields,
    "sensitivity": field_plots.sensitivity,
    "charts": field_plots.charts,
    "plan": strength_plots.plan,
    "profiles": strength_plots.profiles,
    "sections": strength_plots.sections,
    "cross_validation": strength_plots.cross_validation,
    "rupture": strength_plots.rupture,
    "parameters": fit_plots.parameters,
    "checks": fit_plots.checks,
    "chains": fit_plots.chains,
}


def plot(result: Fit | History, name: str = "forecast") -> Figure:
    """One of the report's figures, by its name in docs/api.md."""
    if name not in _FIGURES:
        raise InputError(f"unknown plot {name!r}; {suggest(name, _FIGURES)}")
    if (drawn := draw(as_history(result), name)) is None:
        raise InputError(f"this result has nothing to show in a {name!r} plot")
    return drawn


def draw(history: History, name: str) -> Figure | None:
    with matplotlib.rc_context(STYLE):
        figure = _FIGURES[name](history)
        if figure is not None:
            fonts.add_fallbacks(figure)
    return figure
