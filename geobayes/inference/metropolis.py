"""Metropolis-Hastings: Luo's random walk, and an adaptive proposal that is frozen for each run of draws."""

import math
from dataclasses import dataclass, replace
from itertools import batched
from typing import NamedTuple, Self

import numpy as np

from geobayes._backend.calls import Call
from geobayes._backend.program import Values
from geobayes._utils.arrays import ceil_div
from geobayes._utils.errors import InputError
from geobayes._utils.workers import side_by_side
from geobayes.inference.diagnostics import MIN_ESS, diagnose, failures
from geobayes.inference.metropolis_loop import advance_chains
from geobayes.inference.proposal import Mixture
from geobayes.inference.settings import MAX_FOR_MIXTURE, Metropolis

# A random walk on a normal mixes best with steps of 2.38 / sqrt(size) sd, of which 0.234 are accepted in many
# dimensions and 0.44 in one (Gelman, Roberts & Gilks 1996).
_BEST_STEP = 2.38
_BEST_ACCEPTANCE = 0.234
_MORE_IN_ONE_DIMENSION = 0.2

_WINDOWS = np.array([1, 1, 1, 2, 3, 4, 5, 6, 8, 1]) / 32  # shares of the tuning steps; the last learns no shape
_FIRST_POOLED = 4  # the window from which chains learn from each other
_FIRST_REMEMBERED = 6  # the window from which earlier points keep a say, so that a corner once found is not forgotten
_KEPT_IN_TUNING = 5000  # points per window, to bound its memory
_MIN_MOVES = 3  # in a window, and for each unknown before its covariance counts for half

_GOOD_JUMPS = 0.5  # the acceptance at which one Student t is shape enough
_TUNING_JUMP_SHARE = 0.5
# Jumps that are mostly refused waste steps. Some walking always stays, to work through the tails.
_JUMP_SHARE_PER_ACCEPTANCE = 5
_MIN_JUMP_SHARE = 0.1
_MAX_JUMP_SHARE = 0.85
_MAX_JUMP_SHARE_OF_MIXTURE = 0.5

RUNS = (1, 2, 3, 4, 6, 9, 13, 20)  # of `draws` x `thin` steps, after each of which the chains are judged
_NEARLY_R_HAT = 1.3
_CLOUD_REMEMBERED = 2000  # points of tuning
_MIN_TO_RUN_ON = 2 * MIN_ESS  # draws; fewer could hardly pass, however far apart they were


class _Draws(NamedTuple):
    """By chain and draw. `acceptance` is over the steps since the draw before."""

    points: np.ndarray
    log_density: np.ndarray
    acceptance: np.ndarray

    def statistics(self) -> Values:
        never_diverging = np.zeros(self.log_density.shape, bool)
        return {"lp": self.log_density, "acceptance_rate": self.acceptance, "diverging": never_diverging}


@dataclass
class _Chain:
    """It proposes in the frame of `centre` and the Cholesky `factor`: by a `step` of a walk, or by a jump."""

    rng: np.random.Generator
    point: np.ndarray
    factor: np.ndarray
    step: float
    mixture: Mixture
    centre: np.ndarray | None = None
    jump_share: float = 0.0
    jump_acceptance: float = 0.0

    def frame_centre(self) -> np.ndarray:
        return self.point if self.centre is None else self.centre

    def learn_shape(self, points: np.ndarray, moves: float) -> bool:
        """Whether `points`, among which the chain moved `moves` times, were enough to learn from."""
        size = len(self.point)
        if moves < _MIN_MOVES or len(points) < _MIN_MOVES:
            return False
        # A window with few moves is blended with the shape that its tuned step implies, which keeps full rank.
        implied = self.factor @ self.factor.T * (self.step**2 * size / _BEST_STEP**2)
        weight = moves / (moves + _MIN_MOVES * size)
        covariance = weight * np.atleast_2d(np.cov(points, rowvar=False)) + (1 - weight) * implied
        try:
            self.factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return False
        self.centre = points.mean(axis=0)
        self.step = _BEST_STEP / math.sqrt(size)
        return True

    def fit_mixture(self, points: np.ndarray) -> None:
        white = (points - self.frame_centre()) @ np.linalg.inv(self.factor).T
        self.mixture = Mixture.fitted(white, self.rng)

    def copy_proposal(self, other: Self) -> None:
        self.centre = other.centre
        self.factor = other.factor
        self.step = other.step
        self.mixture = other.mixture


def prepare(density: Call, start: np.ndarray) -> None:
    """Compile the loop by taking one step, so that timing the sampler leaves that out."""
    size = len(start)
    _advance(density, [_Chain(np.random.default_rng(0), start, np.eye(size), 1.0, Mixture.standard(size))], 1, 1)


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
        _Chain(generator, start, factor, step, Mixture.standard(size))
        for generator, start in zip(rng.spawn(len(starts)), starts, strict=True)
    ]
    if settings.proposal == "adaptive":
        cloud = _adapt(density, chains, settings.tune or 0)
        kept = _until_converged(density, chains, settings.draws, thin, cloud)
    else:
        if settings.tune:
            _advance(density, chains, 1, settings.tune)
        kept = _advance(density, chains, settings.draws, thin)
    return kept.points, kept.statistics()


def moved(density: Call, draws: np.ndarray, steps: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """The posterior's `draws` (chain, draw, size), each after some `steps` of its own; and their statistics."""
    cloud = draws.reshape(-1, draws.shape[-1])
    size = cloud.shape[1]
    lead = _Chain(rng, cloud[0], np.eye(size), 1.0, Mixture.standard(size), jump_share=_MAX_JUMP_SHARE_OF_MIXTURE)
    lead.learn_shape(cloud, moves=len(cloud))
    lead.fit_mixture(cloud)
    starts = zip(rng.spawn(len(cloud)), cloud, strict=True)
    ends = _advance(density, [replace(lead, rng=own, point=point) for own, point in starts], 1, steps)
    kept = _Draws(ends.points.reshape(draws.shape), *(each.reshape(draws.shape[:2]) for each in ends[1:]))
    return kept.points, kept.statistics()


def _first_proposal(
    size: int, prior: np.ndarray | None, shape: np.ndarray | None, settings: Metropolis
) -> tuple[np.ndarray, float]:
    """Its Cholesky factor and its step."""
    if settings.proposal == "random_walk":
        if prior is None or not np.isfinite(prior).all():
            raise InputError("the random walk is scaled by the prior's covariance, and this prior has none")
        return np.linalg.cholesky(prior), math.sqrt(settings.scale or 0)
    step = _BEST_STEP / math.sqrt(size)
    if shape is not None:
        return np.linalg.cholesky(shape), step
    if prior is None:
        return np.eye(size), step
    # A vague prior says nothing about the posterior's shape, so its variances count only up to 1.
    return np.diag(np.sqrt(np.fmin(np.diag(prior), 1.0))), step


def _advance(density: Call, chains: list[_Chain], draws: int, thin: int, target_acceptance: float = 0.0) -> _Draws:
    """Chains share a call of the kernel where it has two lanes for each."""

    def advance_together(team: tuple[_Chain, ...]) -> _Draws:
        lead = team[0]
        centres = np.array([chain.frame_centre() for chain in team])
        factors = np.array([chain.factor for chain in team])
        whites = np.array([np.linalg.solve(chain.factor, chain.point - chain.frame_centre()) for chain in team])
        steps = np.array([chain.step for chain in team])
        kept = _Draws(np.empty((len(team), draws, whites.shape[1])), *np.zeros((2, len(team), draws)))
        jump_acceptance = advance_chains(
            density.address,
            density.table,
            density.lanes,
            lead.rng,
            whites,
            (centres, factors),
            tuple(lead.mixture),
            steps,
            lead.jump_share,
            target_acceptance,
            thin,
            tuple(kept),
        )
        density.check()
        for chain, points, step in zip(team, kept.points, steps.tolist(), strict=True):
            chain.point = points[-1]
            chain.step = step
            chain.jump_acceptance = jump_acceptance
        return kept

    teams = list(batched(chains, max(density.lanes // 2, 1)))
    return _Draws(*map(np.concatenate, zip(*side_by_side(advance_together, teams), strict=True)))


def _until_converged(density: Call, chains: list[_Chain], draws: int, thin: int, cloud: np.ndarray) -> _Draws:
    """Chains that fall short of converging go on, and keep as many draws, further apart.

    That costs far less than a second attempt. They mostly fall short because one has stuck in a corner that tuning
    missed, so the proposal first learns again, from the `cloud` of tuning and from the draws so far.
    """
    runs = [_advance(density, chains, draws, thin)]
    kept = runs[0]
    for count in RUNS[1:]:
        if not _is_nearly_converged(kept.points):
            break
        _learn_again(chains, cloud, np.concatenate([run.points for run in runs], axis=1))
        runs += [_advance(density, chains, draws, thin) for _ in range(count - len(runs))]
        spaced = slice(count - 1, None, count)
        kept = _Draws(*(np.concatenate(part, axis=1)[:, spaced] for part in zip(*runs, strict=True)))
    return kept


def _learn_again(chains: list[_Chain], cloud: np.ndarray, drawn: np.ndarray) -> None:
    """Each chain keeps its step and its share of jumps."""
    lead = chains[0]
    if not lead.jump_share:
        return
    drawn = drawn.reshape(-1, drawn.shape[-1])
    points = np.concatenate([cloud[:: ceil_div(len(cloud), _CLOUD_REMEMBERED)], drawn])
    lead.fit_mixture(points)
    for chain in chains:
        chain.mixture = lead.mixture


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


def _adapt(density: Call, chains: list[_Chain], steps: int) -> np.ndarray:
    """Learn the posterior's centre and covariance in growing windows, and how often to jump by them.

    Chains learn alone while they find the posterior, and then from each other's points as well. Returns the
    points that they last learnt from.
    """
    size = len(chains[0].point)
    cloud = np.empty((0, size))
    for window, length in enumerate((_WINDOWS * steps).astype(int)):
        if not length:
            continue
        thin = math.ceil(length / _KEPT_IN_TUNING)
        draws = _advance(density, chains, length // thin, thin, _BEST_ACCEPTANCE + _MORE_IN_ONE_DIMENSION / size)
        moves = draws.acceptance.sum(axis=1) * thin
        jump_acceptance = float(np.mean([chain.jump_acceptance for chain in chains]))
        if window < _FIRST_POOLED:
            for chain, own_points, own_moves in zip(chains, draws.points, moves, strict=True):
                chain.learn_shape(own_points, own_moves)
        elif window < len(_WINDOWS) - 1:
            points = draws.points.reshape(-1, size)
            cloud = np.concatenate([cloud, points]) if window >= _FIRST_REMEMBERED else points
            _learn_together(chains, cloud, moves.sum(), jump_acceptance)
        elif chains[0].jump_share:
            _settle_jump_share(chains, jump_acceptance)
    return cloud


def _learn_together(chains: list[_Chain], cloud: np.ndarray, moves: float, jump_acceptance: float) -> None:
    lead = chains[0]
    if not lead.learn_shape(cloud, moves):
        return
    needs_mixture = jump_acceptance < _GOOD_JUMPS or len(lead.mixture.weights) > 1
    if lead.jump_share and needs_mixture:
        lead.fit_mixture(cloud)
    for chain in chains:
        chain.copy_proposal(lead)
        chain.jump_share = _TUNING_JUMP_SHARE


def _settle_jump_share(chains: list[_Chain], jump_acceptance: float) -> None:
    for chain in chains:
        largest = _MAX_JUMP_SHARE if len(chain.mixture.weights) == 1 else _MAX_JUMP_SHARE_OF_MIXTURE
        chain.jump_share = float(np.clip(_JUMP_SHARE_PER_ACCEPTANCE * jump_acceptance, _MIN_JUMP_SHARE, largest))
