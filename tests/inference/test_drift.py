"""The model-error filter against dense Gaussian calculations, quadrature and SciPy's distributions."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad
from scipy import integrate, stats

from geobayes.inference.drift import ahead, distribution, filtering, sharing, tails
from geobayes.inference.drift.terms import Curves, Filtered, Groups, Rows, Sizes

COUNT = 12
ROWS = np.arange(COUNT)
RNG = np.random.default_rng(3)
MODEL = np.cumsum(RNG.uniform(0.02, 0.1, COUNT))
AGEING, FORGETTING, LOADING = RNG.uniform(0.05, 0.3, (3, COUNT)) * (ROWS > 0)
ABRUPT_SIZE = 0.15


def sizes_with(tail_weight=tails.MIN_WEIGHT, **changes):
    normal = {"rate": 0.3, "memory": 1.2, "floor": 0.05, "walk": 0.03, "noise": 0.004, "anomalies": 0.0}
    normal |= {"level_noise": 1.5, "level_error": 0.1, "lift_response": 0.0, "abrupt_rate": 0.0}
    return Sizes(**normal | changes, tail_weight=tail_weight, peak_density=tails.peak_density(tail_weight))


SIZES = sizes_with()
ROBUST = sizes_with(0.25, anomalies=0.02, abrupt_rate=0.3, lift_response=0.25)


def table(readings, accumulates=1.0, future_from=COUNT):
    later, ones = ROWS > 0, np.ones(COUNT)
    columns = Rows(
        is_read=later & ~np.isnan(readings),
        continues=later,
        accumulates=accumulates * ones,
        ageing=AGEING,
        forgetting=FORGETTING,
        timing=0 * ones,
        is_future=future_from <= ROWS,
        lift_correlation=np.exp(-LOADING),
        exposure=accumulates * AGEING,
        released_share=0.5 * ones,
        first_share=0.3 * ones,
    )
    return np.stack(columns, axis=1).astype(float)


def curves(model=MODEL):
    return Curves(*map(pt.as_tensor, (model, 0 * MODEL, model, ABRUPT_SIZE + 0 * MODEL)))


def constants(sizes):
    return Sizes(*(pt.constant(np.float64(each)) for each in sizes))


def compiled(inputs, outputs):
    return pytensor.function(inputs, list(outputs), mode="FAST_COMPILE")


def run(readings, model=MODEL, sizes=SIZES, accumulates=1.0):
    filtered = filtering.run(
        pt.constant(table(readings, accumulates)), np.nan_to_num(readings), curves(model), constants(sizes)
    )
    return Filtered(*compiled([], filtered)())


def correlation_over(steps):
    clock = np.cumsum(steps)
    return np.exp(-abs(clock[:, None] - clock))


def step_covariance(lift_response=0.0):
    """Of the error that each step adds to the offset."""
    movement = np.diff(MODEL, prepend=MODEL[0])
    drive = movement + SIZES.floor * MODEL * AGEING
    rate = SIZES.rate**2 * np.outer(drive, drive) * correlation_over(FORGETTING / SIZES.memory)
    lift = lift_response**2 * np.outer(movement, movement) * correlation_over(LOADING)
    return rate + lift + np.diag(SIZES.walk**2 * MODEL * drive)


@pytest.mark.parametrize("lift_response", [0.0, 0.4])
def test_settlement_error_has_the_dense_covariance_and_grows_with_reach(lift_response):
    """With readings on the model's line, nothing is rescaled, and the filter is exactly Gaussian."""
    sums = np.tri(COUNT)
    covariance = sums @ step_covariance(lift_response) @ sums.T + SIZES.noise**2 * (1 + np.eye(COUNT))
    read, later = np.arange(1, 7), np.arange(7, COUNT)
    filtered = run(np.where(ROWS < 7, MODEL, np.nan), sizes=sizes_with(lift_response=lift_response))
    own, cross = covariance[np.ix_(read, read)], covariance[np.ix_(later, read)]
    assert filtered.log_likelihood.sum() == pytest.approx(stats.multivariate_normal(cov=own).logpdf(0 * read))
    assert filtered.sd[later] ** 2 == pytest.approx(
        np.diag(covariance)[later] - np.diag(cross @ np.linalg.solve(own, cross.T))
    )
    assert (np.diff(filtered.sd[later]) > 0).all()


def test_pore_pressure_error_equals_dense_conditioning():
    model = 100 * MODEL
    readings = np.where(ROWS % 3 == 2, np.nan, model + RNG.normal(0, 3, COUNT))
    read = np.flatnonzero(~np.isnan(readings))[1:]
    covariance = np.outer(model, model) * 0.01 * correlation_over(FORGETTING / SIZES.memory)
    covariance += 1.5**2 * (1 + np.eye(COUNT))
    covariance += np.tri(COUNT) @ np.diag((0.5 * 0.1 * model) ** 2 * FORGETTING) @ np.tri(COUNT).T
    own, filtered = covariance[np.ix_(read, read)], run(readings, model, accumulates=0.0)
    assert filtered.log_likelihood.sum() == pytest.approx(
        stats.multivariate_normal(model[read], own).logpdf(readings[read])
    )
    assert filtered.mean[-1] == pytest.approx(
        model[-1] + covariance[-1, read] @ np.linalg.solve(own, (readings - model)[read])
    )


def test_the_error_still_to_come_equals_the_dense_sum():
    rows, sizes = pt.constant(table(np.full(COUNT, np.nan))), constants(SIZES)
    (variance,) = compiled(
        [], [ahead.still_to_come(rows, filtering.run(rows, 0 * MODEL, curves(), sizes), sizes).variance]
    )()
    assert variance == pytest.approx([step_covariance()[row + 1 :, row + 1 :].sum() for row in range(COUNT)])


def test_a_usual_reading_has_students_tails():
    filtered = run(MODEL + 0.05 * (ROWS == 6), sizes=sizes_with(0.25))
    expected = stats.t(4, filtered.mean[6], filtered.sd[6]).logpdf(MODEL[6] + 0.05)
    assert filtered.log_likelihood[6] == pytest.approx(expected)


def test_a_reading_is_drawn_from_its_density_which_integrates_to_one():
    rows, readings, normals = pt.constant(table(MODEL)), pt.dvector(), pt.dvector()
    density = compiled([readings], [filtering.run(rows, readings, curves(), constants(ROBUST)).log_likelihood[1]])
    by_use = [normals[start::3] for start in range(3)]
    draw = compiled([normals], [filtering.simulate(rows, curves(), constants(ROBUST), by_use)[1]])
    angles = np.linspace(-np.pi / 2, np.pi / 2, 1202)[1:-1]
    values = MODEL[1] + 0.05 * np.tan(angles)
    heights = np.exp([density(np.full(COUNT, value))[0] for value in values]) * 0.05 / np.cos(angles) ** 2
    chances = integrate.cumulative_trapezoid(heights, angles, initial=0)
    assert chances[-1] == pytest.approx(1, abs=1e-3)
    drawn = [float(draw(each)[0]) for each in np.random.default_rng(0).normal(size=(2000, 3 * COUNT))]
    assert stats.kstest(drawn, lambda value: np.interp(value, values, chances)).pvalue > 0.01


def test_an_outlier_is_forgotten_and_a_jump_is_followed():
    robust, gross = sizes_with(anomalies=0.02), 0.3 * (ROWS == 6)
    clean, outlier, jump = (run(MODEL + gaps, sizes=robust) for gaps in (0, gross, np.cumsum(gross)))
    assert [each.anomaly[6] > 0.99 for each in (clean, outlier, jump)] == [False, True, True]
    assert [outlier.offset[-1], jump.offset[-1]] == pytest.approx([0, 0.3], abs=0.002)
    assert [outlier.rate[8], jump.rate[8]] == pytest.approx([0, 0], abs=0.05)


def test_a_sudden_settlement_is_taken_for_ground_movement_and_a_sudden_rise_is_not():
    quiet = sizes_with(rate=0.03, walk=0.005, noise=0.002, anomalies=0.02, abrupt_rate=0.3)
    sinks, rises = (run(MODEL + size * (ROWS >= 6), sizes=quiet) for size in (0.08, -0.15))
    assert sinks.abrupt[6] > 0.8 > 0.2 > rises.abrupt[6]
    assert sinks.mean[7] > MODEL[7] + 0.08  # more of it is expected


def test_future_abrupt_movements_have_the_moments_of_a_compound_poisson_sum():
    score, rows = pt.dscalar(), pt.constant(table(MODEL, future_from=5))
    found = ahead.unforeseen(rows, curves(), constants(ROBUST), ahead.Scores(*[pt.zeros(())] * 2, score))
    total, (nodes, weights) = compiled([score], [found.total[-1]]), np.polynomial.hermite_e.hermegauss(40)
    values, weights = np.ravel([total(node) for node in nodes]), weights / weights.sum()
    rng = np.random.default_rng(0)
    sums = rng.gamma(rng.poisson(ROBUST.abrupt_rate * AGEING[5:].sum(), 400_000), ABRUPT_SIZE)
    assert [weights @ values, weights @ values**2] == pytest.approx([sums.mean(), np.mean(sums**2)], rel=0.02)


def test_shared_errors_have_the_density_of_correlated_normals():
    scores, labels = RNG.normal(size=6), ["a", "b", "a", "c", "a", "b"]
    filtered = Filtered(*[pt.zeros(6)] * len(Filtered._fields))._replace(reading=pt.constant(scores), sd=pt.ones(6))
    groups = Groups(*map(pt.constant, Groups.of(labels)))
    (found,) = compiled([], [sharing.log_copula(filtered, SIZES, groups, pt.constant(np.float64(0.7))).sum()])()
    correlation = 0.7 * np.equal.outer(labels, labels) + 0.3 * np.eye(6)
    expected = stats.multivariate_normal(cov=correlation).logpdf(scores) - stats.norm.logpdf(scores).sum()
    assert found == pytest.approx(expected)


@pytest.mark.slow
def test_the_gradient_equals_finite_differences():
    readings = MODEL + RNG.normal(0, 0.01, COUNT) + 0.08 * (ROWS == 5)
    rows = pt.constant(table(readings))

    def log_likelihood(model, old, scale, abrupt, sizes):
        sizes = Sizes(*(sizes[index] for index in range(len(Sizes._fields))))
        return filtering.run(rows, readings, Curves(model, old, scale, abrupt), sizes).log_likelihood

    point = [MODEL, 0.3 * MODEL, MODEL + 0.1, 0.1 + 0 * MODEL, np.array(ROBUST)]
    verify_grad(log_likelihood, point, rng=RNG, mode="FAST_COMPILE")


@pytest.mark.parametrize(("window", "tolerance"), [(COUNT, 1e-6), (4, 0.01)])
@pytest.mark.slow
def test_a_left_out_reading_has_the_dense_normal_given_all_the_others(monkeypatch, window, tolerance):
    monkeypatch.setattr(distribution, "WINDOW", window)
    sums = np.tri(COUNT)
    covariance = sums @ step_covariance() @ sums.T + SIZES.noise**2 * (1 + np.eye(COUNT))
    sds = np.diag(np.linalg.inv(covariance[1:, 1:])) ** -0.5
    record = distribution.Record(pt.constant(table(MODEL)), ROWS[1:], np.ones(COUNT - 1), curves(), constants(SIZES))
    (found,) = compiled([], [record.left_out(MODEL[1:])])()
    assert found == pytest.approx(stats.norm(0, sds).logpdf(0), abs=tolerance)


def test_leaving_out_a_blunder_or_its_neighbour_equals_filtering_again_without_it():
    readings = MODEL + np.random.default_rng(3).normal(0, 0.01, COUNT) + 0.3 * (ROWS == 5)
    rows = pt.constant(table(readings))
    record = distribution.Record(rows, ROWS[1:], np.ones(COUNT - 1), curves(), constants(ROBUST))
    (found,) = compiled([], [record.left_out(readings[1:])])()
    whole = run(readings, sizes=ROBUST).log_likelihood.sum()
    for row in (1, 4, 5, 6, COUNT - 1):
        without = run(np.where(row == ROWS, np.nan, readings), sizes=ROBUST).log_likelihood.sum()
        assert found[row - 1] == pytest.approx(whole - without)


def test_one_of_several_shared_errors_has_the_normal_density_given_the_rest():
    scores, labels = RNG.normal(size=6), ["a", "b", "a", "c", "a", "b"]
    groups = Groups(*map(pt.constant, Groups.of(labels)))
    moments = sharing.given_the_others(pt.constant(scores), groups, pt.constant(np.float64(0.7)))
    (found,) = compiled([], [sharing.log_copula_of_one(pt.constant(scores), *moments)])()
    precision = np.linalg.inv(0.7 * np.equal.outer(labels, labels) + 0.3 * np.eye(6))
    variances = 1 / np.diag(precision)
    expected = stats.norm(0, variances**0.5).logpdf(precision @ scores * variances) - stats.norm.logpdf(scores)
    assert found == pytest.approx(expected)
