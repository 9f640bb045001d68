"""A summary in an engineer's words and sensible digits, for the page and the terminal alike."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from geobayes.cases.base import Case, Row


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


def chance(probability: float) -> str:
    """A probability in per cent. The draws do not reach far enough into a tail to give more than a bound there."""
    if probability < 1e-3:
        return "below 0.1%"
    if probability > 1 - 1e-3:
        return "above 99.9%"
    return f"{probability:.{1 if min(probability, 1 - probability) < 0.095 else 0}%}"


def place(case: Case, at: float | None) -> str:
    return "no readings" if at is None else f"{at:g} {case.axis[1]}"


def headlines(case: Case, summary: Row) -> list[tuple[str, str, str]]:
    """For each quantity at its last place: a label, the answer, and what stands behind it."""
    read, earlier = _by_place(summary["readings"]), _by_place(summary.get("track_record", []))
    found = []
    for row in {row["quantity"]: row for row in summary["forecasts"]}.values():
        key, unit = (row["quantity"], row["at"]), row["unit"]
        label = f"{_name(row['quantity']).capitalize()} at {place(case, row['at'])}"
        if key not in read:
            mean, limits = band(row)
            found.append((label, f"{mean} {unit}", f"forecast; 90% band {limits} {unit}"))
        elif key in earlier:
            mean, limits = band(earlier[key])
            detail = f"as read; the forecast before was {mean} {unit}, 90% band {limits} {unit}"
            found.append((label, f"{read[key]['value']:g} {unit}", detail))
        else:
            found.append((label, f"{read[key]['value']:g} {unit}", "as read"))
    return found


def forecast_table(case: Case, summary: Row) -> Table:
    """Each place's latest forecast; or, where it has been read, the one made just before."""
    read, earlier = _by_place(summary["readings"]), _by_place(summary.get("track_record", []))
    rows = []
    for key, row in _by_place(summary["forecasts"]).items():
        made = earlier.get(key) if key in read else row | {"after": summary["after"]}
        stated = [*band(made), place(case, made["after"])] if made else ["", "", ""]
        reading = f"{read[key]['value']:g}" if key in read else ""
        if key in earlier and not earlier[key]["inside"]:
            reading += " (outside)"
        rows.append([f"{_name(row['quantity'])} ({row['unit']})", place(case, row["at"]), *stated, reading])
    return Table(["Quantity", case.axis[0].capitalize(), "Forecast", "90% band", "Made after", "Reading"], rows)


def limit_table(case: Case, summary: Row) -> Table:
    rows = [
        [row["name"], f"{row['maximum']:.4g} {row['unit']}", place(case, row["at"]), chance(row["pf"])]
        for row in summary["limits"]
    ]
    return Table(["Limit", "Maximum", case.axis[0].capitalize(), "Chance of exceeding it"], rows)


def reading_table(case: Case, readings: Sequence[Row]) -> Table:
    dated = any("date" in row for row in readings)
    rows = [
        [row["quantity"], *[row.get("date", "")] * dated, place(case, row["at"]), f"{row['value']:g} {row['unit']}"]
        for row in readings
    ]
    return Table(["Quantity", *["Date"] * dated, case.axis[0].capitalize(), "Reading"], rows)


def parameter_table(summary: Row) -> Table:
    rows = [
        [name, band(row)[0], figure(row["sd"], row["sd"]), band(row)[1], *diagnosis(row)[:2]]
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


def _name(quantity: str) -> str:
    return quantity.replace("_", " ")


def _by_place(rows: Iterable[Row]) -> dict[tuple[str, float], Row]:
    return {(row["quantity"], row["at"]): row for row in rows}
