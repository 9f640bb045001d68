"""A site's fits as one summary: the worst plates first, the readings that look wrong, and how forecasts moved."""

from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils.store import digest
from geobayes._utils.versions import versions
from geobayes.cases import days
from geobayes.cases.base import Readings, Row
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.limits import governing
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.site import pit_summary as walls
from geobayes.site.fitting import Fitted
from geobayes.site.records import Records

FORMAT = 1
FAR = 3.0  # normal score; an honest band puts one reading in 370 beyond it
_BAND = ("mean", "sd", "q05", "q50", "q95")
_ORDER = ("failed", "not converged", "done")


def summarise(records: Records, fitted: Fitted, previous: Row, seed: int, refitted: list[str]) -> Row:
    """`previous` is the summary of the run before, or empty."""
    points, before = {each.name: each for each in records.site.points}, _by_plate(previous)
    places = [_place(name, records, fitted) for name in (*fitted.results, *fitted.failed)]
    for row in places:
        row |= {"x": points[row["plate"]].x, "y": points[row["plate"]].y} if row["plate"] in points else {}
    places.sort(key=_badness)
    named = [row["plate"] for row in places if row["status"] != "failed"]
    origins = {name: fitted.readings[name].context.get("origin") for name in named}
    flags = [
        {"plate": name, **check, "far": abs(check["score"]) > FAR} | _dated(check["at"], origins[name])
        for name in named
        for check in _new(fitted.results[name].get("checks", []), before.get(name))
        if not check["q05"] <= check["observed"] <= check["q95"]
    ]
    unsure = [row["plate"] for row in places if row["status"] == "not converged"]
    warnings = [f"{row['plate']} has no forecast: {row['error']}." for row in places if row["status"] == "failed"]
    warnings += [f"The fit of {name} did not converge. Do not rely on it." for name in unsure]
    found: Row = {
        "format": FORMAT,
        "kind": records.case.kind,
        "title": records.case.title,
        "converged": fitted.converged and not unsure and not fitted.lost,
        "warnings": [*warnings, *fitted.warnings, *records.case.cautions(), *records.notes],
        "pooled": bool(fitted.parameters),
        "parameters": fitted.parameters,
        "plates": [row for row in places if row["plate"] not in points],
        "points": [row for row in places if row["plate"] in points],
        "forecasts": [{"plate": name, **row} for name in named for row in fitted.results[name]["forecasts"]],
        "limits": [{"plate": name, **row} for name in named for row in fitted.results[name]["limits"]],
        "differentials": fitted.differentials,
        "flags": sorted(flags, key=lambda row: -abs(row["score"])),
        "hindcasts": fitted.hindcasts,
        "refitted": refitted,
        "readings_file": Path(records.source).name,
        "readings_account": records.account,
        "seed": seed,
        "versions": versions(),
    }
    found["moved"] = _moved(found, previous, fitted)
    found["absent"] = sorted(before.keys() - {row["plate"] for row in places})
    if found["absent"]:
        found["warnings"].append(f"These were in the last run, and are now missing: {', '.join(found['absent'][:10])}.")
    return found


def fingerprint(records: Records, fitted: Fitted) -> str:
    """Equal for two runs only if all that they would report is."""
    case = records.case.model_dump(mode="json", exclude={"readings": True, "site": {"positions"}})
    return digest(case, fitted.keys, fitted.failed, fitted.warnings, records.positions, records.notes, records.account)


def _dated(day: float, origin: str | None) -> Row:
    return {"date": days.date_of(day, origin)} if origin else {}


def _place(name: str, records: Records, fitted: Fitted) -> Row:
    row: Row = {"plate": name} | dict(zip("xy", records.positions.get(name, (None, None)), strict=True))
    if name in fitted.failed:
        return row | {"status": "failed", "error": fitted.failed[name]}
    result, readings = fitted.results[name], fitted.readings[name]
    row["status"] = "done" if result.get("converged", True) else "not converged"
    if isinstance(records.case, Excavation):
        row |= walls.about(readings, result["forecasts"])
    else:
        row |= _about_plate(records.case, readings, result)
    if limits := [each for each in governing(result["limits"]) if each["pf"] is not None]:
        row["probability"] = 1 - max(each["pf"] for each in limits)
        if timed := [each for each in limits if "earliest" in each]:
            latest = max(timed, key=lambda each: np.inf if each["earliest"] is None else each["earliest"])
            row |= {key: latest[key] for key in ("earliest", "earliest_date", "confidence") if key in latest}
    if result.get("rests_on_priors"):
        row["rests_on_priors"] = True
    return row | {"warnings": result.get("warnings", []), "key": fitted.keys[name]}


def _about_plate(case: SettlementCase, readings: Readings, result: Row) -> Row:
    row: Row = {"unit": readings.context["unit"]}
    if "like" in readings.context:
        row["like"] = readings.context["like"]
    else:
        own = [each for each in readings.rows if each["instrument"] == case.surface().name] or readings.rows
        row |= {"readings": len(own), "after": own[-1]["at"], "settlement": own[-1]["value"]}
        row |= _dated(own[-1]["at"], readings.context["origin"]) | {"pooled": "borrowed" in readings.context}
    residuals = [each for each in result["curves"] if each["quantity"] == "residual_settlement"]
    residual = next((each for each in residuals if each["at"] >= result["ready"] - 1e-3), residuals[-1])
    for each in (residual, result["forecasts"][-1]):
        row[each["quantity"]] = {key: each[key] for key in ("at", *_BAND)}
    return row


def _badness(row: Row) -> tuple[Any, ...]:
    movement = row.get("residual_settlement") or row.get("final_deflection") or {"mean": 0}
    return _ORDER.index(row["status"]), round(row.get("probability", 0), 3), -movement["mean"], row["plate"]


def _by_plate(summary: Row) -> dict[str, Row]:
    return {row["plate"]: row for key in ("plates", "points") for row in summary.get(key, [])}


def _new(checks: list[Row], before: Row | None) -> list[Row]:
    """Those since the run before; and the latest in any case, which stays doubtful until there is another."""
    since = (before or {}).get("after", np.inf)
    return [each for each in checks[:-1] if each["at"] > since] + checks[-1:]


def _moved(now: Row, previous: Row, fitted: Fitted) -> list[Row]:
    """For each place whose inputs changed, the largest move in its ultimate settlement first."""
    before, rows = _by_plate(previous), []
    furthest = {row["plate"]: row for row in previous.get("forecasts", []) if row["quantity"] == "settlement"}
    for name, row in _by_plate(now).items():
        old = before.get(name, {})
        if "key" not in row or old.get("key") == row["key"] or old.get("unit") != row["unit"]:
            continue
        if ("final_deflection" in old) != ("final_deflection" in row):  # the folder held another kind of site
            continue
        moved = {"plate": name, "unit": row["unit"], "new_readings": row.get("readings", 0) - old.get("readings", 0)}
        if "final_deflection" in row:
            moved |= walls.moved(old, row)
        else:
            moved |= _plate_moved(old, row, furthest.get(name), fitted.results[name]["curves"])
        if "probability" in old and "probability" in row:
            moved |= {"probability_before": old["probability"], "probability": row["probability"]}
        rows.append(moved)
    return sorted(rows, key=lambda row: -abs(row["change"]))


def _plate_moved(old: Row, new: Row, furthest: Row | None, curves: list[Row]) -> Row:
    """`furthest` is the earlier run's last forecast of the settlement, and `curves` are this run's."""
    moved: Row = {}
    for key in ("ultimate_settlement", "residual_settlement"):
        moved |= {f"{key}_before": old[key]["mean"], key: new[key]["mean"]}
    moved["change"] = moved["ultimate_settlement"] - moved["ultimate_settlement_before"]
    if furthest:
        curve = [each for each in curves if each.get("instrument") == furthest["instrument"]]
        if curve and curve[0]["at"] <= furthest["at"] <= curve[-1]["at"]:
            value = np.interp(furthest["at"], [each["at"] for each in curve], [each["mean"] for each in curve])
            moved |= {"at": furthest["at"], "settlement_before": furthest["mean"], "settlement": float(value)}
    return moved
