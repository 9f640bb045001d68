"""Time and memory of `geobayes check` on large synthetic files, beside pandas reading the same file.

Run with: python dev python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import psutil

PLATES = 5000
HEADER = ["Date", "Settlement (mm)", "Fill (m)"]


def record(plate, count):
    days = 7 * np.arange(count)
    settlement = ((400 + plate % 500) * -np.expm1(-days / 300)).round().tolist()
    dates = [date(2022, 1, 3) + timedelta(int(day)) for day in days]
    return [[day, mm, 3.0 * (mm > 0)] for day, mm in zip(dates, settlement, strict=True)]


def write_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet.close()
    book.save(path)


def sheet_each(path):
    write_workbook(path, ((f"P{plate}", [HEADER, *record(plate, 50)]) for plate in range(PLATES)))


def plate_column(path):
    rows = [[f"P{plate}", *row] for plate in range(PLATES) for row in record(plate, 150)]
    write_workbook(path, [("All", [["Plate", *HEADER], *rows])])


def column_each(path):
    records = [record(plate, 200) for plate in range(PLATES - 1)]
    rows = [[own[0][0], *(row[1] for row in own)] for own in zip(*records, strict=True)]
    write_workbook(path, [("All", [["Date", *(f"P{plate} (mm)" for plate in range(PLATES - 1))], *rows])])


def measured(*arguments):
    """Seconds, peak megabytes and exit status of a Python process."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    return time.perf_counter() - start, peak / 1e6, process.returncode


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for write in (sheet_each, plate_column, column_each):
            write(path := Path(folder, "site.xlsx"))
            seconds, megabytes, status = measured("-m", "geobayes", "check", str(path))
            with_pandas = f"import pandas; pandas.read_excel({str(path)!r}, sheet_name=None, engine='openpyxl')"
            ratio = seconds / measured("-c", with_pandas)[0]
            print(f"{write.__name__}: {ratio:.1f}x pandas ({seconds:.0f} s), {megabytes:.0f} MB, exit {status}")
