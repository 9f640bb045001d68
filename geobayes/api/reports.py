"""The report of any result, and its figures one at a time."""

import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError, suggest
from geobayes.api import result_file
from geobayes.api.results import Fit, History, as_history, history_of, results_of
from geobayes.api.site_forecast import SiteForecast, outcome_of
from geobayes.cases.reporter import Reporter, figure_names, reporter_of
from geobayes.reporting import page
from geobayes.site import page as site_page


def report(result: Fit | History | SiteForecast, path: str | os.PathLike[str]) -> None:
    """Write the HTML report of a fit, a history of fits or a site to `path`."""
    write_files({Path(path): report_html(result)})


def plot(result: Fit | History, name: str = "forecast") -> Figure:
    """One of the report's figures, by its name in docs/api.md."""
    if name not in figure_names():
        raise InputError(f"unknown plot {name!r}; {suggest(name, figure_names())}")
    figure = reporter_for(result).figure(name)
    if figure is None:
        raise InputError(f"this result has nothing to show in a {name!r} plot")
    return figure


def report_html(result: Fit | History | SiteForecast) -> bytes:
    if isinstance(result, SiteForecast):
        return site_page.render(outcome_of(result)).encode()
    return page.render(reporter_for(result).page()).encode()


def reporter_for(result: Fit | History) -> Reporter[Any]:
    history = as_history(result)
    return reporter_of(history[-1].case, results_of(history))


def load_any(path: Path) -> History | SiteForecast:
    with result_file.opened(path) as saved:
        if saved.is_site:
            return SiteForecast(result_file.decode_site(saved))
        return history_of(saved.case, result_file.decode_fits(saved))
