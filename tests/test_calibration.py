"""Simulation-based calibration of the default excavation model (Talts et al. 2018). Run with -s to see the figures."""

import numpy as np
import oracle
import pytest
from conftest import frame, quietly
from scipy import stats

import geobayes as gb

SITES = 400


def synthetic_site(rng):
    """A truth from the default model's priors, by the oracle and SciPy alone, and its ten readings."""
    truth = {
        "su_ratio": stats.truncnorm(-6.25, (oracle.SU_MAX - 0.25) / 0.04, 0.25, 0.04).rvs(random_state=rng),
        "modulus_ratio": stats.truncnorm(-6.25, (oracle.MODULUS_MAX - 500) / 80, 500, 80).rvs(random_state=rng),
        "bias_scale_of_fluctuation": rng.lognormal(np.log(200 / np.sqrt(5)), np.sqrt(np.log(5))),
    }
    bias = rng.multivariate_normal(np.ones(10), oracle.bias_covariance(0, truth["bias_scale_of_fluctuation"]))
    movement = oracle.cells(np.array(truth["su_ratio"]), np.array(truth["modulus_ratio"]))
    return truth, bias, bias * movement + rng.normal(0, oracle.ERROR_SD)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_truths_rank_uniformly_among_posterior_draws_and_bands_hold(tnec, sampler):
    rng, ranks, held, unconverged = np.random.default_rng(2011), [], [], 0
    while len(ranks) < SITES:
        truth, bias, readings = synthetic_site(rng)
        shown = np.where(rng.random(10) < 0.6, readings, np.nan)
        shown[[4, 9]] = np.nan  # the last stage is to be forecast
        if np.isnan(shown).all() or np.nanmin(shown) < 0:  # choosing by the readings alone keeps ranks uniform
            continue
        fit = quietly(gb.update, tnec, frame(shown), sampler=sampler, seed=len(ranks))
        posterior, predictions = fit.trace["posterior"], fit.trace["predictions"]
        pairs = {name: (posterior[name], value) for name, value in truth.items()}
        pairs["settlement_bias"] = posterior["settlement_bias"][..., 2], bias[7]
        pairs["final deflection"] = predictions["deflection"][..., 4], readings[4]
        pairs["final settlement"] = predictions["settlement"][..., 4], readings[9]
        ranks.append({name: float((draws < value).mean()) for name, (draws, value) in pairs.items()})
        final = fit.forecast(19.7)
        held.append((final["q05"] <= readings[[9, 4]]) & (readings[[9, 4]] <= final["q95"]))
        unconverged += not fit.converged

    p_values = {name: stats.kstest([each[name] for each in ranks], "uniform").pvalue for name in ranks[0]}
    print(f"\n{sampler}: held {np.mean(held):.1%}, unconverged {unconverged}, {p_values}")
    assert min(p_values.values()) > 0.01 / len(p_values)
    assert np.mean(held) == pytest.approx(0.9, abs=0.035)
    assert unconverged <= SITES // 100
