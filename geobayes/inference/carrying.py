"""Carrying an earlier fit's draws over to a posterior that differs only a little, as after one more reading.

Each chain's draws are weighted by the ratio of the two densities, resampled in their order, and then moved by a few
Metropolis-Hastings steps (Gilks & Berzuini 2001). The chains stay apart, so the usual diagnostics judge the result.
"""

from typing import NamedTuple

import numpy as np

from geobayes._backend.calls import Call
from geobayes._backend.program import Values
from geobayes.inference import metropolis
from geobayes.inference.settings import MAX_FOR_MIXTURE, Metropolis

MIN_EFFECTIVE_SHARE = 0.5  # of each chain's weighted draws; with less, the posterior has moved too far


class EarlierDraws(NamedTuple):
    """`points` (chain, draw, unknown) of a fit that converged, and the log density that it gave each."""

    points: np.ndarray
    log_density: np.ndarray


def carried_over(
    density: Call, earlier: EarlierDraws, settings: Metropolis, rng: np.random.Generator
) -> tuple[np.ndarray, Values] | None:
    """Points and statistics as `metropolis.sample` gives for `sized` settings; or None, if a fresh fit is needed."""
    chains, draws, size = earlier.points.shape
    if settings.proposal != "adaptive" or chains != settings.chains or size > MAX_FOR_MIXTURE:
        return None
    log_weights = density(earlier.points.reshape(-1, size)).reshape(chains, draws) - earlier.log_density
    if not np.isfinite(log_weights).all():
        return None
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    effective_draws = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    if effective_draws.min() < MIN_EFFECTIVE_SHARE * draws:
        return None

    resampled = []
    for points, cumulative in zip(earlier.points, weights.cumsum(axis=1), strict=True):
        evenly = (np.arange(settings.draws) + rng.random()) / settings.draws
        resampled.append(points[np.searchsorted(cumulative, evenly * cumulative[-1])])
    return metropolis.moved(density, np.array(resampled), settings.thin or 1, rng)
