"""The KJHH model of a braced excavation in clay (Kung et al. 2007, as given by Luo 2011, Eqs. 5.1-5.4).

A regression on finite-element runs for soft to medium clay. Each input enters through a quadratic that turns
round at `TURNING_POINT`; past it a stronger soil would move more, so cases keep their inputs below it.
"""

import math
from typing import TYPE_CHECKING

from geobayes.mechanics.water import WATER_UNIT_WEIGHT

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor

# Luo's Table 5.1: X = b1 x^2 + b2 x + b3
_TRANSFORMS = {
    "depth": (-0.4, 24.0, -50.0),
    "log_stiffness": (11.5, -295.0, 2000.0),
    "half_width": (-0.04, 4.0, 90.0),
    "su_ratio": (3225.0, -2882.0, 730.0),
    "modulus_ratio": (0.00041, -1.0, 500.0),
}
_VERTEX = {name: -b2 / (2 * b1) for name, (b1, b2, _) in _TRANSFORMS.items()}
TURNING_POINT = {
    "depth": _VERTEX["depth"],
    "stiffness": math.exp(_VERTEX["log_stiffness"]),
    "width": 2 * _VERTEX["half_width"],
    "su_ratio": _VERTEX["su_ratio"],
    "modulus_ratio": _VERTEX["modulus_ratio"],
}
MIN_GROWTH = 0.5
_MIN_FINAL = 1.0  # mm; the growth is counted in shares of the final deflection, so that must not vanish
_TINY = 1e-9  # mm; keeps powers finite where there is no movement


def system_stiffness[T: (float, Tensor)](wall_ei: T, support_spacing: T) -> T:
    """EI / (gamma_w h^4), a pure number, from EI in kN m2 per metre of wall and the mean spacing h in m."""
    return wall_ei / (WATER_UNIT_WEIGHT * support_spacing**4)


def wall_deflection(
    depth: "Tensor", stiffness: "Tensor", width: "Tensor", su_ratio: "Tensor", modulus_ratio: "Tensor"
) -> "Tensor":
    """Largest lateral wall deflection in mm (Eq. 5.1), for depth and width in m.

    `su_ratio` and `modulus_ratio` are su and the initial tangent modulus over the vertical effective stress.
    The regression goes negative for shallow stages in stiff soil; zero is returned there.
    """
    import pytensor.tensor as pt

    inputs = (depth, pt.log(stiffness), width / 2, su_ratio, modulus_ratio)
    x1, x2, x3, x4, x5 = ((b1 * x + b2) * x + b3 for x, (b1, b2, b3) in zip(inputs, _TRANSFORMS.values(), strict=True))
    linear = -13.41973 - 0.49351 * x1 - 0.09872 * x2 + 0.06025 * x3 + 0.23766 * x4 - 0.15406 * x5
    return pt.maximum(linear + x1 * (0.00093 * x2 + 0.00285 * x3 + 0.00198 * x5), 0.0)


def deflection_increments(
    depth: "Tensor",
    stiffness: "Tensor",
    width: "Tensor",
    su_ratio: "Tensor",
    modulus_ratio: "Tensor",
    growth_exponent: "Tensor",
) -> "Tensor":
    """What each stage of one pit adds (mm). With an even stiffness they sum to the final `wall_deflection`."""
    import pytensor.tensor as pt

    before = pt.eq(stages_apart(depth), 1).astype("float64")
    earlier_depth = before @ depth
    # A stiffer support slows further movement. It cannot take any back, as KJHH alone would have it.
    earlier_stiffness = pt.maximum(before @ stiffness, stiffness)
    now = wall_deflection(depth, stiffness, width, su_ratio, modulus_ratio)
    earlier = wall_deflection(earlier_depth, earlier_stiffness, width, su_ratio, modulus_ratio) * (earlier_depth > 0)

    # Real walls move later than KJHH has them: less in the first stages, and more in the last.
    final = pt.maximum(now[-1], _MIN_FINAL)
    now, earlier = (final * ((each + _TINY) / final) ** growth_exponent for each in (now, earlier))
    return pt.maximum(now - earlier, MIN_GROWTH * now * (depth - earlier_depth) / depth)


def stages_apart(depth: "Tensor") -> "Tensor":
    """A matrix over the stages: the row's number less the column's."""
    import pytensor.tensor as pt

    number = pt.cumsum(pt.ones_like(depth))
    return number[:, None] - number


def deformation_ratio(clay_fraction: "Tensor", su_ratio: "Tensor", modulus_ratio: "Tensor") -> "Tensor":
    """Largest ground settlement over largest wall deflection (Eq. 5.3), held at zero or above.

    `clay_fraction` is the thickness of clay beside the wall over the wall's length.
    """
    import pytensor.tensor as pt

    y1 = clay_fraction
    y2 = su_ratio
    y3 = modulus_ratio / 1000
    linear = 4.55622 - 3.40151 * y1 - 7.37697 * y2 - 4.99407 * y3
    pairs = 7.14106 * y1 * y2 + 4.60055 * y1 * y3 + 8.74863 * y2 * y3
    return pt.maximum(linear + pairs + 0.38092 * y3**3 - 10.58958 * y1 * y2 * y3, 0.0)
