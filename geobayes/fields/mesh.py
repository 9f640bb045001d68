"""Where a field is wanted, and the correlation of its values or its local averages there."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geobayes.fields.correlation import Kernel

DIRECTIONS = ("horizontal", "transverse", "vertical")
BY_DIMENSION = {1: ("vertical",), 2: ("horizontal", "vertical"), 3: DIRECTIONS}


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` (point, direction), in m along `axes`. With `cells`, of the same shape, values are averages over those.

    On a line, cells may differ in size; otherwise they are all alike. `line` is the stretch on which a
    one-dimensional field is expanded, if that is more than the points cover.
    """

    points: np.ndarray
    axes: tuple[str, ...]
    cells: np.ndarray | None = None
    line: tuple[float, float] | None = None

    @classmethod
    def of_layers(cls, edges: np.ndarray, axis: str = "vertical") -> "Mesh":
        centres = (edges[1:] + edges[:-1]) / 2
        return cls(centres[:, None], (axis,), np.diff(edges)[:, None], (float(edges[0]), float(edges[-1])))

    def correlation(self, kernel: Kernel, decay: Any) -> Any:
        """The covariance of a field of unit variance. Averaging makes its diagonal less than 1."""
        if self.cells is None:
            return kernel.between(self.points, self.points, decay)
        if len(self.axes) == 1:
            return _of_intervals(self.points, self.cells, kernel, decay[0])
        return _of_boxes(self.points, self.cells[0], kernel, decay)


def _of_intervals(centres: np.ndarray, cells: np.ndarray, kernel: Kernel, decay: Any) -> Any:
    """Vanmarcke (1983): from the variance function over the four distances between two cells' ends."""
    lows = (centres - cells / 2)[:, 0]
    highs = (centres + cells / 2)[:, 0]
    total: Any = 0.0
    for sign, first, second in ((1, lows, highs), (1, highs, lows), (-1, lows, lows), (-1, highs, highs)):
        lengths = abs(first[:, None] - second)
        total += sign * lengths**2 * kernel.reduction(lengths * decay)
    return total / (2 * cells * cells.T)


def _of_boxes(centres: np.ndarray, cell: np.ndarray, kernel: Kernel, decay: Any) -> Any:
    """Equal offsets, which a grid is full of, are worked out once."""
    offsets = abs(centres[:, None] - centres)
    distinct, which = np.unique(offsets.reshape(-1, len(cell)).round(9), axis=0, return_inverse=True)
    nodes = zip(*_differences(cell), strict=True)
    correlations: Any = sum(weight * kernel.at(distinct + shift, decay) for shift, weight in nodes)
    return correlations[which.reshape(offsets.shape[:2])]


def _differences(cell: np.ndarray, order: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature for the difference of two points that are each anywhere in a box: triangular in each direction."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (nodes + 1) / 2
    shifts = np.r_[-half, half]
    shares = np.tile(weights * (1 - half) / 2, 2)
    picks = np.array(list(product(range(2 * order), repeat=len(cell))))
    return shifts[picks] * cell, shares[picks].prod(axis=1)
