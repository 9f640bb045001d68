"""From a path, a `ReadingsFile` or a DataFrame to its grids."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from geobayes._utils.errors import InputError, suggest
from geobayes.readers.tables import delimited, workbook
from geobayes.readers.tables.content import OLD_OFFICE_MARK, ZIP_MARK, read_bytes, unpacked
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.grid import HEADER_ROWS, Grid, Line
from geobayes.readers.tables.source import ReadingsFile, as_file
from geobayes.records.readings import DATAFRAME_SOURCE

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".gz")


@dataclass(frozen=True)
class Opened:
    """A workbook's `grids` are its sheets. Those of a text are the ways to split it, of which one is right."""

    options: ReadingsFile
    grids: list[Grid]
    is_file: bool
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.options.file)


@contextmanager
def open_table(source: Any, known: list[str], content: bytes | None = None) -> Iterator[Opened]:
    """An `InputError` within this context is given the file's name.

    `known` are the columns that the options may name. `content` is the file's, if it has been read already.
    """
    source = as_file(source)
    is_file = isinstance(source, ReadingsFile)
    if not is_file and not hasattr(source, "itertuples"):
        raise InputError(f"readings must be a path, a ReadingsFile or a DataFrame, not {type(source).__name__}")
    options = source if is_file else ReadingsFile(file=Path(DATAFRAME_SOURCE))
    try:
        for name, _ in options.units + options.columns:
            if name not in known:
                raise InputError(f"an option names the unknown column {name!r}; {suggest(name, known)}")
        notes: list[str] = []
        grids = _file_grids(options, content, notes) if is_file else [_frame_grid(source)]
        if not any(grid.head for grid in grids):
            raise InputError("is empty")
        yield Opened(options, grids, is_file, notes)
    except InputError as error:
        raise InputError(error.cause, file=error.file or options.file, place=error.place) from None


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, OLD_OFFICE_MARK))


def _file_grids(source: ReadingsFile, content: bytes | None, notes: list[str]) -> list[Grid]:
    content = unpacked(read_bytes(source.file) if content is None else content)
    if is_workbook(content):
        return workbook.sheets(content, source.sheet, notes)
    return delimited.splittings(decode(content, source.encoding))


def _frame_grid(frame: Any) -> Grid:
    labels = list(frame.index)
    frame = frame.reset_index(drop=frame.index.name is None or frame.index.name in frame.columns)
    header = [Line(0, list(frame.columns.get_level_values(level))) for level in range(frame.columns.nlevels)]
    rows = (Line(label, list(row)) for label, row in zip(labels, frame.itertuples(index=False), strict=True))
    return Grid([*header, *islice(rows, HEADER_ROWS)], rows, row_word="index")
