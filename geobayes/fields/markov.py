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

from geobayes._backend.jit import inner, njit
from geobayes._backend.operation import CompiledOp

RHO, NOISE = range(2)  # in the operation's `numbers`
INNOVATION, VARIANCE = range(2)  # in what the filter keeps of each reading


def log_likelihood(values: Tensor, is_read: Tensor, across: Tensor, rho: Tensor, noise: Tensor) -> Tensor:
    """Of zero-mean `values`, wherever `is_read` is 1."""
    out: Any = _operation()(values, is_read, across, pt.stack([rho, noise]))
    return out[0]


@cache
def _operation() -> CompiledOp:
    source = inspect.getsource(sys.modules[__name__])
    inputs = "(m,n),(m,n),(p,n,n),(2)"
    return CompiledOp(_forward, f"{inputs}->(1)", source, CompiledOp(_backward, f"{inputs},(1),(1)->{inputs}", source))


@njit(cache=True, nogil=True)
def _persistence(rho: float, soundings: int, states: int) -> Any:
    """Each state's correlation from one depth to the next."""
    persistence = np.ones(states)
    persistence[:soundings] = rho
    return persistence


@njit(cache=True, nogil=True)
def _block_diagonal(across: Any) -> Any:
    count = across.shape[1]
    whole = np.zeros((len(across) * count, len(across) * count))
    for part, i, k in np.ndindex(across.shape):
        whole[part * count + i, part * count + k] = across[part, i, k]
    return whole


@njit(cache=True, nogil=True, error_model="numpy")
def run_filter(values: Any, is_read: Any, across: Any, rho: float, noise: float, keep: bool) -> Any:
    """The log likelihood. With `keep`, also each depth's filtered mean and covariance, each reading's gain, and its
    innovation and variance. Readings are taken one at a time, which needs no factorising.

    `across` is here the covariance of all states, with the parts as blocks on its diagonal.
    """
    depths, count = values.shape
    size = len(across)
    persistence = _persistence(rho, count, size)
    kept_rows = depths if keep else 1
    means = np.zeros((kept_rows, size))
    covariances = np.zeros((kept_rows, size, size))
    gains = np.zeros((kept_rows, count, size))
    outcomes = np.zeros((kept_rows, size, 2))

    mean = np.zeros(size)
    covariance = across.copy()  # only its lower triangle is kept up
    with_reading = np.empty(size)  # each state's covariance with the reading
    total = 0.0
    for t in range(depths):
        for j in range(count):
            if not is_read[t, j]:
                continue
            with_reading[:] = 0.0
            for state in range(j, size, count):  # the reading is the sum of these
                for i in range(size):
                    with_reading[i] += covariance[max(i, state), min(i, state)]
            innovation = values[t, j]
            variance = noise
            for state in range(j, size, count):
                innovation -= mean[state]
                variance += with_reading[state]
            total -= 0.5 * (math.log(2 * math.pi * variance) + innovation * innovation / variance)
            for i in range(size):
                gain = with_reading[i] / variance
                mean[i] += gain * innovation
                row = covariance[i]
                for k in range(i + 1):
                    row[k] -= gain * with_reading[k]
                if keep:
                    gains[t, j, i] = gain
            if keep:
                outcomes[t, j, INNOVATION] = innovation
                outcomes[t, j, VARIANCE] = variance
        for i in range(size):
            if keep:
                means[t, i] = mean[i]
                for k in range(i + 1):
                    covariances[t, i, k] = covariances[t, k, i] = covariance[i, k]
            mean[i] *= persistence[i]
            for k in range(i + 1):
                covariance[i, k] = across[i, k] + persistence[i] * persistence[k] * (covariance[i, k] - across[i, k])
    return total, means, covariances, gains, outcomes


@inner
def _without_gaps(values: Any, across: Any, rho: float, noise: float) -> float:
    """One scalar filter along each eigenvector of the Markov part.

    The constant part is a regression on ones, so ones go through the same filters. That gives each constant's
    `precision` and `information`, and they are then integrated out.
    """
    count = values.shape[1]
    eigenvalues, axes = np.linalg.eigh(across[0])
    axes = np.ascontiguousarray(axes)
    rotated = np.ascontiguousarray(values) @ axes
    means = np.zeros(count)
    variances = eigenvalues.copy()
    means_of_ones = np.zeros(count)
    precision = np.zeros(count)
    information = np.zeros(count)
    total = 0.0
    for t in range(len(rotated)):
        for i in range(count):
            innovation = rotated[t, i] - means[i]
            innovation_of_ones = 1 - means_of_ones[i]
            variance = variances[i] + noise
            gain = variances[i] / variance
            total -= 0.5 * (math.log(2 * math.pi * variance) + innovation * innovation / variance)
            precision[i] += innovation_of_ones * innovation_of_ones / variance
            information[i] += innovation_of_ones * innovation / variance
            means[i] = rho * (means[i] + gain * innovation)
            means_of_ones[i] = rho * (means_of_ones[i] + gain * innovation_of_ones)
            variances[i] = rho * rho * gain * noise + (1 - rho * rho) * eigenvalues[i]
    if len(across) == 1:
        return total

    covariance = axes.T @ np.ascontiguousarray(across[1]) @ axes  # of the constants' estimates
    for i in range(count):
        covariance[i, i] += 1 / precision[i]
    factor = np.linalg.cholesky(covariance)
    scores = np.empty(count)
    for i in range(count):
        total += 0.5 * (information[i] ** 2 / precision[i] - math.log(precision[i])) - math.log(factor[i, i])
        scores[i] = information[i] / precision[i]
        for k in range(i):
            scores[i] -= factor[i, k] * scores[k]
        scores[i] /= factor[i, i]
        total -= 0.5 * scores[i] ** 2
    return total


def _forward(values: Any, is_read: Any, across: Any, numbers: Any) -> Any:
    out = np.zeros(1)
    if is_read.min() and np.isfinite(across.sum()):
        out[0] = _without_gaps(values, across, numbers[RHO], numbers[NOISE])
    else:
        out[0] = run_filter(values, is_read, _block_diagonal(across), numbers[RHO], numbers[NOISE], False)[0]
    return out


def _backward(values: Any, is_read: Any, across: Any, numbers: Any, out: Any, on_out: Any) -> Any:
    """The backward pass of Durbin & Koopman (2012, sections 6.4 and 7.3), in their symbols r, N, u and D.

    The slope of the log likelihood on the next depth's mean is r, and on its covariance (r r' - N) / 2. Each `on_x` is
    the derivative of the final scalar with respect to x.
    """
    whole = _block_diagonal(across)
    count = values.shape[1]
    size = len(whole)
    persistence = _persistence(numbers[RHO], count, size)
    _, means, covariances, gains, outcomes = run_filter(values, is_read, whole, numbers[RHO], numbers[NOISE], True)
    on_total = on_out[0]
    on_values = np.zeros(values.shape)
    on_across = np.zeros(across.shape)
    on_numbers = np.zeros(2)
    r = np.zeros(size)
    n = np.zeros((size, size))
    n_gain = np.empty(size)
    for t in range(len(values) - 1, -1, -1):
        # The step from this depth to the next
        for i in range(count):
            on_numbers[RHO] += on_total * r[i] * means[t, i]
            for k in range(size):
                learnt = covariances[t, i, k] - whole[i, k]
                on_numbers[RHO] += on_total * persistence[k] * (r[i] * r[k] - n[i, k]) * learnt
        for i in range(size):
            r[i] *= persistence[i]
            for k in range(size):
                n[i, k] *= persistence[i] * persistence[k]

        # This depth's readings, the last first
        for j in range(count - 1, -1, -1):
            if not is_read[t, j]:
                continue
            n_gain[:] = 0.0
            for i in range(size):
                for k in range(size):
                    n_gain[k] += n[i, k] * gains[t, j, i]
            u = outcomes[t, j, INNOVATION] / outcomes[t, j, VARIANCE]
            d = 1 / outcomes[t, j, VARIANCE]
            for i in range(size):
                u -= gains[t, j, i] * r[i]
                d += gains[t, j, i] * n_gain[i]
            for state in range(j, size, count):
                r[state] += u
                for i in range(size):
                    n[i, state] -= n_gain[i]
                    n[state, i] -= n_gain[i]
                for other in range(j, size, count):
                    n[state, other] += d
            on_values[t, j] = -on_total * u
            on_numbers[NOISE] += on_total * 0.5 * (u * u - d)

        # The variance that is new at this depth
        for part, i, k in np.ndindex(across.shape):
            row = part * count + i
            column = part * count + k
            new_share = 1 - persistence[row] ** 2 if t else 1.0
            on_across[part, i, k] += on_total * 0.5 * new_share * (r[row] * r[column] - n[row, column])
    return on_values, np.zeros(is_read.shape), on_across, on_numbers
