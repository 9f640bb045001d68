"""Forecasts as equal mixtures of normals, one normal for each posterior draw.

Integrating the model error exactly, and not by one more random draw, leaves less Monte Carlo error in a band and
gives a small probability its value where counting would give zero.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from geobayes.inference.diagnostics import Row

_NARROWEST = 1e-9  # stands in for an sd of zero
_OUT_OF_REACH = 12  # sd of the forecast


def describe(means: np.ndarray, sds: np.ndarray) -> Row:
    """Mean, sd and the 5%, 50% and 95% quantiles of the mixture."""
    means, sds = means.ravel(), np.maximum(sds.ravel(), _NARROWEST)
    mean, sd = float(means.mean()), math.sqrt(means.var() + np.mean(sds**2))
    row = {"mean": mean, "sd": sd}
    for key, share in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        # Newton's method, falling back on bisection. Cantelli's inequality puts these quantiles within 4.4 sd.
        low, high, x = mean - 5 * sd, mean + 5 * sd, mean + ndtri(share) * sd
        for _ in range(60):
            scores = (x - means) / sds
            excess = ndtr(scores).mean() - share
            low, high = (low, x) if excess > 0 else (x, high)
            density = np.mean(np.exp(-0.5 * scores**2) / sds) / math.sqrt(2 * math.pi)
            newton = x - excess / density if density > 1e-200 else math.inf
            x = newton if low <= newton <= high else (low + high) / 2
            if abs(excess) < 5e-4 and x == newton:  # the step just taken squares this error
                break
        row[key] = float(x)
    return row


def exceedance(means: np.ndarray, sds: np.ndarray, limit: np.ndarray | float, error: bool = True) -> Row:
    """The probability `pf` of exceeding `limit`, its Monte Carlo standard error, and beta = -Phi^-1(pf)."""
    from arviz_stats.base import array_stats

    scores = (means - limit) / np.maximum(sds, _NARROWEST)
    above, below = (logsumexp(log_ndtr(side)) - math.log(scores.size) for side in (scores, -scores))
    chances = ndtr(scores)
    row = {
        "beta": float(-ndtri_exp(above) if above < below else ndtri_exp(below)),
        "pf": min(math.exp(above), 1.0),
        "pf_error": float(array_stats.mcse(chances, method="mean")) if error and np.ptp(chances) else 0.0,
    }
    # A small probability that rests on a few draws, or on none, while the limit is not out of all reach
    near = np.mean(limit - means) < _OUT_OF_REACH * math.sqrt(np.var(limit - means) + np.mean(sds**2))
    return row | ({"rough": True} if near and row["pf"] < 1e-3 and not 0 < row["pf_error"] < 0.1 * row["pf"] else {})
