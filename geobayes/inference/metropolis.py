"""Metropolis-Hastings: Luo's random walk, and an adaptive proposal that is frozen for each run of draws."""

import math
from dataclasses import replace

import numpy as np

from geobayes._backend.calls import Call
from geobayes._backend.program import Values
from geobayes._utils.errors import InputError
from geobayes.inference.chains import BEST_STEP, Chain, Draws, advance
from geobayes.inference.diagnostics import MIN_ESS, diagnose, failures
from geobayes.inference.proposal import Mixture
from geobayes.inference.settings import MAX_FOR_MIXTURE, Metropolis
from geobayes.inference.tuning import MAX_JUMP_SHARE_OF_MIXTURE, adapt, learn_again

RUNS = (1, 2, 3, 4, 6, 9, 13, 20)  # of `draws` x `thin` steps, after each of which the chains are judged
_NEARLY_R_HAT = 1.3
_MIN_TO_RUN_ON = 2 * MIN_ESS  # draws; fewer could hardly pass, however far apart they were


def prepare(density: Call, start: np.ndarray) -> None:
    """Compile the loop by taking one step, so that timing the sampler leaves that out."""
    size = len(start)
    advance(density, [Chain(np.random.default_rng(0), start, np.eye(size), 1.0, Mixture.standard(size))], 1, 1)


def sample(
    density: Call,
    starts: np.ndarray,
    prior: np.ndarray | None,
    settings: Metropolis,
    rng: np.random.Generator,
    shape: np.ndarray | None = None,
) -> tuple[np.ndarray, Values]:
    """Points (chain, draw, size) and statistics (chain, draw), for `sized` settings and the `prior`'s covariance.

    `shape` is a guess at the posterior's covariance, for the adaptive proposal to start from.
    """
    size = starts.shape[1]
    thin = settings.thin or 1
    factor, step = _first_proposal(size, prior, shape, settings)
    # Each chain has its own generator, so the result is the same on any number of cores.
    chains = [
        Chain(generator, start, factor, step, Mixture.standard(size))
        for generator, start in zip(rng.spawn(len(starts)), starts, strict=True)
    ]
    if settings.proposal == "adaptive":
        cloud = adapt(density, chains, settings.tune or 0)
        kept = _until_converged(density, chains, settings.draws, thin, cloud)
    else:
        if settings.tune:
            advance(density, chains, 1, settings.tune)
        kept = advance(density, chains, settings.draws, thin)
    return kept.points, kept.statistics()


def moved(density: Call, draws: np.ndarray, steps: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """The posterior's `draws` (chain, draw, size), each after some `steps` of its own; and their statistics."""
    cloud = draws.reshape(-1, draws.shape[-1])
    size = cloud.shape[1]
    lead = Chain(rng, cloud[0], np.eye(size), 1.0, Mixture.standard(size), jump_share=MAX_JUMP_SHARE_OF_MIXTURE)
    lead.learn_shape(cloud, moves=len(cloud))
    lead.fit_mixture(cloud)
    starts = zip(rng.spawn(len(cloud)), cloud, strict=True)
    ends = advance(density, [replace(lead, rng=own, point=point) for own, point in starts], 1, steps)
    kept = Draws(ends.points.reshape(draws.shape), *(each.reshape(draws.shape[:2]) for each in ends[1:]))
    return kept.points, kept.statistics()


def _first_proposal(
    size: int, prior: np.ndarray | None, shape: np.ndarray | None, settings: Metropolis
) -> tuple[np.ndarray, float]:
    """Its Cholesky factor and its step."""
    if settings.proposal == "random_walk":
        if prior is None or not np.isfinite(prior).all():
            raise InputError("the random walk is scaled by the prior's covariance, and this prior has none")
        return np.linalg.cholesky(prior), math.sqrt(settings.scale or 0)
    step = BEST_STEP / math.sqrt(size)
    if shape is not None:
        return np.linalg.cholesky(shape), step
    if prior is None:
        return np.eye(size), step
    # A vague prior says nothing about the posterior's shape, so its variances count only up to 1.
    return np.diag(np.sqrt(np.fmin(np.diag(prior), 1.0))), step


def _until_converged(density: Call, chains: list[Chain], draws: int, thin: int, cloud: np.ndarray) -> Draws:
    """Chains that fall short of converging go on, and keep as many draws, further apart.

    That costs far less than a second attempt. They mostly fall short because one has stuck in a corner that tuning
    missed, so the proposal first learns again, from the `cloud` of tuning and from the draws so far.
    """
    runs = [advance(density, chains, draws, thin)]
    kept = runs[0]
    for count in RUNS[1:]:
        if not _is_nearly_converged(kept.points):
            break
        learn_again(chains, cloud, np.concatenate([run.points for run in runs], axis=1))
        runs += [advance(density, chains, draws, thin) for _ in range(count - len(runs))]
        spaced = slice(count - 1, None, count)
        kept = Draws(*(np.concatenate(part, axis=1)[:, spaced] for part in zip(*runs, strict=True)))
    return kept


def _is_nearly_converged(points: np.ndarray) -> bool:
    """Whether the diagnostics fail, but by so little that longer chains should pass them."""
    chains, draws, size = points.shape
    if chains * draws < _MIN_TO_RUN_ON or size > MAX_FOR_MIXTURE:
        return False
    for unknown in np.moveaxis(points, -1, 0):
        mixing = diagnose(unknown)
        if mixing.r_hat is None or failures({"": mixing}, divergences=0):
            return mixing.r_hat is not None and mixing.r_hat <= _NEARLY_R_HAT
    return False
