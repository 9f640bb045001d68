"""End-bearing stone columns in a unit cell, under equal strain (Ng, Chew & Ng, Eqs. 2-6). Lengths are in m.

The columns drain freely and have no smear. Aboshi et al. (1979) share the load, and Han & Ye (2001) give the rate.
"""

import math

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.mechanics import drains

_ROOTS = (np.arange(100_000) + 0.5) * math.pi  # of Terzaghi's series, whose terms weigh 2 / root^2
_EARLY = 0.05  # the time factor up to which the square-root law is good to 1e-10
_LATE_TERMS = 6  # as good from then on
_GROUP_STARTS = (1, 2, 3, 4, 6, 9, 14, 22, 36, 60, 120, 400)


def soil_share(cell: Tensor, diameter: Tensor, concentration: Tensor) -> Tensor:
    """The stress in the soil over the average stress. Columns wider than their cell replace all the soil."""
    return 1 / (1 + (concentration - 1) * pt.minimum(pt.sqr(diameter / cell), 1.0))


def rates(
    cell: Tensor, diameter: Tensor, concentration: Tensor, cv: Tensor, ch: Tensor, path: Tensor
) -> tuple[Tensor, Tensor]:
    """For each unit of the coefficients' time: the radial decay, and the vertical time factor."""
    stiffening = 1 + concentration / (pt.sqr(pt.maximum(cell / diameter, drains.TIGHTEST)) - 1)
    return stiffening * ch * drains.radial_rate(cell, diameter, 1.0, 1.0), stiffening * cv / pt.sqr(path)


def log_remaining(radial: Tensor, vertical: Tensor) -> Tensor:
    """ln(1 - U) under a sudden load, from both `rates` times the time. It keeps its slope where U rounds to 1."""
    first = _ROOTS[0] ** 2
    late = pt.maximum(vertical, _EARLY)
    # Each later term of the series is the first times a power of one exponential.
    decay = pt.exp(-8 * first * late)
    series = sum(2 / root**2 * decay ** (m * (m + 1) // 2) for m, root in enumerate(_ROOTS[:_LATE_TERMS].tolist()))
    early = pt.log1p(-2 * pt.sqrt(pt.minimum(vertical, _EARLY) / math.pi + 1e-30))
    return pt.switch(vertical < _EARLY, early, pt.log(series) - first * late) - radial


def vertical_modes() -> tuple[np.ndarray, np.ndarray]:
    """Terzaghi's series with its small terms in groups: each one's weight, and its decay for each time factor."""
    groups = np.split(_ROOTS, _GROUP_STARTS)
    weights = np.array([np.sum(2 / group**2) for group in groups])
    decays = [math.exp(np.average(2 * np.log(group), weights=group**-2.0)) for group in groups]
    return weights / weights.sum(), np.array(decays)
