"""The separable likelihood, kriging, cleaning and the rupture figure, against dense algebra and closed forms."""

import math

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, stats

from geobayes.fields import cleaning, markov
from geobayes.fields.correlation import Kernel
from geobayes.fields.kriging import Kriged, Separable, distances_between
from geobayes.mechanics.rupture import rupture, stress_under_rectangle

POSITIONS = np.array([[0, 0], [3, 1], [3, 1], [8, -2], [5, 6.0]])  # one position is probed twice
NOISE = 0.02
MARKOV, LEVEL = Separable(Kernel(), 9.0, 0.5, 0.2, 0.8), Separable(Kernel(), 9.0, 0.3, 0.4, 1.0)


def dense(count, first, second):
    """The covariance of rows of (x, y, level, owner), written out in full."""
    shared = np.exp(-2 * np.linalg.norm(first[:, None, :2] - second[:, :2], axis=2) / 9)
    own, lags = first[:, None, 3] == second[:, 3], abs(first[:, None, 2] - second[:, 2])
    return 0.5 * (0.8 * shared + 0.2 * own) * 0.8**lags + (count > 1) * 0.3 * (0.6 * shared + 0.4 * own)


def soundings(ragged):
    values = np.random.default_rng(0).standard_normal((9, 5))
    if ragged:
        values[:3, 0] = values[6:, 3] = values[4] = values[2, 2] = np.nan
    level, owner = np.nonzero(np.isfinite(values))
    return values, np.c_[POSITIONS[owner], level, owner]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("ragged", [False, True])
def test_the_likelihood_and_its_gradient_equal_the_dense_ones(ragged, count):
    (values, read), x = soundings(ragged), pt.dvector()
    parts = [Separable(Kernel(), x[0], x[1], x[2], x[3]), Separable(Kernel(), x[0], x[4], 0.4, 1.0)][:count]
    across = pt.stack([part.across(distances_between(POSITIONS, POSITIONS), np.eye(5)) for part in parts])
    graph = markov.log_likelihood(np.nan_to_num(values) - x[6], np.isfinite(values) * 1.0, across, x[3], x[5])
    start, mode = np.array([9, 0.5, 0.2, 0.8, 0.3, NOISE, 0.1]), "FAST_COMPILE"
    covariance = dense(count, read, read) + NOISE * np.eye(len(read))
    exact = stats.multivariate_normal(cov=covariance).logpdf(values[np.isfinite(values)] - 0.1)
    assert graph.eval({x: start}, mode=mode) == pytest.approx(exact, rel=1e-7)
    slopes = optimize.approx_fprime(start, lambda each: graph.eval({x: each}, mode=mode), 1e-7)
    assert pt.grad(graph, x).eval({x: start}, mode=mode) == pytest.approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("ragged", [False, True])
def test_kriging_and_simulation_equal_the_dense_ones(ragged, count):
    values, read = soundings(ragged)
    new = np.array([[1, 1, 0, 10], [1, 1, 7, 10], [3, 1, 4, 11], [20, 0, 8, 12], [6, 3, 4, 13], [6, 3, 2, 13.0]])
    gain = np.linalg.solve(dense(count, read, read) + NOISE * np.eye(len(read)), dense(count, read, new)).T
    mean, covariance = gain @ values[np.isfinite(values)], dense(count, new, new) - gain @ dense(count, read, new)

    field, where = Kriged([MARKOV, LEVEL][:count], NOISE, POSITIONS, values), (new[:, :2], new[:, 2].astype(int))
    assert np.array(field.at(*where)) == pytest.approx(np.array([mean, np.diag(covariance)]), abs=1e-6)
    assert field.prior(*where, new[:, None, 3] == new[:, 3]) - field.explained(*where) == pytest.approx(
        covariance, abs=1e-6
    )
    rng = np.random.default_rng(1)
    given, free = np.array([field.simulate(*where, rng) for _ in range(4000)]).transpose(1, 0, 2)
    assert given.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert np.cov(given, rowvar=False) == pytest.approx(covariance, abs=0.06)
    assert np.cov(free, rowvar=False) == pytest.approx(dense(count, new, new), abs=0.06)


def test_cleaning_finds_stones_and_voids_and_keeps_a_change_of_layer():
    depth, rng = np.arange(1000) * 0.02, np.random.default_rng(0)
    values = np.cumsum(rng.normal(0, 0.02, 1000)) + 0.8 * (depth > 15)
    assert not cleaning.spikes(depth, values, 0.2)[:740].any()
    planted = np.zeros(1000)
    planted[100], planted[300:305], planted[500:503] = 0.6, [0.3, 0.9, 1.2, 0.8, 0.3], -0.7
    assert list(np.flatnonzero(cleaning.spikes(depth, values + planted, 0.2))) == list(np.flatnonzero(planted))


def capacity(angle, turning=0.0, horizontal=0.0):
    """The vertical pressure over su that a figure carries in uniform clay, beside a horizontal one."""
    figure = rupture(1.0, angle, turning)
    return (figure.weights.sum() - horizontal * figure.forwards) / figure.down


def test_uniform_clay_gives_two_plus_pi():
    assert capacity(math.pi / 4) == pytest.approx(2 + math.pi, rel=1e-5)
    others = [
        capacity(angle, turning) for angle in np.radians([10, 30, 44, 45, 46, 57]) for turning in (0.01, 0.3, 1, 3)
    ]
    assert 2 + math.pi - 1e-5 < min(others) < max(others) < 10  # each is an upper bound


@pytest.mark.parametrize("horizontal", [0.3, 0.7, 0.95])
def test_an_inclined_load_gives_greens_solution(horizontal):
    exact = 1 + math.pi - math.asin(horizontal) + math.sqrt(1 - horizontal**2)
    least = optimize.minimize_scalar(lambda angle: capacity(angle, 0, horizontal), bounds=(0.01, 1))
    assert least.fun == pytest.approx(exact, rel=1e-4)


def test_strength_that_grows_with_depth_and_the_end_factor():
    figure, radius = rupture(1.0, math.pi / 4), math.sqrt(0.5)
    exact = 2 * radius * 0.25 + 1.5 * radius**2 * math.sqrt(2)  # both straight slips; the fan's arc and its inside
    assert figure.weights @ figure.z == pytest.approx(exact, rel=0.01)
    assert figure.area / figure.slip_length == pytest.approx(
        (0.5 + math.pi / 8) / (radius * (2 + math.pi / 2)), rel=1e-3
    )


def test_the_stress_under_a_rectangle_is_boussinesqs_integral():
    def point_load(y, x):
        return 1.5 / math.pi * 2**3 / ((x - 2.5) ** 2 + (y - 1) ** 2 + 2**2) ** 2.5

    exact = integrate.dblquad(point_load, -2, 2, -3, 3)[0]
    assert stress_under_rectangle(np.array(2.5), np.array(1.0), np.array(2.0), 4, 6) == pytest.approx(exact)
