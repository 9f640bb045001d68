"""What would remain if the surcharge came off on each of a run of whole days."""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from geobayes.cases import days
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.records import Criterion, Removal
from geobayes.cases.settlement.spec import RESIDUAL
from geobayes.records.forecasts import Band, Forecast
from geobayes.records.limits import LimitResult

MAX_STOPS = 160
STEPS = (1, 7, 14, 28, 91, 364)  # days; the shortest that gives few enough stops is taken
PAST_EARLIEST = 1.5  # the stops reach this multiple of the longest wait that a limit needs


def removals(
    left_on: Forecaster,
    known_days: Sequence[float],
    last_forecast: float,
    limits: Sequence[LimitResult],
    criteria: Sequence[Criterion],
) -> list[Removal]:
    """Interpolated between the `known_days`, on which `left_on` forecasts with the surcharge left on.

    Chances are interpolated in a straight line, as they are for a limit's earliest day, so that the two agree.
    """
    stops = _stops(known_days, last_forecast, limits)
    if len(stops) < 2:
        return []
    needed = known_days[: int(np.searchsorted(known_days, stops[-1])) + 1]
    known = [left_on.forecast(RESIDUAL, day) for day in needed]
    bands = PchipInterpolator(needed, [astuple(each.band) for each in known])(stops).clip(0)

    chances = {}
    for name in dict.fromkeys(criterion.name for criterion in criteria):
        own = [criterion for criterion in criteria if criterion.name == name]
        chances[name] = np.interp(stops, [each.at for each in own], [each.probability for each in own])
    if left_on.load.case.is_design_run():  # in which a limit is either met or not
        for limit in limits:
            if limit.earliest:
                first_met = math.inf if limit.earliest.day is None else limit.earliest.day
                chances[limit.name] = (np.array(stops) >= first_met).astype(float)

    origin = left_on.load.readings.context.origin
    rows = []
    for index, day in enumerate(stops):
        residual = Forecast(RESIDUAL, day, known[0].unit, Band(*bands[index].tolist()), date=days.date_of(day, origin))
        rows.append(Removal(residual, {name: float(values[index]) for name, values in chances.items()}))
    return rows


def _stops(known_days: Sequence[float], last_forecast: float, limits: Sequence[LimitResult]) -> list[float]:
    """Even steps, and each limit's earliest day."""
    if len(known_days) < 2:
        return []
    first = math.ceil(known_days[0])
    earliest = [limit.earliest.day for limit in limits if limit.earliest and limit.earliest.day is not None]
    past_earliest = [first + PAST_EARLIEST * (day - first) for day in earliest]
    last = math.floor(min(max([last_forecast, *past_earliest]), known_days[-1]))
    step = next((step for step in STEPS if (last - first) / step <= MAX_STOPS), STEPS[-1])
    stops = {*range(first, last, step), last, *earliest}
    return [float(day) for day in sorted(stops) if first <= day <= last]
