"""One column's cells as numbers in a wanted unit, or as dates."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import Body

MAX_FAULTS = 200  # bad cells in one column, beyond which the file as a whole is at fault
MAX_WITHOUT_UNIT = 6  # headers that one message names

_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\W\d]+)")


@dataclass(frozen=True)
class Parsed:
    """A column's values, with a blank for each of its `faults`, which are by row."""

    values: list[Any]
    faults: dict[int, InputError] = field(default_factory=dict)


def without_units(
    body: Body, header: str, column: list[Any], stated: Iterable[str | None], target: str
) -> tuple[list[Any], str | None]:
    """Cells such as "18.2 mm" less their unit, and the one unit that header, options and cells agree on."""
    given = dict.fromkeys(unit for unit in stated if unit)
    bare = []
    for cell in column:
        if isinstance(cell, str) and not cell[-1].isdigit():
            parts = _WITH_UNIT.fullmatch(cell)
            if parts and cells.is_number(parts[1]) and units.converts(parts[2], target):
                cell = parts[1]
                given[parts[2]] = None
        bare.append(cell)
    try:
        by_factor = {units.factor(unit, target): unit for unit in given}
        if len(by_factor) > 1:
            raise InputError(f"is given in both {' and '.join(by_factor.values())}; a column has one unit")
    except InputError as error:
        raise InputError(error.cause, place=f"{body.header_place}, column {header!r}") from None
    return bare, next(iter(given), None)


def decimal_marks(body: Body, columns: Iterable[list[Any]]) -> set[str]:
    """The marks that a table's numbers prove. Failing proof, only a file with semicolons may have decimal commas."""
    proven = cells.decimal_marks(chain(*columns))
    return proven or ({"."} if body.grid.delimiter != ";" else set())


def parse(
    body: Body, header: str, column: Sequence[Any], convert: Callable[[list[Any]], list[Any]], *, tolerant: bool
) -> Parsed:
    """The column through `convert`. A bad cell is refused; or if the caller is `tolerant`, listed and left blank."""
    column = list(column)
    faults: dict[int, InputError] = {}
    while True:
        try:
            return Parsed(convert(column), faults)
        except cells.CellError as error:
            place = body.grid.place(body.rows[error.index].number)
            fault = InputError(error.cause, place=f"{place}, column {header!r}")
            if not tolerant or isinstance(error, cells.AmbiguousCell):
                raise fault from None
            if len(faults) >= MAX_FAULTS:
                raise next(iter(faults.values())) from None
            faults[error.index] = fault
            column[error.index] = None


def no_unit(body: Body, missing: Sequence[tuple[str, str, str]]) -> InputError:
    """The error for columns that need a unit. Each is given as its header, its name in the options and a usual unit."""
    header, _, usual = missing[0]
    headers = ", ".join(repr(header) for header, _, _ in missing[:MAX_WITHOUT_UNIT])
    flags = " ".join(dict.fromkeys(f"--unit {name}=UNIT" for _, name, _ in missing))
    return InputError(
        f"no unit for {headers}; write it in the header, as in {f'{header} ({usual})'!r}, "
        f"or set units for the readings ({flags} on the command line)",
        place=body.header_place,
    )
