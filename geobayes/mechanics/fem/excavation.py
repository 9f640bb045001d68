"""Half of a long excavation, dug stage by stage behind a wall that was wished into place.

x is from the wall, and negative in the pit. Node n has the unknowns 2 n, sideways, and 2 n + 1, downwards.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from geobayes.mechanics.fem.body import Body, Frame, NoEquilibrium
from geobayes.mechanics.fem.strata import Strata
from geobayes.mechanics.water import WATER_UNIT_WEIGHT

ELEMENT = 2.4  # m, beside the wall
GROWTH = 0.25  # more for each m away from it
STEPS = 3  # in each stage
MIN_STEP = 0.01  # of a stage; a step that finds no equilibrium is halved down to this
MM_PER_M = 1000

type Design = Mapping[str, Any]  # an `FEMExcavation` as plain data, with a number for each prior


def dig(design: Design, depths: Sequence[float], distances: Sequence[float]) -> dict[str, np.ndarray]:
    """(stage, place), in mm: the wall's `deflection` towards the pit at `depths`, and `settlement` at `distances`."""
    section = _Section(design)
    deflections = []
    settlements = []
    for stage in design["stages"]:
        section.dig_to(stage["depth"], STEPS * design["refinement"])
        deflections.append(section.deflection(depths))
        settlements.append(section.settlement(distances))
        for support in stage["supports"]:
            section.add_support(support["depth"], support["stiffness"])
    return {"deflection": np.array(deflections), "settlement": np.array(settlements)}


class _Section:
    """The soil, the wall and its supports, as they stand."""

    def __init__(self, design: Design) -> None:
        self.body = Body(*grid(design))
        x, z = self.body.nodes
        wall = design["wall"]
        self.wall_nodes = np.flatnonzero((x == 0) & (z <= wall["length"] + 1e-6))
        self.wall_shape = CubicSpline(z[self.wall_nodes], np.eye(len(self.wall_nodes)), bc_type="natural")
        axial = wall["modulus"] * wall["thickness"]
        stiffness = beam(z[self.wall_nodes], axial * wall["thickness"] ** 2 / 12, axial)
        self.frame = Frame(np.r_[2 * self.wall_nodes, 2 * self.wall_nodes + 1], stiffness)
        is_base = z == z.max()
        self.is_fixed = np.c_[(x == x.min()) | (x == x.max()) | is_base, is_base].ravel()

        self.strata = Strata(design["layers"], design["water_table"], self.body.points[1])
        self.stress = self.strata.at_rest()
        self.pore_pressure = self.strata.pore_pressure
        self.displacement = np.zeros(self.body.size)
        self.frame_forces = np.zeros(self.body.size)

    def dig_to(self, depth: float, steps: float) -> None:
        """Release what the dug soil held, in `steps`. The water in sand under the pit is lowered to its floor."""
        body = self.body
        x, z = body.points
        present = (x > 0) | (z > depth)
        free = body.held_by(present) & ~self.is_fixed
        weight = body.weight(self.strata.unit_weight * present)
        released = weight - body.forces(self.stress, present) - self.frame_forces
        lowered = np.minimum(self.pore_pressure, WATER_UNIT_WEIGHT * (z - depth).clip(0))
        drawdown = np.where(self.strata.is_sand & (x < 0), self.pore_pressure - lowered, 0.0)

        done = 0.0
        share = 1 / steps
        rate = np.zeros(body.size)  # of displacement in the last step, for a first guess at the next
        while done < 1 - 1e-9:
            share = min(share, 1 - done)
            load = weight - (1 - done - share) * released - self.frame_forces
            before = self.stress.shifted(share * drawdown)
            soil = self.strata.soil(self.stress, self.pore_pressure)
            try:
                step, self.stress = body.settle(soil, before, present, free, load, share * rate, self.frame)
            except NoEquilibrium as error:
                share /= 2
                if share < MIN_STEP:
                    raise NoEquilibrium(f"while digging to {depth:g} m, {error}") from None
                continue
            self.frame_forces[self.frame.joints] += self.frame.stiffness @ step[self.frame.joints]
            self.displacement = self.displacement + step
            self.pore_pressure = self.pore_pressure - share * drawdown
            done += share
            rate = step / share

    def add_support(self, depth: float, stiffness: float) -> None:
        """A spring that resists only the movement from now on."""
        shape = np.r_[self.wall_shape(depth), np.zeros(len(self.wall_nodes))]
        self.frame = Frame(self.frame.joints, self.frame.stiffness + stiffness * np.outer(shape, shape))

    def deflection(self, depths: Sequence[float]) -> np.ndarray:
        return -MM_PER_M * self.wall_shape(depths) @ self.displacement[2 * self.wall_nodes]

    def settlement(self, distances: Sequence[float]) -> np.ndarray:
        x, z = self.body.nodes
        surface = np.flatnonzero((z == 0) & (x >= 0))
        return MM_PER_M * np.interp(distances, x[surface], self.displacement[2 * surface + 1])


def grid(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The x and z of the grid lines: at the wall, its toe, every layer's base and every stage, and between them."""
    size = ELEMENT / design["refinement"]
    growth = GROWTH / design["refinement"]

    def away_from_wall(length: float) -> np.ndarray:
        first = size / 2
        log_stretch = np.log1p(growth * length / first)
        count = int(np.ceil(log_stretch / growth))
        return np.expm1(np.linspace(0, log_stretch, count + 1)) * first / growth

    toe = design["wall"]["length"]
    bases = np.cumsum([layer["thickness"] for layer in design["layers"]])
    needed = np.unique(np.round([0, toe, *bases, *(stage["depth"] for stage in design["stages"])], 6))
    counts = np.ceil(np.diff(needed) / (size + growth * (needed[:-1] - toe).clip(0)) - 1e-9).astype(int)
    zs = [np.linspace(top, base, count + 1)[1:] for (top, base), count in zip(pairwise(needed), counts, strict=True)]
    in_pit = -away_from_wall(design["width"] / 2)[:0:-1]
    return np.r_[in_pit, away_from_wall(design["extent"])], np.concatenate([[0.0], *zs])


def beam(depths: np.ndarray, bending: float, axial: float) -> np.ndarray:
    """An Euler-Bernoulli beam's stiffness for its nodes' sideways, and then vertical, movement. No node is clamped."""
    # Between loaded nodes it bends as a natural cubic spline, whose curvature is linear.
    lengths = np.diff(depths)
    curvature = CubicSpline(depths, np.eye(len(depths)), bc_type="natural")(depths, 2)
    middle = (curvature[1:] + curvature[:-1]) / 2
    change = np.diff(curvature, axis=0)
    sideways = bending * ((middle.T * lengths) @ middle + (change.T * lengths) @ change / 12)
    stretch = np.diff(np.eye(len(depths)), axis=0)
    vertical = axial * (stretch.T / lengths) @ stretch
    return np.block([[sideways, np.zeros_like(sideways)], [np.zeros_like(sideways), vertical]])
