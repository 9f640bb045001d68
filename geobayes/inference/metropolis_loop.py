"""The compiled loop of Metropolis-Hastings chains. A `mixture` is a `proposal.Mixture`, as a plain tuple.

Numba's cache watches one file for changes, which is why the loop and its proposals stand together here.
"""

from typing import Any

import numpy as np

from geobayes._backend.calls import values_at
from geobayes._backend.jit import njit

DEGREES = 6  # of freedom, of the independence proposal's Student t
WALK, JUMP, PARTIAL_JUMP = range(3)  # the kinds of step

# Where the shape needs a mixture, there are also corners that only short steps get out of.
_SHORT_STEP = 0.3
_SHORT_STEP_SHARE = 0.5
_PARTIAL_SHARE = 0.7  # of the steps that are not jumps
_LEAST_REACH = 0.15  # of a partial jump; a whole one has a reach of 1
_MOST_REACH = 0.65


@njit(cache=True, nogil=True, inline="always")
def _squared_distance(white: np.ndarray, centres: np.ndarray, inverses: np.ndarray, part: int) -> float:
    total = 0.0
    for i in range(white.size):
        score = 0.0
        for j in range(i + 1):
            score += inverses[part, i, j] * (white[j] - centres[part, j])
        total += score * score
    return total


@njit(cache=True, nogil=True)
def _laid_out(weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> Any:
    """The mixture as `_jump_log_density` takes it, with the scores of all parts in one row, which is quick to sum.

    That is each part's height; the scores at the origin; their slopes (unknown, score); and room for the scores.
    """
    parts, size = centres.shape
    heights = weights.copy()
    at_origin = np.zeros(parts * size)
    slopes = np.zeros((size, parts * size))
    for part in range(parts):
        for i in range(size):
            heights[part] *= inverses[part, i, i]
            for j in range(i + 1):
                slopes[j, part * size + i] = inverses[part, i, j]
                at_origin[part * size + i] -= inverses[part, i, j] * centres[part, j]
    return heights, at_origin, slopes, np.empty(parts * size)


@njit(cache=True, nogil=True, error_model="numpy")
def _jump_log_density(white: np.ndarray, layout: Any, shares: np.ndarray) -> float:
    """Of a mixture of Student t distributions, less a constant. Each part's share of it is put in `shares`."""
    heights, at_origin, slopes, scores = layout
    size = white.size
    for index in range(scores.size):
        scores[index] = at_origin[index]
    for j in range(size):
        along = white[j]
        for index in range(scores.size):
            scores[index] += slopes[j, index] * along

    # A part's density is its height over its remoteness to a power. Relative to the nearest part, none overflows.
    nearest = np.inf
    for part in range(len(heights)):
        squared_distance = 0.0
        for i in range(size):
            squared_distance += scores[part * size + i] ** 2
        shares[part] = np.sqrt(1 + squared_distance / DEGREES)
        nearest = min(nearest, shares[part])
    total = 0.0
    for part in range(len(heights)):
        shares[part] = heights[part] * (nearest / shares[part]) ** (DEGREES + size)
        total += shares[part]
    for part in range(len(heights)):
        shares[part] /= total
    return float(np.log(total) - (DEGREES + size) * np.log(nearest))


@njit(cache=True, nogil=True, error_model="numpy")
def jump_log_densities(points: np.ndarray, weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> Any:
    layout = _laid_out(weights, centres, inverses)
    log_densities = np.empty(len(points))
    shares = np.empty(len(weights))
    for row in range(len(points)):
        log_densities[row] = _jump_log_density(points[row], layout, shares)
    return log_densities


@njit(cache=True, nogil=True, inline="always")
def _pick(rng: Any, chances: np.ndarray) -> int:
    picked = 0
    left = rng.random() - chances[0]
    while left > 0 and picked < len(chances) - 1:
        picked += 1
        left -= chances[picked]
    return picked


@njit(cache=True, nogil=True, inline="always")
def _chi_square(rng: Any, degrees: int) -> float:
    """Two degrees of freedom are an exponential variable."""
    total = rng.standard_normal() ** 2 if degrees % 2 else 0.0
    product = 1.0
    for _ in range(degrees // 2):
        product *= 1 - rng.random()
    return float(total - 2 * np.log(product))


@njit(cache=True, nogil=True)
def _propose_jump(rng: Any, mixture: Any, white: np.ndarray, shares: np.ndarray, reach: float, trial: Any) -> None:
    """Fill `trial` with a draw from the mixture; or, with a `reach` below 1, with one that stays nearer `white`.

    Such a partial jump is a Crank-Nicolson step within one part (Kamatani 2018), which is picked by its `shares` at
    `white`. Like a whole jump it leaves the mixture unchanged, so Hastings's correction is the same for both.
    """
    weights, centres, factors, inverses = mixture
    is_partial = reach < 1
    part = _pick(rng, shares if is_partial else weights)
    distance = _squared_distance(white, centres, inverses, part) if is_partial else 0.0
    stretch = reach * np.sqrt((DEGREES + distance) / _chi_square(rng, DEGREES + is_partial * white.size))
    kept = np.sqrt(1 - reach * reach)
    for i in range(white.size):
        trial[i] = centres[part, i] + kept * (white[i] - centres[part, i])
    for j in range(white.size):
        student = stretch * rng.standard_normal()
        for i in range(j, white.size):
            trial[i] += factors[part, i, j] * student


@njit(cache=True, nogil=True)
def _propose(
    rng: Any, mixture: Any, white: Any, shares: Any, step: float, jump_share: float, is_tuning: bool, trial: Any
) -> int:
    """Fill in `trial`. Returns the kind of step."""
    has_corners = len(shares) > 1
    if rng.random() < jump_share:
        _propose_jump(rng, mixture, white, shares, 1.0, trial)
        return JUMP
    if has_corners and rng.random() < _PARTIAL_SHARE:
        _propose_jump(rng, mixture, white, shares, _LEAST_REACH + (_MOST_REACH - _LEAST_REACH) * rng.random(), trial)
        return PARTIAL_JUMP
    is_short = has_corners and not is_tuning and rng.random() < _SHORT_STEP_SHARE
    stride = step * _SHORT_STEP if is_short else step
    for i in range(white.size):
        trial[i] = white[i] + stride * rng.standard_normal()
    return WALK


@njit(cache=True, nogil=True)
def _place(centre: np.ndarray, factor: np.ndarray, white: np.ndarray, point: np.ndarray) -> None:
    for i in range(white.size):
        total = centre[i]
        for j in range(i + 1):
            total += factor[i, j] * white[j]
        point[i] = total


@njit(cache=True, nogil=True)
def advance_chains(
    kernel: int,
    table: np.ndarray,
    lanes: int,
    rng: np.random.Generator,
    whites: np.ndarray,
    frames: tuple[np.ndarray, np.ndarray],
    mixture: Any,
    steps: np.ndarray,
    jump_share: float,
    target_acceptance: float,
    thin: int,
    kept: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> float:
    """Advance chains side by side, each in a lane of the kernel. Returns the acceptance rate of the jumps.

    A chain is at centre + factor @ white, with its own of the `frames`. Every `thin`-th point goes into `kept`, with
    its log density and the acceptance rate. A step is, with probability `jump_share`, an independent draw of `white`
    from the mixture. Otherwise it is a partial jump, or a normal random walk whose size is the chain's own of `steps`.
    With a `target_acceptance`, those are tuned towards it.

    A jump does not depend on where the chain is. So any lanes to spare take jumps, which are the steps that follow.
    """
    chains, size = whites.shape
    centres, factors = frames
    points, log_densities, acceptances = kept
    weights, part_centres, _, inverses = mixture
    layout = _laid_out(weights, part_centres, inverses)
    at_once = lanes // chains if jump_share else 1  # steps of each chain, in one call of the kernel
    first_jump_share = max(at_once * jump_share - (at_once - 1), 0.0)

    kinds = np.empty(at_once * chains, np.int64)
    trials = np.empty((at_once * chains, size))  # the proposals, in their frames
    proposals = np.empty((at_once * chains, size))
    proposed_log_densities = np.empty(at_once * chains)
    trial_shares = np.empty(len(weights))

    point = np.empty((chains, size))
    log_density = np.empty(chains)
    jump_log_density = np.empty(chains)
    shares = np.empty((chains, len(weights)))
    for chain in range(chains):
        _place(centres[chain], factors[chain], whites[chain], point[chain])
        jump_log_density[chain] = _jump_log_density(whites[chain], layout, shares[chain])
    values_at(kernel, table, point, log_density)

    walks = np.zeros(chains)
    jumps = accepted_jumps = 0
    for count in range(points.shape[1] * thin):
        turn = count % at_once
        if turn == 0:
            for lane in range(at_once * chains):
                chain = lane % chains
                share = first_jump_share if lane < chains else 1.0
                is_tuning = target_acceptance > 0
                kinds[lane] = _propose(
                    rng, mixture, whites[chain], shares[chain], steps[chain], share, is_tuning, trials[lane]
                )
                _place(centres[chain], factors[chain], trials[lane], proposals[lane])
            values_at(kernel, table, proposals, proposed_log_densities)

        for chain in range(chains):
            lane = turn * chains + chain
            of_trial = _jump_log_density(trials[lane], layout, trial_shares) if jump_share else 0.0
            hastings = 0.0 if kinds[lane] == WALK else jump_log_density[chain] - of_trial
            is_accepted = np.log(1 - rng.random()) < proposed_log_densities[lane] - log_density[chain] + hastings
            if is_accepted:
                log_density[chain] = proposed_log_densities[lane]
                jump_log_density[chain] = of_trial
                for i in range(size):
                    whites[chain, i] = trials[lane, i]
                    point[chain, i] = proposals[lane, i]
                for part in range(len(weights)):
                    shares[chain, part] = trial_shares[part]

            if kinds[lane] == JUMP:
                jumps += 1
                accepted_jumps += is_accepted
            elif kinds[lane] == WALK and target_acceptance > 0:  # Robbins and Monro's recursion
                walks[chain] += 1
                steps[chain] *= np.exp((is_accepted - target_acceptance) / np.sqrt(walks[chain]))
            row = count // thin
            log_densities[chain, row] = log_density[chain]
            acceptances[chain, row] += is_accepted / thin
            for i in range(size):
                points[chain, row, i] = point[chain, i]
    return accepted_jumps / max(jumps, 1)
