"""`geobayes check`: a file as it is understood."""

import math
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.api import outputs
from geobayes.api.model_file import load
from geobayes.cases.base import Case
from geobayes.cases.plausible import input_notices
from geobayes.cases.reader import reader_of
from geobayes.cases.settlement.readings import SettlementReader
from geobayes.cases.settlement.records import SettlementContext
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cli import loading
from geobayes.cli.exits import finish
from geobayes.cli.options import ReaderFlags
from geobayes.readers.tables.source import ReadingsFile
from geobayes.records.base import Row, as_plain
from geobayes.records.fits import SUMMARY_FORMAT
from geobayes.records.notices import Notice, texts_of
from geobayes.records.readings import FileAccount, Readings
from geobayes.reporting import reading_tables, terminal
from geobayes.reporting.blocks import Table
from geobayes.site.readings import SiteReadings, read_any
from geobayes.site.summary import named_rows

_INVESTIGATION_SUFFIXES = (".ags", ".gef", ".xml")
_MODEL_KEY = re.compile(rb"(?m)^\s*(?:format|kind)\s*=")
_BYTES_TO_LOOK_AT = 10_000


@dataclass(frozen=True, kw_only=True)
class _Understanding:
    """`contents` are for the JSON, and `tables` say the same on the terminal."""

    kind: str
    contents: Row
    tables: list[Table]
    notices: list[Notice] = field(default_factory=list)
    account: FileAccount | None = None


def check(path: Path, other_readings: Path | None, flags: ReaderFlags, as_json: bool) -> None:
    is_model = bool(other_readings) or _is_model(path)
    case = loading.with_readings(load(path) if is_model else loading.model_or_plate(path), other_readings, flags)
    if not is_model and _is_investigation(path):
        _show_tests(case.readings, as_json)
        return
    try:
        readings = read_any(case)
    except InputError:
        if not is_model and _holds_tests(case.readings):
            _show_tests(case.readings, as_json)
            return
        if not is_model and not as_json:
            _show_how_far_it_got(case)
        raise

    found = _of_site(case, readings) if isinstance(readings, SiteReadings) else _of_one(case, readings)
    notices = [*found.notices, *input_notices(case.inputs()), *readings.notices]
    verdict = "The model is valid." if is_model else f"{path.name} can be forecast."
    count = len(found.contents["readings"])
    _show(replace(found, notices=notices, account=readings.account), f"{verdict} Readings: {count}.", as_json)


def _is_model(path: Path) -> bool:
    """Whatever its name, a file with a model's keys is one. So is a pipe, which cannot be looked at first."""
    is_pipe = path.exists() and not path.is_file() and not path.is_dir()
    if path.suffix.lower() in (".toml", ".nc") or is_pipe:
        return True
    with suppress(OSError), path.open("rb") as stream:
        return bool(_MODEL_KEY.search(stream.read(_BYTES_TO_LOOK_AT).replace(b"\0", b"")))
    return False


def _is_investigation(path: Path) -> bool:
    if path.is_dir():
        return any(each.suffix.lower() in _INVESTIGATION_SUFFIXES for each in path.rglob("*"))
    return path.suffix.lower() in (*_INVESTIGATION_SUFFIXES, ".zip")


def _holds_tests(source: ReadingsFile | None) -> bool:
    """Whether a table has a column of cone resistance or vane strength."""
    from geobayes.readers.investigation.tabular import has_tests  # which loads pandas

    with suppress(InputError):
        return bool(source and source.file.is_file() and has_tests(source))
    return False


def _of_one(case: Case, readings: Readings[Any]) -> _Understanding:
    reader = reader_of(case)
    contents = {"readings": as_plain(readings.rows)}
    fill = []
    if isinstance(readings.context, SettlementContext):
        contents["fill"] = fill = readings.context.fill

    def label(at: float) -> str:
        return reader.label(at, readings)

    table = reading_tables.readings(readings.rows, reader.axis, label, fill)
    last_read = max(readings.stages(), default=-math.inf)
    planned = [["planned fill", label(day), "", f"{thickness:.2f} m"] for day, thickness in fill if day > last_read]
    return _Understanding(kind=case.kind, contents=contents, tables=[replace(table, rows=[*table.rows, *planned])])


def _of_site(case: Case, site: SiteReadings) -> _Understanding:
    contents: Row = {"readings": named_rows({name: each.rows for name, each in site.by_name.items()})}
    notices = site.refusals()
    if isinstance(case, SettlementCase):
        contents["fill"] = {name: each.context.fill for name, each in site.by_name.items()}
        table = _plate_table(case, site)
    else:
        for name, readings in site.by_name.items():
            notices += [replace(notice, text=f"{name}: {notice.text}") for notice in readings.notices]
        table = _inclinometer_table(site)
    return _Understanding(kind=case.kind, contents=contents, tables=[table], notices=notices)


def _plate_table(case: SettlementCase, site: SiteReadings) -> Table:
    rows = []
    for name, readings in site.by_name.items():
        last = readings.rows[-1]
        corners = readings.context.fill
        last_fill = f"{corners[-1][1]:.2f} m" if corners else "unknown"
        last_read = SettlementReader(case).label(last.at, readings)
        rows.append([name, str(len(readings.rows)), last_read, f"{last.value:g} {last.unit}", last_fill])
    return Table(["Plate", "Readings", "Last read", "Reading", "Last fill"], rows)


def _inclinometer_table(site: SiteReadings) -> Table:
    rows = [
        [name, each.quantity, each.date or "", f"{each.at:g}", f"{each.value:g}"]
        for name, readings in site.by_name.items()
        for each in readings.rows
    ]
    return Table(["Inclinometer", "Quantity", "Date", "Depth dug (m)", "Reading (mm)"], rows, labels=3)


def _show_tests(source: ReadingsFile | None, as_json: bool) -> None:
    from geobayes.readers.investigation.inventory import inventory  # which loads pandas

    found = inventory(source)
    contents = {}
    tables = []
    for key, heading, holes in (("cpts", "CPT", found.cpts), ("vanes", "Vanes in", found.vanes)):
        if not holes:
            continue
        contents[key] = as_plain(holes)
        rows = []
        for hole in holes:
            position = ["unknown" if value is None else f"{value:.2f}" for value in (hole.x, hole.y, hole.ground_level)]
            rows.append([hole.id, str(hole.rows), f"{hole.top:g} to {hole.base:g}", *position])
        tables.append(Table([heading, "Rows", "Depth (m)", "x (m)", "y (m)", "Ground level (m)"], rows))
    understanding = _Understanding(kind="strength_field", contents=contents, tables=tables, notices=found.notices)
    _show(understanding, "These tests were found.", as_json)


def _show_how_far_it_got(case: Case) -> None:
    """The roles that a refused file's columns were given, if it was read that far."""
    assert isinstance(case, SettlementCase)
    with suppress(InputError):
        account = SettlementReader(case).plates_in(case.readings).account.finished([])
        if account.steps:
            terminal.show([reading_tables.column_roles(account)])
            terminal.say(" ".join(account.steps))


def _show(found: _Understanding, verdict: str, as_json: bool) -> None:
    warnings = texts_of(found.notices)
    if as_json:
        summary = {"format": SUMMARY_FORMAT, "kind": found.kind, "warnings": warnings, **found.contents}
        if found.account:
            summary["readings_account"] = found.account.as_row()
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(verdict)
        if found.account:
            terminal.show([reading_tables.column_roles(found.account)])
            for step in found.account.steps:
                terminal.say(step)
        terminal.show(found.tables)
    finish(warnings, converged=True)
