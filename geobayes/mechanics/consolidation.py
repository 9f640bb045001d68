"""Consolidation of a column of sublayers, with vertical flow and radial flow to a drain. Units are m, kPa and days.

    mv d(u - stress)/dt = d/dz(cv mv du/dz) - mv rate ch (u - w)        in the soil
    d/dz(conductivity dw/dz) = -mv rate ch (u - w)                      in the drain

For one layer and an ideal drain this is Terzaghi's and Hansbo's solutions joined by Carrillo's product, as in Low
(2008). As there, the flow is linear, and the stress that it leaves in each sublayer drives `compression`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.mechanics import compression, stepping
from geobayes.mechanics.compression import Soil
from geobayes.mechanics.loading import Loading, fill_load

FREE_FLOW = 1e6  # the conductance, in m/day/kPa, of a drain with no well resistance
GRADING = 0.5  # sublayers at a layer's faces are thinner than the mean by this share, and those in its middle thicker
_MIN_LOAD = 5.0  # kPa, for a secant mv
_MIN_MV = 1e-9  # 1/kPa


@dataclass(frozen=True)
class Column:
    """Vectors over the sublayers, from the top down; the two conductances are over their faces.

    `influence` is the share of the load that reaches a sublayer, `storage` its mv x thickness for the flow, and `sink`
    its storage x the radial rate of decay. A conductance is flow per kPa; zero closes a face.
    """

    thickness: Tensor
    influence: Tensor | np.ndarray
    storage: Tensor | np.ndarray
    sink: Tensor
    soil: Soil
    conductance: Tensor | np.ndarray
    drain_conductance: Tensor | np.ndarray
    loading: Loading


@dataclass(frozen=True)
class State:
    """Matrices (time, sublayer): the excess pore pressure, the gain in effective stress, the hardening, the strain."""

    pressure: Tensor
    gain: Tensor
    hardening: Tensor
    strain: Tensor

    def at(self, steps: Tensor) -> "State":
        return State(self.pressure[steps], self.gain[steps], self.hardening[steps], self.strain[steps])


class Steps(NamedTuple):
    """Vectors over the time steps. In each step of `days`, the fill's thickness goes evenly to `fill`.

    `drains` is 1 for steps in which they work, and `vacuum` acts at the surface and the drains' heads.
    """

    days: Tensor
    fill: Tensor
    drains: Tensor
    vacuum: Tensor


def graded_shares(count: int) -> np.ndarray:
    """Each sublayer's share of its layer's thickness."""
    even = np.linspace(0, 1, count + 1)
    return np.diff(even - GRADING * np.sin(2 * np.pi * even) / (2 * np.pi))


def secant_mv(soil: Soil, thickness: Tensor, same_layer: Tensor | np.ndarray, load: Tensor) -> Tensor:
    """At each sublayer, that of its whole layer under `load`. `same_layer` is 1 for two sublayers of one layer."""
    load = pt.maximum(load, _MIN_LOAD)
    layer_settlement = same_layer @ (thickness * compression.primary_strain(soil, load))
    return layer_settlement / (same_layer @ (thickness * load)) + _MIN_MV


def consolidate(column: Column, steps: Steps) -> State:
    """The state after each step. Submergence and the drainage path use the settlement at the start of a step."""
    cells = [column.thickness, column.influence, column.storage, column.sink, *column.soil]
    faces = [column.conductance, column.drain_conductance]
    tables: list[Any] = [list(steps), list(column.loading), cells, faces]
    results: Any = stepping.operation()(*(pt.stack(rows) for rows in tables))
    state, _, _ = results
    return State(state[stepping.PRESSURE], state[stepping.GAIN], state[stepping.HARDENING], state[stepping.STRAIN])


def residual_settlement(column: Column, state: State, fill: Tensor, days: Tensor) -> Tensor:
    """For each row of `state`: the settlement in the next `days` if the fill were brought to `fill` at once.

    Consolidation is taken to finish, and rebound is not set against what follows it.
    """
    soil = column.soil
    settlement = state.strain @ column.thickness

    def after(further: Tensor) -> Tensor:
        gain = fill_load(column.loading, fill, settlement + further)[:, None] * column.influence
        level = compression.level(soil, gain)
        hardening = compression.harden(soil, state.hardening, level, level, days[:, None])
        return (compression.strain(soil, pt.maximum(gain, state.gain), hardening) - state.strain) @ column.thickness

    return _with_submergence(after)


def primary_settlement(column: Column, state: State, fill: Tensor, vacuum: Tensor) -> tuple[Tensor, Tensor]:
    """For each row of `state`: that so far, and that still to come under `fill` and `vacuum`.

    The first over their sum is the degree of consolidation (Low 2008).
    """
    settlement = state.strain @ column.thickness
    primary = compression.primary_strain(column.soil, state.gain) @ column.thickness

    def after(further: Tensor) -> Tensor:
        gain = fill_load(column.loading, fill, settlement + further)[:, None] * column.influence + vacuum
        return pt.maximum(compression.primary_strain(column.soil, gain) @ column.thickness - primary, 0.0)

    return primary, _with_submergence(after)


def _with_submergence(after: Callable[[Tensor], Tensor]) -> Tensor:
    """Solve x = after(x), the settlement under a load that x itself lessens, by two secant steps."""
    first = after(pt.zeros(()))
    second = after(first)
    guess = first * first / pt.maximum(2 * first - second, 1e-12)
    third = after(guess)
    slope = pt.maximum(third - second, 0.0) / pt.maximum(first - guess, 1e-9)
    return guess + (third - guess) / (1 + slope)
