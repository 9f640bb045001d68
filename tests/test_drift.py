"""The model-error filter against a dense Gaussian calculation."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad
from scipy import stats

from geobayes.inference import drift

COUNT = 12
RNG = np.random.default_rng(3)
MODEL = np.cumsum(RNG.uniform(0.02, 0.1, COUNT))
AGEING, FORGETTING = RNG.uniform(0.05, 0.3, (2, COUNT)) * (np.arange(COUNT) > 0)
SIZES = drift.Sizes(
    rate=0.3, memory=1.2, floor=0.05, walk=0.03, noise=0.004, anomalies=0, level_noise=1.5, level_error=0.1
)


def table(readings, accumulates=1.0):
    later = np.arange(COUNT) > 0
    columns = [
        np.nan_to_num(readings),
        later & ~np.isnan(readings),
        later,
        accumulates + 0 * MODEL,
        AGEING,
        FORGETTING,
        0 * MODEL,
    ]
    return np.stack(columns, axis=1)


def run(readings, model=MODEL, sizes=SIZES, accumulates=1.0, tail=False):
    rows, sizes = (
        pt.constant(table(readings, accumulates)),
        drift.Sizes(*(pt.constant(np.float64(each)) for each in sizes)),
    )
    filtered = drift.run(rows, pt.constant(model), pt.constant(model), sizes)
    outputs = drift.still_to_come(rows, filtered, sizes) if tail else list(filtered)
    values = pytensor.function([], outputs, mode="FAST_COMPILE")()
    return values if tail else drift.Filtered(*values)


def rate_correlation():
    clock = np.cumsum(FORGETTING)
    return np.exp(-abs(clock[:, None] - clock) / SIZES.memory)


def step_covariance():
    """Of the error that each step adds to the offset."""
    drive = np.diff(MODEL, prepend=MODEL[0]) + SIZES.floor * MODEL * AGEING
    return SIZES.rate**2 * np.outer(drive, drive) * rate_correlation() + np.diag(SIZES.walk**2 * MODEL * drive)


def test_settlement_error_has_the_dense_covariance_and_grows_with_reach():
    """With readings on the model's line, nothing is rescaled, and the filter is exactly Gaussian."""
    sums = np.tri(COUNT)
    covariance = sums @ step_covariance() @ sums.T + SIZES.noise**2 * (1 + np.eye(COUNT))
    read, ahead = np.arange(1, 7), np.arange(7, COUNT)
    filtered = run(np.where(np.arange(COUNT) < 7, MODEL, np.nan))
    own, cross = covariance[np.ix_(read, read)], covariance[np.ix_(ahead, read)]
    assert filtered.log_likelihood.sum() == pytest.approx(stats.multivariate_normal(cov=own).logpdf(0 * read))
    assert filtered.sd[ahead] ** 2 == pytest.approx(
        np.diag(covariance)[ahead] - np.diag(cross @ np.linalg.solve(own, cross.T))
    )
    assert (np.diff(filtered.sd[ahead]) > 0).all()


def test_pore_pressure_error_equals_dense_conditioning():
    model = 100 * MODEL
    readings = np.where(np.arange(COUNT) % 3 == 2, np.nan, model + RNG.normal(0, 3, COUNT))
    read = np.flatnonzero(~np.isnan(readings))[1:]
    covariance = np.outer(model, model) * 0.01 * rate_correlation() + 1.5**2 * (1 + np.eye(COUNT))
    covariance += np.tri(COUNT) @ np.diag((0.5 * 0.1 * model) ** 2 * FORGETTING) @ np.tri(COUNT).T
    own, filtered = covariance[np.ix_(read, read)], run(readings, model, accumulates=0.0)
    assert filtered.log_likelihood.sum() == pytest.approx(
        stats.multivariate_normal(model[read], own).logpdf(readings[read])
    )
    assert filtered.mean[-1] == pytest.approx(
        model[-1] + covariance[-1, read] @ np.linalg.solve(own, (readings - model)[read])
    )


def test_the_error_still_to_come_equals_the_dense_sum():
    variance = run(np.full(COUNT, np.nan), tail=True)[3]
    assert variance == pytest.approx([step_covariance()[row + 1 :, row + 1 :].sum() for row in range(COUNT)])


def test_an_outlier_is_forgotten_and_a_jump_is_followed():
    robust, gross = SIZES._replace(anomalies=0.02), 0.3 * (np.arange(COUNT) == 6)
    clean, outlier, jump = (run(MODEL + gaps, sizes=robust) for gaps in (0, gross, np.cumsum(gross)))
    assert [each.anomaly[6] > 0.99 for each in (clean, outlier, jump)] == [False, True, True]
    assert [outlier.offset[-1], jump.offset[-1]] == pytest.approx([0, 0.3], abs=0.002)
    assert [outlier.rate[8], jump.rate[8]] == pytest.approx([0, 0], abs=0.05)


def test_the_gradient_equals_finite_differences():
    rows = table(MODEL + RNG.normal(0, 0.01, COUNT) + 0.08 * (np.arange(COUNT) == 5))

    def log_likelihood(model, scale, sizes):
        return drift.run(pt.constant(rows), model, scale, drift.Sizes(*(sizes[i] for i in range(8)))).log_likelihood

    verify_grad(
        log_likelihood, [MODEL, MODEL + 0.1, np.array(SIZES._replace(anomalies=0.02))], rng=RNG, mode="FAST_COMPILE"
    )
