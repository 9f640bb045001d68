"""The names and the formats of the files that a run leaves."""

import io
import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

REPORT = "report.html"
SUMMARY = "summary.json"
FORECAST = "forecast.csv"
RESULT = "result.nc"
PLATES = "plates.csv"
WORKBOOK = "site.xlsx"
NAMES = (REPORT, SUMMARY, FORECAST, RESULT)
SITE_NAMES = (*NAMES, PLATES, WORKBOOK)

_FORMULA_STARTS = tuple("=+-@\t\r")
_MIN_COLUMN_WIDTH = 12  # characters
_MAX_INDENTED = 20_000  # readings


def as_json(summary: dict[str, Any]) -> str:
    """A logger's is on one line, since Python takes ten times as long to indent."""
    is_long = len(summary.get("readings", ())) > _MAX_INDENTED
    return json.dumps(summary, indent=None if is_long else 2, allow_nan=False) + "\n"


def as_csv(table: "pd.DataFrame") -> bytes:
    """A user's text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel takes a file for UTF-8 only by its byte-order mark. Plain ASCII needs none, and scripts prefer that.
    """
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell)
    text = str(safe.to_csv(index=False, float_format="%.8g", lineterminator="\n"))
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_workbook(tables: "dict[str, pd.DataFrame]") -> bytes:
    """A sheet for each table. Text is stored as text, so that none is run as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def stored(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str | list):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        cell.data_type = "s"
        return cell

    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for index, heading in enumerate(table.columns, start=1):
            sheet.column_dimensions[get_column_letter(index)].width = max(len(heading) + 2, _MIN_COLUMN_WIDTH)
        for row in [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
            sheet.append([stored(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
