"""Basal heave of a braced excavation in clay, by the slip circle (Luo 2011, Eqs. 2.1-2.3). Units are m and kPa.

The circle is centred on the lowest strut and passes through the wall's toe. Its arc runs from strut level outside to
the floor inside, and the strength all along it follows the effective stress before excavation. These functions take
numbers or tensors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geobayes._utils.arrays import namespace
from geobayes.mechanics.water import effective_stress

_SEGMENTS_PER_UPPER_ONE = 10  # a tenth lie above the floor
MIN_SEGMENTS = _SEGMENTS_PER_UPPER_ONE


class Pit(NamedTuple):
    """Depths below the surface: of the floor, the lowest strut and the wall's toe."""

    floor: Any
    strut: Any
    toe: Any

    @property
    def radius(self) -> Any:
        return self.toe - self.strut


class Arc(NamedTuple):
    """Each segment's `offset` from the wall (positive outside), its `depth`, and the angle that it spans."""

    offset: Any
    depth: Any
    span: Any


def arc(pit: Pit, segments: int) -> Arc:
    """Angles are from the vertical. Below the floor, segments inside and outside lie at the same depths."""
    xp = namespace(*pit)
    at_floor = xp.arccos(xp.clip((pit.floor - pit.strut) / pit.radius, 0, 1 - 1e-9))
    above_floor = math.pi / 2 - at_floor
    upper = segments // _SEGMENTS_PER_UPPER_ONE
    lower = segments - upper
    is_lower = np.r_[np.ones(lower), np.zeros(upper)]
    centres = np.r_[np.linspace(-1, 1, 2 * lower + 1)[1::2], np.linspace(0, 1, 2 * upper + 1)[1::2]]
    angles = at_floor * is_lower * centres + (1 - is_lower) * (at_floor + above_floor * centres)
    spans = is_lower * 2 * at_floor / lower + (1 - is_lower) * above_floor / upper
    return Arc(pit.radius * xp.sin(angles), pit.strut + pit.radius * xp.cos(angles), spans)


def resistance(pit: Pit, segments: int, unit_weight: Any, water_table: Any, surcharge: Any) -> Any:
    """What each segment adds to the factor of safety, for each unit of its su ratio. The radius cancels."""
    circle = arc(pit, segments)
    return (
        2
        * circle.span
        * effective_stress(circle.depth, unit_weight, water_table)
        / (unit_weight * pit.floor + surcharge)
    )
