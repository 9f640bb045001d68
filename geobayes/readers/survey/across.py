"""Tables whose dates run across the sheet, turned so that they run down it."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from geobayes.readers.survey import headings
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.lines import starts_like_a_number
from geobayes.readers.survey.roles import Role, role_of, symbol_role
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import passed_over
from geobayes.readers.tables.grid import Grid, Line, column_letter
from geobayes.readers.tables.header import header_text

MIN_DATES = 3  # in one row, for that row to be a header


def date_columns(line: Line, below: Line | None) -> list[int]:
    """Where a row's dates stand, if it is the header of a table that runs across."""
    row = line[1]
    filled = [position for position, cell in enumerate(row) if cell is not None]
    if len(filled) < MIN_DATES or below is None:
        return []
    if cells.is_date(row[filled[len(filled) // 2]]):
        dated = [position for position in filled if cells.is_date(row[position])]
        is_header = not any(cells.is_number(row[position]) for position in filled)
    else:
        # "Day, 0, 14, 28" over "SP1, ...", and not over a row of readings that starts with its day
        dated = [position for position in filled if cells.is_number(row[position])]
        corner = [headings.parse(header_text(row[position])) for position in filled if position not in dated]
        first_below = next((cell for cell in below[1] if cell is not None), None)
        is_header = any(role_of(each) in (Role.TIME, Role.DATE) for each in corner) and _is_name(first_below)
    is_mostly_dates = len(dated) >= MIN_DATES and 2 * len(dated) > len(filled) - filled.index(dated[0])
    return dated if is_header and is_mostly_dates else []


def turned_blocks(grid: Grid, lines: list[Line]) -> list[Block]:
    """A block for each row of dates, with a column for each row below that."""
    dated = {index: date_columns(line, below) for index, (line, below) in enumerate(pairwise(lines))}
    starts = [index for index, positions in dated.items() if positions]
    blocks = []
    title = lines[: starts[0]] if starts else []
    for start, end in pairwise([*starts, len(lines)]):
        below = lines[start + 1 : end]
        last_read = max((at for at, line in enumerate(below) if _has_readings(line, dated[start])), default=-1)
        blocks.append(_turned(grid, title, lines[start], dated[start], below[: last_read + 1]))
        title = below[last_read + 1 :]
    if blocks:
        blocks[-1].notes += [passed_over(grid, line) for line in title if any(line[1])]
    return blocks


def _is_name(cell: Any) -> bool:
    return isinstance(cell, str) and not starts_like_a_number(cell) and not cells.is_date(cell)


def _has_readings(line: Line, dated: list[int]) -> bool:
    return any(cell is not None and starts_like_a_number(cell) for cell in line[1][dated[0] :])


def _turned(grid: Grid, title: list[Line], header: Line, dated: list[int], below: list[Line]) -> Block:
    width = max(len(row) for _, row in [header, *below])
    corner = [headings.parse(header_text(cell)) for cell in header[1][: dated[0]]]
    # Each date may be merged over several columns, such as "This period" and "Cumulative", which the next row names.
    step = min(end - start for start, end in pairwise(dated))
    has_parts = step > 1 and bool(below) and not _has_readings(below[0], dated)
    parts = [header_text(cell) for cell in below[0][1][dated[0] : dated[0] + step]] if has_parts else [""]
    rows = [[*row, *[None] * (width + step - len(row))] for number, row in below if _has_readings((number, row), dated)]

    clock_label = next((each.text for each in corner if role_of(each) in (Role.TIME, Role.DATE)), "Date")
    if cells.is_date(header[1][dated[0]]):
        clock_label = "Date"
    row_labels = _row_labels(corner, rows)
    labels = [[clock_label], *([*own, part] if part else own for own in row_labels for part in parts)]
    turned_rows = [
        (column_letter(at), [header[1][at], *(row[at + offset] for row in rows for offset in range(len(parts)))])
        for at in dated
    ]
    title = [*title, *((header[0], [each.text]) for each in corner if each.unit and each.terms)]
    block = Block(replace(grid, row_word="column"), column_letter(0), labels, 0, title, turned_rows)
    block.is_turned = True
    block.names_are_plates = True
    block.positions = _positions(corner, rows, row_labels)
    others = [header_text(cell) for at, cell in enumerate(header[1]) if at > dated[0] and at not in dated and cell]
    if others:
        block.notes.append(f"These columns of the readings were not used: {', '.join(map(repr, others))}.")
    hidden = [str(number) for number, _ in below if number in grid.hidden_rows]
    if hidden:
        block.notes.append(
            f"Sheet {grid.sheet!r} has hidden rows, which were read like the others: {', '.join(hidden)}."
        )
    return block


def _row_labels(corner: list[headings.Heading], rows: list[list[Any]]) -> list[list[str]]:
    """For each row, the cells to the left of the dates that name its plate, its quantity or its unit."""
    columns = [[header_text(row[position]) for row in rows] for position in range(len(corner))]
    in_words = [at for at, texts in enumerate(columns) if any(map(_is_name, filter(None, texts)))]
    headed = [at for at, heading in enumerate(corner) if role_of(heading) == Role.PLATE]
    labelled = [at for at, heading in enumerate(corner) if role_of(heading) == Role.LABEL]
    quantities = [at for at in in_words if not any(headings.parse(text).name for text in columns[at])]
    naming = headed or [at for at in in_words if at not in quantities] or labelled[-1:] or [0][: not quantities]
    if quantities:  # a name is merged down over its plate's rows
        for position in naming:
            for index in range(1, len(rows)):
                columns[position][index] = columns[position][index] or columns[position][index - 1]
    used = sorted({*naming, *quantities} & set(range(len(corner))))
    return [[columns[position][index] for position in used if columns[position][index]] for index in range(len(rows))]


def _positions(
    corner: list[headings.Heading], rows: list[list[Any]], labels: list[list[str]]
) -> dict[str, tuple[float, float]]:
    roles = [symbol_role(heading, beside_plate_names=True) or role_of(heading) for heading in corner]
    if Role.X not in roles or Role.Y not in roles or any(each.unit not in (None, "m") for each in corner if each.unit):
        return {}
    found = {}
    for row, own in zip(rows, labels, strict=True):
        pair = [row[roles.index(Role.X)], row[roles.index(Role.Y)]]
        if all(map(cells.is_number, pair)):
            x, y = cells.numbers(pair, None, cells.decimal_marks(pair) or {"."})
            found[headings.parse_rows(own).name] = x, y
    return found
