"""One synthetic plate, and ways to write it as surveyors do."""

import csv
import io
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import geobayes as gb
from geobayes._utils import units
from geobayes.records.readings import Readings
from geobayes.site.readings import read_any

FAULTS = Path(__file__).parent / "faults"
_CONTROL = list(csv.reader((FAULTS / "control.csv").read_text().splitlines()))[1:]
DATES = [date.fromisoformat(row[0]) for row in _CONTROL]
DAYS = np.array([(each - DATES[0]).days for each in DATES])
MM = np.array([int(row[1]) for row in _CONTROL])
FILL = np.array([float(row[2]) for row in _CONTROL])
CHANGE = np.diff(MM, prepend=0)
PLATE = (2.35 - MM / 1000).round(3)
GROUND = (PLATE + FILL).round(3)
LENGTH = np.where(FILL > 2, 5.0, 3.0)
ROD = (PLATE + LENGTH).round(3)


def table(columns, dates=DATES):
    """Rows under one header row, with the dates first."""
    listed = [np.asarray(values, dtype=object).tolist() for values in columns.values()]
    return [["Date", *columns], *map(list, zip(dates, *listed, strict=True))]


def save(path, sheets, delimiter=",", decimal=".", encoding="utf-8", date_format="%Y-%m-%d"):
    """`sheets` is a list of rows, or such lists by sheet. The suffix of `path` chooses the format."""
    sheets = sheets if isinstance(sheets, dict) else {"Sheet1": sheets}
    if path.suffix == ".csv":

        def typed(cell):
            if isinstance(cell, date):
                return date_format(cell) if callable(date_format) else cell.strftime(date_format)
            return f"{cell:.10g}".replace(".", decimal) if isinstance(cell, float) else cell

        stream = io.StringIO()
        rows = [list(map(typed, row)) for row in next(iter(sheets.values()))]
        width = max(map(len, rows))
        csv.writer(stream, delimiter=delimiter).writerows(row + [None] * (width - len(row)) for row in rows)
        path.write_bytes(stream.getvalue().encode(encoding))
    else:
        {".xlsx": _save_xlsx, ".xls": _save_xls, ".ods": _save_ods}[path.suffix](path, sheets)
    return path


def _save_xlsx(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _save_xls(path, sheets):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                if cell is not None:
                    sheet.write(number, position, cell, *([dated] if isinstance(cell, date) else []))
    book.save(str(path))


def _save_ods(path, sheets):
    import pandas as pd

    with pd.ExcelWriter(path, engine="odf") as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows, dtype=object).to_excel(writer, sheet_name=name, header=False, index=False)


def rows_of(path):
    """A workbook's first sheet, as `save` takes it."""
    rows = openpyxl.load_workbook(path).worksheets[0].iter_rows(values_only=True)
    return [[cell.date() if isinstance(cell, datetime) else cell for cell in row] for row in rows]


def read(path, **options):
    return read_any(gb.Plate(), gb.ReadingsFile(file=path, **options))


def plates(found):
    return {"": found} if isinstance(found, Readings) else found.by_name


def millimetres(readings):
    return [row.value * units.factor(row.unit, "mm") for row in readings.rows]


def fills(readings):
    """The fill at each reading, or None if it is unknown."""
    corners = readings.context.fill
    return np.interp(readings.stages(), *np.transpose(corners)).tolist() if corners else None


def assert_control(readings, fill=FILL, scale=1, rows=slice(None)):
    assert np.array(readings.stages()) // 1 == pytest.approx(DAYS[rows])
    assert millimetres(readings) == pytest.approx((scale * MM[rows]).round())
    assert fills(readings) == (None if fill is None else pytest.approx(fill[rows]))
