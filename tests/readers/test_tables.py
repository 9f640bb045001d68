"""The table reader: each file gives the clean file's result, or a message with the cause."""

import math
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from conftest import notes_of, readings_of
from hypothesis import given
from hypothesis import strategies as st

import geobayes as gb
from geobayes.readers.tables import cells, grid

CLEAN = "depth (m),settlement (mm),deflection (mm)\n8.6,18.2,\n11.8,34,60.5\n"
EXPECTED = [("settlement", 8.6, 18.2), ("deflection", 11.8, 60.5), ("settlement", 11.8, 34.0)]
HEAD = "depth (m),settlement (mm)\n"
ROWS = [["Depth (m)", "Settlement (mm)", "Deflection (mm)"], [8.6, 18.2, None], [11.8, 34, 60.5]]


@pytest.fixture
def read(tnec, tmp_path):
    def read(content, **options):
        path = tmp_path / "site.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return readings_of(tnec, gb.ReadingsFile(file=path, **options))

    return read


def values(readings):
    return [(row.quantity, row.at, pytest.approx(row.value)) for row in readings.rows]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path.read_bytes()


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Baugrube Süd, 20 °C\n" + CLEAN).encode("cp1252"),
    "chinese code page": ("基坑监测\n" + CLEAN).encode("gbk"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'depth (m),settlement (mm),deflection (mm)\n"8,6","18,2",\n"11,8",34,"60,5"\n',
    "spaces": "depth (m)  settlement (mm)  deflection (mm)\n 8.6  18.2  -\n11.8  34  60.5\n",
    "titles and blanks": "Settlement survey,,\nDepth,19.7\n\n" + CLEAN.replace("\n", "\n,,\n\n") + "# end\n",
    "capitals": CLEAN.upper(),
    "synonyms": "Excavation depth [m],Max. ground settlement [mm],Wall deflection in mm\n8.6,18.2,n/a\n11.8,34,60.5\n",
    "other units": "depth_ft,settlement_cm,deflection_m\n28.2,1.82,\n38.7,3.4,0.0605\n",
    "row of units": "depth,settlement,deflection\n(m),cm,mm\n8.6,1.82\n11.8,3.4,60.5\n",
    "units in cells": "depth,settlement,deflection\n8.6 m,18.2mm,\n11.8 m,34 mm,6.05 cm\n",
    "unsorted": 'stage,deflection (mm),depth (m),settlement (mm),remark\n4,60.5,11.8,34,"wet,\nwindy"\n3,,8.6,18.2,\n',
    "a row each": CLEAN.replace("34,60.5", "34,\n11.8,,60.5"),
    "joined files": CLEAN.replace("11.8", CLEAN.splitlines()[0] + "\n11.8"),
    "stages to come": CLEAN + "15.2,,\n",
    "odd spaces": CLEAN.replace(",", "\u00a0, "),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, name):
    readings = read(SAME[name])
    assert (values(readings), readings.notices) == (EXPECTED, ())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace(" (m)", "").replace(" (mm)", ""), "depth in m, settlement in mm, deflection in mm"),
        (CLEAN.replace("18.2", "-18.2").replace("34", "−34"), "counted negative"),
        (CLEAN + "8.6,18.2,\n", "counted once"),
        (CLEAN + "Checked on site\n", "line 4 of the readings was passed over"),
        (CLEAN.replace("deflection (mm)", "deflection (mm),strut (kN)").replace("60.5", "60.5,900"), "'strut (kN)'"),
    ],
)
def test_what_is_assumed_or_passed_over_is_said(read, content, note):
    readings = read(content)
    assert values(readings) == EXPECTED
    assert [note in each for each in notes_of(readings)] == [True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 255)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04junk", "is damaged"),
        ("level,settlement\n8.6,1\n", "line 1: no column depth among 'level', 'settlement'"),
        ("depth,strut\n8.6,1\n", "no settlement or deflection column"),
        ("depth,deflection,setlement\n8.6,1,2\n", "'setlement' is not recognised; if it is the settlement"),
        ("depth,settlement A,deflection\n8.6,1,2\n", "'settlement A' is not recognised"),
        ("depth,settlement (mm),settlement (cm)\n8.6,1,2\n", "could be the settlement"),
        ("depth (m),settlement (kPa)\n8.6,1\n", r"line 1, column 'settlement \(kPa\)': wrong dimension"),
        (HEAD + "8.6,1 cm\n", "both mm and cm"),
        (HEAD + "8.6,18.2\n10,20\n", "line 3: no stage has a depth of 10 m; the stages are at 8.6, 11.8"),
        (HEAD + "8.6,18.2\n8.6,19\n", "line 3: a second settlement at 8.6 m, after the one on line 2"),
        (HEAD + "8.6,18.2\n,20\n", "line 3: has readings but no depth"),
        (HEAD + "8.6,1O\n", r"line 2, column 'settlement \(mm\)': '1O' is not a number"),
        (HEAD + "8.6,>50\n", "'>50' is not a number"),
        (HEAD + "8.6,1e999\n", "not a finite number"),
        (HEAD + "8.6,18\nTotal,18\n", "line 3, .*'Total' is not a number"),
        (HEAD + "8.6,18,2\n", "line 2: has 3 cells under a header of 2"),
        (HEAD + "8.6,18\n11.8,-34\n", "line 3: .* use one sign"),
        (HEAD + '8.6,"1,250"\n', r"'1,250' is ambiguous: 1.25 with a decimal comma, 1250 .*--decimal"),
        ('depth,settlement,remark\n8.6,18,"wet\n11.8,34,dry\n', "line 2: a quotation mark was left open"),
        ("depth settlement deflection\n8.6      45\n", "line 2: has a gap"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_place_and_cause(read, content, message):
    with pytest.raises(gb.InputError, match=f"site.csv: .*{message}"):
        read(content)


def test_options_settle_what_is_open(read):
    assert values(read('depth,settlement\n"8,6","1,250"\n')) == [("settlement", 8.6, 1.25)]
    assert values(read(HEAD + '8.6,"1,250"\n', decimal=".")) == [("settlement", 8.6, 1250)]
    content = "深度,沉降\n8.6,1.82\n".encode("gbk")
    options = {"columns": {"depth": "深度", "settlement": "沉降"}, "units": {"depth": "m", "settlement": "cm"}}
    assert values(read(content, encoding="gbk", **options)) == EXPECTED[:1]
    with pytest.raises(gb.InputError, match="did you mean 'settlement'"):
        read(CLEAN, units={"setlement": "mm"})


def test_dates_are_kept_and_ambiguous_ones_name_their_option(read):
    content = "date," + HEAD + "03/04/2024,8.6,18\n"
    assert "3 April 2024 or 4 March 2024" in notes_of(read(content))[0]
    assert "--date-order" in notes_of(read(content))[0]
    assert read(content, date_order="mdy").rows[0].date == "2024-03-04"
    assert read(content + "25/04/2024,11.8,30\n").rows[0].date == "2024-04-03"


@pytest.mark.parametrize(
    "text",
    ["2024-04-23", "2024/4/23", "20240423", "23.04.2024", "23/4/24", "4/23/2024", "23-Apr-24", "April 23rd, 2024",
     "Tue 23 April 2024", "2024-04-23T00:00:00Z", "4/23/2024 12:00 AM", "2024年4月23日", "45405"],
)  # fmt: skip
def test_usual_date_spellings(text):
    assert cells.dates([text, None], None) == [datetime(2024, 4, 23), None]


@pytest.mark.parametrize("column", [["31/02/2024"], ["23/04/2024", "04/23/2024"], ["soon"], ["April 2024"]])
def test_impossible_dates_are_refused(column):
    with pytest.raises(gb.InputError, match="is not a date"):
        cells.dates(column, None)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_in_any_locale_are_read_right_or_refused_as_ambiguous(integers, places, marks):
    numbers = [each / 10**places for each in integers]
    column = [f"{each:,.{places}f}".translate(str.maketrans(",.", marks)) for each in numbers]
    assert cells.numbers(column, marks[1], set()) == pytest.approx(numbers)
    try:
        assert cells.numbers(column, None, set()) == pytest.approx(numbers)
    except gb.InputError as error:
        assert "ambiguous" in str(error)


@given(st.text('0189.,;-"\n\t e(m)', max_size=40))
def test_no_text_crashes_the_reader(tnec, tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(HEAD + text)
    try:
        assert all(math.isfinite(row.value) for row in readings_of(tnec, path).rows)
    except gb.InputError as error:
        assert error.file == str(path)


def test_workbooks(read, tmp_path):
    path = tmp_path / "book.xlsx"
    assert (
        values(read(workbook(path, Cover=[["Report"]], Data=[["Site"], [], *([None, *row] for row in ROWS)])))
        == EXPECTED
    )
    both = workbook(path, North=ROWS, South=ROWS[:2])
    with pytest.raises(gb.InputError, match=r"'North' and 'South' both hold readings.*--sheet"):
        read(both)
    assert values(read(both, sheet="South")) == EXPECTED[:1]
    with pytest.raises(gb.InputError, match=r"sheet 'Data', row 2, column .*a formula with no stored result"):
        read(workbook(path, Data=[ROWS[0], [8.6, "=2*9.1"]]))


def test_a_dataframe_is_read_and_left_unchanged(tnec):
    frame = pd.DataFrame(ROWS[1:], columns=["depth", "settlement", "deflection"])
    before = frame.copy()
    for given_as in (frame, frame.set_index("depth"), frame.convert_dtypes()):
        readings = readings_of(tnec, given_as)
        assert (values(readings), readings.notices) == (EXPECTED, ())
    assert frame.equals(before)


def test_files_past_the_size_limits_are_refused(tnec, read, tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(gb.InputError, match="limit of 50 MB"):
        readings_of(tnec, huge)
    with pytest.raises(gb.InputError, match="limit of 1,000,000 rows"):
        read(HEAD + "8.6,1\n" * grid.MAX_ROWS)
    with pytest.raises(gb.InputError, match="limit of 5,000 columns"):
        read(HEAD + "8.6," * 6000)
    with zipfile.ZipFile(packed := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(grid.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(gb.InputError, match="unpacks to more than"):
        readings_of(tnec, packed)
