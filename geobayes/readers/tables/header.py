"""Finding a table's header, and which column each of its cells names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geobayes._utils import units
from geobayes._utils.errors import MAX_HEADERS, InputError, quoted
from geobayes.readers.tables.cells import is_date, is_number, tidy
from geobayes.readers.tables.grid import Grid, Line, Unreadable
from geobayes.readers.tables.source import Column

MAX_HEADER_LENGTH = 200  # characters; anything longer is a remark

_QUALIFIERS = re.compile(r"\b(?:max|maximum|observed|measured|obs|total|the|of)\b")
# The unit follows in brackets, "Depth, H (m)", or after a separator, "depth_m".
_BRACKETED = re.compile(r"(.*)[(\[]\s*(?:in (?=\w))?(.*?)\s*[)\]]\W*")
_TRAILING = re.compile(r"(.*?)(?:[ _]in)?[ _,/-]+([^\W_]+)\.?")


@dataclass(frozen=True)
class Match:
    """Where a wanted column stands, its header as typed, and the unit that the header gives."""

    column: Column
    position: int
    text: str
    unit: str | None


@dataclass(frozen=True)
class Header:
    """`number` is the header's line, and `body_start` counts the grid's lines that come before the readings."""

    grid: Grid
    number: Any
    body_start: int
    cells: list[str]
    matches: list[Match]

    @property
    def place(self) -> str:
        return self.grid.place(self.number)

    def names(self) -> set[str]:
        return {match.column.name for match in self.matches if match.column.holds != "label"}


def find_headers(grids: Sequence[Grid], columns: Sequence[Column], stated: Mapping[str, str]) -> list[Header]:
    """The first row that names the most of the wanted columns: in each sheet that holds readings, or in a text."""
    required = {column.name for column in columns if column.required}

    def score(header: Header) -> tuple[int, int]:
        names = header.names()
        return len(names) if required <= names else 0, len(names)

    best = [max(_candidates(grid, columns, stated), key=score) for grid in grids if grid.head]
    headers = [header for header in best if header.grid.sheet and score(header)[0] > len(required)]
    headers = headers or [max(best, key=score)]
    for header in headers:
        _check(header, required, stated)
    return headers


def stated_position(wanted: str, headers: Sequence[str]) -> list[int]:
    """The columns that an option means: by their whole header, else by its words less the unit, else by position."""
    typed = " ".join(wanted.casefold().split())
    for is_meant in (
        lambda text: text.casefold() == typed,
        lambda text: _spaced(typed) in (_spaced(text), _spaced(_name_and_unit(text)[0])),
        lambda text: words(typed) in (words(text), words(_name_and_unit(text)[0])),
    ):
        positions = [position for position, text in enumerate(headers) if text and is_meant(text)]
        if positions:
            return positions
    return [int(typed) - 1] if typed.isdecimal() and 0 < int(typed) <= len(headers) else []


def rename_hint(name: str, text: str) -> str:
    return f'name it with columns = {{ {name} = "{text}" }} for the readings (--column on the command line)'


def no_header(place: str, names: Sequence[str]) -> InputError:
    flags = " ".join(f"--column {name}=N" for name in names)
    return InputError(
        f"has no header; add one, or name the columns by their position N, counted from 1, as in {flags}, "
        "and give their units with --unit (the keys columns and units in a model file)",
        place=place,
    )


def words(text: str) -> str:
    """A header in lower case with single spaces, less words such as "maximum" that do not change its meaning."""
    return " ".join(_QUALIFIERS.sub(" ", _spaced(text)).split())


def header_text(cell: Any) -> str:
    cell = tidy(cell)
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if cell is None else " ".join(str(cell).split())


def is_readings(line: Line) -> bool:
    """Whether a line is mostly numbers and dates, as no header is."""
    filled = [cell for cell in map(tidy, line.cells) if cell is not None]
    return 2 * sum(is_number(cell) or is_date(cell) for cell in filled) > len(filled)


def _spaced(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.casefold()).strip()


def _name_and_unit(text: str) -> tuple[str, str | None]:
    bracketed = _BRACKETED.fullmatch(text)
    return (bracketed[1], bracketed[2] or None) if bracketed else (text, None)


def _candidates(grid: Grid, columns: Sequence[Column], stated: Mapping[str, str]) -> list[Header]:
    """Each row of the grid's head as a header; or, if the first holds readings already, a header of positions."""
    found = []
    for index, line in enumerate(grid.head):
        texts = list(map(header_text, line.cells))
        if stated and is_readings(line) and all(map(str.isdecimal, stated.values())) and not index:
            texts = [f"column {position}" for position in range(1, len(texts) + 1)]
            return [Header(grid, line.number, 0, texts, _matches(texts, columns, stated))]
        found.append(Header(grid, line.number, index + 1, texts, _matches(texts, columns, stated)))
    return found


def _matches(texts: list[str], columns: Sequence[Column], stated: Mapping[str, str]) -> list[Match]:
    found = {}
    for column in columns:
        if column.name in stated:
            for position in stated_position(stated[column.name], texts):
                found[position] = Match(column, position, texts[position], _stated_unit(texts[position], column))
    unstated = [column for column in columns if column.name not in stated]
    for position, text in enumerate(texts):
        if position not in found and text and len(text) < MAX_HEADER_LENGTH and not is_number(text):
            match = _match(position, text, unstated)
            if match:
                found[position] = match
    return [found[position] for position in sorted(found)]


def _stated_unit(text: str, column: Column) -> str | None:
    trailing = _TRAILING.fullmatch(text)
    unit = _name_and_unit(text)[1] or (trailing[2] if trailing else None)
    return unit if unit and units.converts(unit, column.unit) else None


def _match(position: int, text: str, columns: Sequence[Column]) -> Match | None:
    name, unit = _name_and_unit(text)
    trailing = _TRAILING.fullmatch(text)
    found = []
    for column in columns:
        known = (column.name, *column.synonyms)
        if column.extra and unit and not units.converts(unit, column.unit):
            continue
        if words(name) in known:
            found.append(Match(column, position, text, unit))
        elif trailing and words(trailing[1]) in known and units.converts(trailing[2], column.unit):
            found.append(Match(column, position, text, trailing[2]))
    # One name can stand for two columns, as x does in metres and in degrees.
    fitting = [each for each in found if len(found) > 1 and each.unit and units.converts(each.unit, each.column.unit)]
    return next(iter(fitting + found), None)


def _check(header: Header, required: set[str], stated: Mapping[str, str]) -> None:
    first_line = header.grid.head[max(header.body_start - 1, 0)]
    if isinstance(first_line.cells[0], Unreadable):
        raise InputError(first_line.cells[0].cause, place=header.place)
    names = [match.column.name for match in header.matches]
    if not names and is_readings(first_line):
        raise no_header(header.place, sorted(required) or ["NAME"])
    for name in sorted(required | set(stated)):
        if name not in names:
            found = ", ".join(map(quoted, header.cells[:MAX_HEADERS]))
            wanted = repr(stated[name]) if name in stated else name
            raise InputError(f"no column {wanted} among {found}; {rename_hint(name, 'its header')}", place=header.place)
    for match in header.matches:
        twins = [each.text for each in header.matches if each.column == match.column]
        if len(twins) > 1 and match.column.holds == "number" and not match.column.extra:
            raise InputError(
                f"both {twins[0]!r} and {twins[1]!r} could be the {match.column.name}; "
                + rename_hint(match.column.name, "its header"),
                place=header.place,
            )
