"""Maximum-likelihood fits of the prior families to test results, and Anderson and Darling's statistic."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

from geobayes._utils.errors import InputError
from geobayes.priors.families import Gamma, Gumbel, LogNormal, Normal, Prior, ShiftedLogNormal, Weibull

_LOG_OFFSETS = np.linspace(-9, 4.5, 90)  # where a lower end is looked for: ln of sd below the least value


def anderson_darling(values: np.ndarray, prior: Prior) -> float:
    """A^2: the squared difference between the two CDFs, weighted towards the tails. Smaller is better."""
    frozen = prior.form().frozen()
    ordered = np.sort(values)
    logs = frozen.logcdf(ordered) + frozen.logsf(ordered[::-1])
    return float(-len(values) - np.mean((2 * np.arange(1, len(values) + 1) - 1) * logs))


def fits(values: np.ndarray) -> Iterator[Prior]:
    """Each family that can hold the values."""
    scale = float(abs(values).mean())  # SciPy's searches expect numbers near 1
    scaled = values / scale
    candidates: list[tuple[Any, Any, dict[str, int]]] = [(Normal, stats.norm, {}), (Gumbel, stats.gumbel_r, {})]
    if (values > 0).all():
        positive = ((LogNormal, stats.lognorm), (Gamma, stats.gamma), (Weibull, stats.weibull_min))
        candidates += [(family, peer, {"floc": 0}) for family, peer in positive]
    for family, peer, fixed in candidates:
        frozen = peer(*peer.fit(scaled, **fixed))
        try:
            yield family(mean=scale * frozen.mean(), sd=scale * frozen.std())
        except InputError:  # too narrow or too wide for the family
            continue
    lower = _threshold(values)
    if lower is not None:
        logs = np.log(values - lower)
        mean = math.exp(logs.mean() + logs.var() / 2)
        yield ShiftedLogNormal(mean=lower + mean, sd=mean * math.sqrt(math.expm1(logs.var())), lower=lower)


def _threshold(values: np.ndarray) -> float | None:
    """The three-parameter lognormal's lower end, at the likelihood's local maximum.

    The likelihood grows without bound as the end nears the least value, so that is not the maximum that is wanted.
    Values with no skew to the right have none.
    """

    def cost(log_offset: float) -> float:
        logs = np.log((values - values.min()) / values.std() + math.exp(log_offset))
        return float(logs.mean() + math.log(logs.std()))

    costs = np.array([cost(each) for each in _LOG_OFFSETS])
    dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
    if not len(dips):
        return None
    best = dips[costs[dips + 1].argmin()]
    log_offset = optimize.minimize_scalar(cost, bounds=_LOG_OFFSETS[[best, best + 2]]).x
    return float(values.min() - values.std() * math.exp(log_offset))
