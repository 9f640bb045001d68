"""The compiled loop of one Metropolis-Hastings chain. A `mixture` is a `proposal.Mixture`, as a plain tuple.

Numba's cache watches one file for changes, which is why the loop and its proposals stand together here.
"""

from typing import Any

import numpy as np

from geobayes._backend.calls import values_at
from geobayes._backend.jit import njit

DEGREES = 6  # of freedom, of the independence proposal's Student t
# Where the shape needs a mixture, there are also corners that only short steps get out of.
_SHORT_STEP = 0.3
_SHORT_STEP_SHARE = 0.5
_WALKS_AHEAD = 3  # of a call's lanes, where jumps can fill the rest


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
def _propose_jump(rng: Any, mixture: Any, trial: np.ndarray, student: np.ndarray) -> None:
    """Fill `trial` with a draw from the mixture."""
    weights, centres, factors, _ = mixture
    chi_square = 0.0
    for _ in range(DEGREES // 2):  # it is a sum of exponentials
        chi_square -= 2 * np.log1p(-rng.random())
    part = 0
    chance = rng.random() - weights[0]
    while chance > 0 and part < len(weights) - 1:
        part += 1
        chance -= weights[part]
    for i in range(trial.size):
        student[i] = rng.standard_normal() * np.sqrt(DEGREES / chi_square)
        trial[i] = centres[part, i]
        for j in range(i + 1):
            trial[i] += factors[part, i, j] * student[j]


@njit(cache=True, nogil=True, inline="always")
def _propose_walk(rng: Any, step: float, takes_short_steps: bool, white: np.ndarray, trial: np.ndarray) -> None:
    is_short = takes_short_steps and rng.random() < _SHORT_STEP_SHARE
    stride = step * _SHORT_STEP if is_short else step
    for i in range(white.size):
        trial[i] = white[i] + stride * rng.standard_normal()


@njit(cache=True, nogil=True)
def _evaluate(kernel: int, table: Any, centre: Any, factor: Any, trials: Any, points: Any, log_densities: Any) -> None:
    """Fill in the point of each of the `trials`, and its log density."""
    for row in range(len(trials)):
        for i in range(len(centre)):
            points[row, i] = centre[i]
            for j in range(i + 1):
                points[row, i] += factor[i, j] * trials[row, j]
    values_at(kernel, table, points, log_densities)


@njit(cache=True, nogil=True)
def advance_chain(
    kernel: int,
    table: np.ndarray,
    lanes: int,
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

    A kernel with several `lanes` is given proposals ahead of their turn. A jump does not depend on where the chain is,
    so it waits until it is needed. Walks are from the present point, and are dropped unseen once the chain moves.
    The chain is therefore the same as one that proposes at every step.
    """
    size = white.size
    weights, centres, _, inverses = mixture
    takes_short_steps = len(weights) > 1 and target_acceptance == 0
    student = np.empty(size)

    # The proposals that wait, in the frame and as points. Jumps fill the first rows, and the latest walks follow.
    trials = np.empty((3 * lanes, size))
    proposals = np.empty((3 * lanes, size))
    values = np.empty(3 * lanes)
    jumps_waiting = next_walk = end_of_walks = 0

    for i in range(size):
        trials[0, i] = white[i]
    _evaluate(kernel, table, centre, factor, trials[:1], proposals[:1], values)
    point = proposals[0].copy()
    log_density = values[0]
    log_jump_density = np.nan  # of `white`, once a jump needs it
    walks = jumps = accepted_jumps = 0
    for count in range(len(points) * thin):
        is_jump = rng.random() < jump_share
        must_propose = jumps_waiting == 0 if is_jump else next_walk == end_of_walks
        if must_propose:
            new_walks = 0 if is_jump else lanes
            if jump_share and jumps_waiting < lanes and lanes > _WALKS_AHEAD:
                new_walks = _WALKS_AHEAD
            new = slice(jumps_waiting, jumps_waiting + lanes)
            jumps_waiting = next_walk = new.stop - new_walks
            end_of_walks = new.stop
            for row in range(new.start, new.stop):
                if row < jumps_waiting:
                    _propose_jump(rng, mixture, trials[row], student)
                else:
                    _propose_walk(rng, step, takes_short_steps, white, trials[row])
            _evaluate(kernel, table, centre, factor, trials[new], proposals[new], values[new])

        hastings = 0.0
        log_trial_jump_density = np.nan
        if is_jump:
            jumps_waiting -= 1
            turn = jumps_waiting
            if np.isnan(log_jump_density):
                log_jump_density = _jump_log_density(white, weights, centres, inverses)
            log_trial_jump_density = _jump_log_density(trials[turn], weights, centres, inverses)
            hastings = log_jump_density - log_trial_jump_density
        else:
            turn = next_walk
            next_walk += 1

        is_accepted = np.log1p(-rng.random()) < values[turn] - log_density + hastings
        if is_accepted:
            log_density = values[turn]
            log_jump_density = log_trial_jump_density
            next_walk = end_of_walks
            for i in range(size):
                white[i] = trials[turn, i]
                point[i] = proposals[turn, i]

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
