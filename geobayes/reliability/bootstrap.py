"""What a small sample of tests leaves open in the point estimates (Luo 2011, chapter V)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import invwishart

from geobayes._utils.errors import InputError
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, opened
from geobayes.records.notices import Notice
from geobayes.reliability.moments import Moments, estimate, input_moments
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Bootstrap

_SPARE_TESTS = 3  # beyond one for each input, for the covariance's posterior to have a mean
_SINGULAR = 1e-9  # the determinant of the tests' correlation matrix
_LABEL = Column("test", synonyms=("test no", "no", "id", "sample"), holds="label")


class _Tests(NamedTuple):
    """`results` is (test, input), for the inputs `names`."""

    names: list[str]
    results: np.ndarray
    notices: list[Notice]


def bootstrap(problem: Problem, settings: Bootstrap, seed: int) -> Reliability:
    """The tests' moments take the place of the priors'. The Bayesian answer stands beside the bootstrap's."""
    if problem.posterior is not None:
        raise InputError("the bootstrap judges a design from its tests, and takes no readings")
    of_priors = input_moments(problem)
    tests = _read_tests(problem, settings, of_priors.names)
    rng = np.random.default_rng(seed)

    def with_tests(method: str, tested: Moments) -> Reliability:
        return estimate(problem, method, _merged(of_priors, tested))

    bayesian = with_tests("bayesian", _posterior_moments(tests, settings.resamples, rng))
    resampled = with_tests("bootstrap", _sample_moments(tests.names, _resamples(tests, settings.resamples, rng)))
    plain = with_tests("point_estimates", _sample_moments(tests.names, tests.results[None]))
    details = {"tests": len(tests.results), "point_estimate": plain.pf, **plain.details}
    return replace(resampled, details=details, bayesian=bayesian, notices=(*tests.notices, *resampled.notices))


def _posterior_moments(tests: _Tests, draws: int, rng: np.random.Generator) -> Moments:
    """Of a multivariate normal under Jeffreys's prior: the covariance is inverse Wishart, and the mean then normal."""
    count, size = tests.results.shape
    scatter = np.atleast_2d(np.cov(tests.results, rowvar=False)) * (count - 1)
    covariances = invwishart(count - 1, scatter).rvs(draws, rng).reshape(-1, size, size)
    shifts = (np.linalg.cholesky(covariances / count) @ rng.standard_normal((draws, size, 1)))[..., 0]
    return Moments(tests.names, tests.results.mean(axis=0) + shifts, covariances)


def _resamples(tests: _Tests, wanted: int, rng: np.random.Generator) -> np.ndarray:
    """Of whole tests, which keeps their correlation. One test over and over has no sd, and is drawn again."""
    count = len(tests.results)
    samples = tests.results[rng.integers(count, size=(2 * wanted, count))]
    return samples[np.ptp(samples, axis=1).any(axis=1)][:wanted]


def _sample_moments(names: list[str], samples: np.ndarray) -> Moments:
    """Of `samples` (set, test, input)."""
    deviations = samples - samples.mean(axis=1, keepdims=True)
    return Moments(names, samples.mean(axis=1), deviations.transpose(0, 2, 1) @ deviations / (samples.shape[1] - 1))


def _merged(of_priors: Moments, tested: Moments) -> Moments:
    """Tested inputs are taken to be independent of the others."""
    rows = [of_priors.names.index(name) for name in tested.names]
    means = np.repeat(of_priors.means, len(tested.means), axis=0)
    covariances = np.repeat(of_priors.covariances, len(tested.means), axis=0)
    means[:, rows] = tested.means
    covariances[:, rows] = 0
    covariances[:, :, rows] = 0
    covariances[:, *np.ix_(rows, rows)] = tested.covariances
    return Moments(of_priors.names, means, covariances)


def _read_tests(problem: Problem, settings: Bootstrap, names: list[str]) -> _Tests:
    with_prior = problem.joint.measures if problem.joint else {}
    measures = {name: with_prior[name] for name in names if name in with_prior}
    columns = [Column(name, measure.unit, (words(name),)) for name, measure in measures.items()]
    table = read_table(opened(settings.tests), [*columns, _LABEL])
    tested = [name for name in measures if name in table.columns]
    if not tested:
        cause = f"no column of the tests names an input with a prior; choose from {', '.join(measures)}"
        raise InputError(cause, file=table.source, place="header")

    results = np.array([table.columns[name] for name in tested], dtype=float).T
    for row, test in enumerate(results):
        for name, value in zip(tested, test, strict=True):
            if np.isnan(value):
                raise table.error(row, f"has no {name}; tests are resampled whole, so complete this one or take it out")
            if not measures[name].lower <= value <= measures[name].upper:
                raise table.error(row, f"{name} is {value:g}, but {measures[name].rule()}")
    needed = len(tested) + _SPARE_TESTS
    if len(results) < needed:
        raise InputError(f"needs at least {needed} tests, but has {len(results)}", file=table.source)
    all_vary = np.ptp(results, axis=0).all()
    if not all_vary or np.linalg.det(np.atleast_2d(np.corrcoef(results, rowvar=False))) < _SINGULAR:
        raise InputError("a column of the tests is constant, or follows from the others", file=table.source)
    return _Tests(tested, results, table.notices)
