"""What kind of line a sheet's row is. Its cells are tidy, and `clock` is the column of dates or times."""

import re
from numbers import Real
from typing import Any

from geobayes.readers.survey import headings
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells
from geobayes.readers.tables.grid import Line
from geobayes.readers.tables.header import header_text


def starts_like_a_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell[0].isdigit() or (cell[0] in "+-.," and cell[1:3].lstrip(".,")[:1].isdigit())
    return isinstance(cell, Real) and not isinstance(cell, bool)


def filled_cells(line: Line) -> list[Any]:
    return [cell for cell in line.cells if cell is not None]


def repeated_down[T](column: list[T]) -> list[T]:
    """Each blank takes the value above it, as if a merged cell covered both."""
    filled = list(column)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    return filled


def cell_at(line: Line, position: int) -> Any:
    return line.cells[position] if position < len(line.cells) else None


def has_time(line: Line, clock: int) -> bool:
    cell = cell_at(line, clock)
    if isinstance(cell, str) and re.fullmatch(r"\d+\W+[^\W\d]{4,}.*\D", cell):  # a footnote: "1. Levels are to OD"
        return cells.is_date(cell) or len(cell.split()) == 2
    return cell is not None and (starts_like_a_number(cell) or cells.is_date(cell))


def has_number(line: Line, clock: int) -> bool:
    return any(cell is not None and starts_like_a_number(cell) for at, cell in enumerate(line.cells) if at != clock)


def holds_readings(line: Line, clock: int) -> bool:
    return has_time(line, clock) and has_number(line, clock)


def is_label(line: Line, last_row: Line | None) -> bool:
    """Whether a line starts with a word where the readings have none, as a title or a total does."""
    position, first = next((pair for pair in enumerate(line.cells) if pair[1] is not None), (0, None))
    if not isinstance(first, str) or cells.is_date(first) or cells.is_number(first):
        return False
    above = cell_at(last_row, position) if last_row else None
    return not isinstance(above, str) or starts_like_a_number(above) or cells.is_date(above)


def is_lone_text(line: Line) -> bool:
    """Whether a line is one cell of text, which may start with a digit, as the title "1号沉降板" does."""
    filled = filled_cells(line)
    if len(filled) != 1 or not isinstance(filled[0], str):
        return False
    return not cells.is_number(filled[0]) and not cells.is_date(filled[0])


def is_summary(line: Line) -> bool:
    first = headings.parse(header_text(next(iter(filled_cells(line)), "")))
    return first.has(Term.CUMULATIVE, Term.STATISTIC) and not first.name
