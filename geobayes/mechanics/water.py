"""Ground water."""

from typing import Any

from geobayes._utils.arrays import namespace

WATER_UNIT_WEIGHT = 9.81  # kN/m3
_MIN_STRESS = 1e-6  # kPa; keeps a logarithm finite at the surface


def effective_stress(depth: Any, unit_weight: Any, water_table: Any) -> Any:
    """Vertical, in kPa, under soil of one total `unit_weight` (kN/m3) with hydrostatic water. Depths are in m."""
    xp = namespace(depth, unit_weight, water_table)
    pore_pressure = WATER_UNIT_WEIGHT * xp.maximum(depth - water_table, 0.0)
    return xp.maximum(unit_weight * depth - pore_pressure, _MIN_STRESS)
