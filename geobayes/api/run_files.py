"""The contents of the files that a run leaves, by name."""

import pandas as pd

from geobayes.api import outputs, result_file
from geobayes.api.reports import report_html
from geobayes.api.results import History, results_of
from geobayes.api.site_forecast import SiteForecast, outcome_of


def of_history(history: History) -> dict[str, bytes]:
    last = history[-1]
    return {
        outputs.REPORT: report_html(history),
        outputs.SUMMARY: outputs.as_json(history.summary()).encode(),
        outputs.FORECAST: outputs.as_csv(last.forecast().assign(converged=last.converged)),
        outputs.RESULT: result_file.encode_fits(last.case, results_of(history)),
    }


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
