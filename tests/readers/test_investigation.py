"""CPT and vane files. The small ones here are synthetic."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, shared_data

import geobayes as gb

AGS4 = """"GROUP","LOCA"
"HEADING","LOCA_ID","LOCA_NATE","LOCA_NATN","LOCA_REM"
"UNIT","","m","m",""
"TYPE","ID","2DP","2DP","X"
"DATA","A","10.00","20.00","a remark
over two lines"

"GROUP","SCPT"
"HEADING","LOCA_ID","SCPT_DPTH","SCPT_RES"
"UNIT","","m","kN/m2"
"TYPE","ID","2DP","0DP"
"DATA","A","1.00","1500"
"DATA","A","1.02",""
"DATA","A","1.04","1700"

"GROUP","IVAN"
"HEADING","LOCA_ID","IVAN_DPTH","IVAN_IVAN"
"UNIT","","m","kPa"
"TYPE","ID","2DP","XN"
"DATA","A","1.00","70"
"DATA","A","2.00",">130"
"""
AGS3 = """"**HOLE"
"*HOLE_ID","*HOLE_NATE",
"*HOLE_NATN","*?HOLE_REM"
"<UNITS>","m",
"m",""
"A","10","20","a rem"
"<CONT>","","","ark"

"**STCN"
"*HOLE_ID","*STCN_DPTH","*STCN_RES"
"<UNITS>","m","MN/m2"
"A"," 1.00"," 1.5"
"A"," 1.02",""
"A"," 1.04"," 1.7"
\x1a
"""
GEF = """#GEFID= 1, 1, 0
#TESTID= A
#COLUMN= 3
#COLUMNINFO= 1, m, length, 1
#COLUMNINFO= 2, kPa, qc, 2
#COLUMNINFO= 3, MPa, fs, 3
#COLUMNVOID= 2, -9999
#COLUMNVOID= 3, -9999
#COLUMNSEPARATOR= ;
#XYID= 31000, 10, 20
#ZID= 31000, 0
#REPORTCODE= GEF-CPT-Report, 1, 1, 2
#EOH=
1.00;1500;-9999
1.02;-9999;0.1
1.04;1700;0.1
"""
CSV = "Sounding;Easting (m);Northing (m);Depth (cm);qc (kPa)\nA;10;20;100;1500\nA;10;20;102;\nA;10;20;104;1700,0\n"
EXPECTED = pd.DataFrame({"id": "A", "x": 10.0, "y": 20.0, "depth": [1.0, 1.04], "qc": [1.5, 1.7]})


@pytest.mark.parametrize(
    ("name", "text"), [("a.ags", AGS4), ("b.AGS", AGS3), ("c.gef", GEF), ("d.csv", CSV), ("e.csv.gz", CSV)]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_format_gives_one_table_and_counts_what_it_drops(tmp_path, name, text, encoding):
    content = text.replace("\n", "\r\n").encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    with pytest.warns(gb.GeobayesWarning, match="1 of the 3 rows of CPTs have no qc"):
        table = gb.read_cpt(tmp_path / name)
    pd.testing.assert_frame_equal(table, EXPECTED)
    assert table.attrs["dropped"] == {"have no qc": 1}


def test_folders_zips_and_workbooks(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "a.gef").write_text(GEF)
    EXPECTED.assign(id=7).rename(columns={"qc": "qc (MPa)"}).to_excel(tmp_path / "site" / "b.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        for path in (tmp_path / "site").iterdir():
            archive.write(path, f"inner/{path.name}")
    for source in ("site", "site.zip"):
        assert list(quietly(gb.read_cpt, tmp_path / source)["id"]) == ["A", "A", "7", "7"]


def test_a_vane_over_its_limit_is_censored(tmp_path):
    (tmp_path / "a.ags").write_text(AGS4)
    (tmp_path / "a.csv").write_text(
        "id,x (m),y (m),depth (m),su (kPa),remark\nA,10,20,1,70,\nA,10,20,2,> 130,\nA,10,20,2,30,Residual\n"
    )
    for name in ("a.ags", "a.csv"):
        table = quietly(gb.read_vanes, tmp_path / name)
        assert table.values.tolist() == [["A", 10, 20, 1, 70, False], ["A", 10, 20, 2, 130, True]]
    assert table.attrs["dropped"] == {"are residual strengths": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AGS4.replace('"1700"', '"17oo"'), "line 14, SCPT_RES: '17oo' is not a number"),
        (AGS4.replace(',"1700"', ""), "line 14: has 2 cells under 3 headings"),
        (AGS4.replace("kN/m2", "m"), "wrong dimension"),
        (AGS4.split('"GROUP","SCPT"')[0], "holds no CPTs"),
        (GEF.replace("GEF-CPT", "GEF-BORE"), "holds no CPT that can be read as GEF"),
        ("<html></html>", "holds no CPT that can be read as BRO-XML"),
        ("depth (m),qc\n1,2\n", "no unit for 'qc'"),
        ("depth (m),qc (MPa)\n1,2\n-1,2\n", "depths of both signs"),
    ],
)
def test_bad_files_are_refused_with_their_place(tmp_path, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(gb.InputError, match=f"file: .*{message}"):
        gb.read_cpt(tmp_path / "file")


def test_every_delivered_file_gives_its_expected_answer():
    folder = shared_data("formats")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "rows_with_qc" in expected:
            table = quietly(gb.read_cpt, folder / name)
            assert (len(table), table["qc"].mean()) == (
                expected["rows_with_qc"],
                pytest.approx(expected["mean_qc_MPa"], abs=1e-5),
            )
            assert [table["depth"].min(), table["depth"].max()] == expected["depth_range_with_qc_m"]
            assert sum(table.attrs["dropped"].values()) == expected["rows"] - len(table)
            assert np.isfinite(table[["x", "y"]]).all(axis=None)
        else:
            with pytest.raises(gb.InputError, match="holds no CPTs"):
                gb.read_cpt(folder / name)
        if vane := expected.get("vane"):
            table = gb.read_vanes(folder / name)
            plain = table.loc[~table["censored"], "su"]
            assert (len(plain), plain.mean()) == (vane["n_numeric"], pytest.approx(vane["mean_numeric"], abs=1e-3))
            assert list(table.loc[table["censored"], "su"]) == [130]
        else:
            with pytest.raises(gb.InputError, match="holds no vane tests"):
                gb.read_vanes(folder / name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "raw", "tidy"), [("morpeth", "morpeth_ags3.ags", "cpt.csv"), ("kowloon-bay", "raw_ags.zip", "cpt.csv.gz")]
)
def test_raw_ags3_gives_the_tidy_tables(site, raw, tidy):
    folder = shared_data(f"site/{site}")
    for read, name, key in ((gb.read_cpt, tidy, "qc"), (gb.read_vanes, "vane.csv", "su")):
        ours, theirs = (quietly(read, folder / each) for each in (raw, name))
        assert ours["id"].nunique() == theirs["id"].nunique()
        assert (len(ours), ours[key].mean()) == pytest.approx((len(theirs), theirs[key].mean()), rel=1e-3)


def test_a_bare_header_and_a_shouted_unit(tmp_path):
    (tmp_path / "vanes.csv").write_text("id,x,y,depth (m),su (kPa)\n")
    with pytest.raises(gb.InputError, match="holds no vane tests"):
        gb.read_vanes(tmp_path / "vanes.csv")
    (tmp_path / "cpt.csv").write_text("ID,X (M),Y (M),DEPTH (M),QC (MPA)\nC1,0,0,1.5,2.5\n")
    assert gb.read_cpt(tmp_path / "cpt.csv")["qc"].tolist() == [2.5]
