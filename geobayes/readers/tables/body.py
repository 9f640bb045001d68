"""The rows under a header."""

from dataclasses import dataclass
from typing import Any

from geobayes._utils.errors import InputError, listed
from geobayes.readers.tables import cells
from geobayes.readers.tables.grid import Grid, Line, Unreadable

MAX_REMARK = 60  # characters that are quoted


@dataclass(frozen=True)
class Body:
    """Rows of tidy cells, and the place of their header."""

    grid: Grid
    header_place: str
    rows: list[Line]

    def column(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else None for _, row in self.rows]

    def places(self) -> list[str]:
        return [self.grid.place(number) for number, _ in self.rows]

    def hidden_note(self) -> list[str]:
        hidden = [str(number) for number, _ in self.rows if self.grid.hidden_rows and number in self.grid.hidden_rows]
        if not hidden:
            return []
        return [
            f"Sheet {self.grid.sheet!r} has hidden rows, which were read like the others: {listed(hidden)}. "
            "Delete them if they should not count."
        ]


def tidy_line(grid: Grid, line: Line) -> Line:
    """The line with tidy cells, unless the file could not be split there."""
    number, typed = line
    if len(typed) == 1 and isinstance(typed[0], Unreadable):
        raise InputError(typed[0].cause, place=grid.place(number))
    return Line(number, [cells.tidy(cell) for cell in typed])


def under_header(grid: Grid, rows: list[Line], header: Line) -> list[Line]:
    """The rows, provided that each cell of a line of text can be put under its header with certainty."""
    if not grid.delimiter:
        return rows
    width = len(header.cells)
    for number, row in rows:
        if len(row) > width and any(cell is not None for cell in row[width:]):
            raise InputError(
                f"has {len(row)} cells under a header of {width}; a number with a comma in it needs quotation "
                "marks, or semicolons between the columns",
                place=grid.place(number),
            )
    if grid.delimiter != " ":
        return rows
    full_rows = [line for line in rows if len(line.cells) == width]
    patterns = [grid.spans(number) for number, _ in [header, *full_rows[:1]]]
    return [line if len(line.cells) >= width else _lined_up(grid, line, patterns, width) for line in rows]


def _lined_up(grid: Grid, line: Line, patterns: list[list[tuple[int, int]]], width: int) -> Line:
    """A line with gaps between spaces. Each of its cells must start or end where a column does."""
    number, row = line
    positions = []
    for start, end in grid.spans(number):
        fitting = {at for pattern in patterns for at, span in enumerate(pattern) if start == span[0] or end == span[1]}
        if len(fitting) == 1:
            positions.append(fitting.pop())
    if not len(row) == len(positions) == len(set(positions)):
        raise InputError("has a gap, and spaces cannot show in which column; write - there", place=grid.place(number))
    by_position = dict(zip(positions, row, strict=True))
    return Line(number, [by_position.get(position) for position in range(width)])


def passed_over(grid: Grid, line: Line) -> str:
    """The note on a footer or a subheading."""
    number, row = line
    first = next(cell for cell in row if cell is not None)
    return f"The text on {grid.place(number)} of the readings was passed over: {str(first)[:MAX_REMARK]!r}."
