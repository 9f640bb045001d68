"""The curves that a report draws over the span of the readings, by instrument."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geobayes.cases.settlement.outputs import ON_DAY, TIME, outputs_of
from geobayes.cases.settlement.records import Cause, IrregularReading
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.records.fits import FitResult

_DRAWS = ("chain", "draw")


class Curve(NamedTuple):
    days: np.ndarray
    values: np.ndarray


def with_drift(fit: FitResult, irregular: Sequence[IrregularReading]) -> dict[str, Curve]:
    """The median of what the model expects at each reading, with its drift as the earlier readings show it.

    The reading after an outlier is passed over: until it was made, the outlier might have been a real movement.
    """
    if "posterior_predictive" not in fit.trace.children:
        return {}
    medians = fit.trace["posterior_predictive"].to_dataset()["reading"].median(_DRAWS)
    points: dict[str, list[tuple[float, float]]] = {}
    for label, median in zip(medians["observation"].values, medians.values, strict=True):
        instrument, _, day = str(label).rpartition(ON_DAY)
        points.setdefault(instrument, []).append((float(day), median))
    for outlier in (each.reading for each in irregular if each.cause is Cause.OUTLIER):
        own = points[outlier.series]
        following = [point for point in own if point[0] > outlier.at and not np.isclose(point[0], outlier.at)]
        if following:
            own.remove(following[0])
    return {instrument: Curve(*np.array(own).T) for instrument, own in points.items()}


def without_drift(case: SettlementCase, fit: FitResult) -> dict[str, Curve]:
    """The mean of the soil's own equations. A result from before format 3 has none."""
    gauges = case.gauges()
    curves = {}
    for output in outputs_of(case):
        if output.name not in fit.posterior:
            continue
        means = fit.posterior[output.name].mean(_DRAWS)
        for index in output.gauges:
            name = gauges[index].name
            days = [reading.at for reading in fit.readings.of_series(name)]
            if days:
                mean = means.sel({output.across: name}) if output.across else means
                within = mean.sel({TIME: slice(days[0], days[-1])})
                curves[name] = Curve(within[TIME].values, within.values)
    return curves
