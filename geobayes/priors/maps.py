"""x = F^-1(Phi(z)) for each family, as PyTensor graphs that keep their precision and gradients in both tails."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.replace import _vectorize_node
from pytensor.tensor import TensorVariable as Tensor


def from_normal(name: str, score: Tensor, *shapes: Tensor) -> Tensor:
    """The standard variate of SciPy's family `name` that has the same probability as the normal `score`."""
    return _MAPS[name](score, *shapes)


def truncate(score: Tensor, below: Tensor, above: Tensor) -> Tensor:
    """Squeeze a standard normal into the range that leaves out the shares `below` and `above`.

    Truncating in the map, and not by a wall in the density, leaves nothing for NUTS to diverge on.
    """
    kept = 1 - below - above
    left, right = below + kept * _cdf(score), above + kept * _cdf(-score)
    sign = pt.switch(left < right, -math.sqrt(2), math.sqrt(2))
    return sign * pt.erfcinv(2 * pt.switch(left < right, left, right))


def _cdf(score: Tensor) -> Tensor:
    return 0.5 * pt.erfc(score * -math.sqrt(0.5))


def _log_cdf(score: Tensor) -> Tensor:
    tail = _cdf(pt.switch(score < 0, score, -score))  # abs() would have no slope at zero
    return pt.switch(score < 0, pt.log(tail), pt.log1p(-tail))


def _triangular(score: Tensor, mode: Tensor) -> Tensor:
    rising = pt.sqrt(_cdf(score)) * pt.sqrt(mode)
    return pt.switch(_cdf(score) < mode, rising, 1 - pt.sqrt(_cdf(-score)) * pt.sqrt(1 - mode))


class _Quantile(OpFromGraph):
    formula: Callable[..., Tensor]


@_vectorize_node.register(_Quantile)
def _over_draws(operation: _Quantile, node: Any, *inputs: Tensor) -> list[Tensor]:
    return [operation.formula(*inputs)]


def _with_exact_slope(quantile: Callable[..., Tensor], log_density: Callable[..., Tensor], shapes: int) -> Any:
    """A map whose slope is phi(z) / f(x), taken in logarithms. PyTensor's own overflows for narrow distributions."""

    def pullback(inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        score, *fixed = inputs
        slope = pt.exp(-0.5 * score**2 - 0.5 * math.log(2 * math.pi) - log_density(outputs[0], *fixed))
        return [cotangents[0] * slope, *(pt.zeros_like(shape) for shape in fixed)]

    @cache
    def operation(ndim: int) -> OpFromGraph:
        inputs = [pt.tensor(dtype="float64", shape=[None] * ndim), *(pt.dscalar() for _ in range(shapes))]
        made = _Quantile(inputs, [quantile(*inputs)], pullback=pullback)
        made.formula = quantile
        return made

    return lambda *inputs: operation(inputs[0].ndim)(*inputs)


_MAPS: dict[str, Callable[..., Tensor]] = {
    "norm": lambda z: z,
    "lognorm": lambda z, sigma: pt.exp(sigma * z),
    "uniform": _cdf,
    "triang": _triangular,
    "expon": lambda z: -_log_cdf(-z),
    "gumbel_r": lambda z: -pt.log(-_log_cdf(z)),
    "weibull_min": lambda z, k: (-_log_cdf(-z)) ** (1 / k),
    "fisk": lambda z, shape: pt.exp((_log_cdf(z) - _log_cdf(-z)) / shape),
    "gamma": _with_exact_slope(
        lambda z, k: pt.switch(z < 0, pt.gammaincinv(k, _cdf(z)), pt.gammainccinv(k, _cdf(-z))),
        lambda x, k: (k - 1) * pt.log(x) - x - pt.gammaln(k),
        shapes=1,
    ),
    "beta": _with_exact_slope(
        # Held off 0 and 1, where the density of a U-shaped beta is infinite.
        lambda z, a, b: pt.clip(
            pt.switch(z < 0, pt.betaincinv(a, b, _cdf(z)), 1 - pt.betaincinv(b, a, _cdf(-z))), 1e-300, 1 - 2**-53
        ),
        lambda x, a, b: (a - 1) * pt.log(x) + (b - 1) * pt.log1p(-x) - pt.special.betaln(a, b),
        shapes=2,
    ),
}
