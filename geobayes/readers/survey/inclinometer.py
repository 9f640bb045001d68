"""An inclinometer's surveys: deflections with a row for each date and a column for each depth, or the reverse."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from geobayes._utils import units
from geobayes._utils.errors import InputError, listed, quoted
from geobayes.readers.tables import cells, columns
from geobayes.readers.tables.body import Body, passed_over, tidy_line, under_header
from geobayes.readers.tables.grid import Grid, Line
from geobayes.readers.tables.header import header_text
from geobayes.readers.tables.opening import Opened

MIN_DEPTHS = 5  # fewer numbers in a row are not taken for a tube's depths
LONGEST_TUBE = 500.0  # in m or feet; larger numbers are not depths
_DEPTH = re.compile(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?) ?(m|ft)?")
_BRACKETED = re.compile(r"[(\[]\s*(mm|cm|in|inch|inches)\s*[)\]]")


@dataclass(frozen=True)
class Surveys:
    """`deflections` (date, depth) are in mm, with the sign that the file has, and NaN where nothing was read."""

    sheet: str
    dates: list[datetime]
    deflections: np.ndarray
    notes: list[str]


def surveys_in(opened: Opened) -> list[Surveys]:
    """Those of each sheet that has this layout; or of a text, if it has. The grids of any other are left unread."""
    found = []
    for grid in opened.grids:
        layout = _layout(grid)
        if layout is not None:
            found.append(_read(opened, grid, *layout))
            if not grid.sheet:  # the other grids are other ways to split the same text
                break
    return found


def _layout(grid: Grid) -> tuple[int, bool] | None:
    """Which line is the header, and whether it holds the depths rather than the dates."""
    lines = [[cells.tidy(cell) for cell in row] for _, row in grid.head]
    for index, (header, below) in enumerate(pairwise(lines)):
        if cells.is_date(header[0]) or cells.is_number(header[0]):
            return None  # the readings have begun
        if _are_depths(header[1:]) and any(cells.is_date(row[0]) for row in lines[index + 1 : index + 3]):
            return index, True
        dates = [cell for cell in header[1:] if cell is not None]
        first_cells = [row[0] for row in lines[index + 1 : index + 1 + MIN_DEPTHS]]
        if dates and all(map(cells.is_date, dates)) and below and _are_depths(first_cells):
            return index, False
    return None


def _are_depths(typed: list[Any]) -> bool:
    """Whether these are enough numbers, all rising or all falling."""
    matches = [_DEPTH.fullmatch(header_text(cell)) for cell in typed if cell is not None]
    depths = [float(match[1].replace(",", ".")) for match in matches if match]
    if len(depths) < max(len(matches), MIN_DEPTHS) or max(map(abs, depths)) > LONGEST_TUBE:
        return False
    return abs(np.sign(np.diff(depths)).sum()) == len(depths) - 1


def _read(opened: Opened, grid: Grid, header_index: int, depths_across: bool) -> Surveys:
    lines = [tidy_line(grid, line) for line in grid.lines()]
    header = lines[header_index]
    notes: list[str] = []
    rows: list[Line] = []
    for line in lines[header_index + 1 :]:
        if any(map(cells.is_number, line.cells)) or cells.is_date(line.cells[0]):
            rows.append(line)
        else:
            notes.append(passed_over(grid, line))
    body = Body(grid, grid.place(header.number), under_header(grid, rows, header))
    notes += body.hidden_note()

    positions = [position for position, cell in enumerate(header.cells) if position and cell is not None]
    marks = columns.decimal_marks(body, [body.column(position) for position in positions])
    as_numbers = partial(cells.numbers, stated=opened.options.decimal, elsewhere=marks)
    parsed = [
        columns.parse(
            body, header_text(header.cells[position]), body.column(position), as_numbers, tolerant=False
        ).values
        for position in positions
    ]
    if depths_across:
        typed_dates = body.column(0)
        places = body.places()
        deflections = np.array(parsed).T
    else:
        _check_depths(body)
        typed_dates = [header.cells[position] for position in positions]
        places = [body.header_place] * len(positions)
        deflections = np.array(parsed)

    unit = _unit(opened, lines[: header_index + 1])
    if unit is None and opened.is_file:
        notes.append("The inclinometer's file gives no unit, so the documented one applies: deflection in mm.")
    dates = _dates(typed_dates, places, opened.options.date_order)
    return _in_order(grid.sheet, dates, places, deflections * units.factor(unit or "mm", "mm"), notes)


def _check_depths(body: Body) -> None:
    """A row such as "Maximum" must not pass for one more depth."""
    for cell, place in zip(body.column(0), body.places(), strict=True):
        if not _DEPTH.fullmatch(header_text(cell)):
            raise InputError(f"{quoted(header_text(cell))} is not a depth; take this row out", place=place)


def _unit(opened: Opened, head: list[Line]) -> str | None:
    """From the options, or from brackets in the title or the corner cell."""
    stated = dict(opened.options.units).get("deflection")
    if stated:
        return stated
    titles = " ".join(header_text(cell).lower() for _, row in head for cell in row)
    named = sorted(set(_BRACKETED.findall(titles)))
    if len(named) > 1:
        raise InputError(f"names the units {listed(named)}; state the deflection's with --unit deflection=UNIT")
    return named[0] if named else None


def _dates(typed: list[Any], places: list[str], order: str | None) -> list[datetime]:
    try:
        dates = cells.dates(typed, order)
    except cells.CellError as error:
        raise InputError(error.cause, place=places[error.index]) from None
    for day, place in zip_longest(dates, places):
        if day is None:
            raise InputError("has deflections but no date", place=place)
    return [day for day in dates if day]


def _in_order(sheet: str, dates: list[datetime], places: list[str], values: np.ndarray, notes: list[str]) -> Surveys:
    """By date, without the dates on which nothing was read."""
    order = sorted(range(len(dates)), key=dates.__getitem__)
    read = [row for row in order if not np.isnan(values[row]).all()]
    if not read:
        raise InputError("has no deflections", place=places[0] if places else "")
    if len(read) < len(order):
        blank = listed(f"{dates[row]:%Y-%m-%d}" for row in order if row not in read)
        notes.append(f"The inclinometer has no readings on these dates: {blank}.")
    return Surveys(sheet, [dates[row] for row in read], values[read], notes)
