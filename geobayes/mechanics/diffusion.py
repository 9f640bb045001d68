"""The mean excess pore pressure left in a line of finite-difference cells that drains at its start, or both ends.

    storage du/dt = conductance (u_before - u) + conductance_after (u_after - u),      u = 1 at first

Time is not stepped. The Laplace transform is inverted on Talbot's contour as Weideman (2006) tuned it, so each time
costs a few tridiagonal solves and is good to about 1e-8.
"""

import inspect
import sys
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.jit import inner
from geobayes._backend.operation import CompiledOp, RowsOp

# Weideman's contour: z = N (a t cot(b t) - c + i d t), for -pi < t < pi
_A, _B, _C, _D = 0.5017, 0.6407, 0.6122, 0.2645
_COUNT = 14  # N, the points on the contour; half of them are used, since the rest are their conjugates
_ANGLES = np.pi * (2 * np.arange(_COUNT // 2) + 1) / _COUNT
_POLES = _COUNT * (_A * _ANGLES / np.tan(_B * _ANGLES) - _C + 1j * _D * _ANGLES)
_SLOPES = _A * (1 / np.tan(_B * _ANGLES) - _B * _ANGLES / np.sin(_B * _ANGLES) ** 2) + 1j * _D
_WEIGHTS = -2j * np.exp(_POLES) * _SLOPES

STORAGE, CONDUCTANCE, VOLUME = range(3)  # the parts of a row, each with an entry for each cell; the outlet comes last


def remaining(storage: Tensor, conductance: Tensor, volume: Tensor, outlet: Tensor, times: Tensor) -> Tensor:
    """At each of `times`. `conductance` is that of the face before each cell, and `outlet` that of the last.

    `volume` weighs the mean.
    """
    cells = pt.concatenate([storage, conductance, volume / volume.sum(), outlet[None]])
    by_row: Any = _operation()(cells[None], times)
    return by_row[0]


@cache
def _operation() -> CompiledOp:
    source = inspect.getsource(sys.modules[__name__])
    backward = CompiledOp(_backward, "(b,c),(t),(b,t),(b,t)->(b,c),(t)", source)
    return RowsOp(_forward, "(b,c),(t)->(b,t)", source, backward)


@inner
def _solve(cells: Any, size: int, right_side: int, s: complex, inverse_pivots: Any, x: Any) -> None:
    """(s storage + flow) x = the part `right_side` of `cells`, by elimination from the outlet back."""
    conductance_after = cells[-1]
    coupling = x_after = 0j
    for i in range(size - 1, -1, -1):
        conductance = cells[CONDUCTANCE * size + i]
        pivot = s * cells[STORAGE * size + i] + conductance + conductance_after * (1 - coupling)
        inverse_pivots[i] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        x_after = x[i] = (cells[right_side * size + i] + conductance_after * x_after) * inverse_pivots[i]
        conductance_after = conductance
        coupling = conductance * inverse_pivots[i]
    for i in range(1, size):
        x[i] += cells[CONDUCTANCE * size + i] * inverse_pivots[i] * x[i - 1]


def _forward(rows: Any, times: Any) -> Any:
    size = rows.shape[1] // 3
    out = np.zeros((len(rows), len(times)))
    inverse_pivots = np.empty(size, np.complex128)
    pressure = np.empty(size, np.complex128)  # its Laplace transform
    for row in range(len(rows)):
        for t in range(len(times)):
            for k in range(len(_POLES)):
                _solve(rows[row], size, STORAGE, _POLES[k] / times[t], inverse_pivots, pressure)
                mean = 0j
                for i in range(size):
                    mean += rows[row, VOLUME * size + i] * pressure[i]
                out[row, t] += (_WEIGHTS[k] * mean).real / times[t]
    return out


def _backward(rows: Any, times: Any, out: Any, on_out: Any) -> Any:
    """The system is symmetric, so the adjoint solves it for the volumes. Times are data, and get no slope."""
    size = rows.shape[1] // 3
    slopes = np.zeros(rows.shape)
    inverse_pivots = np.empty(size, np.complex128)
    pressure = np.empty(size, np.complex128)
    adjoint = np.empty(size, np.complex128)
    for row in range(len(rows)):
        for t in range(len(times)):
            for k in range(len(_POLES)):
                s = _POLES[k] / times[t]
                weight = on_out[row, t] * _WEIGHTS[k] / times[t]
                _solve(rows[row], size, STORAGE, s, inverse_pivots, pressure)
                _solve(rows[row], size, VOLUME, s, inverse_pivots, adjoint)
                for i in range(size):
                    if i:
                        across = (pressure[i] - pressure[i - 1]) * (adjoint[i] - adjoint[i - 1])
                    else:
                        across = pressure[0] * adjoint[0]
                    slopes[row, STORAGE * size + i] += (weight * adjoint[i] * (1 - s * pressure[i])).real
                    slopes[row, CONDUCTANCE * size + i] -= (weight * across).real
                    slopes[row, VOLUME * size + i] += (weight * pressure[i]).real
                slopes[row, -1] -= (weight * pressure[-1] * adjoint[-1]).real
    return slopes, np.zeros(len(times))
