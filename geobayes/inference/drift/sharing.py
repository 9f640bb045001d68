"""Instruments whose errors go together, as those of plates and extensometers in one column of soil do.

Where the errors of several series have one correlation matrix, each series can be filtered alone, and only the
innovations on one date are correlated (Harvey 1989, "seemingly unrelated time series equations"). That correlation is
added here as a Gaussian copula. With a correlation rho, n instruments that read the same count as
n / (1 + (n - 1) rho), or as somewhat more where the errors' sds depend on the unknowns too.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.inference.drift.terms import Filtered, Sizes


class Groups(NamedTuple):
    """With the rows put in `order`, each row's group runs from its `start` to before its `end`."""

    order: Any
    start: Any
    end: Any

    @classmethod
    def of(cls, labels: Sequence[Hashable]) -> "Groups":
        """Rows with equal labels make a group."""
        numbers: dict[Hashable, int] = {}
        group = np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=int)
        order = np.argsort(group, kind="stable")
        return cls(order, np.searchsorted(group[order], group), np.searchsorted(group[order], group, side="right"))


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
    stretch = weight * pt.sqr(student) + 1e-30
    return student * pt.sqrt(pt.log1p(stretch) / stretch) * (8 + weight) / (8 + 3 * weight)
