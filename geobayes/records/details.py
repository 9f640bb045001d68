"""What a kind adds to a fit's summary. A kind with more to say subclasses `Details`."""

from dataclasses import dataclass

from geobayes.records.base import Record, optional


@dataclass(frozen=True)
class Fact(Record):
    """A single number that a kind works out."""

    name: str
    value: float
    unit: str = ""


@dataclass(frozen=True)
class FieldSummary(Record):
    """A random field at some of its `points` (m along `axes`): its quantiles, and a few `draws`."""

    name: str
    unit: str
    axes: list[str]
    terms: int
    variance_kept: float
    eigenvalues: list[float]
    points: list[list[float]]
    q05: list[float]
    q50: list[float]
    q95: list[float]
    draws: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class Details(Record):
    """Each field is a key of the summary."""

    fields: list[FieldSummary] | None = optional()
    facts: list[Fact] | None = optional()
