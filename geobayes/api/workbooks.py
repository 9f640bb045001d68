"""A result's tables, as the sheets of a workbook. Their numbers are not rounded."""

import pandas as pd

from geobayes.api import outputs
from geobayes.api.results import History, reporter_for, result_of
from geobayes.api.site_forecast import SiteForecast
from geobayes.cases.input_tables import listed_inputs
from geobayes.cases.settlement.records import SettlementDetails
from geobayes.records.base import as_plain


def of_history(history: History) -> bytes:
    fit = history[-1]
    reporter = reporter_for(history)
    titles = reporter.title_block()
    about = {"Report": titles.subject, "Title": titles.title, **titles.particulars, "Basis": reporter.opening()}
    about["Converged"] = "yes" if history.converged else "NO: do not base a decision on these numbers"
    about["Seed"] = str(fit.seed)
    about["geobayes"] = result_of(fit).versions.get("geobayes", "")
    readings = result_of(fit).readings.rows
    if outputs.are_many(readings):
        about["Readings"] = f"All {len(readings):,} are in {outputs.SUMMARY}; they are too many for a sheet."

    parameters = fit.parameters.reset_index()
    terms = [reporter.view.glossary[name] for name in parameters["name"]]
    parameters.insert(1, "meaning", [term.words for term in terms])
    parameters.insert(2, "unit", [term.unit for term in terms])
    sheets = {
        "About": pd.DataFrame([row for row in about.items() if row[1]], columns=["item", "text"]),
        "Warnings": pd.DataFrame({"warning": history.warnings}),
        "Forecasts": fit.forecast(),
        "Limits": fit.limits,
        "Removal": _removal(history),
        "Lifts": fit.lifts,
        "Trough": fit.trough,
        "Track record": history.track_record(),
        "Parameters": parameters,
        "Inputs": pd.DataFrame(listed_inputs(fit.case, reporter.unused_keys()), columns=["input", "unit", "value"]),
        "Readings": pd.DataFrame([] if outputs.are_many(readings) else as_plain(readings)),
    }
    return outputs.as_workbook(sheets)


def of_site(site: SiteForecast) -> bytes:
    sheets = {
        "Plates": site.plates,
        "Forecasts": site.forecast(),
        "Limits": site.limits,
        "Flags": site.flags,
        "Moved": site.moved,
        "Differentials": site.differentials,
        "Warnings": pd.DataFrame({"warning": site.warnings}),
    }
    return outputs.as_workbook(sheets)


def _removal(history: History) -> pd.DataFrame:
    """The stops of the report's slider."""
    details = result_of(history[-1]).details
    rows = []
    if isinstance(details, SettlementDetails):
        for removal in details.removal or []:
            chances = {f"chance of meeting: {name}": chance for name, chance in removal.chances.items()}
            rows.append(removal.residual.as_row() | chances)
    return pd.DataFrame(rows)
