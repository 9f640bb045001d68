"""Plate files as they are delivered: each gives the control's record, or says what is wrong. All are synthetic."""

import json
import re
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from conftest import notes_of
from sheets import (
    CHANGE,
    DATES,
    DAYS,
    FAULTS,
    FILL,
    GROUND,
    LENGTH,
    MM,
    PLATE,
    ROD,
    assert_control,
    fills,
    millimetres,
    read,
    rows_of,
    save,
    table,
)  # fmt: skip
from typer.testing import CliRunner

import geobayes as gb
from geobayes.cli import app

SETTLEMENT = {"Settlement (mm)": MM}
PLAIN = SETTLEMENT | {"Fill (m)": FILL}


def assert_notes(found, *patterns):
    assert len(notes_of(found)) == len(patterns), notes_of(found)
    for note, pattern in zip(notes_of(found), patterns, strict=True):
        assert re.search(pattern, note), note


def changed(values, changes):
    values = np.array(values, dtype=object)
    for index, value in changes.items():
        values[index] = value
    return values


@pytest.fixture
def csv(tmp_path):
    return lambda values, dates=DATES, **options: read(save(tmp_path / "plate.csv", table(values, dates)), **options)


@pytest.fixture
def book(tmp_path):
    return lambda sheets, **options: read(save(tmp_path / "site.xlsx", sheets), **options)


@pytest.mark.parametrize(
    ("name", "columns", "notes"),
    [
        ("contractor.xlsx", {}, []),
        ("fill_level.csv", {}, ["derived from the level"]),
        ("fill_level.csv", {"fill": "Fill level"}, ["derived from the level"]),
        ("rl_gl.csv", {}, []),
        ("increment_accumulated.csv", {}, []),
        ("increment_cumulative.csv", {}, []),
        ("increment_total.csv", {}, []),
        ("increment_total.csv", {"settlement": "Total settlement (mm)"}, []),
        ("increment_total.csv", {"settlement": "Settlement (mm)"}, ["holds increments"]),
        ("rod_extension.csv", {}, ["line 7.*rod extension of 2 m"]),
        ("rod_extension.csv", {"settlement": "Rod top"}, ["line 7.*rod extension of 2 m"]),
        ("plate_levels.csv", {}, []),
        ("plate_levels.csv", {"settlement": "Plate level"}, []),
        ("hidden_sheet.xlsx", {}, ["Hidden sheets were not read: 'old'"]),
        ("two_row_date_merged.xlsx", {}, []),
        ("two_row_sub.xlsx", {}, []),
        ("german.csv", {}, []),
        ("dutch_months.csv", {}, []),
        ("chinese_gbk.csv", {}, []),
        ("datum_unit.csv", {}, []),
        ("zone_name.csv", {}, []),
        ("zone_hours.csv", {}, []),
        ("logger.dat", {}, ["not used: 'RECORD"]),
    ],
)
def test_a_delivered_file_gives_the_control(name, columns, notes):
    found = read(FAULTS / name, columns=columns)
    assert_control(found)
    assert_notes(found, *notes)


@pytest.mark.parametrize(
    ("name", "scales", "fill", "notes"),
    [
        ("point_column.csv", {"SP1": 1, "SP2": 1.2}, FILL, []),
        ("stacked_blocks.xlsx", {"SP1": 1, "SP2": 1.2}, FILL, []),
        ("hash_names.csv", {"#11": 1, "#12": 1, "#12A": 1}, FILL, []),
        ("two_row_site.xlsx", {"SP1": 1, "SP2": 2}, FILL, []),
        ("plate_name_merged.xlsx", {"SP1": 1, "SP2": 2}, FILL, []),
        ("sheet_per_plate.xlsx", {"SP1": 1, "SP2": 2, "SP3": 3}, FILL, []),
        ("dates_across.xlsx", {"SP1": 1, "SP2": 2, "SP3": 3}, None, ["can only be millimetres"]),
        ("wide_extra_columns.csv", {"SP1": 1, "SP2": 2, "SP3": 3}, None, ["'Average.*'Rainfall.*'Ground level"]),
    ],
)
def test_a_delivered_site_gives_its_plates(name, scales, fill, notes):
    site = read(FAULTS / name)
    assert list(site.by_name) == list(scales)
    for plate, scale in scales.items():
        assert_control(site.by_name[plate], fill, scale)
    assert_notes(site, *notes)


@pytest.mark.parametrize(
    ("name", "fill", "rows", "note"),
    [
        ("height_is_level.csv", None, slice(None), "'Height \\(m\\)' falls by just the settlement"),
        ("trailing_zeros.xlsx", FILL, slice(16), "row 18, row 19, row 20, row 21"),
        ("year_slip.csv", FILL, np.r_[:18, 19], "out of step.*line 20"),
    ],
)
def test_what_is_left_out_is_named(name, fill, rows, note):
    found = read(FAULTS / name)
    assert_control(found, fill, rows=rows)
    assert_notes(found, note)


def test_a_word_in_place_of_a_reading_costs_that_reading_alone():
    site = read(FAULTS / "damaged_site.csv")
    assert_control(site.by_name["SP1"], rows=np.r_[:9, 10:20])
    assert_control(site.by_name["SP2"], scale=2)
    assert_notes(site, "SP1: .*'damaged' on line 11")


def test_columns_can_be_named_by_position_where_there_is_no_header():
    with pytest.raises(gb.InputError, match="line 1: has no header.*--column date=N"):
        read(FAULTS / "no_header.csv")
    levels = {"plate": 1, "date": 2, "plate_level": 5, "ground_level": 6}
    assert_control(read(FAULTS / "no_header.csv", columns=levels, units={"plate_level": "m", "ground_level": "m"}))
    direct = {"date": "2", "settlement": "7", "fill": "8"}
    assert_control(read(FAULTS / "no_header.csv", columns=direct, units={"settlement": "m", "fill": "m"}))


def test_half_swapped_dates_are_refused_and_their_option_mends_them():
    with pytest.raises(gb.InputError, match='swapped day and month.*date_order = "dmy"'):
        read(FAULTS / "half_swapped_dates.xlsx")
    assert_control(read(FAULTS / "half_swapped_dates.xlsx", date_order="dmy"))


@pytest.mark.parametrize("suffix", [".xls", ".ods"])
def test_other_workbooks(tmp_path, suffix):
    assert_control(read(save(tmp_path / f"plate{suffix}", rows_of(FAULTS / "contractor.xlsx"))))
    assert_control(read(FAULTS / "calc.ods"), fill=None)


def test_hidden_rows_are_read_and_noted(tmp_path):
    workbook = openpyxl.load_workbook(save(tmp_path / "plate.xlsx", table(PLAIN)))
    workbook.active.row_dimensions[4].hidden = True
    workbook.save(tmp_path / "plate.xlsx")
    assert_control(found := read(tmp_path / "plate.xlsx"))
    assert_notes(found, "has hidden rows.*: 4")


@pytest.mark.parametrize("header", ["ID", "Name", "Station", "Location", "SP No.", "Marker No.", "Kennung", "", "测点"])
@pytest.mark.parametrize("names", [("SP1", "SP2"), ("Alder", "Birch")])
def test_any_column_that_splits_the_curves_names_the_plates(csv, header, names):
    columns = {header: np.repeat(names, 20), "Settlement (mm)": np.r_[MM, 2 * MM], "Fill (m)": np.r_[FILL, FILL]}
    site = csv(columns, DATES * 2)
    assert list(site.by_name) == list(names)
    assert_control(site.by_name[names[1]], scale=2)


@pytest.mark.parametrize(
    "other",
    [
        {"Name": ["AB", "CD"] * 10},
        {"ID": range(20)},
        {"Location": ["Zone 3"] * 20},
        {"Stage": ["Lift 1"] * 5 + ["Lift 2"] * 15},
        {"Remarks": changed([None] * 20, {3: "rain", 9: "rod bent"})},
    ],
)
def test_a_column_that_splits_no_curves_does_not(csv, other):
    assert_control(csv(PLAIN | other))


def test_plates_with_no_names_are_refused(csv):
    with pytest.raises(gb.InputError, match="more than one curve.*--column"):
        csv({"Settlement (mm)": np.r_[MM, 2 * MM]}, DATES * 2)


@pytest.mark.parametrize(
    "columns",
    [
        {"Change (mm)": CHANGE, "Fill (m)": FILL},
        {"Settlement this period (mm)": changed(-CHANGE, {0: None}), "Fill added (m)": np.diff(FILL, prepend=0)},
        {"Change (mm)": MM, "Plate level (m)": PLATE, "Fill (m)": FILL},
        {"Settlement (mm)": CHANGE, "Plate level (m)": PLATE, "Ground level (m)": GROUND},
        {"Top of rod (mAOD)": ROD, "Rod length (m)": LENGTH, "Top of fill (mAOD)": GROUND},
        {"Rod top (m)": ROD, "Rod length (m)": changed([None] * 20, {0: 3, 5: 5}), "GL (m)": GROUND},
        {"Pipe level (m)": ROD, "Extension (m)": changed([None] * 20, {5: 2}), "Fill (m)": FILL},
        {"Rod top (m)": ROD, "Rod height (m)": LENGTH, "Ground level (m)": GROUND},
        {"Elevation (m NAP)": PLATE - 6, "Maaiveld (m NAP)": GROUND - 6},
        {"Height (m)": PLATE, "Fill (m)": FILL},
        {"Settlement (m)": PLATE, "Fill (m)": FILL},
        {"Settlement (mm)": MM, "Fill height (m)": GROUND - 2.35},
        {"Settlement (mm)": MM, "Top of fill (m)": 2.35 + FILL},
        {"Settlement S (mm)": MM, "Fill height H (m)": FILL, "Rate (mm/day)": CHANGE / 14},
        PLAIN | {"Displacement (mm)": DAYS // 9, "Difference (mm)": DAYS % 5, "Depth (m)": [1.5] * 20},
        SETTLEMENT | {"Depth of fill (m)": FILL, "Effective stress (kPa)": 40 + MM / 9},
        PLAIN | {"Days": np.diff(DAYS, prepend=0)},
        PLAIN | {"Predicted settlement (mm)": 2 * MM, "Original ground level (m)": [2.35] * 20},
        SETTLEMENT | {"Fill (m)": changed(FILL, {0: -0.3})},
        {"Settlement (mm)": MM - 2000 * (FILL > 2), "Fill (m)": FILL},
        {"Rod top (m)": PLATE + 1.2 * (FILL > 2), "Fill (m)": FILL},
    ],
    ids=" ".join,
)
def test_settlement_and_fill_come_from_whichever_columns_there_are(csv, columns):
    assert_control(csv(columns))


def test_a_rod_that_is_cut_and_a_plate_that_is_replaced(csv):
    is_later = DAYS[14] <= DAYS
    cut = csv({"Rod top (m)": (ROD - 1.5 * is_later).round(3), "Fill (m)": FILL})
    assert_control(cut)
    assert_notes(cut, "extension of 2 m", "line 16.*cut of 1.5 m")

    # What settled between the last old reading and the first new one is known only from the rates around it.
    for columns in ({"Plate level (m)": PLATE + 3.217 * is_later}, {"Settlement (mm)": MM - MM[14] * is_later}):
        replaced = csv(columns)
        assert millimetres(replaced) == pytest.approx(MM, abs=3)
        assert_notes(replaced, "line 16.*replaced")


def test_one_bad_level_is_no_extension_and_a_fast_settlement_no_cut(csv):
    slipped = csv({"Rod top (m)": changed(PLATE, {8: PLATE[8] + 1})})
    assert millimetres(slipped) == pytest.approx(changed(MM, {8: MM[8] - 1000}).tolist())
    sudden = MM + 500 * (FILL > 2)
    assert millimetres(csv({"Rod top (m)": 5 - sudden / 1000, "Fill (m)": FILL})) == pytest.approx(sudden)


@pytest.mark.parametrize(
    ("columns", "message", "option"),
    [
        ({"Settlement (mm)": CHANGE, "Fill (m)": FILL}, "falls back", {"increment": "Settlement (mm)"}),
        ({"Change (mm)": MM, "Fill (m)": FILL}, "grows as a cumulative", {"settlement": "Change (mm)"}),
        (SETTLEMENT | {"Fill (m)": GROUND}, "no thickness", {"ground_level": "Fill (m)"}),
        (SETTLEMENT | {"Fill (m)": np.diff(FILL, prepend=0)}, "back to zero", {"lift": "Fill (m)"}),
        (SETTLEMENT | {"Lift (m)": FILL}, "repeats its value", {"fill": "Lift (m)"}),
        (PLAIN | {"Plate level (m)": 2.35 - MM / 100}, "they disagree", {"settlement": "Settlement (mm)"}),
    ],
)
def test_what_could_be_read_two_ways_is_refused_and_the_hint_is_right(csv, columns, message, option):
    with pytest.raises(gb.InputError, match=message) as refusal:
        csv(columns)
    assert dict(re.findall(r'columns = \{ (\w+) = "(.*?)" \}', str(refusal.value))) == option
    assert_control(csv(columns, columns=option))


def test_a_remark_among_the_readings_is_no_header(book):
    header, *rows = table(PLAIN)
    found = book([["Settlement against time", "Issue 2"], header, *rows[:8], ["Holiday week", "no access"], *rows[8:]])
    assert_control(found)
    assert_notes(found, "passed over: 'Holiday week'")


def test_a_header_that_is_only_partly_known_gets_a_warning(csv):
    assert_notes(csv({"Corrected settlement (mm)": MM}), "not known in full, and was taken for the cumulative")


@pytest.mark.parametrize(
    "names",
    [
        ["沉降板1", "침하판2", "3号沉降板", "高速4"],
        ["Crest 1", "Embankment 2", "Toe 3"],
        ["Plate A", "Plate M", "Plate D"],
        ["A1 over B2", "Ch 1+250 (L)", "GL3", "No. 5"],
    ],
)
def test_a_plates_name_in_a_header_stays_as_typed(csv, names):
    assert list(csv({f"{name} (mm)": MM for name in names} | {"Fill (m)": FILL}).by_name) == names


@pytest.mark.parametrize(
    ("header", "millimetres_in_one"), [("settlement_inches", 25.4), ("Settlement in metres", 1000)]
)
def test_a_unit_in_words_after_the_name(csv, header, millimetres_in_one):
    assert_control(csv({header: MM / millimetres_in_one, "time_h": 24 * DAYS}), fill=None)


def test_east_and_north_are_coordinates_beside_the_plates_names(csv):
    columns = {"Plate": np.repeat(["A", "B"], 20), "Settlement (mm)": [*MM, *MM], "East (m)": np.repeat([1, 9], 20)}
    assert csv(columns | {"North (m)": [3] * 40}, DATES * 2).positions == {"A": (1, 3), "B": (9, 3)}
    in_degrees = {"East (m)": np.repeat([4.37912, 4.38012], 20), "North (m)": [51.9621] * 40}
    assert_notes(csv(columns | in_degrees, DATES * 2), "look like degrees")


@pytest.mark.parametrize("blank", [range(17, 20), range(20)])
def test_levels_serve_where_the_settlement_was_not_worked_out(csv, blank):
    found = csv({"Plate level (m)": PLATE, "Settlement (mm)": changed(MM, dict.fromkeys(blank))})
    assert_control(found, fill=None)


def test_a_change_of_unit_is_not_taken_for_a_new_plate(csv):
    with pytest.raises(gb.InputError, match="line 14: .* another unit"):
        csv({"Settlement (mm)": np.r_[MM[:12], MM[12:] / 10]})


@pytest.mark.parametrize("extra", ["Total (mm)", "Max settlement (mm)", "Average settlement (mm)", "Diff (mm)"])
def test_a_column_that_sums_up_the_plates_is_none_of_them(csv, extra):
    site = csv({"SP1 (mm)": MM, "SP2 (mm)": 2 * MM, extra: 3 * MM})
    assert list(site.by_name) == ["SP1", "SP2"]
    assert_notes(site, re.escape(f"not used: {extra!r}"))


def test_plates_that_settle_alike_on_other_days_are_still_two(csv):
    later = [each + timedelta(3) for each in DATES]
    site = csv({"Point": np.repeat(["A", "B"], 20), "Settlement (mm)": [*MM, *MM]}, DATES + later)
    assert list(site.by_name) == ["A", "B"]


def test_a_column_that_disagrees_on_one_row_is_named(csv):
    found = csv(PLAIN | {"Change (mm)": changed(CHANGE, {7: 5})})
    assert_control(found)
    assert_notes(found, "'Change \\(mm\\)' disagrees .* line 9")


def test_formulas_that_run_on_below_the_readings(csv):
    blank = dict.fromkeys(range(17, 20))
    for tail in (MM[16], 2350):
        run_on = changed(MM, dict.fromkeys(blank, tail))
        found = csv({"Plate level (m)": changed(PLATE, blank), "Settlement (mm)": run_on})
        assert_control(found, fill=None, rows=slice(17))
        assert_notes(found, "line 19, line 20, line 21")


def test_a_row_that_is_only_out_of_order_is_kept_and_many_slips_are_refused(csv):
    order = np.r_[:7, 8:20, 7]
    assert_control(csv({"Settlement (mm)": MM[order], "Fill (m)": FILL[order]}, [DATES[row] for row in order]))
    slipped = [each.replace(year=2023) if 10 <= row < 14 else each for row, each in enumerate(DATES)]
    with pytest.raises(gb.InputError, match="line 12: has a date that is out of step"):
        csv(PLAIN, slipped)
    assert_notes(csv(PLAIN, [*DATES[:-1], DATES[-1] + timedelta(365)]), "line 21 is a year from")


def test_sheets_of_one_plate_are_joined_and_copies_are_refused(book):
    header, *rows = table(PLAIN)
    assert_control(book({"Spring": [header, *rows[:9]], "Summer": [header, *rows[9:]]}))
    assert_control(book({"Readings": table(SETTLEMENT), "Fill": table({"Fill (m)": FILL})}))
    with pytest.raises(gb.InputError, match="'Rev A' and 'Rev B' hold the same plate's.*--sheet"):
        book({"Rev A": [header, *rows[:15]], "Rev B": [header, *rows]})
    with pytest.raises(gb.InputError, match="'Draft' and 'Final' may be two versions"):
        book({"Draft": table({"Settlement (mm)": 2 * MM}), "Final": table(SETTLEMENT)})
    with_piezometers = book({"Plates": table(PLAIN), "Piezometers": table({"A1 (m)": MM / 99, "A2 (m)": MM / 50})})
    assert_control(with_piezometers)
    assert_notes(with_piezometers, "'Piezometers'.*was not used")


def test_titles_name_the_plates_in_a_folder_only_where_a_file_has_several(tmp_path):
    for name in ("east", "west"):
        save(tmp_path / f"{name}.xlsx", [["Plate", "SP1"], *table(PLAIN | {"Location": ["Zone 3"] * 20})])
    save(tmp_path / "more.xlsx", {"P7": table(PLAIN), "P8": table(PLAIN)})
    assert sorted(read(tmp_path).by_name) == ["P7", "P8", "east", "west"]


@pytest.mark.parametrize(
    ("header", "encoding", "months"),
    [
        ("Meetdatum;Verschil (mm);Totale zetting (mm);Zakbaak hoogte (m NAP);Maaiveldhoogte (m NAP)", "cp1252",
         "jan feb mrt apr mei jun jul aug sep okt"),
        ("Messdatum;Differenz [mm];Gesamtsetzung [mm];Plattenhöhe [m NHN];Geländehöhe [m ü. NN]", "cp1252",
         "Januar Februar März April Mai Juni Juli August September Oktober"),
        ("Date;Tassement partiel (mm);Tassement cumulé (mm);Cote de la plaque (m NGF);Cote du remblai (m)", "cp1252",
         "janv. févr. mars avr. mai juin juil. août sept. oct."),
        ("Fecha;Asiento parcial (mm);Asiento acumulado (mm);Cota de placa (m);Cota del terreno (msnm)", "cp1252",
         "ene feb mar abr may jun jul ago sep oct"),
        ("观测日期;本次沉降量/mm;累计沉降量（毫米）;沉降板高程(m);填土顶面标高(m)", "gbk",
         "{0.year}年{0.month}月{0.day}日"),
        ("계측일자;금회침하량(mm);누적침하량(㎜);침하판 표고(EL.m);지반고(EL.m)", "cp949",
         "{0.year}년 {0.month}월 {0.day}일"),
    ],
    ids=["Dutch", "German", "French", "Spanish", "Chinese", "Korean"],
)  # fmt: skip
def test_headers_and_months_in_other_languages(tmp_path, header, encoding, months):
    def spelt(day: date):
        return months.format(day) if "{" in months else f"{day.day} {months.split()[day.month - 1]} {day.year}"

    rows = [header.split(";"), *table({"a": CHANGE, "b": MM, "c": PLATE, "d": GROUND})[1:]]
    found = read(save(tmp_path / "plate.csv", rows, ";", ",", encoding, spelt))
    assert_control(found)
    assert_notes(found)
    roles = ["date", "settlement increments, as a check", "cumulative settlement", "plate level, as a check"]
    assert [column.role for column in found.account.columns] == [*roles, "ground level"]


def test_check_needs_no_model_and_gives_the_account():
    done = CliRunner().invoke(app, ["check", str(FAULTS / "contractor.xlsx")])
    assert (done.exit_code, done.stderr) == (0, "")
    assert re.search(r"sheet 'SM-1', column G +SM-1 / Cumulative settlement \(mm\) +cumulative settlement", done.stdout)
    assert "less the level of the plate" in done.stdout
    assert re.search(r"Settlement \(mm\) +Fill \(m\)", done.stdout)
    assert re.search(r"day 266 \(2024-10-07\) +549 +4.00\n", done.stdout)

    site = json.loads(CliRunner().invoke(app, ["check", str(FAULTS / "point_column.csv"), "--json"]).stdout)
    assert (site["fill"]["SP2"][-1], site["readings"][-1]["value"]) == ([266, 4], 659)
    assert site["readings_account"]["columns"][0] | {"place": ""} == {
        "place": "", "header": "Point", "role": "plate name", "unit": ""
    }  # fmt: skip
    tests = json.loads(CliRunner().invoke(app, ["check", str(FAULTS / "two_grids.ags"), "--json"]).stdout)
    assert [row["ground_level"] for row in tests["cpts"]] == [2, 8, 2]
    assert "seems to hold elevations" in CliRunner().invoke(app, ["check", str(FAULTS / "cpt_z_elevation.csv")]).stderr


def test_a_fill_that_scatters_below_zero_before_the_first_lift(csv):
    late = np.r_[-0.3, 0.2, -0.1, 0.25, FILL[4:]]
    assert fills(csv(SETTLEMENT | {"Fill (m)": late}))[:5] == [0, 0, 0, 0, 2]
