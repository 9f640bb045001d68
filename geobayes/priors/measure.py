"""An input's unit and range, and what that range leaves of its prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from geobayes._utils import units
from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError
from geobayes._utils.spec import select
from geobayes.priors.distribution import FAMILIES, Distribution, Form

MAX_OUTSIDE = 0.5  # a prior with this share outside its input's range is refused
MAX_SCORE = 8  # sd; normal scores beyond it weigh nothing, and would overflow quantiles
_QUADRATURE_NODES = 64
_OFF_THE_END = 1e-12  # of an open range


@dataclass(frozen=True)
class Measure:
    """Annotates a field of a `Spec` with its unit and the range in which the equations hold.

    A number outside the range is refused, and a prior is truncated to it.
    `closed` lets a number equal `lower` or `upper`. A field that is not `uncertain` takes no prior.
    Where the input is `held`, a prior keeps its shape, and what falls outside the range counts as at its end.
    """

    unit: str
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    uncertain: bool = True
    why: str = ""
    held: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, given: object) -> Any:
        """Validate one input and convert it to this unit: a number, or a prior."""
        if self.uncertain and is_tensor(given):
            from geobayes.priors.from_pymc import as_table  # which loads PyMC

            given = as_table(given)
        if self.uncertain and isinstance(given, Mapping):
            given = select(given, "dist", FAMILIES)
        if self.uncertain and isinstance(given, Distribution):
            prior = given.in_unit(self.unit)
            lost = marginal(prior, self).lost
            if not lost < MAX_OUTSIDE:
                raise InputError(f"{lost:.0%} of this prior lies outside its range: it {self.rule()}")
            return prior
        value = units.number(given, self.unit)
        is_at_allowed_end = self.closed and value in (self.lower, self.upper)
        if not (self.lower < value < self.upper or is_at_allowed_end):
            raise InputError(f"is {value:g} {self.unit}".strip() + f", but {self.rule()}")
        return value

    def inside(self) -> tuple[float, float]:
        """The least and greatest values that the equations can take."""
        margin = 0 if self.closed else _OFF_THE_END
        return self.lower + margin, self.upper - margin

    def rule(self) -> str:
        """The range in words, starting with "must be"."""
        ends = []
        if math.isfinite(self.lower):
            ends.append(f"{'at least' if self.closed else 'above'} {self.lower:.4g}")
        if math.isfinite(self.upper):
            ends.append(f"{'at most' if self.closed else 'below'} {self.upper:.4g}")
        rule = f"must be {' and '.join(ends)} {self.unit}".strip()
        return f"{rule} ({self.why})" if self.why else rule


@dataclass(frozen=True)
class Marginal:
    """A prior after truncation: `below` and `above` are the shares of its form that are cut off."""

    form: Form
    below: float
    above: float
    truncated: bool
    lost: float  # the share of the prior as stated that the input's range takes away

    def from_normal(self, score: Any) -> Any:
        """F^-1(Phi(score)) on arrays, by SciPy, for the checks that run before any graph exists."""
        from scipy.special import ndtr

        frozen = self.form.frozen()
        kept = 1 - self.below - self.above
        from_lower_tail = frozen.ppf(self.below + kept * ndtr(score))
        from_upper_tail = frozen.isf(self.above + kept * ndtr(-score))
        return np.where(score < 0, from_lower_tail, from_upper_tail)


@lru_cache(maxsize=1024)
def marginal(prior: Distribution, measure: Measure) -> Marginal:
    form = prior.form()
    frozen = form.frozen()
    own_lower, own_upper = prior.bounds()
    lower = max(own_lower, measure.lower)
    upper = min(own_upper, measure.upper)
    below = float(frozen.cdf(lower))
    above = float(frozen.sf(upper))
    within_own_bounds = 1 - float(frozen.cdf(own_lower)) - float(frozen.sf(own_upper))
    lost = 1 - max(1 - below - above, 0) / within_own_bounds
    if measure.held:
        return replace(marginal(prior, Measure(measure.unit)), lost=lost)
    least, greatest = frozen.support()
    return Marginal(form, below, above, truncated=bool(lower > least or upper < greatest), lost=lost)


def nominal(value: float | Distribution) -> float:
    """The number that stands for an input in labels and checks: itself, or its prior's mean as stated."""
    if not isinstance(value, Distribution):
        return value
    return value.mean if value.mean is not None else float(f"{value.form().frozen().mean():.12g}")


@cache
def quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and weights, for the mean of a function of a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    is_in_reach = abs(nodes) < MAX_SCORE
    return nodes[is_in_reach], weights[is_in_reach] / weights.sum()
