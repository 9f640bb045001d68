"""Plates and embankments, from readings to decisions. Every record here is synthetic."""

import base64
import codecs
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, input_warnings, quietly, readings_of, shared_data, words_of
from scipy import stats
from sheets import FAULTS
from test_cli import OUTPUTS, geobayes
from test_consolidation import DRAINS, EXACT, LINEAR, hansbo_rate

import geobayes as gb
from geobayes._backend.program import Program
from geobayes.api.backtest_scores import Prediction
from geobayes.api.results import as_history
from geobayes.cases.reader import reader_of
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cli.running import write_history

PLATE = gb.Plate(sampler={"method": "metropolis", "tune": 6000, "thin": 15})
MODELS = ROOT / "models"
DAYS = np.arange(0, 281, 7.0)


def truth(days, second=0.45):
    """Not the plate's model: 3 m of fill in the first week and 2 m more by day 147, each with its own curve."""

    def curve(elapsed):
        elapsed = np.maximum(elapsed, 0)
        return 1 - np.exp(-elapsed / 90) + 0.05 * np.log1p(elapsed / 10)

    return 0.8 * curve(days - 3.5) + second * curve(days - 143.5)


def record(days=DAYS):
    noise = np.random.default_rng(1).normal(0, 3, len(days)) * (days > 0)
    fill = np.interp(days, [0, 7, 140, 147], [0, 3, 3, 5])
    return pd.DataFrame(
        {"time (day)": days, "settlement (mm)": (1000 * truth(days) + noise).round(1), "fill (m)": fill}
    )


def settlement(fit, day):
    return fit.forecast(day).query("quantity == 'settlement'").iloc[0]


@pytest.fixture(scope="module")
def clean():
    return gb.update(PLATE, record())


def test_a_plates_band_holds_the_truth_and_widens(clean):
    rows = [settlement(clean, day) for day in (290, 400, 700)]
    for row in rows[:2]:
        assert row["q05"] < 1000 * truth(row["at"]) < row["q95"]
        assert row["mean"] == pytest.approx(1000 * truth(row["at"]), rel=0.05)
    # This truth dies away faster than real plates do, so the forecast far ahead is high; see docs/settlement.md.
    assert rows[2]["mean"] == pytest.approx(1000 * truth(700), rel=0.1)
    assert rows[0]["sd"] < rows[1]["sd"] < rows[2]["sd"] < 0.08 * rows[2]["mean"]
    noise = clean.parameters.loc["model_error_settlement_noise"]
    drawn = np.std(record()["settlement (mm)"] / 1000 - truth(DAYS))
    assert noise["mean"] == pytest.approx(drawn, abs=2.5 * noise["sd"])
    assert noise["sd"] < 0.001


def test_a_planned_lift_is_forecast_and_another_plan_needs_no_refit():
    planned = record()[DAYS <= 147].assign(
        **{"settlement (mm)": lambda rows: rows["settlement (mm)"].where(DAYS[:22] < 135)}
    )
    fit = gb.update(PLATE, planned)
    with_lift = settlement(fit, 500)
    assert with_lift["q05"] < 1000 * truth(500) < with_lift["q95"]
    same, none = (fit.replan(fill=lifts) for lifts in ([gb.Lift(time=140, thickness=5, duration=7)], []))
    assert settlement(same, 500)["mean"] == pytest.approx(with_lift["mean"], rel=1e-3)
    refitted = settlement(gb.update(PLATE, planned.dropna(), seed=1), 500)
    assert list(settlement(none, 500)[["mean", "sd"]]) == pytest.approx(
        list(refitted[["mean", "sd"]]), abs=0.15 * refitted["sd"]
    )
    assert none.trace["posterior"].identical(fit.trace["posterior"])
    predicted = none.trace["predictions"]["settlement"].isel(time=-1)
    assert float(predicted.median()) == pytest.approx(none.forecast(at=float(predicted["time"]))["q50"][0], rel=0.02)
    for changes, message in [
        ({"fill": [{"time": 50, "thickness": 4}]}, "before the last reading"),
        ({"soil": {}}, "new fit"),
    ]:
        with pytest.raises(gb.InputError, match=message):
            fit.replan(**changes)


@pytest.mark.parametrize("trouble", ["outlier", "slipped digit", "jump", "gap", "noisy fill", "late plate"])
def test_a_troubled_record_forecasts_as_the_clean_one(clean, trouble):
    rows, shift = record(), 0
    column = rows["settlement (mm)"]
    match trouble:
        case "outlier":
            rows["settlement (mm)"] = column - 150 * (DAYS == 245)
        case "slipped digit":
            rows["settlement (mm)"] = column * np.where(DAYS == 245, 10, 1)
        case "jump":
            rows["settlement (mm)"], shift = column + 150 * (DAYS >= 245), 150
        case "gap":
            rows = rows[(DAYS < 170) | (DAYS > 240)]
        case "noisy fill":
            rows["fill (m)"] += np.random.default_rng(0).normal(0, 0.06, len(DAYS)) * (DAYS > 0)
        case "late plate":
            rows["settlement (mm)"], shift = (column - column[6]).where(DAYS >= 42), -column[6]
    fit, expected = quietly(gb.update, PLATE, rows), settlement(clean, 500)
    assert fit.converged
    assert settlement(fit, 500)["mean"] == pytest.approx(expected["mean"] + shift, abs=0.6 * expected["sd"])
    assert ["settlement on day 245." in text for text in fit.warnings] == [True] * (
        trouble in ("outlier", "slipped digit", "jump")
    )


def test_without_fill_only_the_record_since_it_last_sped_up_is_fitted():
    with pytest.warns(gb.GeobayesWarning, match="no fill column.*last sped up on day 14[07]"):
        fit = gb.update(PLATE, record().drop(columns="fill (m)"))
    row = settlement(fit, 500)
    assert row["q05"] < 1000 * truth(500) < row["q95"] < 1.25 * row["q05"]
    assert "degree_of_consolidation" not in set(fit.forecast()["quantity"])


@pytest.mark.parametrize(
    "asked", [{"permanent_fill": 3}, {"limits": [{"quantity": "degree_of_consolidation", "minimum": 0.9}]}]
)
def test_what_needs_the_fill_is_refused_without_it_before_any_fit(asked):
    with pytest.raises(gb.InputError, match="needs the fill"):
        readings_of(PLATE.replace(**asked), record().drop(columns="fill (m)"))


@pytest.mark.unreal_soil
def test_a_late_surface_plate_need_not_be_listed_first():
    instruments = [{"name": "deep", "depth": 5}, {"name": "late", "installed": 50}]
    ground = {"layers": [LINEAR | {"cv": 1e-6, "ch": 4}], "drains": DRAINS, "base": "undrained", "submergence": False}
    loading = {"fill": [{"time": 0, "thickness": 5}], "fill_unit_weight": 20, "sampler": {"draws": 10}}
    fit = gb.update(gb.Embankment(**ground, **loading, instruments=instruments, forecast_at=[200], model_error=EXACT))
    found = fit.forecast().set_index("instrument").loc["late", "mean"]
    assert found == pytest.approx(np.exp(-50 * hansbo_rate(4)) - np.exp(-200 * hansbo_rate(4)), abs=0.003)


@pytest.mark.slow
def test_a_loggers_record_is_pooled_and_forecasts_as_a_weekly_one(clean):
    with pytest.warns(gb.GeobayesWarning, match="6721 readings of settlement were pooled"):
        fit = gb.update(PLATE.replace(sampler="metropolis"), record(np.arange(280 * 24 + 1) / 24))
    row = settlement(fit, 400)
    assert fit.converged
    assert row["q05"] < 1000 * truth(400) < row["q95"]
    assert row["mean"] == pytest.approx(settlement(clean, 400)["mean"], rel=0.02)


def test_three_readings_give_an_honestly_wide_band():
    fit = quietly(gb.update, PLATE, record()[:3])
    row = settlement(fit, 400)
    assert row["q05"] < 1000 * truth(400, second=0) < row["q95"]
    assert row["q95"] > 2 * row["q05"]
    assert [text.split(":")[0].split(",")[0] for text in fit.warnings] == [
        "The readings say little yet",
        "With only 3 readings",
    ]


HEAD = "time (day),settlement (mm),fill (m)\n"
DATED = "date,settlement (mm),fill (m)\n2024-01-01,0,2\n2024-01-20,30,2\n2024-02-20,60,2\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "0,0,2\n7,10,2\n", "at least 3 days, but there are 2"),
        (HEAD + "".join(f"{7 * i},{100 + (-1) ** i * 3},2\n" for i in range(20)), "no settlement trend"),
        (HEAD + "0,5,2\n7,5,2\n14,5,2\n", "no settlement trend"),
        (HEAD + "0,0,0\n7,5,0\n14,9,0\n", "fill is zero throughout"),
        (HEAD + "0,0,2\n7,5,-3\n14,9,2\n", "line 3: a fill thickness of -3 m"),
        (HEAD + "0,0,2\n,5,2\n14,9,2\n", "line 3: has readings but no time"),
        ("Time,Settle,Surcharge\n0,0,2\n", "no unit for 'Time', 'Settle', 'Surcharge'.*--unit time=UNIT"),
        ("settlement (mm),fill (m)\n0,2\n", "no time or date column"),
        (DATED + "2024-02-30,,4\n", "line 5, column 'date': '2024-02-30' is not a date"),
        (DATED + "2204-03-01,,4\n", "line 5: is 180 years from the other rows"),
        (DATED + "1924-03-01,,4\n", "line 5: is 100 years from the other rows"),
        ("date,settlement (mm)\n01/02/2024,0\n01/03/2024,20\n01/04/2024,30\n", "ambiguous.*--date-order"),
    ],
)
def test_a_record_that_cannot_be_forecast_exits_2(tmp_path, text, message):
    (tmp_path / "plate.csv").write_text(text)
    done = geobayes("forecast", tmp_path / "plate.csv", "--out", tmp_path / "out")
    assert (done.exit_code, done.stdout) == (2, "")
    assert re.search(f"plate.csv: .*{message}", done.stderr)
    assert not (tmp_path / "out").exists()


def test_every_spelling_of_a_record_reads_alike():
    rows, expected = record(), readings_of(PLATE, record())
    dates = pd.Timestamp("2024-01-15") + pd.to_timedelta(DAYS, unit="D")
    spellings = [
        rows.assign(**{"settlement (mm)": -rows["settlement (mm)"]}),
        rows[::-1],
        rows.rename(columns=str.upper),
        rows.assign(**{"fill (m)": rows["fill (m)"].where((rows["fill (m)"].diff() != 0) | (DAYS == 280))}),
        rows.sample(frac=1, random_state=0),
        rows.rename(columns={"time (day)": "Days", "fill (m)": "Surcharge height [m]"}),
        rows.assign(**{"time (day)": DAYS / 7}).rename(columns={"time (day)": "time_weeks"}),
        rows.assign(**{"time (day)": dates}).rename(columns={"time (day)": "Time"}),
        rows.drop(columns="time (day)").assign(Date=dates.strftime("%d.%m.%Y"), Time="10:30"),
        rows.assign(**{"fill (m)": 18 * rows["fill (m)"]}).rename(columns={"fill (m)": "surcharge (kPa)"}),
        reader_of(PLATE).table(expected),
    ]
    for spelling in spellings:
        found = readings_of(PLATE, spelling)
        assert (found.rows, found.context.fill) == (expected.rows, expected.context.fill), list(spelling)


def test_surveyed_noise_is_taken_out_of_the_fill_but_not_a_lift_or_a_removal():
    rows = record().assign(**{"fill (m)": np.interp(DAYS, [70, 77, 210, 217], [3, 3.5, 3.5, 2.5])})
    rows["fill (m)"] += np.random.default_rng(2).normal(0, 0.04, len(DAYS)) + 1.0 * (DAYS == 140)
    plan = LoadHistory(PLATE, readings_of(PLATE, rows))
    assert plan.changes() == [(70, 77), (210, 217)]
    assert plan.fill([0, 140, 280]) == pytest.approx([3, 3.5, 2.5], abs=0.04)


def test_lifts_closer_than_a_time_step_keep_their_dates():
    plan = LoadHistory(PLATE, readings_of(PLATE, record(np.arange(0, 20, 0.1))))
    assert plan.fill([3.5, 7, 15]) == pytest.approx([1.5, 3, 3])


def test_forecast_report_and_replan_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = [
        "--at",
        "2026-03-03",
        "--at",
        "250",
        "--residual",
        "150 mm",
        "--permanent-fill",
        "5",
        "--confidence",
        "80%",
    ]
    done = geobayes("forecast", MODELS / "plate" / "readings.csv", *asked, "--json")
    summary, out = json.loads(done.stdout), tmp_path / "results" / "readings"
    assert (done.exit_code, sorted(path.name for path in out.iterdir())) == (0, OUTPUTS)
    rows = [row for row in summary["forecasts"] if row["quantity"] == "settlement"]
    assert [(row["at"], row["date"], row["unit"]) for row in rows] == [
        (250, "2025-11-08", "mm"),
        (365, "2026-03-03", "mm"),
    ]
    (limit,) = summary["limits"]
    assert (limit["maximum"], limit["confidence"]) == (150, 0.8)
    assert limit["earliest_date"] in (out / "report.html").read_text(encoding="utf-8")

    saved = gb.load_fit(out / "result.nc")
    assert saved.summary()["forecasts"] == summary["forecasts"]
    assert rows[0]["mean"] < settlement(saved, "2025-12-25")["mean"] < rows[1]["mean"]
    higher = json.loads(geobayes("replan", out, "--lift", "2025-10-20=7.5", "--json").stdout)
    assert higher["forecasts"][1]["mean"] > rows[1]["mean"]
    assert higher["limits"][0]["earliest"] < limit["earliest"]
    assert gb.load_fit(out / "replan" / "result.nc").summary()["limits"] == higher["limits"]
    assert "needs a unit" in geobayes("forecast", MODELS / "plate" / "readings.csv", "--residual", "100").stderr


@pytest.mark.unreal_soil
def test_decisions_match_a_closed_form():
    """With radial flow alone, U = 1 - exp(-rate t), and the rate is lognormal."""
    ch, rate = gb.LogNormal(mean=4, cov=0.4), hansbo_rate(1)
    limits = [
        gb.SettlementLimit(quantity="degree_of_consolidation", minimum=0.9, at=400, confidence=0.8),
        gb.SettlementLimit(quantity="residual_settlement", maximum="5 cm", at=400),
    ]
    ground = {"layers": [LINEAR | {"cv": 1e-6, "ch": ch}], "drains": DRAINS, "base": "undrained", "submergence": False}
    case = gb.Embankment(
        **ground, fill=[{"time": 0, "thickness": 5}], fill_unit_weight=20, limits=limits, model_error=EXACT
    )
    fit, peer = gb.update(case), stats.lognorm(np.sqrt(np.log(1.16)), scale=4 / np.sqrt(1.16))
    for row, left in zip(fit.limits.itertuples(), (0.1, 0.05), strict=True):
        assert row.pf == pytest.approx(peer.cdf(-np.log(left) / rate / 400), abs=0.035)
        assert row.earliest == pytest.approx(-np.log(left) / rate / peer.isf(row.confidence), rel=0.04)
        curve = fit.criteria[fit.criteria["name"] == row.name][1:]
        assert curve["probability"].values == pytest.approx(peer.sf(-np.log(left) / rate / curve["at"]), abs=0.035)


def test_the_earliest_removal_is_for_the_surcharge_left_on_until_then():
    planned = gb.load(FAULTS / "early_removal.toml")
    left_on = planned.replace(fill=planned.fill[:1], permanent_fill=1.0)
    first, second = (gb.update(case).limits.iloc[0] for case in (planned, left_on))
    assert first["earliest"] == second["earliest"] < 1000
    assert first["pf"] == pytest.approx(second["pf"], abs=0.02)  # on day 200, the two plans are still the same


def test_an_input_that_no_soil_has_gets_a_warning():
    case = gb.load(FAULTS / "early_removal.toml")
    assert not input_warnings(case)
    in_other_units = case.layers[1].replace(cv=1e-6, unit_weight=29)
    found = input_warnings(case.replace(layers=[case.layers[0], in_other_units], fill_unit_weight=1.8))
    assert [text.split(" is ")[0] for text in found] == ["fill_unit_weight", "layer_2_unit_weight", "layer_2_cv"]
    assert "1e-06 m2/year, far outside" in found[-1]


def test_settings_change_only_what_they_name():
    usual = gb.Plate().sampler
    assert gb.Plate(sampler={"draws": 1000}).sampler == usual.replace(draws=1000)
    assert gb.Plate(sampler=gb.Metropolis(draws=1000)).sampler == usual.replace(draws=1000)
    assert PLATE.choose_sampler({"draws": 1000}) == PLATE.sampler.replace(draws=1000)
    assert gb.Plate(sampler={"target_accept": 0.95}).sampler.method == "nuts"
    lifts = [{"time": day, "thickness": gb.LogNormal(mean=day, cov=0.1)} for day in range(1, 9)]
    many = gb.Plate(fill=lifts).sampler
    assert (many.method, gb.Plate(fill=lifts, sampler={"draws": 1000}).sampler) == ("nuts", many.replace(draws=1000))


def test_an_outliers_predictive_draws_are_the_models_and_the_score_has_its_right_name(tmp_path):
    rows = record()
    rows.loc[DAYS == 245, "settlement (mm)"] -= 150
    fit = quietly(gb.update, PLATE, rows)
    draws = fit.trace["posterior_predictive"]["reading"].sel(observation="settlement on day 245")
    assert float(draws.median()) == pytest.approx(1000 * truth(245), abs=15)
    assert not any("does not fit" in text for text in fit.warnings)
    assert fit.summary()["diagnostics"]["loo"]["method"] == "one_step_ahead"
    gb.report(fit, tmp_path / "report.html")
    assert "Leave-one-out" not in words_of(tmp_path / "report.html")


def test_the_contractors_workbook_gives_the_controls_forecast_and_its_account(tmp_path):
    for name in ("contractor.xlsx", "control.csv"):
        assert geobayes("forecast", FAULTS / name, "--out", tmp_path / name).exit_code == 0
    ours, control = ((tmp_path / name / "forecast.csv").read_bytes() for name in ("contractor.xlsx", "control.csv"))
    assert ours == control
    page = words_of(tmp_path / "contractor.xlsx" / "report.html")
    assert all(
        words in page for words in ("How contractor.xlsx was read", "ground level", "less the level of the plate")
    )


@pytest.fixture(scope="module")
def monitored():
    """The shipped embankment, with a hostile name for its plate and a total-pressure piezometer that is never read."""
    case, name = gb.load(MODELS / "embankment" / "model.toml"), "=P1 <b>$x^$"
    extra = gb.Instrument(name="total", depth=5.0, measures="total_pore_pressure")
    readings = pd.read_csv(case.readings.file).rename(columns={"P1 (mm)": f"{name} (mm)"})
    case = case.replace(
        instruments=[gb.Instrument(name=name), *case.instruments[1:], extra],
        sampler={"method": "metropolis", "thin": 6, "draws": 300},
    )
    return quietly(gb.update_in_stages, case, readings)


@pytest.mark.slow
def test_an_embankment_learns_its_truth_from_all_its_instruments(monitored):
    prior, fit = monitored[0], monitored[-1]
    assert monitored.converged
    for name, value in {"layer_2_compression_ratio": 0.33, "layer_2_pop": 12, "layer_2_ch": 2.4}.items():
        assert fit.parameters.loc[name, "q05"] < value < fit.parameters.loc[name, "q95"]
        assert fit.parameters.loc[name, "sd"] < 0.7 * prior.parameters.loc[name, "sd"]
    assert any("on day 126." in text for text in fit.warnings)
    assert monitored.track_record()["inside"].mean() > 0.8
    start = prior.forecast(0).set_index("instrument")
    assert start.loc["total", "mean"] == pytest.approx(9.81 * 4.2)


@pytest.mark.slow
def test_an_embankments_outputs_keep_text_as_text(monitored, tmp_path):
    monitored.save(tmp_path / "result.nc")
    assert gb.load_history(tmp_path / "result.nc").summary() == monitored.summary()
    assert geobayes("replan", tmp_path).exit_code == 0
    assert "\n".join(pd.read_csv(tmp_path / "replan" / "forecast.csv")["instrument"].dropna()).startswith("'=P1")
    gb.report(monitored, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in html
    assert all(words in html for words in ("Asaoka", "Earliest removal", "How the forecast moved", "<td>Pattern</td>"))


def test_a_chinese_or_korean_name_stays_as_typed(tmp_path):
    name = "沉降板 침하판"
    case = gb.load(FAULTS / "early_removal.toml").replace(instruments=[{"name": name}, {"name": "deep", "depth": 2}])
    with warnings.catch_warnings(action="error", category=UserWarning):
        write_history(as_history(gb.update(case)), tmp_path)
    assert (tmp_path / "forecast.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert name in set(pd.read_csv(tmp_path / "forecast.csv")["instrument"])
    figures = re.findall(r"base64,([^\"]*)", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert re.search(f"<text[^>]*>[^<]*{name}", base64.b64decode(figures[0]).decode())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time = 150,", "time = 50,", r"line 15, fill\[3\].time: is day 50, before the lift above it ends on day 66"),
        ("time = 150,", "time = 2025-03-01,", r"fill\[3\].time: is day -2"),
        ("recompression_ratio = 0.02", "", r"layers\[1\]: give one of: compression_ratio and recompression_ratio"),
        ("recompression_ratio = 0.02", "recompression_ratio = 0.2", "must be less than compression_ratio"),
        ("pop = 50", "pop = 50\nocr = 2", "give ocr or pop, not both"),
        ("cv = 8", 'cv = "8 m/s"', r"layers\[1\].cv: wrong dimension"),
        ("unit_weight = 14.5", "unit_weight = 4.5", "must be the total unit weight"),
        ('"100 mm"\nthickness', "100\nthickness", "drains: the drain is wider than the spacing"),
        (
            "depth = 5.0, installed",
            "depth = 15.0, installed",
            r"instruments\[2\].depth: must be above the base, at 12 m",
        ),
        ("minimum = 0.9", "maximum = 0.9", "takes a minimum"),
    ],
)
def test_a_bad_embankment_is_refused(tmp_path, old, new, message):
    text = (MODELS / "embankment" / "model.toml").read_text()
    assert old in text
    (tmp_path / "model.toml").write_text(text.replace(old, new))
    with pytest.raises(gb.InputError, match=message):
        gb.load(tmp_path / "model.toml")


@pytest.mark.slow
def test_a_backtest_sees_no_later_reading_and_scores_all_three_methods():
    spoilt = record().assign(**{"settlement (mm)": lambda rows: rows["settlement (mm)"] + 500 * (DAYS > 210)})
    first, second = (gb.backtest(PLATE, rows, cuts=210) for rows in (record(), spoilt))
    assert first.forecasts["mean"].equals(second.forecasts["mean"])
    assert list(first.scores["method"]) == ["geobayes", "Asaoka", "hyperbolic"]
    assert first.scores["coverage"][0] >= 0.8
    assert second.scores["coverage"][0] == 0
    assert list(second.scores["error"]) == pytest.approx([500] * 3, abs=30)
    assert reader_of(PLATE).backtest_cuts(readings_of(PLATE, record())) == [137, 180.25, 213.5]


def test_the_backtest_command_on_an_excavation(model_file, tmp_path, history):
    done = geobayes("backtest", model_file(), "--seed", 1, "--out", tmp_path / "out")
    assert "90% band held" in done.stdout
    row = pd.read_csv(tmp_path / "out" / "backtest.csv").query("after == 15.2 and at == 17.3").iloc[0]
    assert row["mean"] == pytest.approx(history[3].forecast(17.3)["mean"][0], abs=0.5)


def test_crps_equals_the_normals_closed_form():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert Prediction.of_draws(draws, 0.7).crps == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_both_samplers_agree_on_a_plate():
    """With the usual effort, NUTS's R-hat for the old load is on either side of 1.01 from run to run."""
    assert gb.compare(gb.Plate(), record(), nuts=gb.NUTS(draws=2000, tune=800, target_accept=0.95)).agree


@pytest.mark.slow
def test_an_embankments_gradient_equals_finite_differences_with_every_feature():
    def about(mean):
        return gb.LogNormal(mean=mean, cov=0.1)

    case = gb.load(MODELS / "embankment" / "model.toml")
    case = case.replace(
        layers=[case.layers[0].replace(thickness=about(1.5), unit_weight=about(17.5)), *case.layers[1:]],
        fill=[*case.fill[:2], case.fill[2].replace(thickness=about(5))],
        drains=case.drains.replace(spacing=about(1.4), depth=about(9), discharge_capacity=about(20)),
        vacuum={"pressure": about(40), "start": 80, "end": 180},
        water_table=about(0.3),
    )
    program = Program(case.build())
    density, point = program.density(gradient=True), np.random.default_rng(0).normal(0, 0.3, program.size)
    steps = 1e-6 * np.eye(program.size)
    assert density.at(point)[1] == pytest.approx(
        (density(point + steps) - density(point - steps)) / 2e-6, rel=1e-3, abs=1e-4
    )


@pytest.mark.slow
def test_the_bar_on_real_plates():
    finals = []
    for path in sorted(shared_data("plates").glob("*.csv")):
        units = {"time": "day", "settlement": "cm", "fill": "m"} if "korea" in path.name else {}
        result = quietly(gb.backtest, gb.Plate(), gb.ReadingsFile(file=path, units=units))
        assert result.converged
        finals.append(result.forecasts.query("method == 'geobayes'").groupby("after").last().reset_index())
    rows = pd.concat(finals)
    error, width = (values / rows["observed"] for values in (rows["error"].abs(), rows["q95"] - rows["q05"]))
    assert error[0].mean() <= 0.06
    assert error[[1, 2]].mean() <= 0.025
    assert width[[1, 2]].median() <= 0.12
    assert rows["inside"].mean() >= 0.8  # 18 forecasts are too few to show a band too wide; the width above does that
