"""Simulation-based calibration of the plate and of the persistent bias (Talts et al. 2018).

Run with -s to see the figures.
"""

import numpy as np
import oracle
import pandas as pd
import pytensor.tensor as pt
import pytest
from conftest import converged_or_not, frame, readings_of
from scipy import stats

import geobayes as gb
from geobayes._backend.program import Program
from geobayes.cases.analysis import analysis_of
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.schedule import Schedule
from geobayes.inference import sampling
from geobayes.inference.drift.filtering import NORMALS_PER_ROW

SITES = 400
PLATES = 120


def synthetic_site(rng):
    """A truth from the persistent model's priors, by the oracle and SciPy alone, and its ten readings."""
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
        fit = converged_or_not(gb.update, tnec, frame(shown), sampler=sampler, seed=len(ranks))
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


@pytest.mark.slow
def test_a_plates_true_inputs_rank_uniformly_among_posterior_draws():
    """Records of two lifts are drawn from the default priors, with blunders and abrupt movements."""
    days, case, rng = np.arange(0, 200, 14.0), gb.Plate(), np.random.default_rng(2018)
    fill = np.interp(days, [0, 14, 98, 112], [1, 3, 3, 5])
    readings = readings_of(case, pd.DataFrame({"time (day)": days, "settlement (mm)": days, "fill (m)": fill}))
    graph, normals = analysis_of(case).build(readings), pt.dvector()
    simulating = Program(graph.model, {"record": graph.simulated(normals, blunders=True)}, normals)
    fitting = analysis_of(case).programs(readings).fitting
    data = Schedule(LoadHistory(case, readings)).data
    table = data["row_table"]
    truths = rng.standard_normal((1, PLATES, fitting.size))
    records = simulating.evaluate(truths, rng.standard_normal((1, PLATES, NORMALS_PER_ROW * len(table))))["record"]

    ranks = []
    for truth, record in zip(truths[0], records[0], strict=True):
        program = fitting.with_data(data | {"reading_value": record[data["reading_row"]] / data["reading_unit"]})
        points = sampling.run_chains(program, gb.Metropolis(chains=2, tune=6000, draws=300, thin=20), rng)[0]
        log_density = program.density(gradient=False)
        draws = points.reshape(-1, fitting.size)
        ranks.append([*(draws < truth).mean(axis=0), np.mean(log_density(draws) < log_density(truth[None]))])

    p_values = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    held = np.mean(abs(np.array(ranks) - 0.5) < 0.45)
    print(f"\nplate: held {held:.1%}, least p-value {min(p_values):.3f} of {len(p_values)}")
    assert min(p_values) > 0.01 / len(p_values)
    assert held == pytest.approx(0.9, abs=0.03)
