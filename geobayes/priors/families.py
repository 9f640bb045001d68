"""The prior families. Each reduces what an engineer states to a standard form, a location and a scale."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec

_DIMENSIONED = ("mean", "sd", "lower", "mode", "median", "upper")


class Form(NamedTuple):
    """x = location + scale * (a standard variate of SciPy's family `name`, with these shapes)."""

    name: str
    location: float
    scale: float
    shapes: tuple[float, ...] = ()

    def frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.name)(*self.shapes, loc=self.location, scale=self.scale)


def _read_field(given: Any) -> Any:
    from geobayes.priors.field import RandomField  # whose scales may have priors in turn

    if not (given is None or isinstance(given, Mapping | RandomField)):
        raise InputError(f"expected a table such as {{ vertical = 2.5 }} but found {given!r}")
    return RandomField(**given) if isinstance(given, Mapping) else given


class Prior(Spec):
    """Base of the families. Numbers are in `unit`, or else in the documented unit of the input they describe."""

    dist: str
    mean: float | None = None
    cov: float | None = None
    sd: float | None = None
    unit: str | None = None
    field: Annotated[Any, BeforeValidator(_read_field)] = None  # a `RandomField`, if values vary from point to point

    _positive: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _read_quantities(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        table, bare = dict(given), []
        for key in (*_DIMENSIONED, "cov"):
            if table.get(key) is None:
                continue
            try:
                value, unit = units.split(table[key])
                if key == "cov":
                    value = units.number(table[key], "")
                elif unit is not None:
                    table["unit"] = table.get("unit") or unit
                    value *= units.factor(unit, str(table["unit"]))
                elif value != 0:
                    bare.append(key)
            except InputError as error:
                raise InputError(error.cause, keys=(key,)) from None
            table[key] = value
        if bare and table.get("unit") and not given.get("unit"):
            raise InputError("has no unit, while the prior's other numbers have one; give it one too", keys=(bare[0],))
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("cov", "sd"):
            if (value := getattr(self, key)) is not None and value <= 0:
                raise InputError(
                    f"must be positive, but is {value:g}; an input with no uncertainty is a plain number", keys=(key,)
                )
        if self.cov is not None and self.sd is not None:
            raise InputError("give either cov or sd, not both")
        lower, upper = getattr(self, "lower", None), getattr(self, "upper", None)
        if lower is not None and upper is not None and lower >= upper:
            raise InputError(f"lower ({lower:g}) must be less than upper ({upper:g})")
        try:
            self.form()
        except (OverflowError, ZeroDivisionError):
            raise InputError("the spread is out of all proportion to the mean") from None
        return self

    def form(self) -> Form:
        """The distribution before any truncation."""
        raise InputError("a prior is one of the families, such as Normal or LogNormal")

    def bounds(self) -> tuple[float, float]:
        """Where the prior itself cuts its `form` off."""
        return -math.inf, math.inf

    def in_unit(self, unit: str) -> Self:
        """The same prior with its numbers in `unit`, and no unit of its own."""
        if self.unit is None:
            return self
        ratio = units.factor(self.unit, unit)
        scaled = {key: value * ratio for key in _DIMENSIONED if (value := getattr(self, key, None)) is not None}
        return self.replace(**scaled, unit=None)

    def describe(self) -> str:
        """The prior as it was stated, in words."""
        stated = self.model_dump(exclude_none=True, exclude={"dist", "unit", "field"})
        numbers = (f"{key.replace('cov', 'COV')} {value:.6g}" for key, value in stated.items())
        return ", ".join([self.dist.replace("_", " "), *numbers]) + (f"; {self.field.describe()}" if self.field else "")

    def _mean(self) -> float:
        if self.mean is None:
            raise InputError("missing; this distribution needs a mean", keys=("mean",))
        if self._positive and self.mean <= 0:
            raise InputError(f"must be positive for a {self.dist} distribution, but is {self.mean:g}", keys=("mean",))
        return self.mean

    def _moments(self) -> tuple[float, float]:
        mean = self._mean()
        if self.sd is not None:
            return mean, self.sd
        if self.cov is None:
            raise InputError("needs cov or sd beside the mean")
        if mean == 0:
            raise InputError("means nothing when the mean is zero; give sd", keys=("cov",))
        return mean, self.cov * abs(mean)

    def _ends(self, *names: str) -> list[float] | None:
        """The named inputs, for a family that takes either them or moments. None where moments were given."""
        ends = [getattr(self, name) for name in names]
        if all(end is None for end in ends) and self.mean is not None:
            return None
        if None in ends or (self.mean, self.cov, self.sd) != (None, None, None):
            raise InputError(f"give either {' and '.join(names)}, or mean with cov or sd")
        return ends


def _lognormal(mean: float, sd: float, lower: float) -> Form:
    if mean <= lower:
        raise InputError(f"the mean ({mean:g}) must be above lower ({lower:g})")
    variance = math.log1p((sd / (mean - lower)) ** 2)
    return Form("lognorm", lower, (mean - lower) * math.exp(-variance / 2), (math.sqrt(variance),))


class Normal(Prior):
    """Normal, by `mean` with `cov` or `sd`."""

    dist: Literal["normal"] = "normal"

    def form(self) -> Form:
        return Form("norm", *self._moments())


class LogNormal(Prior):
    """Lognormal, by the `mean` and the `cov` or `sd` of the quantity itself, never of its logarithm."""

    dist: Literal["lognormal"] = "lognormal"
    _positive = True

    def form(self) -> Form:
        return _lognormal(*self._moments(), lower=0.0)


class ShiftedLogNormal(Prior):
    """Three-parameter lognormal that starts at `lower`. The moments are those of the shifted quantity."""

    dist: Literal["shifted_lognormal"] = "shifted_lognormal"
    lower: float

    def form(self) -> Form:
        return _lognormal(*self._moments(), lower=self.lower)


class TruncatedNormal(Prior):
    """A normal cut off at `lower`, `upper` or both. The moments are those of the normal before it is cut."""

    dist: Literal["truncated_normal"] = "truncated_normal"
    lower: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        mean, sd = self._moments()
        if self.lower is None and self.upper is None:
            raise InputError("needs lower, upper or both")
        lower, upper = self.bounds()
        if max(lower - mean, mean - upper) > 5 * sd:
            raise InputError("lower and upper leave almost none of the distribution; check the mean and its unit")
        return Form("norm", mean, sd)

    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper


class Uniform(Prior):
    """Uniform, by `lower` and `upper`, or by `mean` with `cov` or `sd`."""

    dist: Literal["uniform"] = "uniform"
    lower: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        if ends := self._ends("lower", "upper"):
            return Form("uniform", ends[0], ends[1] - ends[0])
        mean, sd = self._moments()
        return Form("uniform", mean - sd * math.sqrt(3), sd * math.sqrt(12))


class Triangular(Prior):
    """Triangular, by `lower`, `mode` and `upper`; or symmetric, by `mean` with `cov` or `sd`."""

    dist: Literal["triangular"] = "triangular"
    lower: float | None = None
    mode: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        if ends := self._ends("lower", "mode", "upper"):
            lower, mode, upper = ends
            if not lower <= mode <= upper:
                raise InputError(f"must lie between lower and upper, but is {mode:g}", keys=("mode",))
            return Form("triang", lower, upper - lower, ((mode - lower) / (upper - lower),))
        mean, sd = self._moments()
        return Form("triang", mean - sd * math.sqrt(6), sd * math.sqrt(24), (0.5,))


class Beta(Prior):
    """Beta between `lower` (0) and `upper` (1), by `mean` with `cov` or `sd`."""

    dist: Literal["beta"] = "beta"
    lower: float = 0.0
    upper: float = 1.0

    def form(self) -> Form:
        mean, sd = self._moments()
        if not self.lower < mean < self.upper:
            raise InputError(f"must lie between lower ({self.lower:g}) and upper ({self.upper:g})", keys=("mean",))
        widest = math.sqrt((mean - self.lower) * (self.upper - mean))
        if sd >= widest:
            raise InputError(f"with this mean and these bounds the sd must be below {widest:.4g}, but is {sd:.4g}")
        total, span = (widest / sd) ** 2 - 1, self.upper - self.lower
        share = (mean - self.lower) / span
        return Form("beta", self.lower, span, (total * share, total * (1 - share)))


class Gamma(Prior):
    """Gamma, by `mean` with `cov` or `sd`."""

    dist: Literal["gamma"] = "gamma"
    _positive = True

    def form(self) -> Form:
        mean, sd = self._moments()
        return Form("gamma", 0.0, sd**2 / mean, ((mean / sd) ** 2,))


class Exponential(Prior):
    """Exponential from zero, by `mean` alone. With `cov` or `sd` it is shifted to start at mean - sd."""

    dist: Literal["exponential"] = "exponential"
    _positive = True

    def form(self) -> Form:
        if self.cov is None and self.sd is None:
            return Form("expon", 0.0, self._mean())
        mean, sd = self._moments()
        return Form("expon", mean - sd, sd)


class Gumbel(Prior):
    """Gumbel distribution of largest values, by `mean` with `cov` or `sd`."""

    dist: Literal["gumbel"] = "gumbel"

    def form(self) -> Form:
        mean, sd = self._moments()
        scale = sd * math.sqrt(6) / math.pi
        return Form("gumbel_r", mean - 0.5772156649015329 * scale, scale)


class Weibull(Prior):
    """Two-parameter Weibull, by `mean` with `cov` or `sd`. The COV may be from 0.001 to 20."""

    dist: Literal["weibull"] = "weibull"
    _positive = True

    def form(self) -> Form:
        from scipy.optimize import brentq

        mean, sd = self._moments()
        if not 1e-3 <= sd / mean <= 20:
            raise InputError(f"a Weibull distribution's COV must be from 0.001 to 20, but is {sd / mean:.3g}")
        target = math.log1p((sd / mean) ** 2)
        shape = brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - target, 0.1, 2000)
        return Form("weibull_min", 0.0, mean / math.gamma(1 + 1 / shape), (shape,))


class LogLogistic(Prior):
    """For a size of which little is known, by its `median` and `shape`; cut off at `upper`, if that is given.

    The odds of a value below x are (x / median)^shape. The tails are much longer than a lognormal's, so readings can
    overrule the prior by orders of magnitude.
    """

    dist: Literal["log_logistic"] = "log_logistic"
    median: float
    shape: float
    upper: float | None = None

    def form(self) -> Form:
        if (self.mean, self.cov, self.sd) != (None, None, None):
            raise InputError("give median and shape, and no mean, cov or sd")
        if self.median <= 0:
            raise InputError(f"must be positive, but is {self.median:g}", keys=("median",))
        if self.shape <= 1:
            raise InputError(f"must be above 1, but is {self.shape:g}", keys=("shape",))
        if self.upper is not None and self.upper <= self.median:
            raise InputError(f"must be above the median, {self.median:g}", keys=("upper",))
        return Form("fisk", 0.0, self.median, (self.shape,))

    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf if self.upper is None else self.upper


FAMILIES: dict[str, type[Prior]] = {family.model_fields["dist"].default: family for family in Prior.__subclasses__()}
