"""What an excavation keeps beside its readings."""

from dataclasses import dataclass

from geobayes.records.base import Record, optional
from geobayes.records.readings import Context, Readings


@dataclass(frozen=True)
class LatestSurvey(Record):
    """An inclinometer's largest deflection (mm) on its last `date`. `after` is the last stage that has a reading."""

    date: str
    value: float
    after: float | None


@dataclass(frozen=True, kw_only=True)
class ExcavationContext(Context):
    latest: LatestSurvey | None = optional()


type ExcavationReadings = Readings[ExcavationContext]
