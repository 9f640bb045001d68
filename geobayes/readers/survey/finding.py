"""All the blocks of a file: on each sheet of a workbook, or in a text split at its likeliest delimiter."""

from itertools import pairwise

from geobayes._utils.errors import InputError, quoted_headers
from geobayes.readers.survey import across, blocks, headings
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.grouping import Wanted
from geobayes.readers.survey.roles import CLOCKS, Role, role_of
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import tidy_line
from geobayes.readers.tables.grid import Grid, Unreadable
from geobayes.readers.tables.header import header_text, is_readings, no_header, rename_hint, stated_position
from geobayes.readers.tables.opening import Opened

SAMPLED_LINES = 20  # in which numbers are counted, to choose a delimiter


def blocks_in(opened: Opened, wanted: Wanted) -> list[Block]:
    """At least one block, or an error that says what the file lacks."""
    grids = [grid for grid in opened.grids if grid.head]
    if grids[0].delimiter:
        grids = [max(grids, key=lambda grid: _fit_of_delimiter(grid, wanted))]
    found = [block for grid in grids for block in _blocks(grid, wanted)]
    if not found:
        raise _no_table(grids[0])
    return found


def _blocks(grid: Grid, wanted: Wanted) -> list[Block]:
    stated = [wanted.stated[role] for role in CLOCKS if role in wanted.stated]
    is_by_position = bool(stated) and all(map(str.isdecimal, stated))
    stated_headers = [] if is_by_position else stated  # a position says nothing of which row is the header

    def clocks_in(texts: list[str]) -> list[int]:
        named = [at for header in stated_headers for at in stated_position(header, texts) if texts[at]]
        return named or [at for at, text in enumerate(texts) if text and role_of(headings.parse(text)) in CLOCKS]

    lines = [tidy_line(grid, line) for line in grid.lines()]
    lines = [line for line in lines if any(cell is not None for cell in line.cells)]
    if any(across.date_columns(line, below) for line, below in pairwise(lines[: len(grid.head)])):
        return across.turned_blocks(grid, lines)
    found = blocks.find_blocks(grid, lines, clocks_in)
    if any(block.rows for block in found):
        return found
    stated_column = int(stated[0]) - 1 if is_by_position else None
    return blocks.block_by_its_dates(grid, lines, stated_column) or found


def _fit_of_delimiter(grid: Grid, wanted: Wanted) -> tuple[bool, bool, bool, int]:
    """How well a delimiter splits the top of a text; the highest is best. Spaces come last, since headers have them."""
    sound = [line for line in grid.head if not isinstance(line.cells[0], Unreadable)]
    top = Grid(sound, iter(()))  # with no delimiter, so that a ragged line is left for the real reading to refuse
    found = _blocks(top, wanted)
    parsed = [headings.parse_rows(labels) for block in found for labels in block.labels]
    known_headings = len({each.text for each in parsed if each.terms or each.unit})
    numbers = sum(cells.is_number(cells.tidy(cell)) for _, row in sound[:SAMPLED_LINES] for cell in row)

    has_readings = any(block.rows for block in found)
    has_header = has_readings and known_headings > 1
    return has_readings, has_header, has_header and grid.delimiter != " ", numbers + known_headings


def _no_table(grid: Grid) -> InputError:
    if is_readings(grid.head[0]):
        return no_header(grid.place(grid.head[0].number), [Role.TIME, Role.SETTLEMENT])
    number, widest = max(grid.head, key=lambda line: len(line.cells))
    texts = quoted_headers([header_text(cell) for cell in widest])
    cause = f"has no time or date column among {texts}; {rename_hint(Role.TIME, 'its header')}"
    return InputError(cause, place=grid.place(number))
