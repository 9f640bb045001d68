"""Finding the tables in a sheet. Each is a block: a title, header rows, and rows that each have a date or a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from geobayes.readers.survey import headings, titles
from geobayes.readers.survey.header_rows import column_labels, continues_header, groups_columns
from geobayes.readers.survey.lines import (
    cell_at,
    filled_cells,
    has_number,
    has_time,
    holds_readings,
    is_label,
    is_lone_text,
    is_summary,
)
from geobayes.readers.survey.roles import Role, role_of
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import passed_over, under_header
from geobayes.readers.tables.grid import HEADER_ROWS, Grid, Line
from geobayes.readers.tables.header import header_text, is_readings

MAX_HEADER_DEPTH = 4  # rows, from the one that names the dates to the first readings
TITLE_CELLS = 4  # a date among the first this many cells makes a line part of a title: "Date: 3 May 2024"

type ClockFinder = Callable[[list[str]], list[int]]  # from a row's texts, the columns that name a date or a time


@dataclass
class Block:
    """`labels` are each column's header cells, from the top down; and `clock` is the column of dates or times.

    A block with no header has no `header_number`. `names_are_plates` if its layout shows that they are.
    """

    grid: Grid
    header_number: Any
    labels: list[list[str]]
    clock: int
    title: list[Line] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    first_column: int = 0
    is_turned: bool = False  # its rows are the sheet's columns
    names_are_plates: bool = False
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def header_place(self) -> str:
        return self.grid.place(self.rows[0].number if self.header_number is None else self.header_number)


class _Candidate(NamedTuple):
    """A line that may be a header: its place among the waiting lines, and the columns in which it names a time."""

    place: int
    clocks: list[int]


def find_blocks(grid: Grid, lines: Iterable[Line], clocks_in: ClockFinder) -> list[Block]:
    """The blocks among tidy lines, one below another or side by side."""
    blocks: list[Block] = []
    waiting: list[Line] = []  # the lines since the last row of readings
    headers: list[_Candidate] = []
    for line in lines:
        header = _header_above(line, waiting, headers)
        if header:
            index, clock = header
            title_start = _close(blocks[-1], waiting[:index]) if blocks else 0
            blocks.append(_start(grid, waiting[title_start:], index - title_start, clock))
        elif blocks and holds_readings(line, blocks[-1].clock):
            if waiting:
                _resume(blocks, waiting, line)
        elif not blocks and len(waiting) > HEADER_ROWS + MAX_HEADER_DEPTH:
            return []
        else:
            clocks = _clocks_named(line, clocks_in)
            if clocks and (not blocks or _is_plain_header(line, clocks)):  # and no remark such as "Holiday week"
                headers.append(_Candidate(len(waiting), clocks))
            waiting.append(line)
            continue
        blocks[-1].rows.append(line)
        waiting = []
        headers = []

    if blocks:
        end = _close(blocks[-1], waiting)
        is_header = {each.place for each in headers}
        footer = [line for index, line in enumerate(waiting) if index >= end and index not in is_header]
        blocks[-1].notes += _notes_on(blocks[-1], footer)
    elif headers:  # a header, and nothing read yet
        best = max(headers, key=lambda each: _known_cells(waiting[each.place]))
        blocks.append(_start(grid, waiting, best.place, best.clocks[0]))
    for block in blocks:
        block.rows = under_header(grid, block.rows, Line(block.header_number, block.labels))
    return [part for block in blocks for part in _side_by_side(block)]


def block_by_its_dates(grid: Grid, lines: list[Line], stated_clock: int | None) -> list[Block]:
    """The one block of a table whose header names no date or time, or that has no header."""
    for index, line in enumerate(lines[:HEADER_ROWS]):
        dated = [position for position, cell in enumerate(line.cells) if cells.is_date(cell)]
        clock = next(iter(dated), None) if stated_clock is None else stated_clock
        if clock is None or not all(holds_readings(each, clock) for each in lines[index : index + 2]):
            continue
        above = lines[index - 1] if index else None
        if above and len(filled_cells(above)) >= len(filled_cells(line)) - 1 and not is_readings(above):
            block = _start(grid, lines[:index], index - 1, clock)
        else:
            width = max(len(each.cells) for each in lines)
            block = Block(grid, None, [[] for _ in range(width)], clock, lines[:index])
        block.rows = under_header(grid, lines[index:], Line(block.header_number or line.number, block.labels))
        return [block]
    return []


def _clocks_named(line: Line, clocks_in: ClockFinder) -> list[int]:
    filled = filled_cells(line)
    if len(filled) < 2 or any(map(cells.is_date, filled[:TITLE_CELLS])):
        return []
    return clocks_in(list(map(header_text, line.cells)))


def _known_cells(line: Line) -> int:
    parsed = [headings.parse(header_text(cell)) for cell in filled_cells(line)]
    return sum(bool(each.terms) or headings.is_plate_name(each.name) for each in parsed)


def _is_plain_header(line: Line, clocks: list[int]) -> bool:
    """Whether a line has other known headings beside one of the time, or names the time in known words alone."""
    parsed = [headings.parse(header_text(cell_at(line, clock))) for clock in clocks]
    with_units = sum(bool(headings.parse(header_text(cell)).unit) for cell in filled_cells(line))
    return bool(with_units) or any(not each.name for each in parsed) or _known_cells(line) > 2


def _header_above(line: Line, waiting: list[Line], headers: list[_Candidate]) -> tuple[int, int] | None:
    """If this line is the first of a table's readings: which waiting line is its header, and its column of times."""
    fitting = []
    for index, clocks in headers[-MAX_HEADER_DEPTH:]:
        dates_first = sorted(clocks, key=lambda each: not cells.is_date(cell_at(line, each)))
        clock = next((each for each in dates_first if holds_readings(line, each)), None)
        if clock is not None:
            fitting.append((index, clock))
    if not fitting:
        return None

    def claim(header: tuple[int, int]) -> tuple[bool, int]:
        index, clock = header
        return _is_plain_header(waiting[index], [clock]), _known_cells(waiting[index])

    lowest, _ = fitting[-1]
    return max(((index, clock) for index, clock in fitting if index > lowest - MAX_HEADER_DEPTH), key=claim)


def _start(grid: Grid, lines: list[Line], index: int, clock: int) -> Block:
    """A block from the lines above its first readings, of which the one at `index` names the dates."""
    title = lines[:index]
    header_rows = [lines[index]]
    below = lines[index + 1 :]
    for line in list(takewhile(lambda each: not has_time(each, clock), below))[:MAX_HEADER_DEPTH]:
        if continues_header(line):
            header_rows.append(line)
            below.remove(line)
    is_alone = len(_repeated_clocks(list(map(header_text, lines[index].cells)), clock)) == 1
    while is_alone and title and groups_columns(title[-1], header_rows[0], clock):
        header_rows.insert(0, title.pop())
    block = Block(grid, lines[index].number, column_labels(header_rows, clock), clock, title)
    block.names_are_plates = len(header_rows) > 1
    for line in below:
        if has_time(line, clock) or (has_number(line, clock) and not is_label(line, None)):
            block.rows.append(line)
        else:
            block.title.append(line)
            if has_number(line, clock):
                block.notes.append(passed_over(grid, line))
    return block


def _notes_on(block: Block, lines: list[Line]) -> list[str]:
    """A note for each line that is passed over, unless it only repeats the units."""
    worth_it = [line for line in lines if not all(headings.is_unit(header_text(cell)) for cell in filled_cells(line))]
    return [passed_over(block.grid, line) for line in worth_it]


def _close(block: Block, waiting: list[Line]) -> int:
    """Give a block those of the lines after its last readings that are still its own. Returns how many are."""
    last_row = block.rows[-1] if block.rows else None
    end = 0
    for index, line in enumerate(waiting):
        is_row = has_time(line, block.clock) or has_number(line, block.clock)
        if is_summary(line) and is_row:
            block.notes += _notes_on(block, waiting[end : index + 1])
        elif is_row and not is_label(line, last_row) and not is_lone_text(line):
            block.notes += _notes_on(block, waiting[end:index])
            block.rows.append(line)
        else:
            continue
        end = index + 1
    return end


def _resume(blocks: list[Block], waiting: list[Line], line: Line) -> None:
    """Deal with the lines between two rows of readings. A subheading starts a block with the same header."""
    block = blocks[-1]
    subheadings: list[Line] = []
    for each in waiting:
        if has_time(each, block.clock) and not is_lone_text(each):
            block.rows.append(each)
        elif has_number(each, block.clock) and not is_lone_text(each) and not is_summary(each):
            names_a_plate = role_of(headings.parse(header_text(filled_cells(each)[0]))) in (Role.PLATE, Role.LABEL)
            if names_a_plate or subheadings:
                subheadings.append(each)
            else:
                block.rows.append(each)
        elif filled_cells(each):
            subheadings.append(each)
    starts_again = cell_at(line, block.clock) == cell_at(block.rows[0], block.clock)
    if subheadings and (starts_again or titles.plate_name(subheadings)):
        blocks.append(replace(block, title=subheadings, rows=[], notes=[]))
    else:
        block.notes += [passed_over(block.grid, each) for each in subheadings]


def _repeated_clocks(texts: list[str], clock: int) -> list[int]:
    """Where the header of the dates stands again, for another table beside the first."""
    first = headings.parse(texts[clock] if clock < len(texts) else "")
    same = [
        position
        for position, heading in enumerate(map(headings.parse, texts))
        if heading.text == first.text or (heading.terms == first.terms and headings.is_plate_name(heading.name))
    ]
    return same if first.text and all(end - start > 1 for start, end in pairwise(same)) else [clock]


def _side_by_side(block: Block) -> list[Block]:
    """Tables that stand beside each other, each with its own column of dates."""
    texts = [labels[0] if labels else "" for labels in block.labels]
    clocks = _repeated_clocks(texts, block.clock)
    if len(clocks) < 2:
        return [block]
    # Columns such as "No." may stand before each table's dates.
    before = [text for text in texts[: clocks[0]] if text]
    lead = len(before) if before == texts[clocks[1] - len(before) : clocks[1]] else 0
    parts = []
    for start, end in pairwise([*(clock - lead for clock in clocks), len(texts)]):
        title = [Line(number, row[start:end]) for number, row in block.title]
        part = replace(block, labels=block.labels[start:end], clock=lead, title=title, first_column=start)
        part.rows = [Line(number, row[start:end]) for number, row in block.rows]
        parts.append(part)
    return parts
