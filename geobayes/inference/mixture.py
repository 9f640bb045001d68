"""Forecasts as equal mixtures of normals, one normal for each posterior draw.

Integrating the model error exactly, and not by one more random draw, leaves less Monte Carlo error in a band and
gives a small probability its value where counting would give zero.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from geobayes.records.forecasts import BAND_QUANTILES, Band
from geobayes.records.limits import Probability

_MIN_SD = 1e-9  # stands in for an sd of zero
_BRACKET = 5  # sd either side of the mean; Cantelli's inequality puts a band's quantiles within 4.4
_MAX_ITERATIONS = 60
_TOLERANCE = 5e-4  # in probability, before the last Newton step, which squares it
_MIN_DENSITY = 1e-200  # below this, Newton's step would overflow
_OUT_OF_REACH = 12  # sd of the forecast; a limit so far off needs no closer look
SMALL_PROBABILITY = 1e-3  # a few thousand draws say little below this
_MAX_RELATIVE_ERROR = 0.1


def describe(means: np.ndarray, sds: np.ndarray) -> Band:
    """The band of the mixture whose normals have these `means` and `sds`."""
    means = means.ravel()
    sds = np.maximum(sds.ravel(), _MIN_SD)
    mean = float(means.mean())
    sd = math.sqrt(means.var() + np.mean(sds**2))
    q05, q50, q95 = (_quantile(means, sds, share, mean, sd) for share in BAND_QUANTILES)
    return Band(mean, sd, q05, q50, q95)


def _quantile(means: np.ndarray, sds: np.ndarray, share: float, mean: float, sd: float) -> float:
    """Solve mean(Phi((x - means) / sds)) = share by Newton's method, falling back on bisection."""
    low = mean - _BRACKET * sd
    high = mean + _BRACKET * sd
    x = mean + ndtri(share) * sd
    for _ in range(_MAX_ITERATIONS):
        scores = (x - means) / sds
        excess = ndtr(scores).mean() - share
        if excess > 0:
            high = x
        else:
            low = x
        density = np.mean(np.exp(-0.5 * scores**2) / sds) / math.sqrt(2 * math.pi)
        newton = x - excess / density if density > _MIN_DENSITY else math.inf
        x = newton if low <= newton <= high else (low + high) / 2
        if abs(excess) < _TOLERANCE and x == newton:
            break
    return float(x)


def exceedance(means: np.ndarray, sds: np.ndarray, limit: np.ndarray | float, with_error: bool = True) -> Probability:
    """pf = mean(Phi((means - limit) / sds)), with its Monte Carlo standard error."""
    from arviz_stats.base import array_stats

    scores = (means - limit) / np.maximum(sds, _MIN_SD)
    log_pf, beta = _log_pf_and_beta(scores)
    pf = min(math.exp(log_pf), 1.0)
    chances = ndtr(scores)
    pf_error = float(array_stats.mcse(chances, method="mean")) if with_error and np.ptp(chances) else 0.0

    is_within_reach = np.mean(limit - means) < _OUT_OF_REACH * math.sqrt(np.var(limit - means) + np.mean(sds**2))
    rests_on_few_draws = pf < SMALL_PROBABILITY and not 0 < pf_error < _MAX_RELATIVE_ERROR * pf
    return Probability(beta, pf, pf_error, rough=bool(is_within_reach and rests_on_few_draws))


def normal_score(value: float, means: np.ndarray, sds: np.ndarray) -> float:
    """Phi^-1 of the mixture's probability below `value`."""
    return -_log_pf_and_beta((value - means) / sds)[1]


def _log_pf_and_beta(scores: np.ndarray) -> tuple[float, float]:
    """For pf = mean(Phi(scores)). Beta is taken from the smaller tail, so that it keeps its digits on both sides."""
    log_pf = logsumexp(log_ndtr(scores)) - math.log(scores.size)
    log_safe = logsumexp(log_ndtr(-scores)) - math.log(scores.size)
    return log_pf, float(-ndtri_exp(log_pf) if log_pf < log_safe else ndtri_exp(log_safe))
