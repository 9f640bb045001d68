"""Finding the tables in a sheet. Each is a block: a title, header rows, and rows that each have a date or a time."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from numbers import Real
from typing import Any

from geobayes.survey import headings, titles
from geobayes.survey.roles import Role, role_of
from geobayes.survey.vocabulary import Term
from geobayes.tables import cells
from geobayes.tables.body import passed_over, under_header
from geobayes.tables.grid import HEADER_ROWS, Grid, Line
from geobayes.tables.header import header_text, is_readings

MAX_HEADER_DEPTH = 4  # rows, from the one that names the dates to the first readings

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
        return self.grid.place(self.rows[0][0] if self.header_number is None else self.header_number)


def find_blocks(grid: Grid, lines: Iterable[Line], clocks_in: ClockFinder) -> list[Block]:
    """The blocks among tidy lines, one below another or side by side."""
    blocks: list[Block] = []
    waiting: list[Line] = []  # the lines since the last row of readings
    headers: list[tuple[int, list[int]]] = []  # which of them name a date or a time, and in which columns
    for line in lines:
        header = _header_above(line, waiting, headers)
        if header:
            index, clock = header
            title_start = _close(blocks[-1], waiting[:index]) if blocks else 0
            blocks.append(_start(grid, waiting[title_start:], index - title_start, clock))
        elif blocks and _holds_readings(line, blocks[-1].clock):
            if waiting:
                _resume(blocks, waiting, line)
        elif not blocks and len(waiting) > HEADER_ROWS + MAX_HEADER_DEPTH:
            return []
        else:
            clocks = _clocks_named(line, clocks_in)
            if clocks:
                headers.append((len(waiting), clocks))
            waiting.append(line)
            continue
        blocks[-1].rows.append(line)
        waiting, headers = [], []

    if blocks:
        end = _close(blocks[-1], waiting)
        is_header = {index for index, _ in headers}
        footer = [line for index, line in enumerate(waiting) if index >= end and index not in is_header]
        blocks[-1].notes += _notes_on(blocks[-1], footer)
    elif headers:  # a header, and nothing read yet
        index, clocks = max(headers, key=lambda header: _known_cells(waiting[header[0]]))
        blocks.append(_start(grid, waiting, index, clocks[0]))
    for block in blocks:
        block.rows = under_header(grid, block.rows, (block.header_number, block.labels))
    return [part for block in blocks for part in _side_by_side(block)]


def block_by_its_dates(grid: Grid, lines: list[Line], stated_clock: int | None) -> list[Block]:
    """The one block of a table whose header names no date or time, or that has no header."""
    for index, line in enumerate(lines[:HEADER_ROWS]):
        dated = [position for position, cell in enumerate(line[1]) if cells.is_date(cell)]
        clock = next(iter(dated), None) if stated_clock is None else stated_clock
        if clock is None or not all(_holds_readings(each, clock) for each in lines[index : index + 2]):
            continue
        above = lines[index - 1] if index else None
        if above and len(_filled(above)) >= len(_filled(line)) - 1 and not is_readings(above):
            block = _start(grid, lines[:index], index - 1, clock)
        else:
            block = Block(grid, None, [[] for _ in range(max(len(row) for _, row in lines))], clock, lines[:index])
        block.rows = under_header(grid, lines[index:], (block.header_number or line[0], block.labels))
        return [block]
    return []


def starts_like_a_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell[0].isdigit() or (cell[0] in "+-.," and cell[1:3].lstrip(".,")[:1].isdigit())
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _filled(line: Line) -> list[Any]:
    return [cell for cell in line[1] if cell is not None]


def _cell(line: Line, position: int) -> Any:
    return line[1][position] if position < len(line[1]) else None


def _has_time(line: Line, clock: int) -> bool:
    cell = _cell(line, clock)
    if isinstance(cell, str) and re.fullmatch(r"\d+\W+[^\W\d]{4,}.*\D", cell):  # a footnote: "1. Levels are to OD"
        return cells.is_date(cell) or len(cell.split()) == 2
    return cell is not None and (starts_like_a_number(cell) or cells.is_date(cell))


def _has_number(line: Line, clock: int) -> bool:
    return any(cell is not None and starts_like_a_number(cell) for at, cell in enumerate(line[1]) if at != clock)


def _holds_readings(line: Line, clock: int) -> bool:
    return _has_time(line, clock) and _has_number(line, clock)


def _clocks_named(line: Line, clocks_in: ClockFinder) -> list[int]:
    filled = _filled(line)
    if len(filled) < 2 or any(map(cells.is_date, filled[:4])):  # "Date: 3 May 2024" is part of a title
        return []
    return clocks_in(list(map(header_text, line[1])))


def _known_cells(line: Line) -> int:
    parsed = [headings.parse(header_text(cell)) for cell in _filled(line)]
    return sum(bool(each.terms) or headings.is_plate_name(each.name) for each in parsed)


def _header_above(line: Line, waiting: list[Line], headers: list[tuple[int, list[int]]]) -> tuple[int, int] | None:
    """If this line is the first of a table's readings: which waiting line is its header, and its column of times."""
    fitting = []
    for index, clocks in headers[-MAX_HEADER_DEPTH:]:
        dates_first = sorted(clocks, key=lambda each: not cells.is_date(_cell(line, each)))
        clock = next((each for each in dates_first if _holds_readings(line, each)), None)
        if clock is not None:
            fitting.append((index, clock))
    if not fitting:
        return None
    near = [pair for pair in fitting if pair[0] > fitting[-1][0] - MAX_HEADER_DEPTH]
    return max(near, key=lambda pair: _known_cells(waiting[pair[0]]))


def _start(grid: Grid, lines: list[Line], index: int, clock: int) -> Block:
    """A block from the lines above its first readings, of which the one at `index` names the dates."""
    title, header_rows, below = lines[:index], [lines[index]], lines[index + 1 :]
    for line in list(takewhile(lambda each: not _has_time(each, clock), below))[:MAX_HEADER_DEPTH]:
        if _continues_header(line):
            header_rows.append(line)
            below.remove(line)
    is_alone = len(_repeated_clocks(list(map(header_text, lines[index][1])), clock)) == 1
    while is_alone and title and _groups_columns(title[-1], header_rows[0], clock):
        header_rows.insert(0, title.pop())
    block = Block(grid, lines[index][0], _labels(header_rows, clock), clock, title)
    block.names_are_plates = len(header_rows) > 1
    for line in below:
        if _has_time(line, clock) or (_has_number(line, clock) and not _is_label(line, None)):
            block.rows.append(line)
        else:
            block.title.append(line)
            block.notes += [passed_over(grid, line)] if _has_number(line, clock) else []
    return block


def _continues_header(line: Line) -> bool:
    if any(map(cells.is_number, _filled(line))):
        return False
    is_subheading = len(_filled(line)) == 1 and line[1][0] is not None
    return not is_subheading or headings.is_unit(header_text(line[1][0]))


def _groups_columns(above: Line, header: Line, clock: int) -> bool:
    """Whether the line above a header is part of it, with a cell over each group of columns."""
    texts = list(map(header_text, above[1]))
    over_clock = headings.parse(texts[clock] if clock < len(texts) else "")
    groups = [headings.parse(text) for text in texts[clock + 1 :] if text]
    if not groups or any(map(cells.is_date, _filled(above))):
        return False
    if over_clock.text and role_of(over_clock) not in (Role.PLATE, Role.LABEL, Role.DATE, Role.TIME):
        return False
    own = [text for text in map(header_text, header[1][clock + 1 :]) if text]
    if len(set(own)) < len(own) or len(own) < len(header[1]) - clock - 1 or len(texts) > len(header[1]):
        return True  # the header alone does not tell its columns apart
    is_title = any(texts[: clock + 1]) and not over_clock.has(Term.DATE, Term.TIME)
    is_known = all((group.terms or group.unit) and not group.name for group in groups)
    return is_known and not is_title


def _labels(header_rows: list[Line], clock: int) -> list[list[str]]:
    width = max(len(row) for _, row in header_rows)
    rows = [[*map(header_text, row), *[""] * (width - len(row))] for _, row in header_rows]
    for index, row in enumerate(rows[1:], start=1):
        filled = [text for text in row[clock + 1 :] if text]
        if filled and 2 * sum(map(headings.is_unit, filled)) >= len(filled) and _is_logger_row(rows[index + 1 :]):
            rows = rows[: index + 1]
            break
    for index in reversed(range(len(rows) - 1)):
        rows[index] = _spread(rows[index], rows[index + 1], clock)
    return [[row[position] for row in rows if row[position]] for position in range(width)]


def _is_logger_row(rows: list[list[str]]) -> bool:
    """Whether the rows under the units only say how a logger took its samples."""
    return {text.lower() for row in rows for text in row} <= {"", "smp", "avg", "min", "max", "tot", "std"}


def _spread(upper: list[str], lower: list[str], clock: int) -> list[str]:
    """The upper of two header rows, with each merged cell repeated over the columns that it covers.

    A CSV file does not say which cells were merged, so this goes by the lower row, in a workbook too.
    """
    # The dates are on the left of the groups, or else on their right.
    is_clock_last = not any(lower[clock + 1 :])
    columns = range(clock) if is_clock_last else range(clock + 1, len(upper))
    starts = [position for position in columns if upper[position]]
    under = [position for position in columns if lower[position]]
    spread = list(upper)

    # Where the lower row repeats itself for each upper cell, that cell may stand anywhere over its group.
    size = len(under) // len(starts) if len(starts) > 1 else 0
    groups = [under[size * count : size * (count + 1)] for count in range(len(starts))] if size > 1 else []
    if len({tuple(lower[position] for position in group) for group in groups}) == 1 and all(
        start in group for start, group in zip(starts, groups, strict=True)
    ):
        for start, group in zip(starts, groups, strict=True):
            for position in group:
                spread[position] = upper[start]
        return spread

    is_names = len(starts) > 1 and all(headings.parse(upper[start]).name for start in starts[-2:])
    widest = max((end - start for start, end in pairwise(starts)), default=0) if is_names else len(upper)
    for start, end in pairwise([*starts, columns.stop]):
        for position in range(start, min(end, start + widest)):
            if not lower[position]:
                break
            spread[position] = upper[start]
    return spread


def _is_label(line: Line, last_row: Line | None) -> bool:
    """Whether a line starts with a word where the readings have none, as a title or a total does."""
    position, first = next((pair for pair in enumerate(line[1]) if pair[1] is not None), (0, None))
    if not isinstance(first, str) or cells.is_date(first) or cells.is_number(first):
        return False
    above = _cell(last_row, position) if last_row else None
    return not isinstance(above, str) or starts_like_a_number(above) or cells.is_date(above)


def _is_summary(line: Line) -> bool:
    first = headings.parse(header_text(next(iter(_filled(line)), "")))
    return first.has(Term.CUMULATIVE, Term.STATISTIC) and not first.name


def _notes_on(block: Block, lines: list[Line]) -> list[str]:
    """A note for each line that is passed over, unless it only repeats the units."""
    worth_it = [line for line in lines if not all(headings.is_unit(header_text(cell)) for cell in _filled(line))]
    return [passed_over(block.grid, line) for line in worth_it]


def _close(block: Block, waiting: list[Line]) -> int:
    """Give a block those of the lines after its last readings that are still its own. Returns how many are."""
    last_row = block.rows[-1] if block.rows else None
    end = 0
    for index, line in enumerate(waiting):
        is_row = _has_time(line, block.clock) or _has_number(line, block.clock)
        if _is_summary(line) and is_row:
            block.notes += _notes_on(block, waiting[end : index + 1])
        elif is_row and not _is_label(line, last_row) and len(_filled(line)) > _is_text(line):
            block.notes += _notes_on(block, waiting[end:index])
            block.rows.append(line)
        else:
            continue
        end = index + 1
    return end


def _is_text(line: Line) -> bool:
    """Whether a line's first cell is text that is neither a number nor a date, such as a title "1号沉降板"."""
    first = next(iter(_filled(line)), None)
    return isinstance(first, str) and not cells.is_number(first) and not cells.is_date(first)


def _resume(blocks: list[Block], waiting: list[Line], line: Line) -> None:
    """Deal with the lines between two rows of readings. A subheading starts a block with the same header."""
    block = blocks[-1]
    subheadings: list[Line] = []
    for each in waiting:
        if _has_time(each, block.clock) and len(_filled(each)) > _is_text(each):
            block.rows.append(each)
        elif _has_number(each, block.clock) and len(_filled(each)) > _is_text(each) and not _is_summary(each):
            names_a_plate = role_of(headings.parse(header_text(_filled(each)[0]))) in (Role.PLATE, Role.LABEL)
            (subheadings if names_a_plate or subheadings else block.rows).append(each)
        elif _filled(each):
            subheadings.append(each)
    starts_again = _cell(line, block.clock) == _cell(block.rows[0], block.clock)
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
        title = [(number, row[start:end]) for number, row in block.title]
        part = replace(block, labels=block.labels[start:end], clock=lead, title=title, first_column=start)
        part.rows = [(number, row[start:end]) for number, row in block.rows]
        parts.append(part)
    return parts
