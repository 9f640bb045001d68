"""Monte Carlo, plain or from a proposal. After readings, samples are weighed by the posterior's density."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from geobayes.inference.proposal import Mixture
from geobayes.reliability import batches
from geobayes.reliability.problem import Problem
from geobayes.reliability.proposals import Fitted, Proposal
from geobayes.reliability.result import Reliability, beta_of, of_the_other_side
from geobayes.reliability.settings import MonteCarlo, Simulation

_ELEMENTS = 2**17  # in one batch of normals, so that it stays in the processor's cache
FEWEST_FAILURES = 50  # effective samples of failure, below which weights cannot judge their own error


@dataclass(frozen=True)
class _Batch:
    """Gives the count, and the sums of the weights and of their squares: over all points, then over those that fail.

    With `side` -1, the safe points stand for those that fail.
    """

    problem: Problem
    proposal: Proposal | None
    side: float
    seed: int
    rows: int
    total: int
    level: float  # the log density that weighs 1

    def __call__(self, index: int) -> np.ndarray:
        rng, count = batches.generator(self.seed, index), min(self.rows, self.total - index * self.rows)
        if self.proposal is None:
            failed = np.count_nonzero(self.problem.evaluate(rng.standard_normal((count, self.problem.size)))[0] <= 0)
            return np.array([count, count, count, failed, failed], dtype=float)
        points, log_weights = self.proposal(count, rng)
        margins, densities = self.problem.evaluate(points)
        weights = np.exp(log_weights if densities is None else log_weights + densities - self.level)
        failed = weights[(margins <= 0) == (self.side > 0)]
        return np.array([count, weights.sum(), (weights**2).sum(), failed.sum(), (failed**2).sum()])


def monte_carlo(problem: Problem, settings: Simulation, seed: int) -> Reliability:
    proposal = (
        None if problem.posterior is None else Fitted(Mixture.like(problem.white_draws(), np.random.default_rng(seed)))
    )
    return simulate(problem, settings, seed, proposal, 1.0, 0)


def count_draws(problem: Problem, margins: np.ndarray | None = None) -> Reliability:
    """The share of a fit's own draws that fail, with their effective number for its error."""
    from arviz_stats.base import array_stats

    margins = problem.evaluate(problem.white_draws())[0] if margins is None else margins
    failed = (margins <= 0).reshape(problem.draws.shape[:2])
    size = float(array_stats.ess(failed.astype(float) if np.ptp(failed * 1) else problem.draws[..., 0], method="mean"))
    result = _counted(problem.name, "posterior", failed.mean() * size, size, failed.size)
    return replace(result, warnings=batches.cautions(result, MonteCarlo()))


def simulate(
    problem: Problem, settings: Simulation, seed: int, proposal: Proposal | None, side: float, spent: int
) -> Reliability:
    most, precision = batches.effort(problem, settings, usual=0.01)
    densities = problem.evaluate(np.zeros((1, problem.size)), strict=False)[1]  # compiles before the threads start
    level = 0.0 if densities is None else float(densities[0])
    rows = max(100, min(_ELEMENTS // problem.size if problem.engine == "compiled" else 1000, most // 4))
    batch, last = _Batch(problem, proposal, side, seed, rows, most, level), -(-most // rows)

    def estimate(sums: np.ndarray) -> Reliability:
        count, weight, squares, failed, failed_squares = sums.sum(axis=0).tolist()
        name, evaluations = (problem.name, settings.name), spent + int(count)
        if proposal is None:
            return _counted(*name, failed, count, evaluations)
        if problem.posterior is None:
            pf = failed / count
            variance = max(failed_squares / count - pf**2, 0.0) / count
        else:
            pf = failed / weight
            variance = (failed_squares * (1 - 2 * pf) + pf**2 * squares) / weight**2
        if not 0 < pf < 1:
            effective = weight**2 / squares if problem.posterior is not None else count
            return _counted(*name, effective * (pf > 0), effective, evaluations)
        error, smaller = math.sqrt(max(variance, 0.0)), min(pf, 1 - pf)
        # The interval is even in the log odds, which suits a skewed estimate and stays inside (0, 1).
        factor = math.exp(min(1.96 * error / (smaller * (1 - smaller)), 50))
        low, high = (pf * each / (1 - pf + pf * each) for each in (1 / factor, factor))
        details = {"effective_failures": failed**2 / failed_squares if failed_squares else 0.0}
        return Reliability(*name, beta_of(pf), evaluations, error, (low, high), details=details)

    def wanted(sums: np.ndarray) -> float:
        ratio = batches.cov_of(estimate(sums)) / precision if precision else math.inf
        return len(sums) if ratio <= 1 else min(1.05 * len(sums) * ratio**2, last)

    result = estimate(batches.in_rounds(batch, min(2, last), wanted))
    result = result if side > 0 else of_the_other_side(result)
    cautions = batches.cautions(result, settings)
    if not cautions and result.details.get("effective_failures", FEWEST_FAILURES) < FEWEST_FAILURES:
        cautions = (f"For the limit {problem.name!r}, a few samples carry the estimate. Try subset simulation.",)
    return replace(result, warnings=cautions)


def _counted(name: str, method: str, failed: float, count: float, evaluations: int) -> Reliability:
    """With Clopper and Pearson's exact interval; one-sided where there was no failure, or nothing else."""
    if failed == count:
        return of_the_other_side(_counted(name, method, 0, count, evaluations))
    if not failed:
        most = -math.expm1(math.log(0.05) / count)
        return Reliability(name, method, beta_of(most), evaluations, None, (0.0, most), "upper")
    pf = failed / count
    interval = (
        float(betaincinv(failed, count - failed + 1, 0.025)),
        float(betaincinv(failed + 1, count - failed, 0.975)),
    )
    return Reliability(name, method, beta_of(pf), evaluations, math.sqrt(pf * (1 - pf) / count), interval)
