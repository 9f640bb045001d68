"""Metropolis-Hastings: Luo's random walk, and an adaptive proposal that is frozen after tuning."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from geobayes._backend.kernels import Call
from geobayes._utils.errors import InputError
from geobayes._utils.workers import cores
from geobayes.inference import metropolis_loop as loops
from geobayes.inference.diagnostics import MIN_ESS, diagnose, failures
from geobayes.inference.proposal import MOST_FOR_MIXTURE, Mixture
from geobayes.inference.settings import Metropolis

_WINDOWS = np.array([1, 1, 1, 2, 3, 4, 5, 6, 8, 1]) / 32  # shares of the tuning steps; the last learns no shape
_FIRST_POOLED = 4
_GOOD_JUMPS = 0.5  # the acceptance at which one Student t is shape enough
_KEPT_IN_TUNING = 5000  # points per window, to bound its memory
MOST_RUNS = 8  # of `draws` x `thin` steps, after tuning
_NEARLY_R_HAT = 1.1
_FEWEST_TO_RUN_ON = 2 * MIN_ESS  # draws; fewer could hardly pass, however far apart they were


def prepare(density: Call, start: np.ndarray) -> None:
    """Compile the loop by taking one step, so that timing the sampler leaves that out."""
    _Chain(density, np.random.default_rng(0), start, np.eye(len(start)), 1.0, Mixture.standard(len(start))).advance(
        1, 1
    )


def sample(
    density: Call,
    starts: np.ndarray,
    prior: np.ndarray | None,
    settings: Metropolis,
    rng: np.random.Generator,
    shape: np.ndarray | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points (chain, draw, size) and statistics (chain, draw), for `sized` settings and the `prior`'s covariance.

    `shape` is a guess at the posterior's covariance, for the adaptive proposal to start from.
    """
    size, tune = starts.shape[1], settings.tune or 0
    if settings.proposal == "adaptive":
        # A vague prior says nothing about the posterior's shape, so its variances count only up to 1.
        factor = np.eye(size) if prior is None else np.diag(np.sqrt(np.fmin(np.diag(prior), 1.0)))
        factor, step = factor if shape is None else np.linalg.cholesky(shape), 2.38 / math.sqrt(size)
    elif prior is None or not np.isfinite(prior).all():
        raise InputError("the random walk is scaled by the prior's covariance, and this prior has none")
    else:
        factor, step = np.linalg.cholesky(prior), math.sqrt(settings.scale or 0)

    # Each chain has its own generator, so the result is the same on any number of cores.
    generators = rng.spawn(len(starts))
    chains = [
        _Chain(density, own, start, factor, step, Mixture.standard(size))
        for own, start in zip(generators, starts, strict=True)
    ]
    with ThreadPoolExecutor(cores()) as pool:  # the compiled loop releases the interpreter's lock

        def advance(draws: int, thin: int, target: float = 0.0) -> list[np.ndarray]:
            runs = pool.map(lambda chain: chain.advance(draws, thin, target), chains)
            return [np.stack(part) for part in zip(*runs, strict=True)]

        if settings.proposal == "adaptive":
            _adapt(chains, advance, tune)
        elif tune:
            advance(1, tune)
        points, stats = advance(settings.draws, settings.thin or 1)
        if settings.proposal == "adaptive":
            points, stats = _run_on(points, stats, lambda: advance(settings.draws, settings.thin or 1))
    return points, {"lp": stats[..., 0], "acceptance_rate": stats[..., 1], "diverging": np.zeros(stats.shape[:2], bool)}


def _run_on(points: np.ndarray, stats: np.ndarray, more: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
    """Chains that fall a little short of converging go on as they are, and keep as many draws, further apart.

    That costs far less than a second attempt, which tunes again.
    """
    runs = [[points, stats]]
    kept = runs[0]
    while len(runs) < MOST_RUNS and _is_nearly_converged(kept[0]):
        runs.append(more())
        kept = [np.concatenate(part, axis=1)[:, len(runs) - 1 :: len(runs)] for part in zip(*runs, strict=True)]
    return kept


def _is_nearly_converged(points: np.ndarray) -> bool:
    """Whether the diagnostics fail, but by so little that longer chains should pass them."""
    if points[..., 0].size < _FEWEST_TO_RUN_ON or points.shape[2] > MOST_FOR_MIXTURE:
        return False
    found = {str(index): diagnose(points[..., index]) for index in range(points.shape[2])}
    if any(row["r_hat"] is None or row["r_hat"] > _NEARLY_R_HAT for row in found.values()):
        return False
    return bool(failures(found, divergences=0))


def _adapt(chains: list["_Chain"], advance: Callable[..., list[np.ndarray]], steps: int) -> None:
    """Learn the posterior's centre and covariance in growing windows, and how often to jump by them.

    Chains learn alone while they find the posterior, and then from each other's points as well.
    """
    size, cloud = len(chains[0].point), np.empty((0, len(chains[0].point)))
    for window, length in enumerate((_WINDOWS * steps).astype(int)):
        if not length:
            continue
        thin = math.ceil(length / _KEPT_IN_TUNING)
        points, stats = advance(length // thin, thin, 0.234 + 0.2 / size)
        moves, last = stats[..., 1].sum(axis=1) * thin, window == len(_WINDOWS) - 1
        acceptance = float(np.mean([chain.jump_acceptance for chain in chains]))
        if window < _FIRST_POOLED:
            for chain, own_points, own_moves in zip(chains, points, moves, strict=True):
                chain.learn(own_points, own_moves)
        elif last and chains[0].jump_share:
            for chain in chains:
                # Jumps that are mostly refused waste steps. Some walking always stays, to work through the tails.
                chain.jump_share = float(np.clip(5 * acceptance, 0.1, 0.85 if len(chain.mixture.weights) == 1 else 0.7))
        elif not last:
            # Earlier windows keep a say, so that a corner once found is not forgotten.
            lead, cloud = (
                chains[0],
                np.concatenate([cloud[: len(cloud) * (window > _FIRST_POOLED + 1)], points.reshape(-1, size)]),
            )
            if not lead.learn(cloud, moves.sum()):
                continue
            if lead.jump_share and (acceptance < _GOOD_JUMPS or len(lead.mixture.weights) > 1):
                lead.mixture = Mixture.fitted(np.linalg.solve(lead.factor, (cloud - cloud.mean(axis=0)).T).T, lead.rng)
            for chain in chains:
                chain.centre, chain.factor, chain.step, chain.mixture = (
                    lead.centre,
                    lead.factor,
                    lead.step,
                    lead.mixture,
                )
                chain.jump_share = 0.5


@dataclass
class _Chain:
    density: Call
    rng: np.random.Generator
    point: np.ndarray
    factor: np.ndarray
    step: float
    mixture: Mixture
    centre: np.ndarray | None = None
    jump_share: float = 0.0
    jump_acceptance: float = 0.0

    def advance(self, draws: int, thin: int, target: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        centre = self.point if self.centre is None else self.centre
        white = np.linalg.solve(self.factor, self.point - centre)
        points, stats = np.empty((draws, len(white))), np.zeros((draws, 2))
        state = (self.rng, white, centre, self.factor, tuple(self.mixture), self.step, self.jump_share)
        self.step, self.jump_acceptance = loops.metropolis(
            self.density.address, self.density.table, *state, target, thin, points, stats
        )
        self.point = points[-1]
        return points, stats

    def learn(self, points: np.ndarray, moves: float) -> bool:
        size = len(self.point)
        if moves < 3 or len(points) < 3:
            return False
        # A window with few moves is blended with the shape that its tuned step implies, which keeps full rank.
        implied = self.factor @ self.factor.T * (self.step**2 * size / 2.38**2)
        weight = moves / (moves + 3 * size)
        covariance = weight * np.atleast_2d(np.cov(points, rowvar=False)) + (1 - weight) * implied
        try:
            self.factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return False
        self.centre, self.step = points.mean(axis=0), 2.38 / math.sqrt(size)
        return True
