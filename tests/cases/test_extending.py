"""A built model that a user has changed goes back into `update`. The posteriors are checked by quadrature."""

import numpy as np
import oracle
import pymc as pm
import pytest
from conftest import ROOT, frame, quietly, settlements
from scipy import stats

import geobayes as gb

pytestmark = pytest.mark.slow

TWO_STAGES = settlements(2)
PLATE = ROOT / "models" / "plate" / "readings.csv"


@pytest.fixture(scope="module")
def case(tnec):
    return tnec.replace(bias={"model": "persistent", "scale_of_fluctuation": 50}, sampler="metropolis")


@pytest.fixture(scope="module")
def grid():
    return oracle.quadrature(TWO_STAGES, "persistent", scale=50)


def check(fit, grid, factor):
    """`factor` is what the change multiplies the posterior by, at each node."""
    weight = grid["weight"] * factor / (grid["weight"] * factor).sum()
    mean, sd = oracle.moments(weight, grid["su_ratio"])
    assert tuple(fit.parameters.loc["su_ratio", ["mean", "sd"]]) == pytest.approx((mean, sd), abs=0.1 * sd)
    mean, sd = oracle.moments(weight, grid["mean"][:, -1])
    sd = np.sqrt(sd**2 + weight @ grid["variance"][:, -1])
    final = fit.forecast(at=19.7).set_index("quantity").loc["settlement"]
    assert tuple(final[["mean", "sd"]]) == pytest.approx((mean, sd), abs=0.1 * sd)


def page(result, folder):
    gb.report(result, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def with_test(case):
    with case.build(frame(TWO_STAGES)) as model:
        pm.Normal("triaxial", model["su_ratio"], 0.01, observed=0.33)
        names = set(model.named_vars)
        fit = quietly(gb.update, model)
    assert set(model.named_vars) == names
    return fit


def test_another_observation_moves_the_posterior_and_the_forecasts(with_test, grid):
    check(with_test, grid, stats.norm.pdf(0.33, grid["su_ratio"], 0.01))
    assert len(with_test.limits) >= 2


def test_an_extended_fit_is_saved_and_reported_with_what_was_added(with_test, tmp_path):
    with_test.save(tmp_path / "result.nc")
    again = gb.load_fit(tmp_path / "result.nc")
    assert again.summary() == with_test.summary()
    assert "triaxial ~ Normal" in page(again, tmp_path)


@pytest.mark.parametrize("function", [gb.update, gb.backtest, gb.update_site])
def test_the_case_of_an_extended_fit_takes_no_other_readings(with_test, function):
    with pytest.raises(gb.InputError, match="give the model itself"):
        function(with_test.case, frame(settlements(4)))


def test_a_hyperprior_takes_the_place_of_the_cases_prior(case, grid):
    with case.build(frame(TWO_STAGES)) as model:
        regional = pm.Normal("regional_mean", 0.3, 0.02)
        own = pm.Normal("site_su_ratio", regional, 0.02)
    fit = quietly(gb.update, pm.do(model, {"su_ratio": own}), sampler="nuts")
    su = grid["su_ratio"]
    check(fit, grid, stats.norm.pdf(su, 0.3, 0.02 * 2**0.5) / stats.norm.pdf(su, 0.25, 0.04))
    assert fit.parameters.loc["regional_mean", "mean"] == pytest.approx(
        (0.3 + fit.parameters.loc["su_ratio", "mean"]) / 2, abs=0.002
    )


def test_an_input_that_is_set_by_do_is_fixed(case, tmp_path):
    readings = frame(TWO_STAGES)
    fit = quietly(gb.update, pm.do(case.build(readings), {"su_ratio": 0.3}))
    stated = quietly(gb.update, case.replace(soil=case.soil.replace(su_ratio=0.3)), readings)
    assert list(fit.parameters.index) == ["modulus_ratio"]
    assert list(fit.forecast()["mean"]) == pytest.approx(list(stated.forecast()["mean"]), rel=0.03)
    assert "<td>Strength ratio su/σ′v</td><td>from the extended model</td>" in page(fit, tmp_path)


def test_new_data_are_as_if_they_had_been_stated(case):
    model = case.build(frame(TWO_STAGES))
    pm.set_data({"width": 30, "reading_value": [15, 30]}, model=model)
    cells = TWO_STAGES.copy()
    cells[5:7] = 15, 30
    stated = quietly(gb.update, case.replace(width=30), frame(cells))
    assert quietly(gb.update, model).summary() == stated.summary()
    assert case.build(frame(TWO_STAGES))["width"].get_value() == 41.2

    pm.set_data({"width": 300}, model=model)
    with pytest.raises(gb.InputError, match="width"):
        gb.update(model)
    with pytest.raises(gb.InputError, match="holds its own readings"):
        gb.update(model, frame(cells))


def test_a_model_whose_equations_were_changed_gets_no_forecasts(case):
    model = case.build(frame(TWO_STAGES))
    fit = quietly(gb.update, pm.do(model, {"model_settlement": np.full(5, 30.0)}))
    assert fit.forecast().empty
    assert any("no forecasts or limits" in each and "model_settlement" in each for each in fit.warnings)


def test_a_plate_with_another_observation_has_the_reweighted_forecast(tmp_path):
    plain = quietly(gb.update, gb.Plate(), PLATE)
    usual = plain.parameters.loc["slow_time"]
    told, error = usual["q50"] + usual["sd"], usual["sd"]
    with gb.Plate().build(PLATE) as model:
        pm.Normal("dissipation_test", model["slow_time"], error, observed=told)
    fit = quietly(gb.update, model)

    weights = stats.norm.pdf(told, plain.trace["posterior"]["slow_time"].values.ravel(), error)
    before, after = (each.trace["predictions"]["settlement"][..., -1].values.ravel() for each in (plain, fit))
    assert after.mean() == pytest.approx(np.average(before, weights=weights), abs=0.15 * before.std())
    assert after.mean() > before.mean()
    assert list(fit.replan().forecast()["mean"]) == pytest.approx(list(fit.forecast()["mean"]), rel=0.01)
    assert "dissipation_test" in page(fit, tmp_path)
    assert "How earlier forecasts turned out" not in page(fit, tmp_path)


def test_a_fit_of_a_built_model_takes_a_limit_on_any_of_its_variables(case, grid):
    model = case.build(frame(TWO_STAGES))
    fit = quietly(gb.update, model)
    found = quietly(gb.assess, fit, model["su_ratio"] - 0.22, method="monte_carlo")
    assert found.pf == pytest.approx(grid["weight"] @ (grid["su_ratio"] < 0.22), abs=0.03)
