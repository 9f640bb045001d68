"""Where chains start, and the first guess at the shape of their steps."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize

from geobayes._backend.calls import Call
from geobayes._backend.program import Program
from geobayes._utils.errors import InputError

_POOL = 4096  # draws from the prior
_CANDIDATES = 8  # for each chain; of a few only, so that chains start apart and R-hat can tell if they stay apart
_BULK = (0.05, 0.95)  # the prior's quantiles between which they start
_MIN_COVARIANCE_DRAWS = 5000
_COVARIANCE_DRAWS_PER_UNKNOWN = 20
_SEARCH_REACH = 8  # sd of the prior
_SEARCH_EVALUATIONS_PER_UNKNOWN = 80
_IMPOSSIBLE = 1e30  # the cost where the density is zero; the search cannot take infinity
_HESSIAN_STEP = 2e-3


def starting_points(program: Program, density: Call, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` points, each the likeliest of a few from the prior's bulk."""
    pool = program.prior_points(_POOL, rng)
    if pool is None:
        pool = program.initial_point() + rng.uniform(-1, 1, (_POOL, program.size))
    candidates = np.clip(pool[: _CANDIDATES * count], *np.quantile(pool, _BULK, axis=0))
    log_density = density(candidates).reshape(_CANDIDATES, count)
    if np.isfinite(log_density).any(axis=0).all():
        by_chain = candidates.reshape(_CANDIDATES, count, program.size)
        return by_chain[log_density.argmax(axis=0), np.arange(count)]
    possible = pool[np.isfinite(density(pool))]
    if not len(possible):
        raise InputError("the model gives these readings no probability anywhere in its prior; check their units")
    return np.resize(possible, (count, program.size))


def prior_covariance(program: Program, rng: np.random.Generator) -> np.ndarray | None:
    """In the unconstrained space: exact for a case, and estimated for any other model. None for an improper prior."""
    if program.is_standard:
        return np.eye(program.size)
    count = max(_MIN_COVARIANCE_DRAWS, _COVARIANCE_DRAWS_PER_UNKNOWN * program.size)
    points = program.prior_points(count, rng)
    return None if points is None else np.atleast_2d(np.cov(points, rowvar=False))


def peak(density: Call, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best mode that searches from `starts` reach, and Laplace's covariance there. The prior is standard normal."""

    def cost(point: np.ndarray) -> float:
        return min(-float(density(point[None])[0]), _IMPOSSIBLE)

    size = starts.shape[1]
    bounds = [(-_SEARCH_REACH, _SEARCH_REACH)] * size
    options = {"eps": 1e-6, "maxfun": _SEARCH_EVALUATIONS_PER_UNKNOWN * size, "ftol": 1e-7}
    searches = [minimize(cost, start, method="L-BFGS-B", bounds=bounds, options=options) for start in starts]
    mode = min(searches, key=lambda search: search.fun).x

    curvatures, axes = np.linalg.eigh(np.nan_to_num(_cost_hessian(density, mode), posinf=0, neginf=0))
    # No direction is taken to be wider than the prior.
    return mode, axes / np.maximum(curvatures, 1.0) @ axes.T


def _cost_hessian(density: Call, point: np.ndarray) -> np.ndarray:
    """Of minus the log density, by central differences."""
    size = len(point)
    steps = _HESSIAN_STEP * np.eye(size)
    hessian = np.zeros((size, size))
    for i, j in combinations_with_replacement(range(size), 2):
        corners = np.array([steps[i] + steps[j], -steps[i] - steps[j], steps[i] - steps[j], steps[j] - steps[i]])
        hessian[i, j] = hessian[j, i] = density(point + corners) @ [-1, -1, 1, 1] / (4 * _HESSIAN_STEP**2)
    return hessian
