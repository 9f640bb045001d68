"""The separable likelihood, kriging, cleaning and the rupture figure, against dense algebra and closed forms."""

import math

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad
from scipy import integrate, optimize, stats

from geobayes.fields import censoring, cleaning, separable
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


POINTS = np.array([[1, 1, 7, 10], [1, 1, 0, 10], [3, 1, 4, 11], [20, 0, 8, 12], [6, 3, 4, 13.0]])


def evaluated(inputs, outputs):
    return pytensor.function(inputs, outputs, mode="FAST_COMPILE")


@pytest.mark.parametrize("points", [POINTS, POINTS[:0]], ids=["points", "none"])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.slow
def test_the_likelihood_the_field_at_points_and_their_gradient_equal_the_dense_ones(ragged, count, points):
    (values, read), x = soundings(ragged), pt.dvector()
    parts = [Separable(Kernel(), x[0], x[1], x[2], x[3]), Separable(Kernel(), x[0], x[4], 0.4, 1.0)][:count]
    across = pt.stack([part.across(distances_between(POSITIONS, POSITIONS), np.eye(5)) for part in parts])
    cross = pt.stack([part.across(distances_between(points, POSITIONS)) for part in parts])
    is_read = np.isfinite(values) * 1.0
    graphs = separable.conditioned(np.nan_to_num(values) - x[6], is_read, across, cross, points[:, 2], x[3], x[5])
    start = np.array([9, 0.5, 0.2, 0.8, 0.3, NOISE, 0.1])
    log_likelihood, mean, explained = evaluated([x], list(graphs))(start)

    covariance = dense(count, read, read) + NOISE * np.eye(len(read))
    departures = values[np.isfinite(values)] - 0.1
    gain = np.linalg.solve(covariance, dense(count, read, points)).T
    assert log_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(departures), rel=1e-7)
    assert mean == pytest.approx(gain @ departures, abs=1e-7)
    assert explained == pytest.approx(gain @ dense(count, read, points), abs=1e-7)

    rng = np.random.default_rng(0)
    total = graphs.log_likelihood + graphs.mean @ rng.normal(size=len(points))
    total += (graphs.explained * rng.normal(size=explained.shape)).sum()
    slopes = optimize.approx_fprime(start, evaluated([x], total), 1e-7)
    assert evaluated([x], pt.grad(total, x))(start) == pytest.approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("ragged", [False, True])
def test_leaving_out_a_reading_equals_the_dense_inverse(ragged, count):
    values, read = soundings(ragged)
    is_read = np.isfinite(values)
    across = np.stack([part.across(distances_between(POSITIONS, POSITIONS), np.eye(5)) for part in (MARKOV, LEVEL)])
    graphs = separable.left_out(
        np.nan_to_num(values), is_read * 1.0, across[:count], np.float64(0.8), np.float64(NOISE)
    )
    weights, precisions = evaluated([], list(graphs))()
    inverse = np.linalg.inv(dense(count, read, read) + NOISE * np.eye(len(read)))
    assert weights[is_read] == pytest.approx(inverse @ values[is_read], abs=1e-6)
    assert precisions[is_read] == pytest.approx(np.diag(inverse), rel=1e-6)


CORRELATED = 0.09 * 0.6 ** abs(np.subtract.outer(range(6), range(6))) + 0.03 * np.eye(6)
RESIDUALS = np.array([0.2, -0.4, 0.1, 0.3, -0.2, 0.5])


def censored_log_likelihood(residuals, covariance, exact):
    """The density of the first `exact`, times SciPy's chance that the rest are higher than they read."""
    read, rest = slice(exact), slice(exact, None)
    gain = np.linalg.solve(covariance[read, read], covariance[read, rest]).T
    log_density = stats.multivariate_normal(cov=covariance[read, read]).logpdf(residuals[read])
    if exact == len(residuals):
        return log_density
    given = stats.multivariate_normal(cov=covariance[rest, rest] - gain @ covariance[read, rest], seed=0)
    return log_density + np.log(given.cdf(gain @ residuals[read] - residuals[rest]))


@pytest.mark.parametrize(("exact", "tolerance"), [(6, 1e-9), (5, 1e-9), (2, 0.01)])
def test_censored_values_have_scipys_likelihood_together_and_left_out(exact, tolerance):
    is_censored = (np.arange(6) >= exact) * 1.0
    whole = censored_log_likelihood(RESIDUALS, CORRELATED, exact)
    graphs = [censoring.log_likelihood(RESIDUALS, CORRELATED, is_censored)]
    found, residuals, sds = evaluated([], [*graphs, *censoring.left_out(RESIDUALS, CORRELATED, is_censored)])()
    assert found == pytest.approx(whole, abs=tolerance)

    left_out = np.where(is_censored, stats.norm.logsf(residuals, 0, sds), stats.norm.logpdf(residuals, 0, sds))
    for index, others in enumerate(~np.eye(6, dtype=bool)):
        without = censored_log_likelihood(RESIDUALS[others], CORRELATED[others][:, others], exact - (index < exact))
        assert left_out[index] == pytest.approx(whole - without, abs=tolerance if exact == 6 else 0.05)


@pytest.mark.parametrize("far", [0, 12], ids=["near", "far in the tail"])
def test_the_censored_likelihoods_gradient_equals_finite_differences(far):
    def log_likelihood(residuals, matrix):
        return censoring.log_likelihood(residuals, matrix + matrix.T, (np.arange(6) >= 2) * 1.0)

    point = [RESIDUALS + far * (np.arange(6) == 5), CORRELATED / 2]
    verify_grad(log_likelihood, point, rng=np.random.default_rng(0), mode="FAST_COMPILE")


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
