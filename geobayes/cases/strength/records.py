"""What a strength field keeps beside its readings, which have a row for each sounding; and adds to its summary."""

from dataclasses import dataclass, field

from geobayes.records.base import Record, inline, optional
from geobayes.records.details import Details
from geobayes.records.forecasts import Band
from geobayes.records.readings import Context, Readings

VANE_SU = 3  # its place in a row of `vanes`


@dataclass(frozen=True, kw_only=True)
class StrengthContext(Context):
    log_qc: list[list[float | None]] = field(default_factory=list)  # (depth, sounding), with None in the gaps
    exponents: list[float] = field(default_factory=list)  # B, from each triaxial test
    vanes: list[list[float]] = field(default_factory=list)  # each one's [x, y, depth, su, censored]


type StrengthReadings = Readings[StrengthContext]


@dataclass(frozen=True)
class VolumeAverage(Record):
    """su averaged over a `box`, which is from and to in x, y and depth. The band's `q05` is characteristic."""

    name: str
    unit: str
    box: list[list[float]]
    band: Band = inline()


@dataclass(frozen=True)
class RuptureSummary(Record):
    """The likeliest rupture figure of the limit `name`. `outline` is its slip surface, as [along the load, depth].

    The dissipation's sd is that from the field, and `statistical_sd` that from its parameters.
    """

    name: str
    dissipation_mean: float
    unit: str
    dissipation_sd: float
    statistical_sd: float
    down: float
    forwards: float
    outline: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class StrengthDetails(Details):
    volumes: list[VolumeAverage]
    ruptures: list[RuptureSummary] | None = optional()
