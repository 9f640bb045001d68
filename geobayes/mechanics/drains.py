"""Radial flow to vertical drains, under equal vertical strain (Barron; Hansbo). Lengths are in m."""

import math

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

# The diameter of the circle with one drain's share of the area, over the spacing
CELL_DIAMETER = {"triangular": math.sqrt(2 * math.sqrt(3) / math.pi), "square": math.sqrt(4 / math.pi)}
TIGHTEST = 1.01  # the least cell diameter over drain diameter; a wider drain counts as this


def band_diameter(width: Tensor, thickness: Tensor) -> Tensor:
    """The round drain with a band drain's perimeter."""
    return 2 * (width + thickness) / math.pi


def radial_rate(cell: Tensor, drain: Tensor, smear: Tensor | float, permeability_ratio: Tensor | float) -> Tensor:
    """8 / (de^2 F), in 1/m2: times ch, the rate at which the mean excess pore pressure decays.

    `cell` and `drain` are diameters, `smear` the smear zone's diameter over the drain's, and `permeability_ratio`
    kh / ks. F is Hansbo's in full, with no assumption that the drain is small. The smear zone ends at the cell's edge.
    """
    n = pt.maximum(cell / drain, TIGHTEST)
    s = pt.minimum(smear, n)
    k = permeability_ratio
    terms = n**2 * (pt.log(n / s) + k * pt.log(s) - 0.75) + s**2 * (1 - s**2 / (4 * n**2))
    terms += k * ((s**4 - 1) / (4 * n**2) - s**2 + 1)
    return 8 * (n**2 - 1) / (cell**2 * terms)
