"""A distribution that is known by its quantiles at evenly spaced normal scores, with a monotonic cubic between them.

The cubic is of asinh((x - median) / spread), in which even a Cauchy distribution's tails are smooth.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

REACH = 7.0  # sd; further out, a probability near 1 has too few digits to give its quantile
STEP = 0.025  # between the scores; the cubic is then good to about a millionth of the spread
SCORES = np.linspace(-REACH, REACH, round(2 * REACH / STEP) + 1)
_MIDDLE = len(SCORES) // 2
_ONE_SD = round(1 / STEP)
_FINE_SCORES = np.linspace(-REACH, REACH, 20 * len(SCORES))


class Quantiles:
    """It has the methods of a frozen SciPy distribution that a prior needs. Nothing lies beyond the last quantiles."""

    def __init__(self, values: Sequence[float]) -> None:
        from scipy.interpolate import PchipInterpolator

        self.median = values[_MIDDLE]
        self.spread = (values[_MIDDLE + _ONE_SD] - values[_MIDDLE - _ONE_SD]) / 2
        self._values = values
        self._cubic = PchipInterpolator(SCORES, np.arcsinh((np.array(values) - self.median) / self.spread))

    @property
    def coefficients(self) -> np.ndarray:
        """(power, interval): of the score's distance into its interval, from the third power down."""
        return np.asarray(self._cubic.c)

    def from_normal(self, score: Any) -> Any:
        return self.median + self.spread * np.sinh(self._cubic(np.clip(score, -REACH, REACH)))

    def ppf(self, probability: Any) -> Any:
        from scipy.special import ndtri

        return self.from_normal(ndtri(probability))

    def isf(self, probability: Any) -> Any:
        from scipy.special import ndtri

        return self.from_normal(-ndtri(probability))

    def cdf(self, value: float) -> float:
        from scipy.special import ndtr

        return float(ndtr(self._score(value)))

    def sf(self, value: float) -> float:
        from scipy.special import ndtr

        return float(ndtr(-self._score(value)))

    def support(self) -> tuple[float, float]:
        return self._values[0], self._values[-1]

    def mean(self) -> float:
        return self._expected(self.from_normal(_FINE_SCORES))

    def std(self) -> float:
        return self._expected((self.from_normal(_FINE_SCORES) - self.mean()) ** 2) ** 0.5

    def _score(self, value: float) -> float:
        return float(np.interp(value, self.from_normal(_FINE_SCORES), _FINE_SCORES, left=-np.inf, right=np.inf))

    def _expected(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=np.exp(-0.5 * _FINE_SCORES**2)))
