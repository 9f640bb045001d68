"""A header of several rows, as a list of labels for each column. `clock` is the column of dates or times."""

from itertools import pairwise

from geobayes.readers.survey import headings
from geobayes.readers.survey.lines import filled_cells
from geobayes.readers.survey.roles import Role, role_of
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells
from geobayes.readers.tables.grid import Line
from geobayes.readers.tables.header import header_text


def continues_header(line: Line) -> bool:
    if any(map(cells.is_number, filled_cells(line))):
        return False
    is_subheading = len(filled_cells(line)) == 1 and line.cells[0] is not None
    return not is_subheading or headings.is_unit(header_text(line.cells[0]))


def groups_columns(above: Line, header: Line, clock: int) -> bool:
    """Whether the line above a header is part of it, with a cell over each group of columns."""
    texts = list(map(header_text, above.cells))
    over_clock = headings.parse(texts[clock] if clock < len(texts) else "")
    groups = [headings.parse(text) for text in texts[clock + 1 :] if text]
    if not groups or any(map(cells.is_date, filled_cells(above))):
        return False
    if over_clock.text and role_of(over_clock) not in (Role.PLATE, Role.LABEL, Role.DATE, Role.TIME):
        return False
    own = [text for text in map(header_text, header.cells[clock + 1 :]) if text]
    if len(set(own)) < len(own) or len(own) < len(header.cells) - clock - 1 or len(texts) > len(header.cells):
        return True  # the header alone does not tell its columns apart
    is_title = any(texts[: clock + 1]) and not over_clock.has(Term.DATE, Term.TIME)
    is_known = all((group.terms or group.unit) and not group.name for group in groups)
    return is_known and not is_title


def column_labels(header_rows: list[Line], clock: int) -> list[list[str]]:
    width = max(len(row) for _, row in header_rows)
    rows = [[*map(header_text, row), *[""] * (width - len(row))] for _, row in header_rows]
    for index, row in enumerate(rows[1:], start=1):
        filled = [text for text in row[clock + 1 :] if text]
        holds_units = bool(filled) and sum(map(headings.is_unit, filled)) >= len(filled) / 2
        if holds_units and _is_logger_row(rows[index + 1 :]):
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

    groups = _repeated_groups(lower, under, starts)
    if groups:
        for start, group in zip(starts, groups, strict=True):
            for position in group:
                spread[position] = upper[start]
        return spread

    # Otherwise a cell covers the columns up to the next. The last plate's name covers no more than the others do.
    is_names = len(starts) > 1 and all(headings.parse(upper[start]).name for start in starts[-2:])
    widest = max((end - start for start, end in pairwise(starts)), default=0) if is_names else len(upper)
    for start, end in pairwise([*starts, columns.stop]):
        for position in range(start, min(end, start + widest)):
            if not lower[position]:
                break
            spread[position] = upper[start]
    return spread


def _repeated_groups(lower: list[str], under: list[int], starts: list[int]) -> list[list[int]]:
    """Each upper cell's columns, if the lower row repeats itself for each. That cell may stand over any of them."""
    if len(starts) < 2 or len(under) < 2 * len(starts):
        return []
    size = len(under) // len(starts)
    groups = [under[size * count : size * (count + 1)] for count in range(len(starts))]
    are_alike = len({tuple(lower[position] for position in group) for group in groups}) == 1
    have_a_cell_each = all(start in group for start, group in zip(starts, groups, strict=True))
    return groups if are_alike and have_a_cell_each else []
