"""Instruments whose errors go together, as those of plates and extensometers in one column of soil do.

Where the errors of several series have one correlation matrix, each series can be filtered alone, and only the
innovations on one date are correlated (Harvey 1989, "seemingly unrelated time series equations"). That correlation is
added here as a Gaussian copula. With a correlation rho, n instruments that read the same count as
n / (1 + (n - 1) rho), or as somewhat more where the errors' sds depend on the unknowns too.
"""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.inference.drift.terms import Filtered, Groups, Sizes

_TINY = 1e-30  # keeps ln(1 + x) / x at its limit of 1 where x is zero


def log_copula(filtered: Filtered, sizes: Sizes, groups: Groups, correlation: Tensor) -> Tensor:
    """Each row's part of what the correlation adds to the log likelihood. It is zero in a group of one."""
    score = _normal_score((filtered.reading - filtered.mean) / filtered.sd, sizes.tail_weight)
    score *= 1 - filtered.anomaly  # a blunder is its instrument's own
    count = groups.end - groups.start
    score *= count > 1

    running = pt.cumsum(score[groups.order])
    first = groups.order[groups.start]
    group_sum = running[groups.end - 1] - running[groups.start] + score[first]

    common_variance = 1 + (count - 1) * correlation
    log_determinant = (count - 1) * pt.log1p(-correlation) + pt.log(common_variance)
    squares = score * (score - correlation * group_sum / common_variance) / (1 - correlation)
    return -0.5 * (log_determinant / count + squares - pt.sqr(score))


def _normal_score(student: Tensor, weight: Tensor) -> Tensor:
    """Wallace's (1959) approximation to the normal deviate with the same probability as a t."""
    stretch = weight * pt.sqr(student) + _TINY
    return student * pt.sqrt(pt.log1p(stretch) / stretch) * (8 + weight) / (8 + 3 * weight)
