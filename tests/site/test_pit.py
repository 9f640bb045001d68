"""The incremental bias against plain NumPy, inclinometers' files, and a pit as a site."""

import json
import shutil

import numpy as np
import oracle
import pandas as pd
import pytest
from conftest import ROOT, frame, notes_of, quietly, readings_of, settlements, shared_data, words_of
from scipy import stats
from test_cli import geobayes

import geobayes as gb
from geobayes.site.readings import read_any

PIT = ROOT / "models" / "pit"
NAN = np.nan
BOTH = np.array([25, NAN, 68, NAN, NAN, 18.2, 34.0, NAN, NAN, NAN])  # the deflections are synthetic
SCALE, SCATTER, CORRELATION = 40.0, 0.15, 0.5


def moments(site_factor):
    """Of the ten movements, at TNEC's mean soil."""
    stiffer = np.maximum(oracle.STIFFNESS[1:], oracle.STIFFNESS[:-1])
    now = np.array(oracle.kjhh(0.25, 500))
    before = np.c_[[0, 0], np.array(oracle.kjhh(0.25, 500, oracle.DEPTH[:-1], stiffer))]
    increments = site_factor * now[:, -1:] ** -0.3 * (now**1.3 - before**1.3)
    sums = np.kron(np.eye(2), np.tri(5)) * increments.ravel()
    scatter = SCATTER**2 * np.kron([[1, CORRELATION], [CORRELATION, 1]], np.eye(5))
    return sums.sum(axis=1), sums @ (oracle.bias_covariance(CORRELATION, SCALE) + scatter) @ sums.T


@pytest.mark.slow
def test_the_incremental_bias_matches_quadrature(tnec):
    bias = {"model": "incremental", "scale_of_fluctuation": SCALE, "increment_sd": SCATTER, "correlation": CORRELATION}
    limit = {"quantity": "deflection", "maximum": 125, "method": ["posterior", "monte_carlo"]}
    case = tnec.replace(soil={"su_ratio": 0.25, "modulus_ratio": 500}, bias=bias, limits=[limit])
    fit = gb.update(case, frame(BOTH), sampler=gb.Metropolis(draws=4000))

    read, factors = ~np.isnan(BOTH), stats.fisk(6).ppf((np.arange(2000) + 0.5) / 2000)
    weights, means, sds = [], [], []
    for factor in factors:
        mean, covariance = moments(factor)
        own = covariance[read][:, read] + np.diag(oracle.ERROR_SD[read] ** 2)
        gain = np.linalg.solve(own, covariance[read]).T
        weights.append(stats.multivariate_normal(mean[read], own).pdf(BOTH[read]))
        means.append(mean + gain @ (BOTH - mean)[read])
        sds.append(np.sqrt(np.diag(covariance - gain @ covariance[read])))
    weights, means, sds = np.array(weights) / np.sum(weights), np.array(means), np.array(sds)
    assert fit.parameters.loc["bias_site_factor", "mean"] == pytest.approx(weights @ factors, abs=0.006)

    forecast = fit.forecast().set_index(["quantity", "at"])
    for cell in np.flatnonzero(~read):
        row = forecast.loc[("deflection", "settlement")[cell // 5], oracle.DEPTH[cell % 5]]
        mean = weights @ means[:, cell]
        sd = np.sqrt(weights @ ((means[:, cell] - mean) ** 2 + sds[:, cell] ** 2) + oracle.ERROR_SD[cell] ** 2)
        assert [row["mean"], row["sd"]] == pytest.approx([mean, sd], abs=0.04 * sd)

    to_come = means[:, 4] - means[:, 2]
    shape = np.sqrt(np.log1p((sds[:, 4] / to_come) ** 2))
    pf = weights @ stats.lognorm(shape, means[:, 2], to_come * np.exp(-(shape**2) / 2)).sf(125)
    assert list(fit.limits["pf"]) == pytest.approx([pf, pf], rel=0.15)


@pytest.mark.slow
def test_tnec_is_forecast_more_sharply_than_by_the_persistent_bias(tnec, history):
    records = [
        each.track_record().query("at > 8.6 and quantity == 'settlement'")
        for each in (gb.update_in_stages(tnec.replace(bias={})), history)
    ]
    errors = [each["error"].abs().mean() for each in records]
    widths = [(each["q95"] - each["q05"]).mean() for each in records]
    assert errors[0] < errors[1]
    assert widths[0] < 0.7 * widths[1]
    assert records[0]["inside"].all()
    assert (records[0]["q05"].to_numpy() > oracle.SETTLEMENT[:-1]).all()  # no band reaches below what has been read


def test_a_scale_or_a_moment_alone_means_the_persistent_bias():
    assert gb.ExcavationBias().model == "incremental"
    assert gb.ExcavationBias(scale_of_fluctuation=60).model == "persistent"
    assert gb.ExcavationBias(deflection_sd=0.1).model == "persistent"
    assert gb.ExcavationBias(deflection_sd=0.1, increment_sd=0.1).model == "incremental"
    assert gb.ExcavationBias().replace(scale_of_fluctuation=60).model == "incremental"
    assert gb.ExcavationBias().replace(model="published").site_factor is None
    with pytest.raises(gb.InputError, match='increment_sd: applies only to model = "incremental"'):
        gb.ExcavationBias(model="persistent", increment_sd=0.2)


@pytest.fixture(scope="module")
def pit():
    return gb.load(PIT / "model.toml")


def surveys(name="I1"):
    return pd.read_csv(PIT / "readings" / f"{name}.csv", index_col=0, parse_dates=True).rename_axis("date")


def test_every_layout_of_an_inclinometer_reads_alike(pit, tmp_path):
    table = surveys()
    expected = list(table.loc[["2026-03-30", "2026-04-27", "2026-05-25"]].max(axis=1))
    table.T.rename_axis("depth (m)").to_csv(tmp_path / "across.csv")
    table.add_suffix(" m")[::-1].to_csv(tmp_path / "german.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    (table / 10).rename_axis("date, deflection (cm)").to_csv(tmp_path / "cm.csv")
    (-table).to_excel(tmp_path / "negative.xlsx", startrow=3)
    for source in (table, table.rename_axis(None), table.reset_index(), *tmp_path.iterdir()):
        rows = readings_of(pit, source).rows
        assert [row.at for row in rows] == [7, 10.5, 13.5]
        assert [row.value for row in rows] == pytest.approx(expected)


def test_a_heading_that_is_no_depth_is_refused_with_the_layout_needed(pit):
    with pytest.raises(gb.InputError, match="inclinometer's file needs dates along one edge"):
        readings_of(pit, surveys().rename(columns={"0.0": "top"}))


def test_a_stage_takes_only_a_survey_near_its_date_and_none_before_it_is_reached(pit):
    table = surveys()
    early = readings_of(pit, table[:-1])
    assert early.stages() == [7, 10.5]
    assert any("moved on since the stage at 10.5 m" in note for note in notes_of(early))
    gap = readings_of(pit, table.drop(table.loc["2026-04-15":"2026-05-10"].index))
    assert gap.stages() == [7, 13.5]
    assert any("within 7 days of the stage at 10.5 m" in note for note in notes_of(gap))


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (None, "needs stage_dates"),
        ({"depth (m)": [7, 10.5]}, "has no date column"),
        ({"depth (m)": [7, 10.5], "date": ["2026-03-30", "2026-03-01"]}, "must be both deeper and later than 7 m"),
        ({"depth (m)": [8, 12], "date": ["2026-03-30", "2026-04-27"]}, "none of the depths of the model's stages"),
        ({"depth (m)": [7, 7], "date": ["2026-03-30"] * 2, "pit": ["A", "B"]}, "the pits A, B fit the stages equally"),
        ({"depth (m)": [7], "date": ["03/04/2026"]}, "ambiguous"),
    ],
)
def test_bad_stage_dates_are_refused(pit, dates, message):
    with pytest.raises(gb.InputError, match=message):
        readings_of(pit.replace(stage_dates=dates), surveys())


def test_a_folder_a_workbook_and_a_long_table_read_alike(pit, tmp_path):
    folder = {name: each.rows for name, each in read_any(pit).by_name.items()}
    with pd.ExcelWriter(tmp_path / "pit.xlsx") as book:
        for name in folder:
            surveys(name).to_excel(book, sheet_name=name)
    long = pd.DataFrame(
        {"inclinometer": name, "depth (m)": row.at, "deflection (mm)": row.value, "date": row.date}
        for name, rows in folder.items()
        for row in rows
    )
    for case, source in ((pit.replace(site=None), tmp_path / "pit.xlsx"), (pit, long)):
        assert {name: each.rows for name, each in read_any(case, source).by_name.items()} == folder
    with pytest.raises(gb.InputError, match="an inclinometer on each of the sheets"):
        readings_of(pit, tmp_path / "pit.xlsx")


def test_a_limit_that_the_latest_survey_has_passed_is_certain(tnec):
    table = pd.DataFrame(np.outer([25, 45, 160], [0.5, 1, 0.8, 0.3, 0]), columns=[0, 5, 10, 20, 30])
    table.index = pd.to_datetime(["2026-01-05", "2026-02-02", "2026-03-02"])
    dates = {"depth (m)": [8.6, 11.8], "date": ["2026-01-05", "2026-02-02"]}
    fit = quietly(gb.update, tnec.replace(stage_dates=dates), table)
    assert fit.limits.set_index("name").loc["deflection", "pf"] > 0.999
    assert any("has been passed: 160 mm was read on 2026-03-02" in text for text in fit.warnings)
    assert gb.update(tnec, frame(settlements(2))).limits["pf"].max() < 0.9


@pytest.mark.slow
def test_a_pit_runs_as_a_site_and_a_young_inclinometer_learns_from_the_others(tmp_path):
    shutil.copytree(PIT, folder := tmp_path / "pit")
    surveys("I2")[:"2026-03-30"].to_csv(folder / "readings" / "young.csv")
    (folder / "readings" / "<b>bad.csv").write_text((folder / "readings" / "I1.csv").read_text().replace(".4,", ".A,"))
    done = geobayes("run", folder / "model.toml", "--out", tmp_path / "out", "--json")
    summary, site = json.loads(done.stdout), gb.load_site(tmp_path / "out" / "result.nc")
    assert (summary["converged"], summary["pooled"], list(site.failed)) == (True, True, ["<b>bad"])
    assert set(site.limits["plate"]) == {"I1", "I2", "I3", "I4", "I5", "young"}
    page = words_of(tmp_path / "out" / "report.html")
    assert "Inclinometers, the worst first" in page
    assert "<b>" not in page

    case = gb.load(folder / "model.toml")
    alone = quietly(gb.update, case.replace(site=None), folder / "readings" / "young.csv")
    pooled, alone = (
        each.forecast(13.5).query("quantity == 'deflection'").iloc[0] for each in (site.fit("young"), alone)
    )
    assert pooled["q05"] < surveys("I2").iloc[-1].max() < pooled["q95"]
    assert pooled["sd"] < alone["sd"]
    assert "Nothing needed fitting" in geobayes("run", folder / "model.toml", "--out", tmp_path / "out").stdout
    assert "Readings: 16" in geobayes("check", folder / "model.toml").stdout


@pytest.mark.parametrize("name", ["B", "C2"])
def test_real_inclinometers_give_the_published_maxima(pit, name):
    folder = shared_data("pits")
    expected = pd.read_csv(folder / "max_deflection_by_stage.csv").query("pit == @name and stage > 1")
    stages = [{"depth": depth, "stiffness": 1000} for depth in expected["excavation depth (m)"].unique()]
    found = read_any(pit.replace(stages=stages, stage_dates=folder / "stages.csv"), folder / name).by_name
    values = {(tube, row.at): row.value for tube, read in found.items() for row in read.rows}
    assert values == expected.set_index(["inclinometer", "excavation depth (m)"])["max deflection (mm)"].to_dict()
