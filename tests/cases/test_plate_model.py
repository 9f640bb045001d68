"""What the plate's model learns from a record, and what it says of it. Every record here is synthetic."""

import json

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from conftest import ROOT, quietly, readings_of, words_of
from test_consolidation import DRAINS, LINEAR
from test_settlement import DAYS, PLATE, record, settlement, truth

import geobayes as gb
from geobayes.cases.analysis import analysis_of
from geobayes.cases.settlement.hindcast import with_a_cut_after_filling
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.mechanics import consolidation, draining

SETTLEMENT = "settlement (mm)"


@pytest.fixture(scope="module")
def quiet():
    return gb.update(PLATE, record())


def width(fit, day):
    row = settlement(fit, day)
    return row["q95"] - row["q05"]


def test_separate_sublayers_settle_as_the_layered_solver_has_them():
    graph = analysis_of(PLATE).build(readings_of(PLATE, record()))
    days, fill = pt.constant(np.geomspace(1, 40, 30)), pt.constant(np.interp(range(30), [0, 5, 20, 22], [1, 6, 6, 3]))
    steps = consolidation.Steps(days, fill, drains=pt.ones(30), vacuum=pt.zeros(30))
    states = (
        draining.consolidate(graph.ground.column, steps, count=3),
        consolidation.consolidate(graph.ground.column, steps),
    )
    outputs = graph.model.replace_rvs_by_values([each.strain for each in states])
    ours, layered = pytensor.function(graph.model.value_vars, outputs, mode="FAST_COMPILE")(np.linspace(-1, 1, 15))
    assert ours == pytest.approx(layered, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("last", [20, 7000], ids=["20 mm", "7 m"])
def test_the_priors_serve_small_and_large_settlements(last):
    factor = last / (1000 * truth(DAYS[-1]))
    noise = np.random.default_rng(0).normal(0, 0.4, len(DAYS)) * (DAYS > 0)
    rows = record().assign(**{SETTLEMENT: (1000 * factor * truth(DAYS) + noise).round(1)})
    rows["fill (m)"] *= 3 if last > 1000 else 1
    row, expected = settlement(quietly(gb.update, PLATE, rows), 400), 1000 * factor * truth(400)
    assert row["q05"] < expected < row["q95"]
    assert row["q50"] == pytest.approx(expected, rel=0.08)


def test_settlement_under_old_load_is_not_put_down_to_a_thin_first_lift():
    old = 700 * DAYS / (DAYS + 150)
    rows = record().assign(**{"fill (m)": np.interp(DAYS, [0, 7, 140, 147], [0, 0.3, 0.3, 5])})
    rows[SETTLEMENT] = np.where(DAYS < 140, old.round(), np.nan)
    row = settlement(quietly(gb.update, PLATE, rows[DAYS <= 147]), 500)
    assert row["q95"] < 5000  # the fill's own thickness; in proportion to the first lift it would be 9 m
    assert 700 < row["q50"] < 2500


def test_a_rough_record_gets_a_wider_band_than_a_quiet_one(quiet):
    steps = np.diff(record()[SETTLEMENT], prepend=0) * np.random.default_rng(0).lognormal(-0.3, 0.8, len(DAYS))
    rough = quietly(gb.update, PLATE, record().assign(**{SETTLEMENT: steps.cumsum().round()}))
    assert width(rough, 340) > 1.5 * width(quiet, 340)


def test_ground_movement_is_listed_without_a_warning_and_widens_the_band(quiet, tmp_path):
    slips = sum(130 * -np.expm1(-np.maximum(DAYS - day, 0) / 10) for day in (80, 206))
    fit = gb.update(PLATE, record().assign(**{SETTLEMENT: record()[SETTLEMENT] + slips.round()}))
    irregular = fit.summary()["irregular_readings"]
    assert {row["cause"] for row in irregular} == {"ground movement"}
    assert [row["at"] for row in irregular][-1] == 210
    assert settlement(fit, 600)["q95"] - 260 > settlement(quiet, 600)["q95"]

    gb.report(fit, tmp_path / "report.html")
    page = words_of(tmp_path / "report.html")
    assert all(words in page for words in ("Readings that were not expected", "How earlier forecasts turned out"))
    assert "mostly on the priors" not in page


def test_a_forecast_from_the_priors_says_so_in_its_headline(tmp_path):
    rows = record()[DAYS <= 147].assign(**{SETTLEMENT: record()[SETTLEMENT].where(DAYS <= 21)})
    gb.report(quietly(gb.update, PLATE, rows), tmp_path / "report.html")
    headlines = words_of(tmp_path / "report.html").partition('class="answers"')[2].partition('class="limits"')[0]
    assert "rests mostly on the priors" in headlines


@pytest.mark.slow
def test_a_reports_earlier_forecasts_are_those_of_a_backtest():
    rows = [
        each.as_row()
        for each in analysis_of(PLATE).hindcasts(readings_of(PLATE, record()), [0.75], PLATE.sampler, seed=0)
    ]
    expected = gb.backtest(PLATE, record(), cuts=210).forecasts.query("at == 280").set_index("method")
    ours = expected.loc["geobayes"]
    assert [(row["after"], row["at"]) for row in rows] == [(210, 245), (210, 280)]
    assert [rows[-1][key] for key in ("q05", "q95")] == pytest.approx([ours["q05"], ours["q95"]], abs=0.4 * ours["sd"])
    assert [rows[-1][key] for key in ("Asaoka", "hyperbolic")] == list(expected["mean"][["Asaoka", "hyperbolic"]])


@pytest.mark.slow
@pytest.mark.unreal_soil
def test_instruments_that_read_the_same_count_for_less_and_a_stuck_one_is_named():
    names = ["A", "B", "C", "D"]
    ground = {"layers": [LINEAR | {"cv": 1e-6, "ch": gb.LogNormal(mean=4, cov=1)}], "drains": DRAINS}
    instruments = [*({"name": name} for name in names), {"name": "u", "depth": 2, "measures": "excess_pore_pressure"}]
    error = {"rate": 0.2, "walk": 0.01, "settlement_noise": 0.003, "abrupt_rate": 0}
    case = gb.Embankment(**ground, base="undrained", fill=[{"time": 0, "thickness": 5}], instruments=instruments)
    read = 0.8 * -np.expm1(-DAYS[:20] / 120)

    def spread(count, shared, **more):
        rows = pd.DataFrame({"time (day)": DAYS[:20], **{f"{name} (m)": read for name in names[:count]}, **more})
        fit = quietly(gb.update, case.replace(model_error=error | {"shared": shared}), rows)
        return float(np.log(fit.trace["posterior"]["layer_1_ch"]).std()), fit.warnings

    one, shared, independent = spread(1, 0.7)[0], spread(4, 0.7)[0], spread(4, 1e-9)[0]
    assert independent / one == pytest.approx(4**-0.5, rel=0.2)
    assert 1.25 * independent < shared < one
    print(f"\nfour shared instruments count as {(one / shared) ** 2:.1f}")
    assert any("does not fit u:" in text for text in spread(4, 0.7, **{"u (kPa)": 85.0})[1])


@pytest.mark.parametrize("name", ["plate-1", "embankment-1", "stone_columns-1"])
def test_a_result_of_format_1_gives_its_releases_numbers_at_new_days_and_replanned(name):
    """forecasts-1.json is what release 63040a1 gives for the same calls."""
    folder = ROOT / "tests" / "formats"
    fit, expected = gb.load_fit(folder / f"{name}.nc"), json.loads((folder / "forecasts-1.json").read_text())[name]
    last = fit.summary()["after"] or 0
    found = [fit.forecast([last + 37, last + 500])]
    if name != "stone_columns-1":
        lift = {"time": last + 20, "thickness": 9, "duration": 10}
        found.append(fit.replan(fill=[lift], forecast_at=[last + 200]).forecast())
    keys = ["at", "mean", "q05", "q95"]
    assert pd.concat(found)[keys].to_numpy() == pytest.approx(pd.DataFrame(expected)[keys].to_numpy(), rel=1e-6)


def test_each_kind_has_its_own_error_defaults_and_none_without_a_rate():
    plate, embankment, columns = (
        gb.load(ROOT / "tests" / "formats" / f"{name}-1.toml").replace(model_error={})
        for name in ("plate", "embankment", "stone_columns")
    )
    assert embankment.model_error.lift_response < plate.model_error.lift_response
    assert (embankment.model_error.abrupt_rate, columns.model_error.abrupt_rate) == (plate.model_error.abrupt_rate, 0)
    for case in (plate, embankment, columns):
        assert case.replace(model_error=case.model_error.replace(rate=0)).model_error.is_normal()


def test_one_earlier_forecast_is_made_after_the_last_lift_where_the_record_allows():
    def shares(last_day):
        return with_a_cut_after_filling([0.5, 0.75], LoadHistory(PLATE, readings_of(PLATE, record()[last_day >= DAYS])))

    assert shares(203) == [0.5, pytest.approx((147 + 203) / 2 / 203)]
    assert shares(161) == shares(133) == [0.5, 0.75]
