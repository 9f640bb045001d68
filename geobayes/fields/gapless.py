"""The field of `markov` where no sounding has a gap, which is far quicker.

Along the eigenvectors of the Markov part the soundings are independent. Mode k, with the eigenvalue v, has the
covariance T = v R + noise I in depth, where R = rho^|i - j|. The inverse of R is tridiagonal, and so is

    M = v I + noise R^-1,       with  T^-1 = R^-1 M^-1  and  T^-1 R = M^-1.

The part that is constant in depth comes in by Woodbury's identity: K^-1 = T^-1 - Q H Q', with Q = T^-1 1.
Everything here is along those eigenvectors, the `axes`. Arrays in depth are (depth, mode), or (depth, mode, column).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geobayes._backend.jit import inner


class Tridiagonal(NamedTuple):
    """Each mode's M, after elimination from the top. M^-1[t, later] = `ratios`[t] x M^-1[t + 1, later]."""

    inverse_pivots: Any
    ratios: Any
    inverse_diagonal: Any  # M^-1[t, t]


class Modes(NamedTuple):
    axes: Any  # (sounding, mode)
    eigenvalues: Any
    rho: float
    noise: float
    tridiagonal: Tridiagonal
    smoothed_ones: Any  # M^-1 1
    q: Any  # T^-1 1
    precision: Any  # 1' T^-1 1, of each mode's mean in depth
    h: Any  # (mode, mode); zeros where there is no constant part
    log_determinant: float  # of K


@inner
def modes_of(across: Any, depths: int, rho: float, noise: float) -> Modes:
    count = across.shape[1]
    eigenvalues, axes = np.linalg.eigh(across[0])
    axes = np.ascontiguousarray(axes)
    tridiagonal = _eliminate(eigenvalues, depths, rho, noise)
    log_determinant = count * (depths - 1) * math.log1p(-rho * rho)
    for inverse_pivot in tridiagonal.inverse_pivots.ravel():
        log_determinant -= math.log(inverse_pivot)

    smoothed_ones = _smooth(tridiagonal, np.ones((depths, count, 1)))
    q = _decorrelate(smoothed_ones, rho).reshape(depths, count)
    precision = np.ones(depths) @ q
    h = np.zeros((count, count))
    if len(across) > 1:
        of_means = axes.T @ np.ascontiguousarray(across[1]) @ axes  # the covariance of the modes' means in depth
        for k in range(count):
            of_means[k, k] += 1 / precision[k]
        factor = np.linalg.cholesky(of_means)
        inverse = np.linalg.inv(of_means)
        for k in range(count):
            log_determinant += 2 * math.log(factor[k, k]) + math.log(precision[k])
            for other in range(count):
                h[k, other] = -inverse[k, other] / (precision[k] * precision[other])
            h[k, k] += 1 / precision[k]
    ones = smoothed_ones.reshape(depths, count)
    return Modes(axes, eigenvalues, rho, noise, tridiagonal, ones, q, precision, h, log_determinant)


@inner
def gram(modes: Modes, values: Any, cross: Any, levels: Any) -> Any:
    """As `separable.quadratic_forms` defines it, at a cost that does not grow with depths times points."""
    depths, count = values.shape
    points = len(levels)
    smoothed = _smooth(modes.tridiagonal, values.reshape(depths, count, 1))
    weights = _decorrelate(smoothed, modes.rho).reshape(depths, count)

    # First with T^-1, and without the points' constant part. `with_ones` is each column times Q.
    forms = np.zeros((points + 1, points + 1))
    with_ones = np.zeros((points + 1, count))
    for t, k in np.ndindex(depths, count):
        forms[0, 0] += values[t, k] * weights[t, k]
        with_ones[0, k] += weights[t, k]
    for point, k in np.ndindex(points, count):
        forms[0, point + 1] += cross[0, point, k] * smoothed[levels[point], k, 0]
        with_ones[point + 1, k] = cross[0, point, k] * modes.smoothed_ones[levels[point], k]
    for point in range(points):
        forms[point + 1, 0] = forms[0, point + 1]
    _between_points(modes, cross[0], levels, forms[1:, 1:])
    if len(cross) == 1:
        return forms

    constant = np.zeros((points + 1, count))
    weighted = np.zeros((points + 1, count))
    for point, k in np.ndindex(points, count):
        constant[point + 1, k] = cross[1, point, k]
        weighted[point + 1, k] = cross[1, point, k] * modes.precision[k]
    whole = with_ones + weighted
    return forms + with_ones @ constant.T + constant @ whole.T - whole @ modes.h @ whole.T


@inner
def solve(modes: Modes, columns: Any) -> Any:
    """K^-1 times the columns."""
    depths, count, width = columns.shape
    solved = _decorrelate(_smooth(modes.tridiagonal, columns), modes.rho)
    with_ones = (np.ones(depths) @ solved.reshape(depths, count * width)).reshape(count, width)
    constants = modes.h @ with_ones
    for t, k in np.ndindex(depths, count):
        for column in range(width):
            solved[t, k, column] -= modes.q[t, k] * constants[k, column]
    return solved


@inner
def log_determinant_slopes(modes: Modes, parts: int) -> Any:
    """Of ln det K: on `across`, on rho, and on the noise."""
    depths, count = modes.q.shape
    rho = modes.rho
    _, ratios, diagonal = modes.tridiagonal
    on_across = np.zeros((parts, count, count))
    q_with_r = modes.q.T @ modes.smoothed_ones  # Q' R Q
    for k, other in np.ndindex(count, count):
        on_across[0, k, other] = -modes.h[k, other] * q_with_r[k, other]
        if parts > 1:
            on_across[1, k, other] = modes.precision[k] * ((k == other) - modes.h[k, other] * modes.precision[other])

    innovation_share = 1 - rho * rho
    on_rho = -2 * rho * count * (depths - 1) / innovation_share
    on_noise = _inverse_diagonal(modes).sum()
    _, slope_on_q = correlate(modes.q, rho)
    for t, k in np.ndindex(depths, count):
        on_across[0, k, k] += diagonal[t, k]
        trace = 2 * rho * _neighbours(t, depths) * diagonal[t, k]  # of M^-1 times the slope of R^-1
        if t + 1 < depths:
            trace -= 2 * (1 + rho * rho) * ratios[t, k] * diagonal[t + 1, k]
        on_rho += modes.noise * trace / innovation_share**2
        on_rho -= modes.h[k, k] * modes.eigenvalues[k] * modes.q[t, k] * slope_on_q[t, k]
        on_noise -= modes.h[k, k] * modes.q[t, k] ** 2
    return on_across, on_rho, on_noise


@inner
def reading_precisions(modes: Modes) -> Any:
    """The diagonal of K^-1, by depth and by sounding, and so not along the axes."""
    precisions = _inverse_diagonal(modes) @ np.ascontiguousarray((modes.axes * modes.axes).T)
    for t in range(len(precisions)):
        own_q = modes.axes * modes.q[t]
        precisions[t] -= ((own_q @ modes.h) * own_q) @ np.ones(len(own_q))
    return precisions


@inner
def correlate(columns: Any, rho: float) -> Any:
    """R times the columns (depth, column), and the slope of that on rho."""
    depths, width = columns.shape
    product = columns.copy()
    slope = np.zeros((depths, width))
    for direction in (1, -1):
        carried = np.zeros(width)  # from all the depths that have been passed
        carried_slope = np.zeros(width)
        for step in range(1, depths):
            t = step if direction > 0 else depths - 1 - step
            for column in range(width):
                passed = carried[column] + columns[t - direction, column]
                carried_slope[column] = passed + rho * carried_slope[column]
                carried[column] = rho * passed
                product[t, column] += carried[column]
                slope[t, column] += carried_slope[column]
    return product, slope


@inner
def _neighbours(t: int, depths: int) -> int:
    return int(t > 0) + int(t < depths - 1)


@inner
def _r_inverse(t: int, depths: int, rho: float) -> tuple[float, float]:
    """Its entry on the diagonal, and beside it."""
    innovation_share = 1 - rho * rho
    return (1 + (_neighbours(t, depths) - 1) * rho * rho) / innovation_share, -rho / innovation_share


@inner
def _eliminate(eigenvalues: Any, depths: int, rho: float, noise: float) -> Tridiagonal:
    count = len(eigenvalues)
    inverse_pivots = np.empty((depths, count))
    ratios = np.empty((depths, count))
    for t in range(depths):
        own, beside = _r_inverse(t, depths, rho)
        for k in range(count):
            pivot = eigenvalues[k] + noise * own + (noise * beside * ratios[t - 1, k] if t else 0.0)
            inverse_pivots[t, k] = 1 / pivot
            ratios[t, k] = -noise * beside * inverse_pivots[t, k]
    inverse_diagonal = inverse_pivots.copy()
    for t in range(depths - 2, -1, -1):
        for k in range(count):
            inverse_diagonal[t, k] += ratios[t, k] ** 2 * inverse_diagonal[t + 1, k]
    return Tridiagonal(inverse_pivots, ratios, inverse_diagonal)


@inner
def _smooth(tridiagonal: Tridiagonal, columns: Any) -> Any:
    """M^-1 times the columns."""
    inverse_pivots, ratios, _ = tridiagonal
    depths, count, width = columns.shape
    x = columns.copy()
    for t in range(1, depths):
        for k in range(count):
            for column in range(width):
                x[t, k, column] += ratios[t - 1, k] * x[t - 1, k, column]
    for t in range(depths - 1, -1, -1):
        for k in range(count):
            for column in range(width):
                below = x[t + 1, k, column] if t + 1 < depths else 0.0
                x[t, k, column] = x[t, k, column] * inverse_pivots[t, k] + ratios[t, k] * below
    return x


@inner
def _decorrelate(columns: Any, rho: float) -> Any:
    """R^-1 times the columns."""
    depths = len(columns)
    rows = columns.reshape(depths, columns.size // depths)
    product = np.empty(rows.shape)
    for t in range(depths):
        own, beside = _r_inverse(t, depths, rho)
        for i in range(rows.shape[1]):
            above = rows[t - 1, i] if t else 0.0
            below = rows[t + 1, i] if t + 1 < depths else 0.0
            product[t, i] = own * rows[t, i] + beside * (above + below)
    return product.reshape(columns.shape)


@inner
def _inverse_diagonal(modes: Modes) -> Any:
    """Of each mode's T^-1."""
    _, ratios, diagonal = modes.tridiagonal
    depths, count = diagonal.shape
    result = np.empty((depths, count))
    for t, k in np.ndindex(depths, count):
        own, beside = _r_inverse(t, depths, modes.rho)
        above = ratios[t - 1, k] * diagonal[t, k] if t else 0.0
        below = ratios[t, k] * diagonal[t + 1, k] if t + 1 < depths else 0.0
        result[t, k] = own * diagonal[t, k] + beside * (above + below)
    return result


@inner
def _between_points(modes: Modes, cross: Any, levels: Any, forms: Any) -> None:
    """Fill in `forms` for the points' Markov parts, from R T^-1 R = (R - noise M^-1) / v."""
    _, ratios, diagonal = modes.tridiagonal
    depths, count = diagonal.shape
    points = len(levels)
    scaled = np.empty((points, count))
    for point, k in np.ndindex(points, count):
        scaled[point, k] = cross[point, k] / modes.eigenvalues[k]
    seen = scaled @ np.ascontiguousarray(cross).T  # by soundings with no noise, at one depth

    # Going down, each point that has been passed is carried to the present depth by the ratios since the last point.
    passed = np.empty(points, np.int64)
    carried = np.empty((points, count))
    correlations = np.empty(points)
    since_last = np.ones(count)
    correlation_since_last = 1.0
    total = 0
    for t in range(depths):
        for point in range(points):
            if levels[point] != t:
                continue
            for index in range(total):
                correlations[index] *= correlation_since_last
                for k in range(count):
                    carried[index, k] *= since_last[k]
            since_last[:] = 1.0
            correlation_since_last = 1.0
            passed[total] = point
            carried[total] = scaled[point]
            correlations[total] = 1.0
            total += 1

            lost = carried[:total] @ (modes.noise * diagonal[t] * cross[point])
            for index in range(total):
                other = passed[index]
                forms[point, other] = forms[other, point] = correlations[index] * seen[point, other] - lost[index]
        correlation_since_last *= modes.rho
        for k in range(count):
            since_last[k] *= ratios[t, k]
