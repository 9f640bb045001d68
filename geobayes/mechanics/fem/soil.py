"""Hyperbolic soil as Iwan's (1967) parallel elastic-plastic parts, at many points at once.

Strain is (exx + ezz, exx - ezz, shear) and stress is ((sxx + szz) / 2, (sxx - szz) / 2, shear), so that the last two
of each are a vector whose length is the radius of Mohr's circle. Loading in any direction is linear over the
small-strain range, and then follows Duncan & Chang's (1970) hyperbola to the strength. Unloading follows Masing's rule.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

FAILURE_RATIO = 0.9
# The hyperbola's corners, in strain over that which would reach the strength elastically
_CORNERS = np.r_[0, np.geomspace(0.04, 1 / (1 - FAILURE_RATIO), 11)]
_SLOPES = np.r_[1, np.diff(_CORNERS / (1 + FAILURE_RATIO * _CORNERS)) / np.diff(_CORNERS), 0]
SHARES = -np.diff(_SLOPES)  # of the stiffness, for each part
_MAX_LINEAR = 0.5  # of the strength, that the small-strain range may take
_MIN_TANGENT = 1e-5  # of the elastic one; it keeps the matrix positive and does not enter the stress


@dataclass(frozen=True, eq=False)
class Soil:
    """Each point's small-strain `shear` modulus, Poisson's ratio, `strength`, and `elastic` range of shear strain."""

    shear: np.ndarray
    poisson: np.ndarray
    strength: np.ndarray
    elastic: np.ndarray

    def radii(self) -> np.ndarray:
        """(part, point): where each part yields. They add up to the strength."""
        linear = np.minimum(self.elastic * self.shear / self.strength, _MAX_LINEAR)
        return SHARES[:, None] * (linear + (1 - linear) * _CORNERS[:, None]) * self.strength


@dataclass(frozen=True, eq=False)
class Stress:
    """`parts` is (2, part, point). Strength is a circle about `centre`, which lies towards vertical compression in a
    clay that is weaker in extension (Davis & Christian 1971).
    """

    mean: np.ndarray
    parts: np.ndarray
    centre: np.ndarray

    @classmethod
    def at_rest(cls, soil: Soil, mean: np.ndarray, half_difference: np.ndarray, centre: Any = 0.0) -> "Stress":
        """Every part is equally near to yielding, so the first strain in any direction meets the full stiffness."""
        mobilised = np.array([half_difference - centre, 0 * mean]) / soil.strength
        return cls(mean, soil.radii() * mobilised[:, None], centre)

    def total(self) -> np.ndarray:
        first, second = self.parts.sum(axis=1)
        return np.column_stack([self.mean, first + self.centre, second])

    def shifted(self, change: np.ndarray) -> "Stress":
        return replace(self, mean=self.mean + change)


def respond(soil: Soil, radii: np.ndarray, before: Stress, strain: np.ndarray) -> tuple[Stress, np.ndarray]:
    """The stress after a step of `strain` (point, 3), by radial return; and the factor that scaled each part."""
    trial = before.parts + (SHARES[:, None] * soil.shear) * strain.T[1:, None]
    returned = np.minimum(radii / (np.sqrt(trial[0] ** 2 + trial[1] ** 2) + 1e-100), 1.0)
    mean = before.mean + soil.shear / (1 - 2 * soil.poisson) * strain[:, 0]
    return Stress(mean, trial * returned, before.centre), returned


def tangent(soil: Soil, radii: np.ndarray, stress: Stress, returned: np.ndarray) -> np.ndarray:
    """(point, 3, 3): the exact derivative of that step."""
    stiffness = SHARES[:, None] * soil.shear * returned
    whole = stiffness.sum(axis=0) + _MIN_TANGENT * soil.shear
    lost = stiffness * (returned < 1) / (radii**2 + 1e-100)  # a part that yields has none along its own stress
    first, second = stress.parts
    matrix = np.zeros((len(soil.shear), 3, 3))
    matrix[:, 0, 0] = soil.shear / (1 - 2 * soil.poisson)
    matrix[:, 1, 1] = whole - (lost * first**2).sum(axis=0)
    matrix[:, 2, 2] = whole - (lost * second**2).sum(axis=0)
    matrix[:, 1, 2] = matrix[:, 2, 1] = -(lost * first * second).sum(axis=0)
    return matrix
