"""Basal heave, against Luo (2011) as recomputed, and against dense Gaussian conditioning."""

import math

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, quietly
from scipy import stats

import geobayes as gb

TABLE_2_1 = {"depth": 20, "strut_depth": 17, "penetration": 24, "water_table": 2, "unit_weight": 19, "surcharge": 10}


def ratio(mean=0.3, **field):
    return gb.LogNormal(mean=mean, cov=0.3, field=field or None)


def facts(fit):
    return {row["name"]: row["value"] for row in fit.summary()["facts"]}


def arc(floor, strut, toe, count=300):
    """Depths along the arc, and each one's part of the factor of safety for a unit su ratio."""
    span = math.pi / 2 + math.acos((floor - strut) / (toe - strut))
    depth = strut + (toe - strut) * np.sin((np.arange(count) + 0.5) * span / count)
    return depth, 2 * span / count * (19 * depth - 9.81 * (depth - 2)) / (19 * floor + 10)


@pytest.fixture(scope="module")
def shipped():
    return gb.load(ROOT / "models" / "basal-heave" / "model.toml")


@pytest.mark.slow
def test_the_worked_example(shipped, tmp_path):
    fit = gb.update(shipped)
    first, simulated = fit.summary()["limits"]
    assert facts(fit)["factor_of_safety_at_the_means"] == pytest.approx(1.358, abs=0.001)
    assert first["beta"] == pytest.approx(1.850, abs=0.002)
    assert simulated["pf"] == pytest.approx(0.035, abs=0.001)
    swapped = shipped.replace(su_ratio=ratio(vertical=50, horizontal=2.5))
    assert gb.assess(swapped).beta == pytest.approx(1.956, abs=0.002)
    assert gb.assess(shipped.replace(averaging="arc")).beta < first["beta"]
    fit.save(tmp_path / "result.nc")
    assert gb.load_fit(tmp_path / "result.nc").case == shipped


def test_table_2_1_with_only_the_strength_random():
    case = gb.BasalHeave(**TABLE_2_1, su_ratio=ratio(vertical=2.5), averaging="lengths", charts={"scales": [1000]})
    fit = quietly(gb.update, case)
    found, (chart,) = facts(fit), fit.summary()["charts"]
    assert found["factor_of_safety_at_the_means"] == pytest.approx(1.581, abs=0.001)
    assert found["reduction_factor_by_lengths"] == pytest.approx(0.297, abs=0.001)
    depth, parts = arc(20, 17, 44, 3000)
    exact = math.sqrt(parts @ np.exp(-abs(depth[:, None] - depth) / 1.25) @ parts) / parts.sum()
    assert found["reduction_factor_by_arc"] == pytest.approx(exact, abs=5e-4)
    assert found["reduction_factor_by_arc"] == pytest.approx(0.365, abs=0.005)
    assert next(row["pf"] for row in chart["rows"] if row["factor_of_safety"] == 1.2) == pytest.approx(0.317, abs=0.003)
    assert chart["required"] == pytest.approx(2.55, abs=0.03)
    safety = fit.trace["posterior"]["factor_of_safety"].values
    assert found["reduction_factor_back_calculated"] == pytest.approx(safety.std() / safety.mean() / 0.3, rel=0.03)


@pytest.mark.slow
def test_the_factor_of_safety_for_one_in_a_thousand_by_simulating_the_field(shipped):
    charts = {"scales": [2.5, 100], "method": {"name": "importance_sampling", "samples": 20_000}}
    fit = gb.update(shipped.replace(su_ratio=ratio(vertical=2.5), charts=charts, limits=[]))
    assert [chart["required"] for chart in fit.summary()["charts"]] == pytest.approx([1.75, 2.65], abs=0.04)


def test_bias_and_a_single_variable_are_the_lognormal_closed_form():
    case = gb.BasalHeave(**TABLE_2_1, su_ratio=ratio(), bias="calibrated")
    variance = math.log(1.09) + math.log(1 + 0.21**2)
    exact = (math.log(1.39 * 0.3 * arc(20, 17, 44)[1].sum()) - variance / 2) / math.sqrt(variance)
    assert gb.assess(case).beta == pytest.approx(exact, abs=1e-3)


def test_gamma_puts_the_strength_first_among_seven_inputs():
    others = {
        key: gb.LogNormal(mean=value, cov=0.2 if key == "surcharge" else 0.05) for key, value in TABLE_2_1.items()
    }
    gamma = gb.assess(gb.BasalHeave(**others, su_ratio=ratio())).inputs["gamma"]
    assert gamma["su_ratio"] < -0.9
    assert gamma["depth"] > 0 > gamma["penetration"]


@pytest.mark.slow
def test_an_uncertain_scale_raises_a_small_pf():
    fixed, loose = (
        gb.BasalHeave(**TABLE_2_1, su_ratio=ratio(vertical=scale), segments=40)
        for scale in (5, gb.LogNormal(mean=5, cov=0.9))
    )
    sampled = gb.assess(loose, method=gb.ImportanceSampling(samples=8000))
    assert sampled.pf > 1.5 * gb.assess(fixed, method="importance_sampling").pf
    assert gb.assess(loose).beta < gb.assess(fixed).beta


@pytest.mark.slow
def test_updating_from_tests_and_from_having_stood(tmp_path):
    tests = pd.DataFrame({"depth (m)": [20, 26, 32, 38, 42], "su (kPa)": [42, 60, 66, 70, 95]})  # synthetic
    case = gb.BasalHeave(
        **TABLE_2_1, su_ratio=ratio(0.24, vertical=20), segments=60, stood=[{"depth": 18, "strut_depth": 15}]
    )
    history = quietly(gb.update_in_stages, case, tests)
    assert history.converged

    (final, on_final), (earlier, on_earlier) = arc(20, 17, 44), arc(18, 15, 44)
    depth, variance = np.r_[final, earlier, tests["depth (m)"]], math.log(1.09)
    covariance, mean = variance * np.exp(-abs(depth[:, None] - depth) / 10), math.log(0.24) - variance / 2
    read = np.log(tests["su (kPa)"] / (19 * depth[-5:] - 9.81 * (depth[-5:] - 2))).to_numpy()
    gain = np.linalg.solve(covariance[-5:, -5:] + math.log(1 + 0.15**2) * np.eye(5), covariance[-5:]).T
    given = mean + gain @ (read - mean), covariance - gain @ covariance[-5:]
    draws = np.exp(np.random.default_rng(0).multivariate_normal(*given, 50_000, method="eigh"))
    fails, stood = draws[:, :300] @ on_final < 1, stats.norm.cdf(np.log(draws[:, 300:600] @ on_earlier) / 0.05)
    found = history.limits.query("method == 'importance_sampling'")["pf"]
    assert list(found) == pytest.approx([fails.mean(), np.average(fails, weights=stood)], rel=0.08)
    gb.report(history, tmp_path / "report.html")
    assert "su at 26 m" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strut_depth": 19}, "strut_depth: must not be below the floor"),
        ({"stood": [{"depth": 18, "strut_depth": 15}]}, r"stood\[1\].depth: must be deeper"),
        ({"su_ratio": ratio(vertical=2, transverse=5)}, "su_ratio.field.transverse: does not apply"),
        ({"segments": 9000}, 'use form = "karhunen_loeve"'),
    ],
)
def test_bad_heave_cases_are_refused(shipped, changes, message):
    with pytest.raises(gb.InputError, match=message):
        shipped.replace(**changes).build()
