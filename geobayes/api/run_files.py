"""The contents of the files that a run leaves, by name."""

from functools import partial

from geobayes._utils.atomic import Content
from geobayes.api import outputs, result_file, workbooks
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
        outputs.TABLES: workbooks.of_history(history),
    }


def _summary(history: History) -> Content:
    readings = results_of(history)[-1].readings.rows
    if outputs.are_many(readings):
        return partial(outputs.summary_pieces, summary_of(history, with_readings=False), readings)
    return outputs.as_json(history.summary()).encode()


def of_site(site: SiteForecast) -> dict[str, bytes]:
    """All but the summary."""
    return {
        outputs.REPORT: report_html(site),
        outputs.FORECAST: outputs.as_csv(site.forecast()),
        outputs.PLATES: outputs.as_csv(site.plates),
        outputs.SITE_TABLES: workbooks.of_site(site),
        outputs.RESULT: result_file.encode_site(outcome_of(site)),
    }
