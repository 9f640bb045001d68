"""The files that a run leaves."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes._utils.atomic import write_results

if TYPE_CHECKING:
    import pandas as pd

    from geobayes.api.results import History
    from geobayes.api.site_forecast import SiteForecast

NAMES = ("report.html", "summary.json", "forecast.csv", "result.nc")
SITE_NAMES = (*NAMES, "plates.csv", "site.xlsx")


def as_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def as_csv(table: "pd.DataFrame") -> bytes:
    """A user's text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel takes a file for UTF-8 only by its byte-order mark. Plain ASCII needs none, and scripts prefer that.
    """
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell)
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
            sheet.column_dimensions[get_column_letter(index)].width = max(len(heading) + 2, 12)
        for row in [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
            sheet.append([stored(sheet, value) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def site_files(site: "SiteForecast") -> dict[str, bytes]:
    """All but the summary."""
    import pandas as pd

    from geobayes.api.site_forecast import encode
    from geobayes.site.page import render

    tables = {"Plates": site.plates, "Forecasts": site.forecast(), "Limits": site.limits, "Flags": site.flags}
    tables |= {"Moved": site.moved, "Differentials": site.differentials}
    tables["Warnings"] = pd.DataFrame({"warning": site.warnings})
    return {
        "report.html": render(site).encode(),
        "forecast.csv": as_csv(tables["Forecasts"]),
        "plates.csv": as_csv(tables["Plates"]),
        "site.xlsx": as_workbook({name: table for name, table in tables.items() if len(table)}),
        "result.nc": encode(site),
    }


def write_outputs(history: "History", folder: Path) -> None:
    from geobayes.api.results import encode
    from geobayes.reporting.page import render

    forecast = history[-1].forecast().assign(converged=history[-1].converged)
    contents = (
        render(history).encode(),
        as_json(history.summary()).encode(),
        as_csv(forecast),
        encode(history),
    )
    write_results(folder, dict(zip(NAMES, contents, strict=True)))
