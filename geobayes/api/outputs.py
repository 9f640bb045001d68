"""The names and the formats of the files that a run leaves."""

import io
import json
from collections.abc import Iterator, Sequence, Sized
from itertools import batched
from typing import TYPE_CHECKING, Any

from geobayes.records.readings import Reading

if TYPE_CHECKING:
    import pandas as pd

REPORT = "report.html"
SUMMARY = "summary.json"
FORECAST = "forecast.csv"
RESULT = "result.nc"
PLATES = "plates.csv"
TABLES = "tables.xlsx"
SITE_TABLES = "site.xlsx"
NAMES = (REPORT, SUMMARY, FORECAST, RESULT, TABLES)
SITE_NAMES = (REPORT, SUMMARY, FORECAST, RESULT, PLATES, SITE_TABLES)

_FORMULA_STARTS = tuple("=+-@\t\r")
_MIN_COLUMN_WIDTH = 10  # characters
_MAX_COLUMN_WIDTH = 70
_MAX_AT_ONCE = 20_000  # readings


def are_many(readings: Sized) -> bool:
    """Whether they are a logger's, whose text would take too much time and memory to make in the usual way."""
    return len(readings) > _MAX_AT_ONCE


def json_pieces(readings: Sequence[Reading]) -> Iterator[bytes]:
    """The JSON list of their rows."""
    yield b"["
    for index, some in enumerate(batched(readings, _MAX_AT_ONCE)):
        rows = json.dumps([reading.as_row() for reading in some], allow_nan=False)[1:-1]
        yield (f", {rows}" if index else rows).encode()
    yield b"]"


def summary_pieces(without_readings: dict[str, Any], readings: Sequence[Reading]) -> Iterator[bytes]:
    """The JSON of a summary, with these readings as its last key."""
    yield json.dumps(without_readings, allow_nan=False).removesuffix("}").encode()
    yield b', "readings": '
    yield from json_pieces(readings)
    yield b"}\n"


def as_json(summary: dict[str, Any]) -> str:
    """A logger's is on one line, since Python takes ten times as long to indent."""
    indent = None if are_many(summary.get("readings", ())) else 2
    return json.dumps(summary, indent=indent, allow_nan=False) + "\n"


def as_csv(table: "pd.DataFrame") -> bytes:
    """A user's text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel takes a file for UTF-8 only by its byte-order mark. Plain ASCII needs none, and scripts prefer that.
    """
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell)
    text = str(safe.to_csv(index=False, float_format="%.8g", lineterminator="\n"))
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_workbook(tables: "dict[str, pd.DataFrame]") -> bytes:
    """A sheet for each table that has rows. Text is stored as text, so that none is run as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def stored(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str | list | dict):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        cell.data_type = "s"
        return cell

    book = Workbook(write_only=True)
    for name, table in tables.items():
        if table.empty:
            continue
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for index, heading in enumerate(table.columns, start=1):
            texts = [heading, *(cell for cell in table[heading] if isinstance(cell, str))]
            width = min(max(*map(len, texts), _MIN_COLUMN_WIDTH), _MAX_COLUMN_WIDTH)
            sheet.column_dimensions[get_column_letter(index)].width = width + 2
        for row in [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
            sheet.append([stored(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
