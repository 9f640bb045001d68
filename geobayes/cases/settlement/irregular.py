"""Readings that the earlier ones did not lead the model to expect, and what the later ones show them to be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geobayes._backend.program import Values
from geobayes.cases.settlement.records import Cause, IrregularReading
from geobayes.cases.settlement.schedule import Schedule
from geobayes.cases.settlement.spec import SETTLEMENT
from geobayes.inference.drift.terms import Rows
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Reading

# All of these are assumed.
LIKELY = 0.5  # the chance of not being a usual reading, from which one is listed
UNDONE = 0.5  # a departure of which less than this share lasts was an outlier
CARRIES_ON = 1.25  # and one that grows by this factor is the ground moving
LONG_GAP = 30.0  # days without a reading, in which ordinary settlement could do the same
LARGE = 0.05  # of the record's range; a smaller blunder is listed, but gets no warning
LARGE_IF_LAST = 0.02  # the forecast starts from the last reading, so less will do there
MISFIT = 0.2  # of an instrument's scale; a tenth of its readings this far from the model is a misfit
_DECIDING_READINGS = 2
_MAX_NAMED = 5

_OPENINGS = {
    Cause.OUTLIER: "Given no weight, as outliers that the next readings do not bear out",
    Cause.JUMP: "The plate rose abruptly and stayed there. The forecast follows that, as a jump in the survey",
    Cause.STEP: "The readings stepped and stayed there, which may be the ground or the survey. The forecast "
    "follows the step, so check the datum",
    Cause.UNDECIDED: "The last reading is far from what was expected. The band allows for a blunder and for real "
    "movement, such as a slip or an unrecorded lift. Read again",
}


@dataclass(frozen=True)
class FittedSeries:
    """One instrument's fitted readings, with posterior means for each, in the unit of the readings."""

    readings: list[Reading]
    model: np.ndarray
    expected: np.ndarray  # from the readings before
    unusual: np.ndarray  # the chance
    follows_lift: np.ndarray
    scale: float  # the most that the model settles; for a piezometer, the greatest load

    @property
    def values(self) -> np.ndarray:
        return np.array([reading.value for reading in self.readings])


def fitted_series(values: Values, schedule: Schedule) -> Iterator[FittedSeries]:
    """One for each instrument that has been read. `values` are draws of `SettlementModel.checks`."""
    means = {key: values[key].mean(axis=(0, 1)) for key in ("model", "mean", "anomaly", "abrupt", "scale")}
    follows_lift = Rows(*schedule.data["row_table"].T).timing > 0
    for index, gauge in enumerate(schedule.load.case.gauges()):
        read = schedule.read_rows(index)
        if not read:
            continue
        rows = list(read)
        unit = schedule.metres if gauge.settles else 1.0
        yield FittedSeries(
            readings=list(read.values()),
            model=means["model"][rows] / unit,
            expected=means["mean"][rows] / unit,
            unusual=means["anomaly"][rows] + means["abrupt"][rows],
            follows_lift=follows_lift[rows],
            scale=float(means["scale"][rows].max()) / unit,
        )


def irregular_readings(series: FittedSeries) -> Iterator[IrregularReading]:
    values = series.values
    extent = max(float(np.ptp(np.quantile(values, [0.05, 0.95]))), float(np.ptp(series.model)), 1e-12)
    explained = -1
    for index in np.flatnonzero(series.unusual > LIKELY).tolist():
        if index == explained:
            continue
        onwards = slice(index, index + 1 + _DECIDING_READINGS)
        departures = values[onwards] - series.expected[index] - (series.model[onwards] - series.model[index])
        cause = _cause(series, index, departures)
        if cause in (Cause.OUTLIER, Cause.MOVEMENT):
            explained = index + 1  # the return from an outlier, or more of the same movement
        departure = float(departures[0])
        yield IrregularReading(series.readings[index], departure, abs(departure) / extent, cause)


def _cause(series: FittedSeries, index: int, departures: np.ndarray) -> Cause:
    if len(departures) == 1:
        return Cause.UNDECIDED
    lasting = departures[1:] / departures[0]
    if lasting.min() < UNDONE:
        return Cause.OUTLIER
    reading = series.readings[index]
    before = series.readings[max(index - 1, 0)]
    if reading.quantity != SETTLEMENT:
        return Cause.STEP
    if departures[0] < 0:  # loaded ground does not rise abruptly, but it can settle less than was expected of a lift
        return Cause.JUMP if reading.value < before.value else Cause.MOVEMENT
    if lasting[-1] > CARRIES_ON or series.follows_lift[index] or reading.at - before.at > LONG_GAP:
        return Cause.MOVEMENT
    return Cause.STEP


def irregularity_notices(irregular: list[IrregularReading]) -> list[Notice]:
    """Only for what the user should check. That the ground moved abruptly is in the band already."""
    notices = []
    for cause, opening in _OPENINGS.items():
        least = LARGE_IF_LAST if cause is Cause.UNDECIDED else LARGE
        large = [each.reading for each in irregular if each.cause is cause and each.share > least]
        if not large:
            continue
        named = ", ".join(f"{reading.instrument} on day {reading.at:g}" for reading in large[-_MAX_NAMED:])
        if len(large) > _MAX_NAMED:
            named += f", and {len(large) - _MAX_NAMED} earlier"
        notices.append(Notice(Code.IRREGULAR_READING, f"{opening}: {named}."))
    return notices


def misfit_notices(series: FittedSeries, irregular: list[IrregularReading]) -> list[Notice]:
    """One if the fitted soil does not explain this instrument, so that only the model error follows it."""
    name = series.readings[0].instrument
    steps = [each for each in irregular if each.reading.instrument == name and each.cause in (Cause.JUMP, Cause.STEP)]
    if any(step.share > MISFIT for step in steps):
        return []  # that has a warning of its own
    departure = float(np.quantile(abs(series.values - series.model), 0.9, method="lower"))
    if departure <= MISFIT * max(series.scale, float(np.ptp(series.model))):
        return []
    rounded = float(f"{departure:.2g}")
    text = (
        f"The model does not fit {name}: with the fitted soil it is out by {rounded:g} {series.readings[0].unit} or "
        "more at one reading in ten. Its forecast starts from its readings, but may leave its band. Check the "
        "instrument, its depth and the layers."
    )
    return [Notice(Code.MISFIT, text)]
