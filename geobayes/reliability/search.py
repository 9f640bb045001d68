"""The compiled search for design points: the likeliest points on the limit state.

It minimises the cost f, which is |v|^2 / 2 before readings and minus the log posterior after them, subject to g = 0.
The method is sequential quadratic programming with BFGS updates, whose first step is that of Hasofer and Lind. The
constraint is scaled by its own gradient at every step, so that the units and steepness of g do not matter.

`graph` is the address and table of the kernel for g, the same for the log density, and the frame's centre and factor.
"""

from typing import Any

import numpy as np

from geobayes._backend.calls import value_at
from geobayes._backend.jit import njit

FOUND, FLAT, STALLED, TOO_FAR, KNOWN = range(5)  # how a search ends
STATUS, COST, OUTWARD_SLOPE, EVALUATIONS = range(4)  # the columns of its outcome
FARTHEST = 37.5  # beyond this, a normal tail underflows
APART = 0.3  # points closer than this are one design point

# Distances from the limit state, and the share of the cost's gradient that lies along it
_ON_SURFACE = 1e-8
_STATIONARY = 1e-6
# Rounding, or a slight kink, can stop the last digits. Beta's error is of second order in that share.
_NEARLY_ON_SURFACE = 1e-4
_NEARLY_STATIONARY = 0.02

_LONGEST_STEP = 3.0
_SHORTEST_SQUARED_STEP = 1e-22
_MAX_STEPS = 150
_MAX_HALVINGS = 25
_ARMIJO = 1e-4  # of the predicted fall in merit, that a step must achieve
_MIN_CURVATURE = 0.05
_MAX_STEEPENING = 3  # a step that changes the slope of g by a larger factor teaches nothing of the curvature


@njit(cache=True, nogil=True)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@njit(cache=True, nogil=True)
def _combine(x: float, a: np.ndarray, y: float, b: np.ndarray) -> np.ndarray:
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
def _evaluate(graph: Any, white: np.ndarray) -> tuple[float, np.ndarray, float, np.ndarray, float]:
    """f and its gradient; g, its gradient and that gradient's length, which is zero where anything is not finite."""
    margin_kernel, margin_table, density_kernel, density_table, centre, factor = graph
    vector = np.empty(margin_table[0])
    scalar = np.empty(1)
    if factor.size:
        point = _combine(1.0, centre, 1.0, _times(factor, white, False))
        margin = value_at(margin_kernel, margin_table, point, vector, scalar)
        margin_gradient = _times(factor, vector, True)
        cost = -value_at(density_kernel, density_table, point, vector, scalar)
        cost_gradient = _combine(-1.0, _times(factor, vector, True), 0.0, white)
    else:
        margin = value_at(margin_kernel, margin_table, white, vector, scalar)
        margin_gradient = np.empty(white.size)
        for i in range(white.size):
            margin_gradient[i] = vector[i]
        cost = 0.5 * _dot(white, white)
        cost_gradient = white
    steepness = np.sqrt(_dot(margin_gradient, margin_gradient))
    if not np.isfinite(cost + margin + steepness):
        steepness = 0.0
    return cost, cost_gradient, margin, margin_gradient, steepness


@njit(cache=True, nogil=True)
def _bfgs_update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    """Of an inverse Hessian, for this `change` in the gradient. It is damped to stay positive, and leave a saddle."""
    damping = max(_MIN_CURVATURE - _dot(step, change) / _dot(step, step), 0.0)
    change = _combine(1.0, change, damping, step)
    expected_step = _times(inverse, change, False)
    rho = 1 / _dot(step, change)
    along_step = rho * (1 + rho * _dot(change, expected_step))
    for i in range(step.size):
        for j in range(step.size):
            crossed = expected_step[i] * step[j] + step[i] * expected_step[j]
            inverse[i, j] += along_step * step[i] * step[j] - rho * crossed


@njit(cache=True, nogil=True)
def _is_known(point: np.ndarray, known: np.ndarray) -> bool:
    for row in range(len(known)):
        offset = _combine(1.0, point, -1.0, known[row])
        if _dot(offset, offset) < APART**2:
            return True
    return False


@njit(cache=True, nogil=True)
def _descend(graph: Any, point: np.ndarray, known: np.ndarray) -> tuple[int, np.ndarray, float, float, int]:
    """How it ended, where, the cost there, the slope of the cost towards safety, and the evaluations."""
    cost, cost_gradient, margin, margin_gradient, steepness = _evaluate(graph, point)
    evaluations = 1
    if steepness == 0:
        return FLAT, point, cost, 0.0, evaluations
    inverse_hessian = np.eye(point.size)
    for iteration in range(_MAX_STEPS + 1):
        normal = _combine(1 / steepness, margin_gradient, 0.0, margin_gradient)
        distance = margin / steepness
        outward = _dot(cost_gradient, normal)
        sideways = np.sqrt(max(_dot(cost_gradient, cost_gradient) - outward * outward, 0.0)) / max(abs(outward), 1.0)
        if _is_known(point, known):
            return KNOWN, point, cost, outward, evaluations
        if abs(distance) < _ON_SURFACE and sideways < _STATIONARY:
            return FOUND, point, cost, outward, evaluations
        if _dot(point, point) > FARTHEST**2:
            return TOO_FAR, point, cost, outward, evaluations

        # The step to the least of the quadratic model on the linearised limit state
        by_normal = _times(inverse_hessian, normal, False)
        by_cost = _times(inverse_hessian, cost_gradient, False)
        multiplier = (distance - _dot(normal, by_cost)) / _dot(normal, by_normal)
        step = _combine(-1.0, by_cost, -multiplier, by_normal)

        # It is halved until the merit, cost + penalty x |distance|, falls enough.
        penalty = 2 * max(abs(multiplier), abs(outward))
        merit = cost + penalty * abs(distance)
        merit_slope = _dot(cost_gradient, step) - penalty * abs(distance)
        share = min(1.0, _LONGEST_STEP / np.sqrt(_dot(step, step) + 1e-300))
        trial = point
        new_cost, new_cost_gradient = cost, cost_gradient
        new_margin, new_margin_gradient, new_steepness = margin, margin_gradient, steepness
        is_accepted = False
        for halving in range(_MAX_HALVINGS if iteration < _MAX_STEPS else 0):
            if halving == 1 and new_steepness > 0 and abs(new_margin) < steepness:
                # A good step may only have left a curved surface, so it is first brought back to that.
                trial = _combine(1.0, trial, -new_margin / steepness, normal)
            else:
                share *= 0.5 if halving else 1.0
                trial = _combine(1.0, point, share, step)
            new_cost, new_cost_gradient, new_margin, new_margin_gradient, new_steepness = _evaluate(graph, trial)
            evaluations += 1
            new_merit = new_cost + penalty * abs(new_margin) / steepness
            is_accepted = new_steepness > 0 and new_merit <= merit + _ARMIJO * share * merit_slope
            if is_accepted:
                break
        moved = _combine(1.0, trial, -1.0, point)
        if not is_accepted or _dot(moved, moved) < _SHORTEST_SQUARED_STEP:
            is_near_enough = abs(distance) < _NEARLY_ON_SURFACE and sideways < _NEARLY_STATIONARY
            return FOUND if is_near_enough else STALLED, point, cost, outward, evaluations

        if abs(distance) < 1 and steepness / _MAX_STEEPENING < new_steepness < _MAX_STEEPENING * steepness:
            from_cost = _combine(1.0, new_cost_gradient, -1.0, cost_gradient)
            from_margin = _combine(multiplier / steepness, new_margin_gradient, -multiplier, normal)
            _bfgs_update(inverse_hessian, moved, _combine(1.0, from_cost, 1.0, from_margin))
        point = trial
        cost, cost_gradient = new_cost, new_cost_gradient
        margin, margin_gradient, steepness = new_margin, new_margin_gradient, new_steepness
    return STALLED, point, cost, 0.0, evaluations


@njit(cache=True, nogil=True)
def search(graph: Any, starts: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each start: the end point, and the outcome.

    A search that nears one of `known`, or a point found before it, stops as KNOWN.
    """
    size = starts.shape[1]
    ends = np.empty(starts.shape)
    outcomes = np.empty((len(starts), 4))
    avoided = np.empty((len(known) + len(starts), size))
    count = len(known)
    for row in range(count):
        for i in range(size):
            avoided[row, i] = known[row, i]
    for row in range(len(starts)):
        status, point, cost, outward, evaluations = _descend(graph, starts[row], avoided[:count])
        outcomes[row, STATUS] = status
        outcomes[row, COST] = cost
        outcomes[row, OUTWARD_SLOPE] = outward
        outcomes[row, EVALUATIONS] = evaluations
        for i in range(size):
            ends[row, i] = avoided[count, i] = point[i]
        if status == FOUND:
            count += 1
    return ends, outcomes
