"""A Hermite polynomial chaos: a response surface in standard normals, fitted by least squares."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from geobayes._utils.arrays import is_tensor, namespace
from geobayes._utils.errors import InputError
from geobayes.fields.expansion import hermite

MAX_TERMS = 3100
_ROUNDING = 1e-9


@cache
def powers(size: int, order: int) -> np.ndarray:
    """(term, unknown): each term's degree in each unknown, lowest first."""
    count = math.comb(size + order, order)
    if count > MAX_TERMS:
        raise InputError(
            f"a chaos of order {order} in {size} unknowns has {count:,} terms, and the most is {MAX_TERMS:,}; lower "
            "the order, give any field fewer Karhunen-Loeve terms, or use a simulation"
        )
    picks = (each for degree in range(order + 1) for each in combinations_with_replacement(range(size), degree))
    return np.array([np.bincount(each, minlength=size) if each else np.zeros(size, int) for each in picks])


def basis(point: Any, size: int, order: int) -> Any:
    """Each term's value, along the last axis, for arrays of points or the tensor of one.

    A term is a product of at most `order` polynomials. Matrices pick them, which vectorises where indexing does not.
    """
    values = namespace(point).concatenate(hermite(point, order), axis=-1)
    return math.prod(values @ each for each in _picks(size, order))


@lru_cache(maxsize=4)
def _picks(size: int, order: int) -> np.ndarray:
    terms = powers(size, order)
    picks = np.zeros((min(order, size), (order + 1) * size, len(terms)))
    for term, degrees in enumerate(terms):
        places = [degrees[unknown] * size + unknown for unknown in np.flatnonzero(degrees)]
        picks[range(len(picks)), places + [0] * (len(picks) - len(places)), term] = 1
    return picks


@dataclass(frozen=True, eq=False)
class Surface:
    """Call it on a PyTensor vector of standard normals for a graph, or on an array of them for numbers.

    `coefficients` has a row for each term, and `left_out` for each run: its error when the fit leaves it out. Both have
    a further axis if the surface has several outputs.
    """

    size: int
    order: int
    coefficients: np.ndarray
    left_out: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, values: np.ndarray, order: int, weights: np.ndarray | None = None) -> "Surface":
        roots = np.ones(len(points)) if weights is None else np.sqrt(weights)
        matrix = basis(points, points.shape[1], order) * roots[:, None]
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        rank = int((singular > _ROUNDING * singular[0]).sum())
        if rank < matrix.shape[1]:
            raise InputError(
                f"the design is rank deficient: its {len(points)} runs fix only {rank} of the {matrix.shape[1]} "
                f"terms of order {order}. Add runs or groups, or lower the order"
            )
        coefficients = (right.T / singular) @ (left.T * roots) @ values
        # The leave-one-out error is residual / (1 - leverage). A run that alone fixes a term has none.
        slack = 1 - (left**2).sum(axis=1)
        with np.errstate(all="ignore"):
            residuals = values - (matrix / roots[:, None]) @ coefficients
            errors = residuals.T / np.where(slack > _ROUNDING, slack, np.nan)
        return cls(points.shape[1], order, coefficients, errors.T)

    def terms(self, point: Any) -> Any:
        return basis(point if is_tensor(point) else np.asarray(point, float), self.size, self.order)

    def __call__(self, point: Any) -> Any:
        return self.terms(point) @ self.coefficients

    @property
    def mean(self) -> Any:
        return self.coefficients[0]

    @property
    def sd(self) -> Any:
        return np.sqrt((self.coefficients[1:] ** 2).sum(axis=0))

    def output(self, index: int) -> "Surface":
        return Surface(self.size, self.order, self.coefficients[:, index], self.left_out[:, index])

    def sobol(self, where: slice) -> tuple[float, float]:
        """The share of the variance that these unknowns cause alone, and with all their interactions."""
        degrees = powers(self.size, self.order)[1:]
        own_degree = degrees[:, where].sum(axis=1)
        variances = self.coefficients[1:] ** 2
        total = variances.sum() or 1.0
        alone = variances[own_degree == degrees.sum(axis=1)].sum()
        return float(alone / total), float(variances[own_degree > 0].sum() / total)
