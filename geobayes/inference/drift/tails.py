"""Student's t, by its tail weight: 1 / degrees of freedom. A weight of zero is the normal distribution."""

import math

import numpy as np

MIN_WEIGHT = 1e-12  # stands in for zero, and gives the normal density to rounding
_NEARLY_NORMAL = 1e-4  # below this weight, differences of gamma functions lose more than a series does


def peak_density(weight: float) -> float:
    """The density at zero."""
    if weight < _NEARLY_NORMAL:
        return (1 - weight / 4) / math.sqrt(2 * math.pi)
    degrees = 1 / weight
    return math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)) / math.sqrt(degrees * math.pi)


def log_factor_moments(weight: float) -> tuple[float, float]:
    """A t is a normal times the factor sqrt(degrees / chi-square). These are the mean and sd of its logarithm."""
    from scipy.special import digamma, polygamma

    if not weight:
        return 0.0, 0.0
    half = 0.5 / weight
    return 0.5 * (math.log(half) - float(digamma(half))), 0.5 * math.sqrt(polygamma(1, half))


def draw_factors(weight: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    if not weight:
        return np.ones(shape)
    return np.sqrt(1 / (weight * rng.chisquare(1 / weight, shape)))
