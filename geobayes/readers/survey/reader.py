"""The plates in a file, a DataFrame or a folder. A fault in one plate's rows is kept for that plate alone."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils import units
from geobayes._utils.errors import InputError, listed
from geobayes.readers.survey import fill, finding, grouping, headings, joining, rows, settlement, splitting
from geobayes.readers.survey.account import Account, for_plates
from geobayes.readers.survey.grouping import Wanted
from geobayes.readers.survey.parts import BlockReader
from geobayes.readers.survey.record import Record, time_order
from geobayes.readers.survey.roles import LOADING, SOURCES, STATED, Role
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells
from geobayes.readers.tables.header import no_header, rename_hint
from geobayes.readers.tables.opening import TABLE_SUFFIXES, Opened, open_table
from geobayes.readers.tables.reader import Table
from geobayes.readers.tables.source import ReadingsFile, as_file
from geobayes.records.readings import DATAFRAME_SOURCE

MAX_PLATES = 5000
MAX_PLATE_NOTES = 40  # different warnings about single plates of a site; the rest are in the account


@dataclass
class Plates:
    """Each plate's table, or why it has none. Unless `many`, there is one, and it needs no name.

    A table has a column for each instrument, in metres and positive downwards or in kPa; `time` or `date`; and perhaps
    `fill` or `load`, and `x` and `y`. Its rows are in order of time.
    """

    source: str
    many: bool
    tables: dict[str, Table | InputError] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    account: Account = field(default_factory=Account)


def find_plates(source: Any, wanted: Wanted, beside: Path | None = None) -> Plates:
    """`beside` is a file in the same folder that holds no readings."""
    source = as_file(source)
    is_folder = isinstance(source, ReadingsFile) and source.file.is_dir()
    found = Plates(str(source.file) if isinstance(source, ReadingsFile) else DATAFRAME_SOURCE, many=is_folder)
    records = _in_folder(source, wanted, beside, found) if is_folder else _in_file(source, wanted, found)
    if len(records) > MAX_PLATES:
        raise InputError(f"has {len(records):,} plates; the most is {MAX_PLATES:,}", file=found.source)
    found.many = found.many or len(records) > 1

    plate_notes: dict[str, list[str]] = {}
    for record in records:
        name = record.name or Path(found.source).stem
        try:
            record, found.tables[name] = _finished(record, wanted)
        except InputError as error:
            found.tables[name] = error
        _add_to_account(found.account, record, name if found.many else "")
        for note in record.notes:
            plates = plate_notes.setdefault(note, [])
            if found.many:
                plates.append(name)
    notes = [for_plates(note, names) for note, names in plate_notes.items()]
    found.notes = list(dict.fromkeys(found.notes + notes[:MAX_PLATE_NOTES]))
    if len(notes) > MAX_PLATE_NOTES:
        found.notes.append(f"{len(notes) - MAX_PLATE_NOTES} more such warnings are in the account of the readings.")
        for note in notes[MAX_PLATE_NOTES:]:
            found.account.add_step(note)
    return found


def _in_folder(source: ReadingsFile, wanted: Wanted, beside: Path | None, found: Plates) -> list[Record]:
    try:
        paths = sorted(path for path in source.file.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=source.file) from None
    by_name: dict[str, list[Record]] = {}
    for path in paths:
        if path.is_dir() or (beside and path.resolve() == beside.resolve()):
            continue
        if path.suffix.lower() not in TABLE_SUFFIXES:
            found.notes.append(f"{path.name} in the folder is not a table, and was passed over.")
            continue
        stem = path.with_suffix("").stem if path.suffix == ".gz" else path.stem
        own = Plates(str(path), many=True, account=found.account)
        try:
            records = _in_file(source.replace(file=path), wanted, own, name_of_one=stem)
        except InputError as error:
            records = [Record(stem, str(path), [], [], fault=error)]
        found.notes += [f"{path.name}: {note}" for note in own.notes]
        for record in records:
            by_name.setdefault(record.name, []).append(record)
    if not by_name:
        raise InputError("is a folder with no CSV file or workbook in it", file=source.file)
    return [joining.joined(records) for records in by_name.values()]


def _in_file(source: Any, wanted: Wanted, found: Plates, name_of_one: str = "") -> list[Record]:
    """`name_of_one` names the plate of a file that has one, unless a column of names does."""
    known = [*dict.fromkeys([*wanted.instruments, *(role.value for role in STATED)])]
    with open_table(source, known) as opened:
        wanted = replace(wanted, stated=dict(opened.options.columns))
        found.notes += opened.notes
        readers = _readers(opened, wanted, found)
        date_order = _date_order(readers)
        parts = [part for reader in readers for part in reader.parts(found.account, date_order)]
        found.notes += [note for reader in readers for note in reader.block.notes]
        if not parts:
            raise _no_settlement(readers[0], wanted)
        is_named_by_cells = any(column.role == Role.PLATE for reader in readers for column in reader.columns)
        records = joining.plates_of(parts)
    if len(records) == 1 and name_of_one and not (is_named_by_cells and records[0].name):
        records[0].name = name_of_one
    return records


def _readers(opened: Opened, wanted: Wanted, found: Plates) -> list[BlockReader]:
    """A reader for each block that holds readings or fill."""
    found_blocks = finding.blocks_in(opened, wanted)
    with_columns = [(block, grouping.sheet_columns(block, wanted)) for block in found_blocks]
    grouping.check_options(with_columns, wanted)
    readers = [BlockReader(opened, block, columns, wanted) for block, columns in with_columns]

    measured = [reader for reader in readers if reader.holds(*SOURCES, Role.INSTRUMENT, Role.HEIGHT)]
    as_stated = [reader for reader in measured if any(column.stated in SOURCES for column in reader.columns)]
    as_read = [reader for reader in as_stated or measured if not _is_about_something_else(reader.block.grid.sheet)]
    measured = as_read or as_stated or measured
    if not measured:
        raise _no_settlement(max(readers, key=lambda reader: len(reader.columns)), wanted)
    loading = [reader for reader in readers if reader.holds(*LOADING) and not reader.holds(*SOURCES, Role.INSTRUMENT)]
    used = {*measured, *loading}
    first_on = {reader.block.grid.sheet: reader for reader in reversed(readers)}
    used_sheets = {reader.block.grid.sheet for reader in used}
    for reader in readers:
        # A title may be laid out as a small table: "Project, Date" over their values.
        is_title = len(reader.block.rows) <= 2 and reader is first_on[reader.block.grid.sheet]
        if reader not in used and reader.block.rows and not is_title:
            found.notes.append(f"The table on {reader.block.header_place} holds no plate's readings, and was not used.")
    others = [repr(grid.sheet) for grid in opened.grids if grid.sheet not in used_sheets]
    if others:
        found.account.add_step(f"These sheets hold no plate's readings: {listed(others)}.")
    return [reader for reader in readers if reader in used]


def _is_about_something_else(sheet: str) -> bool:
    heading = headings.parse(sheet)
    return heading.has(Term.OTHER) and not heading.has(Term.PLATE) and not joining.REVISION.search(sheet)


def _date_order(readers: list[BlockReader]) -> str | None:
    """The order of day and month that the file's blocks prove between them."""
    if len(readers) < 2:
        return None
    typed = {
        row[column.position]
        for reader in readers
        for column in reader.columns
        if column.role == Role.DATE
        for _, row in reader.block.rows
        if column.position < len(row)
    }
    orders = cells.date_orders(typed)
    return orders.pop() if len(orders) == 1 else None


def _no_settlement(reader: BlockReader, wanted: Wanted) -> InputError:
    block = reader.block
    if block.header_number is None:
        return no_header(block.header_place, [Role.DATE, Role.SETTLEMENT])
    cause = (
        f"has no column {wanted.surface} among {grouping.headers_of(reader.columns)}; "
        f"{rename_hint(wanted.surface, 'its header')}. A column of levels is named as the plate_level or the rod_top"
    )
    return InputError(cause, place=block.header_place)


def _finished(record: Record, wanted: Wanted) -> tuple[Record, Table]:
    """Check a plate's rows, and derive its settlement and fill."""
    if record.fault:
        raise record.fault
    record = rows.without_intervals(record)
    record = rows.without_unfilled(record)
    undated = np.flatnonzero(np.isnan(record.days()))
    if len(undated):
        raise record.error("has readings but no time or date", undated[0])
    rows.check_span(record)
    record = rows.without_slips(record)
    if Role.PLATE not in wanted.stated and splitting.has_unnamed_curves(record):
        raise record.error(
            "the rows follow more than one curve. If they are several "
            f"plates, add a column of their names, or {rename_hint(Role.PLATE, 'its header')}; if they are one plate, "
            "use --column plate=none"
        )
    record = record.rows(time_order(record.days()))
    return record, _table(record, wanted)


def _table(record: Record, wanted: Wanted) -> Table:
    table = Table(record.source, places=record.places)
    surface = settlement.derive(record)
    sources = [series for series in record.series if series.role in SOURCES]
    if surface:
        _add(table, wanted.surface, surface.values, surface.unit)
    elif sources:  # nothing has been read yet
        _add(table, wanted.surface, sources[0].values, sources[0].unit)
    thickness = fill.derive(record, surface)
    if thickness is not None:
        _add(table, Role.FILL, thickness)
    _add_instruments(table, record, wanted)
    as_they_are = [Role.TIME, Role.X, Role.Y]
    if thickness is None:
        as_they_are.append(Role.LOAD)
    for role in as_they_are:
        series = record.first(role)
        if series:
            _add(table, role, series.values)
            series.use = role.value
    for role, value in zip((Role.X, Role.Y), record.position or (), strict=False):
        _add(table, role, np.full(len(record.places), value))
    if record.dates is not None:
        table.columns[Role.DATE.value] = record.dates
    _note_uses(record)
    return table


def _add(table: Table, name: str, values: np.ndarray, unit: str | None = None) -> None:
    table.columns[str(name)] = values.tolist()
    table.units[str(name)] = unit


def _add_instruments(table: Table, record: Record, wanted: Wanted) -> None:
    for series in record.series:
        if series.role != Role.INSTRUMENT:
            continue
        if series.instrument in table.columns:
            raise record.error(f"has two columns for {series.instrument!r}; {series.hint(series.instrument)}")
        values = series.values
        if units.converts(wanted.instruments[series.instrument], "m"):
            settlement.check_size(record, values, series.instrument)
            values = settlement.downwards(values, series.instrument, record.notes)
        _add(table, series.instrument, values, series.unit)
        series.use = f"instrument {series.instrument}"


def _note_uses(record: Record) -> None:
    """Warn of columns that were not used, and of those that were used on a header that is only partly known."""
    read = [series for series in record.series if series.is_read.any()]
    unused = [repr(series.header) for series in read if not series.use]
    if unused:
        record.notes.append(f"These columns of the readings were not used: {listed(unused)}.")
    for series in read:
        is_relied_on = series.use in ("cumulative settlement", "fill thickness", "fill added", "ground level")
        if is_relied_on and series.doubt and not series.has_symbol:
            record.notes.append(
                f"The header {series.header!r} is not known in full, and was taken for the {series.use}."
            )


def _add_to_account(account: Account, record: Record, name: str) -> None:
    for series in record.series:
        for place, header in series.origins:
            account.add_column(place, header, series.use or "not used", series.unit)
    for step in record.steps:
        account.add_step(step, name)
