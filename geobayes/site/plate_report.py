"""A site's summary as tables, for the page and the terminal alike. `pit_words` has the same for inclinometers."""

from collections.abc import Callable

from geobayes.cases.base import Row
from geobayes.reporting.forecast_tables import Table, band, figure, titled
from geobayes.reporting.limit_tables import chance

INSTRUMENT = "plate"
RANKED_BY = "residual_settlement", "Residual settlement"
TABLE_NOTE = (
    "The residual settlement is from the last reading, or from the end of filling if that is later. The chance is that "
    "of the limit least likely to be met."
)
PLOT_NOTE = "Settlement downwards, with the forecast's 90% band and the fill above it."
LIKENESS = (
    "The plates stand on one kind of ground, with one kind of drain. A young plate's forecast is only as good as that "
    "likeness."
)


def unit_of(summary: Row) -> str:
    return next((row["unit"] for row in summary["plates"] if "unit" in row), "")


def met(probability: float) -> str:
    return chance({"pf": probability, "method": "posterior"})


def when(row: Row, key: str = "at") -> str:
    return str(row.get("date") or f"day {row[key]:g}")


def releasable(row: Row) -> bool:
    return row["status"] == "done" and row.get("probability", 0) >= row.get("confidence", 0.9)


def headlines(summary: Row) -> list[tuple[str, str, str]]:
    done, found = [row for row in summary["plates"] if row["status"] == "done"], []
    if judged := [row for row in done if "probability" in row]:
        detail = f"with a chance of at least {judged[0].get('confidence', 0.9):.0%}"
        found.append(
            ("Plates that meet the limits", f"{sum(map(releasable, done))} of {len(summary['plates'])}", detail)
        )
    if done:
        worst = max(done, key=lambda row: row["residual_settlement"]["mean"])
        mean, limits = band(worst["residual_settlement"])
        detail = f"at {worst['plate']}; 90% band {limits} {worst['unit']}"
        found.append(("Largest residual settlement", f"{mean} {worst['unit']}", detail))
    if young := sum("rests_on_priors" in row for row in done):
        found.append(("Forecasts that rest mostly on the priors", str(young), "their readings say little yet"))
    return [*found, readings_to_check(summary)]


def readings_to_check(summary: Row) -> tuple[str, str, str]:
    far = sum(row["far"] for row in summary["flags"])
    detail = f"far outside their band; {len(summary['flags']) - far} more are outside it, as one in ten should be"
    return "New readings to check", str(far), detail


def note(row: Row, far: set[str]) -> str:
    """`far` are the places with a reading far outside its band."""
    if row["status"] != "done":
        return "no forecast" if row["status"] == "failed" else "NOT CONVERGED"
    if row["plate"] in far:
        return "check reading"
    return "mostly priors" if "rests_on_priors" in row else ""


def moved_chance(row: Row) -> str:
    return f"{met(row['probability_before'])} → {met(row['probability'])}" if "probability" in row else ""


def plate_table(summary: Row, key: str = "plates") -> Table:
    places, unit, far = summary[key], unit_of(summary), {row["plate"] for row in summary["flags"] if row["far"]}
    judged, timed = (any(name in row for row in places) for name in ("probability", "earliest"))
    headings = [key[:-1].capitalize(), *(["Last read", f"Reading ({unit})"] if key == "plates" else ["Fill as at"])]
    headings += [f"Residual ({unit})", "90% band", f"Ultimate ({unit})"]
    headings += ["Chance of meeting"] * judged + ["Met from"] * timed + ["Note"]
    rows = []
    for row in places:
        if row["status"] == "failed":
            rows.append([row["plate"], *[""] * (len(headings) - 2), "no forecast"])
            continue
        cells = [row["like"]] if "like" in row else [when(row, "after"), f"{row['settlement']:g}"]
        cells += [*band(row["residual_settlement"]), band(row["ultimate_settlement"])[0]]
        cells += [met(row["probability"]) if "probability" in row else ""] * judged
        day = row.get("earliest")
        cells += [row.get("earliest_date") or ("not in sight" if day is None else f"day {day:g}")] * timed
        rows.append([row["plate"], *cells, note(row, far)])
    return Table(headings, rows)


def flag_table(summary: Row, heading: str = "Plate", read: Callable[[Row], str] = when) -> Table:
    rows = [
        [row["plate"], read(row), f"{row['observed']:g}", *band(row), f"{row['score']:+.1f}", "check" * row["far"]]
        for row in summary["flags"]
    ]
    return Table([heading, "Read", f"Reading ({unit_of(summary)})", "Expected", "90% band", "Score", "Note"], rows)


def moved_table(summary: Row) -> Table:
    def pair(row: Row, key: str) -> str:
        spread = row["ultimate_settlement"] / 30
        return f"{figure(row[f'{key}_before'], spread)} → {figure(row[key], spread)}"

    unit, judged = unit_of(summary), any("probability" in row for row in summary["moved"])
    rows = [
        [row["plate"], str(row["new_readings"]), pair(row, "ultimate_settlement"), pair(row, "residual_settlement")]
        + [moved_chance(row)] * judged
        for row in summary["moved"]
    ]
    headings = ["Plate", "New readings", f"Ultimate ({unit})", f"Residual ({unit})"]
    return Table(headings + ["Chance of meeting"] * judged, rows)


def differential_table(summary: Row) -> Table:
    rows = [
        [" less ".join(row["between"]), titled(row["quantity"], row["unit"]), when(row), *band(row)]
        + [f"±{row['maximum']:g}", chance(row)]
        for row in summary["differentials"]
    ]
    return Table(["Difference", "In", "On", "Forecast", "90% band", "Limit", "Chance of exceeding it"], rows, labels=2)


def refitted(summary: Row, instrument: str) -> str:
    places = [row for row in summary["plates"] if row["status"] != "failed"]
    count = sum(row["plate"] in summary["refitted"] for row in places)
    if not count:
        return f"Nothing needed fitting: all {len(places)} {instrument}s were as kept from before."
    rest = " The rest were as kept from before." if count < len(places) else ""
    return f"Fitted {count} of {len(places)} {instrument}s.{rest}"
