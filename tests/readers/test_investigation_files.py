"""CPT and vane files as they are delivered. Those in tests/faults are synthetic."""

import csv
import io
import math

import numpy as np
import pandas as pd
import pytest
from conftest import notes_of, quietly, readings_of, shared_data
from sheets import FAULTS

import geobayes as gb
from geobayes._utils import units
from geobayes.readers.investigation import vanes


def edited(tmp_path, name, *replacements, to=None):
    text = (FAULTS / name).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / (to or name)).write_text(text)
    return tmp_path / (to or name)


@pytest.mark.parametrize(
    ("name", "rows", "last_depth"),
    [
        ("bro_prefixed.xml", {"CPT000000000001": 3}, 0.54),
        ("cptt.ags", {"A": 2}, 1.02),
        ("no_zid.gef", {"S01": 6}, 0.6),
        ("tabs.gef", {"S01": 6}, 0.6),
        ("no_date.gef", {"S01": 6}, 0.6),
        ("whole_numbers_first.gef", {"S01": 130}, 2.58),
        ("voids_first.gef", {"A": 10}, 2.6),
        ("inclined.gef", {"A": 20}, 19.319),
        ("cpt_location_id.csv", {"C1": 55, "C2": 55, "C3": 55}, 5.9),
        ("cpt_sheet_each.xlsx", {"CPT1": 4, "CPT2": 4}, 2.5),
        ("cpt_columns.txt", {"cpt_columns": 3}, 0.04),
    ],
)
def test_a_delivered_cpt_file_is_read(name, rows, last_depth):
    table = quietly(gb.read_cpt, FAULTS / name)
    assert (table["id"].value_counts().to_dict(), table["depth"].iloc[-1]) == (rows, last_depth)


@pytest.mark.parametrize(
    ("name", "strengths", "censored"),
    [
        ("off_scale.ags", [20, 30, 40, 140, 140], 2),
        ("remark_residual.ags", [20, 30, 40, 55, 60], 0),
        ("hole_twice.ags", [20, 30], 0),
        ("vane_plus.ags", [20, 30, 40, 140], 1),
        ("other_hole_coordinate.ags", [20, 30, 40], 0),
    ],
)
def test_a_delivered_vane_file_is_read(name, strengths, censored):
    table = quietly(gb.read_vanes, FAULTS / name)
    assert (table["su"].tolist(), table["censored"].sum()) == (strengths, censored)
    assert (table[["x", "y"]] == [1000, 2000]).all(axis=None)


@pytest.mark.parametrize(("cell", "why"), [("<5", "give only an upper bound"), ("UTP", "have words in place")])
def test_a_vane_with_no_result_is_left_out_with_a_warning(tmp_path, cell, why):
    with pytest.warns(gb.GeobayesWarning, match=f"1 of the 4 rows of vane tests {why}"):
        assert len(gb.read_vanes(edited(tmp_path, "vane_plus.ags", ("140+", cell)))) == 3


def test_a_bound_may_carry_its_unit(tmp_path):
    table = gb.read_vanes(edited(tmp_path, "vane_plus.ags", ("140+", ">130kPa")))
    assert table.iloc[-1][["su", "censored"]].tolist() == [130, True]


@pytest.mark.parametrize(
    ("remark", "at_limit", "residual"),
    [
        ("Off-scale", True, False),
        ("Exceeded vane capacity", True, False),
        ("did not shear", True, False),
        ("V > 120 kPa", True, False),
        ("Maximum value of 3 readings", False, False),
        ("Residual Result", False, True),
        ("Remoulded after 10 turns", False, True),
        ("Residual 120 kPa", False, True),
        ("Residual = 18kPa", False, False),
    ],
)
def test_what_a_remark_says_of_120_kpa(remark, at_limit, residual):
    assert (vanes.is_at_limit(remark, 120), vanes.is_residual(remark, 120)) == (at_limit, residual)


@pytest.mark.parametrize(
    ("read", "name", "message"),
    [
        (gb.read_vanes, "duplicate_heading.ags", "has the heading IVAN_IVAN twice"),
        (gb.read_cpt, "cpt_z_elevation.csv", "seems to hold elevations"),
    ],
)
def test_what_could_be_misread_is_refused(read, name, message):
    with pytest.raises(gb.InputError, match=message):
        read(FAULTS / name)


def test_elevations_become_depths_below_the_ground_level():
    table = gb.read_cpt(pd.read_csv(FAULTS / "cpt_z_elevation.csv").assign(**{"Ground level (m)": 6.4}))
    assert table["depth"].iloc[[0, 54]].tolist() == [0.5, 5.9]
    assert table.attrs["ground_level"] == {"C1": 6.4, "C2": 6.4, "C3": 6.4}


def test_soundings_are_named_by_whichever_column_changes_where_the_depth_starts_again():
    rows = pd.read_csv(FAULTS / "cpt_location_id.csv").drop(columns=["Easting (m)", "Northing (m)"])
    assert list(gb.read_cpt(rows.rename(columns={"Location ID": "Prova"}))["id"].unique()) == ["C1", "C2", "C3"]
    with pytest.raises(gb.InputError, match="index 55: the depth starts again"):
        gb.read_cpt(rows.drop(columns="Location ID"))


def test_a_borehole_among_cpts_is_passed_over_with_a_warning():
    with pytest.warns(gb.GeobayesWarning, match="hold no CPTs: B01.gef"):
        assert set(gb.read_cpt(FAULTS / "gef_with_borehole")["id"]) == {"S01"}


def test_all_holes_are_on_one_grid_and_uneven_ground_gets_a_warning():
    with pytest.warns(gb.GeobayesWarning, match="ground levels differ by 6.0 m"):
        table = gb.read_cpt(FAULTS / "two_grids.ags")
    assert table.groupby("id")["x"].first().to_dict() == {"A": 10, "B": 30, "C": 20}
    case = gb.StrengthField(top=0.5, base=2.5)
    assert any("ground levels differ" in note for note in notes_of(readings_of(case, FAULTS / "two_grids.ags")))
    assert not readings_of(case.replace(exclude=["B"]), FAULTS / "two_grids.ags").notices


def test_degrees_are_projected_to_metres(tmp_path):
    edited(tmp_path, "degrees.gef")
    edited(tmp_path, "degrees.gef", ("4.37912", "4.38012"), ("TESTID= A", "TESTID= B"), to="b.gef")
    in_bro = [("EPSG::28992", "EPSG::4258"), ("1000.0 2000.0", "51.96310 4.37912")]
    edited(tmp_path, "bro_control.xml", *in_bro)
    places = quietly(gb.read_cpt, tmp_path).groupby("id")[["x", "y"]].first()
    # A thousandth of a degree at 52 degrees north, on the ellipsoid
    assert math.dist(places.loc["A"], places.loc["B"]) == pytest.approx(68.73, rel=2e-3)
    assert math.dist(places.loc["A"], places.loc["CPT000000000001"]) == pytest.approx(111.27, rel=2e-3)

    # Beside a sounding on the Dutch grid, they land on that. Amersfoort is that grid's origin.
    (tmp_path / "mixed").mkdir()
    edited(tmp_path / "mixed", "tabs.gef")
    edited(tmp_path / "mixed", "degrees.gef", ("4.37912, 51.96210", "5.38720621, 52.15517440"))
    assert quietly(gb.read_cpt, tmp_path / "mixed").iloc[0][["x", "y"]].tolist() == pytest.approx([155e3, 463e3], abs=2)

    for x, y in (("Longitude", "Latitude"), ("x", "y")):
        rows = {"id": ["A", "B"], x: [4.37912, 4.38012], y: 51.9621, "depth (m)": 1, "qc (MPa)": 1}
        table = quietly(gb.read_cpt, pd.DataFrame(rows))
        assert math.dist(*table[["x", "y"]].values) == pytest.approx(68.73, rel=2e-3)


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [
        ("KN/m2", "kPa", 1),
        ("t/m2", "kPa", 9.80665),
        ("T/M2", "kPa", 9.80665),
        ("kg/cm2", "kPa", 98.0665),
        ("tsf", "kPa", 95.7605),
        ("ksf", "kPa", 47.8803),
        ("mPa", "kPa", 1000),
        ("cm2/kg", "1/kPa", 1 / 98.0665),
        ("m2/y", "m2/year", 1),
        ("mbgl", "m", 1),
        ("mAOD", "m", 1),
        ("ft NAVD88", "m", 0.3048),
    ],
)
def test_engineers_units(unit, target, factor):
    assert units.factor(unit, target) == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize("name", ["off_scale.ags", "two_grids.ags"])
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_an_ags_file_reads_the_same_after_a_spreadsheet_has_saved_it(tmp_path, name, case, delimiter, encoding):
    stream = io.StringIO()
    for row in csv.reader((FAULTS / name).read_text().splitlines()):
        cells = [case(cell.replace(".", ",") if delimiter == ";" else cell) for cell in row]
        csv.writer(stream, delimiter=delimiter).writerow(cells + [""] * (9 - len(cells)))
    (tmp_path / "again.ags").write_bytes(stream.getvalue().encode(encoding))
    read = gb.read_vanes if name == "off_scale.ags" else gb.read_cpt
    expected = quietly(read, FAULTS / name)
    pd.testing.assert_frame_equal(quietly(read, tmp_path / "again.ags"), expected.assign(id=expected["id"].map(case)))


@pytest.mark.parametrize("name", ["cpt2.gef", "CPT000000217393.xml"])
def test_real_dutch_files_agree_with_pygef(name):
    import pygef

    path = shared_data("formats") / name
    peer = pygef.read_cpt(str(path), replace_column_voids=False, remove_pre_excavated_rows=False)
    table = quietly(gb.read_cpt, path)
    assert np.array_equal(table[["depth", "qc"]], peer.data["penetrationLength", "coneResistance"].to_numpy())
    assert list(table.attrs["ground_level"].values()) == [peer.delivered_vertical_position_offset]
