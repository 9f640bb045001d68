"""Tables on a settlement record's past: how earlier forecasts turned out, and the readings that were not expected."""

from collections.abc import Callable

from geobayes.cases.base import Case, Row
from geobayes.cases.days import date_of
from geobayes.mechanics.observational import METHODS
from geobayes.reporting.forecast_tables import Table, band, figure, place, series_name

MOST_IRREGULAR = 20  # rows; the largest are shown


def hindcast_table(case: Case, summary: Row, rows: list[Row]) -> Table:
    def when(at: float) -> str:
        """The date alone, where there is one, so that the table fits the page."""
        return date_of(at, summary["readings_context"].get("origin")) or place(case, summary, at)

    cells = [_hindcast_cells(series_name(row), row, when) for row in rows]
    return Table(["Quantity", *_HINDCAST_HEADINGS], cells)


def site_hindcast_table(summary: Row) -> Table:
    rows = summary.get("hindcasts", [])
    cells = [_hindcast_cells(row["plate"], row, lambda at: f"day {at:g}") for row in rows]
    return Table(["Plate", *_HINDCAST_HEADINGS], cells)


_HINDCAST_HEADINGS = ["Made after", "For", "Reading", "Forecast", "90% band", *map(str.capitalize, METHODS)]


def _hindcast_cells(name: str, row: Row, when: Callable[[float], str]) -> list[str]:
    half_band = (row["q95"] - row["q05"]) / 2
    mean, limits = band(row)
    if not row["converged"]:
        mean += " (not converged)"
    reading = f"{row['observed']:g}" if row["inside"] else f"{row['observed']:g} (outside)"
    customary = ["none" if row[method] is None else figure(row[method], half_band) for method in METHODS]
    return [name, when(row["after"]), when(row["at"]), reading, mean, limits, *customary]


def hindcast_verdict(rows: list[Row]) -> str:
    """The band's count, and each method's mean error over the settlements that all of them forecast."""
    if not rows:
        return ""
    verdict = f"The 90% band held {sum(row['inside'] for row in rows)} of these {len(rows)} readings."
    shared = [row for row in rows if all(row[method] is not None for method in METHODS)]
    if not shared:
        return verdict
    errors = {
        name: figure(sum(abs(row[key] - row["observed"]) for row in shared) / len(shared))
        for key, name in (("mean", "geobayes"), *((method, method.capitalize()) for method in METHODS))
    }
    listed = ", ".join(f"{name} {error} {shared[0]['unit']}" for name, error in errors.items())
    return f"{verdict} All three methods forecast {len(shared)} of them, with these mean errors: {listed}."


def irregular_table(case: Case, summary: Row) -> Table:
    largest = sorted(summary.get("irregular_readings", []), key=lambda row: -row["share"])[:MOST_IRREGULAR]
    rows = [
        [series_name(row), row["cause"], place(case, summary, row["at"]), f"{row['value']:g}", figure(row["departure"])]
        for row in sorted(largest, key=lambda row: row["at"])
    ]
    return Table(["Quantity", "Taken as", "Time", "Reading", "More than expected"], rows, labels=2)
