"""The report of any result, and its figures one at a time."""

import os
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from geobayes._utils.atomic import write_files
from geobayes.api import result_file, workbooks
from geobayes.api.results import Fit, History, as_history, history_of, reporter_for, results_of
from geobayes.api.site_forecast import SiteForecast, outcome_of
from geobayes.reporting import page
from geobayes.site import page as site_page


def report(
    result: Fit | History | SiteForecast,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    project: str | None = None,
    author: str | None = None,
    revision: str | None = None,
) -> None:
    """Write a result's report, as one HTML file that needs no network.

    Parameters
    ----------
    result
        A fit, a history of fits or a site.
    path
        The file to write. If it ends in ".xlsx", it is a workbook of the result's tables.
    title, project, author, revision
        For the head of the report, in place of the case's own.

    Returns
    -------
    None
        The file is written whole, or not at all.

    Examples
    --------
    >>> fit = gb.update(gb.load("tnec/model.toml"))
    >>> gb.report(fit, "report.html", project="Station box", revision="B")
    >>> gb.report(fit, "tables.xlsx")
    """
    stated = {"title": title, "project": project, "author": author, "revision": revision}
    titled = _with_titles(result, {key: text for key, text in stated.items() if text is not None})
    if Path(path).suffix.lower() != ".xlsx":
        content = report_html(titled)
    elif isinstance(titled, SiteForecast):
        content = workbooks.of_site(titled)
    else:
        content = workbooks.of_history(titled)
    write_files({Path(path): content})


def plot(result: Fit | History, name: str = "forecast") -> Figure:
    """Draw one of the report's figures.

    Parameters
    ----------
    result
        A fit or a history of fits.
    name
        One of the names that `Fit.plot` lists.

    Returns
    -------
    Figure
        A Matplotlib figure, which shows itself in a notebook.

    Examples
    --------
    >>> fit = gb.update(gb.load("tnec/model.toml"))
    >>> gb.plot(fit, "parameters").savefig("parameters.png")
    """
    return reporter_for(result).plot(name)


def report_html(result: Fit | History | SiteForecast) -> bytes:
    if isinstance(result, SiteForecast):
        return site_page.render(outcome_of(result)).encode()
    return page.render(reporter_for(result).page()).encode()


def load_any(path: Path) -> History | SiteForecast:
    with result_file.opened(path) as saved:
        if saved.is_site:
            return SiteForecast(result_file.decode_site(saved))
        return history_of(saved.case, result_file.decode_fits(saved))


def _with_titles(result: Fit | History | SiteForecast, titles: dict[str, str]) -> History | SiteForecast:
    if isinstance(result, SiteForecast):
        return SiteForecast(replace(outcome_of(result), case=result.case.replace(**titles))) if titles else result
    history = as_history(result)
    return history_of(history[-1].case.replace(**titles), results_of(history)) if titles else history
