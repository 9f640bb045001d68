"""A table as rows of cells, before any cell has a meaning."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from string import ascii_uppercase
from typing import Any, NamedTuple, Self

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 10_000_000  # of a workbook, counting the blanks to the left of a filled cell
HEADER_ROWS = 100  # how far down the header may stand


class Line(NamedTuple):
    """One row. Its `number` is its place in the file; in a DataFrame, its label."""

    number: Any
    cells: list[Any]


@dataclass(frozen=True)
class Unreadable:
    """Stands in the place of a cell that could not be read, and says why."""

    cause: str


@dataclass(frozen=True)
class Grid:
    """One way to see a file as a table: a sheet of a workbook, or text split at one delimiter.

    `rest` can be gone through only once. For text split at spaces, `spans` gives where a line's cells start and end.
    """

    head: list[Line]
    rest: Iterator[Line]
    sheet: str = ""
    delimiter: str = ""
    row_word: str = "row"
    hidden_rows: frozenset[int] = field(default_factory=frozenset)
    spans: Callable[[int], list[tuple[int, int]]] = lambda number: []

    @classmethod
    def of(cls, lines: Iterable[Line], **about: Any) -> Self:
        """The lines that are not blank."""
        filled = (line for line in lines if any(cell is not None and str(cell).strip() for cell in line.cells))
        return cls(list(islice(filled, HEADER_ROWS)), filled, **about)

    def lines(self) -> Iterator[Line]:
        return chain(self.head, self.rest)

    def place(self, number: object) -> str:
        return (f"sheet {self.sheet!r}, " if self.sheet else "") + f"{self.row_word} {number}"


def column_letter(position: int) -> str:
    """A spreadsheet's name for the column at a position counted from 0: A, B, ... Z, AA."""
    earlier, letter = divmod(position, len(ascii_uppercase))
    return (column_letter(earlier - 1) if earlier else "") + ascii_uppercase[letter]
