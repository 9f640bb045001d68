import math

import numpy as np
import pint
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import geobayes as gb
from geobayes._backend.program import Program
from geobayes._utils import units
from geobayes.priors import maps
from geobayes.priors.correlation import cholesky_factor
from geobayes.priors.distribution import FAMILIES
from geobayes.priors.inputs import Input
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import Measure, marginal

ANY = Measure("")
BY_MOMENTS = [
    gb.Normal(mean=-20, cov=0.3),
    gb.LogNormal(mean=20, cov=0.3),
    gb.ShiftedLogNormal(mean=20, sd=6, lower=8),
    gb.Uniform(mean=20, cov=0.3),
    gb.Triangular(mean=20, sd=6),
    gb.Beta(mean=20, cov=0.3, lower=5, upper=60),
    gb.Gamma(mean=20, cov=0.3),
    gb.Gamma(mean=20, cov=0.02),
    gb.Exponential(mean=20, sd=6),
    gb.Gumbel(mean=20, cov=0.3),
    gb.Weibull(mean=20, cov=0.3),
]
AGAINST_SCIPY = [
    (gb.TruncatedNormal(mean=20, sd=6, lower=14, upper=38), stats.truncnorm(-1, 3, 20, 6)),
    (gb.TruncatedNormal(mean=20, sd=6, lower=23), stats.truncnorm(0.5, np.inf, 20, 6)),
    (gb.Uniform(lower=2, upper=5), stats.uniform(2, 3)),
    (gb.Triangular(lower=2, mode=2, upper=6), stats.triang(0, 2, 4)),
    (gb.Triangular(lower=2, mode=5, upper=6), stats.triang(0.75, 2, 4)),
    (gb.Exponential(mean=3), stats.expon(scale=3)),
    (gb.LogLogistic(median=3, shape=2.5), stats.fisk(2.5, scale=3)),
]


def evaluate(priors, scores, correlations=(), measure=ANY):
    """The priors' values at standard normal scores, through the model's own graph."""
    with pm.Model() as model:
        JointPrior([Input(name, (), prior, measure) for name, prior in priors.items()], correlations)
    values = Program(model).evaluate(scores.reshape(1, -1, len(priors)), np.zeros((1, len(scores), 0)))
    return {name: values[name][0] for name in priors}


def test_every_family_is_tested():
    """The tabulated one has test_pymc_priors.py."""
    assert {prior.dist for prior in BY_MOMENTS + [prior for prior, _ in AGAINST_SCIPY]} == set(FAMILIES) - {"tabulated"}


@pytest.mark.parametrize("prior", BY_MOMENTS, ids=lambda prior: prior.describe())
def test_a_prior_has_the_moments_it_was_given(prior):
    scores = np.linspace(-8, 8, 3201)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    values = evaluate({"x": prior}, scores)["x"]
    assert weights @ values == pytest.approx(prior.mean, rel=1e-5)
    assert math.sqrt(weights @ (values - prior.mean) ** 2) == pytest.approx(
        prior.sd or prior.cov * abs(prior.mean), 1e-4
    )


@pytest.mark.parametrize(("prior", "peer"), AGAINST_SCIPY)
def test_quantiles_equal_scipys(prior, peer):
    scores = np.linspace(-5, 5, 21)
    assert evaluate({"x": prior}, scores)["x"] == pytest.approx(peer.ppf(stats.norm.cdf(scores)), rel=1e-7)


@pytest.mark.parametrize("prior", BY_MOMENTS, ids=lambda prior: prior.describe())
@pytest.mark.slow
def test_a_map_has_exact_first_and_second_derivatives_at_the_median_and_in_the_tails(prior):
    form, score = prior.form(), pt.dscalar()
    value = maps.from_normal(form.name, score, *(pt.constant(shape, dtype="float64") for shape in form.shapes))
    slope = pt.grad(value, score)
    function = pytensor.function(
        [score], [value, slope, pt.grad(slope, score, disconnected_inputs="ignore")], mode="FAST_COMPILE"
    )
    for at in (-5.0, 0.7, 5.0) if prior.dist == "triangular" else (-5.0, 0.0, 0.7, 5.0):  # its mode is a kink
        value, slope, curvature = function(at)
        assert slope == pytest.approx(stats.norm.pdf(at) / getattr(stats, form.name).pdf(value, *form.shapes), rel=1e-6)
        assert curvature == pytest.approx((function(at + 1e-6)[1] - function(at - 1e-6)[1]) / 2e-6, rel=1e-3, abs=1e-5)


def test_a_prior_is_truncated_to_its_inputs_range():
    scores, measure = np.linspace(-6, 6, 13), Measure("", 0, 0.447)
    values = evaluate({"x": gb.Normal(mean=0.35, sd=0.1)}, scores, measure=measure)["x"]
    assert values == pytest.approx(stats.truncnorm(-3.5, 0.97, 0.35, 0.1).ppf(stats.norm.cdf(scores)), abs=1e-9)
    assert marginal(gb.Normal(mean=0.35, sd=0.1), measure).lost == pytest.approx(0.16626, abs=1e-4)


@pytest.mark.parametrize("kind", ["pearson", "spearman", "normal"])
def test_each_kind_of_correlation_is_what_it_says(kind):
    priors = {"a": gb.LogNormal(mean=1, cov=0.8), "b": gb.Weibull(mean=5, cov=0.9)}
    pair = gb.Correlation(between=("a", "b"), value=-0.45, kind=kind)
    values = evaluate(priors, np.random.default_rng(0).standard_normal((200_000, 2)), [pair])
    scores = [stats.norm.ppf(priors[name].form().frozen().cdf(values[name])) for name in priors]
    found = {
        "pearson": stats.pearsonr(*values.values()),
        "spearman": stats.spearmanr(*values.values()),
        "normal": stats.pearsonr(*scores),
    }
    assert found[kind].statistic == pytest.approx(-0.45, abs=0.005)


def test_pearson_correlation_of_lognormals_matches_its_closed_form():
    marginals = {name: marginal(gb.LogNormal(mean=1, cov=cov), ANY) for name, cov in (("a", 0.5), ("b", 1.0))}
    factor = cholesky_factor([gb.Correlation(between=("a", "b"), value=0.7)], marginals)
    assert factor[1, 0] == pytest.approx(math.log(1 + 0.7 * 0.5) / math.sqrt(math.log(1.25) * math.log(2)), abs=1e-6)
    with pytest.raises(gb.InputError, match="allow a Pearson correlation between -0.6"):
        cholesky_factor([gb.Correlation(between=("a", "b"), value=-0.9)], marginals)


@pytest.mark.parametrize(
    ("family", "inputs", "message"),
    [
        (gb.Normal, {"mean": 1, "cov": -0.1}, "cov: must be positive"),
        (gb.Normal, {"mean": 1}, "needs cov or sd"),
        (gb.Normal, {"mean": 1, "cov": 0.1, "sd": 0.1}, "not both"),
        (gb.Normal, {"mean": 0, "cov": 0.1}, "give sd"),
        (gb.Normal, {"mean": float("nan"), "sd": 1}, "finite"),
        (gb.Normal, {"mean": True, "sd": 1}, "expected a number"),
        (gb.Normal, {"mean": "135 ft", "sd": 2}, "sd: has no unit"),
        (gb.Normal, {"mean": "135 ft", "sd": "2 kPa"}, "sd: wrong dimension"),
        (gb.LogNormal, {"mean": -1, "cov": 0.1}, "must be positive"),
        (gb.LogNormal, {"mu": 1, "sigma": 0.1}, "mu: unknown key"),
        (gb.ShiftedLogNormal, {"mean": 1, "sd": 1, "lower": 2}, "must be above lower"),
        (gb.TruncatedNormal, {"mean": 1, "sd": 1}, "needs lower, upper or both"),
        (gb.Uniform, {"lower": 2, "upper": 1}, "less than upper"),
        (gb.Uniform, {"lower": 1, "upper": 2, "mean": 1.5}, "give either"),
        (gb.Triangular, {"lower": 1, "mode": 3, "upper": 2}, "mode: must lie between"),
        (gb.Beta, {"mean": 0.5, "sd": 0.6}, "must be below 0.5"),
        (gb.LogLogistic, {"median": 1, "shape": 1}, "shape: must be above 1"),
        (gb.LogLogistic, {"median": 1, "shape": 2, "mean": 1}, "no mean"),
        (gb.Weibull, {"mean": 1, "cov": 100}, "from 0.001 to 20"),
    ],
)
def test_a_bad_prior_is_refused(family, inputs, message):
    with pytest.raises(gb.InputError, match=message):
        family(**inputs)


@pytest.mark.parametrize(
    ("given", "unit", "expected"),
    [
        ("135 ft", "m", 41.148),
        ("7cm", "mm", 70),
        ("87 %", "", 0.87),
        ("1.5e3 MNm2/m", "kN m2/m", 1.5e6),
        ("2 kN·m²/m", "kN m2/m", 2),
        ("1 kip*ft^2/ft", "kN m2/m", 1.355818),
        (pint.Quantity(2, "inch"), "mm", 50.8),
        (np.float32(2), "m", 2),
    ],
)
def test_quantities_convert(given, unit, expected):
    assert units.number(given, unit) == pytest.approx(expected)


@pytest.mark.parametrize("given", ["3 m**9**9**9", "3 furlongz", "3 (m", "1,5 m", "m", "3 m + 2 ft", None])
def test_what_is_not_a_quantity_is_refused(given):
    with pytest.raises(gb.InputError):
        units.number(given, "m")


def test_a_prior_converts_to_its_inputs_unit():
    for given in (
        gb.Uniform(lower="100 ft", upper="50 yd"),
        {"dist": "uniform", "lower": 100, "upper": 150, "unit": "ft"},
    ):
        prior = Measure("m").read(given)
        assert (prior.lower, prior.upper, prior.unit) == (pytest.approx(30.48), pytest.approx(45.72), None)
