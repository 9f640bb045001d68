"""The likelihood of soundings in a field that is Markov in depth and separable (Ditlevsen & Gluver 1991, Eqs. 6-11).

    Cov[value(i, p), value(j, q)] = rho^|i - j| across[0, p, q] + across[1, p, q] + noise (i = j and p = q)

A Kalman filter runs down the depths with a state for each sounding and part, so the cost is linear in depth, and gaps
are not read. Where there is no gap, the eigenvectors of `across` turn it into one scalar filter for each sounding.
`values` is (depth, sounding). The second part of `across`, which is constant in depth, may be left out.
"""

import inspect
import math
import sys
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.jit import njit
from geobayes._backend.operation import CompiledOp


def log_likelihood(values: Tensor, read: Tensor, across: Tensor, rho: Tensor, noise: Tensor) -> Tensor:
    """Of zero-mean `values`, wherever `read` is 1."""
    return _operation()(values, read, across, pt.stack([rho, noise]))[0]


@cache
def _operation() -> CompiledOp:
    source, inputs = inspect.getsource(sys.modules[__name__]), "(m,n),(m,n),(p,n,n),(2)"
    return CompiledOp(_forward, f"{inputs}->(1)", source, CompiledOp(_backward, f"{inputs},(1),(1)->{inputs}", source))


@njit(cache=True, nogil=True)
def _kept(rho: float, count: int, size: int) -> Any:
    kept = np.ones(size)
    kept[:count] = rho
    return kept


@njit(cache=True, nogil=True)
def _blocks(across: Any) -> Any:
    count = across.shape[1]
    whole = np.zeros((len(across) * count, len(across) * count))
    for part, i, k in np.ndindex(across.shape):
        whole[part * count + i, part * count + k] = across[part, i, k]
    return whole


@njit(cache=True, nogil=True, error_model="numpy")
def run_filter(values: Any, read: Any, across: Any, rho: float, noise: float, keep: bool) -> Any:
    """The log likelihood. With `keep`, also each depth's filtered mean and covariance, and each reading's gain,
    innovation and variance. Readings are taken one at a time, which needs no factorising.

    `across` is here the covariance of all states, with the parts as blocks on its diagonal.
    """
    (depths, count), size = values.shape, len(across)
    kept = _kept(rho, count, size)
    rows = depths if keep else 1
    means, covariances, gains = np.zeros((rows, size)), np.zeros((rows, size, size)), np.zeros((rows, count, size))
    scores, mean, covariance, total = np.zeros((rows, size, 2)), np.zeros(size), across.copy(), 0.0
    column = np.empty(size)
    for t in range(depths):
        for j in range(count):
            if not read[t, j]:
                continue
            column[:], gap, variance = 0.0, values[t, j], noise
            for state in range(j, size, count):
                for i in range(size):  # only the lower triangle is kept up
                    column[i] += covariance[max(i, state), min(i, state)]
            for state in range(j, size, count):
                gap, variance = gap - mean[state], variance + column[state]
            total -= 0.5 * (math.log(2 * math.pi * variance) + gap * gap / variance)
            for i in range(size):
                gain, row = column[i] / variance, covariance[i]
                mean[i] += gain * gap
                for k in range(i + 1):
                    row[k] -= gain * column[k]
                if keep:
                    gains[t, j, i] = gain
            if keep:
                scores[t, j, 0], scores[t, j, 1] = gap, variance
        for i in range(size):
            if keep:
                means[t, i] = mean[i]
                for k in range(i + 1):
                    covariances[t, i, k] = covariances[t, k, i] = covariance[i, k]
            mean[i] *= kept[i]
            for k in range(i + 1):
                covariance[i, k] = across[i, k] + kept[i] * kept[k] * (covariance[i, k] - across[i, k])
    return total, means, covariances, gains, scores


def _forward(values: Any, read: Any, across: Any, numbers: Any) -> Any:
    rho, noise, out, count = numbers[0], numbers[1], np.zeros(1), values.shape[1]
    if not read.min() or not np.isfinite(across.sum()):
        out[0] = run_filter(values, read, _blocks(across), rho, noise, False)[0]
        return out
    scales, axes = np.linalg.eigh(across[0])
    axes = np.ascontiguousarray(axes)
    turned, variances = np.ascontiguousarray(values) @ axes, scales.copy()
    # The constant part is a regression on ones, so ones go through the same filters.
    means, ones, weight, pull = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for t in range(len(turned)):
        for i in range(count):
            gap, left, variance = turned[t, i] - means[i], 1 - ones[i], variances[i] + noise
            out[0] -= 0.5 * (math.log(2 * math.pi * variance) + gap * gap / variance)
            weight[i], pull[i], gain = (
                weight[i] + left * left / variance,
                pull[i] + left * gap / variance,
                variances[i] / variance,
            )
            means[i], ones[i] = rho * (means[i] + gain * gap), rho * (ones[i] + gain * left)
            variances[i] = rho * rho * gain * noise + (1 - rho * rho) * scales[i]
    if len(across) > 1:
        matrix = axes.T @ np.ascontiguousarray(across[1]) @ axes
        for i in range(count):
            matrix[i, i] += 1 / weight[i]
        factor = np.linalg.cholesky(matrix)
        for i in range(count):
            out[0] += 0.5 * (pull[i] ** 2 / weight[i] - math.log(weight[i])) - math.log(factor[i, i])
            means[i] = pull[i] / weight[i]
            for k in range(i):
                means[i] -= factor[i, k] * means[k]
            means[i] /= factor[i, i]
            out[0] -= 0.5 * means[i] ** 2
    return out


def _backward(values: Any, read: Any, across: Any, numbers: Any, out: Any, on_out: Any) -> Any:
    """Durbin and Koopman's backward pass. The slope on the next depth's covariance is (r r' - n) / 2."""
    whole, count, on = _blocks(across), values.shape[1], on_out[0]
    size, kept = len(whole), _kept(numbers[0], count, len(whole))
    _, means, covariances, gains, scores = run_filter(values, read, whole, numbers[0], numbers[1], True)
    on_values, on_across, on_numbers = np.zeros(values.shape), np.zeros(across.shape), np.zeros(2)
    r, n, bent = np.zeros(size), np.zeros((size, size)), np.empty(size)
    for t in range(len(values) - 1, -1, -1):
        for i in range(count):
            on_numbers[0] += on * r[i] * means[t, i]
            for k in range(size):
                on_numbers[0] += on * kept[k] * (r[i] * r[k] - n[i, k]) * (covariances[t, i, k] - whole[i, k])
        for i in range(size):
            r[i] *= kept[i]
            for k in range(size):
                n[i, k] *= kept[i] * kept[k]
        for j in range(count - 1, -1, -1):
            if not read[t, j]:
                continue
            u, d, bent[:] = scores[t, j, 0] / scores[t, j, 1], 1 / scores[t, j, 1], 0.0
            for i in range(size):
                for k in range(size):
                    bent[k] += n[i, k] * gains[t, j, i]
            for i in range(size):
                u, d = u - gains[t, j, i] * r[i], d + gains[t, j, i] * bent[i]
            for state in range(j, size, count):
                r[state] += u
                for i in range(size):
                    n[i, state] -= bent[i]
                    n[state, i] -= bent[i]
                for other in range(j, size, count):
                    n[state, other] += d
            on_values[t, j] = -on * u
            on_numbers[1] += on * 0.5 * (u * u - d)
        for part, i, k in np.ndindex(across.shape):
            a, b = part * count + i, part * count + k
            on_across[part, i, k] += on * 0.5 * (1 - kept[a] ** 2 if t else 1.0) * (r[a] * r[b] - n[a, b])
    return on_values, np.zeros(read.shape), on_across, on_numbers
