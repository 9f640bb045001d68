"""Monte Carlo, plain or from a proposal. After readings, samples are weighed by the posterior's density."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from geobayes._utils.arrays import ceil_div
from geobayes.inference.proposal import Mixture
from geobayes.records.limits import OWN_DRAWS
from geobayes.records.notices import Code, Notice
from geobayes.reliability import batches
from geobayes.reliability.problem import Engine, Problem
from geobayes.reliability.proposals import Fitted, Proposal
from geobayes.reliability.result import Reliability, beta_of, of_the_other_side
from geobayes.reliability.settings import MonteCarlo, Simulation

USUAL_PRECISION = 0.01  # the estimate's COV
MIN_FAILURES = 50  # effective samples of failure, below which weights cannot judge their own error
_BATCH_ELEMENTS = 2**17  # normals, so that a batch stays in the processor's cache
_SLOW_BATCH = 1000  # points, for a graph that is not compiled for batches
_MIN_BATCH = 100
_MIN_BATCHES = 4
_MARGIN_ON_EFFORT = 1.05  # over what the error so far calls for
_SCORE_OF_95 = 1.96
_MAX_LOG_ODDS = 50


class _Sums(NamedTuple):
    """Of the weights and of their squares: over all points, and over those that fail."""

    samples: float
    weight: float
    squared_weight: float
    failed_weight: float
    failed_squared_weight: float


@dataclass(frozen=True)
class _Batches:
    """Called with a batch's number, it gives that batch's `_Sums`. With `side` -1, safe points stand for failures."""

    problem: Problem
    proposal: Proposal | None
    side: float
    seed: int
    batch_size: int
    total: int
    log_density_of_unit_weight: float

    def __call__(self, index: int) -> np.ndarray:
        rng = batches.generator(self.seed, index)
        count = min(self.batch_size, self.total - index * self.batch_size)
        if self.proposal is None:
            margins = self.problem.evaluate(rng.standard_normal((count, self.problem.size))).margins
            failures = int(np.count_nonzero(margins <= 0))
            return np.array(_Sums(count, count, count, failures, failures), dtype=float)
        points, log_weights = self.proposal(count, rng)
        margins, log_densities = self.problem.evaluate(points)
        if log_densities is not None:
            log_weights = log_weights + log_densities - self.log_density_of_unit_weight
        weights = np.exp(log_weights)
        failed = weights[(margins <= 0) == (self.side > 0)]
        return np.array(_Sums(count, weights.sum(), (weights**2).sum(), failed.sum(), (failed**2).sum()))


def monte_carlo(problem: Problem, settings: Simulation, seed: int) -> Reliability:
    proposal = None
    if problem.posterior is not None:
        proposal = Fitted(Mixture.like(problem.white_draws(), np.random.default_rng(seed)))
    return simulate(problem, settings, seed, proposal, side=1.0, spent=0)


def count_draws(problem: Problem, margins: np.ndarray | None = None) -> Reliability:
    """The share of a fit's own draws that fail, with their effective number for its error."""
    from arviz_stats.base import array_stats

    if margins is None:
        margins = problem.evaluate(problem.white_draws()).margins
    failed = (margins <= 0).reshape(problem.draws.shape[:2])
    varies = failed.any() and not failed.all()
    effective = float(array_stats.ess(failed.astype(float) if varies else problem.draws[..., 0], method="mean"))
    result = _counted(problem.name, OWN_DRAWS, failed.mean() * effective, effective, failed.size)
    return replace(result, notices=batches.precision_notices(result, MonteCarlo()))


def simulate(
    problem: Problem, settings: Simulation, seed: int, proposal: Proposal | None, side: float, spent: int
) -> Reliability:
    """`spent` counts the evaluations that finding the proposal took."""
    budget, precision = batches.effort(problem, settings, USUAL_PRECISION)
    # This also compiles the graph before the threads start.
    at_centre = problem.evaluate(np.zeros((1, problem.size)), strict=False).log_densities
    usual_size = _BATCH_ELEMENTS // problem.size if problem.engine is Engine.BATCHED else _SLOW_BATCH
    batch_size = max(_MIN_BATCH, min(usual_size, budget // _MIN_BATCHES))
    most_batches = ceil_div(budget, batch_size)
    batch = _Batches(problem, proposal, side, seed, batch_size, budget, 0.0 if at_centre is None else at_centre[0])

    def estimate(by_batch: np.ndarray) -> Reliability:
        sums = _Sums(*by_batch.sum(axis=0).tolist())
        evaluations = spent + int(sums.samples)
        if proposal is None:
            return _counted(problem.name, settings.name, sums.failed_weight, sums.samples, evaluations)
        return _weighted(problem, settings.name, sums, evaluations)

    def batches_wanted(by_batch: np.ndarray) -> float:
        shortfall = batches.cov_of(estimate(by_batch)) / precision if precision else math.inf
        if shortfall <= 1:
            return len(by_batch)
        return min(_MARGIN_ON_EFFORT * len(by_batch) * shortfall**2, most_batches)

    result = estimate(batches.in_rounds(batch, min(2, most_batches), batches_wanted))
    if side < 0:
        result = of_the_other_side(result)
    notices = batches.precision_notices(result, settings)
    if not notices and result.details.get("effective_failures", MIN_FAILURES) < MIN_FAILURES:
        text = f"For the limit {problem.name!r}, a few samples carry the estimate. Try subset simulation."
        notices = (Notice(Code.IMPRECISE, text),)
    return replace(result, notices=notices)


def _weighted(problem: Problem, method: str, sums: _Sums, evaluations: int) -> Reliability:
    """A posterior's density lacks its constant, so there the weights are normalised by their own sum."""
    if problem.posterior is None:
        pf = sums.failed_weight / sums.samples
        variance = max(sums.failed_squared_weight / sums.samples - pf**2, 0.0) / sums.samples
    else:
        pf = sums.failed_weight / sums.weight
        variance = (sums.failed_squared_weight * (1 - 2 * pf) + pf**2 * sums.squared_weight) / sums.weight**2
    if not 0 < pf < 1:
        effective = sums.samples if problem.posterior is None else sums.weight**2 / sums.squared_weight
        return _counted(problem.name, method, effective if pf > 0 else 0, effective, evaluations)

    error = math.sqrt(max(variance, 0.0))
    # The interval is even in the log odds, which suits a skewed estimate and stays inside (0, 1).
    smaller = min(pf, 1 - pf)
    odds_ratio = math.exp(min(_SCORE_OF_95 * error / (smaller * (1 - smaller)), _MAX_LOG_ODDS))
    low, high = (pf * ratio / (1 - pf + pf * ratio) for ratio in (1 / odds_ratio, odds_ratio))
    effective_failures = sums.failed_weight**2 / sums.failed_squared_weight if sums.failed_squared_weight else 0.0
    details = {"effective_failures": effective_failures}
    return Reliability(problem.name, method, beta_of(pf), evaluations, error, (low, high), details=details)


def _counted(name: str, method: str, failed: float, count: float, evaluations: int) -> Reliability:
    """With Clopper and Pearson's exact 95% interval; one-sided where there was no failure, or nothing else."""
    if failed == count:
        return of_the_other_side(_counted(name, method, 0, count, evaluations))
    if not failed:
        most = -math.expm1(math.log(0.05) / count)
        return Reliability(name, method, beta_of(most), evaluations, None, (0.0, most), "upper")
    pf = failed / count
    low = float(betaincinv(failed, count - failed + 1, 0.025))
    high = float(betaincinv(failed + 1, count - failed, 0.975))
    return Reliability(name, method, beta_of(pf), evaluations, math.sqrt(pf * (1 - pf) / count), (low, high))
