"""x = F^-1(Phi(z)) for each family, as PyTensor graphs that keep their precision and gradients in both tails."""

import math

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.custom_slope import Formula, with_slope
from geobayes.priors import quantiles


def from_normal(name: str, score: Tensor, *shapes: Tensor) -> Tensor:
    """The standard variate of SciPy's family `name` that has the same probability as the normal `score`."""
    return _MAPS[name](score, *shapes)


def truncate(score: Tensor, below: Tensor, above: Tensor) -> Tensor:
    """Squeeze a standard normal into the range that leaves out the shares `below` and `above`.

    Truncating in the map, and not by a wall in the density, leaves nothing for NUTS to diverge on.
    """
    kept = 1 - below - above
    left = below + kept * _cdf(score)
    right = above + kept * _cdf(-score)
    sign = pt.switch(left < right, -math.sqrt(2), math.sqrt(2))
    return sign * pt.erfcinv(2 * pt.switch(left < right, left, right))


def tabulated(score: Tensor, coefficients: Tensor) -> Tensor:
    """The departure from the median, over the spread, for `Quantiles` with these `coefficients` (interval, power)."""
    from_start = pt.clip(score, -quantiles.REACH, quantiles.REACH) + quantiles.REACH
    interval = pt.clip(pt.floor(from_start / quantiles.STEP), 0, len(quantiles.SCORES) - 2)
    into = from_start - interval * quantiles.STEP
    cubic, square, slope, constant = (coefficients[:, power][interval.astype("int64")] for power in range(4))
    return pt.sinh(((cubic * into + square) * into + slope) * into + constant)


def _cdf(score: Tensor) -> Tensor:
    return 0.5 * pt.erfc(score * -math.sqrt(0.5))


def _log_cdf(score: Tensor) -> Tensor:
    tail = _cdf(pt.switch(score < 0, score, -score))  # abs() would have no slope at zero
    return pt.switch(score < 0, pt.log(tail), pt.log1p(-tail))


def _triangular(score: Tensor, mode: Tensor) -> Tensor:
    rising = pt.sqrt(_cdf(score)) * pt.sqrt(mode)
    return pt.switch(_cdf(score) < mode, rising, 1 - pt.sqrt(_cdf(-score)) * pt.sqrt(1 - mode))


def _with_exact_slope(quantile: Formula, log_density: Formula, shapes: int) -> Formula:
    """A map whose slope is phi(z) / f(x), taken in logarithms. PyTensor's own overflows for narrow distributions."""

    def slope(score: Tensor, value: Tensor, *fixed: Tensor) -> Tensor:
        return pt.exp(-0.5 * score**2 - 0.5 * math.log(2 * math.pi) - log_density(value, *fixed))

    return with_slope(quantile, slope, shapes)


def _gamma(score: Tensor, shape: Tensor) -> Tensor:
    return pt.switch(score < 0, pt.gammaincinv(shape, _cdf(score)), pt.gammainccinv(shape, _cdf(-score)))


def _gamma_log_density(x: Tensor, shape: Tensor) -> Tensor:
    return (shape - 1) * pt.log(x) - x - pt.gammaln(shape)


def _beta(score: Tensor, a: Tensor, b: Tensor) -> Tensor:
    """Held off 0 and 1, where the density of a U-shaped beta is infinite."""
    value = pt.switch(score < 0, pt.betaincinv(a, b, _cdf(score)), 1 - pt.betaincinv(b, a, _cdf(-score)))
    return pt.clip(value, 1e-300, 1 - 2**-53)


def _beta_log_density(x: Tensor, a: Tensor, b: Tensor) -> Tensor:
    return (a - 1) * pt.log(x) + (b - 1) * pt.log1p(-x) - pt.special.betaln(a, b)


_MAPS: dict[str, Formula] = {
    "norm": lambda z: z,
    "lognorm": lambda z, sigma: pt.exp(sigma * z),
    "uniform": _cdf,
    "triang": _triangular,
    "expon": lambda z: -_log_cdf(-z),
    "gumbel_r": lambda z: -pt.log(-_log_cdf(z)),
    "weibull_min": lambda z, k: (-_log_cdf(-z)) ** (1 / k),
    "fisk": lambda z, shape: pt.exp((_log_cdf(z) - _log_cdf(-z)) / shape),
    "gamma": _with_exact_slope(_gamma, _gamma_log_density, shapes=1),
    "beta": _with_exact_slope(_beta, _beta_log_density, shapes=2),
}
