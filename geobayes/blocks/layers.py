"""Consolidation of layered ground under a load that changes with time."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError
from geobayes._utils.units import DAYS_PER_YEAR
from geobayes.blocks.arguments import choice, positive, rising, tensor
from geobayes.blocks.settlement import BASES, cell_diameter, soil_of
from geobayes.mechanics import consolidation, drains
from geobayes.mechanics.compression import Soil
from geobayes.mechanics.consolidation import FREE_FLOW, Column, Flow, Steps
from geobayes.mechanics.loading import Loading

SUBLAYERS = 16  # of each layer
STEPS = 8  # from each of the days to the next
_STEP_GROWTH = 2  # a power; steps start short, since the load may have changed suddenly
_AN_INSTANT = 1e-6  # days, in which the first load is placed


class Consolidation(NamedTuple):
    settlement: Tensor
    pore_pressure: Tensor
    depth: Tensor


def layered_consolidation(
    days: Any,
    load: Any,
    thickness: Any,
    effective_unit_weight: Any,
    compression_ratio: Any,
    recompression_ratio: Any,
    cv: Any,
    *,
    pop: Any = 0.0,
    creep_ratio: Any = 0.0,
    surface_stress: Any = 0.0,
    base: str = "drained",
    drain_spacing: Any = None,
    drain_diameter: Any = None,
    ch: Any = None,
    pattern: str = "triangular",
) -> Consolidation:
    """One-dimensional consolidation under a wide load, as in the embankment kind but without buoyancy or smear.

    The flow is linear, with each layer's secant mv under the greatest load so far.

    Parameters
    ----------
    days, load
        Plain numbers that rise, and the load on each of those days in kPa. The first load is placed at once, and it
        then changes evenly from day to day.
    thickness
        A list with an entry for each layer, from the top down, in m.
    effective_unit_weight, compression_ratio, recompression_ratio, cv, pop, creep_ratio, ch
        One value for all layers, or one for each. They are in kN/m3 and m2/year, or as for `compression`.
    surface_stress
        The vertical effective stress at the top of the first layer, in kPa.
    base
        "drained" or "undrained". The top always drains.
    drain_spacing, drain_diameter, pattern
        Of ideal drains through all the layers, as for `barron_hansbo`. Left out, ch is cv.

    Returns
    -------
    tuple
        The `settlement` (m) on each day; the excess `pore_pressure` (kPa) by day and by sublayer; and each sublayer's
        `depth` (m).

    Examples
    --------
    >>> soil = {"effective_unit_weight": 6, "compression_ratio": 0.3, "recompression_ratio": 0.03, "cv": 2}
    >>> result = gb.blocks.layered_consolidation([0, 100, 400], [60, 60, 60], thickness=[5], **soil)
    """
    days = rising("days", days)
    load = tensor("load", load) + np.zeros(len(days))
    layers = _Layers(thickness)
    weight = layers.spread("effective_unit_weight", effective_unit_weight) * layers.thickness
    stress = positive("surface_stress", surface_stress, or_zero=True) + pt.cumsum(weight) - weight / 2
    ratios = {
        "compression_ratio": compression_ratio,
        "recompression_ratio": recompression_ratio,
        "pop": pop,
        "creep_ratio": creep_ratio,
    }
    soil = soil_of(stress, *(layers.spread(name, each, or_zero=True) for name, each in ratios.items()))
    greatest_so_far = (load * np.tri(len(days))).max(axis=1)
    mv = consolidation.secant_mv(soil, layers.thickness, layers.in_layer, greatest_so_far[:, None])

    resistance = layers.thickness / 2 / (layers.spread("cv", cv) * mv / DAYS_PER_YEAR)
    is_open = np.r_[np.ones(layers.size), float(choice("base", base, BASES) == "drained")]
    sink = pt.zeros_like(mv)
    if drain_spacing is not None:
        cell = cell_diameter(drain_spacing, pattern)
        rate = drains.radial_rate(cell, positive("drain_diameter", drain_diameter), smear=1, permeability_ratio=1)
        sink = layers.spread("ch", cv if ch is None else ch) / DAYS_PER_YEAR * rate * mv * layers.thickness

    nothing = pt.zeros(())
    column = Column(
        thickness=layers.thickness,
        influence=np.ones(layers.size),
        soil=Soil(*(each + np.zeros(layers.size) for each in soil)),
        flow=Flow(mv * layers.thickness, resistance, sink, is_open, FREE_FLOW * np.r_[np.ones(layers.size), 0.0]),
        loading=Loading(pt.ones(()), buoyancy=nothing, water_table=nothing, shortening=nothing),
    )
    state = consolidation.consolidate(column, _steps(days, load)).at(pt.as_tensor(STEPS * np.arange(len(days))))
    return Consolidation(state.strain @ layers.thickness, state.pressure, column.depth())


class _Layers:
    """Cut into sublayers, whose `thickness` is a vector."""

    def __init__(self, thickness: Any) -> None:
        by_layer = pt.atleast_1d(positive("thickness", thickness))
        (count,) = by_layer.type.shape
        if count is None:
            raise InputError("must have a fixed length; give a list", keys=("thickness",))
        self.count = count
        self.size = count * SUBLAYERS
        self._owner = np.repeat(np.arange(count), SUBLAYERS)
        self.in_layer = np.eye(count)[self._owner]
        self.thickness = by_layer[self._owner] * np.tile(consolidation.graded_shares(SUBLAYERS), count)

    def spread(self, name: str, given: Any, or_zero: bool = False) -> Tensor:
        values = positive(name, given, or_zero)
        if not is_tensor(given) and values.type.shape not in ((), (self.count,)):
            raise InputError(f"must be one value, or one for each of the {self.count} layers", keys=(name,))
        return (values + np.zeros(self.count))[self._owner]


def _steps(days: np.ndarray, load: Tensor) -> Steps:
    """The first places the first load. Each later day ends `STEPS` more."""
    shares = (np.arange(1, STEPS + 1) / STEPS) ** _STEP_GROWTH
    ends = np.r_[days[0], (days[:-1, None] + np.diff(days)[:, None] * shares).ravel()]
    interpolation = np.transpose([np.interp(ends, days, unit) for unit in np.eye(len(days))])
    ones = pt.ones(len(ends))
    lengths = pt.as_tensor(np.r_[_AN_INSTANT, np.diff(ends)])
    next_day = pt.as_tensor(np.r_[0.0, np.repeat(np.arange(1, len(days)), STEPS)])
    return Steps(lengths, interpolation @ load, drains=ones, vacuum=0 * ones, stage=next_day)
