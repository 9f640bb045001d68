"""Running a simulation in numbered batches, each with its own random numbers, until it is precise enough."""

import math
from collections.abc import Callable

import numpy as np

from geobayes._utils.blas import single_threaded_blas
from geobayes._utils.workers import mapped
from geobayes.records.notices import Code, Notice
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Simulation

ROUGH = 0.1  # the COV above which an estimate gets a warning, unless a precision was asked for
_BUDGETS_FOR_A_PRECISION = 10
_MAX_GROWTH = 8  # of the number of batches, in one round
_MAX_ROUND = 4096  # batches

# Places for `generator`, apart from those of the numbered batches
PILOT = (0, 1)
REFINING = (0, 2)
SCOUTING = (0, 3)
RESAMPLING = (0, 4)


def generator(seed: int, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, *place]))


def effort(problem: Problem, settings: Simulation, usual: float) -> tuple[int, float]:
    """The most evaluations, and the COV at which to stop sooner."""
    budget = settings.samples or problem.budget * (_BUDGETS_FOR_A_PRECISION if settings.precision else 1)
    return budget, settings.precision or (0.0 if settings.samples else usual)


def in_rounds(batch: Callable[[int], np.ndarray], first: int, wanted: Callable[[np.ndarray], float]) -> np.ndarray:
    """The batches' results as rows. After each round, `wanted` says from them how many there should be in all.

    The rounds depend on the results alone, so the answer is the same on any number of cores.
    """
    done: list[np.ndarray] = []
    count = first
    # Kernels and NumPy's generators release the interpreter's lock.
    with single_threaded_blas():
        while len(done) < count:
            done += mapped(batch, range(len(done), count), "threads")
            count = math.ceil(min(wanted(np.array(done)), _MAX_GROWTH * len(done), len(done) + _MAX_ROUND))
    return np.array(done)


def cov_of(result: Reliability) -> float:
    """The standard error over the smaller of Pf and 1 - Pf."""
    smaller = min(result.pf, 1 - result.pf)
    return math.inf if result.bound or not smaller or result.pf_error is None else result.pf_error / smaller


def precision_notices(result: Reliability, settings: Simulation, called: str = "") -> tuple[Notice, ...]:
    """For an estimate that is only a bound, or is less precise than it should be. `called` names another method."""
    opening = f"For the limit {result.name!r}, {called or result.method.replace('_', ' ')}"
    advice = " Use importance sampling, or more samples." if result.method == "monte_carlo" else ""
    aim = settings.precision or ROUGH
    if result.bound:
        seen, sign = ("no failure", "below") if result.bound == "upper" else ("nothing but failure", "above")
        text = f"{opening} saw {seen}, so it shows only that Pf is {sign} {result.pf:.6g}.{advice}"
    elif cov_of(result) > aim:
        reached = f"reached a COV of {cov_of(result):.1%} in {result.evaluations:,} evaluations, not {aim:.1%}"
        text = f"{opening} {reached}.{advice or ' Give it more samples.'}"
    else:
        return ()
    return (Notice(Code.IMPRECISE, text),)
