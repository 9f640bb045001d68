"""The stress that fill puts on the ground. Lengths are in m, unit weights in kN/m3 and stresses in kPa."""

import math
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

_MIN_PATH_SHARE = 0.2  # of the drainage path; no soil compresses further, but a wild draw may


class Loading(NamedTuple):
    """`buoyancy` is the weight that fill loses under water; `water_table` is the depth below the original surface.

    `shortening` is 1 / (thickness of the soil), or zero to leave the drainage path as it is.
    """

    fill_weight: Tensor
    buoyancy: Tensor
    water_table: Tensor
    shortening: Tensor


def fill_load(loading: Loading, fill: Tensor, settlement: Tensor) -> Tensor:
    """The weight of `fill`, less the buoyancy of the part that is under water (Low 2008)."""
    under_water = pt.minimum(pt.maximum(settlement - loading.water_table, 0.0), fill)
    return loading.fill_weight * fill - loading.buoyancy * under_water


def flow_factor(loading: Loading, settlement: Tensor) -> Tensor:
    """How much faster vertical flow is, now that its path is shorter by the settlement (Low 2008)."""
    path_share = pt.maximum(1 - loading.shortening * settlement, _MIN_PATH_SHARE)
    return 1 / (path_share * path_share)


def influence(depth: Tensor, crest_width: Tensor, slope_width: Tensor, offset: Tensor) -> Tensor:
    """Vertical stress over the load, `offset` from the centre line of a long embankment on an elastic half-space.

    This is Boussinesq's line load summed over a trapezium, as in Osterberg's chart.
    """

    def ramp(start: Tensor) -> Tensor:
        return start * pt.arctan(start / depth)

    edge = crest_width / 2
    toe = edge + slope_width
    trapezium = ramp(offset + toe) - ramp(offset + edge) - ramp(offset - edge) + ramp(offset - toe)
    return trapezium / (math.pi * slope_width)
