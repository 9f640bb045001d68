"""Whether a sampler converged, and whether the model fits the readings."""

from dataclasses import dataclass
from typing import Any

from geobayes.records.base import Record, inline, optional
from geobayes.records.forecasts import Band

NO_SAMPLER = "prior"  # in place of a sampler's name, for independent draws from the prior


@dataclass(frozen=True)
class Mixing(Record):
    """Rank-normalised R-hat, and the bulk and tail effective sample sizes. None for a quantity that does not vary."""

    r_hat: float | None
    ess: float | None
    ess_tail: float | None


@dataclass(frozen=True)
class Parameter(Record):
    """The posterior of one scalar."""

    band: Band = inline()
    mixing: Mixing = inline()


@dataclass(frozen=True)
class ExtremeReading(Record):
    """The reading that lies furthest out in what was simulated for it."""

    name: str
    observed: float
    band: Band = inline()


@dataclass(frozen=True)
class PredictiveCheck(Record):
    """`p_value` is how often a simulated record has a reading as far out as the real record's furthest."""

    p_value: float
    readings: int
    inside_band: int
    most_extreme: ExtremeReading


@dataclass(frozen=True)
class CrossValidation(Record):
    """The expected log predictive density, its standard error, and the effective number of parameters."""

    elpd: float | None
    se: float | None
    p_loo: float | None
    max_pareto_k: float | None
    reliable: bool
    method: str | None = optional()  # format 1 does not say


@dataclass(frozen=True)
class Diagnostics(Record):
    """`failures` says in words why the sampler did not converge. The checks need readings."""

    sampler: str
    settings: dict[str, Any]
    attempts: int
    divergences: int
    acceptance: float | None
    failures: list[str]
    prior_predictive: PredictiveCheck | None = optional()
    posterior_predictive: PredictiveCheck | None = optional()
    loo: CrossValidation | None = optional()

    @property
    def was_sampled(self) -> bool:
        return self.sampler != NO_SAMPLER
