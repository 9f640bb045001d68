"""Forecasts where there is no plate, and the difference between two places."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geobayes._utils import units
from geobayes.cases import days
from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement.schedule import Plan
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cases.site_spec import Differential

DRAWS = (4, 250)
_REPEATS = 100  # of the model error, for each draw


@dataclass(frozen=True)
class Place:
    """A plate with draws of its `scores`; or a point, which has only the zero and the fill of a plate's `readings`."""

    readings: Readings
    scores: np.ndarray | None = None


def unread(readings: Readings) -> Readings:
    """The first reading alone. The days of the forecasts stay those of the whole record."""
    context: Row = readings.context | {"stages": [], "borrowed": None, "now": max(readings.stages())}
    return replace(readings, rows=readings.rows[:1], context=context, notes=())


def forecast_point(case: SettlementCase, seed: int, task: tuple[Readings, np.ndarray, np.ndarray]) -> Row:
    """For a normal distribution of the point's scores."""
    from geobayes.cases.settlement.forecasting import outlook

    readings, mean, covariance = task
    analysis: Any = case.analysis()
    scores = np.random.default_rng([seed, 4]).multivariate_normal(mean, covariance, DRAWS)
    rows = outlook(case, analysis.programs(readings).forecasting, scores, readings)
    return {key: rows[key] for key in ("forecasts", "limits", "curves")} | {"ready": Plan(case, readings).ready()}


def differential(case: SettlementCase, seed: int, task: tuple[Differential, list[Place], Any, float]) -> Row:
    """The task has the places, their scores' joint normal if one is a point, and their model errors' correlation."""
    from geobayes.cases.settlement.forecasting import Forecaster
    from geobayes.inference.diagnostics import describe
    from geobayes.inference.drift.ahead import Scores

    (asked, places, joint, correlation), rng = task, np.random.default_rng([seed, 5])
    analysis: Any = case.analysis()
    plans, context = [Plan(case, each.readings) for each in places], places[0].readings.context
    if asked.quantity == "ultimate_settlement":
        at = case.design_life
    else:
        at = max(plan.ready() for plan in plans) if asked.at is None else days.resolve(asked.at, context["origin"])
    pair = [[1, correlation], [correlation, 1]]
    errors = rng.multivariate_normal([0, 0], pair, (_REPEATS, np.prod(DRAWS)))
    paired_scores = _scores(places, joint, rng)
    futures = rng.multivariate_normal([0, 0], pair, (np.prod(DRAWS), len(Scores._fields)))
    values = []
    for index, (plan, scores) in enumerate(zip(plans, paired_scores, strict=True)):
        # In long steps the drift would last too long, and the band be wider than the plate's own.
        on_the_way = np.linspace(min(plan.now(), at), at, 25).tolist() if asked.quantity == "settlement" else [at]
        program, points = analysis.programs(plan.readings).forecasting, scores.reshape(*DRAWS, -1)
        forecaster = Forecaster(program, points, plan, on_the_way, scores=futures[..., index])
        means, sds = forecaster.distribution(asked.quantity, at)
        value = means.ravel() + sds.ravel() * errors[..., index]
        values.append(value.clip(0) if asked.quantity == "residual_settlement" else value)
    gap, maximum = values[0] - values[1], asked.maximum * units.factor("m", context["unit"])
    chances = (abs(gap) > maximum).mean(axis=0)
    row = {"between": list(asked.between), "quantity": asked.quantity, "at": at, "unit": context["unit"]}
    row |= describe(gap) | {"maximum": float(f"{maximum:.12g}"), "method": "posterior"}
    return row | {"pf": float(chances.mean()), "pf_error": float(chances.std() / np.sqrt(len(chances)))}


def _scores(places: list[Place], joint: Any, rng: np.random.Generator) -> list[np.ndarray]:
    """Paired draws. A plate keeps its own, and a point is drawn given the other place's."""
    count = int(np.prod(DRAWS))
    found: list[Any] = [None if (own := each.scores) is None else _shuffled(own, count, rng) for each in places]
    if joint is None:
        return found
    mean, covariance = joint
    halves = slice(0, len(mean) // 2), slice(len(mean) // 2, None)
    if found[0] is None and found[1] is None:
        found[0] = rng.multivariate_normal(mean[halves[0]], covariance[halves[0], halves[0]], count)
    known, wanted = (0, 1) if found[1] is None else (1, 0)
    a, b = halves[known], halves[wanted]
    gain = np.linalg.solve(covariance[a, a], covariance[a, b]).T
    left = rng.multivariate_normal(mean[b], covariance[b, b] - gain @ covariance[a, b], count)
    found[wanted] = left + (found[known] - mean[a]) @ gain.T
    return found


def _shuffled(draws: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Plates share a seed, so their chains' order must not pair them."""
    return np.resize(rng.permutation(draws.reshape(-1, draws.shape[-1])), (count, draws.shape[-1]))
