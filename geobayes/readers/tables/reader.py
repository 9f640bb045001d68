"""A table of readings, in the units that a case asks for, with nothing dropped unannounced."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from itertools import islice
from typing import Any

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes.readers.tables import cells, columns
from geobayes.readers.tables.body import Body, passed_over, tidy_line, under_header
from geobayes.readers.tables.grid import Line
from geobayes.readers.tables.header import Header, Match, find_headers, rename_hint, words
from geobayes.readers.tables.opening import Opened, open_table
from geobayes.readers.tables.source import Column, option
from geobayes.records.notices import Code, Notice, reading_notices

_NEAR_SPELLING = 0.8  # difflib's ratio, from which a header is taken for a slip


@dataclass
class Table:
    """The wanted columns that were found, by name; where each row stood; and what the reader should be told."""

    source: str
    columns: dict[str, list[Any]] = field(default_factory=dict)
    units: dict[str, str | None] = field(default_factory=dict)  # as the source gave them
    places: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    blank: list[str] = field(default_factory=list)  # the places of rows that hold numbers, but none that is wanted
    headers: dict[str, str] = field(default_factory=dict)  # as typed
    spare: list[list[str]] = field(default_factory=list)  # other columns whose cells repeat, as names do
    sheet: str = ""
    date_fault: InputError | None = None  # why a column of dates was left out

    def note(self, text: str, code: Code = Code.READINGS) -> None:
        self.notices.append(Notice(code, text))

    def notices_but(self, code: Code) -> list[Notice]:
        return [notice for notice in self.notices if notice.code is not code]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, file=self.source, place=self.places[row])


def read_table(source: Any, wanted: Sequence[Column], content: bytes | None = None) -> Table:
    """Read a path, a `ReadingsFile` or a DataFrame. Blank numbers become NaN and blank dates None.

    `content` is the file's, if it has been read already.
    """
    with open_table(source, [column.name for column in wanted], content) as opened:
        header, *others = find_headers(opened.grids, wanted, dict(opened.options.columns))
        if others:
            first, second = header.grid.sheet, others[0].grid.sheet
            raise InputError(f"sheets {first!r} and {second!r} both hold readings; {option('sheet', first)}")
        return _read(opened, header, wanted)


def read_sheets(source: Any, wanted: Sequence[Column], needed: str, content: bytes | None = None) -> list[Table]:
    """The same, with a table for each sheet that has the column `needed`; or one, if none has."""
    with open_table(source, [column.name for column in wanted], content) as opened:
        headers = find_headers(opened.grids, wanted, dict(opened.options.columns))
        headers = [header for header in headers if needed in header.names()] or headers[:1]
        return [_read(opened, header, wanted) for header in headers]


def _read(opened: Opened, header: Header, wanted: Sequence[Column]) -> Table:
    table = Table(opened.name, notices=reading_notices(opened.notes), sheet=header.grid.sheet)
    matches = [match for match in header.matches if match.column.holds != "label"]
    numeric = [match for match in matches if match.column.holds == "number"]
    body, unit_row = _body(table, header, numeric)
    table.places.extend(body.places())
    table.notices += reading_notices(body.hidden_note())

    for match in matches:
        table.headers.setdefault(match.column.name, match.text)
        if match.column.holds == "text":
            table.columns.setdefault(match.column.name, list(map(cells.text, body.column(match.position))))
    _add_numbers(table, opened, body, numeric, unit_row)
    for match in matches:
        if match.column.holds == "date" and match.column.name not in table.columns:
            _add_dates(table, opened, body, match)
    numeric_positions = {match.position for match in numeric}
    for position in range(len(header.cells)):
        column = [] if position in numeric_positions else body.column(position)
        if 0 < len(set(map(str, column))) <= len(column) / 2:
            table.spare.append(list(map(cells.text, column)))
    _note_unused(table, header, body, wanted)
    return table


def _body(table: Table, header: Header, numeric: list[Match]) -> tuple[Body, dict[int, str]]:
    """The rows that hold readings; and the units by position, if they have a row of their own."""
    grid = header.grid
    by_position = {match.position: match for match in numeric}
    rows: list[Line] = []
    unit_row: dict[int, str] = {}
    for typed in islice(grid.lines(), header.body_start, None):
        line = tidy_line(grid, typed)
        row = line.cells
        filled = {at: row[at] for at in by_position if at < len(row) and row[at] is not None}
        if not filled and not any(map(cells.is_number, row)):
            continue
        if len(filled) == len(numeric) and all(str(cell) == by_position[at].text for at, cell in filled.items()):
            continue  # the header again, where two files were joined
        if not rows and filled and all(_is_unit(cell, by_position[at].column) for at, cell in filled.items()):
            unit_row = {at: cell.strip("()[] ") for at, cell in filled.items()}
        elif _is_remark(row):
            table.note(passed_over(grid, line))
        elif filled:
            rows.append(line)
        else:
            table.blank.append(grid.place(line.number))
    return Body(grid, header.place, under_header(grid, rows, Line(header.number, header.cells))), unit_row


def _is_unit(cell: Any, column: Column) -> bool:
    return isinstance(cell, str) and not cells.is_number(cell) and units.converts(cell.strip("()[] "), column.unit)


def _is_remark(row: list[Any]) -> bool:
    """A footer or a subheading: words from the first cell on, and nothing that starts like a number."""
    filled = [cell for cell in row if cell is not None]
    words_only = all(isinstance(cell, str) and not any(map(str.isdigit, cell[:2])) for cell in filled)
    return words_only and row[0] is not None and row[0][0].isalpha()


def _add_numbers(table: Table, opened: Opened, body: Body, numeric: list[Match], unit_row: dict[int, str]) -> None:
    numeric = list({match.column.name: match for match in reversed(numeric)}.values())[::-1]  # the first of twins
    typed = {}
    for match in numeric:
        name = match.column.name
        column = body.column(match.position)
        if match.column.extra:
            column = [cell if cells.is_number(cell) else None for cell in column]
        if match.column.censored:
            column, table.columns[f"{name} bound"] = cells.without_bounds(column)
        stated = [match.unit, unit_row.get(match.position), dict(opened.options.units).get(name)]
        typed[name], table.units[name] = columns.without_units(body, match.text, column, stated, match.column.unit)

    bare = [
        match
        for match in numeric
        if not table.units[match.column.name] and any(cell is not None for cell in typed[match.column.name])
    ]
    missing = [(match.text, match.column.name, match.column.unit) for match in bare if match.column.needs_unit]
    if missing:
        raise columns.no_unit(body, missing)
    taken = ", ".join(
        f"{match.column.name} in {match.column.unit}" for match in bare if match.column.unit and not match.column.extra
    )
    if taken and opened.is_file:
        table.note(f"The readings' header gives no unit, so the documented one applies: {taken}.")

    marks = columns.decimal_marks(body, typed.values())
    convert = partial(cells.numbers, stated=opened.options.decimal, elsewhere=marks)
    for match in numeric:
        name = match.column.name
        target = match.column.unit
        factor = units.factor(table.units[name] or target, target)
        values = columns.parse(body, match.text, typed[name], convert, tolerant=False).values
        table.columns[name] = [value * factor for value in values]
    for match in numeric:
        blank = [row for row, value in enumerate(table.columns[match.column.name]) if math.isnan(value)]
        if match.column.required and blank:
            raise table.error(blank[0], f"has readings but no {match.column.name}")


def _add_dates(table: Table, opened: Opened, body: Body, match: Match) -> None:
    convert = partial(cells.dates, order=opened.options.date_order)
    try:
        parsed = columns.parse(body, match.text, body.column(match.position), convert, tolerant=False)
    except InputError as fault:
        table.date_fault = fault
        table.note(dates_left_out(fault), Code.DATES_LEFT_OUT)
    else:
        table.columns[match.column.name] = parsed.values


def dates_left_out(fault: InputError) -> str:
    return f"The dates, which enter no calculation, were left out: {fault}."


def _note_unused(table: Table, header: Header, body: Body, wanted: Sequence[Column]) -> None:
    used = {match.position for match in header.matches}
    absent = [
        column.name
        for column in wanted
        if column.holds == "number" and column.name not in table.columns and len(column.name) > 1 and not column.extra
    ]
    unused = [
        text
        for position, text in enumerate(header.cells)
        if position not in used and text and any(map(cells.is_number, body.column(position)))
    ]
    for text in unused:
        for word in words(text).split():
            near = get_close_matches(word, absent, n=1, cutoff=_NEAR_SPELLING)
            if near:
                cause = f"column {text!r} is not recognised; if it is the {near[0]}, {rename_hint(near[0], text)}"
                raise InputError(cause, place=header.place)
    if unused:
        table.note(f"These columns of the readings were not used: {', '.join(map(repr, unused))}.", Code.UNUSED_COLUMNS)
