"""Random fields, polynomial chaos and fitted priors, against closed forms and peers."""

import math
from itertools import pairwise

import gstools
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import quietly
from scipy import integrate, optimize, stats

import geobayes as gb
from geobayes.fields.mesh import Mesh
from geobayes.priors import fitting
from geobayes.reliability import chaos

KERNELS = [
    {},
    {"correlation": "squared_exponential"},
    {"correlation": "matern"},
    {"correlation": "matern", "smoothness": 0.8},
]


def unit(**field):
    return gb.Normal(mean=0, sd=1, field=field)


@pytest.mark.parametrize("kind", KERNELS)
def test_every_length_is_the_scale_of_fluctuation(kind):
    field = gb.RandomField(vertical=3, **kind)
    assert 2 * integrate.quad(lambda lag: field.kernel(np.array(lag / 3)), 0, 60)[0] == pytest.approx(3)
    for length in (0.01, 2, 27, 500):
        exact = integrate.quad(
            lambda t, span: 2 * (1 - t / span) / span * field.kernel(np.array(t / 3)), 0, min(length, 60), args=length
        )[0]
        assert field.variance_reduction(vertical=length) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        (KERNELS[0], gstools.Exponential(len_scale=1.5)),
        (KERNELS[1], gstools.Gaussian(len_scale=1.5)),
        (KERNELS[3], gstools.Matern(nu=0.8, integral_scale=1.5)),
    ],
)
def test_the_documented_conversions_from_gstools(kind, peer):
    lags = np.linspace(0, 6, 13)
    assert gb.RandomField(vertical=3, **kind).kernel(lags / 3) == pytest.approx(peer.correlation(lags), abs=1e-6)


@pytest.mark.parametrize("form", [{}, {"variance": 0.999}], ids=["cholesky", "karhunen_loeve"])
@pytest.mark.parametrize("axes", [("depth",), ("x", "depth"), ("x", "y", "depth")])
def test_sampled_covariances_meet_their_target(axes, form):
    grid, scales = {"x": [0, 10, 25], "y": [0, 4], "depth": [0, 0.5, 1.5, 4]}, {"x": 40, "y": 10, "depth": 2}
    prior = unit(horizontal=40, transverse=10, vertical=2, **form)
    draws = gb.sample_fields({"a": prior}, **{axis: grid[axis] for axis in axes}, draws=40_000)["a"]
    points = np.stack(np.meshgrid(*(np.array(grid[a]) / scales[a] for a in axes), indexing="ij"), -1).reshape(
        -1, len(axes)
    )
    target = np.exp(-2 * np.linalg.norm(points[:, None] - points, axis=-1))
    assert np.cov(draws.values.reshape(40_000, -1), rowvar=False) == pytest.approx(target, abs=0.03)


def test_karhunen_loeve_eigenvalues_are_the_exponential_kernels_closed_form():
    """Ghanem and Spanos: exp(-|x| / r) on a length 2a has eigenvalues 2r / (1 + (r w)^2)."""
    roots = [optimize.brentq(lambda w, k=k: 10 * w + math.atan(w) - k * math.pi / 2, 0, 10) for k in range(1, 11)]
    exact = 2 / (1 + np.square(roots)) / 20
    drawn = gb.sample_fields({"a": unit(vertical=2, terms=10)}, depth=np.linspace(0, 20, 41))["a"]
    assert drawn.attrs["eigenvalues"] == pytest.approx(exact, rel=5e-4)
    assert drawn.attrs["variance_kept"] == pytest.approx(exact.sum(), rel=5e-4)


@pytest.mark.parametrize("hermite", [None, 6])
def test_non_gaussian_marginals(hermite):
    prior = gb.Gamma(mean=3, cov=0.5, field={"vertical": 1, "hermite": hermite})
    draws = gb.sample_fields({"a": prior}, depth=[0, 50], draws=20_000)["a"].values.ravel()
    assert stats.kstest(draws, stats.gamma(4, scale=0.75).cdf).pvalue > 0.01


def test_cross_correlated_and_shared_fields():
    priors = {"a": unit(vertical=2), "b": unit(vertical=2), "c": unit(vertical=2, shares="a")}
    pair = gb.Correlation(between=("a", "b"), value=-0.6)
    drawn = gb.sample_fields(priors, depth=[0, 1], draws=40_000, correlations=[pair])
    across = np.corrcoef(drawn["a"], drawn["b"], rowvar=False)[:2, 2:]
    assert across == pytest.approx(-0.6 * np.exp(-np.array([[0, 1], [1, 0]])), abs=0.02)
    assert drawn["c"].equals(drawn["a"].rename("c"))


@pytest.mark.parametrize("form", [{}, {"terms": 300}])
def test_local_averages_on_a_line_follow_vanmarcke(form):
    field, edges = gb.RandomField(vertical=2, **form), np.array([0, 0.5, 2, 5.0])
    matrix = field.expand(Mesh.of_layers(edges)).matrix
    fine = (np.arange(2000) + 0.5) / 400
    means = np.array([(fine > a) & (fine < b) for a, b in pairwise(edges)], float)
    means /= means.sum(axis=1, keepdims=True)
    assert matrix @ matrix.T == pytest.approx(
        means @ np.exp(-abs(fine[:, None] - fine)) @ means.T, abs=0.012 if form else 1e-4
    )


def test_local_averages_in_two_dimensions():
    """The squared exponential separates, so Vanmarcke's product is exact for it."""
    prior = unit(vertical=2, horizontal=5, correlation="squared_exponential")
    drawn = gb.sample_fields({"a": prior}, x=[0, 3, 6], depth=[0, 2], averaged=True, draws=40_000)["a"]
    assert drawn.var() == pytest.approx(prior.field.variance_reduction(vertical=2, horizontal=3), rel=0.015)


def test_an_uncertain_scale_mixes_the_correlation_and_reaches_form():
    scale = gb.Uniform(lower=0.5, upper=6)
    drawn = gb.sample_fields({"a": unit(vertical=scale)}, depth=[0, 1], draws=40_000)["a"].values
    assert np.mean(drawn.prod(axis=1)) == pytest.approx(
        stats.uniform(0.5, 5.5).expect(lambda s: math.exp(-2 / s)), abs=0.02
    )
    state = gb.LimitState(function=lambda a: 2.5 - a.mean(), variables={"a": unit(vertical=scale)}, points=[0, 1])
    exact = stats.uniform(0.5, 5.5).expect(lambda s: stats.norm.sf(2.5 / math.sqrt((1 + math.exp(-2 / s)) / 2)))
    assert gb.assess(state, method="sorm").pf == pytest.approx(exact, rel=0.05)


def test_a_mesh_too_large_is_refused_with_the_alternative():
    grid = {"x": np.arange(100.0), "depth": np.arange(100.0)}
    with pytest.raises(gb.InputError, match='has 10,000; use form = "karhunen_loeve"'):
        gb.sample_fields({"a": unit(vertical=20, horizontal=50)}, **grid)
    drawn = gb.sample_fields({"a": unit(vertical=20, horizontal=50, terms=200)}, **grid, draws=300)["a"]
    assert drawn.var() == pytest.approx(drawn.attrs["variance_kept"], abs=0.04)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda tnec: tnec.replace(width=gb.Normal(mean=40, sd=1, field={"vertical": 2})),
            "width.field: this input cannot",
        ),
        (lambda tnec: unit(), "field: needs a scale"),
        (lambda tnec: unit(vertcal=2), "field.vertcal: unknown key; did you mean 'vertical'"),
        (lambda tnec: unit(vertical=gb.LogNormal(mean=2, cov=1), terms=5), 'needs form = "cholesky"'),
        (lambda tnec: gb.sample_fields({"a": unit(vertical=2, shares="a")}, depth=[0]), "variables of its own"),
        (lambda tnec: gb.LimitState(function=abs, variables={"a": unit(vertical=2)}), "points: missing"),
    ],
)
def test_bad_fields_are_refused(tnec, make, message):
    with pytest.raises(gb.InputError, match=message):
        make(tnec)


@pytest.mark.slow
def test_an_embankments_layer_may_be_a_field_in_depth():
    """With a linear soil, the final settlement is the load times the integral of mv."""
    mv = gb.Normal(mean=0.001, cov=0.15, field={"vertical": 3})
    layers = [{"thickness": 2, "mv": 0.0005, "cv": 50}, {"thickness": 10, "mv": mv, "cv": 50}]
    exact = {"rate": 0, "floor": 0, "walk": 0, "settlement_noise": 1e-5}
    case = gb.Embankment(layers=layers, base="drained", fill=[{"time": 0, "thickness": 5}], fill_unit_weight=20,
                         submergence=False, model_error=exact)  # fmt: skip
    sd, fit = 0.15 * math.sqrt(mv.field.variance_reduction(vertical=10)), gb.update(case)
    ultimate = fit.forecast().iloc[-1]
    assert (ultimate["mean"], ultimate["sd"]) == pytest.approx((1.1, sd), rel=0.04)
    assert gb.assess(fit, {"quantity": "ultimate_settlement", "maximum": 1.3}).beta == pytest.approx(0.2 / sd, rel=1e-3)


@pytest.mark.parametrize(("order", "groups", "terms", "runs"), [(2, 5, 21, 211), (3, 8, 56, 333), (4, 9, 126, 573)])
def test_bongs_collocation_groups(order, groups, terms, runs):
    points = chaos.design(5, gb.Chaos(order=order, groups=groups), 0)
    assert (len(chaos.powers(5, order)), len(np.unique(points, axis=0))) == (terms, runs)
    if order == 3:
        assert np.unique(abs(points)) == pytest.approx([0, math.sqrt(3 - math.sqrt(6)), math.sqrt(3 + math.sqrt(6))])


@pytest.fixture(scope="module")
def polynomial():
    with pm.Model() as model:
        a, b, c = (pm.Normal(name) for name in "abc")
    return model, 6 + a + 2 * b**2 - 3 * a * c


@pytest.mark.parametrize("design", ["space_filling", "collocation"])
def test_chaos_recovers_a_polynomial_with_its_sobol_indices(polynomial, design):
    result = gb.assess(*polynomial, method=gb.Chaos(order=2, design=design))
    assert (result.details["mean"], result.details["sd"] ** 2) == pytest.approx((8, 18))
    assert list(result.inputs["sobol"]) == pytest.approx([1 / 18, 8 / 18, 0], abs=1e-9)
    assert list(result.inputs["sobol_total"]) == pytest.approx([10 / 18, 8 / 18, 9 / 18])
    a, b, c = np.random.default_rng(0).standard_normal((3, 2_000_000))
    assert result.pf == pytest.approx(np.mean(6 + a + 2 * b**2 - 3 * a * c < 0), rel=0.03)
    point = pt.dvector()
    assert pt.grad(result.surface(point), point).eval({point: [1.0, 2, 3]}, mode="FAST_COMPILE") == pytest.approx(
        [-8, 8, -3]
    )


def test_the_leave_one_out_error_is_that_of_refitting():
    points = chaos.design(2, gb.Chaos(order=2, runs=15), 1)
    values, matrix = np.exp(points[:, 0]) * points[:, 1], np.c_[np.ones(15), points, points**2, points.prod(axis=1)]
    refits = [np.linalg.lstsq(np.delete(matrix, i, 0), np.delete(values, i))[0] @ matrix[i] for i in range(15)]
    assert chaos.Surface.fit(points, values, 2).left_out == pytest.approx(values - refits)


def test_chaos_refuses_a_deficient_design_and_warns_of_a_poor_fit(polynomial):
    with pytest.raises(gb.InputError, match="rank deficient: its 27 runs fix only 17 of the 20 terms"):
        gb.assess(*polynomial, method=gb.Chaos(order=3, groups=4))
    with pytest.warns(gb.GeobayesWarning, match="may be poor"):
        gb.assess(polynomial[0], pt.sin(4 * polynomial[1]) + 0.5, method=gb.Chaos(order=2))


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (stats.lognorm(0.40618, -0.00394, math.exp(-4.605)), "shifted_lognormal"),
        (stats.weibull_min(6, scale=80), "weibull"),
    ],
)
def test_the_true_family_ranks_first_with_its_moments(truth, name):
    ranking = gb.fit_priors(truth.rvs(10_000, random_state=1))  # synthetic
    assert ranking.best.dist == name
    assert (ranking.best.mean, ranking.best.sd) == pytest.approx((truth.mean(), truth.std()), rel=0.05)
    assert len(ranking.plot().axes) == len(ranking.table)


def test_anderson_darling_and_the_threshold_match_scipy():
    values = stats.lognorm(0.5, 3, 2).rvs(300, random_state=2)
    known = {"loc": 5.0, "scale": 1.2}
    peer = stats.goodness_of_fit(stats.norm, values, known_params=known, statistic="ad", n_mc_samples=2)
    assert fitting.anderson_darling(values, gb.Normal(mean=5, sd=1.2)) == pytest.approx(peer.statistic)
    assert gb.fit_priors(values).priors["shifted_lognormal"].lower == pytest.approx(
        stats.lognorm.fit(values)[1], abs=1e-3
    )


def test_tests_from_a_table_keep_their_unit_and_count_their_blanks():
    table = pd.DataFrame({"depth (m)": range(7), "su (MPa)": [0.02, 0.03, None, 0.025, 0.04, 0.028, 0.033]})
    with pytest.warns(gb.GeobayesWarning) as caught:
        normal = gb.fit_priors(table, "su", unit="kPa").priors["normal"]
    assert (normal.mean, normal.unit) == (pytest.approx(29.333, abs=1e-3), "kPa")
    assert "1 of the tests have no result" in str(caught[0].message)
    with pytest.raises(gb.InputError, match="at least 5"):
        quietly(gb.fit_priors, [1, 2, 3])
