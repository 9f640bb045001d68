"""A Kalman filter for soundings in a field that is Markov in depth and separable (Ditlevsen & Gluver 1991, Eqs. 6-11).

    K = Cov[value(i, p), value(j, q)] = rho^|i - j| across[0, p, q] + across[1, p, q] + noise (i = j and p = q)

The filter runs down the depths with a state for each sounding and part, so the cost is linear in depth, and gaps are
not read. The second part of `across`, which is constant in depth, may be left out. Arrays of `columns` are (depth,
sounding, column): the filter takes several sets of values at once.
"""

from typing import Any, NamedTuple

import numpy as np

from geobayes._backend.jit import inner, njit


class Filtered(NamedTuple):
    """Each reading's `innovations` and their variance; a gap has zeros, and a variance of 1.

    The rest are kept only on request: each reading's gain, and each depth's filtered states.
    """

    innovations: Any  # (depth, sounding, column)
    variances: Any  # (depth, sounding)
    gains: Any  # (depth, sounding, state)
    means: Any  # (depth, state), for the first column
    covariances: Any  # (depth, state, state)


@njit(cache=True, nogil=True)
def _persistence(rho: float, soundings: int, states: int) -> Any:
    """Each state's correlation from one depth to the next."""
    persistence = np.ones(states)
    persistence[:soundings] = rho
    return persistence


@njit(cache=True, nogil=True)
def block_diagonal(across: Any) -> Any:
    """The covariance of all states."""
    count = across.shape[1]
    whole = np.zeros((len(across) * count, len(across) * count))
    for part, i, k in np.ndindex(across.shape):
        whole[part * count + i, part * count + k] = across[part, i, k]
    return whole


@njit(cache=True, nogil=True, error_model="numpy")
def run_filter(columns: Any, is_read: Any, whole: Any, rho: float, noise: float, keep: bool) -> Any:
    """Readings are taken one at a time, which needs no factorising. `whole` is from `block_diagonal`."""
    depths, count, width = columns.shape
    size = len(whole)
    persistence = _persistence(rho, count, size)
    kept_rows = depths if keep else 1
    innovations = np.zeros(columns.shape)
    variances = np.ones((depths, count))
    gains = np.zeros((kept_rows, count, size))
    means = np.zeros((kept_rows, size))
    covariances = np.zeros((kept_rows, size, size))

    mean = np.zeros((width, size))
    covariance = whole.copy()  # only its lower triangle is kept up
    with_reading = np.empty(size)  # each state's covariance with the reading
    for t in range(depths):
        for j in range(count):
            if not is_read[t, j]:
                continue
            with_reading[:] = 0.0
            for state in range(j, size, count):  # the reading is the sum of these
                for i in range(size):
                    with_reading[i] += covariance[max(i, state), min(i, state)]
            variance = noise
            for state in range(j, size, count):
                variance += with_reading[state]
            variances[t, j] = variance

            gain = gains[t if keep else 0, j]
            for i in range(size):
                gain[i] = own_gain = with_reading[i] / variance
                row = covariance[i]
                for k in range(i + 1):
                    row[k] -= own_gain * with_reading[k]
            for column in range(width):
                own_mean = mean[column]
                innovation = columns[t, j, column]
                for state in range(j, size, count):
                    innovation -= own_mean[state]
                innovations[t, j, column] = innovation
                for i in range(size):
                    own_mean[i] += gain[i] * innovation

        for i in range(size):
            if keep:
                means[t, i] = mean[0, i]
                for k in range(i + 1):
                    covariances[t, i, k] = covariances[t, k, i] = covariance[i, k]
            for column in range(width):
                mean[column, i] *= persistence[i]
            for k in range(i + 1):
                covariance[i, k] = whole[i, k] + persistence[i] * persistence[k] * (covariance[i, k] - whole[i, k])
    return Filtered(innovations, variances, gains, means, covariances)


@inner
def solve(filtered: Any, is_read: Any, rho: float) -> Any:
    """K^-1 times the columns, by the backward pass of Durbin & Koopman (2012, section 6.4), in their symbols."""
    depths, count, width = filtered.innovations.shape
    size = filtered.gains.shape[2]
    persistence = _persistence(rho, count, size)
    u = np.zeros((depths, count, width))
    r = np.zeros((size, width))
    for t in range(depths - 1, -1, -1):
        for i, column in np.ndindex(size, width):
            r[i, column] *= persistence[i]
        for j in range(count - 1, -1, -1):
            if not is_read[t, j]:
                continue
            own = u[t, j]
            for column in range(width):
                own[column] = filtered.innovations[t, j, column] / filtered.variances[t, j]
            for i in range(size):
                gain = filtered.gains[t, j, i]
                for column in range(width):
                    own[column] -= gain * r[i, column]
            for state in range(j, size, count):
                for column in range(width):
                    r[state, column] += own[column]
    return u


@inner
def log_determinant_slopes(filtered: Any, is_read: Any, whole: Any, rho: float) -> Any:
    """Of ln det K: on `across`, on rho, and on each reading's noise. The last is the diagonal of K^-1.

    It is Durbin & Koopman's backward pass for N and D (sections 6.4 and 7.3). N is the slope on the states' covariance.
    """
    depths, count = is_read.shape
    size = len(whole)
    persistence = _persistence(rho, count, size)
    on_across = np.zeros((size // count, count, count))
    on_rho = 0.0
    d = np.zeros((depths, count))
    n = np.zeros((size, size))
    n_gain = np.empty(size)
    for t in range(depths - 1, -1, -1):
        # The step from this depth to the next
        for i, k in np.ndindex(count, size):
            on_rho += 2 * persistence[k] * n[i, k] * (filtered.covariances[t, i, k] - whole[i, k])
        for i, k in np.ndindex(size, size):
            n[i, k] *= persistence[i] * persistence[k]

        # This depth's readings, the last first
        for j in range(count - 1, -1, -1):
            if not is_read[t, j]:
                continue
            gain = filtered.gains[t, j]
            n_gain[:] = 0.0
            for i in range(size):
                for k in range(size):
                    n_gain[k] += n[i, k] * gain[i]
            d[t, j] = 1 / filtered.variances[t, j]
            for i in range(size):
                d[t, j] += gain[i] * n_gain[i]
            for state in range(j, size, count):
                for i in range(size):
                    n[i, state] -= n_gain[i]
                    n[state, i] -= n_gain[i]
                for other in range(j, size, count):
                    n[state, other] += d[t, j]

        # The variance that is new at this depth
        for part, i, k in np.ndindex(on_across.shape):
            new_share = 1 - persistence[part * count] ** 2 if t else 1.0
            on_across[part, i, k] += new_share * n[part * count + i, part * count + k]
    return on_across, on_rho, d
