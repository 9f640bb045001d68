"""The report: one self-contained HTML file."""

import base64
import io
import os
from pathlib import Path

import matplotlib

from geobayes._utils.atomic import write_files
from geobayes.api import plotting as plots
from geobayes.api.results import Fit, History, as_history
from geobayes.api.site_forecast import SiteForecast
from geobayes.cases.base import Case, Row
from geobayes.cases.settlement import record_tables as record_words
from geobayes.inference import checks, diagnostics
from geobayes.inference.settings import read_sampler
from geobayes.reporting import fonts
from geobayes.reporting import forecast_tables as words
from geobayes.reporting import limit_tables as limit_words
from geobayes.reporting.drawing import STYLE
from geobayes.reporting.forecast_tables import Table
from geobayes.reporting.templates import input_table, template
from geobayes.site import page as site_page

HINDCASTS_FROM = (0.5, 0.75)  # shares of the record's time span


def report(result: Fit | History | SiteForecast, path: str | os.PathLike[str]) -> None:
    """Write the HTML report of a fit, a history of fits or a site to `path`."""
    page = site_page.render(result) if isinstance(result, SiteForecast) else render(as_history(result))
    write_files({Path(path): page.encode()})


def render(history: History) -> str:
    case, summary = history[-1].case, history.summary()
    hindcasts = _hindcasts(history[-1])
    return template("page.html").render(
        summary=summary,
        title=case.title or case.kind.capitalize(),
        reach=words.place(case, summary, summary["after"]),
        headlines=words.headlines(case, summary) + limit_words.headlines(case, summary),
        forecasts=words.forecast_table(case, summary),
        limits=limit_words.limit_table(case, summary),
        volumes=words.volume_table(summary),
        facts=words.fact_table(summary),
        designs=limit_words.design_table(case, summary),
        design_points=limit_words.design_point_table(case, summary),
        stages=_stage_table(case, summary),
        track=words.track_table(case, summary),
        hindcasts=record_words.hindcast_table(case, summary, hindcasts),
        hindcast_verdict=record_words.hindcast_verdict(hindcasts),
        irregular=record_words.irregular_table(case, summary),
        parameters=words.parameter_table(case, summary),
        convergence=Table(
            ["Parameter", "R-hat", "Bulk ESS", "Tail ESS"],
            [[name, *words.diagnosis(row)] for name, row in summary["parameters"].items()],
        ),
        inputs=input_table(case),
        readings=words.reading_table(case, summary),
        account=words.account_table(summary),
        is_time_series=case.is_time_series,
        assumptions=case.assumptions(),
        image=lambda name: _image(history, name),
        figure=words.figure,
        diagnostics=diagnostics,
        checks=checks,
    )


def _hindcasts(fit: Fit) -> list[Row]:
    """Fits to the first part of a time series, with the sampler that the whole one had."""
    readings, run = fit._given(), fit._record["diagnostics"]
    if not fit.case.is_time_series or not readings.rows:
        return []
    is_first_attempt = run["sampler"] != "prior" and run["attempts"] == 1
    sampler = read_sampler(run["settings"]) if is_first_attempt else fit.case.sampler
    return fit.case.analysis().hindcasts(readings, HINDCASTS_FROM, sampler, fit.seed)


def _image(history: History, name: str) -> str | None:
    if (figure := plots.draw(history, name)) is None:
        return None
    with fonts.svg_text(figure) as text_style, matplotlib.rc_context(STYLE | text_style):
        figure.savefig(
            stream := io.BytesIO(), format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _stage_table(case: Case, summary: Row) -> Table:
    """Each limit's chance, and the first parameters, after each stage."""
    names, limits = (
        [name for name in summary["parameters"] if "error" not in name][:2],
        list(limit_words.by_limit(summary["limits"])),
    )
    rows = []
    for stage in summary["stages"]:
        chances = {row["name"]: limit_words.chance(row) for row in limit_words.governing(stage["limits"])}
        rows.append(
            [words.place(case, summary, stage["after"]) + ("" if stage["converged"] else " (not converged)")]
            + ["{} ({})".format(*words.band(stage["parameters"][name])) for name in names]
            + [chances.get(name, "") for name in limits]
        )
    return Table(["After", *names, *(f"Chance of failing: {name}" for name in limits)], rows)
