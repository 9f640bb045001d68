"""A Gaussian field on a mesh as a matrix times independent standard normals; and Hermite's polynomials."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.fields.correlation import Kernel
from geobayes.fields.mesh import Mesh

MOST_FOR_CHOLESKY = 4000  # points
MOST_NODES = 2000  # of the eigenproblem; a larger mesh takes its modes from a sample of its points
MOST_ELEMENTS = 60_000_000  # of the matrix
_LINE_NODES = 600


@dataclass(frozen=True, eq=False)
class Expansion:
    """`kept` is the share of the variance that the terms hold. Eigenvalues are shares of it too."""

    matrix: np.ndarray
    kept: float = 1.0
    eigenvalues: tuple[float, ...] = ()


def cholesky(mesh: Mesh, kernel: Kernel, decay: np.ndarray) -> Expansion:
    """Exact. Points that the field cannot tell apart share one variable."""
    keys = np.c_[mesh.points * decay, np.zeros_like(mesh.points) if mesh.cells is None else mesh.cells * decay]
    _, first, where = np.unique(keys.round(10) + 0.0, axis=0, return_index=True, return_inverse=True)
    if len(first) > MOST_FOR_CHOLESKY:
        raise InputError(
            f"the Cholesky form takes at most {MOST_FOR_CHOLESKY:,} points, and this mesh has {len(first):,}; "
            'use form = "karhunen_loeve", or a coarser mesh'
        )
    matrix = Mesh(mesh.points[first], mesh.axes, None if mesh.cells is None else mesh.cells[first]).correlation(
        kernel, decay
    )
    for nugget in (1e-12, 1e-9, 1e-6):  # a smooth field's matrix is singular to rounding
        try:
            return Expansion(np.linalg.cholesky(matrix + nugget * np.eye(len(first)))[where.ravel()])
        except np.linalg.LinAlgError:
            continue
    values, vectors = np.linalg.eigh(matrix)
    return Expansion((vectors * np.sqrt(values.clip(0)))[where.ravel()])


def karhunen_loeve(mesh: Mesh, kernel: Kernel, decay: np.ndarray, terms: int | None, wanted: float) -> Expansion:
    """The first `terms` modes, or as many as keep the share `wanted` of the variance, by Nyström's method.

    The variance that is left out is not made up for. Each mode starts positive, so that two fields can share variables.
    """
    _check_size(mesh, terms or 1)
    nodes = mesh.points
    if len(mesh.axes) == 1:
        low, high = mesh.line or (nodes.min(), nodes.max())
        count = max(_LINE_NODES, min(int(10 * (high - low) * decay[0]), MOST_NODES))
        nodes = low + (high - low) * (np.arange(count)[:, None] + 0.5) / count
    elif len(nodes) > MOST_NODES:
        nodes = nodes[np.sort(np.random.default_rng(0).choice(len(nodes), MOST_NODES, replace=False))]
    values, vectors = np.linalg.eigh(kernel.between(nodes, nodes, decay))
    values, vectors = values[::-1].clip(0), vectors[:, ::-1]
    if terms and terms > len(nodes):
        raise InputError(f"has {terms} terms, but this mesh allows at most {len(nodes)}")
    terms = terms or min(int(np.searchsorted(np.cumsum(values) / len(nodes), wanted)) + 1, len(nodes))
    _check_size(mesh, terms)
    values, vectors = values[:terms], vectors[:, :terms]
    starts = vectors[(abs(vectors) > 1e-3 * abs(vectors).max(axis=0)).argmax(axis=0), np.arange(terms)]
    weights = vectors * np.sign(starts) * np.where(values > 1e-10 * values[0], values.clip(1e-300) ** -0.5, 0)

    def modes(points: np.ndarray) -> np.ndarray:
        parts = np.array_split(points, -(-len(points) // 2000))
        return np.concatenate([kernel.between(part, nodes, decay) @ weights for part in parts])

    if mesh.cells is None:
        matrix = modes(mesh.points)
    else:
        order = 8 if len(mesh.axes) == 1 else 2
        shifts, shares = np.polynomial.legendre.leggauss(order)
        matrix = np.zeros((len(mesh.points), terms))
        for picks in map(list, product(range(order), repeat=len(mesh.axes))):
            matrix += (shares[picks] / 2).prod() * modes(mesh.points + shifts[picks] * mesh.cells / 2)
    # Modes from a sample fit that sample too well, so the share is measured where the field is wanted.
    sampled = len(mesh.axes) > 1 and len(nodes) < len(mesh.points)
    kept = (matrix**2).sum(axis=1).mean() if sampled else values.sum() / len(nodes)
    return Expansion(matrix, min(float(kept), 1.0), tuple((values / len(nodes)).tolist()))


def _check_size(mesh: Mesh, terms: int) -> None:
    if len(mesh.points) * max(terms, MOST_NODES // 10) > MOST_ELEMENTS:
        raise InputError(
            f"{terms:,} terms on {len(mesh.points):,} points would take too much memory; set fewer terms, or use a "
            "coarser mesh of local averages"
        )


def hermite(x: Any, order: int) -> list[Any]:
    """The probabilists' polynomials up to `order`, scaled to unit variance under the standard normal."""
    found = [1 + 0 * x, x]
    for k in range(1, order):
        found.append((x * found[k] - k**0.5 * found[k - 1]) / (k + 1) ** 0.5)
    return found[: order + 1]
