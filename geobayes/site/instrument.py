"""The work on one plate or inclinometer, and the little of it that a site keeps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geobayes._utils.arrays import ceil_div
from geobayes._utils.errors import GeobayesError
from geobayes._utils.store import pack, unpack
from geobayes.cases.analysis import Expectation, analysis_of
from geobayes.cases.excavation.analysis import ExcavationAnalysis
from geobayes.cases.settlement.analysis import SettlementAnalysis
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.records import SettlementDetails
from geobayes.cases.updating import fit_once
from geobayes.inference import mixture
from geobayes.inference.carrying import EarlierDraws
from geobayes.inference.settings import Sampler
from geobayes.records.readings import Readings
from geobayes.site.readings import SiteCase
from geobayes.site.results import PlaceResult, ReadingCheck, ScoreDraws

KEPT_DRAWS = 250  # of each chain
MAX_CHECKED = 30  # of the latest readings
MIN_EARLIER = 2  # fitted readings, for a band to mean something
HINDCAST_FROM = 0.6  # the share of a plate's record from which its last reading is forecast, for the report
_RESAMPLED = 500
_MAX_SCORE = 99


def fit_instrument(
    case: SiteCase, sampler: Sampler, seed: int, readings: Readings[Any], earlier: ScoreDraws | None = None
) -> PlaceResult:
    try:
        fit = fit_once(case, readings, sampler, seed, sweeps=False, for_user=False, earlier=_unpacked(earlier))
    except GeobayesError as error:
        return PlaceResult(error=str(error))
    analysis = analysis_of(case)
    assert isinstance(analysis, SettlementAnalysis | ExcavationAnalysis)
    scores = analysis.normal_scores(fit.posterior, readings)
    expectations = analysis.expectations(scores, readings)[MIN_EARLIER:] if readings.rows else []
    result = PlaceResult(
        converged=fit.converged,
        notices=fit.notices,
        forecasts=fit.forecasts,
        limits=fit.limits,
        scores=_score_draws(scores, fit.trace["sample_stats"].get("lp")),
    )
    if isinstance(analysis, ExcavationAnalysis):
        return replace(result, checks=_checks(expectations[-1:]))  # only of the last are all other readings earlier

    hindcasts = []
    if readings.context.borrowed is None:
        every = analysis.hindcasts(readings, [HINDCAST_FROM], sampler, seed)
        hindcasts = [each for each in every if each.forecast.instrument == analysis.case.surface().name][-1:]
    assert isinstance(fit.details, SettlementDetails)
    return replace(
        result,
        checks=_checks(expectations),
        curves=fit.details.curves,
        ready=LoadHistory(analysis.case, readings).ready(),
        rests_on_priors=bool(fit.details.rests_on_priors),
        hindcasts=hindcasts,
    )


def _unpacked(earlier: ScoreDraws | None) -> EarlierDraws | None:
    if earlier is None or earlier.log_density is None:
        return None
    return EarlierDraws(unpack(earlier.packed), unpack(earlier.log_density))


def _score_draws(scores: np.ndarray, log_density: Any) -> ScoreDraws:
    """Draws of a prior have no `log_density`."""
    chains, draws, size = scores.shape
    flat = scores.reshape(chains * draws, size)
    covariance = np.atleast_2d(np.cov(flat, rowvar=False))
    kept = slice(None, None, ceil_div(draws, KEPT_DRAWS))
    kept_density = None if log_density is None else pack(log_density.values[:, kept])
    return ScoreDraws(flat.mean(axis=0).tolist(), covariance.tolist(), pack(scores[:, kept]), kept_density)


def _checks(expectations: Sequence[Expectation]) -> list[ReadingCheck]:
    """The draws have seen every reading, so each is weighted by one over its likelihood of this one and the later."""
    checks = []
    log_weights = np.zeros(1)
    for expected in expectations[::-1][:MAX_CHECKED]:
        log_weights = log_weights - expected.log_likelihoods
        picks = _resampled(log_weights)
        means = expected.means[picks]
        sds = expected.sds[picks]
        reading = expected.reading
        score = float(np.clip(mixture.normal_score(reading.value, means, sds), -_MAX_SCORE, _MAX_SCORE))
        checks.append(ReadingCheck(reading.at, reading.value, reading.unit, mixture.describe(means, sds), score))
    return checks[::-1]


def _resampled(log_weights: np.ndarray) -> np.ndarray:
    """Indices, by systematic resampling. The weights are capped, after Ionides (2008)."""
    weights = np.exp(log_weights - log_weights.max())
    cumulative = np.cumsum(np.minimum(weights, weights.mean() * np.sqrt(len(weights))))
    return np.searchsorted(cumulative, (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED * cumulative[-1])
