"""`geobayes check`: a file as it is understood."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes._utils.errors import InputError
from geobayes.cli.running import finish, load_case

if TYPE_CHECKING:
    from geobayes.cases.base import Case, Readings, Row
    from geobayes.reporting.forecast_tables import Table
    from geobayes.site.records import Records

_INVESTIGATION_SUFFIXES = (".ags", ".gef", ".xml", ".zip")
_MODEL_KEY = re.compile(rb"(?m)^\s*(?:format|kind)\s*=")


def check(path: Path, options: dict[str, Any]) -> None:
    from geobayes.cases.base import Readings
    from geobayes.site.records import read_any

    is_model = bool(options["readings"]) or _is_model(path)
    case = load_case(path, options, or_plate=not is_model)
    if not is_model and _is_investigation(path):
        return _show_tests(case, options["json"])
    try:
        read = read_any(case)
    except InputError:
        if is_model:
            raise
        if _holds_tests(case):
            return _show_tests(case, options["json"])
        if not options["json"]:
            _show_how_far_it_got(case)
        raise

    summary, table = _of_one(case, read) if isinstance(read, Readings) else _of_a_site(case, read)
    summary["warnings"] += [*case.cautions(), *read.notes]
    if read.account:
        summary["readings_account"] = read.account
    verdict = "The model is valid." if is_model else f"{path.name} can be forecast."
    _show(summary, f"{verdict} Readings: {len(summary['readings'])}.", [table], options["json"])


def _is_model(path: Path) -> bool:
    """Whatever its name, a file with a model's keys is one. So is a pipe, which cannot be looked at first."""
    if path.suffix.lower() in (".toml", ".nc") or (path.exists() and not path.is_file() and not path.is_dir()):
        return True
    with suppress(OSError), path.open("rb") as stream:
        return bool(_MODEL_KEY.search(stream.read(10_000).replace(b"\0", b"")))
    return False


def _is_investigation(path: Path) -> bool:
    paths = path.rglob("*") if path.is_dir() else [path]
    return any(each.suffix.lower() in _INVESTIGATION_SUFFIXES[: 3 if path.is_dir() else 4] for each in paths)


def _holds_tests(case: Any) -> bool:
    """Whether a table has a column of cone resistance or vane strength."""
    from geobayes.readers.investigation.tabular import has_tests

    with suppress(InputError):
        return case.readings.file.is_file() and has_tests(case.readings)
    return False


def _of_one(case: Case, read: Readings) -> tuple[Row, Table]:
    from geobayes.reporting import forecast_tables as words

    summary: Row = {"format": 1, "kind": case.kind, "warnings": [], "readings": list(read.rows)}
    table = words.reading_table(case, summary | {"readings_context": read.context})
    if "fill" in read.context:
        summary["fill"] = read.context["fill"]
        last_read = max(read.stages(), default=-float("inf"))
        planned = [
            ["planned fill", case.label(day, read), "", f"{thickness:.2f} m"]
            for day, thickness in read.context["fill"]
            if day > last_read
        ]
        table = words.Table(table.headings, [*table.rows, *planned])
    return summary, table


def _of_a_site(case: Case, site: Records) -> tuple[Row, Table]:
    from geobayes.reporting import forecast_tables as words

    rows = [{"plate": name, **row} for name, read in site.readings.items() for row in read.rows]
    summary: Row = {"format": 1, "kind": case.kind, "warnings": site.refusals(), "readings": rows}
    if not case.is_time_series:
        own_notes = [f"{name}: {note}" for name, read in site.readings.items() for note in read.notes]
        cells = [
            [row["plate"], row["quantity"], row.get("date", ""), f"{row['at']:g}", f"{row['value']:g}"] for row in rows
        ]
        table = words.Table(["Inclinometer", "Quantity", "Date", "Depth dug (m)", "Reading (mm)"], cells, labels=3)
        return summary | {"warnings": [*site.refusals(), *own_notes]}, table
    summary["fill"] = fills = {name: read.context["fill"] for name, read in site.readings.items()}
    lines = []
    for name, read in site.readings.items():
        last = read.rows[-1]
        fill = f"{fills[name][-1][1]:.2f} m" if fills[name] else "unknown"
        lines.append(
            [name, str(len(read.rows)), case.label(last["at"], read), f"{last['value']:g} {last['unit']}", fill]
        )
    return summary, words.Table(["Plate", "Readings", "Last read", "Reading", "Last fill"], lines)


def _show_tests(case: Case, json: bool) -> None:
    """A line for each sounding, and for each hole with vanes."""
    from geobayes.readers.investigation import reading
    from geobayes.reporting import forecast_tables as words

    summary: Row = {"format": 1, "kind": "strength_field", "warnings": []}
    tables = []
    refusals = []
    for quantity, key, heading in (("qc", "cpts", "CPT"), ("su", "vanes", "Vanes in")):
        try:
            tests = reading.read(case.readings, quantity)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        levels = tests.attrs["ground_level"]
        summary["warnings"] += tests.attrs["notes"]
        summary["warnings"] += reading.uneven_ground(levels, reading.LEVEL_SPREAD) if quantity == "qc" else []
        summary[key] = [
            {"id": name, "rows": len(rows), "top": rows["depth"].min(), "base": rows["depth"].max()}
            | {axis: next(iter(rows[axis].dropna()), None) for axis in "xy"}
            | {"ground_level": levels.get(name)}
            for name, rows in tests.groupby("id", sort=False)
        ]
        lines = [
            [row["id"], str(row["rows"]), f"{row['top']:g} to {row['base']:g}"]
            + ["unknown" if row[each] is None else f"{row[each]:.2f}" for each in ("x", "y", "ground_level")]
            for row in summary[key]
        ]
        tables.append(words.Table([heading, "Rows", "Depth (m)", "x (m)", "y (m)", "Ground level (m)"], lines))
    faults = [each for each in refusals if not isinstance(each, reading.NoSuchTests)]
    if not tables:
        raise (faults or refusals)[0]
    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *map(str, faults)]))
    _show(summary, "These tests were found.", tables, json)


def _show_how_far_it_got(case: Any) -> None:
    """The roles that a refused file's columns were given, if it was read that far."""
    from geobayes.cases.settlement.readings import plates_in
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import terminal

    with suppress(InputError):
        account = plates_in(case, case.readings).account.summary([])
        if account["steps"]:
            terminal.show([words.account_table({"readings_account": account})])
            terminal.say(" ".join(account["steps"]))


def _show(summary: Row, verdict: str, tables: list[Table], json: bool) -> None:
    from geobayes.api import outputs
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import terminal

    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(verdict)
        if "readings_account" in summary:
            terminal.show([words.account_table(summary)])
            for step in summary["readings_account"]["steps"]:
                terminal.say(step)
        terminal.show(tables)
    finish(summary["warnings"], converged=True)
