"""The reliability methods, against closed forms, quadrature and OpenTURNS."""

import math

import numpy as np
import openturns as ot
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import quietly
from problems import PROBLEMS, tank_state
from scipy import stats

import geobayes as gb


@pytest.mark.parametrize("name", [name for name, each in PROBLEMS.items() if each.beta is not None])
def test_form_finds_the_nearest_point(name):
    result = quietly(gb.assess, *PROBLEMS[name].subject)
    assert result.beta == pytest.approx(PROBLEMS[name].beta, abs=1e-5)
    several = name.startswith(("two design", "four", "product"))
    assert any("several design points" in text for text in result.warnings) == several


@pytest.mark.parametrize("method", ["importance_sampling", "subset_simulation"])
@pytest.mark.parametrize("name", [name for name, each in PROBLEMS.items() if each.pf])
def test_a_simulation_is_right_within_its_stated_error(name, method):
    result = gb.assess(*PROBLEMS[name].subject, method=method)
    assert result.pf == pytest.approx(PROBLEMS[name].pf, abs=3.5 * result.pf_error)
    assert result.pf_error < 0.1 * min(result.pf, 1 - result.pf)


@pytest.mark.parametrize("method", ["monte_carlo", "importance_sampling", "subset_simulation"])
def test_intervals_hold_the_answer_as_often_as_they_say(method):
    problem = PROBLEMS["curved away"]
    settings = {"name": method, "samples": 20_000}
    results = [quietly(gb.assess, *problem.subject, method=settings, seed=seed) for seed in range(100)]
    assert sum(low <= problem.pf <= high for low, high in (each.interval for each in results)) >= 88
    spread = np.std([each.pf for each in results]) / np.mean([each.pf_error for each in results])
    assert spread == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("method", ["monte_carlo", "importance_sampling", "subset_simulation"])
def test_no_failure_seen_gives_a_bound(method):
    with pytest.warns(gb.GeobayesWarning, match="saw no failure"):
        result = gb.assess(*PROBLEMS["failure impossible"].subject, method={"name": method, "samples": 10_000})
    assert result.bound == "upper"
    assert 0 < result.pf <= 3.0e-4  # the rule of three, at most
    assert "Pf <" in repr(result)


def test_nothing_but_failure_gives_a_lower_bound():
    model, margin = PROBLEMS["failure impossible"].subject
    result = quietly(gb.assess, model, -margin, method=gb.MonteCarlo(samples=1000))
    assert (result.bound, result.pf) == ("lower", pytest.approx(0.05**0.001))


@pytest.mark.parametrize("name", ["failure impossible", "corner"])
def test_form_raises_with_its_partial_result(name):
    with pytest.raises(gb.ConvergenceError, match="no design point") as caught:
        gb.assess(*PROBLEMS[name].subject)
    partial = caught.value.result
    assert not partial.converged
    assert partial.summary()["pf"] is None
    assert list(partial.inputs.index) == ["u"]


def test_sorm_is_breitungs_formula_on_either_side():
    model, margin = PROBLEMS["curved away"].subject
    result = gb.assess(model, margin, method="sorm")
    assert result.details["exact_hessian"]
    assert result.details["curvatures"] == pytest.approx([0.4], abs=1e-6)
    assert result.pf == pytest.approx(stats.norm.sf(2.5) / math.sqrt(2), rel=1e-5)
    assert gb.assess(model, -margin, method="sorm").pf == pytest.approx(1 - result.pf, abs=1e-8)


@pytest.mark.slow
def test_form_and_sorm_match_openturns_for_correlated_non_normal_inputs():
    variables = {"r": gb.Weibull(mean=10, cov=0.15), "s": gb.Gumbel(mean=3, sd=0.8), "k": gb.Gamma(mean=1.2, cov=0.2)}
    state = gb.LimitState(
        function=lambda r, s, k: r - k * s,
        variables=variables,
        correlations=[gb.Correlation(between=("r", "s"), value=0.4, kind="normal")],
    )
    matrix = ot.CorrelationMatrix(3)
    matrix[0, 1] = 0.4
    marginals = [ot.WeibullMinMuSigma(10, 1.5, 0), ot.GumbelMuSigma(3, 0.8), ot.GammaMuSigma(1.2, 0.24, 0)]
    joint = ot.JointDistribution([each.getDistribution() for each in marginals], ot.NormalCopula(matrix))
    vector = ot.CompositeRandomVector(ot.SymbolicFunction(["r", "s", "k"], ["r - k * s"]), ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    for measure in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{measure}Error")(1e-10)
    (peer := ot.SORM(solver, ot.ThresholdEvent(vector, ot.Less(), 0.0))).run()
    expected, first = peer.getResult(), gb.assess(state)

    assert first.beta == pytest.approx(expected.getHasoferReliabilityIndex(), abs=1e-4)
    assert list(first.inputs["design_point"]) == pytest.approx(list(expected.getPhysicalSpaceDesignPoint()), rel=1e-3)
    classical = expected.getImportanceFactors(ot.AnalyticalResult.CLASSICAL)
    assert list(first.inputs["importance"]) == pytest.approx(list(classical), abs=1e-3)
    assert gb.assess(state, method="sorm").pf == pytest.approx(expected.getEventProbabilityBreitung(), rel=2e-3)


def linear(r, s, idle):
    return r - 2 * s


LINEAR = gb.LimitState(
    function=linear,
    variables={"r": gb.Normal(mean=20, sd=3), "s": gb.Normal(mean=5, sd=2), "idle": gb.Normal(mean=1, sd=1)},
    correlations=[gb.Correlation(between=("r", "s"), value=0.5)],
)


def test_gamma_and_point_estimates_of_a_correlated_plane():
    beta = 10 / math.sqrt(9 + 16 - 2 * 0.5 * 3 * 4)
    result = gb.assess(LINEAR)
    assert result.beta == pytest.approx(beta)
    assert list(result.inputs["gamma"]) == pytest.approx([-0.6, 0.8, 0])  # slope times sd, whatever the correlation
    assert result.inputs["importance"].sum() == pytest.approx(1)
    assert gb.assess(LINEAR, method="point_estimates").beta == pytest.approx(beta, rel=1e-6)


def test_a_sweep_of_the_threshold_gives_the_distribution():
    table, exact = gb.sweep(LINEAR, "threshold"), stats.norm(10, math.sqrt(13))
    assert list(table["cdf"]) == pytest.approx(exact.cdf(table["value"]), abs=1e-6)
    assert list(table["pdf"]) == pytest.approx(exact.pdf(table["value"]), abs=1e-6)
    assert list(table["simulated_cdf"]) == pytest.approx(list(table["cdf"]), abs=0.03)


def test_design_moves_a_priors_mean_to_the_target():
    found = gb.design(LINEAR, "r", (15, 40), beta=4)
    assert found.value == pytest.approx(10 + 4 * math.sqrt(13), abs=1e-3)
    assert gb.assess(found.case).beta == pytest.approx(4, abs=1e-3)
    with pytest.raises(gb.ConvergenceError, match="no r from 15 to 20 gives .* beta runs from 1.39 to 2.77"):
        gb.design(LINEAR, "r", (15, 20), beta=4)


def test_monte_carlo_stops_at_its_precision_whatever_the_cores():
    result = gb.assess(tank_state(), method=gb.MonteCarlo(precision=0.005), seed=3)
    assert 0.004 < result.pf_error / result.pf <= 0.005
    with gb.parallel(workers=5):
        assert gb.assess(tank_state(), method=gb.MonteCarlo(precision=0.005), seed=3).summary() == result.summary()
    with pytest.warns(gb.GeobayesWarning, match="in 1,001 evaluations, not 1.0%"):
        gb.assess(tank_state(), method=gb.MonteCarlo(samples=1001, precision=0.01))


def test_a_limit_state_that_is_not_a_number_is_named_and_never_counted():
    state = gb.LimitState(function=lambda x: pt.log(x) + 3, variables={"x": gb.Normal(mean=2, sd=1)})
    with pytest.raises(gb.InputError, match="is not a number at x = -"):
        gb.assess(state, method="monte_carlo")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gb.assess(LINEAR, method="from"), "unknown method 'from'; did you mean 'form'?"),
        (lambda: gb.assess(LINEAR, "other"), "there is no limit 'other'"),
        (lambda: gb.sweep(LINEAR, "r.cv", [1]), "r has no cv; did you mean 'cov'?"),
        (lambda: gb.sweep(LINEAR, "at", [1]), "does not depend on time"),
        (lambda: gb.assess(LINEAR.replace(function=lambda r, s, idle: math.log(r))), "use pytensor.tensor's functions"),
        (lambda: gb.assess(gb.LimitState(function=lambda a: a, variables={"a": 1})), "needs an input with a prior"),
        (lambda: gb.assess(PROBLEMS["corner"].subject[0], 3.0), "a scalar tensor"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(gb.InputError, match=message):
        call()


def test_a_limit_states_report_warns_where_form_and_simulation_part(tmp_path):
    variables = {"a": gb.Normal(mean=0, sd=1), "b": gb.Normal(mean=0, sd=1)}
    state = gb.LimitState(function=lambda a, b: 2 - a + b**2, variables=variables, method="form", name="<b>bowl")
    with pytest.warns(gb.GeobayesWarning, match="FORM gives Pf 0.023 but importance sampling 0.009"):
        fit = gb.update(state)
    fit.save(tmp_path / "result.nc")
    again = gb.load_fit(tmp_path / "result.nc")
    assert again.summary() == fit.summary()
    gb.report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Rely on the simulation" in page
    assert "<b>bowl" not in page


@pytest.fixture(scope="module")
def conjugate():
    """A normal mean and variance under their conjugate prior. A new value then has Student's distribution."""
    data = np.random.default_rng(1).normal(10, 2, 12)
    with pm.Model() as model:
        variance = pm.InverseGamma("variance", 3, 8)
        mean = pm.Normal("mean", 9, pt.sqrt(variance / 2))
        pm.Normal("data", mean, pt.sqrt(variance), observed=data)
        new = mean + pt.sqrt(variance) * pm.Normal("scatter")
    shape, rate = 9, 8 + 6 * data.var() + 12 * 2 / 14 * (data.mean() - 9) ** 2 / 2
    exact = stats.t(2 * shape, (18 + data.sum()) / 14, math.sqrt(rate / shape * 15 / 14))
    return gb.update(model), new, exact


@pytest.mark.parametrize("pf", [1e-5, 1e-6])
@pytest.mark.parametrize("method", ["importance_sampling", "subset_simulation"])
def test_the_posterior_pf_matches_a_conjugate_closed_form(conjugate, method, pf):
    fit, new, exact = conjugate
    result = gb.assess(
        fit, exact.isf(pf) - new, method={"name": method, "precision": 0.08 if "subset" in method else 0.01}
    )
    print(result, result.pf_error)
    assert result.pf == pytest.approx(pf, abs=3 * result.pf_error)
    assert result.pf_error < 0.1 * pf


def test_the_other_methods_after_readings(conjugate):
    fit, new, exact = conjugate
    assert gb.assess(fit, exact.isf(1e-5) - new, method="sorm").pf == pytest.approx(1e-5, rel=0.25)
    assert quietly(gb.assess, fit, exact.isf(1e-5) - new, method="posterior").bound == "upper"
    result = gb.assess(fit, exact.isf(0.02) - new, method="monte_carlo")
    assert result.pf == pytest.approx(0.02, abs=3 * result.pf_error)


def test_form_after_readings_is_exact_for_a_normal_posterior():
    with pm.Model() as model:
        mean = pm.Normal("mean", 0, 2)
        pm.Normal("data", mean, 1, observed=[1.0, 2.0, 1.5])
    exact = stats.norm(4.5 / 3.25, 3.25**-0.5)
    assert gb.assess(model, exact.isf(1e-5) - mean).pf == pytest.approx(1e-5, rel=1e-3)
