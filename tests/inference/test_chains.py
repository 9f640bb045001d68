"""Chains that share a kernel's lanes, and draws that are carried over, against closed forms."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

from geobayes._backend.kernels import KernelGraph
from geobayes._backend.tape import TapeKernel
from geobayes._utils.workers import parallel
from geobayes.inference import metropolis
from geobayes.inference.carrying import EarlierDraws, carried_over
from geobayes.inference.settings import Metropolis

SIZE = 5
BEND = 0.8


def taped(log_density):
    point = pt.tensor(dtype="float64", shape=(SIZE,))
    return TapeKernel(KernelGraph(point, log_density(point), pt.zeros(0)), []).bind([], 0)


def banana(x):
    """x[1] - BEND x[0]^2 has an sd of 0.3, and the rest are standard normals."""
    return -0.5 * (pt.sqr(x[0]) + pt.sqr((x[1] - BEND * pt.sqr(x[0])) / 0.3) + pt.sqr(x[2:]).sum())


def drawn(density, chains, draws):
    rng = np.random.default_rng(3)
    settings = Metropolis(chains=chains, draws=draws, thin=20).sized(SIZE)
    return metropolis.sample(density, rng.normal(size=(chains, SIZE)), np.eye(SIZE), settings, rng)[0]


@pytest.mark.parametrize("chains", [2, 4, 7])
def test_chains_side_by_side_draw_from_a_curved_ridge(chains):
    points = drawn(taped(banana), chains, 12_000 // chains).reshape(-1, SIZE)
    points[:, 1] = (points[:, 1] - BEND * points[:, 0] ** 2) / 0.3
    assert points.mean(axis=0) == pytest.approx(0, abs=0.05)
    assert points.std(axis=0) == pytest.approx(1, abs=0.04)
    assert max(stats.kstest(each, "norm").statistic for each in points.T) < 0.025


def test_a_seed_gives_the_same_chains_on_any_number_of_cores():
    density = taped(banana)
    with parallel(workers=1):
        alone = drawn(density, 7, 50)
    with parallel(workers=3):
        assert np.array_equal(drawn(density, 7, 50), alone)


def after_one_reading(reading, sd):
    """Standard normal draws, carried over to their posterior given a `reading` of the first."""
    rng = np.random.default_rng(4)
    points = rng.normal(size=(4, 250, SIZE))
    earlier = EarlierDraws(points, -0.5 * (points**2).sum(axis=2))
    density = taped(lambda x: -0.5 * (pt.sqr(x).sum() + pt.sqr((x[0] - reading) / sd)))
    return carried_over(density, earlier, Metropolis(draws=500, thin=10).sized(SIZE), rng)


def test_carried_draws_are_of_the_conjugate_posterior():
    points, statistics = after_one_reading(1.0, sd=1.0)
    assert points.shape == (4, 500, SIZE)
    assert points.mean(axis=(0, 1)) == pytest.approx([0.5, 0, 0, 0, 0], abs=0.07)
    assert points.std(axis=(0, 1)) == pytest.approx([0.5**0.5, 1, 1, 1, 1], rel=0.05)
    assert len(np.unique(statistics["lp"])) > 1950


def test_a_reading_that_changes_much_needs_a_fresh_fit():
    assert after_one_reading(2.0, sd=0.3) is None
