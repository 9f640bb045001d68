"""The contents of the files that a run leaves, by name."""

from functools import partial

import pandas as pd

from geobayes._utils.atomic import Content
from geobayes.api import outputs, result_file
from geobayes.api.reports import report_html
from geobayes.api.results import History, results_of, summary_of
from geobayes.api.site_forecast import SiteForecast, outcome_of


def of_history(history: History) -> dict[str, Content]:
    last = history[-1]
    return {
        outputs.REPORT: report_html(history),
        outputs.SUMMARY: _summary(history),
        outputs.FORECAST: outputs.as_csv(last.forecast().assign(converged=last.converged)),
        outputs.RESULT: result_file.encode_fits(last.case, results_of(history)),
    }


def _summary(history: History) -> Content:
    readings = results_of(history)[-1].readings.rows
    if outputs.are_many(readings):
        return partial(outputs.summary_pieces, summary_of(history, with_readings=False), readings)
    return outputs.as_json(history.summary()).encode()


def of_site(site: SiteForecast) -> dict[str, bytes]:
    """All but the summary."""
    sheets = {
        "Plates": site.plates,
        "Forecasts": site.forecast(),
        "Limits": site.limits,
        "Flags": site.flags,
        "Moved": site.moved,
        "Differentials": site.differentials,
        "Warnings": pd.DataFrame({"warning": site.warnings}),
    }
    return {
        outputs.REPORT: report_html(site),
        outputs.FORECAST: outputs.as_csv(sheets["Forecasts"]),
        outputs.PLATES: outputs.as_csv(sheets["Plates"]),
        outputs.WORKBOOK: outputs.as_workbook({name: table for name, table in sheets.items() if len(table)}),
        outputs.RESULT: result_file.encode_site(outcome_of(site)),
    }
