"""The field of `markov` in a PyTensor graph: the soundings' likelihood, and the field at other points given them.

`values` is (depth, sounding), of zero mean, and counts wherever `is_read` is 1. A point's covariance with the
soundings is as in `markov`, with `cross` (part, point, sounding) in the place of `across`, at one of the `levels`.
"""

import inspect
import math
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.jit import inner
from geobayes._backend.linear_algebra import cholesky
from geobayes._backend.operation import CompiledOp
from geobayes.fields import gapless, markov

RHO, NOISE = range(2)  # in the operations' `numbers`


class Conditioned(NamedTuple):
    """The soundings' `log_likelihood`; the points' `mean`, and what is `explained` of their covariance."""

    log_likelihood: Tensor
    mean: Tensor
    explained: Tensor


def conditioned(
    values: Tensor, is_read: Tensor, across: Tensor, cross: Tensor, levels: Tensor, rho: Tensor, noise: Tensor
) -> Conditioned:
    outputs: Any = _operations().forms(values, is_read, across, cross, levels, pt.stack([rho, noise]))
    log_determinant, forms = outputs
    deviance = forms[0, 0] + log_determinant[0] + pt.sum(is_read) * math.log(2 * math.pi)
    return Conditioned(-deviance / 2, forms[0, 1:], forms[1:, 1:])


def left_out(values: Tensor, is_read: Tensor, across: Tensor, rho: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """K^-1 values, and the diagonal of K^-1. Given the others, a reading has the variance 1 / that diagonal."""
    outputs: Any = _operations().left_out(values, is_read, across, pt.stack([rho, noise]))
    return outputs[0], outputs[1]


def draw(across: Tensor, rho: Tensor, markov_normals: Tensor, constant_normals: Tensor, parts: int) -> Tensor:
    """The field at the soundings, without noise, from standard normals (depth, sounding) and (sounding)."""
    field: Any = _operations().carry_down(markov_normals @ cholesky(across[0]).T, pt.stack([rho]))
    return field + cholesky(across[1]) @ constant_normals if parts > 1 else field


class _Operations(NamedTuple):
    forms: CompiledOp
    left_out: CompiledOp
    carry_down: CompiledOp


class _FormsOp(CompiledOp):
    """Its matrix has a row for the values, and one for each point."""

    def infer_shape(self, *arguments: Any) -> list[list[Any]]:
        _, _, _, _, (points,), _ = arguments[-1]
        return [[1], [points + 1, points + 1]]


@cache
def _operations() -> _Operations:
    source = "".join(map(inspect.getsource, (sys.modules[__name__], gapless, markov)))
    inputs = "(m,n),(m,n),(p,n,n),(p,v,n),(v),(2)"
    outputs = "(1),(r,r)"
    backward = CompiledOp(_slopes, f"{inputs},{outputs},{outputs}->{inputs}", source)
    return _Operations(
        forms=_FormsOp(quadratic_forms, f"{inputs}->{outputs}", source, backward, differentiable=2),
        left_out=CompiledOp(_left_out, "(m,n),(m,n),(p,n,n),(2)->(m,n),(m,n)", source),
        carry_down=CompiledOp(_carry_down, "(m,n),(1)->(m,n)", source),
    )


def quadratic_forms(values: Any, is_read: Any, across: Any, cross: Any, levels: Any, numbers: Any) -> Any:
    """ln det K, and Z' K^-1 Z. The first column of Z is the values, and the others are the points' covariances."""
    rho = numbers[RHO]
    log_determinant = np.empty(1)
    if _is_gapless(is_read, across, rho):
        modes = gapless.modes_of(across, len(values), rho, numbers[NOISE])
        log_determinant[0] = modes.log_determinant
        rotated = np.ascontiguousarray(values) @ modes.axes
        return log_determinant, gapless.gram(modes, rotated, _rotated(cross, modes.axes), levels.astype(np.int64))

    columns = _columns(values, cross, levels, rho)
    filtered = markov.run_filter(columns, is_read, markov.block_diagonal(across), rho, numbers[NOISE], False)
    scores = filtered.innovations.reshape(values.size, len(levels) + 1)
    log_determinant[0] = 0.0
    for row, variance in enumerate(filtered.variances.ravel()):
        log_determinant[0] += math.log(variance)
        scores[row] *= 1 / math.sqrt(variance)
    return log_determinant, scores.T @ scores


def _slopes(
    values: Any,
    is_read: Any,
    across: Any,
    cross: Any,
    levels: Any,
    numbers: Any,
    log_determinant: Any,
    forms: Any,
    on_log_determinant: Any,
    on_forms: Any,
) -> Any:
    """Each `on_x` is the derivative of the final scalar with respect to x."""
    rho = numbers[RHO]
    is_gapless = _is_gapless(is_read, across, rho)
    if is_gapless:  # all of it is then along the axes, until the slopes are turned back
        modes = gapless.modes_of(across, len(values), rho, numbers[NOISE])
        axes = modes.axes
        own_across = np.diag(modes.eigenvalues)
        own_cross = _rotated(cross, axes)
        solved = gapless.solve(modes, _columns(np.ascontiguousarray(values) @ axes, own_cross, levels, rho))
        on_across, on_rho, on_noise = gapless.log_determinant_slopes(modes, len(across))
    else:
        axes = np.zeros((0, 0))
        own_across = across[0].copy()
        own_cross = cross.copy()
        whole = markov.block_diagonal(across)
        filtered = markov.run_filter(_columns(values, cross, levels, rho), is_read, whole, rho, numbers[NOISE], True)
        solved = markov.solve(filtered, is_read, rho)
        on_across, on_rho, precisions = markov.log_determinant_slopes(filtered, is_read, whole, rho)
        on_noise = precisions.sum()

    on_across *= on_log_determinant[0]
    on_numbers = on_log_determinant[0] * np.array([on_rho, on_noise])
    on_values, on_cross = _through_forms(solved, on_forms, own_across, own_cross, levels, rho, on_across, on_numbers)
    if is_gapless:
        back = np.ascontiguousarray(axes.T)
        on_values = on_values @ back
        on_cross = _rotated(on_cross, back)
        for part in range(len(across)):
            on_across[part] = axes @ on_across[part] @ back
    return on_values, np.zeros(is_read.shape), on_across, on_cross, np.zeros(levels.shape), on_numbers


@inner
def _through_forms(
    solved: Any, on_forms: Any, markov_part: Any, cross: Any, levels: Any, rho: float, on_across: Any, on_numbers: Any
) -> Any:
    """The slopes on the values and on `cross`. Those on `across` and the numbers are added to the last two arguments.

    With B = K^-1 Z, which is `solved`, and C = B times the slope on Z' K^-1 Z: the slope on Z is 2 C, and on K -B C'.
    """
    depths, count, width = solved.shape
    b = solved.reshape(depths * count, width)
    c = b @ ((on_forms + on_forms.T) / 2)
    r_c, slope_c = gapless.correlate(c.reshape(depths, count * width), rho)
    r_c = r_c.reshape(solved.shape)
    slope_c = slope_c.reshape(solved.shape)
    b_sum = (np.ones(depths) @ b.reshape(depths, count * width)).reshape(count, width)
    c_sum = (np.ones(depths) @ c.reshape(depths, count * width)).reshape(count, width)

    on_numbers[NOISE] -= b.ravel() @ c.ravel()
    for t in range(depths):
        on_across[0] -= solved[t] @ r_c[t].T
        on_numbers[RHO] -= (markov_part @ solved[t]).ravel() @ slope_c[t].ravel()
    if len(cross) > 1:
        on_across[1] -= b_sum @ c_sum.T

    on_cross = np.zeros(cross.shape)
    for point, j in np.ndindex(len(levels), count):
        level = int(levels[point])
        on_cross[0, point, j] = 2 * r_c[level, j, point + 1]
        on_numbers[RHO] += 2 * cross[0, point, j] * slope_c[level, j, point + 1]
        if len(cross) > 1:
            on_cross[1, point, j] = 2 * c_sum[j, point + 1]
    return 2 * c[:, 0].copy().reshape(depths, count), on_cross


def _left_out(values: Any, is_read: Any, across: Any, numbers: Any) -> Any:
    depths, count = values.shape
    rho = numbers[RHO]
    if _is_gapless(is_read, across, rho):
        modes = gapless.modes_of(across, depths, rho, numbers[NOISE])
        solved = gapless.solve(modes, (np.ascontiguousarray(values) @ modes.axes).reshape(depths, count, 1))
        return solved.reshape(depths, count) @ modes.axes.T, gapless.reading_precisions(modes)
    whole = markov.block_diagonal(across)
    filtered = markov.run_filter(values.copy().reshape(depths, count, 1), is_read, whole, rho, numbers[NOISE], True)
    _, _, precisions = markov.log_determinant_slopes(filtered, is_read, whole, rho)
    return markov.solve(filtered, is_read, rho).reshape(depths, count), precisions


def _carry_down(innovations: Any, numbers: Any) -> Any:
    """Independent rows become a Markov chain with the same covariance in each."""
    rho = numbers[RHO]
    chain = innovations.copy()
    for t, j in np.ndindex(len(chain) - 1, chain.shape[1]):
        chain[t + 1, j] = rho * chain[t, j] + math.sqrt(1 - rho * rho) * chain[t + 1, j]
    return chain


@inner
def _is_gapless(is_read: Any, across: Any, rho: float) -> bool:
    """Numbers that LAPACK would raise an error on go to the filter too, which only passes them on."""
    return bool(is_read.min()) and rho < 1 and math.isfinite(across.sum())


@inner
def _rotated(cross: Any, axes: Any) -> Any:
    parts, points, count = cross.shape
    if not points:
        return np.zeros(cross.shape)
    return (cross.copy().reshape(parts * points, count) @ axes).reshape(cross.shape)


@inner
def _columns(values: Any, cross: Any, levels: Any, rho: float) -> Any:
    """Z, as (depth, sounding, column)."""
    depths, count = values.shape
    columns = np.empty((depths, count, len(levels) + 1))
    correlations = np.empty(len(levels))
    for t in range(depths):
        for point in range(len(levels)):
            correlations[point] = rho ** abs(t - levels[point])
        for j in range(count):
            columns[t, j, 0] = values[t, j]
            for point in range(len(levels)):
                constant = cross[1, point, j] if len(cross) > 1 else 0.0
                columns[t, j, point + 1] = correlations[point] * cross[0, point, j] + constant
    return columns
