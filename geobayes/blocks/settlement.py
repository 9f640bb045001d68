"""Compression and consolidation in closed form, under one sudden load. Arguments broadcast against each other."""

from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.units import DAYS_PER_YEAR
from geobayes.blocks.arguments import choice, positive, tensor
from geobayes.mechanics import compression as law
from geobayes.mechanics import drains
from geobayes.mechanics import stone_columns as columns

BASES = ("drained", "undrained")
_AN_INSTANT = 1e-30  # days; the creep law takes the logarithm of the time


def terzaghi(days: Any, cv: Any, drainage_path: Any) -> Tensor:
    """The average degree of consolidation by vertical flow, from 0 to 1, by Terzaghi's series.

    Parameters
    ----------
    days
        Since the load was placed. Before then the degree is zero.
    cv
        The coefficient of consolidation, in m2/year.
    drainage_path
        In m: the layer's thickness, or half of it if both faces drain.

    Returns
    -------
    tensor
        The degree on each of the days.

    Examples
    --------
    >>> round(float(gb.blocks.terzaghi(days=365.25, cv=0.848, drainage_path=1).eval()), 2)
    0.9
    """
    time_factor = positive("cv", cv) * _years(days) / positive("drainage_path", drainage_path) ** 2
    return -pt.expm1(columns.log_remaining(pt.zeros(()), time_factor))


def barron_hansbo(
    days: Any,
    ch: Any,
    spacing: Any,
    diameter: Any,
    *,
    pattern: str = "triangular",
    smear_ratio: Any = 1.0,
    smear_permeability_ratio: Any = 1.0,
) -> Tensor:
    """The average degree of consolidation by radial flow to drains: U = 1 - exp(-8 ch t / (de^2 F)).

    With vertical flow too, the degree is 1 - (1 - U) (1 - `terzaghi`).

    Parameters
    ----------
    days
        Since the load was placed. Before then the degree is zero.
    ch
        The horizontal coefficient of consolidation, in m2/year.
    spacing, pattern
        Of the drains: in m, and "triangular" or "square".
    diameter
        In m. A band drain's is 2 (width + thickness) / pi.
    smear_ratio, smear_permeability_ratio
        The smear zone's diameter over the drain's, and kh / ks.

    Returns
    -------
    tensor
        The degree on each of the days.

    Examples
    --------
    >>> degree = gb.blocks.barron_hansbo([30, 90, 180], ch=3, spacing=1.5, diameter=0.066)
    """
    rate = drains.radial_rate(
        cell_diameter(spacing, pattern),
        positive("diameter", diameter),
        positive("smear_ratio", smear_ratio),
        positive("smear_permeability_ratio", smear_permeability_ratio),
    )
    return -pt.expm1(-rate * positive("ch", ch) * _years(days))


def compression(
    initial_stress: Any,
    load: Any,
    compression_ratio: Any,
    recompression_ratio: Any,
    *,
    pop: Any = 0.0,
    creep_ratio: Any = 0.0,
    days: Any = 1.0,
) -> Tensor:
    """The vertical strain once the soil carries a load: recompression, virgin compression and isotache creep.

    Parameters
    ----------
    initial_stress, load
        The vertical effective stress, and what is added to it, in kPa.
    compression_ratio, recompression_ratio, creep_ratio
        CR, RR and C_alpha, each as strain for a tenfold change.
    pop
        The preconsolidation pressure less the initial stress, in kPa.
    days
        For which the soil has carried the load. CR is that of a test whose loads each stay for one day.

    Returns
    -------
    tensor
        The strain, positive in compression.

    Examples
    --------
    >>> strain = gb.blocks.compression(initial_stress=50, load=50, compression_ratio=0.3, recompression_ratio=0.03)
    """
    soil = soil_of(positive("initial_stress", initial_stress), compression_ratio, recompression_ratio, pop, creep_ratio)
    gain = tensor("load", load)
    level = law.level(soil, gain)
    held = pt.maximum(tensor("days", days), _AN_INSTANT)
    return law.strain(soil, gain, law.harden(soil, soil.initial_hardening, level, level, held))


def stone_columns(
    days: Any,
    load: Any,
    thickness: Any,
    mv: Any,
    cv: Any,
    spacing: Any,
    diameter: Any,
    stress_concentration: Any,
    *,
    ch: Any = None,
    pattern: str = "triangular",
    base: str = "undrained",
) -> Tensor:
    """The settlement, in m, of a layer with end-bearing stone columns (Aboshi et al. 1979; Han & Ye 2001).

    Parameters
    ----------
    days
        Since the load was placed.
    load
        The average stress, in kPa.
    thickness, mv
        Of the layer, in m and 1/kPa.
    cv, ch
        The soil's coefficients of consolidation, in m2/year. Left out, ch is cv.
    spacing, diameter, pattern
        Of the columns: in m, and "triangular" or "square".
    stress_concentration
        The stress in a column over that in the soil.
    base
        "drained" or "undrained".

    Returns
    -------
    tensor
        The settlement on each of the days.

    Examples
    --------
    >>> columns = {"spacing": 1.5, "diameter": 1.0, "stress_concentration": 4}
    >>> settlement = gb.blocks.stone_columns([1, 5, 25], load=100, thickness=10, mv=2.5e-4, cv=5.8, **columns)
    """
    thickness = positive("thickness", thickness)
    path = thickness / 2 if choice("base", base, BASES) == "drained" else thickness
    cell = cell_diameter(spacing, pattern)
    geometry = cell, positive("diameter", diameter), positive("stress_concentration", stress_concentration)
    cv = positive("cv", cv)
    radial, vertical = columns.rates(*geometry, cv, cv if ch is None else positive("ch", ch), path)
    final = positive("mv", mv) * tensor("load", load) * columns.soil_share(*geometry) * thickness
    return -final * pt.expm1(columns.log_remaining(radial * _years(days), vertical * _years(days)))


def cell_diameter(spacing: Any, pattern: str) -> Tensor:
    return positive("spacing", spacing) * drains.CELL_DIAMETER[choice("pattern", pattern, drains.CELL_DIAMETER)]


def soil_of(stress: Tensor, compression_ratio: Any, recompression_ratio: Any, pop: Any, creep_ratio: Any) -> law.Soil:
    return law.soil_from_ratios(
        stress,
        positive("pop", pop, or_zero=True),
        positive("compression_ratio", compression_ratio),
        positive("recompression_ratio", recompression_ratio, or_zero=True),
        positive("creep_ratio", creep_ratio, or_zero=True),
        mv=pt.zeros(()),
    )


def _years(days: Any) -> Tensor:
    return pt.maximum(tensor("days", days), 0.0) / DAYS_PER_YEAR
