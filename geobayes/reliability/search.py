"""The compiled search for design points: the likeliest points on the limit state.

It minimises the cost f, which is |v|^2 / 2 before readings and minus the log posterior after them, subject to g = 0.
The method is sequential quadratic programming with BFGS updates, whose first step is that of Hasofer and Lind. The
constraint is scaled by its own gradient at every step, so that the units and steepness of g do not matter.

`graph` is the address and table of the kernel for g, the same for the log density, and the frame's centre and factor.
"""

from typing import Any

import numpy as np

from geobayes._backend.jit import njit
from geobayes.inference.metropolis_loop import value_at

FOUND, FLAT, STALLED, TOO_FAR, KNOWN = range(5)
FARTHEST = 37.5  # beyond this, a normal tail underflows
APART = 0.3  # points closer than this are one design point
_LONGEST_STEP = 3.0
_MOST_STEPS = 150


@njit(cache=True, nogil=True)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@njit(cache=True, nogil=True)
def _sum(x: float, a: np.ndarray, y: float, b: np.ndarray) -> np.ndarray:
    """x a + y b. Array expressions would take several times as long to compile."""
    out = np.empty(a.size)
    for i in range(a.size):
        out[i] = x * a[i] + y * b[i]
    return out


@njit(cache=True, nogil=True)
def _times(matrix: np.ndarray, vector: np.ndarray, transposed: bool) -> np.ndarray:
    out = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            out[j if transposed else i] += matrix[i, j] * vector[i if transposed else j]
    return out


@njit(cache=True, nogil=True)
def _look(graph: Any, white: np.ndarray) -> tuple[float, np.ndarray, float, np.ndarray, float]:
    """f and its gradient; g, its gradient and that gradient's length, which is zero where anything is not finite."""
    of_margin, on_margin, of_density, on_density, centre, factor = graph
    vector, scalar, weighed = np.empty(on_margin[0]), np.empty(1), factor.size > 0
    point = _sum(1.0, centre, 1.0, _times(factor, white, False)) if weighed else white
    margin = value_at(of_margin, on_margin, point, vector, scalar)
    slope = _times(factor, vector, True) if weighed else _sum(1.0, white, 0.0, white)
    cost, pull = 0.5 * _dot(white, white), white
    if weighed:
        cost = -value_at(of_density, on_density, point, vector, scalar)
        pull = _times(factor, vector, True)
        pull = _sum(-1.0, pull, 0.0, white)
    else:
        for i in range(white.size):
            slope[i] = vector[i]
    length = np.sqrt(_dot(slope, slope))
    return cost, pull, margin, slope, length if np.isfinite(cost + margin + length) else 0.0


@njit(cache=True, nogil=True)
def _learn(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    """The BFGS update of an inverse Hessian, damped so that it stays positive and leads away from a saddle."""
    squares = _dot(step, step)
    change = _sum(1.0, change, max(0.05 - _dot(step, change) / squares, 0.0), step)
    bent, scale = _times(inverse, change, False), 1 / _dot(step, change)
    both = scale * (1 + scale * _dot(change, bent))
    for i in range(step.size):
        for j in range(step.size):
            inverse[i, j] += both * step[i] * step[j] - scale * (bent[i] * step[j] + step[i] * bent[j])


@njit(cache=True, nogil=True)
def _descend(graph: Any, point: np.ndarray, known: np.ndarray) -> tuple[int, np.ndarray, float, float, int]:
    """How it ended, where, the cost there, the slope of the cost towards safety, and the evaluations."""
    cost, pull, margin, slope, length = _look(graph, point)
    inverse, count = np.eye(point.size), 1
    if length == 0:
        return FLAT, point, cost, 0.0, count
    for attempt in range(_MOST_STEPS + 1):
        normal, distance = _sum(1 / length, slope, 0.0, slope), margin / length
        along = _dot(pull, normal)
        sideways = np.sqrt(max(_dot(pull, pull) - along * along, 0.0)) / max(abs(along), 1.0)
        for row in range(len(known)):
            gap = _sum(1.0, point, -1.0, known[row])
            if _dot(gap, gap) < APART**2:
                return KNOWN, point, cost, along, count
        if abs(distance) < 1e-8 and sideways < 1e-6:
            return FOUND, point, cost, along, count
        if _dot(point, point) > FARTHEST**2:
            return TOO_FAR, point, cost, along, count

        to_normal, to_pull = _times(inverse, normal, False), _times(inverse, pull, False)
        multiplier = (distance - _dot(normal, to_pull)) / _dot(normal, to_normal)
        step, penalty = _sum(-1.0, to_pull, -multiplier, to_normal), 2 * max(abs(multiplier), abs(along))
        share = min(1.0, _LONGEST_STEP / np.sqrt(_dot(step, step) + 1e-300))
        merit, descent = cost + penalty * abs(distance), _dot(pull, step) - penalty * abs(distance)
        trial, seen, accepted = point, (cost, pull, margin, slope, length), False
        for halving in range(25 * (attempt < _MOST_STEPS)):
            if halving == 1 and seen[4] > 0 and abs(seen[2]) < length:
                trial = _sum(1.0, trial, -seen[2] / length, normal)  # a good step may only have left a curved surface
            else:
                share *= 0.5 if halving else 1.0
                trial = _sum(1.0, point, share, step)
            seen, count = _look(graph, trial), count + 1
            accepted = seen[4] > 0 and seen[0] + penalty * abs(seen[2]) / length <= merit + 1e-4 * share * descent
            if accepted:
                break
        moved = _sum(1.0, trial, -1.0, point)
        if not accepted or _dot(moved, moved) < 1e-22:
            # Rounding, or a slight kink, can stop the last digits. Beta's error is of second order in `sideways`.
            return FOUND if abs(distance) < 1e-4 and sideways < 0.02 else STALLED, point, cost, along, count
        if abs(distance) < 1 and length / 3 < seen[4] < 3 * length:
            turned = _sum(multiplier / length, seen[3], -multiplier, normal)
            _learn(inverse, moved, _sum(1.0, _sum(1.0, seen[1], -1.0, pull), 1.0, turned))
        point = trial
        cost, pull, margin, slope, length = seen
    return STALLED, point, cost, 0.0, count


@njit(cache=True, nogil=True)
def search(graph: Any, starts: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each start: the end point; and how it ended, the cost, its slope towards safety, and the evaluations.

    A search that nears one of `known`, or a point found before it, stops as KNOWN.
    """
    size, found = starts.shape[1], len(known)
    ends, outcomes, avoided = np.empty(starts.shape), np.empty((len(starts), 4)), np.empty((found + len(starts), size))
    for row in range(found):
        for i in range(size):
            avoided[row, i] = known[row, i]
    for row in range(len(starts)):
        status, point, cost, along, count = _descend(graph, starts[row], avoided[:found])
        outcomes[row, 0], outcomes[row, 1], outcomes[row, 2], outcomes[row, 3] = status, cost, along, count
        for i in range(size):
            ends[row, i], avoided[found, i] = point[i], point[i]
        found += status == FOUND
    return ends, outcomes
