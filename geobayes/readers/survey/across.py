"""Tables whose dates run across the sheet, turned so that they run down it."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from geobayes.readers.survey import headings
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.lines import repeated_down, starts_like_a_number
from geobayes.readers.survey.roles import Role, role_of, symbol_role
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import passed_over
from geobayes.readers.tables.grid import Grid, Line, column_letter
from geobayes.readers.tables.header import header_text

MIN_DATES = 3  # in one row, for that row to be a header


def date_columns(line: Line, below: Line | None) -> list[int]:
    """Where a row's dates stand, if it is the header of a table that runs across."""
    row = line.cells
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
        first_below = next((cell for cell in below.cells if cell is not None), None)
        is_header = any(role_of(each) in (Role.TIME, Role.DATE) for each in corner) and _is_name(first_below)
    if not is_header or len(dated) < MIN_DATES:
        return []
    from_first_date = filled[filled.index(dated[0]) :]
    return dated if len(dated) > len(from_first_date) / 2 else []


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
        blocks[-1].notes += [passed_over(grid, line) for line in title if any(line.cells)]
    return blocks


def _is_name(cell: Any) -> bool:
    return isinstance(cell, str) and not starts_like_a_number(cell) and not cells.is_date(cell)


def _has_readings(line: Line, dated: list[int]) -> bool:
    return any(cell is not None and starts_like_a_number(cell) for cell in line.cells[dated[0] :])


def _turned(grid: Grid, title: list[Line], header: Line, dated: list[int], below: list[Line]) -> Block:
    """The block whose rows are the `dated` columns. The corner is the header's cells to the left of the dates."""
    corner = [headings.parse(header_text(cell)) for cell in header.cells[: dated[0]]]
    date_width = min(end - start for start, end in pairwise(dated))
    parts = _parts_of_a_date(below, dated, date_width)
    width = max(len(line.cells) for line in [header, *below]) + date_width
    rows = [line.cells + [None] * (width - len(line.cells)) for line in below if _has_readings(line, dated)]

    row_labels = _row_labels(corner, rows)
    labels = [[_clock_label(corner, header.cells[dated[0]])]]
    labels += [[*own, part] if part else own for own in row_labels for part in parts]
    turned_rows = []
    for at in dated:
        readings = [cell for row in rows for cell in row[at : at + len(parts)]]
        turned_rows.append(Line(column_letter(at), [header.cells[at], *readings]))
    quantities = [Line(header.number, [each.text]) for each in corner if each.unit and each.terms]
    return Block(
        grid=replace(grid, row_word="column"),
        header_number=column_letter(0),
        labels=labels,
        clock=0,
        title=title + quantities,
        rows=turned_rows,
        notes=_notes(grid, header, dated, below),
        is_turned=True,
        names_are_plates=True,
        positions=_positions(corner, rows, row_labels),
    )


def _parts_of_a_date(below: list[Line], dated: list[int], date_width: int) -> list[str]:
    """A date may be merged over several columns, which the next row names: "This period" and "Cumulative", say."""
    if date_width == 1 or not below or _has_readings(below[0], dated):
        return [""]
    return [header_text(cell) for cell in below[0].cells[dated[0] : dated[0] + date_width]]


def _clock_label(corner: list[headings.Heading], first_time: Any) -> str:
    if cells.is_date(first_time):
        return "Date"
    return next((each.text for each in corner if role_of(each) in (Role.TIME, Role.DATE)), "Date")


def _notes(grid: Grid, header: Line, dated: list[int], below: list[Line]) -> list[str]:
    notes = []
    others = [header_text(cell) for at, cell in enumerate(header.cells) if at > dated[0] and at not in dated and cell]
    if others:
        notes.append(f"These columns of the readings were not used: {', '.join(map(repr, others))}.")
    hidden = [str(line.number) for line in below if line.number in grid.hidden_rows]
    if hidden:
        notes.append(f"Sheet {grid.sheet!r} has hidden rows, which were read like the others: {', '.join(hidden)}.")
    return notes


def _row_labels(corner: list[headings.Heading], rows: list[list[Any]]) -> list[list[str]]:
    """For each row, the cells to the left of the dates that name its plate, its quantity or its unit."""
    columns = [[header_text(row[position]) for row in rows] for position in range(len(corner))]
    in_words = [at for at, texts in enumerate(columns) if any(map(_is_name, filter(None, texts)))]
    quantities = [at for at in in_words if not any(headings.parse(text).name for text in columns[at])]
    naming = _naming_positions(corner, in_words, quantities)
    if quantities:  # a name is merged down over its plate's rows
        for position in naming:
            columns[position] = repeated_down(columns[position])
    used = sorted({*naming, *quantities})
    return [[columns[position][index] for position in used if columns[position][index]] for index in range(len(rows))]


def _naming_positions(corner: list[headings.Heading], in_words: list[int], quantities: list[int]) -> list[int]:
    """The columns of plates' names: by their header, else by their words, else a column of numbers or the first."""
    headed = [at for at, heading in enumerate(corner) if role_of(heading) == Role.PLATE]
    if headed:
        return headed
    named = [at for at in in_words if at not in quantities]
    if named:
        return named
    numbered = [at for at, heading in enumerate(corner) if role_of(heading) == Role.LABEL]
    if numbered:
        return numbered[-1:]
    return [0] if corner and not quantities else []


def _positions(
    corner: list[headings.Heading], rows: list[list[Any]], labels: list[list[str]]
) -> dict[str, tuple[float, float]]:
    roles = [symbol_role(heading, beside_plate_names=True) or role_of(heading) for heading in corner]
    if Role.X not in roles or Role.Y not in roles or any(each.unit != "m" for each in corner if each.unit):
        return {}
    found = {}
    for row, own in zip(rows, labels, strict=True):
        pair = [row[roles.index(Role.X)], row[roles.index(Role.Y)]]
        if all(map(cells.is_number, pair)):
            x, y = cells.numbers(pair, None, cells.decimal_marks(pair) or {"."})
            found[headings.parse_rows(own).name] = x, y
    return found
