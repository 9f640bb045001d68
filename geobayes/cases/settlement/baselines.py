"""Asaoka's and the hyperbolic forecasts, from the readings since the last change of load."""

import math
from collections.abc import Sequence

import numpy as np

from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.mechanics.observational import METHODS, Curve


def since_last_lift(load: LoadHistory, instrument: str) -> tuple[np.ndarray, np.ndarray]:
    """The days and the values of the instrument's readings under the load that it was last read under."""
    last_reading = max(load.readings.stages(), default=-math.inf)
    since = max(load.start, load.end_of_loading_before(last_reading))
    record = [each for each in load.readings.of_series(instrument) if each.at >= since]
    return np.array([each.at for each in record]), np.array([each.value for each in record])


def baseline_forecasts(load: LoadHistory, wanted: Sequence[tuple[str, float]]) -> dict[str, list[float | None]]:
    """By method: the settlement of each (instrument, day). None where the method cannot give one."""
    last_reading = max(load.readings.stages(), default=-math.inf)
    next_change = min((change.start for change in load.changes() if change.start >= last_reading), default=math.inf)

    curves: dict[tuple[str, str], Curve | None] = {}
    last_days = {}
    for gauge in load.case.gauges():
        days, settlements = since_last_lift(load, gauge.name)
        if gauge.settles and len(days):
            last_days[gauge.name] = days[-1]
            curves |= {(method, gauge.name): fit(days, settlements) for method, fit in METHODS.items()}

    def forecast(method: str, instrument: str, day: float) -> float | None:
        curve = curves.get((method, instrument))
        if curve is None or not last_days[instrument] <= day <= next_change:
            return None
        return float(curve(np.array(day)))

    return {method: [forecast(method, *place) for place in wanted] for method in METHODS}
