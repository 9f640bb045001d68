"""Correlation between inputs, turned into the correlation of their underlying standard normals."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np

from geobayes._utils.errors import InputError, suggest, under_keys
from geobayes._utils.spec import Spec
from geobayes.priors.inputs import Input, fields_of, marginals_of
from geobayes.priors.measure import MAX_SCORE, Marginal, Measure, quadrature

_MIN_EIGENVALUE = 1e-10  # of a correlation matrix that counts as positive definite


class Correlation(Spec):
    """The correlation of two uncertain inputs, which are joined by a Gaussian copula (the Nataf model).

    Parameters
    ----------
    between, value
        Their two names, and the correlation.
    kind
        What the value measures: "pearson", the ordinary correlation of the inputs themselves; "spearman", that of their
        ranks; or "normal", that of their underlying standard normals.

    Examples
    --------
    >>> correlation = gb.Correlation(between=["su_ratio", "modulus_ratio"], value=0.6)
    """

    between: tuple[str, str]
    value: Annotated[float, Measure("", -1, 1, uncertain=False)]
    kind: Literal["pearson", "spearman", "normal"] = "pearson"


def cholesky_factors(correlations: Sequence[Correlation], inputs: Sequence[Input]) -> tuple[np.ndarray, np.ndarray]:
    """That of the single numbers, and that of the fields, which are correlated variable by variable."""
    numbers = marginals_of(inputs)
    fields = fields_of(inputs)
    sources = {item.name: item.field.shares for item in inputs if item.field}  # of each field's variables
    independent = [name for name in fields if not sources[name]]
    for item in inputs:
        source = sources.get(item.name)
        if source and source not in independent:
            cause = f"must name a field with variables of its own; {suggest(source, independent)}"
            raise InputError(cause, keys=(*item.keys, "field", "shares"))
    factor = cholesky_factor(correlations, numbers | fields)
    for index, pair in enumerate(correlations):
        first, second = pair.between
        if (first in fields) != (second in fields) or sources.get(first) or sources.get(second):
            cause = "a field can be correlated only with another field, and neither may share its variables"
            raise InputError(cause, keys=("correlations", index))
    count = len(numbers)
    return factor[:count, :count], factor[count:, count:]


def cholesky_factor(correlations: Sequence[Correlation], marginals: Mapping[str, Marginal]) -> np.ndarray:
    """L, such that L z has the underlying normals' correlation. Rows follow the order of `marginals`."""
    names = list(marginals)
    matrix = np.eye(len(names))
    seen = set()
    for index, pair in enumerate(correlations):
        with under_keys("correlations", index):
            for name in pair.between:
                if name not in marginals:
                    raise InputError(f"{name!r} is not an input with a prior; {suggest(name, names)}")
            row, column = sorted(names.index(name) for name in pair.between)
            if row == column:
                raise InputError("names the same input twice")
            if (row, column) in seen:
                raise InputError("this pair already has a correlation")
            seen.add((row, column))
            matrix[row, column] = matrix[column, row] = _of_normals(pair, *(marginals[name] for name in pair.between))
    smallest = np.linalg.eigvalsh(matrix)[0] if names else 1.0
    if smallest < _MIN_EIGENVALUE:
        raise InputError(
            f"the correlation matrix is not positive definite (smallest eigenvalue {smallest:.2g}): these "
            "correlations cannot all hold at once. A pair that is not listed has a correlation of zero",
            keys=("correlations",),
        )
    return np.linalg.cholesky(matrix)


@lru_cache(maxsize=256)
def _of_normals(pair: Correlation, first: Marginal, second: Marginal) -> float:
    if pair.kind == "normal" or pair.value == 0:
        return pair.value
    if pair.kind == "spearman":
        return 2 * math.sin(math.pi * pair.value / 6)

    from scipy.optimize import brentq

    def pearson(rho: float) -> float:
        return _pearson(first, second, rho)

    least, most = pearson(-1.0), pearson(1.0)
    if not least < pair.value < most:
        raise InputError(
            f"these two distributions allow a Pearson correlation between {least:.3f} and {most:.3f}, "
            f"not {pair.value:g}"
        )
    return float(brentq(lambda rho: pearson(rho) - pair.value, -1, 1, xtol=1e-9))


def moments_of(marginals: Mapping[str, Marginal], factor: np.ndarray, names: Sequence[str]) -> tuple[Any, Any]:
    """The means and the covariance of the inputs `names`, whose underlying normals have the Cholesky `factor`."""
    nodes, weights = quadrature()
    values = np.reshape([marginals[name].from_normal(nodes) for name in names], (-1, len(nodes)))
    means = values @ weights
    sds = np.sqrt((values - means[:, None]) ** 2 @ weights)
    rows = [list(marginals).index(name) for name in names]
    matrix = (factor @ factor.T)[np.ix_(rows, rows)]
    for i, j in np.argwhere(abs(np.triu(matrix, 1)) > 1e-12):
        matrix[i, j] = matrix[j, i] = _pearson(marginals[names[i]], marginals[names[j]], matrix[i, j])
    return means, matrix * np.outer(sds, sds)


def _pearson(first: Marginal, second: Marginal, rho: float) -> float:
    """Nataf's integral: the inputs' correlation, where that of their normals is `rho`."""
    nodes, weights = quadrature()
    grid = np.outer(weights, weights)

    def standardised(values: np.ndarray) -> np.ndarray:
        centred = values - np.sum(grid * values)
        return centred / np.sqrt(np.sum(grid * centred**2))

    scores = np.clip(rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes, -MAX_SCORE, MAX_SCORE)
    x = standardised(first.from_normal(nodes)[:, None])
    y = standardised(second.from_normal(scores))
    return float(np.sum(grid * x * y))
