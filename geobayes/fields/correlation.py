"""Correlation functions of distance over the scale of fluctuation, which is their integral over the whole line.

Each takes NumPy arrays or PyTensor tensors.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes._utils.arrays import is_tensor, namespace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_REACH = 12.0  # scales of fluctuation, beyond which no correlation is left
_SHORT = 1e-4  # scales of fluctuation; below this, rounding would spoil the exact variance function


@dataclass(frozen=True)
class Kernel:
    """`name` is "exponential", "squared_exponential" or "matern", whose `smoothness` 0.5 is the exponential."""

    name: str = "exponential"
    smoothness: float = 1.5

    def __call__(self, distance: Any) -> Any:
        if self.name == "squared_exponential":
            return namespace(distance).exp(-math.pi * distance**2)
        return _matern(distance, 0.5 if self.name == "exponential" else self.smoothness)

    def at(self, offsets: Any, decay: Any) -> Any:
        """For `offsets` whose last axis is the directions, and `decay` = 1 / scale in each."""
        xp = namespace(offsets, decay)
        off_zero = 0.0 if xp is np else 1e-30  # a graph's square root needs a finite slope
        return self(xp.sqrt(offsets**2 @ decay**2 + off_zero))

    def between(self, first: np.ndarray, second: np.ndarray, decay: Any) -> Any:
        """The matrix for two sets of points (point, direction)."""
        if is_tensor(decay):
            return self.at(first[:, None] - second, decay)
        from scipy.spatial.distance import cdist

        return self(cdist(first * decay, second * decay))

    def reduction(self, length: Any) -> Any:
        """Vanmarcke's variance function: the variance of the average over `length` scales, over that at a point.

        It is (2 / L) times the integral of (1 - t / L) rho(t) from 0 to L; for the exponential, Luo's (2011) Eq. 2.13.
        """
        xp = namespace(length)
        length = xp.maximum(length, 1e-9)
        if self.name == "exponential":
            exact = (2 * length + xp.expm1(-2 * length)) / (2 * length**2)
            return xp.where(length < _SHORT, 1 - 2 * length / 3, exact)
        end = xp.minimum(length, _REACH)[..., None]
        shares = (_NODES + 1) / 2
        lags = end * shares**2  # nodes crowd towards zero, where a rough field's correlation has its cusp
        return 2 * ((1 - lags / length[..., None]) * self(lags) * end) @ (_WEIGHTS * shares) / length


def _matern(distance: Any, nu: float) -> Any:
    """2^(1 - nu) / Gamma(nu) x^nu K_nu(x), with x scaled so that the integral over the line is 1."""
    xp = namespace(distance)
    x = distance * (2 * math.sqrt(math.pi) * math.exp(math.lgamma(nu + 0.5) - math.lgamma(nu)))
    if nu == 0.5:
        return xp.exp(-x)
    if nu == 1.5:
        return xp.exp(-x) * (1 + x)
    if nu == 2.5:
        return xp.exp(-x) * (1 + x + x**2 / 3)
    from scipy import special

    bessel_k = special.kv if xp is np else xp.kv
    x = xp.maximum(x, 1e-12)
    return 2 ** (1 - nu) / math.gamma(nu) * x**nu * bessel_k(nu, x)
