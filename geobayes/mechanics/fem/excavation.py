"""Half of a long excavation, dug stage by stage behind a wall that was wished into place."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from geobayes.mechanics.fem.body import Body, NoEquilibrium
from geobayes.mechanics.fem.soil import Soil, Stress

WATER, ATMOSPHERE = 9.81, 101.3
UNDRAINED = 0.495  # Poisson's ratio
LEAST_STRESS = 5.0  # kPa; the effective stress below which soil gets no weaker or softer
MOST_MOBILISED = 0.95  # of the strength, at rest
ELEMENT, GROWTH = 2.4, 0.25  # m beside the wall; and more for each m away from it
STEPS = 3  # in each stage

type Numbers = Mapping[str, Any]


class Ground:
    """The layers' properties at each point of a body, and their stresses at rest."""

    def __init__(self, layers: Sequence[Numbers], water_table: float, depth: np.ndarray) -> None:
        bases = np.cumsum([layer["thickness"] for layer in layers])
        self._layers, self._index = layers, np.searchsorted(bases, depth)
        self.unit_weight, self.sand = self._of("unit_weight"), self._of("friction_angle") > 0
        self.clay = self._of("su_ratio") > 0
        weights = np.cumsum([layer["thickness"] * layer["unit_weight"] for layer in layers])
        self.vertical = np.interp(depth, np.r_[0, bases], np.r_[0, weights])
        self.water = WATER * (depth - water_table).clip(0)

    def _of(self, key: str, otherwise: float = 0.0) -> np.ndarray:
        return np.array([otherwise if layer.get(key) is None else layer[key] for layer in self._layers])[self._index]

    def at_rest(self) -> Stress:
        """K0 is Jaky's for sand unless it is given. It is moved towards 1 where the strength could not hold it."""
        given = self._of("k0", np.nan)
        k0 = np.where(np.isnan(given), np.where(self.sand, 1 - self._sine(), 0.5), given)
        half = (1 - k0) * (self.vertical - self.water) / 2
        strength, ratio = self._soil(self.vertical - self.water - half, half).strength, self._extension()
        centre = strength * (1 - ratio) / (1 + ratio)
        half = half.clip(centre - MOST_MOBILISED * strength, centre + MOST_MOBILISED * strength)
        return Stress.at_rest(self._soil(self.vertical - self.water - half, half), half - self.vertical, half, centre)

    def soil(self, stress: Stress, water: np.ndarray) -> Soil:
        """Sand follows its effective stress, and clay keeps what it had at rest."""
        return self._soil(-stress.mean - water, np.hypot(*stress.parts.sum(axis=1)))

    def _extension(self) -> np.ndarray:
        return np.where(self.clay, self._of("extension_ratio", 1.0), 1.0)

    def _sine(self) -> np.ndarray:
        return np.sin(np.radians(self._of("friction_angle")))

    def _soil(self, centre: np.ndarray, radius: np.ndarray) -> Soil:
        before, minor = (self.vertical - self.water).clip(LEAST_STRESS), (centre - radius).clip(LEAST_STRESS)
        of_sand = self._of("modulus_number") * ATMOSPHERE * (minor / ATMOSPHERE) ** self._of("modulus_exponent", 0.5)
        kinds, poisson = [self.clay, self.sand], np.where(self.clay, UNDRAINED, self._of("poisson", 0.3))
        modulus = np.select(kinds, [self._of("modulus_ratio") * before, of_sand], self._of("modulus"))
        strengths = [
            self._of("su_ratio") * before * (1 + self._extension()) / 2,
            centre.clip(LEAST_STRESS) * self._sine(),
        ]
        elastic = np.where(self.sand, 1.5e-5, 1.5 * self._of("small_strain", 1e-5))  # shear, from axial strain
        elastic = np.where(self.clay | self.sand, elastic, 1.0)
        return Soil(modulus / (2 + 2 * poisson), poisson, np.select(kinds, strengths, 10 * modulus), elastic)


def grid(design: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Lines at the wall, its toe, every layer's base and every stage; x is from the wall, and negative in the pit."""
    size, growth = ELEMENT / design["refinement"], GROWTH / design["refinement"]
    bases, toe = np.cumsum([layer["thickness"] for layer in design["layers"]]), design["wall"]["length"]

    def away(length: float) -> np.ndarray:
        first = size / 2
        count = np.ceil(np.log1p(growth * length / first) / growth)
        return np.expm1(np.linspace(0, np.log1p(growth * length / first), int(count) + 1)) * first / growth

    lines = np.unique(np.round([0, toe, *bases, *(stage["depth"] for stage in design["stages"])], 6))
    counts = np.ceil(np.diff(lines) / (size + growth * (lines[:-1] - toe).clip(0)) - 1e-9).astype(int)
    zs = [np.linspace(*pair, count + 1)[1:] for pair, count in zip(pairwise(lines), counts, strict=True)]
    return np.r_[-away(design["width"] / 2)[:0:-1], away(design["extent"])], np.concatenate([[0.0], *zs])


def beam(depths: np.ndarray, bending: float, axial: float) -> np.ndarray:
    """An Euler-Bernoulli beam's stiffness for its nodes' sideways, and then vertical, movement. No node is clamped."""
    # Between loaded nodes it bends as a natural cubic spline, whose curvature is linear.
    curvature, lengths = CubicSpline(depths, np.eye(len(depths)), bc_type="natural")(depths, 2), np.diff(depths)
    middle, change = (curvature[1:] + curvature[:-1]) / 2, np.diff(curvature, axis=0)
    sideways = bending * ((middle.T * lengths) @ middle + (change.T * lengths) @ change / 12)
    stretch = np.diff(np.eye(len(depths)), axis=0)
    return np.block([[sideways, 0 * sideways], [0 * sideways, axial * (stretch.T / lengths) @ stretch]])


def dig(design: Numbers, depths: Sequence[float], distances: Sequence[float]) -> dict[str, np.ndarray]:
    """(stage, place), in mm: the wall's `deflection` towards the pit at `depths`, and `settlement` at `distances`."""
    body, wall = Body(*grid(design)), design["wall"]
    (x, z), (point_x, point_z) = body.nodes, body.points
    on_wall, on_top = np.flatnonzero((x == 0) & (z <= wall["length"] + 1e-6)), np.flatnonzero((z == 0) & (x >= 0))
    shape = CubicSpline(z[on_wall], np.eye(len(on_wall)), bc_type="natural")
    joints, rigidity = np.r_[2 * on_wall, 2 * on_wall + 1], wall["modulus"] * wall["thickness"]
    frame = beam(z[on_wall], rigidity * wall["thickness"] ** 2 / 12, rigidity)
    fixed = np.c_[(x == x.min()) | (x == x.max()) | (z == z.max()), z == z.max()].ravel()

    ground = Ground(design["layers"], design["water_table"], point_z)
    stress, water, moved, in_frame = ground.at_rest(), ground.water, np.zeros(body.size), np.zeros(body.size)
    found: dict[str, list[np.ndarray]] = {"deflection": [], "settlement": []}
    for stage in design["stages"]:
        present = (point_x > 0) | (point_z > stage["depth"])
        free, weight = body.held_by(present) & ~fixed, body.weight(ground.unit_weight * present)
        released = weight - body.forces(stress, present) - in_frame
        lowered = np.minimum(water, WATER * (point_z - stage["depth"]).clip(0))
        drop = np.where(ground.sand & (point_x < 0), water - lowered, 0.0)
        done, share, pace = 0.0, 1 / (STEPS * design["refinement"]), np.zeros(body.size)
        while done < 1 - 1e-9:
            share = min(share, 1 - done)
            load, before = weight - (1 - done - share) * released - in_frame, stress.shifted(share * drop)
            try:
                soil = ground.soil(stress, water)
                step, stress = body.settle(soil, before, present, free, load, share * pace, (joints, frame))
            except NoEquilibrium as error:
                if (share := share / 2) < 0.01:
                    raise NoEquilibrium(f"while digging to {stage['depth']:g} m, {error}") from None
                continue
            in_frame[joints] += frame @ step[joints]
            moved, water, done, pace = moved + step, water - share * drop, done + share, step / share
        found["deflection"].append(-1000 * shape(depths) @ moved[2 * on_wall])
        found["settlement"].append(1000 * np.interp(distances, x[on_top], moved[2 * on_top + 1]))
        for support in stage["supports"]:
            at = np.r_[shape(support["depth"]), np.zeros(len(on_wall))]
            frame = frame + support["stiffness"] * np.outer(at, at)
    return {name: np.array(rows) for name, rows in found.items()}
