"""Simulations share one graph between threads, so a graph must keep nothing from one call to the next."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor.tensor as pt
import pytest

from geobayes._backend.batching import vectorise
from geobayes._backend.interpreter import InterpretedKernel
from geobayes._backend.kernels import KernelGraph
from geobayes._backend.recurrence import Recurrence

STEPS = 40


def compound(deposit, growth, balance):
    return [balance * growth + deposit]


@pytest.fixture
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def test_threads_that_share_an_interpreted_loop_each_get_their_own_answer(frequent_switches):
    growth = pt.dscalar()
    (balance,) = Recurrence(compound, 0, 1, 1, 1)(pt.zeros((STEPS, 0)), [pt.ones(STEPS)], [growth])
    growths = pt.dvector()
    (balances,) = vectorise([balance[-1]], {growth: growths})
    call = InterpretedKernel(KernelGraph(growths, pt.zeros(()), balances), []).bind([], 50)

    batches = np.random.default_rng(0).uniform(0.5, 0.9, (800, 1, 50))
    with ThreadPoolExecutor(4) as pool:
        found = np.array(list(pool.map(lambda batch: call.vectors(batch, 50), batches)))
    assert found == pytest.approx((1 - batches**STEPS) / (1 - batches))
