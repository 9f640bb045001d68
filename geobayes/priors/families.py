"""The prior families. Each reduces what an engineer states to a standard form, a location and a scale."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from geobayes._utils.errors import InputError
from geobayes.priors.distribution import TABULATED, Distribution, Form
from geobayes.priors.field import RandomField
from geobayes.priors.quantiles import SCORES, Quantiles

MAX_CUT = 5  # sd; a normal that is cut off further beyond its mean has almost nothing left
_WEIBULL_COVS = (0.001, 20)
_WEIBULL_SHAPES = (0.1, 2000)  # which bracket those


def _read_field(given: Any) -> Any:
    if not (given is None or isinstance(given, Mapping | RandomField)):
        raise InputError(f"expected a table such as {{ vertical = 2.5 }} but found {given!r}")
    return RandomField(**given) if isinstance(given, Mapping) else given


class Prior(Distribution):
    """Base of the families. With a `field`, values vary from point to point."""

    field: Annotated[Any, BeforeValidator(_read_field)] = None

    def describe(self) -> str:
        """The prior as it was stated, in words."""
        stated = self.model_dump(exclude_none=True, exclude={"dist", "unit", "field"})
        numbers = [f"{key.replace('cov', 'COV')} {value:.6g}" for key, value in stated.items()]
        text = ", ".join([self.dist.replace("_", " "), *numbers])
        return f"{text}; {self.field.describe()}" if self.field else text


def _lognormal(mean: float, sd: float, lower: float) -> Form:
    if mean <= lower:
        raise InputError(f"the mean ({mean:g}) must be above lower ({lower:g})")
    variance = math.log1p((sd / (mean - lower)) ** 2)  # of the logarithm
    return Form("lognorm", lower, (mean - lower) * math.exp(-variance / 2), (math.sqrt(variance),))


class Normal(Prior):
    """The normal distribution.

    Parameters
    ----------
    mean
        The mean.
    cov, sd
        One of these: the coefficient of variation, or the standard deviation.

    Examples
    --------
    >>> prior = gb.Normal(mean=19, sd=1)
    """

    dist: Literal["normal"] = "normal"

    def form(self) -> Form:
        return Form("norm", *self._moments())


class LogNormal(Prior):
    """The lognormal distribution, for a quantity above zero.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`. They are those of the quantity itself, and never of its logarithm.

    Examples
    --------
    >>> prior = gb.LogNormal(mean=0.008, cov=0.5, unit="m2/day")
    """

    dist: Literal["lognormal"] = "lognormal"
    _needs_positive_mean = True

    def form(self) -> Form:
        return _lognormal(*self._moments(), lower=0.0)


class ShiftedLogNormal(Prior):
    """The lognormal distribution with three parameters.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`, of the shifted quantity.
    lower
        Where it starts.

    Examples
    --------
    >>> prior = gb.ShiftedLogNormal(mean=1.5, sd=0.3, lower=1)
    """

    dist: Literal["shifted_lognormal"] = "shifted_lognormal"
    lower: float

    def form(self) -> Form:
        return _lognormal(*self._moments(), lower=self.lower)


class TruncatedNormal(Prior):
    """A normal distribution that is cut off.

    Parameters
    ----------
    mean, cov, sd
        Those of the normal before it is cut.
    lower, upper
        One or both of its ends.

    Examples
    --------
    >>> prior = gb.TruncatedNormal(mean=20, sd=10, lower=0)
    """

    dist: Literal["truncated_normal"] = "truncated_normal"
    lower: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        mean, sd = self._moments()
        if self.lower is None and self.upper is None:
            raise InputError("needs lower, upper or both")
        lower, upper = self.bounds()
        if max(lower - mean, mean - upper) > MAX_CUT * sd:
            raise InputError("lower and upper leave almost none of the distribution; check the mean and its unit")
        return Form("norm", mean, sd)

    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper


class Uniform(Prior):
    """The uniform distribution.

    Parameters
    ----------
    lower, upper
        Its ends.
    mean, cov, sd
        In place of its ends, as for `Normal`.

    Examples
    --------
    >>> prior = gb.Uniform(lower=2, upper=6)
    """

    dist: Literal["uniform"] = "uniform"
    lower: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        ends = self._ends("lower", "upper")
        if ends:
            lower, upper = ends
            return Form("uniform", lower, upper - lower)
        mean, sd = self._moments()
        return Form("uniform", mean - sd * math.sqrt(3), sd * math.sqrt(12))


class Triangular(Prior):
    """The triangular distribution.

    Parameters
    ----------
    lower, mode, upper
        The lowest, the likeliest and the highest value.
    mean, cov, sd
        In place of those, as for `Normal`. It is then symmetrical.

    Examples
    --------
    >>> prior = gb.Triangular(lower=2, mode=3.5, upper=6)
    """

    dist: Literal["triangular"] = "triangular"
    lower: float | None = None
    mode: float | None = None
    upper: float | None = None

    def form(self) -> Form:
        ends = self._ends("lower", "mode", "upper")
        if ends:
            lower, mode, upper = ends
            if not lower <= mode <= upper:
                raise InputError(f"must lie between lower and upper, but is {mode:g}", keys=("mode",))
            return Form("triang", lower, upper - lower, ((mode - lower) / (upper - lower),))
        mean, sd = self._moments()
        return Form("triang", mean - sd * math.sqrt(6), sd * math.sqrt(24), (0.5,))


class Beta(Prior):
    """The beta distribution.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`.
    lower, upper
        Its ends.

    Examples
    --------
    >>> prior = gb.Beta(mean=0.8, sd=0.1)
    """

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
        total = (widest / sd) ** 2 - 1  # of the two shapes
        span = self.upper - self.lower
        share = (mean - self.lower) / span
        return Form("beta", self.lower, span, (total * share, total * (1 - share)))


class Gamma(Prior):
    """The gamma distribution.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`.

    Examples
    --------
    >>> prior = gb.Gamma(mean=3, cov=0.4)
    """

    dist: Literal["gamma"] = "gamma"
    _needs_positive_mean = True

    def form(self) -> Form:
        mean, sd = self._moments()
        return Form("gamma", 0.0, sd**2 / mean, ((mean / sd) ** 2,))


class Exponential(Prior):
    """The exponential distribution.

    Parameters
    ----------
    mean
        With the mean alone, it starts at zero.
    cov, sd
        With one of these, it is shifted to start at mean - sd.

    Examples
    --------
    >>> prior = gb.Exponential(mean=10)
    """

    dist: Literal["exponential"] = "exponential"
    _needs_positive_mean = True

    def form(self) -> Form:
        if self.cov is None and self.sd is None:
            return Form("expon", 0.0, self._mean())
        mean, sd = self._moments()
        return Form("expon", mean - sd, sd)


class Gumbel(Prior):
    """Gumbel's distribution of largest values, which suits a peak load.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`.

    Examples
    --------
    >>> prior = gb.Gumbel(mean=400, cov=0.25)
    """

    dist: Literal["gumbel"] = "gumbel"

    def form(self) -> Form:
        mean, sd = self._moments()
        scale = sd * math.sqrt(6) / math.pi
        return Form("gumbel_r", mean - np.euler_gamma * scale, scale)


class Weibull(Prior):
    """Weibull's distribution with two parameters.

    Parameters
    ----------
    mean, cov, sd
        As for `Normal`. The COV may be from 0.001 to 20.

    Examples
    --------
    >>> prior = gb.Weibull(mean=30, cov=0.3)
    """

    dist: Literal["weibull"] = "weibull"
    _needs_positive_mean = True

    def form(self) -> Form:
        from scipy.optimize import brentq

        mean, sd = self._moments()
        if not _WEIBULL_COVS[0] <= sd / mean <= _WEIBULL_COVS[1]:
            raise InputError(f"a Weibull distribution's COV must be from 0.001 to 20, but is {sd / mean:.3g}")
        target = math.log1p((sd / mean) ** 2)
        shape = brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - target, *_WEIBULL_SHAPES)
        return Form("weibull_min", 0.0, mean / math.gamma(1 + 1 / shape), (shape,))


class LogLogistic(Prior):
    """The log-logistic distribution, for a size of which little is known.

    Its tails are much longer than a lognormal's, so readings can overrule the prior by orders of magnitude.

    Parameters
    ----------
    median, shape
        The odds of a value below x are (x / median)^shape.
    upper
        Where it is cut off, if anywhere.
    mean, cov, sd
        Leave these out: the median and the shape stand for them.

    Examples
    --------
    >>> prior = gb.LogLogistic(median=1, shape=2.5)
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


class Tabulated(Prior):
    """What a PyMC distribution becomes: its `quantiles` at the normal scores `quantiles.SCORES`."""

    dist: Literal["tabulated"] = "tabulated"
    name: str
    quantiles: tuple[float, ...]

    def form(self) -> Form:
        if (self.mean, self.cov, self.sd, self.unit) != (None, None, None, None):
            raise InputError("is given by its quantiles alone, in the input's own unit")
        steps = np.diff(self.quantiles)
        if len(self.quantiles) != len(SCORES) or steps[abs(SCORES[1:]) <= 1].min() <= 0 or steps.min() < 0:
            raise InputError("its quantiles must rise, as those of a continuous distribution do")
        return Form(TABULATED, 0.0, 1.0, self.quantiles)

    def describe(self) -> str:
        low, median, high = Quantiles(self.quantiles).ppf([0.05, 0.5, 0.95])
        return f"{self.name}, median {median:.4g}, 90% from {low:.4g} to {high:.4g}"
