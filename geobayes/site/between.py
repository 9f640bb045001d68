"""Forecasts where there is no plate, and the difference between two places."""

import math
from typing import NamedTuple

import numpy as np

from geobayes._backend.program import Program
from geobayes._utils import units
from geobayes.cases import days
from geobayes.cases.analysis import DIFFERENTIAL_STREAM, POINT_STREAM, analysis_of
from geobayes.cases.settlement.analysis import SettlementAnalysis
from geobayes.cases.settlement.decisions import forecast_future
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.records import SettlementReadings
from geobayes.cases.settlement.spec import RESIDUAL, SETTLEMENT, ULTIMATE, SettlementCase
from geobayes.cases.site_spec import Differential
from geobayes.inference.diagnostics import describe
from geobayes.inference.drift.ahead import Scores
from geobayes.records.limits import OWN_DRAWS
from geobayes.records.readings import tidied
from geobayes.site.pooling import Normal
from geobayes.site.results import DifferentialResult, PlaceResult

SHAPE = (4, 250)  # chains and draws
DRAWS = math.prod(SHAPE)
_REPEATS = 100  # of the model error, for each draw
_DAYS_ON_THE_WAY = 25  # in long steps the drift would last too long, and the band be wider than the plate's own


class PlacePair(NamedTuple):
    """As in `tasks.DifferentialTask`."""

    readings: list[SettlementReadings]
    draws: list[np.ndarray | None]
    joint: Normal | None
    correlation: float


def forecast_point(case: SettlementCase, seed: int, readings: SettlementReadings, scores: Normal) -> PlaceResult:
    draws = np.random.default_rng([seed, POINT_STREAM]).multivariate_normal(*scores, SHAPE)
    load = LoadHistory(case, readings)
    future = forecast_future(_forecasting(load), draws, load)
    return PlaceResult(forecasts=future.forecasts, limits=future.limits, curves=future.curves, ready=load.ready())


def differential(case: SettlementCase, seed: int, asked: Differential, pair: PlacePair) -> DifferentialResult:
    rng = np.random.default_rng([seed, DIFFERENTIAL_STREAM])
    loads = [LoadHistory(case, readings) for readings in pair.readings]
    context = pair.readings[0].context
    if asked.quantity == ULTIMATE:
        at = case.design_life
    elif asked.at is None:
        at = max(load.ready() for load in loads)
    else:
        at = days.resolve(asked.at, context.origin)

    correlated = Normal(np.zeros(2), np.array([[1, pair.correlation], [pair.correlation, 1]]))
    errors = rng.multivariate_normal(*correlated, (_REPEATS, DRAWS))
    scores = _paired_scores(pair, rng)
    futures = rng.multivariate_normal(*correlated, (DRAWS, len(Scores._fields)))
    first, second = (
        _settlements(loads[index], asked.quantity, at, scores[index], futures[..., index], errors[..., index])
        for index in range(2)
    )

    difference = first - second
    maximum = asked.maximum * units.factor("m", context.unit)
    chances = (abs(difference) > maximum).mean(axis=0)
    return DifferentialResult(
        between=list(asked.between),
        quantity=asked.quantity,
        at=at,
        unit=context.unit,
        band=describe(difference),
        maximum=tidied(maximum),
        method=OWN_DRAWS,
        pf=float(chances.mean()),
        pf_error=float(chances.std() / np.sqrt(len(chances))),
    )


def _forecasting(load: LoadHistory) -> Program:
    analysis = analysis_of(load.case)
    assert isinstance(analysis, SettlementAnalysis)
    return analysis.programs(load.readings).forecasting


def _settlements(
    load: LoadHistory, quantity: str, at: float, scores: np.ndarray, futures: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """(repeat, draw), from standard normals for the inputs, for the future's events and for the model error."""
    wanted = np.linspace(min(load.now(), at), at, _DAYS_ON_THE_WAY).tolist() if quantity == SETTLEMENT else [at]
    forecaster = Forecaster(_forecasting(load), scores.reshape(*SHAPE, -1), load, wanted, scores=futures)
    means, sds = forecaster.distribution(quantity, at)
    settlements = means.ravel() + sds.ravel() * errors
    return settlements.clip(0) if quantity == RESIDUAL else settlements


def _paired_scores(pair: PlacePair, rng: np.random.Generator) -> list[np.ndarray]:
    """A plate keeps its own draws, and a point is drawn given the other place's."""
    scores = {index: _shuffled(draws, rng) for index, draws in enumerate(pair.draws) if draws is not None}
    if pair.joint is not None:
        mean, covariance = pair.joint
        halves = slice(0, len(mean) // 2), slice(len(mean) // 2, None)
        if not scores:
            scores[0] = rng.multivariate_normal(mean[halves[0]], covariance[halves[0], halves[0]], DRAWS)
        (drawn,) = scores
        known = halves[drawn]
        wanted = halves[1 - drawn]
        gain = np.linalg.solve(covariance[known, known], covariance[known, wanted]).T
        unexplained = covariance[wanted, wanted] - gain @ covariance[known, wanted]
        own_part = rng.multivariate_normal(mean[wanted], unexplained, DRAWS)
        scores[1 - drawn] = own_part + (scores[drawn] - mean[known]) @ gain.T
    return [scores[0], scores[1]]


def _shuffled(draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Plates share a seed, so their chains' order must not pair them."""
    size = draws.shape[-1]
    return np.resize(rng.permutation(draws.reshape(-1, size)), (DRAWS, size))
