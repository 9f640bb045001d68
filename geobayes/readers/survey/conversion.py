"""A block's cells as numbers and dates."""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes.readers.survey import titles
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.grouping import SheetColumn, Wanted
from geobayes.readers.survey.record import Series
from geobayes.readers.survey.roles import LOADING, SOURCES, Role, unit_of
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells, columns
from geobayes.readers.tables.body import Body
from geobayes.readers.tables.source import ReadingsFile, option

# Few plates have ever settled this far, so numbers that would exceed it as centimetres are millimetres.
MAX_LIKELY_SETTLEMENT = 15.0  # m
LOGGER_BLANKS = (-99999, -9999, -7999, -999, 9999, 99999)
FAR_BEYOND = 1.5  # times the largest reading; a code that is nearer may be a reading itself
MONTHS = 12
_OPTION_NAMES = {Role.LEVEL: Role.PLATE_LEVEL, Role.HEIGHT: Role.FILL}


@dataclass
class Converted:
    """A column over all the block's rows. `faults` are bad cells, and `remarks` words in place of a reading."""

    series: Series
    faults: dict[int, InputError] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)


class Converter:
    """Converts the `used` columns of one block. Those that only serve as checks are dropped if they cannot be read."""

    def __init__(self, block: Block, body: Body, options: ReadingsFile, wanted: Wanted) -> None:
        self.block = block
        self.body = body
        self.options = options
        self.wanted = wanted

    def numbers(self, used: list[SheetColumn], needed: set[SheetColumn]) -> dict[SheetColumn, Converted]:
        typed: dict[SheetColumn, list[Any]] = {}
        unit: dict[SheetColumn, str | None] = {}
        for column in used:
            try:
                typed[column], unit[column] = self._without_units(column)
            except InputError:
                if column in needed:
                    raise
        marks = columns.decimal_marks(self.body, typed.values())
        convert = partial(cells.numbers, stated=self.options.decimal, elsewhere=marks)

        bare = [each for each in typed if not unit[each] and any(cell is not None for cell in typed[each])]
        unit |= self._settlement_units([each for each in bare if each.role == Role.SETTLEMENT], typed, marks)
        missing = [each for each in bare if each in needed and not unit[each]]
        if missing:
            named = [(each.heading.text, self._option_names(each)[0], self._target(each)) for each in missing]
            raise columns.no_unit(self.body, named)

        found = {}
        for column in typed:
            try:
                if unit[column] or column not in bare:
                    found[column] = self._convert(column, typed[column], unit[column], convert)
            except InputError:
                if column in needed:
                    raise
        return found

    def dates(self, column: SheetColumn, order_elsewhere: str | None) -> columns.Parsed:
        typed = self.body.column(column.position)
        order = self.options.date_order or _order_in_header(column.heading.text)
        if order_elsewhere and not order and not cells.date_orders(typed):
            order = order_elsewhere
        convert = partial(cells.dates, order=order)
        parsed = columns.parse(self.body, column.heading.text, typed, convert, tolerant=True)
        return columns.Parsed(self._unswapped(column, typed, parsed.values), parsed.faults)

    def _target(self, column: SheetColumn) -> str:
        return self.wanted.instruments[column.instrument] if column.instrument else unit_of(column.role)

    def _option_names(self, column: SheetColumn) -> list[str]:
        """The names under which the option `units` may give this column's."""
        if column.instrument:
            return [column.instrument]
        roles = [role for role in (column.stated, _OPTION_NAMES.get(column.role, column.role)) if role]
        names = [role.value for role in roles]
        return [self.wanted.surface, *names] if Role.SETTLEMENT in roles else names

    def _without_units(self, column: SheetColumn) -> tuple[list[Any], str | None]:
        by_option = dict(self.options.units)
        stated = [column.heading.unit, *(by_option.get(name) for name in self._option_names(column))]
        if column.role in (Role.X, Role.Y) and not any(stated):
            stated = ["m"]
        if column.role == Role.INCREMENT and not any(stated):
            stated = [by_option.get(self.wanted.surface)]
        typed = self.body.column(column.position)
        return columns.without_units(self.body, column.heading.text, typed, stated, self._target(column))

    def _settlement_units(
        self, bare: list[SheetColumn], typed: dict[SheetColumn, list[Any]], marks: set[str]
    ) -> dict[SheetColumn, str | None]:
        """The unit of settlement columns that have none: the title's, or the only one that their numbers allow."""
        if not bare:
            return {}
        in_title = titles.settlement_unit(self.block.title, self.block.grid.sheet)
        if in_title:
            return dict.fromkeys(bare, in_title)
        try:
            numbers = [cells.numbers(list(filter(cells.is_number, typed[each])), None, marks) for each in bare]
        except InputError:
            return {}
        moved = max((_movement(each) for each in numbers if len(each) > 2), default=0.0)
        if moved * units.factor("cm", "m") <= MAX_LIKELY_SETTLEMENT:
            return {}
        self.block.notes.append(
            f"The settlement has no unit. It changes by over {moved:g}, which can only be millimetres, and was read "
            "so. To be sure, write the unit in the header, or use --unit settlement=mm."
        )
        return dict.fromkeys(bare, "mm")

    def _convert(self, column: SheetColumn, typed: list[Any], unit: str | None, convert: Any) -> Converted:
        heading = column.heading
        target = self._target(column)
        remarks = {}
        if column.role != Role.TIME:
            remarks = {row: cell for row, cell in enumerate(typed) if isinstance(cell, str) and cells.is_words(cell)}
            typed = [None if row in remarks else cell for row, cell in enumerate(typed)] if remarks else typed
        parsed = columns.parse(self.body, heading.text, typed, convert, tolerant=True)
        values = np.array(parsed.values, dtype=float)
        if column.role in (*SOURCES, *LOADING, Role.INSTRUMENT):
            for row in _logger_blanks(values):
                remarks[row] = f"{values[row]:g}"
                values[row] = np.nan
        is_settlement = column.role in (Role.SETTLEMENT, Role.INCREMENT)
        says_settlement = heading.has(Term.SETTLEMENT) and not heading.has(Term.MOVEMENT)
        series = Series(
            column.role,
            heading.text,
            unit,
            values * units.factor(unit or target, target),
            [(column.place, heading.text)],
            instrument=column.instrument,
            stated=column.stated,
            doubt=column.doubt,
            says_cumulative=heading.has(Term.CUMULATIVE),
            is_vague=is_settlement and not says_settlement,
            has_symbol=len(heading.name) == 1,
            says_extension=heading.has(Term.EXTENSION),
        )
        return Converted(series, parsed.faults, remarks)

    def _unswapped(self, column: SheetColumn, typed: list[Any], dates: list[Any]) -> list[Any]:
        """Notice dates whose day and month a spreadsheet swapped wherever it could, leaving the others as text."""
        is_stored = [isinstance(cell, date) or _is_year_first(cell) for cell in typed]
        stored = [row for row, moment in enumerate(dates) if moment and is_stored[row]]
        as_text = cells.date_orders(cell for cell, flag in zip(typed, is_stored, strict=True) if not flag)
        if not stored or len(as_text) != 1 or any(dates[row].day > MONTHS for row in stored):
            return dates
        swapped = list(dates)
        for row in stored:
            swapped[row] = dates[row].replace(day=dates[row].month, month=dates[row].day)
        if _travel(swapped) >= _travel(dates):
            return dates
        row = next(row for row in stored if swapped[row] != dates[row])
        place = self.body.grid.place(self.body.rows[row].number)
        example = f"{dates[row]:%d %B %Y} on {place} for {swapped[row]:%d %B %Y}"
        if not self.options.date_order:
            raise InputError(
                f"the dates are out of order, as if a spreadsheet had swapped day and month where it could: {example}. "
                f"To swap them back, {option('date_order', as_text.pop())}",
                place=f"{self.body.header_place}, column {column.heading.text!r}",
            )
        self.block.notes.append(f"Day and month were swapped back where a spreadsheet had swapped them: {example}.")
        return swapped


def _movement(readings: list[float]) -> float:
    """The second largest distance from the first reading, since the largest may be a slip of the pen."""
    distances = sorted(abs(reading - readings[0]) for reading in readings)
    return distances[-2]


def _logger_blanks(values: np.ndarray) -> list[int]:
    """The rows that hold a logger's code for "not read", far beyond every real reading."""
    is_code = np.isin(values, LOGGER_BLANKS)
    real = abs(values[~is_code & ~np.isnan(values)])
    if not is_code.any() or not len(real):
        return []
    return np.flatnonzero(is_code & (abs(values) > FAR_BEYOND * real.max())).tolist()


def _order_in_header(text: str) -> str | None:
    """The order that a header such as "Date (dd/mm/yyyy)" gives."""
    letters = "".join(letter for letter in text.lower() if letter.isalpha())
    if any(pattern in letters for pattern in ("ddmmyy", "ddmmjj", "ttmmjj", "jjmmaa", "ddmmaa")):
        return "dmy"
    return "mdy" if "mmddyy" in letters else None


def _is_year_first(cell: Any) -> bool:
    return cell is not None and str(cell)[:4].isdigit()


def _travel(dates: list[datetime | None]) -> float:
    """The days that a column of dates moves, forwards and backwards."""
    return sum(abs((later - earlier).days) for earlier, later in pairwise(filter(None, dates)))
