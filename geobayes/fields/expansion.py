"""A Gaussian field on a mesh as a matrix times independent standard normals; and Hermite's polynomials."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geobayes._utils.arrays import ceil_div
from geobayes._utils.errors import InputError
from geobayes.fields.correlation import Kernel
from geobayes.fields.mesh import Mesh

MAX_FOR_CHOLESKY = 4000  # points
MAX_NODES = 2000  # of the eigenproblem; a larger mesh takes its modes from a sample of its points
MAX_ELEMENTS = 60_000_000  # of the matrix
_MIN_COLUMNS = 200  # the memory that working out the matrix takes, however few its terms
_MIN_LINE_NODES = 600
_NODES_PER_SCALE = 10
_NUGGETS = (1e-12, 1e-9, 1e-6)  # a smooth field's matrix is singular to rounding
_NEGLIGIBLE_MODE = 1e-10  # of the first eigenvalue
_CLEAR_OF_ZERO = 1e-3  # of a mode's largest value
_POINTS_AT_ONCE = 2000
_LINE_CELL_ORDER = 8  # of the quadrature for a local average,
_CELL_ORDER = 2  # and each way in more dimensions


@dataclass(frozen=True, eq=False)
class Expansion:
    """`matrix` is (point, term). The eigenvalues, like `variance_kept`, are shares of the variance."""

    matrix: np.ndarray
    variance_kept: float = 1.0
    eigenvalues: tuple[float, ...] = ()

    @property
    def terms(self) -> int:
        return self.matrix.shape[1]


def cholesky(mesh: Mesh, kernel: Kernel, decay: np.ndarray) -> Expansion:
    """Exact. Points that the field cannot tell apart share one variable."""
    cells = np.zeros_like(mesh.points) if mesh.cells is None else mesh.cells
    in_scales = np.c_[mesh.points * decay, cells * decay].round(10) + 0.0  # + 0.0 turns -0.0 into 0.0
    _, distinct, which = np.unique(in_scales, axis=0, return_index=True, return_inverse=True)
    if len(distinct) > MAX_FOR_CHOLESKY:
        raise InputError(
            f"the Cholesky form takes at most {MAX_FOR_CHOLESKY:,} points, and this mesh has {len(distinct):,}; "
            'use form = "karhunen_loeve", or a coarser mesh'
        )
    reduced = Mesh(mesh.points[distinct], mesh.axes, None if mesh.cells is None else mesh.cells[distinct])
    return Expansion(matrix_root(reduced.correlation(kernel, decay), _NUGGETS)[which.ravel()])


def matrix_root(covariance: np.ndarray, nuggets: tuple[float, ...]) -> np.ndarray:
    """R with R R' = covariance: Cholesky's with the first nugget that allows it, or else from the eigenvectors."""
    for nugget in nuggets:
        try:
            return np.linalg.cholesky(covariance + nugget * np.eye(covariance.shape[-1]))
        except np.linalg.LinAlgError:
            continue
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))[..., None, :]


def karhunen_loeve(mesh: Mesh, kernel: Kernel, decay: np.ndarray, terms: int | None, wanted: float) -> Expansion:
    """The first `terms` modes, or as many as keep the share `wanted` of the variance, by Nyström's method.

    The variance that is left out is not made up for. Each mode starts positive, so that two fields can share variables.
    """
    _check_size(mesh, terms or 1)
    nodes = _nodes(mesh, decay)
    if terms and terms > len(nodes):
        raise InputError(f"has {terms} terms, but this mesh allows at most {len(nodes)}")
    values, vectors = np.linalg.eigh(kernel.between(nodes, nodes, decay))
    values = values[::-1].clip(0)
    terms = terms or min(int(np.searchsorted(np.cumsum(values) / len(nodes), wanted)) + 1, len(nodes))
    _check_size(mesh, terms)
    values = values[:terms]
    vectors = vectors[:, ::-1][:, :terms]

    first_clear = (abs(vectors) > _CLEAR_OF_ZERO * abs(vectors).max(axis=0)).argmax(axis=0)
    signs = np.sign(vectors[first_clear, np.arange(terms)])
    weights = vectors * signs * np.where(values > _NEGLIGIBLE_MODE * values[0], values.clip(1e-300) ** -0.5, 0)

    def modes(points: np.ndarray) -> np.ndarray:
        parts = np.array_split(points, ceil_div(len(points), _POINTS_AT_ONCE))
        return np.concatenate([kernel.between(part, nodes, decay) @ weights for part in parts])

    matrix = modes(mesh.points) if mesh.cells is None else _over_cells(modes, mesh.points, mesh.cells, terms)
    # Modes from a sample fit that sample too well, so the share is measured where the field is wanted.
    is_from_sample = len(mesh.axes) > 1 and len(nodes) < len(mesh.points)
    kept = (matrix**2).sum(axis=1).mean() if is_from_sample else values.sum() / len(nodes)
    return Expansion(matrix, min(float(kept), 1.0), tuple((values / len(nodes)).tolist()))


def hermite(x: Any, order: int) -> list[Any]:
    """The probabilists' polynomials up to `order`, scaled to unit variance under the standard normal."""
    polynomials = [1 + 0 * x, x]
    for k in range(1, order):
        polynomials.append((x * polynomials[k] - k**0.5 * polynomials[k - 1]) / (k + 1) ** 0.5)
    return polynomials[: order + 1]


def _nodes(mesh: Mesh, decay: np.ndarray) -> np.ndarray:
    """Of the eigenproblem: evenly along a line, and else the mesh's points or a sample of them."""
    points = mesh.points
    if len(mesh.axes) == 1:
        low, high = mesh.line or (points.min(), points.max())
        count = max(_MIN_LINE_NODES, min(int(_NODES_PER_SCALE * (high - low) * decay[0]), MAX_NODES))
        return low + (high - low) * (np.arange(count)[:, None] + 0.5) / count
    if len(points) > MAX_NODES:
        return points[np.sort(np.random.default_rng(0).choice(len(points), MAX_NODES, replace=False))]
    return points


def _over_cells(
    modes: Callable[[np.ndarray], np.ndarray], centres: np.ndarray, cells: np.ndarray, terms: int
) -> np.ndarray:
    """Each mode's average over each cell, by Gauss's quadrature."""
    dimensions = centres.shape[1]
    order = _LINE_CELL_ORDER if dimensions == 1 else _CELL_ORDER
    shifts, weights = np.polynomial.legendre.leggauss(order)
    averages = np.zeros((len(centres), terms))
    for node in map(list, product(range(order), repeat=dimensions)):
        averages += (weights[node] / 2).prod() * modes(centres + shifts[node] * cells / 2)
    return averages


def _check_size(mesh: Mesh, terms: int) -> None:
    if len(mesh.points) * max(terms, _MIN_COLUMNS) > MAX_ELEMENTS:
        raise InputError(
            f"{terms:,} terms on {len(mesh.points):,} points would take too much memory; set fewer terms, or use a "
            "coarser mesh of local averages"
        )
