"""Importance sampling where the margin gives no sign of a region of failure. Answers are quadratures."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import quietly
from problems import NORMAL, Standard, over_normal
from scipy import stats

import geobayes as gb


def either(*chances):
    return 1 - math.prod(1 - each for each in chances)


def hyperbola_or_curve(x):
    curve = 2 + math.exp(-0.1 * x**2) + (0.2 * x) ** 4
    if x > 0:
        return NORMAL.sf(min(curve, 4.5 / x))
    return NORMAL.sf(curve) + NORMAL.cdf(4.5 / min(x, -1e-9))


HIDDEN = {
    "curve and hyperbola": Standard(
        2,
        lambda u, m: m.minimum(2 - u[1] + m.exp(-0.1 * u[0] ** 2) + (0.2 * u[0]) ** 4, 4.5 - u[0] * u[1]),
        over_normal(hyperbola_or_curve, -2, 0, 2),
        None,
    ),
    "a steep plane behind a gentle one": Standard(
        2, lambda u, m: m.minimum(0.01 * (4 - u[0]), 100 * (3.6 - u[1])), either(NORMAL.sf(4), NORMAL.sf(3.6)), None
    ),
    "the same in 50 dimensions": Standard(
        50,
        lambda u, m: m.minimum(0.01 * (4 - u[:25].sum() / 5), 100 * (3.8 - u[25:].sum() / 5)),
        either(NORMAL.sf(4), NORMAL.sf(3.8)),
        None,
    ),
    "an island": Standard(
        2,
        lambda u, m: m.minimum(0.1 * (3.5 - u[0]), 50 * ((u[0] + 2) ** 2 + (u[1] + 2.5) ** 2 - 0.25)),
        NORMAL.sf(3.5) + stats.ncx2.cdf(0.25, 2, 2**2 + 2.5**2),
        None,
    ),
    "a cliff with no slope": Standard(
        3, lambda u, m: m.where(u[1] < -3.2, -1.0, 3.2 - u[0]), either(NORMAL.sf(3.2), NORMAL.sf(3.2)), None
    ),
    "a corner": Standard(
        4,
        lambda u, m: m.minimum(0.01 * (3.7 - u[0]), 100 * m.maximum(2.2 - u[1], 2.2 - u[2])),
        either(NORMAL.sf(3.7), NORMAL.sf(2.2) ** 2),
        None,
    ),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_hidden_region_is_found(name):
    for seed in range(3):
        result = gb.assess(*HIDDEN[name].subject, method="importance_sampling", seed=seed)
        assert result.pf == pytest.approx(HIDDEN[name].pf, abs=3.5 * result.pf_error)
        assert result.pf_error < 0.02 * result.pf


def test_a_cliff_among_many_inputs_is_at_least_suspected():
    problem = Standard(60, lambda u, m: m.where(u[30:].sum() / 30**0.5 > 3.5, -1.0, 3.5 - u[0]), 0, None)
    result = quietly(gb.assess, *problem.subject, method=gb.ImportanceSampling(samples=20_000))
    assert any("may have missed a region of failure" in text for text in result.warnings)


@pytest.mark.slow
def test_a_hidden_region_is_found_after_readings():
    with pm.Model() as model:
        u = pm.Normal("u", shape=2)
        pm.Normal("y", u, 1, observed=np.zeros(2))
    scores = u * math.sqrt(2)  # standard normal under the posterior
    margin = pt.minimum(0.01 * (4 - scores[0]), 100 * (3.8 + scores[1]))
    result = quietly(gb.assess, gb.update(model, sampler="metropolis"), margin, method="importance_sampling")
    assert result.pf == pytest.approx(either(NORMAL.sf(4), NORMAL.sf(3.8)), abs=3.5 * result.pf_error)
