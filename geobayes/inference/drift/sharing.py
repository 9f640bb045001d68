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
    count = groups.end - groups.start
    score = normal_score(filtered.reading, filtered.mean, filtered.sd, filtered.anomaly, sizes) * (count > 1)
    group_sum = _group_sums(score, groups)

    common_variance = 1 + (count - 1) * correlation
    log_determinant = (count - 1) * pt.log1p(-correlation) + pt.log(common_variance)
    squares = score * (score - correlation * group_sum / common_variance) / (1 - correlation)
    return -0.5 * (log_determinant / count + squares - pt.sqr(score))


def given_the_others(score: Tensor, groups: Groups, correlation: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the variance of each row's score, given those of the rest of its group."""
    others = groups.end - groups.start - 1
    weight = correlation / (1 + (others - 1) * correlation)
    return weight * (_group_sums(score, groups) - score), 1 - weight * others * correlation


def log_copula_of_one(score: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    """What one row adds to the log copula of the rest of its group, with the moments from `given_the_others`."""
    return -0.5 * (pt.log(variance) + pt.sqr(score - mean) / variance - pt.sqr(score))


def normal_score(reading: Tensor, mean: Tensor, sd: Tensor, anomaly: Tensor, sizes: Sizes) -> Tensor:
    """By Wallace's (1959) approximation to the normal deviate with the same probability as a t."""
    student = (reading - mean) / sd
    weight = sizes.tail_weight
    stretch = weight * pt.sqr(student) + _TINY
    score = student * pt.sqrt(pt.log1p(stretch) / stretch) * (8 + weight) / (8 + 3 * weight)
    return score * (1 - anomaly)  # a blunder is its instrument's own


def _group_sums(values: Tensor, groups: Groups) -> Tensor:
    running = pt.cumsum(values[groups.order])
    first = groups.order[groups.start]
    return running[groups.end - 1] - running[groups.start] + values[first]
