"""A braced excavation in clay: its movements, and the stability of its base."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError
from geobayes.blocks.arguments import numbers, positive
from geobayes.mechanics import basal_heave
from geobayes.mechanics import kjhh as regression


class Movements(NamedTuple):
    deflection: Tensor
    settlement: Tensor


def kjhh(
    depth: Any,
    stiffness: Any,
    width: Any,
    su_ratio: Any,
    modulus_ratio: Any,
    clay_fraction: Any,
    *,
    growth_exponent: Any = None,
) -> Movements:
    """The largest wall `deflection` and ground `settlement`, in mm, by Kung, Juang, Hsiao and Hashash (2007).

    The regression turns round at a depth of 30 m, a width of 100 m, an su ratio of 0.447 and a modulus ratio of 1220.
    Numbers past those are refused, and priors should be cut off there.

    Parameters
    ----------
    depth, width
        Of the excavation, in m.
    stiffness
        The system stiffness, EI / (gamma_w h^4).
    su_ratio, modulus_ratio
        The undrained strength and the initial tangent modulus, over the vertical effective stress.
    clay_fraction
        The thickness of clay beside the wall, over the wall's length.
    growth_exponent
        If given, `depth` and `stiffness` are vectors over the stages of one pit. The movement then never goes back,
        and grows as KJHH's to this power, as in the excavation's incremental model.

    Returns
    -------
    tuple of tensors
        `deflection` and `settlement`, in mm.

    Examples
    --------
    >>> movements = gb.blocks.kjhh(19.7, 1294, 41.2, su_ratio=0.25, modulus_ratio=500, clay_fraction=0.87)
    >>> round(float(movements.settlement.eval()))
    114
    """
    names = ("depth", "stiffness", "width", "su_ratio", "modulus_ratio")
    given = (depth, stiffness, width, su_ratio, modulus_ratio)
    inputs = [_before_turning(name, each) for name, each in zip(names, given, strict=True)]
    if growth_exponent is None:
        deflection = regression.wall_deflection(*inputs)
    else:
        depth, stiffness, width, su_ratio, modulus_ratio = inputs
        exponent = positive("growth_exponent", growth_exponent)
        stiffness += pt.zeros_like(depth)
        added = regression.deflection_increments(depth, stiffness, width, su_ratio, modulus_ratio, exponent)
        deflection = pt.cumsum(added)
    ratio = regression.deformation_ratio(positive("clay_fraction", clay_fraction, or_zero=True), *inputs[-2:])
    return Movements(deflection, deflection * ratio)


def slip_circle(
    su_ratio: Any,
    depth: Any,
    strut_depth: Any,
    penetration: Any,
    unit_weight: Any,
    water_table: Any,
    surcharge: Any = 0.0,
    *,
    segments: int = 100,
) -> Tensor:
    """The factor of safety against basal heave, on the circle about the lowest strut (Luo 2011, Eqs. 2.1-2.3).

    Parameters
    ----------
    su_ratio
        The undrained strength over the vertical effective stress. For a random field, give a function that takes the
        arc's points, as rows of (distance from the wall, depth), and returns the ratio at each.
    depth, strut_depth, water_table
        Of the floor, the lowest strut and the water, in m below the surface.
    penetration
        Of the wall below the floor, in m.
    unit_weight, surcharge
        Of the clay in kN/m3, and on the surface in kPa.
    segments
        How many pieces the arc is cut into; at least 10.

    Returns
    -------
    tensor
        The resisting moment over the driving moment.

    Examples
    --------
    >>> factor = gb.blocks.slip_circle(0.3, depth=18, strut_depth=15, penetration=15, unit_weight=19, water_table=2)
    """
    if segments < basal_heave.MIN_SEGMENTS:
        raise InputError(f"must be at least {basal_heave.MIN_SEGMENTS}", keys=("segments",))
    if not (is_tensor(depth) or is_tensor(strut_depth)) and strut_depth >= depth:
        raise InputError("must be above the floor", keys=("strut_depth",))
    if callable(su_ratio):
        geometry = {"depth": depth, "strut_depth": strut_depth, "penetration": penetration}
        floor, strut, below = (float(numbers(name, each)) for name, each in geometry.items())
        arc = basal_heave.arc(basal_heave.Pit(floor, strut, floor + below), segments)
        su_ratio = su_ratio(np.c_[arc.offset, arc.depth])

    depth = positive("depth", depth)
    toe = depth + positive("penetration", penetration)
    parts = basal_heave.resistance(
        basal_heave.Pit(depth, positive("strut_depth", strut_depth, or_zero=True), toe),
        segments,
        positive("unit_weight", unit_weight),
        positive("water_table", water_table, or_zero=True),
        positive("surcharge", surcharge, or_zero=True),
    )
    return pt.sum(parts * positive("su_ratio", su_ratio))


def _before_turning(name: str, given: Any) -> Tensor:
    values = positive(name, given)
    most = regression.TURNING_POINT[name]
    if np.any(getattr(values, "data", 0) >= most):
        raise InputError(f"must be below {most:.4g}, where the regression turns round", keys=(name,))
    return values
