"""The excavation case against Luo's numbers and against quadrature."""

import math

import numpy as np
import oracle
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import frame, quietly, settlements
from scipy import stats

import geobayes as gb
from geobayes.mechanics import kjhh

NAN = np.nan
# Synthetic deflections beside TNEC's settlements, with one of each missing.
BOTH = np.array([45, NAN, 88, 97, NAN, 18.2, 34.0, NAN, 63.4, NAN])
FIXED_SOIL = {"su_ratio": 0.25, "modulus_ratio": 500}


def draws(fit, name):
    return fit.trace["posterior"][name].values


def test_kjhh_gives_luos_predictions(tnec):
    fit = gb.update(tnec.replace(soil=FIXED_SOIL, bias={"model": "published"}), None)
    forecast = fit.forecast().set_index(["quantity", "at"])
    found = forecast.loc[[("settlement", 8.6), ("settlement", 19.7), ("deflection", 19.7)]]
    assert list(found["mean"]) == pytest.approx([47.50, 114.06, 142.64], abs=0.005)
    assert list(found["mean"]) == pytest.approx([47, 114, 143], abs=0.51)
    assert list(found["sd"] / found["mean"]) == pytest.approx([0.34, 0.34, 0.25])
    assert list(found["q95"]) == pytest.approx(list(found["mean"] + 1.644854 * found["sd"]))


def test_kjhh_equals_the_oracle_across_its_range_and_never_goes_negative():
    rng = np.random.default_rng(0)
    su, modulus, depth, stiffness, width, clay = rng.uniform(
        [0.1, 100, 2, 10, 5, 0.3], [0.44, 1200, 30, 1e4, 100, 1], (500, 6)
    ).T
    deflection, settlement = oracle.kjhh(su, modulus, depth, stiffness, width, clay)
    found = kjhh.wall_deflection(*map(pt.constant, (depth, stiffness, width, su, modulus))).eval(mode="FAST_COMPILE")
    ratio = kjhh.deformation_ratio(*map(pt.constant, (clay, su, modulus))).eval(mode="FAST_COMPILE")
    assert (deflection < 0).any()
    assert found == pytest.approx(np.maximum(deflection, 0))
    assert ratio == pytest.approx(np.maximum(settlement / deflection, 0))
    turning = [kjhh.TURNING_POINT[name] for name in ("su_ratio", "modulus_ratio", "depth", "width")]
    assert turning == pytest.approx([0.447, 1220, 30, 100], rel=1e-3)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
@pytest.mark.parametrize(
    ("model", "expected"),
    [("published", (79.1, 15.8, 0.2953, 577.6)), ("independent", (69.0, 12.0, 0.3099, 602.6))],
)
def test_the_reference_posteriors(tnec, sampler, model, expected):
    fit = gb.update(tnec.replace(bias={"model": model}), frame(settlements(4)), sampler=sampler)
    final = draws(fit, "model_settlement")[..., -1]
    assert (final.mean(), final.std()) == pytest.approx(expected[:2], abs=0.7)
    assert draws(fit, "su_ratio").mean() == pytest.approx(expected[2], abs=0.05 * 0.0329)
    assert draws(fit, "modulus_ratio").mean() == pytest.approx(expected[3], abs=0.05 * 64.4)
    if model == "published":
        assert list(fit.parameters["sd"]) == pytest.approx([0.0329, 64.4], rel=0.05)


@pytest.mark.parametrize("sampler", [gb.NUTS(draws=4000), gb.Metropolis(draws=4000)], ids=["nuts", "metropolis"])
@pytest.mark.parametrize(("readings", "correlation"), [(settlements(4), 0.0), (BOTH, 0.6)], ids=["one", "two"])
@pytest.mark.parametrize(("model", "scale"), [("published", None), ("independent", None), ("persistent", 60.0)])
def test_both_samplers_match_quadrature(tnec, sampler, readings, correlation, model, scale):
    case = tnec.replace(bias={"model": model, "correlation": correlation, "scale_of_fluctuation": scale})
    fit = gb.update(case, frame(readings), sampler=sampler)
    exact = oracle.quadrature(readings, model, correlation, scale)
    for name in ("su_ratio", "modulus_ratio"):
        mean, sd = oracle.moments(exact["weight"], exact[name])
        assert list(fit.parameters.loc[name, ["mean", "sd"]]) == pytest.approx([mean, sd], abs=0.05 * sd)

    forecast = fit.forecast().set_index(["quantity", "at"])
    for cell in np.flatnonzero(np.isnan(readings)):
        quantity = ("deflection", "settlement")[cell // 5]
        row = forecast.loc[quantity, oracle.DEPTH[cell % 5]]
        means, sds = exact["mean"][:, cell], np.sqrt(exact["variance"][:, cell])
        mean, between = oracle.moments(exact["weight"], means)
        sd = math.sqrt(between**2 + exact["weight"] @ sds**2)
        assert [row["mean"], row["sd"]] == pytest.approx([mean, sd], abs=0.05 * sd)
        held = [exact["weight"] @ stats.norm.cdf(row[key], means, sds) for key in ("q05", "q50", "q95")]
        assert held == pytest.approx([0.05, 0.5, 0.95], abs=0.012)
        simulated = fit.trace["predictions"][quantity].values[..., cell % 5]
        assert [simulated.mean(), simulated.std()] == pytest.approx([mean, sd], abs=0.05 * sd)


def test_limits_in_every_form_match_quadrature(tnec):
    limits = [
        gb.ExcavationLimit(name="mm", quantity="settlement", maximum="8 cm"),
        gb.ExcavationLimit(name="share", quantity="settlement", percent_of_depth=0.35, at=17.3),
        gb.ExcavationLimit(protection_level=3),
        gb.ExcavationLimit(name="metro", protection_level="ii", quantity="deflection"),
    ]
    fit = gb.update(tnec.replace(limits=limits, bias={"scale_of_fluctuation": 60}), frame(settlements(3)))
    exact = oracle.quadrature(settlements(3), "persistent", scale=60)
    expected = {
        "mm": (9, 80),
        "share": (8, 60.55),
        "deflection": (4, 137.9),
        "settlement": (9, 98.5),
        "metro": (4, 59.1),
    }
    assert list(fit.limits["name"]) == list(expected)
    for row, (cell, maximum) in zip(fit.limits.itertuples(), expected.values(), strict=True):
        sds = np.sqrt(exact["variance"][:, cell] - oracle.ERROR_SD[cell] ** 2)
        pf = exact["weight"] @ stats.norm.sf(maximum, exact["mean"][:, cell], sds)
        assert (row.maximum, row.pf) == (pytest.approx(maximum), pytest.approx(pf, abs=4 * row.pf_error))
        assert row.beta == pytest.approx(stats.norm.isf(row.pf))


@pytest.mark.parametrize("model", ["persistent", "independent", "published"])
def test_a_limit_that_a_reading_has_passed_is_certain_and_warned_of(tnec, model):
    case = tnec.replace(bias={"model": model}, limits=[{"quantity": "settlement", "maximum": 70}])
    with pytest.warns(gb.GeobayesWarning, match="has been passed: 78.2 mm was read at 19.7 m"):
        assert gb.update(case).limits["pf"].item() > 0.999


def test_no_readings_give_the_prior_forecast(tnec):
    su, modulus, log_weight = oracle.prior_grid()
    weight, final = np.exp(log_weight) / np.exp(log_weight).sum(), oracle.cells(su, modulus)[:, -1]
    mean = weight @ final
    sd = math.sqrt(weight @ final**2 * (1 + 0.34**2) + 1 - mean**2)
    with pytest.warns(gb.GeobayesWarning, match="prior forecast"):
        blank = gb.update(tnec, frame(settlements(0)))
    for fit in (gb.update(tnec, None), gb.update(tnec.replace(readings=None)), blank):
        assert list(fit.forecast(19.7).iloc[0][["mean", "sd"]]) == pytest.approx([mean, sd], abs=0.04 * sd)


def test_the_persistent_bias_is_inferred_at_every_stage(history):
    posterior = history[-1].trace["posterior"]
    implied = (posterior["settlement_bias"] * posterior["model_settlement"]).values
    assert implied.mean(axis=(0, 1)) == pytest.approx(oracle.SETTLEMENT, abs=0.3)
    assert implied.std(axis=(0, 1)) == pytest.approx(1.0, abs=0.08)  # the measurement error


def test_leave_one_out_equals_refitting_without_each_reading(tnec):
    fit = gb.update(tnec.replace(bias={"scale_of_fluctuation": 60, "correlation": 0.6}), frame(BOTH))
    elpd = 0
    for cell in np.flatnonzero(~np.isnan(BOTH)):
        exact = oracle.quadrature(np.where(np.arange(10) == cell, NAN, BOTH), "persistent", 0.6, 60, points=81)
        density = stats.norm.pdf(BOTH[cell], exact["mean"][:, cell], np.sqrt(exact["variance"][:, cell]))
        elpd += math.log(exact["weight"] @ density)
    assert fit.summary()["diagnostics"]["loo"]["elpd"] == pytest.approx(elpd, abs=0.1)


def test_each_stage_equals_an_update_on_the_readings_so_far(tnec, history):
    assert [len(fit.readings) for fit in history] == [0, 1, 2, 3, 4, 5]
    alone = gb.update(tnec, frame(settlements(3)), seed=1)
    assert alone.trace["posterior"].equals(history[3].trace["posterior"])
    assert not gb.update(tnec, frame(settlements(3)), seed=2).trace["posterior"].equals(alone.trace["posterior"])
    later = history.forecast().query("quantity == 'settlement'")
    assert later.groupby("after", dropna=False, sort=False).size().tolist() == [5, 4, 3, 2, 1]
    assert history.forecast(at=19.7).query("after == 15.2")["mean"].tolist() == alone.forecast(19.7)["mean"].tolist()
    record = history.track_record().query("at == 17.3").iloc[0]
    assert (record["after"], record["error"]) == (15.2, alone.forecast(17.3)["mean"][0] - 63.4)


def test_stiffness_from_the_wall_and_its_supports(tnec):
    stages = [{"depth": 8.6, "support_spacing": "350 cm"}, {"depth": 19.7, "stiffness": 1294}]
    case = tnec.replace(wall_ei="1507 MN m2/m", stages=stages, soil=FIXED_SOIL)
    expected = oracle.kjhh(0.25, 500, np.array([8.6, 19.7]), np.array([1.507e6 / 9.81 / 3.5**4, 1294]))[0]
    assert draws(gb.update(case, None), "model_deflection")[0, 0] == pytest.approx(expected)


@pytest.mark.slow
def test_any_input_may_have_a_prior_of_any_family(tnec):
    case = tnec.replace(
        width=gb.Triangular(lower="130 ft", mode="135 ft", upper="140 ft"),
        clay_fraction=gb.Beta(mean=0.87, sd=0.05),
        wall_ei=gb.Gamma(mean=1.5e6, cov=0.05),
        stages=[
            {"depth": 8.6, "support_spacing": gb.Uniform(lower=3.3, upper=3.7)},
            {"depth": gb.Gumbel(mean=19.7, sd=0.2), "stiffness": gb.Weibull(mean=1294, cov=0.1)},
        ],
        measurement_error={"settlement": gb.Exponential(mean=1, sd=0.5)},
        limits=[{"quantity": "settlement", "maximum": gb.ShiftedLogNormal(mean=90, sd=10, lower=60)}],
        correlations=[{"between": ["su_ratio", "modulus_ratio"], "value": 0.6}],
    )
    fit = gb.update(case, pd.DataFrame({"depth": [8.6], "settlement": [30.0]}))
    assert fit.converged
    assert len(fit.parameters) == 11
    # The reading says nothing about these, so their posteriors are their priors.
    for name, mean, sd in (
        ("stage_2_depth", 19.7, 0.2),
        ("stage_2_stiffness", 1294, 129.4),
        ("limit_1_maximum", 90, 10),
    ):
        assert list(fit.parameters.loc[name, ["mean", "sd"]]) == pytest.approx([mean, sd], abs=0.08 * sd)
    inputs = ("su_ratio", "modulus_ratio", "stage_2_depth", "stage_2_stiffness", "width", "clay_fraction")
    assert draws(fit, "model_settlement")[..., 1] == pytest.approx(
        oracle.kjhh(*(draws(fit, name) for name in inputs))[1]
    )
    prior = fit.trace["prior"]
    assert np.corrcoef(prior["su_ratio"].values.ravel(), prior["modulus_ratio"].values.ravel())[0, 1] == pytest.approx(
        0.6, abs=0.03
    )


def test_a_prior_past_the_turning_point_is_cut_with_a_warning_and_without_divergences(tnec):
    soil = {"su_ratio": gb.Normal(mean=0.35, cov=0.16), "modulus_ratio": gb.Normal(mean=750, cov=0.16)}
    with pytest.warns(gb.GeobayesWarning, match=r"4.2% of the prior of su_ratio was cut off"):
        fit = gb.update(tnec.replace(soil=soil))
    assert fit.converged
    assert draws(fit, "su_ratio").max() < oracle.SU_MAX


def test_a_shallow_stage_gets_no_forecast_and_does_not_change_the_posterior(tnec, history):
    case = tnec.replace(stages=[gb.Stage(depth=2.8, stiffness=1000), *tnec.stages])
    with pytest.warns(gb.GeobayesWarning, match="no forecast at 2.8 m"):
        fit = gb.update(case, seed=1)
    assert fit.parameters.equals(history[-1].parameters)
    assert fit.forecast()["at"].min() == 8.6
    with pytest.raises(gb.InputError, match="no forecast at 2.8 m; choose from 8.6, 11.8"):
        fit.forecast(at=2.8)
    with pytest.raises(gb.InputError, match="too shallow"):
        gb.update(tnec.replace(stages=[gb.Stage(depth=1, stiffness=1000)]), None)


@pytest.mark.parametrize("model", ["persistent", "independent", "published"])
def test_readings_that_contradict_the_prior_get_a_plain_warning(tnec, model):
    fit = quietly(gb.update, tnec.replace(bias={"model": model}), frame(10 * settlements(3)))
    assert any(
        text.startswith("The readings contradict the prior: settlement at 15.2 m is 515") for text in fit.warnings
    )


def test_readings_in_the_wrong_unit_are_noticed(tnec):
    fit = quietly(gb.update, tnec, frame(settlements(4) / 1000))
    assert any("contradict the prior" in text for text in fit.warnings)


@pytest.mark.slow
def test_the_built_model_has_the_density_of_the_equations_and_can_be_extended(tnec):
    model = tnec.replace(bias={"scale_of_fluctuation": 60, "correlation": 0.6}).build(frame(BOTH))
    read = ~np.isnan(BOTH)
    movement = oracle.cells(np.array(0.25), np.array(500.0))
    covariance = np.outer(movement, movement) * oracle.bias_covariance(0.6, 60) + np.diag(oracle.ERROR_SD**2)
    expected = stats.multivariate_normal(movement[read], covariance[read][:, read]).logpdf(BOTH[read])
    density = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")
    assert density({"z": np.zeros(2)}) == pytest.approx(expected, abs=1e-4)
    with model:
        pm.Normal("triaxial", model["su_ratio"], 0.001, observed=0.28)
    assert gb.update(model).parameters.loc["su_ratio", "mean"] == pytest.approx(0.28, abs=2e-4)
