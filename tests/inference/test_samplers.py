"""One harness: every sampler against distributions that are known exactly."""

from functools import cache

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad
from scipy import stats

import geobayes as gb
from geobayes._backend import gaussian
from geobayes._backend.gaussian import normal_density
from geobayes._backend.program import Program
from geobayes.inference import diagnostics, mixture, sampling

SAMPLERS = {
    "nuts": gb.NUTS(),
    "adaptive": gb.Metropolis(),
    "random_walk": gb.Metropolis(proposal="random_walk", scale=0.3),
}
DATA = np.array([3.1, 2.2, 4.0, 3.3, 2.6, 3.8])
SCALES = np.geomspace(0.01, 100, 8)


@cache
def conjugate():
    """A normal mean, a rate, a probability and a simplex: no transform, and three different ones."""
    with pm.Model(coords={"soil": ["clay", "silt", "sand"]}) as model:
        pm.Normal("y", pm.Normal("mu", 0, 2), 1, observed=pm.Data("data", DATA))
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=[1, 0, 2])
        pm.Binomial("passed", 10, pm.Beta("p", 2, 2), observed=9)
        pm.Multinomial("seen", 10, pm.Dirichlet("share", np.ones(3), dims="soil"), observed=[6, 3, 1])
    exact = {"mu": stats.norm(DATA.sum() / 6.25, 0.4), "rate": stats.gamma(5, scale=0.25), "p": stats.beta(11, 3)}
    return model, exact | {"share[clay]": stats.beta(7, 6), "share[sand]": stats.beta(2, 11)}


@cache
def correlated():
    """Eight strongly correlated unknowns whose scales span four orders of magnitude."""
    covariance = 0.9 ** abs(np.subtract.outer(range(8), range(8))) * np.outer(SCALES, SCALES)
    with pm.Model() as model:
        pm.MvNormal("x", 3 * SCALES, covariance)
    return model, {f"x[{i}]": stats.norm(3 * scale, scale) for i, scale in enumerate(SCALES)}


@cache
def improper():
    """A flat prior, and a heavy-tailed density given as a Potential."""
    with pm.Model() as model:
        pm.Potential("density", -3.5 * pt.log1p((pm.Flat("x") - 5) ** 2 / 6))
    return model, {"x": stats.t(6, 5)}


def run(model, sampler, seed=0):
    names = [variable.name for variable in model.free_RVs]
    return sampling.sample_posterior(sampling.Target(Program(model), names, np.random.default_rng(seed)), sampler)


@pytest.mark.parametrize(
    ("sampler", "target"),
    [(s, t) for s in SAMPLERS for t in (conjugate, correlated, improper) if (s, t) != ("random_walk", improper)],
)
def test_a_sampler_recovers_a_known_distribution(sampler, target):
    model, exact = target()
    result = run(model, SAMPLERS[sampler])
    assert result.diagnostics.failures == []
    draws = dict(diagnostics.elements(result.posterior))
    for name, distribution in exact.items():
        for share in (0.05, 0.5, 0.95):
            below = (draws[name] < distribution.ppf(share)).astype(float)
            assert below.mean() == pytest.approx(share, abs=4 * float(az.mcse(below))), name


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_seed_repeats_a_run_exactly_on_any_number_of_cores(sampler, monkeypatch):
    first = run(conjugate()[0], SAMPLERS[sampler], seed=5)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0}, raising=False)
    assert run(conjugate()[0], SAMPLERS[sampler], seed=5).posterior.equals(first.posterior)
    assert not run(conjugate()[0], SAMPLERS[sampler], seed=6).posterior.equals(first.posterior)


@pytest.mark.parametrize("scale", [0.01, 3, 20])
def test_the_random_walk_accepts_as_theory_says(scale):
    """On a normal target, a proposal of `scale` times its variance is accepted with chance 2/pi atan(2/sqrt(scale))."""
    with pm.Model() as model:
        pm.Normal("x", 500, 80)
    result = run(model, gb.Metropolis(proposal="random_walk", scale=scale, tune=100))
    assert result.diagnostics.acceptance == pytest.approx(2 / np.pi * np.arctan(2 / np.sqrt(scale)), abs=0.015)


def test_a_model_written_with_named_dimensions():
    import pymc.dims as pmd

    with pm.Model(coords={"pile": ["a", "b"]}) as model:
        pmd.Normal(
            "y", pmd.Normal("mu", 0, 1, dims="pile"), 1, observed=pmd.as_xtensor(np.array([1.0, 2.0]), dims=["pile"])
        )
    means = gb.update(model, sampler="metropolis").parameters["mean"]
    assert means.to_dict() == pytest.approx({"mu[a]": 0.5, "mu[b]": 1.0}, abs=0.04)


def test_the_random_walk_needs_a_proper_prior_and_all_samplers_a_continuous_model():
    with pytest.raises(gb.InputError, match="prior's covariance"):
        gb.update(improper()[0], sampler=SAMPLERS["random_walk"])
    with pm.Model() as model:
        pm.Poisson("count", 3)
    with pytest.raises(gb.InputError, match="count is discrete"):
        gb.update(model)


@pytest.mark.slow
def test_both_samplers_return_the_same_tree_with_arvizs_own_figures():
    comparison = gb.compare(conjugate()[0])
    nuts, metropolis = comparison.nuts.trace, comparison.metropolis.trace
    assert comparison.agree
    assert nuts.groups == metropolis.groups
    assert nuts["posterior"].sizes == metropolis["posterior"].sizes
    assert list(nuts["posterior"]) == list(metropolis["posterior"])
    assert set(metropolis["sample_stats"]) <= set(nuts["sample_stats"])
    ours = comparison.metropolis.parameters.loc["rate"]
    assert ours["r_hat"] == pytest.approx(az.rhat(metropolis)["rate"].item())
    assert ours["ess"] == pytest.approx(az.ess(metropolis)["rate"].item())


def test_leave_one_out_has_the_value_that_a_conjugate_model_gives_exactly():
    """Given the others, a reading of a normal mean is normal, and a count of a gamma rate is negative binomial."""
    counts = np.array([1, 0, 2, 4])
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 2), 1, observed=DATA)
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=counts)
    precision = 0.25 + len(DATA) - 1
    of_readings = stats.norm.logpdf(DATA, (DATA.sum() - DATA) / precision, np.sqrt(1 + 1 / precision))
    of_counts = stats.nbinom.logpmf(counts, 2 + counts.sum() - counts, len(counts) / (len(counts) + 1))
    exact = np.r_[of_readings, of_counts]

    fit = gb.update(model, sampler="metropolis")
    ours = fit.summary()["diagnostics"]["loo"]
    assert ours["elpd"] == pytest.approx(exact.sum(), abs=0.15)
    assert ours["se"] == pytest.approx(np.sqrt(len(exact) * exact.var()), abs=0.1)
    by_arviz = sum(az.loo(fit.trace, var_name=name).elpd for name in ("y", "count"))
    assert ours["elpd"] == pytest.approx(by_arviz, abs=0.02)


def test_a_comparison_notices_a_small_disagreement(tnec):
    shifted = tnec.replace(soil=tnec.soil.replace(su_ratio=gb.Normal(mean=0.26, sd=0.04)))
    assert gb.compare(tnec).agree
    assert not gb.Comparison(gb.update(tnec), gb.update(shifted, sampler="metropolis")).agree


def test_new_data_and_a_rebuilt_model_need_no_compiling_and_a_changed_model_does():
    def build(data, sd=1.0):
        with pm.Model() as model:
            pm.Normal("y", pm.Normal("mu", 0, 2), sd, observed=pm.Data("data", data))
        return model

    def kernel(model):
        return Program(model).density(gradient=True).compiled

    model = build(DATA)
    assert kernel(build(DATA[:2])) is kernel(model) is not kernel(build(DATA, sd=2.0))
    pm.set_data({"data": DATA[:2] - 3}, model)
    assert gb.update(model).parameters.loc["mu", "mean"] == pytest.approx(-0.7 / 2.25, abs=0.05)


def test_a_fit_that_fails_once_is_run_again_with_more_effort(tnec):
    fit = gb.update(tnec, sampler=gb.Metropolis(draws=150, thin=1))
    assert (fit.converged, fit.summary()["diagnostics"]["attempts"]) == (True, 2)
    assert fit.trace["posterior"].sizes["draw"] == 300


@pytest.mark.parametrize("sampler", ["nuts", "adaptive"])
def test_chains_in_separate_modes_are_marked(sampler):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 1) ** 2, 1e-6, observed=1.0)  # modes too narrow for any jump to hit
    with pytest.warns(gb.ConvergenceWarning, match="R-hat of x"):
        fit = gb.update(model, sampler=SAMPLERS[sampler].replace(chains=12))
    assert not fit.converged


def test_divergences_are_marked():
    with pm.Model() as model:
        pm.Potential("wall", pt.switch(pm.Normal("x") > 0, 0, -np.inf))
    with pytest.warns(gb.GeobayesWarning) as caught:
        fit = gb.update(model)
    assert caught[0].category is gb.ConvergenceWarning
    assert not fit.converged
    assert "divergent transitions" in fit.warnings[0]


def test_a_mixtures_quantiles_and_tail_are_exact():
    means, sds = np.array([[0.0, 10, 10, 100]] * 2), np.array([[1, 0.01, 5, 30.0]] * 2)
    row = mixture.describe(means, sds)
    held = [stats.norm.cdf(quantile, means, sds).mean() for quantile in (row.q05, row.q50, row.q95)]
    assert held == pytest.approx([0.05, 0.5, 0.95], abs=1e-4)
    assert mixture.exceedance(np.zeros((2, 50)), np.ones((2, 50)), 50.0).beta == pytest.approx(50)
    assert mixture.exceedance(np.zeros((2, 50)), np.ones((2, 50)), -50.0).beta == pytest.approx(-50)


def test_the_normal_density_in_blocks_equals_scipys():
    rng = np.random.default_rng(0)
    root, residual = rng.normal(size=(37, 37)), rng.normal(size=37)
    covariance = root @ root.T + np.eye(37)
    density, weights, precision = gaussian._density_in_blocks.py_func(residual, covariance)
    assert density == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(residual))
    assert weights == pytest.approx(np.linalg.solve(covariance, residual))
    assert precision == pytest.approx(np.linalg.inv(covariance))


def test_the_normal_density_equals_scipys_and_has_the_right_derivatives():
    rng = np.random.default_rng(0)
    root, residual = rng.normal(size=(5, 5)), rng.normal(size=5)

    def outputs(residual, root):
        return normal_density(residual, root @ root.T + np.eye(5))

    covariance = root @ root.T + np.eye(5)
    density, _, precision = pytensor.function([], outputs(residual, root), mode="FAST_COMPILE")()
    assert density == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(residual))
    assert precision == pytest.approx(np.linalg.inv(covariance))
    for index in range(3):
        verify_grad(lambda *x, index=index: outputs(*x)[index], [residual, root], rng=rng, mode="FAST_COMPILE")
    assert normal_density(np.ones(2), np.ones((2, 2)))[0].eval(mode="FAST_COMPILE") == -np.inf
