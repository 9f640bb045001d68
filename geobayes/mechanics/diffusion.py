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

from geobayes._backend.operation import CompiledOp, RowsOp
from geobayes._backend.scalar import inner

_COUNT = 14  # points on the contour; half of them, since the rest are their conjugates
_ANGLES = np.pi * (2 * np.arange(_COUNT // 2) + 1) / _COUNT
_POLES = _COUNT * (0.5017 * _ANGLES / np.tan(0.6407 * _ANGLES) - 0.6122 + 0.2645j * _ANGLES)
_SLOPES = 0.5017 * (1 / np.tan(0.6407 * _ANGLES) - 0.6407 * _ANGLES / np.sin(0.6407 * _ANGLES) ** 2) + 0.2645j
_WEIGHTS = -2j * np.exp(_POLES) * _SLOPES


def remaining(storage: Tensor, conductance: Tensor, volume: Tensor, outlet: Tensor, times: Tensor) -> Tensor:
    """At each of `times`. `conductance` is that of the face before each cell, and `outlet` that of the last.

    `volume` weighs the mean.
    """
    cells = pt.concatenate([storage, conductance, volume / volume.sum(), outlet[None]])
    return _operation()(cells[None], times)[0]


@cache
def _operation() -> CompiledOp:
    source = inspect.getsource(sys.modules[__name__])
    return RowsOp(
        _forward, "(b,c),(t)->(b,t)", source, CompiledOp(_backward, "(b,c),(t),(b,t),(b,t)->(b,c),(t)", source)
    )


@inner
def _solve(cells: Any, size: int, side: int, s: complex, pivots: Any, x: Any) -> None:
    """(s storage + flow) x = the part of `cells` that starts at `side`."""
    after, carried, passed = cells[-1], 0j, 0j
    for i in range(size - 1, -1, -1):
        face = cells[size + i]
        pivot = s * cells[i] + face + after * (1 - carried)
        pivots[i] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        passed = x[i] = (cells[side + i] + after * passed) * pivots[i]
        after, carried = face, face * pivots[i]
    for i in range(1, size):
        x[i] += cells[size + i] * pivots[i] * x[i - 1]


def _forward(rows: Any, times: Any) -> Any:
    size = rows.shape[1] // 3
    out, pivots, x = np.zeros((len(rows), len(times))), np.empty(size, np.complex128), np.empty(size, np.complex128)
    for row in range(len(rows)):
        for t in range(len(times)):
            for k in range(len(_POLES)):
                _solve(rows[row], size, 0, _POLES[k] / times[t], pivots, x)
                mean = 0j
                for i in range(size):
                    mean += rows[row, 2 * size + i] * x[i]
                out[row, t] += (_WEIGHTS[k] * mean).real / times[t]
    return out


def _backward(rows: Any, times: Any, out: Any, on_out: Any) -> Any:
    """The system is symmetric, so the adjoint y solves it for the volumes. Times are data, and get no slope."""
    size, slopes = rows.shape[1] // 3, np.zeros(rows.shape)
    pivots, x, y = np.empty(size, np.complex128), np.empty(size, np.complex128), np.empty(size, np.complex128)
    for row in range(len(rows)):
        for t in range(len(times)):
            for k in range(len(_POLES)):
                s, weight = _POLES[k] / times[t], on_out[row, t] * _WEIGHTS[k] / times[t]
                _solve(rows[row], size, 0, s, pivots, x)
                _solve(rows[row], size, 2 * size, s, pivots, y)
                for i in range(size):
                    across = (x[i] - x[i - 1]) * (y[i] - y[i - 1]) if i else x[0] * y[0]
                    slopes[row, i] += (weight * y[i] * (1 - s * x[i])).real
                    slopes[row, size + i] -= (weight * across).real
                    slopes[row, 2 * size + i] += (weight * x[i]).real
                slopes[row, -1] -= (weight * x[-1] * y[-1]).real
    return slopes, np.zeros(len(times))
