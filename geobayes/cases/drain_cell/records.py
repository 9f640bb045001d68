"""What a drain cell adds to its summary."""

from dataclasses import dataclass

from geobayes.records.base import Record, optional
from geobayes.records.details import Details


@dataclass(frozen=True)
class Sensitivity(Record):
    """The change in the degree of consolidation for one sd of a `term` of a field's expansion."""

    field: str
    term: int
    slope: float


@dataclass(frozen=True, kw_only=True)
class DrainCellDetails(Details):
    sensitivity: list[Sensitivity] | None = optional()
