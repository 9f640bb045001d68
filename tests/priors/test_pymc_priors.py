"""PyMC's distributions as priors, against SciPy's."""

import numpy as np
import pymc as pm
import pytest
from conftest import quietly
from scipy import stats

import geobayes as gb


def margin(prior):
    return gb.LimitState(function=lambda x: x - 1, variables={"x": prior})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        (lambda: pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
        (lambda: pm.Laplace.dist(3, 0.5), stats.laplace(3, 0.5)),
        (lambda: pm.Beta.dist(2, 5), stats.beta(2, 5)),
    ],
    ids=["weibull", "half_cauchy", "laplace", "beta"],
)
def test_its_quantiles_are_scipys(given, expected):
    chances = np.array([1e-5, 0.03, 0.31, 0.77, 0.9999])
    found = margin(given()).variables["x"].form().frozen().ppf(chances)
    assert found == pytest.approx(expected.ppf(chances), rel=1e-4)


@pytest.mark.slow
def test_form_gives_its_exact_probability():
    assert gb.assess(margin(pm.Laplace.dist(4, 0.5))).pf == pytest.approx(stats.laplace.cdf(1, 4, 0.5), rel=1e-3)


@pytest.mark.slow
def test_it_gives_the_posterior_of_the_same_built_in_prior_and_is_saved(tnec, history, tmp_path):
    case = tnec.replace(soil=tnec.soil.replace(su_ratio=pm.Normal.dist(0.25, 0.04)), limits=[])
    fit = quietly(gb.update, case)
    expected = history[-1].parameters.loc["su_ratio", ["mean", "sd"]]
    found = fit.parameters.loc["su_ratio", ["mean", "sd"]]
    assert tuple(found) == pytest.approx(tuple(expected), abs=0.12 * expected["sd"])
    fit.save(tmp_path / "result.nc")
    again = gb.load_fit(tmp_path / "result.nc")
    assert again.case.soil == case.soil
    gb.report(again, tmp_path / "report.html")
    assert "PyMC&#39;s Normal" in (tmp_path / "report.html").read_text(encoding="utf-8").replace("&#x27;", "&#39;")


def in_a_model():
    with pm.Model():
        return pm.Normal("x")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda: pm.Poisson.dist(3), "one continuous number"),
        (lambda: pm.Normal.dist([1, 2]), "one continuous number"),
        (lambda: pm.Normal.dist(pm.Normal.dist()), "itself random"),
        (lambda: pm.Normal.dist(0, -1), "out of its range"),
        (lambda: pm.VonMises.dist(0, 1), "no inverse CDF"),
        (in_a_model, "belongs to a PyMC model"),
    ],
)
def test_one_that_cannot_serve_is_refused(given, cause):
    with pytest.raises(gb.InputError, match=f"x.*{cause}"):
        margin(given())
