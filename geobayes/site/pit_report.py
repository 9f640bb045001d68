"""A pit's summary as tables, for the page and the terminal alike. `site_words` has the same for plates."""

from geobayes.cases.base import Row
from geobayes.reporting.forecast_tables import Table, band, figure
from geobayes.site import plate_report as site_words

INSTRUMENT = "inclinometer"
RANKED_BY = "final_deflection", "Final deflection"
TABLE_NOTE = (
    "Each forecast is of the largest deflection along the tube, on the day that the dig reaches that stage. The chance "
    "is that of the limit least likely to be met."
)
PLOT_NOTE = "The largest deflection against the depth of the dig, with the forecast's 90% band."
LIKENESS = "The inclinometers are in one kind of wall and ground. One near a corner will move less than the rest."


def headlines(summary: Row) -> list[tuple[str, str, str]]:
    done, found = [row for row in summary["plates"] if row["status"] == "done"], []
    if any("probability" in row for row in done):
        count = f"{sum(map(site_words.releasable, done))} of {len(summary['plates'])}"
        found.append(("Inclinometers that meet the limits", count, "with a chance of at least 90%"))
    for key, label in (("next_deflection", "at the next stage"), ("final_deflection", "at the final stage")):
        if forecast := [row for row in done if key in row]:
            worst = max(forecast, key=lambda row: row[key]["mean"])
            mean, limits = band(worst[key])
            detail = f"{worst['plate']}, dug to {worst[key]['at']:g} m; 90% band {limits} mm"
            found.append((f"Largest deflection {label}", f"{mean} mm", detail))
    return [*found, site_words.readings_to_check(summary)]


def plate_table(summary: Row, key: str = "plates") -> Table:
    far = {row["plate"] for row in summary["flags"] if row["far"]}
    columns = {
        "Dug to (m)": lambda row: f"{row['after']:g}",
        "Reading (mm)": lambda row: f"{row['deflection']:g}",
        "Latest survey (mm)": lambda row: f"{row['latest_deflection']:g}",
        "Next stage (mm)": lambda row: "{} ({})".format(*band(row["next_deflection"])),
        "Final stage (mm)": lambda row: "{} ({})".format(*band(row["final_deflection"])),
        "Chance of meeting": lambda row: site_words.met(row["probability"]),
    }
    needs = ("after", "deflection", "latest_deflection", "next_deflection", "final_deflection", "probability")
    shown = {
        heading: need for heading, need in zip(columns, needs, strict=True) if any(need in row for row in summary[key])
    }
    rows = [
        [row["plate"], *(columns[heading](row) if need in row else "" for heading, need in shown.items())]
        + [site_words.note(row, far)]
        for row in summary[key]
    ]
    return Table(["Inclinometer", *shown, "Note"], rows)


def flag_table(summary: Row) -> Table:
    return site_words.flag_table(summary, "Inclinometer", lambda row: f"at {row['at']:g} m")


def moved_table(summary: Row) -> Table:
    rows = [
        [row["plate"], str(row["new_readings"])]
        + [" → ".join(figure(row[key], 10) for key in ("final_deflection_before", "final_deflection"))]
        + [site_words.moved_chance(row)]
        for row in summary["moved"]
    ]
    return Table(["Inclinometer", "New readings", "Final stage (mm)", "Chance of meeting"], rows)
