"""The compiled loops. They reach a kernel by its address, so they compile once and serve every model.

Numba's cache watches one file for changes, which is why the loops and what they call stand together here.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from geobayes._backend.jit import njit

DEGREES = 6  # of freedom, of the independence proposal's Student t


@intrinsic
def as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@intrinsic
def _call(typing: Any, kernel: Any, size: Any, point: Any, vector: Any, scalar: Any, table: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(64)
        function = ir.FunctionType(integer, [integer] + [cgutils.voidptr_t] * 4)
        pointers = [builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[2:]]
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [arguments[1], *pointers])

    return types.int64(kernel, size, point, vector, scalar, table), generate


@njit(cache=True, nogil=True)
def value_at(kernel: int, table: np.ndarray, point: np.ndarray, vector: np.ndarray, scalar: np.ndarray) -> float:
    status = _call(kernel, point.size, point.ctypes.data, vector.ctypes.data, scalar.ctypes.data, table.ctypes.data)
    return scalar[0] if status == 0 else -np.inf


@njit(cache=True, nogil=True)
def evaluate(kernel: int, table: np.ndarray, points: np.ndarray, scalars: np.ndarray, vectors: np.ndarray) -> None:
    for row in range(len(points)):
        scalars[row] = value_at(kernel, table, points[row], vectors[row], scalars[row:])


@njit(cache=True, nogil=True)
def _jump_log_density(white: np.ndarray, weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> float:
    """Of a mixture of Student t distributions, less a constant."""
    total = -np.inf
    for part in range(len(weights)):
        squares, height = 0.0, weights[part]
        for i in range(white.size):
            score = 0.0
            for j in range(i + 1):
                score += inverses[part, i, j] * (white[j] - centres[part, j])
            squares += score * score
            height *= inverses[part, i, i]
        term = np.log(height) - 0.5 * (DEGREES + white.size) * np.log1p(squares / DEGREES)
        total = max(total, term) + np.log1p(np.exp(-abs(total - term))) if part else term
    return total


@njit(cache=True, nogil=True)
def jump_log_densities(points: np.ndarray, weights: np.ndarray, centres: np.ndarray, inverses: np.ndarray) -> Any:
    found = np.empty(len(points))
    for row in range(len(points)):
        found[row] = _jump_log_density(points[row], weights, centres, inverses)
    return found


@njit(cache=True, nogil=True)
def metropolis(
    kernel: int,
    table: np.ndarray,
    rng: np.random.Generator,
    white: np.ndarray,
    centre: np.ndarray,
    factor: np.ndarray,
    mixture: Any,
    step: float,
    jump_share: float,
    target: float,
    thin: int,
    points: np.ndarray,
    stats: np.ndarray,
) -> tuple[float, float]:
    """Advance one chain, whose position is centre + factor @ white, and keep every `thin`-th step in `points`.

    A step is, with probability `jump_share`, an independent draw of `white` from the `proposal.Mixture`, and
    otherwise a normal random walk of size `step`. If `target` is positive, `step` is tuned towards that acceptance
    rate. Each row of `stats` gets the log density and the share of steps accepted. Returns the final `step` and the
    acceptance rate of the independent draws.
    """
    size, (weights, centres, factors, inverses) = white.size, mixture
    point, proposal, trial, scratch = np.empty(size), np.empty(size), white.copy(), np.empty(1)
    log_density, walks, jumps, jumped = -np.inf, 0, 0, 0
    for count in range(-1, len(points) * thin):  # the extra first pass evaluates the start
        jump, hastings = count >= 0 and rng.random() < jump_share, 0.0
        if jump:
            squares = 0.0
            for _ in range(DEGREES // 2):  # a chi-square is a sum of exponentials
                squares -= 2 * np.log1p(-rng.random())
            part, chance = 0, rng.random() - weights[0]
            while chance > 0 and part < len(weights) - 1:
                part += 1
                chance -= weights[part]
            for i in range(size):
                proposal[i], trial[i] = rng.standard_normal() * np.sqrt(DEGREES / squares), centres[part, i]
                for j in range(i + 1):
                    trial[i] += factors[part, i, j] * proposal[j]
            hastings = _jump_log_density(white, weights, centres, inverses)
            hastings -= _jump_log_density(trial, weights, centres, inverses)
        elif count >= 0:
            # Where the shape needs a mixture, there are also corners that only short steps get out of.
            stride = step * (0.3 if len(weights) > 1 and target == 0 and rng.random() < 0.5 else 1.0)
            for i in range(size):
                trial[i] = white[i] + stride * rng.standard_normal()
        for i in range(size):
            proposal[i] = centre[i]
            for j in range(i + 1):
                proposal[i] += factor[i, j] * trial[j]

        proposed = value_at(kernel, table, proposal, scratch, scratch)
        accept = count < 0 or np.log1p(-rng.random()) < proposed - log_density + hastings
        if accept:
            log_density = proposed
            for i in range(size):
                white[i], point[i] = trial[i], proposal[i]
        if count < 0:
            continue

        if jump:
            jumps, jumped = jumps + 1, jumped + accept
        elif target > 0:
            walks += 1
            step *= np.exp((accept - target) / np.sqrt(walks))
        row = count // thin
        stats[row, 0] = log_density
        stats[row, 1] += accept / thin
        for i in range(size):
            points[row, i] = point[i]
    return step, jumped / max(jumps, 1)
