"""The compiled loop of one Metropolis-Hastings chain. A `mixture` is a `proposal.Mixture`, as a plain tuple.

Numba's cache watches one file for changes, which is why the loop and its proposals stand together here.
"""

from typing import Any

import numpy as np

from geobayes._backend.calls import value_at
from geobayes._backend.jit import njit

DEGREES = 6  # of freedom, of the independence proposal's Student t
# Where the shape needs a mixture, there are also corners that only short steps get out of.
_SHORT_STEP = 0.3
_SHORT_STEP_SHARE = 0.5


@njit(cache=True, nogil=True)
def _jump_log_density(white: np.ndarray, weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> float:
    """Of a mixture of Student t distributions, less a constant."""
    total = -np.inf
    for part in range(len(weights)):
        squared_distance = 0.0
        height = weights[part]
        for i in range(white.size):
            score = 0.0
            for j in range(i + 1):
                score += inverses[part, i, j] * (white[j] - centres[part, j])
            squared_distance += score * score
            height *= inverses[part, i, i]
        term = np.log(height) - 0.5 * (DEGREES + white.size) * np.log1p(squared_distance / DEGREES)
        total = max(total, term) + np.log1p(np.exp(-abs(total - term))) if part else term  # log(e^total + e^term)
    return total


@njit(cache=True, nogil=True)
def jump_log_densities(points: np.ndarray, weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> Any:
    log_densities = np.empty(len(points))
    for row in range(len(points)):
        log_densities[row] = _jump_log_density(points[row], weights, centres, inverses)
    return log_densities


@njit(cache=True, nogil=True, inline="always")
def _propose_jump(rng: Any, mixture: Any, white: np.ndarray, trial: np.ndarray, student: np.ndarray) -> float:
    """Fill `trial` with a draw from the mixture. Returns Hastings's correction, log q(white) - log q(trial)."""
    weights, centres, factors, inverses = mixture
    chi_square = 0.0
    for _ in range(DEGREES // 2):  # it is a sum of exponentials
        chi_square -= 2 * np.log1p(-rng.random())
    part = 0
    chance = rng.random() - weights[0]
    while chance > 0 and part < len(weights) - 1:
        part += 1
        chance -= weights[part]
    for i in range(white.size):
        student[i] = rng.standard_normal() * np.sqrt(DEGREES / chi_square)
        trial[i] = centres[part, i]
        for j in range(i + 1):
            trial[i] += factors[part, i, j] * student[j]
    return _jump_log_density(white, weights, centres, inverses) - _jump_log_density(trial, weights, centres, inverses)


@njit(cache=True, nogil=True)
def advance_chain(
    kernel: int,
    table: np.ndarray,
    rng: np.random.Generator,
    white: np.ndarray,
    centre: np.ndarray,
    factor: np.ndarray,
    mixture: Any,
    step: float,
    jump_share: float,
    target_acceptance: float,
    thin: int,
    points: np.ndarray,
    log_densities: np.ndarray,
    acceptances: np.ndarray,
) -> tuple[float, float]:
    """Advance one chain, whose position is centre + factor @ white, and keep every `thin`-th step in the last three.

    A step is, with probability `jump_share`, an independent draw of `white` from the mixture, and otherwise a normal
    random walk of size `step`. With a `target_acceptance`, `step` is tuned towards it. Returns the final `step`, and
    the acceptance rate of the jumps.
    """
    size = white.size
    takes_short_steps = len(mixture[0]) > 1 and target_acceptance == 0
    point = np.empty(size)
    proposal = np.empty(size)
    trial = white.copy()  # the proposal, in the frame
    scratch = np.empty(1)
    log_density = -np.inf
    walks = jumps = accepted_jumps = 0
    for count in range(-1, len(points) * thin):
        is_start = count < 0  # an extra first pass evaluates it
        is_jump = not is_start and rng.random() < jump_share
        hastings = 0.0
        if is_jump:
            hastings = _propose_jump(rng, mixture, white, trial, proposal)
        elif not is_start:
            is_short = takes_short_steps and rng.random() < _SHORT_STEP_SHARE
            stride = step * _SHORT_STEP if is_short else step
            for i in range(size):
                trial[i] = white[i] + stride * rng.standard_normal()
        for i in range(size):
            proposal[i] = centre[i]
            for j in range(i + 1):
                proposal[i] += factor[i, j] * trial[j]

        proposed_log_density = value_at(kernel, table, proposal, scratch, scratch)
        is_accepted = is_start or np.log1p(-rng.random()) < proposed_log_density - log_density + hastings
        if is_accepted:
            log_density = proposed_log_density
            for i in range(size):
                white[i] = trial[i]
                point[i] = proposal[i]
        if is_start:
            continue

        if is_jump:
            jumps += 1
            accepted_jumps += is_accepted
        elif target_acceptance > 0:  # Robbins and Monro's recursion
            walks += 1
            step *= np.exp((is_accepted - target_acceptance) / np.sqrt(walks))
        row = count // thin
        log_densities[row] = log_density
        acceptances[row] += is_accepted / thin
        for i in range(size):
            points[row, i] = point[i]
    return step, accepted_jumps / max(jumps, 1)
