"""Rosenblueth's point estimates (Luo 2011, Eqs. 5.6-5.11).

Each input is put at its mean plus and minus one sd. The point with the signs s has the weight
(1 + sum over i < j of s_i s_j rho_ij) / 2^n, and beta is the margin's mean over its sd.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.priors.correlation import moments_of
from geobayes.records.notices import Code, Notice
from geobayes.reliability.problem import RESPONSE, THRESHOLD, Problem
from geobayes.reliability.result import Reliability, beta_of

MAX_INPUTS = 16
MAX_POINTS = 20_000_000
_MAX_MOVED = 0.01  # the share of the points that may lie outside an input's range without a warning


class Moments(NamedTuple):
    """Of the inputs `names`. There may be several sets, so `means` is (set, input)."""

    names: list[str]
    means: np.ndarray
    covariances: np.ndarray


def point_estimates(problem: Problem) -> Reliability:
    """Pf takes the margin to be normal."""
    return estimate(problem, "point_estimates", input_moments(problem))


def input_moments(problem: Problem) -> Moments:
    """One set, for the inputs that bear on the limit. What has no prior of its own is standard normal."""
    names = problem.bearing_on_limit()
    _check_single_numbers(problem, names)
    means = np.zeros(len(names))
    covariance = np.eye(len(names))
    if problem.posterior is not None:
        rows = [row for row, name in enumerate(names) if name in problem.posterior]
        if rows:
            draws = np.array([problem.posterior[names[row]].values.ravel() for row in rows])
            means[rows] = draws.mean(axis=1)
            covariance[np.ix_(rows, rows)] = np.cov(draws)
    elif problem.joint:
        marginals = problem.joint.marginals
        rows = [row for row, name in enumerate(names) if name in marginals]
        own = [names[row] for row in rows]
        means[rows], covariance[np.ix_(rows, rows)] = moments_of(marginals, problem.joint.cholesky, own)
    return Moments(names, means[None], covariance[None])


def estimate(problem: Problem, method: str, moments: Moments) -> Reliability:
    """From one set of moments, its beta. From many, the mean Pf, its sd and the central 95%."""
    points, weights = _points_and_weights(moments)
    measures = problem.joint.measures if problem.joint else {}
    ranges = [measures[name].inside() if name in measures else (-np.inf, np.inf) for name in moments.names]
    within_range = np.clip(points, *np.reshape(ranges, (-1, 2)).T)
    values = problem.physical(moments.names).evaluate(within_range)
    margins = (values[THRESHOLD] - values[RESPONSE]) * (1 if problem.maximum else -1)
    with np.errstate(all="ignore"):
        betas = np.divide(*_mean_and_sd(margins, weights))
        response_means, response_sds = _mean_and_sd(values[RESPONSE], weights)
    if not np.isfinite(betas).all():
        raise ConvergenceError(
            f"point estimates give the limit {problem.name!r} no variance: it is flat or not a number one sd from the "
            "means, or strong correlations make weights negative. Use another method",
            Reliability(problem.name, method, np.nan, margins.size, converged=False),
        )

    notices = _moved_points(problem.name, method, within_range != points, margins)
    result = Reliability(problem.name, method, float(betas[0]), margins.size, notices=notices)
    if len(betas) == 1:
        return replace(result, details={"mean": float(response_means[0]), "sd": float(response_sds[0])})
    chances = ndtr(-betas)
    low, high = np.quantile(chances, [0.025, 0.975]).tolist()
    return replace(result, beta=beta_of(chances.mean()), pf_error=float(chances.std(ddof=1)), interval=(low, high))


def _check_single_numbers(problem: Problem, names: list[str]) -> None:
    fields = [name for name in names if problem.joint and name in problem.joint.fields]
    if fields:
        raise InputError(f"point estimates take single numbers, but {fields[0]} is a random field")
    vectors = [name for name in names if problem.model[name].ndim]
    if vectors:
        raise InputError(f"point estimates take single numbers, but {vectors[0]} is a vector")
    if len(names) > MAX_INPUTS:
        raise InputError(f"point estimates take 2^n evaluations, so at most {MAX_INPUTS} inputs, not {len(names)}")


def _points_and_weights(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """(set, point, input) and (set, point)."""
    signs = np.array(list(product((1.0, -1.0), repeat=len(moments.names))))
    if len(signs) * len(moments.means) > MAX_POINTS:
        raise InputError(f"{len(moments.means)} resamples of {len(signs)} points each are too many; lower resamples")
    sds = np.sqrt(np.diagonal(moments.covariances, axis1=1, axis2=2))
    correlations = np.triu(moments.covariances / np.maximum(sds[:, :, None] * sds[:, None], 1e-300), 1)
    weights = (1 + np.einsum("pi,sij,pj->sp", signs, correlations, signs, optimize=True)) / len(signs)
    return moments.means[:, None] + sds[:, None] * signs, weights


def _mean_and_sd(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = (weights * values).sum(axis=1)
    return mean, np.sqrt((weights * (values - mean[:, None]) ** 2).sum(axis=1))


def _moved_points(name: str, method: str, is_moved: np.ndarray, margins: np.ndarray) -> tuple[Notice, ...]:
    """Only inputs that change the margin count."""
    size = is_moved.shape[-1]
    by_sign = margins.reshape(len(margins), *[2] * size)
    matters = [np.ptp(by_sign, axis=axis + 1).any() for axis in range(size)]
    share = float(is_moved[..., matters].any(axis=2).mean())
    if share <= _MAX_MOVED:
        return ()
    text = (
        f"For the limit {name!r}, {share:.0%} of the points of {method.replace('_', ' ')} lay outside an input's "
        "range, and were moved to its end."
    )
    return (Notice(Code.METHOD_UNSUITED, text),)
