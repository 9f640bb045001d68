"""A summary in an engineer's words and sensible digits, for the page and the terminal alike."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.cases.base import Case, Readings, Row, series


@dataclass(frozen=True)
class Table:
    """Text cells under headings. The first `labels` columns hold words, the rest numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def figure(value: float | None, spread: float | None = None) -> str:
    """`value` to the place of the second digit of `spread`, or to three digits of its own."""
    if value is None:
        return "n/a"
    scale = spread if spread and spread > 1e-9 * abs(value) else abs(value) / 10 or 10
    places = 1 - math.floor(math.log10(scale))
    if places > 7 or abs(value) >= 1e9:
        return f"{value:.3g}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def band(row: Row) -> tuple[str, str]:
    """The mean, and the 90% band."""
    half = (row["q95"] - row["q05"]) / 2
    return figure(row["mean"], half), f"{figure(row['q05'], half)} to {figure(row['q95'], half)}"


def place(case: Case, summary: Row, at: float | None) -> str:
    return "no readings" if at is None else case.label(at, Readings(context=summary.get("readings_context", {})))


def titled(name: str, unit: str = "") -> str:
    return name.replace("_", " ") + f" ({unit})" * bool(unit)


def leading(case: Case, summary: Row) -> list[Row]:
    """For each quantity that the case leads with: the last forecast of its first series."""
    found = []
    for quantity in case.leading:
        if rows := [row for row in summary["forecasts"] if row["quantity"] == quantity]:
            found.append([row for row in rows if series(row) == series(rows[0])][-1])
    return found


def headlines(case: Case, summary: Row) -> list[tuple[str, str, str]]:
    """The answers that come first: a label, the answer, and what stands behind it."""
    read, earlier = _by_place(summary["readings"]), _by_place(summary.get("track_record", []))
    found = []
    for row in leading(case, summary):
        key, unit = (series(row), row["at"]), row["unit"]
        label = f"{titled(row['quantity']).capitalize()} at {place(case, summary, row['at'])}"
        if key not in read:
            mean, limits = band(row)
            from_priors = {"quantity": row["quantity"], "at": row["at"]} in summary.get("rests_on_priors", [])
            basis = "rests mostly on the priors, not on the readings" if from_priors else "forecast"
            found.append((label, f"{mean} {unit}".strip(), f"{basis}; 90% band {limits} {unit}".strip()))
        elif key in earlier:
            mean, limits = band(earlier[key])
            detail = f"as read; the forecast before was {mean} {unit}, 90% band {limits} {unit}"
            found.append((label, f"{read[key]['value']:g} {unit}", detail))
        else:
            found.append((label, f"{read[key]['value']:g} {unit}", "as read"))
    for row in summary.get("volumes", [])[:2]:
        answer = f"{figure(row['q05'], row['sd'])} kPa"
        found.append(
            (f"Characteristic su: {row['name']}", answer, f"5% value of the average; its mean is {band(row)[0]} kPa")
        )
    return found


def forecast_table(case: Case, summary: Row) -> Table:
    """Each place's latest forecast; or, where it has been read, the one made just before."""
    read, earlier = _by_place(summary["readings"]), _by_place(summary.get("track_record", []))
    rivals = {(series(row), row["at"], row["method"]): row["value"] for row in summary.get("observational", [])}
    forecasts = _by_place(summary["forecasts"])
    methods = list(dict.fromkeys(key[2] for key in rivals if key[:2] in forecasts))
    any_read, rows = not read.keys().isdisjoint(forecasts), []
    for key, row in forecasts.items():
        made = earlier.get(key) if key in read else row | {"after": summary["after"]}
        cells = [
            series_name(row),
            "" if row["at"] is None else place(case, summary, row["at"]),
            *(band(made) if made else ("", "")),
        ]
        half = (row["q95"] - row["q05"]) / 2
        cells += [figure(rivals[*key, method], half) if (*key, method) in rivals else "" for method in methods]
        if any_read:
            reading = f"{read[key]['value']:g}" if key in read else ""
            reading += " (outside)" * (key in earlier and not earlier[key]["inside"])
            cells += [place(case, summary, made["after"]) if made else "", reading]
        rows.append(cells)
    headings = ["Quantity", case.axis[0].capitalize(), "Forecast", "90% band", *map(str.capitalize, methods)]
    return Table(headings + ["Made after", "Reading"] * any_read, rows)


def track_table(case: Case, summary: Row) -> Table:
    """The readings that earlier fits forecast, where the forecast table does not hold them."""
    rows = [
        [series_name(row), *(place(case, summary, row[key]) for key in ("after", "at")), *band(row)]
        + [f"{row['observed']:g}" + " (outside)" * (not row["inside"])]
        for key, row in _by_place(summary["track_record"]).items()
        if key not in _by_place(summary["forecasts"]) and (row["after"] is not None or case.informed_prior)
    ]
    return Table(["Quantity", "Made after", "For", "Forecast", "90% band", "Reading"], rows)


def fact_table(summary: Row) -> Table:
    """Single numbers that a kind works out."""
    rows = [[titled(row["name"], row["unit"]).capitalize(), _fact(row)] for row in summary.get("facts", [])]
    return Table(["Quantity", "Value"], rows)


def _fact(row: Row) -> str:
    return (
        str(row["value"])
        if isinstance(row["value"], int)
        else figure(row["value"], 1.0 if row["unit"] == "m" else None)
    )


def volume_table(summary: Row) -> Table:
    rows = [
        [row["name"], "{:g} to {:g}".format(*row["box"][2]), *band(row), figure(row["q05"], row["sd"])]
        for row in summary.get("volumes", [])
    ]
    return Table(["Average su (kPa)", "Depth (m)", "Mean", "90% band", "Characteristic (5%)"], rows)


def reading_table(case: Case, summary: Row) -> Table:
    """Each reading, with the fill at that time if the readings gave it."""
    readings = summary["readings"]
    headings = ["Quantity", "Date", case.axis[0].capitalize(), "Reading"]
    rows = [
        [series(row), row.get("date", ""), place(case, summary, row["at"]), f"{row['value']:g} {row['unit']}"]
        for row in readings
    ]
    corners = summary.get("readings_context", {}).get("fill")
    if corners:
        headings.append("Fill")
        fills = np.interp([row["at"] for row in readings], *np.transpose(corners))
        rows = [[*cells, f"{fill:.2f} m"] for cells, fill in zip(rows, fills, strict=True)]
    if any("date" in row for row in readings):
        return Table(headings, rows)
    return Table([headings[0], *headings[2:]], [[cells[0], *cells[2:]] for cells in rows])


def account_table(summary: Row) -> Table:
    """Which column of the readings served which role."""
    columns = summary.get("readings_account", {}).get("columns", [])
    rows = [[row["place"], row["header"], row["role"], row["unit"]] for row in columns]
    return Table(["Place", "Header", "Read as", "Unit"], rows, labels=4)


def score_table(summary: Row) -> Table:
    rows = [
        [f"{row['series']} ({row['unit']})", row["method"], f"{row['forecasts']} of {row['of']}"]
        + [figure(row["error"]), figure(row["percent"], 1), figure(row["shared_error"]), figure(row["crps"])]
        + ["no band" if row["coverage"] is None else f"{row['coverage']:.0%}"]
        for row in summary["scores"]
    ]
    headings = ["Series", "Method", "Forecasts", "Mean error", "In %", "Where all forecast", "CRPS", "90% band held"]
    return Table(headings, rows, labels=2)


def parameter_table(case: Case, summary: Row) -> Table:
    units = {item.name: f" ({item.measure.unit})" for item in case.inputs() if item.measure.unit}
    units |= {f"{name}_average": unit for name, unit in units.items()}
    rows = [
        [name + units.get(name, ""), band(row)[0], figure(row["sd"], row["sd"]), band(row)[1], *diagnosis(row)[:2]]
        for name, row in summary["parameters"].items()
    ]
    return Table(["Parameter", "Mean", "sd", "90% band", "R-hat", "ESS"], rows)


def diagnosis(row: Row) -> list[str]:
    """R-hat, bulk ESS and tail ESS."""
    formats = {"r_hat": ".3f", "ess": ".0f", "ess_tail": ".0f"}
    return ["n/a" if row[key] is None else format(row[key], style) for key, style in formats.items()]


def comparison_tables(summary: Row) -> list[Table]:
    parameters = []
    for name, row in summary["parameters"].items():
        spread = row["nuts_sd"] / 10
        for key in ("mean", "sd"):
            both = [figure(row[f"{sampler}_{key}"], spread) for sampler in ("nuts", "metropolis")]
            parameters.append([name if key == "mean" else "", key, *both, f"{row[f'{key}_gap']:.1f}"])
    nuts, metropolis = summary["samplers"].values()
    lines = [("Acceptance rate", "acceptance", ".0%"), ("Least ESS", "ess", ",.0f"), ("Seconds", "seconds", ".3f")]
    samplers = [
        [label, format(nuts[key], style), format(metropolis[key], style)]
        for label, key, style in [*lines, ("ESS per second", "ess_per_second", ",.0f")]
    ]
    samplers.append(["Converged", *("yes" if each["converged"] else "NO" for each in (nuts, metropolis))])
    return [
        Table(["Parameter", "", "NUTS", "Metropolis", "Gap / MC error"], parameters, labels=2),
        Table(["", "NUTS", "Metropolis"], samplers),
    ]


def series_name(row: Row) -> str:
    name = row.get("instrument", row["quantity"])
    return titled(row["quantity"], row["unit"]) + f", {name}" * (name != row["quantity"])


def _by_place(rows: Iterable[Row]) -> dict[tuple[str, float], Row]:
    return {(series(row), row["at"]): row for row in rows}
