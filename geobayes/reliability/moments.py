"""Rosenblueth's point estimates, and what a small sample of tests leaves open in them (Luo 2011, chapter V)."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from pytensor.graph import ancestors
from scipy.special import ndtr

from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.priors.correlation import moments_of
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, opened
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of
from geobayes.reliability.settings import Bootstrap

MOST_INPUTS = 16
MOST_POINTS = 20_000_000


@dataclass(frozen=True)
class _Estimates:
    """For each set of moments: the response's mean and sd, and beta. `held` is the share of points out of range."""

    mean: np.ndarray
    sd: np.ndarray
    beta: np.ndarray
    evaluations: int
    held: float


def _moments(problem: Problem) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The inputs that bear on the limit, with their means and their covariance."""
    inputs = [problem.model[name] for name in problem.variables]
    used = set(ancestors(problem.graphs.values(), blockers=inputs))
    names = [name for name in problem.variables if problem.model[name] in used]
    if problem.joint and (fields := [name for name in names if name in problem.joint.fields]):
        raise InputError(f"point estimates take single numbers, but {fields[0]} is a random field")
    if vectors := [name for name in names if problem.model[name].ndim]:
        raise InputError(f"point estimates take single numbers, but {vectors[0]} is a vector")
    if len(names) > MOST_INPUTS:
        raise InputError(f"point estimates take 2^n evaluations, so at most {MOST_INPUTS} inputs, not {len(names)}")
    mean, covariance = np.zeros(len(names)), np.eye(len(names))  # what has no prior of its own is standard normal
    if problem.posterior is not None:
        known = [name for name in names if name in problem.posterior]
        draws = np.array([problem.posterior[name].values.ravel() for name in known])
        own = (draws.mean(axis=1), np.cov(draws)) if known else None
    elif joint := problem.joint:
        known = [name for name in names if name in joint.marginals]
        own = moments_of(joint.marginals, joint.cholesky, known)
    else:
        own = None
    if own:
        rows = [names.index(name) for name in known]
        mean[rows], covariance[np.ix_(rows, rows)] = own
    return names, mean, covariance


def _estimate(problem: Problem, names: list[str], means: np.ndarray, covariances: np.ndarray) -> _Estimates:
    """Luo's Eqs. 5.6-5.11, for each row of `means` and matrix of `covariances`."""
    signs = np.array(list(product((1.0, -1.0), repeat=len(names))))
    if len(signs) * len(means) > MOST_POINTS:
        raise InputError(f"{len(means)} resamples of {len(signs)} points each are too many; lower resamples")
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = np.triu(covariances / np.maximum(sds[:, :, None] * sds[:, None], 1e-300), 1)
    weights = (1 + np.einsum("pi,sij,pj->sp", signs, correlations, signs, optimize=True)) / len(signs)
    points = means[:, None] + sds[:, None] * signs
    measures = problem.joint.measures if problem.joint else {}
    ranges = np.array([measures[name].inside() if name in measures else (-np.inf, np.inf) for name in names])
    inside = np.clip(points, *ranges.reshape(-1, 2).T)

    values = problem.physical(names).evaluate(inside, np.zeros((*inside.shape[:2], 0)))
    response = values["limit_response"]
    margin = (values["limit_threshold"] - response) * (1 if problem.maximum else -1)

    def moments(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = (weights * numbers).sum(axis=1)
        return mean, np.sqrt((weights * (numbers - mean[:, None]) ** 2).sum(axis=1))

    corners = margin.reshape(len(means), *[2] * len(names))
    matters = [np.ptp(corners, axis=axis + 1).any() for axis in range(len(names))]
    with np.errstate(all="ignore"):
        beta = np.divide(*moments(margin))
        return _Estimates(
            *moments(response), beta, margin.size, float((inside != points)[..., matters].any(axis=2).mean())
        )


def _result(problem: Problem, method: str, found: _Estimates) -> Reliability:
    """From one set of moments, its beta. From many, the mean Pf, its sd and the central 95%."""
    if not np.isfinite(found.beta).all():
        raise ConvergenceError(
            f"point estimates give the limit {problem.name!r} no variance: it is flat or not a number one sd from the "
            "means, or strong correlations make weights negative. Use another method",
            Reliability(problem.name, method, np.nan, found.evaluations, converged=False),
        )
    held = (
        f"For the limit {problem.name!r}, {found.held:.0%} of the points of {method.replace('_', ' ')} lay outside an "
        "input's range, and were moved to its end.",
    ) * (found.held > 0.01)
    result = Reliability(problem.name, method, float(found.beta[0]), found.evaluations, warnings=held)
    if len(found.beta) == 1:
        return replace(result, details={"mean": float(found.mean[0]), "sd": float(found.sd[0])})
    chances = ndtr(-found.beta)
    low, high = np.quantile(chances, [0.025, 0.975]).tolist()
    return replace(result, beta=beta_of(chances.mean()), pf_error=float(chances.std(ddof=1)), interval=(low, high))


def point_estimates(problem: Problem) -> Reliability:
    """Each input at its mean plus and minus one sd. Pf takes the margin to be normal."""
    names, mean, covariance = _moments(problem)
    return _result(problem, "point_estimates", _estimate(problem, names, mean[None], covariance[None]))


def bootstrap(problem: Problem, settings: Bootstrap, seed: int) -> Reliability:
    """The tests' moments take the place of the priors'. Whole tests are resampled, which keeps their correlation.

    The Bayesian answer draws the moments from the posterior of a multivariate normal under Jeffreys's prior.
    """
    from scipy.stats import invwishart

    if problem.posterior is not None:
        raise InputError("the bootstrap judges a design from its tests, and takes no readings")
    names, mean, covariance = _moments(problem)
    tested, tests, notes = _read_tests(problem, settings, names)
    rng, (count, width), rows = np.random.default_rng(seed), tests.shape, [names.index(name) for name in tested]

    def estimate(method: str, means: np.ndarray, covariances: np.ndarray) -> Reliability:
        every_mean, every_covariance = np.tile(mean, (len(means), 1)), np.tile(covariance, (len(means), 1, 1))
        every_covariance[:, rows], every_covariance[:, :, rows], every_mean[:, rows] = 0, 0, means
        every_covariance[:, *np.ix_(rows, rows)] = covariances
        return _result(problem, method, _estimate(problem, names, every_mean, every_covariance))

    def of_samples(method: str, samples: np.ndarray) -> Reliability:
        gaps = samples - samples.mean(axis=1, keepdims=True)
        return estimate(method, samples.mean(axis=1), gaps.transpose(0, 2, 1) @ gaps / (count - 1))

    scatter = np.atleast_2d(np.cov(tests, rowvar=False)) * (count - 1)
    spreads = invwishart(count - 1, scatter).rvs(settings.resamples, rng).reshape(-1, width, width)
    shifts = (np.linalg.cholesky(spreads / count) @ rng.standard_normal((settings.resamples, width, 1)))[..., 0]
    bayesian = estimate("bayesian", tests.mean(axis=0) + shifts, spreads)

    picks = rng.integers(count, size=(2 * settings.resamples, count))
    picks = picks[np.ptp(tests[picks], axis=1).any(axis=1)][: settings.resamples]  # one test over and over has no sd
    resampled, plain = of_samples("bootstrap", tests[picks]), of_samples("point_estimates", tests[None])
    details = {"tests": count, "point_estimate": plain.pf, **plain.details}
    return replace(resampled, details=details, bayesian=bayesian, warnings=(*notes, *resampled.warnings))


def _read_tests(problem: Problem, settings: Bootstrap, names: list[str]) -> tuple[list[str], np.ndarray, list[str]]:
    measures = {
        name: problem.joint.measures[name] for name in names if problem.joint and name in problem.joint.measures
    }
    columns = [Column(name, measure.unit, (words(name),)) for name, measure in measures.items()]
    source = opened(settings.tests)
    table = read_table(source, [*columns, Column("test", synonyms=("test no", "no", "id", "sample"), holds="label")])
    tested = [name for name in measures if name in table.columns]
    if not tested:
        cause = f"no column of the tests names an input with a prior; choose from {', '.join(measures)}"
        raise InputError(cause, file=table.source, place="header")
    tests = np.array([table.columns[name] for name in tested], dtype=float).T
    for row, index in np.ndindex(tests.shape):
        name, value = tested[index], tests[row, index]
        if np.isnan(value):
            raise table.error(row, f"has no {name}; tests are resampled whole, so complete this one or take it out")
        if not measures[name].lower <= value <= measures[name].upper:
            raise table.error(row, f"{name} is {value:g}, but {measures[name].rule()}")
    if len(tests) < len(tested) + 3:
        raise InputError(f"needs at least {len(tested) + 3} tests, but has {len(tests)}", file=table.source)
    if not np.ptp(tests, axis=0).all() or np.linalg.det(np.atleast_2d(np.corrcoef(tests, rowvar=False))) < 1e-9:
        raise InputError("a column of the tests is constant, or follows from the others", file=table.source)
    return tested, tests, table.notes
