"""An inclinometer's row in a pit's summary."""

from geobayes.cases.base import Readings, Row

_BAND = ("at", "mean", "sd", "q05", "q50", "q95")


def about(readings: Readings, forecasts: list[Row]) -> Row:
    """Its last reading, its latest survey if it has surveys, and its forecasts of the next and the final stage."""
    read = [row for row in readings.rows if row["quantity"] == "deflection"]
    row: Row = {"unit": "mm", "readings": len(read), "pooled": "borrowed" in readings.context}
    if read:
        row |= {"after": read[-1]["at"], "deflection": read[-1]["value"]}
    if latest := readings.context.get("latest"):
        row |= {"latest_date": latest["date"], "latest_deflection": latest["value"]}
    deflections = [{key: each[key] for key in _BAND} for each in forecasts if each["quantity"] == "deflection"]
    if ahead := [each for each in deflections if each["at"] > row.get("after", 0)]:
        row["next_deflection"] = ahead[0]
    return row | {"final_deflection": deflections[-1]}


def moved(old: Row, new: Row) -> Row:
    before, after = old["final_deflection"]["mean"], new["final_deflection"]["mean"]
    return {"final_deflection_before": before, "final_deflection": after, "change": after - before}
