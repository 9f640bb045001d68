"""The pieces of a site's work. Each is kept in the output folder as its row, so that a later run need not repeat it."""

from dataclasses import dataclass, field
from typing import Any

from geobayes.cases.settlement.records import Hindcast
from geobayes.records.base import Record, inline
from geobayes.records.diagnostics import Parameter
from geobayes.records.forecasts import Band, Forecast
from geobayes.records.limits import LimitResult
from geobayes.records.notices import Notice
from geobayes.records.readings import PooledPrior


@dataclass(frozen=True)
class ReadingCheck(Record):
    """A reading beside the band that the earlier ones alone give it. `score` is its normal score in that."""

    at: float
    observed: float
    unit: str
    band: Band = inline()
    score: float = 0.0


@dataclass(frozen=True)
class ScoreDraws(Record):
    """The posterior of an instrument's normal scores: its moments, and some draws as `store.pack` gives them."""

    mean: list[float]
    covariance: list[list[float]]
    packed: dict[str, Any]
    log_density: dict[str, Any] | None = None  # of those draws, if a sampler made them


@dataclass(frozen=True, kw_only=True)
class PlaceResult(Record):
    """Of an instrument; or of a point between plates, which has no `scores`. With an `error` there is nothing else."""

    error: str | None = None
    converged: bool = True
    notices: list[Notice] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    limits: list[LimitResult] = field(default_factory=list)
    scores: ScoreDraws | None = None
    checks: list[ReadingCheck] = field(default_factory=list)
    # The rest is for settlement.
    curves: list[Forecast] = field(default_factory=list)
    ready: float = 0.0  # the day of the last reading, or the end of filling if that is later
    rests_on_priors: bool = False
    hindcasts: list[Hindcast] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class PoolingResult(Record):
    """`settings` are as `pooling.Pool` takes them. A plate that is unlike the rest has no pooled prior."""

    parameters: dict[str, Parameter]
    failures: list[str]
    settings: list[list[float]]
    donor_plates: list[str]
    pooled_priors: dict[str, PooledPrior]


@dataclass(frozen=True, kw_only=True)
class DifferentialResult(Record):
    """The first place's settlement less the second's, and the chance `pf` that its size exceeds the `maximum`."""

    between: list[str]
    quantity: str
    at: float
    unit: str
    band: Band = inline()
    maximum: float
    method: str
    pf: float
    pf_error: float
