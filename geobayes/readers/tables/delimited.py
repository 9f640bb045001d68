"""Text, split into cells at commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.readers.tables.cells import is_date, is_number
from geobayes.readers.tables.grid import MAX_COLUMNS, MAX_ROWS, Grid, Line, Unreadable

_DELIMITERS = ",;\t| "
_SAMPLE_CHARACTERS = 100_000
_HASHED_NAME = re.compile(r"#(?:\w[\w./ -]{0,20}|[A-Z/0]+[!?])")  # a plate #12A, or a spreadsheet's #REF!
_SPACED_CELL = re.compile(r"\S+(?: +[(\[]\S*)*")


def splittings(text: str) -> list[Grid]:
    """A grid for each delimiter that the text may have."""
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")

    @cache
    def lines() -> list[str]:
        return re.split(r"\r\n?|\n", text)

    def spans(number: int) -> list[tuple[int, int]]:
        return [cell.span() for cell in _SPACED_CELL.finditer(lines()[number - 1])]

    return [
        Grid.of(_split(text, delimiter), delimiter=delimiter, row_word="line", spans=spans)
        for delimiter in _DELIMITERS
        if delimiter in text[:_SAMPLE_CHARACTERS] or delimiter == ","
    ]


def _split(text: str, delimiter: str) -> Iterator[Line]:
    stream: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":  # columns lined up with spaces; a unit stays with its name
        stream = (re.sub(r" +(?=[(\[])", "", line.strip()) for line in stream)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    first_cells = cache(lambda: set(re.findall(rf"[\r\n]([^\r\n{re.escape(delimiter)}]*)", text)))
    while True:
        number = reader.line_num + 1
        try:
            cells: list[Any] = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = [Unreadable("a cell is far too long; a quotation mark may have been left open")]
        if len(cells) > MAX_COLUMNS:
            cells = [Unreadable(f"has more than the limit of {MAX_COLUMNS:,} columns")]
        elif reader.line_num > number and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
            cells = [Unreadable("a quotation mark was left open, and takes in the rows below")]
        if cells and not _is_comment(cells, delimiter, first_cells):
            yield Line(number, cells)


def _is_comment(cells: list[Any], delimiter: str, first_cells: Callable[[], set[str]]) -> bool:
    """Whether a line starts with a # that is not part of a name."""
    first = str(cells[0]).strip()
    if not first.startswith("#"):
        return False
    if first == "#":  # the header of a column of row numbers
        return len(cells) < 2 or delimiter == " "
    if len(cells) < 2 or not _HASHED_NAME.fullmatch(first):
        return True
    name = first[1:]
    if name.isdigit():
        return False
    is_row_struck_out = is_number(name) or is_date(name) or name in first_cells()
    has_numbers = any(is_number(cell.strip()) for cell in cells[1:])
    return is_row_struck_out or not has_numbers


def _holds_rows(cell: Any, delimiter: str, width: int) -> bool:
    later = str(cell).splitlines()[1:]
    return any(re.match(r"\s*[-+]?\d", line) and line.count(delimiter) >= max(width - 1, 1) for line in later)
