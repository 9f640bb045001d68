"""Readings that the earlier ones did not lead the model to expect, and what the later ones show them to be."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from geobayes.cases.base import Row

# All of these are assumed.
LIKELY = 0.5  # the chance of not being a usual reading, from which one is listed
UNDONE = 0.5  # a departure of which less than this share lasts was an outlier
CARRIES_ON = 1.25  # and one that grows by this factor is the ground moving
LONG_GAP = 30.0  # days without a reading, in which ordinary settlement could do the same
LARGE = 0.05  # of the record's range; a smaller blunder is listed, but gets no warning
LARGE_IF_LAST = 0.02  # the forecast starts from the last reading, so less will do there
MISFIT = 0.2  # of an instrument's scale; a tenth of its readings this far from the model is a misfit
_LATER = 2  # readings that decide
_MOST_NAMED = 5


class Cause(StrEnum):
    OUTLIER = "outlier"
    JUMP = "jump in the survey"
    MOVEMENT = "ground movement"
    STEP = "jump or ground movement"
    UNDECIDED = "too early to tell"


@dataclass(frozen=True)
class Trace:
    """One instrument's fitted readings, with posterior means for each, in the unit of the readings."""

    rows: list[Row]
    model: np.ndarray
    expected: np.ndarray  # from the readings before
    unusual: np.ndarray  # the chance
    follows_lift: np.ndarray
    scale: float  # the most that the model settles; for a piezometer, the greatest load

    @property
    def values(self) -> np.ndarray:
        return np.array([row["value"] for row in self.rows])


def irregular_readings(trace: Trace) -> Iterator[Row]:
    """The readings' rows, with the `departure` from what was expected, its `share` of the range, and its `cause`."""
    values = trace.values
    extent = max(float(np.ptp(np.quantile(values, [0.05, 0.95]))), float(np.ptp(trace.model)), 1e-12)
    explained = -1
    for index in np.flatnonzero(trace.unusual > LIKELY).tolist():
        if index == explained:
            continue
        on = slice(index, index + 1 + _LATER)
        departures = values[on] - trace.expected[index] - (trace.model[on] - trace.model[index])
        cause = _cause(trace, index, departures)
        if cause in (Cause.OUTLIER, Cause.MOVEMENT):
            explained = index + 1  # the return from an outlier, or more of the same movement
        departure = float(departures[0])
        yield trace.rows[index] | {"departure": departure, "share": abs(departure) / extent, "cause": cause.value}


def _cause(trace: Trace, index: int, departures: np.ndarray) -> Cause:
    if len(departures) == 1:
        return Cause.UNDECIDED
    lasting = departures[1:] / departures[0]
    if lasting.min() < UNDONE:
        return Cause.OUTLIER
    row = trace.rows[index]
    gap = row["at"] - trace.rows[index - 1]["at"] if index else 0.0
    if row["quantity"] != "settlement":
        return Cause.STEP
    if departures[0] < 0:  # loaded ground does not rise abruptly, but it can settle less than was expected of a lift
        rose = index > 0 and row["value"] < trace.rows[index - 1]["value"]
        return Cause.JUMP if rose else Cause.MOVEMENT
    if lasting[-1] > CARRIES_ON or trace.follows_lift[index] or gap > LONG_GAP:
        return Cause.MOVEMENT
    return Cause.STEP


def warnings_about(readings: list[Row]) -> list[str]:
    """Only for what the user should check. That the ground moved abruptly is in the band already."""
    openings = {
        Cause.OUTLIER: "Given no weight, as outliers that the next readings do not bear out",
        Cause.JUMP: "The plate rose abruptly and stayed there. The forecast follows that, as a jump in the survey",
        Cause.STEP: "The readings stepped and stayed there, which may be the ground or the survey. The forecast "
        "follows the step, so check the datum",
        Cause.UNDECIDED: "The last reading is far from what was expected. The band allows for a blunder and for real "
        "movement, such as a slip or an unrecorded lift. Read again",
    }
    found = []
    for cause, opening in openings.items():
        least = LARGE_IF_LAST if cause is Cause.UNDECIDED else LARGE
        large = [row for row in readings if row["cause"] == cause and row["share"] > least]
        if not large:
            continue
        named = ", ".join(f"{row['instrument']} on day {row['at']:g}" for row in large[-_MOST_NAMED:])
        if len(large) > _MOST_NAMED:
            named += f", and {len(large) - _MOST_NAMED} earlier"
        found.append(f"{opening}: {named}.")
    return found


def misfit(trace: Trace, irregular: list[Row]) -> list[str]:
    """A warning if the fitted soil does not explain this instrument, so that only the model error follows it."""
    name, unit = trace.rows[0]["instrument"], trace.rows[0]["unit"]
    steps = [row for row in irregular if row["instrument"] == name and row["cause"] in (Cause.JUMP, Cause.STEP)]
    if any(row["share"] > MISFIT for row in steps):
        return []  # that has a warning of its own
    departure = float(np.quantile(abs(trace.values - trace.model), 0.9, method="lower"))
    if departure <= MISFIT * max(trace.scale, float(np.ptp(trace.model))):
        return []
    rounded = float(f"{departure:.2g}")
    return [
        f"The model does not fit {name}: with the fitted soil it is out by {rounded:g} {unit} or more at one "
        "reading in ten. Its forecast starts from its readings, but may leave its band. Check the instrument, its "
        "depth and the layers."
    ]
