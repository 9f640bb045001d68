"""Subset simulation (Au & Beck 2001), with chains that keep the standard normal in place at any dimension.

The usual formula for its error leaves out the correlation between levels, and is too hopeful. Here the error comes
from independent runs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from geobayes.inference.proposal import MAX_FOR_MIXTURE, Mixture
from geobayes.reliability import batches
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of, of_the_other_side
from geobayes.reliability.settings import Simulation, SubsetSimulation

CHAIN_LENGTH = 10  # samples from each seed, so that each level holds a tenth of the one before
SMALLEST_CHANCE = 1e-15  # below which a run gives up
MIN_RUNS = 8
MAX_LEVELS = 40
JUMPS = 3  # independent proposals for each sample kept, after readings
USUAL_PRECISION = 0.05
_FIRST_STRIDE = 0.6
_TARGET_ACCEPTANCE = 0.4
_RULE_OF_THREE = 3  # no failure in n trials bounds their chance by 3 / n, at 95%
_MARGIN_ON_EFFORT = 1.1  # over what the error so far calls for

# A sample is a row: its point, then its margin, then the posterior's log density.
_POINT = slice(-2)
_MARGIN = -2
_LOG_DENSITY = -1
_CHANCE, _REACHED_FAILURE, _EVALUATIONS = range(3)  # the columns of a table of runs


@dataclass(frozen=True)
class Descent:
    """One run. Without `failures`, its `chance` is an upper bound."""

    chance: float
    failures: np.ndarray
    evaluations: int


class _Sampler:
    """Draws from the part of the distribution whose margin is at most some level."""

    def __init__(self, problem: Problem, side: float, chains: int, rng: np.random.Generator) -> None:
        self.problem = problem
        self.side = side
        self.chains = chains
        self.rng = rng
        self.stride = _FIRST_STRIDE
        self.evaluations = 0

    def first_level(self) -> np.ndarray:
        if self.problem.posterior is None:
            return self._samples(self.rng.standard_normal((self.chains * CHAIN_LENGTH, self.problem.size)))
        return self.run_chains(self._samples(self.rng.choice(self.problem.white_draws(), self.chains)), math.inf)

    def run_chains(self, current: np.ndarray, level: float) -> np.ndarray:
        """From these seeds, by preconditioned Crank-Nicolson steps whose stride is tuned as they go."""
        jumps = None
        if self.problem.posterior is not None and self.problem.size <= MAX_FOR_MIXTURE:
            # A posterior's tails are seldom normal, and short steps would not follow them out.
            jumps = Mixture.like(current[:, _POINT], self.rng, parts=False)
        kept = []
        for _ in range(CHAIN_LENGTH):
            normals = self.rng.standard_normal((self.chains, self.problem.size))
            points = math.sqrt(1 - self.stride**2) * current[:, _POINT] + self.stride * normals
            current, acceptance = self._step(current, points, level, _standard_log_density)
            self.stride = min(self.stride * math.exp(acceptance - _TARGET_ACCEPTANCE), 1.0)
            if jumps:
                for _ in range(JUMPS):
                    current, _ = self._step(current, jumps.draw(self.chains, self.rng), level, jumps.log_density)
            kept.append(current)
        return np.concatenate(kept)

    def _step(
        self, current: np.ndarray, points: np.ndarray, level: float, invariant: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, float]:
        """A Metropolis step to `points`, from a proposal that leaves the log density `invariant` in place."""
        trial = self._samples(points)
        log_ratio = np.zeros(self.chains)
        if self.problem.posterior is not None:
            rise = trial[:, _LOG_DENSITY] - current[:, _LOG_DENSITY]
            log_ratio = rise - invariant(points) + invariant(current[:, _POINT])
        is_accepted = (trial[:, _MARGIN] <= level) & (np.log1p(-self.rng.random(self.chains)) <= log_ratio)
        return np.where(is_accepted[:, None], trial, current), float(is_accepted.mean())

    def _samples(self, points: np.ndarray) -> np.ndarray:
        self.evaluations += len(points)
        margins, log_densities = self.problem.evaluate(points)
        if self.side < 0:  # a margin of zero is a failure, and so not what is now searched for
            margins = np.where(margins == 0, 1e-300, -margins)
        return np.c_[points, margins, np.zeros(len(points)) if log_densities is None else log_densities]


def _standard_log_density(points: np.ndarray) -> np.ndarray:
    return -0.5 * (points**2).sum(axis=1)


def rarer_side(problem: Problem) -> float:
    """1 if failure is what should be searched for, and -1 if safety is."""
    return 1.0 if problem.evaluate(np.zeros((1, problem.size))).margins[0] > 0 else -1.0


def descend(problem: Problem, side: float, level_size: int, rng: np.random.Generator) -> Descent:
    chains = level_size // CHAIN_LENGTH
    sampler = _Sampler(problem, side, chains, rng)
    no_failures = np.zeros((0, problem.size))
    samples = sampler.first_level()
    chance = 1.0
    for _ in range(MAX_LEVELS):
        margins = samples[:, _MARGIN]
        # Strictly below the next sample up: that keeps the estimate unbiased, and gets off a plateau.
        level = max(np.nextafter(np.partition(margins, chains)[chains], -math.inf), 0.0)
        within = samples[margins <= level]
        if not len(within) or (level > 0 and chance < SMALLEST_CHANCE):
            return Descent(chance * _RULE_OF_THREE / chains, no_failures, sampler.evaluations)
        chance *= len(within) / len(samples)
        if level == 0:
            return Descent(chance, within[:, _POINT], sampler.evaluations)
        samples = sampler.run_chains(np.resize(rng.permutation(within), (chains, samples.shape[1])), level)
    return Descent(chance, no_failures, sampler.evaluations)


def bound(problem: Problem, settings: Simulation, most: float, evaluations: int, side: float) -> Reliability:
    """The result when the rarer side was never reached, and has at most this chance."""
    result = Reliability(problem.name, settings.name, beta_of(most), evaluations, None, (0.0, most), "upper")
    return _finished(result, settings, side)


@dataclass(frozen=True)
class _Runs:
    """Called with a run's number, it gives that run's row."""

    problem: Problem
    side: float
    level_size: int
    seed: int

    def __call__(self, index: int) -> np.ndarray:
        run = descend(self.problem, self.side, self.level_size, batches.generator(self.seed, index))
        return np.array([run.chance, len(run.failures) > 0, run.evaluations])


def subset_simulation(problem: Problem, settings: SubsetSimulation, seed: int) -> Reliability:
    side = rarer_side(problem)
    budget, precision = batches.effort(problem, settings, USUAL_PRECISION)

    def runs_wanted(runs: np.ndarray) -> float:
        pf, error = _mean_and_error(runs)
        allowed_error = precision * min(pf, 1 - pf)
        if not pf or error <= allowed_error:
            return len(runs)
        shortfall = error / allowed_error if precision else math.inf
        return min(_MARGIN_ON_EFFORT * len(runs) * shortfall**2, budget // runs[:, _EVALUATIONS].mean())

    runs = batches.in_rounds(_Runs(problem, side, settings.level_size, seed), MIN_RUNS, runs_wanted)
    pf, error = _mean_and_error(runs)
    evaluations = int(runs[:, _EVALUATIONS].sum())
    if not pf:
        return bound(problem, settings, float(runs[:, _CHANCE].max()), evaluations, side)
    factor = math.exp(stdtrit(len(runs) - 1, 0.975) * error / pf)
    interval = pf / factor, min(pf * factor, 1.0)
    result = Reliability(problem.name, settings.name, beta_of(pf), evaluations, error, interval)
    return replace(_finished(result, settings, side), details={"runs": len(runs)})


def _mean_and_error(runs: np.ndarray) -> tuple[float, float]:
    chances = runs[:, _CHANCE] * runs[:, _REACHED_FAILURE]
    return float(chances.mean()), float(chances.std(ddof=1)) / math.sqrt(len(runs))


def _finished(result: Reliability, settings: Simulation, side: float) -> Reliability:
    if side < 0:
        result = of_the_other_side(result)
    return replace(result, notices=batches.precision_notices(result, settings))
