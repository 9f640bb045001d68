"""Learning the adaptive Metropolis-Hastings proposal from the chains' own points."""

import math

import numpy as np

from geobayes._backend.calls import Call
from geobayes._utils.arrays import ceil_div
from geobayes.inference.chains import BEST_ACCEPTANCE, MORE_IN_ONE_DIMENSION, Chain, advance

_WINDOWS = np.array([1, 1, 1, 2, 3, 4, 5, 6, 8, 1]) / 32  # shares of the tuning steps; the last learns no shape
_FIRST_POOLED = 4  # the window from which chains learn from each other
_FIRST_REMEMBERED = 6  # the window from which earlier points keep a say, so that a corner once found is not forgotten
_KEPT_IN_TUNING = 5000  # points per window, to bound its memory

_GOOD_JUMPS = 0.5  # the acceptance at which one Student t is shape enough
_TUNING_JUMP_SHARE = 0.5
# Jumps that are mostly refused waste steps. Some walking always stays, to work through the tails.
_JUMP_SHARE_PER_ACCEPTANCE = 5
_MIN_JUMP_SHARE = 0.1
_MAX_JUMP_SHARE = 0.85
MAX_JUMP_SHARE_OF_MIXTURE = 0.5

_CLOUD_REMEMBERED = 2000  # points of tuning


def adapt(density: Call, chains: list[Chain], steps: int) -> np.ndarray:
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
        draws = advance(density, chains, length // thin, thin, BEST_ACCEPTANCE + MORE_IN_ONE_DIMENSION / size)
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


def _learn_together(chains: list[Chain], cloud: np.ndarray, moves: float, jump_acceptance: float) -> None:
    lead = chains[0]
    if not lead.learn_shape(cloud, moves):
        return
    needs_mixture = jump_acceptance < _GOOD_JUMPS or len(lead.mixture.weights) > 1
    if lead.jump_share and needs_mixture:
        lead.fit_mixture(cloud)
    for chain in chains:
        chain.copy_proposal(lead)
        chain.jump_share = _TUNING_JUMP_SHARE


def _settle_jump_share(chains: list[Chain], jump_acceptance: float) -> None:
    for chain in chains:
        largest = _MAX_JUMP_SHARE if len(chain.mixture.weights) == 1 else MAX_JUMP_SHARE_OF_MIXTURE
        chain.jump_share = float(np.clip(_JUMP_SHARE_PER_ACCEPTANCE * jump_acceptance, _MIN_JUMP_SHARE, largest))


def learn_again(chains: list[Chain], cloud: np.ndarray, drawn: np.ndarray) -> None:
    """Each chain keeps its step and its share of jumps."""
    lead = chains[0]
    if not lead.jump_share:
        return
    drawn = drawn.reshape(-1, drawn.shape[-1])
    points = np.concatenate([cloud[:: ceil_div(len(cloud), _CLOUD_REMEMBERED)], drawn])
    lead.fit_mixture(points)
    for chain in chains:
        chain.mixture = lead.mixture
