"""Whole sites: their files, the weekly run, pooling and the workers. All readings are synthetic."""

import errno
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest
from conftest import ROOT, quietly, readings_of
from scipy.linalg import block_diag
from typer.testing import CliRunner

import geobayes as gb
from geobayes.api.results import result_of
from geobayes.cases.analysis import analysis_of
from geobayes.cli import app
from geobayes.inference import sampling
from geobayes.records.readings import Reading
from geobayes.site import pooling
from geobayes.site.readings import read_any, read_site

NAMES = ["<script>alert(1)</script>", "=1+2", "../../up\\and/out"]
DAYS = np.arange(0, 150, 14)
CASE = gb.Plate(forecast_at=[300], limits=[{"quantity": "residual_settlement", "maximum": "400 mm"}])


def records(names, days=DAYS):
    rows = []
    for index, name in enumerate(names):
        noise = np.random.default_rng(index).normal(0, 2, len(days))
        settlement = ((500 + 60 * index) * -np.expm1(-days / 90) + noise * (days > 0)).round()
        columns = {"day": days, "settlement (mm)": settlement, "fill (m)": 3.0 * (days > 0), "x (m)": 40.0 * index}
        rows.append(pd.DataFrame({"plate": name, **columns, "y (m)": 25.0 * (index % 2)}))
    return pd.concat(rows, ignore_index=True)


def values(found):
    return {name: ([(row.at, row.value) for row in each.rows], each.context) for name, each in found.by_name.items()}


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Three plates with hostile names, of which the second has just jumped; and one with a mistyped number."""
    table, out = (
        records([*NAMES, "bad"]).astype({"settlement (mm)": object}),
        tmp_path_factory.mktemp("site") / "a" / "out",
    )
    table.loc[2 * len(DAYS) - 1, "settlement (mm)"] += 150
    table.loc[len(table) - 2, "settlement (mm)"] = "4OO"
    case = CASE.replace(
        site={"differentials": [{"between": NAMES[::2], "maximum": "0.1 m", "quantity": "settlement", "at": 300}]}
    )
    return case, table, out, quietly(gb.update_site, case, table, out=out)


def test_long_wide_and_folder_layouts_read_alike(tmp_path):
    table = records(["P1", "P2", "P3"]).drop(columns=["x (m)", "y (m)"])
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv", index=False)
    wide = table.pivot(index="day", columns="plate", values="settlement (mm)")
    wide.add_suffix(" (mm)").assign(**{"fill (m)": 3.0 * (DAYS > 0)}).to_excel(tmp_path / "wide.xlsx")
    own = wide.add_suffix(" settlement (mm)").assign(**{f"{name} fill (m)": 3.0 * (DAYS > 0) for name in wide})
    (tmp_path / "folder").mkdir()
    for name, part in table.groupby("plate"):
        part.drop(columns="plate").to_csv(tmp_path / "folder" / f"{name}.csv", index=False)
    expected = {name: readings_of(gb.Plate(), tmp_path / "folder" / f"{name}.csv") for name in wide}
    expected = {name: ([(row.at, row.value) for row in each.rows], each.context) for name, each in expected.items()}
    for source in (tmp_path / "long.csv", tmp_path / "wide.xlsx", own, tmp_path / "folder"):
        assert values(read_any(gb.Plate(), source)) == expected
    numbered = wide.set_axis([f"Plate {name[1]} (mm)" for name in wide], axis=1).assign(No=range(len(wide)))
    assert list(read_any(gb.Plate(), numbered).by_name) == ["Plate 1", "Plate 2", "Plate 3"]
    with pytest.raises(gb.InputError, match="is the folder of the readings"):
        gb.update_site(gb.Plate(), tmp_path / "folder", out=tmp_path / "folder")
    with pytest.raises(gb.InputError, match="holds a site of 3 plates; use update_site"):
        gb.update(gb.Plate(), table)
    with pytest.raises(gb.InputError, match="has no column settlement"):
        read_any(gb.Plate(), wide.iloc[:, :2].set_axis(["Cedimento (m)", "Rilevato (m)"], axis=1))


def test_plates_share_one_clock_and_the_files_order_of_dates(tmp_path):
    rows = [f"A;{day:02}.01.2025;{day * 3},5" for day in (2, 9, 16, 23)] + [
        f"#2;{day:02}.02.2025;{day * 4}" for day in (1, 5, 9)
    ]
    (tmp_path / "site.csv").write_text("\n".join(["plate;date;settlement (mm)", *rows]))
    assert read_site(gb.Plate(), tmp_path / "site.csv").by_name["#2"].stages() == [30, 34, 38]


def test_a_plate_gets_the_forecast_that_it_would_alone(week):
    _, table, _, site = week
    alone = quietly(gb.update, CASE, table[table["plate"] == NAMES[0]]).forecast()
    ours = site.forecast().query("plate == @NAMES[0]")
    assert ours["q95"].tolist() == alone["q95"].tolist() == site.fit(NAMES[0]).forecast()["q95"].tolist()


def test_one_bad_plate_is_named_and_the_worst_come_first(week):
    site = week[-1]
    assert site.converged
    assert list(site.failed) == ["bad"]
    assert "index 42, column 'settlement (mm)': '4OO' is not a number" in site.failed["bad"]
    assert site.plates["plate"][0] == "bad"
    assert site.plates["probability"][1:].is_monotonic_increasing


def test_a_flags_band_is_that_of_a_fit_without_the_reading(week):
    _, table, _, site = week
    flag = site.flags.iloc[0]
    assert (flag["plate"], flag["at"], flag["far"], site.flags["far"].sum()) == (NAMES[1], DAYS[-1], True, 1)
    earlier = quietly(gb.update, CASE, table[table["plate"] == NAMES[1]][:-1]).forecast(DAYS[-1]).iloc[0]
    assert (flag["q05"], flag["q95"]) == pytest.approx((earlier["q05"], earlier["q95"]), abs=0.3 * earlier["sd"])


def test_a_differential_between_unpooled_plates_adds_their_variances(week):
    site = week[-1]
    first, second = (
        site.forecast().query("plate == @name and quantity == 'settlement'").iloc[0] for name in NAMES[::2]
    )
    mean, sd, found = first["mean"] - second["mean"], np.hypot(first["sd"], second["sd"]), site.differentials.iloc[0]
    assert (found["mean"], found["sd"]) == pytest.approx((mean, sd), abs=0.1 * sd)

    rng, asked = np.random.default_rng(0), [Reading("settlement", 300, np.nan, "mm", instrument="settlement")]
    fits = [site.fit(name) for name in NAMES[::2]]
    draws = [analysis_of(fit.case).predict(result_of(fit), asked, rng)[0].ravel() for fit in fits]
    assert found["pf"] == pytest.approx(np.mean(abs(draws[0][:, None] - draws[1]) > 100), abs=0.04)


def test_a_site_shows_itself_in_a_notebook_and_plots_its_residuals(week):
    site = week[-1]
    assert "&lt;script&gt;" in site._repr_html_()
    assert "<script" not in site._repr_html_()
    plates = site.plates.dropna(subset="residual_settlement_mean")
    dots = site.plot().axes[0].collections[-1]
    assert list(dots.get_array()) == list(plates["residual_settlement_mean"])
    assert dots.get_offsets().tolist() == plates[["x", "y"]].to_numpy().tolist()
    assert [label.get_text() for label in site.plot("ranking").axes[0].get_yticklabels()] == list(plates["plate"])


def test_names_stay_text_and_nothing_leaves_the_folder(week, tmp_path):
    out, site = week[-2:]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.findall("<script[^>]*>", page) == ['<script type="text/javascript">']  # the page's own
    assert page.count("&lt;script&gt;") > 3
    assert re.search(r"<h3>Limits</h3>.*residual settlement</td><td>0\.4<", page, re.DOTALL)
    assert "'=1+2" in set(pd.read_csv(out / "forecast.csv")["plate"]) & set(pd.read_csv(out / "plates.csv")["plate"])
    cells = {cell.value: cell.data_type for cell in openpyxl.load_workbook(out / "site.xlsx")["Plates"]["A"]}
    assert [cells[name] for name in NAMES] == ["s"] * 3
    assert all(out in path.parents for path in out.parents[1].rglob("*") if path.is_file())

    again = gb.load_site(out / "result.nc")
    gb.report(again, tmp_path / "report.html")
    assert again.forecast().equals(site.forecast())
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
    with pytest.raises(gb.InputError, match="is the result of a site; open it with load_site"):
        gb.load_fit(out / "result.nc")


def test_the_weekly_run_fits_only_what_changed(week, tmp_path):
    case, table, first, before = week
    shutil.copytree(first, out := tmp_path / "out")
    written = (out / "report.html").stat().st_mtime_ns
    assert quietly(gb.update_site, case, table, out=out).summary()["refitted"] == []
    assert (out / "report.html").stat().st_mtime_ns == written

    table = pd.concat([table, records(NAMES[:1], np.array([154, 168]))])
    site = quietly(gb.update_site, case, table, out=out)
    moved, old = site.moved.iloc[0], before.forecast().query("plate == @NAMES[0]")["mean"]
    assert site.summary()["refitted"] == site.moved["plate"].tolist() == NAMES[:1]
    assert (moved["new_readings"], moved["settlement_before"]) == (2, old.iloc[0])
    assert moved["change"] == pytest.approx(site.forecast().query("plate == @NAMES[0]")["mean"].iloc[-1] - old.iloc[-1])

    kept = out / "fits" / f"{site.summary()['plates'][1]['key']}.json"
    kept.write_bytes(kept.read_bytes()[:500])
    again = quietly(gb.update_site, case, table, out=out)
    assert len(again.summary()["refitted"]) == 1
    assert again.forecast().equals(site.forecast())
    assert again.moved.equals(site.moved)


def test_a_weekly_run_from_kept_draws_agrees_with_a_fresh_one(week, tmp_path, monkeypatch):
    case, table, first, _ = week
    shutil.copytree(first, out := tmp_path / "out")
    one_more = records(NAMES[:1], np.r_[DAYS, 147]).tail(1)
    table = pd.concat([table, one_more])
    fresh = quietly(gb.update, CASE, table[table["plate"] == NAMES[0]]).forecast()

    monkeypatch.setattr(sampling, "run_chains", None)  # a fresh fit would fail; the hindcast has its own name for it
    site = quietly(gb.update_site, case, table, out=out)
    carried = site.forecast().query("plate == @NAMES[0]")
    assert site.summary()["refitted"] == NAMES[:1]
    for key, in_sds in (("q50", 0.2), ("q05", 0.35), ("q95", 0.35)):  # three standard errors, at an ESS of 700 each
        assert (abs(carried[key].values - fresh[key].values) < in_sds * fresh["sd"].values).all(), key


def test_a_full_or_read_only_folder_loses_nothing(week, monkeypatch):
    case, table, out, _ = week
    files = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(gb.InputError, match="cannot be written: No space left"):
            gb.update_site(case, table[1:], out=out)
    out.chmod(0o555)
    if os.access(out, os.W_OK):  # an administrator may write anywhere
        monkeypatch.setattr(os, "access", lambda path, mode: path != out)
    try:
        with pytest.raises(gb.InputError, match="is not a folder that can be written to"):
            gb.update_site(case, table[1:], out=out)
    finally:
        out.chmod(0o755)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == files


def test_the_commands_take_a_site(week, tmp_path):
    records(["P1", "P2"]).to_csv(tmp_path / "site.csv", index=False)
    (tmp_path / "model.toml").write_text('format = 1\nkind = "plate"\nreadings = "site.csv"\n')

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.stdout

    summary = json.loads(run("forecast", tmp_path / "site.csv", "--out", tmp_path / "out", "--json"))
    assert {row["plate"] for row in summary["forecasts"]} == {"P1", "P2"}
    assert "Nothing needed fitting" in run("run", tmp_path / "model.toml", "--out", tmp_path / "out")
    assert "Readings: 22" in run("check", tmp_path / "model.toml")
    assert "Report" in run("report", tmp_path / "out")
    scored = json.loads(run("backtest", tmp_path / "site.csv", "--cut", 100, "--out", tmp_path / "out", "--json"))
    assert {row["plate"] for row in scored["forecasts"]} == {"P1", "P2"}


def test_a_loan_is_the_dense_conditional_normal():
    rng, spread, share, scale = np.random.default_rng(0), np.array([0.3, 0.6, 0.9]), 0.7, 120.0
    places, views, read = (
        rng.uniform(0, 200, (7, 2)),
        rng.normal(0, 0.5, (6, 2, 3)) + 3 * np.eye(2, 3),
        rng.normal(size=(6, 2)),
    )
    plates = []
    for place, view, values in zip(places, views, read, strict=False):
        covariance = np.linalg.inv(np.eye(3) + view.T @ view)
        plates.append(pooling.Evidence.of(covariance @ view.T @ values, covariance, place))
    found = pooling.Pool(plates, [[*spread, share, scale]] * 2).at(places[6:])

    lag = 4 * np.linalg.norm(places[:, None] - places, axis=2) / scale
    alike = share * (1 + lag) * np.exp(-lag) + (1 - share) * np.eye(7)
    prior = np.kron(np.ones((7, 7)), np.diag(1 - spread**2)) + np.kron(alike, np.diag(spread**2))
    seen = block_diag(*views, np.zeros((0, 3)))
    covariance = np.linalg.inv(np.linalg.inv(prior) + seen.T @ seen)
    assert found[0] == pytest.approx((covariance @ seen.T @ read.ravel())[-3:])
    assert found[1] == pytest.approx(covariance[-3:, -3:])
    loan = pooling.pooled_prior(found).as_row()
    assert np.linalg.solve(np.eye(3) + loan["precision"], loan["pull"]) == pytest.approx(found[0], abs=1e-5)


@pytest.mark.slow
def test_young_plates_and_points_gain_from_pooling(tmp_path):
    readings, positions, later = runpy.run_path(ROOT / "models" / "site" / "generate.py")["generate"](12, seed=7)
    day, hidden = later["date"].max().date(), positions.iloc[3]
    readings = readings[readings["plate"] != hidden["plate"]]
    points = [{"name": name, "x": hidden["x (m)"] + gap, "y": hidden["y (m)"]} for name, gap in (("A", 0), ("B", 1))]
    pairs = [{"between": ["A", other], "maximum": 0.1, "quantity": "settlement", "at": day} for other in ("B", "P01")]
    site = {"pooling": True, "positions": positions, "points": points, "differentials": pairs}
    young = readings.groupby("plate")["settlement (mm)"].count().loc[lambda counts: counts < 13].index
    pooled = quietly(gb.update_site, gb.Plate(forecast_at=[day], site=site), readings, out=tmp_path)
    alone = quietly(gb.update_site, gb.Plate(forecast_at=[day]), readings[readings["plate"].isin(young)])
    truth = later[later["date"] == later["date"].max()].set_index("plate")["settlement (mm)"]
    pooled_rows, alone_rows = (
        each.forecast().query("quantity == 'settlement'").set_index("plate") for each in (pooled, alone)
    )
    assert pooled.converged
    assert abs(pooled_rows["mean"] - truth)[young].mean() < 0.7 * abs(alone_rows["mean"] - truth)[young].mean()
    assert abs(pooled_rows["mean"]["A"] - truth[hidden["plate"]]) < 3 * pooled_rows["sd"]["A"]
    near, far = pooled.differentials.itertuples()
    assert near.sd < 2**0.5 * pooled_rows["sd"]["A"]
    assert far.mean == pytest.approx(pooled_rows["mean"]["A"] - pooled_rows["mean"]["P01"], abs=0.5 * far.sd)
    assert quietly(gb.update_site, pooled.case, readings, out=tmp_path).summary()["refitted"] == []


@pytest.mark.slow
def test_a_killed_run_resumes_and_any_workers_give_the_same(tmp_path):
    table, out = records([f"P{index}" for index in range(10)]), tmp_path / "out"
    table.to_csv(tmp_path / "site.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "geobayes",
        "forecast",
        tmp_path / "site.csv",
        "--out",
        out,
        "--workers",
        "2",
        "--json",
    ]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while len(list(out.glob("fits/*.json"))) < 3 and process.poll() is None:
        time.sleep(0.05)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    done = [json.loads(path.read_text()) for path in out.glob("fits/*.json")]
    assert workers
    assert 3 <= len(done) < 10
    assert not (out / "summary.json").exists()

    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, timeout=5)[1])
    assert len(summary["refitted"]) == 10 - len(done)
    assert not list(out.rglob("*.part"))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, gb.parallel(pool):
        assert quietly(gb.update_site, gb.Plate(), table).summary()["forecasts"] == summary["forecasts"]
