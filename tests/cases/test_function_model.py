"""A case from a user's own function, against the conjugate closed form of a straight line."""

import runpy

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from conftest import ROOT, quietly
from scipy import stats
from typer.testing import CliRunner

import geobayes as gb
from geobayes.cli import app

DAYS = np.array([1.0, 2.5, 4.0, 7.0])
READ = np.array([4.9, 8.3, 10.6, 17.1])
READINGS = pd.DataFrame({"day": DAYS, "heave (mm)": READ})
PRIOR_MEAN, PRIOR_SD, NOISE = np.array([2.0, 1.5]), np.array([1.0, 0.6]), 0.8


def line(day, start, rate):
    return start + rate * day


def straight(function=line, **keys):
    variables = {"start": gb.Normal(mean=2, sd=1), "rate": gb.Normal(mean=1.5, sd=0.6)}
    outputs = [{"name": "heave", "unit": "mm", "bias_sd": 0, "measurement": NOISE}]
    usual = {"variables": variables, "outputs": outputs, "stages": [10], "stage_name": "day", "stage_unit": "day"}
    return gb.FunctionModel(function=function, **usual | keys)


def conjugate(count):
    """The mean and covariance of (start, rate), given the first readings."""
    design = np.c_[np.ones(count), DAYS[:count]]
    covariance = np.linalg.inv(np.diag(PRIOR_SD**-2) + design.T @ design / NOISE**2)
    return covariance @ (PRIOR_MEAN / PRIOR_SD**2 + design.T @ READ[:count] / NOISE**2), covariance


def reading_on(day, count):
    (mean, covariance), lever = conjugate(count), np.array([1, day])
    return stats.norm(lever @ mean, np.sqrt(lever @ covariance @ lever + NOISE**2))


def check_posterior(fit, count):
    mean, covariance = conjugate(count)
    sd = np.diag(covariance) ** 0.5
    assert (fit.parameters["mean"].values - mean) / sd == pytest.approx([0, 0], abs=0.1)
    assert fit.parameters["sd"].values == pytest.approx(sd, rel=0.07)


@pytest.fixture(scope="module")
def history():
    return quietly(gb.update_in_stages, straight(limits=[{"quantity": "heave", "maximum": 26}]), READINGS)


@pytest.mark.slow
def test_each_stage_has_the_conjugate_posterior_and_forecast(history):
    assert len(history) == len(DAYS) + 1
    for count, fit in enumerate(history):
        check_posterior(fit, count)
        exact, found = reading_on(10, count), fit.forecast(at=10).iloc[0]
        assert (found["q05"], found["q95"]) == pytest.approx(exact.interval(0.9), abs=0.15 * exact.std())
    exact = reading_on(33.3, len(DAYS))
    assert history[-1].forecast(at="799.2 hour")["sd"][0] == pytest.approx(exact.std(), rel=0.07)
    assert list(history.track_record()["observed"]) == list(READ)


@pytest.mark.slow
def test_a_limit_has_the_conjugate_beta(history):
    exact = reading_on(10, len(DAYS))
    assert history[-1].limits["beta"].values == pytest.approx((26 - exact.mean()) / exact.std(), abs=0.1)


@pytest.mark.slow
def test_both_samplers_give_the_conjugate_posterior():
    comparison = quietly(gb.compare, straight(), READINGS)
    assert comparison.agree
    check_posterior(comparison.nuts, len(DAYS))


@pytest.mark.slow
def test_a_backtest_gives_the_conjugate_forecasts():
    with gb.parallel(workers=1):
        forecasts = quietly(gb.backtest, straight(), READINGS, cuts=[2.5]).forecasts
    assert list(forecasts["at"]) == [4, 7]
    assert list(forecasts["mean"]) == pytest.approx([reading_on(day, 2).mean() for day in (4, 7)], abs=0.25)


@pytest.mark.slow
def test_a_bias_factor_gives_the_posterior_of_quadrature():
    outputs = [{"name": "heave", "unit": "mm", "bias_sd": 0.2, "measurement": NOISE}]
    variables = {"start": 2, "rate": gb.LogNormal(mean=1.5, cov=0.4)}
    fit = quietly(gb.update, straight(outputs=outputs, variables=variables, stage_scale=12), READINGS)
    rates = np.linspace(0.3, 6, 600)
    weights = stats.lognorm(np.log(1.16) ** 0.5, scale=1.5 / 1.16**0.5).pdf(rates)
    for index, computed in enumerate(line(DAYS, 2, rates[:, None])):
        of_bias = 0.04 * np.outer(computed, computed) * np.exp(-abs(DAYS[:, None] - DAYS) / 6)
        weights[index] *= stats.multivariate_normal(computed, of_bias + NOISE**2 * np.eye(4)).pdf(READ)
    mean = np.average(rates, weights=weights)
    sd = np.average((rates - mean) ** 2, weights=weights) ** 0.5
    assert tuple(fit.parameters.loc["rate", ["mean", "sd"]]) == pytest.approx((mean, sd), abs=0.1 * sd)


@pytest.mark.slow
def test_a_saved_result_keeps_its_forecasts_and_report_but_not_the_code(history, tmp_path):
    history.save(tmp_path / "result.nc")
    again = gb.load_history(tmp_path / "result.nc")
    assert again.summary() == history.summary()
    assert again[-1].forecast(at=10).equals(history[-1].forecast(at=10))
    gb.report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "evaluated exactly" in page
    assert "day 7" in page
    assert "(day)" not in page
    for needing_code in (lambda: gb.update(again[-1].case), lambda: again[-1].forecast(at=50)):
        with pytest.raises(gb.InputError, match="does not hold the code"):
            needing_code()


@pytest.mark.slow
def test_the_tunnel_example_finds_the_truth_of_its_readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["example", "tunnel"]).exit_code == 0
    history = quietly(runpy.run_path, "tunnel/tunnel.py", run_name="__main__")["history"]
    final = 1000 * 0.016 * (np.pi * 9) / (np.sqrt(2 * np.pi) * 0.45 * 15)
    first, last = (fit.forecast(at=30).iloc[0] for fit in (history[0], history[-1]))
    assert last["q05"] < final < last["q95"]
    assert last["sd"] < first["sd"] / 3
    assert history[-1].parameters.loc["width_factor", "mean"] == pytest.approx(0.45, abs=0.02)
    assert "Tunnel in clay" in (tmp_path / "tunnel.html").read_text(encoding="utf-8")


def test_the_tunnel_example_is_short():
    code = (ROOT / "models" / "tunnel" / "tunnel.py").read_text().splitlines()
    assert sum(map(bool, code)) <= 32


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda day, start: start + day, "cannot be called .*rate"),
        (lambda day, start, rate: start + rate, "a vector, with a value for each stage"),
        (lambda day, start, rate: {"other": day}, "gave no heave"),
        (lambda day, start, rate: start * day if rate > 1 else day, "use pytensor.tensor's functions"),
        (lambda day, start, rate: pt.log(start - day), "at start = 2, rate = 1.5, .*heave"),
        (lambda day, start, rate: start + rate * day[:2], "heave"),
    ],
)
def test_a_function_that_cannot_serve_is_refused(function, cause):
    with pytest.raises(gb.InputError, match=f"function.*{cause}"):
        straight(function).build(READINGS)


def test_a_case_needs_a_prior_and_its_own_names():
    with pytest.raises(gb.InputError, match="nothing to update"):
        straight(variables={"start": 1, "rate": 2})
    with pytest.raises(gb.InputError, match="'reading' is reserved"):
        straight(outputs=[{"name": "reading"}])
