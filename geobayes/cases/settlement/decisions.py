"""All that a settlement fit says of the future: its forecasts, its limits, and the earliest days that meet them."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geobayes._backend.program import Program
from geobayes.cases import days
from geobayes.cases.limits import Threshold, limits_of
from geobayes.cases.settlement.baselines import baseline_forecasts
from geobayes.cases.settlement.forecasting import OUTLOOKS, Forecaster
from geobayes.cases.settlement.load_history import LoadHistory, needs_log_time
from geobayes.cases.settlement.records import BaselineForecast, Criterion, Removal
from geobayes.cases.settlement.removal import removals
from geobayes.cases.settlement.spec import QUANTITIES, SETTLEMENT, ULTIMATE
from geobayes.inference import mixture
from geobayes.records.forecasts import Forecast
from geobayes.records.limits import OWN_DRAWS, EarliestDay, LimitResult, Probability

MIN_CURVE_DAYS = 30
CURVE_POINTS = 25
CURVE_CROWDING = 1.5  # a power; points crowd towards the present, where the curve bends most
FIRST_LOG_DAY = 0.5
TRIAL_DAYS = 50  # on which a criterion is tried
TRIAL_OFFSET = 20  # days; they are even in the logarithm of this plus the wait
DAY_DECIMALS = 3


@dataclass(frozen=True)
class Future:
    forecasts: list[Forecast]
    predictions: xr.Dataset
    curves: list[Forecast]
    limits: list[LimitResult]
    criteria: list[Criterion]
    baselines: list[BaselineForecast]
    removal: list[Removal]


def forecast_days(load: LoadHistory) -> list[float]:
    context = load.readings.context
    return sorted({*context.at, *(stage for stage in context.stages if stage > load.now())})


def forecast_future(program: Program, points: np.ndarray, load: LoadHistory) -> Future:
    case = load.case
    thresholds = [each for each in limits_of(case).thresholds(load.readings) if each.quantity in QUANTITIES]
    limit_days = [threshold.at or 0 for threshold in thresholds]
    wanted_days = forecast_days(load)
    curve_days = _curve_days(load, [*wanted_days, *(day for day in limit_days if day < case.design_life)])
    trial_days = _trial_days(load) if any(limit.quantity in OUTLOOKS for limit in case.limits) else []

    as_planned = Forecaster(program, points, load, [*wanted_days, *curve_days, *trial_days, *limit_days])
    held = load.with_peak_held()
    # In layers, other time steps can move the earliest day by one, so it gets steps that no plan changes.
    needs_own_run = held is not load or (trial_days and not case.is_lumped)
    removal_days = _trial_days(load) if trial_days or needs_own_run else _from_day(load.ready(), curve_days)
    left_on = Forecaster(program, points, held, removal_days) if needs_own_run else as_planned
    judged = [_judge(threshold, as_planned, left_on, trial_days) for threshold in thresholds]
    limits = [result for result, _ in judged]
    criteria = [criterion for _, of_limit in judged for criterion in of_limit]
    return Future(
        forecasts=[*as_planned.forecasts(wanted_days), as_planned.forecast(ULTIMATE, case.design_life)],
        predictions=as_planned.predictions(wanted_days),
        curves=_curves(as_planned, program, points, curve_days),
        limits=limits,
        criteria=criteria,
        removal=removals(left_on, removal_days, curve_days[-1], limits, criteria),
        baselines=_baselines(load, sorted({*curve_days, *wanted_days})),
    )


def _curves(forecaster: Forecaster, program: Program, points: np.ndarray, curve_days: list[float]) -> list[Forecast]:
    """A logarithmic axis needs more early days. They get a run of their own, which leaves the forecasts as they are."""
    load = forecaster.load
    now, end = curve_days[0], curve_days[-1]
    if not needs_log_time(load, end):
        return forecaster.forecasts(curve_days)
    early = now + np.geomspace(FIRST_LOG_DAY, end - now, CURVE_POINTS, endpoint=False)
    every_day = sorted({*curve_days, *early.round(DAY_DECIMALS).tolist()})
    return Forecaster(program, points, load, every_day).forecasts(every_day)


def _curve_days(load: LoadHistory, wanted: list[float]) -> list[float]:
    """From now to the last of `wanted`, with a corner at each change of load."""
    now = load.now()
    end = min(max([*wanted, now + MIN_CURVE_DAYS]), load.case.design_life)
    spread = now + (end - now) * np.linspace(0, 1, CURVE_POINTS) ** CURVE_CROWDING
    corners = [day for day in load.change_days() if now < day < end]
    return sorted({*np.round(spread, DAY_DECIMALS).clip(now, end).tolist(), *corners})


def _from_day(first: float, every_day: list[float]) -> list[float]:
    return [day for day in every_day if day >= first]


def _trial_days(load: LoadHistory) -> list[float]:
    """Up to the middle of the design life: nearer its end, the residual settlement vanishes by definition."""
    ready = load.ready()
    longest_wait = (load.case.design_life - ready) / 2
    trial = ready + np.geomspace(TRIAL_OFFSET, TRIAL_OFFSET + longest_wait, TRIAL_DAYS) - TRIAL_OFFSET
    return list(trial.round(DAY_DECIMALS).clip(ready).tolist())


def _judge(
    threshold: Threshold, as_planned: Forecaster, left_on: Forecaster, trial_days: list[float]
) -> tuple[LimitResult, list[Criterion]]:
    """A limit's result; and the chance of meeting it on each trial day, if it is one that time helps to meet.

    Those chances come from `left_on`, which forecasts with the surcharge left on until each day.
    """
    limit = as_planned.load.case.limits[threshold.index]
    source = np.asarray(as_planned.values.get(str(threshold.source), getattr(limit, limit.sense)))
    sign = 1 if threshold.is_maximum else -1

    def probability(forecaster: Forecaster, day: float, with_error: bool) -> Probability:
        means, sds = forecaster.distribution(limit.quantity, day)
        return mixture.exceedance(sign * means, sds, sign * (source * threshold.factor), with_error)

    def margin(forecaster: Forecaster, day: float) -> float:
        means, _ = forecaster.distribution(limit.quantity, day)
        return float(sign * (source * threshold.factor - means).mean())

    is_design_run = as_planned.load.case.is_design_run()
    if is_design_run:
        value = as_planned.forecast(limit.quantity, threshold.at or 0).band.mean
        on_its_day = Probability.certain(value, is_met=margin(as_planned, threshold.at or 0) >= 0)
    else:
        on_its_day = probability(as_planned, threshold.at or 0, with_error=True)
    requirement = threshold.requirement(source.mean())
    if limit.quantity not in OUTLOOKS:
        return LimitResult(threshold.name, OWN_DRAWS, on_its_day, requirement), []

    chances = [1 - (probability(left_on, day, with_error=False).pf or 0.0) for day in trial_days]
    day = _earliest_day(trial_days, chances, limit.confidence)
    if is_design_run:  # whose chances jump from 0 to 1, and so do not show where between two days
        day = _earliest_day(trial_days, [margin(left_on, day) for day in trial_days], 0.0)
    date = None if day is None else days.date_of(day, as_planned.load.readings.context.origin)
    result = LimitResult(threshold.name, OWN_DRAWS, on_its_day, requirement, EarliestDay(limit.confidence, day, date))
    return result, [Criterion(threshold.name, at, chance) for at, chance in zip(trial_days, chances, strict=True)]


def _earliest_day(trial_days: list[float], chances: list[float], confidence: float) -> float | None:
    """The first whole day from which the chance stays at `confidence` or above."""
    too_low = [index for index, chance in enumerate(chances) if chance < confidence]
    if not too_low:
        return float(math.ceil(trial_days[0]))
    if too_low[-1] == len(trial_days) - 1:
        return None
    crossing = slice(too_low[-1], too_low[-1] + 2)
    return float(math.ceil(np.interp(confidence, chances[crossing], trial_days[crossing])))


def _baselines(load: LoadHistory, at: list[float]) -> list[BaselineForecast]:
    """Of the surface on these days, and of its ultimate settlement."""
    surface = load.case.surface().name
    unit = load.readings.context.unit
    found = []
    for method, values in baseline_forecasts(load, [(surface, day) for day in (*at, math.inf)]).items():
        *on_days, ultimate = values
        for day, value in zip(at, on_days, strict=True):
            if value is not None:
                found.append(BaselineForecast(SETTLEMENT, unit, day, method, value, surface))
        if ultimate is not None:
            found.append(BaselineForecast(ULTIMATE, unit, load.case.design_life, method, ultimate))
    return found
