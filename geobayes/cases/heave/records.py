"""What a basal-heave check keeps beside its readings, and adds to its summary."""

from dataclasses import dataclass, field

from geobayes.records.base import Record
from geobayes.records.details import Details
from geobayes.records.readings import Context, Readings

STOOD = "stood"  # the quantity of a reading that says that a stage stood


@dataclass(frozen=True, kw_only=True)
class HeaveContext(Context):
    tests: list[list[float]] = field(default_factory=list)  # each one's [offset, depth], in m
    stood: bool = False  # whether the stages that stood are among the readings yet


type HeaveReadings = Readings[HeaveContext]


@dataclass(frozen=True)
class ChartPoint(Record):
    factor_of_safety: float
    pf: float


@dataclass(frozen=True)
class Chart(Record):
    """Pf against the factor of safety, for one vertical `scale` of fluctuation (m). `required` meets `target_pf`."""

    scale: float | None
    method: str
    target_pf: float
    required: float | None
    rows: list[ChartPoint]


@dataclass(frozen=True, kw_only=True)
class HeaveDetails(Details):
    charts: list[Chart]
