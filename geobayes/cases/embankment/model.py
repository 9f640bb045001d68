"""Each kind's ground as a `Column` of sublayers, and where its instruments sit in it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.embankment.spec import WATER, Embankment, StressPoint
from geobayes.fields.mesh import Mesh
from geobayes.mechanics import compression, drains, loading
from geobayes.mechanics.compression import NO_CREEP, Soil
from geobayes.mechanics.consolidation import Column
from geobayes.priors.inputs import nominal
from geobayes.priors.joint import JointPrior

YEAR, DAY = 365.25, 86_400.0
SUBLAYERS = 24  # for a single layer. Several get more in all, thin ones more than their share, and none fewer than 3.
FREE_FLOW = 1e6  # the conductance, in m/day/kPa, of a drain with no well resistance


class Probes(NamedTuple):
    """An instrument reads strain @ `on_strain` + pressure @ `on_pressure` + vacuum x `on_vacuum` + `constant`.

    The matrices are (sublayer, instrument). All but the first are None where there are no piezometers.
    """

    on_strain: Tensor
    on_pressure: Tensor | None = None
    on_vacuum: Tensor | None = None
    constant: Tensor | None = None


def layered(case: Embankment, inputs: JointPrior, reference_fill: Tensor) -> tuple[Column, Probes]:
    mesh = _Mesh(case, inputs)
    wet = inputs["fill_wet_unit_weight" if case.fill_wet_unit_weight else "fill_unit_weight"]
    # Without submergence the fill keeps the weight that it has where it is placed.
    ground = loading.Ground(
        inputs["fill_unit_weight"],
        (inputs["fill_unit_weight"] - wet + WATER) * inputs.scalar(case.submergence),
        inputs["water_table"],
        inputs.scalar(case.shortening) / mesh.thickness.sum(),
    )
    influence = pt.ones_like(mesh.thickness)
    if case.section:
        influence = loading.influence(
            mesh.depth, *(inputs[f"section_{key}"] for key in type(case.section).model_fields)
        )
    soil = _soil(case, inputs, mesh)

    # The flow is linear, with each layer's secant mv under the greatest load.
    gain = pt.maximum(
        ground.fill_weight * reference_fill * influence + (inputs["vacuum_pressure"] if case.vacuum else 0), 5.0
    )
    mv = (
        mesh.same_layer
        @ (mesh.thickness * compression.primary_strain(soil, gain))
        / (mesh.same_layer @ (mesh.thickness * gain))
    )
    mv += 1e-9
    vertical = (mesh.value("cv") * mv / YEAR + mesh.value("kv") * DAY / WATER) * inputs["factors_cv"]
    above, below = mesh.either_side(mesh.thickness / 2 / vertical)
    open_base = mesh.closing(inputs.scalar(case.base == "drained"))

    sink, drain_conductance = pt.zeros_like(mv), FREE_FLOW * mesh.closing(0.0)
    if case.drains:
        sink, drain_conductance = _drains(case, inputs, mesh, mv)
    column = Column(
        mesh.thickness,
        influence,
        mv * mesh.thickness,
        sink,
        soil,
        open_base / (above + below),
        drain_conductance,
        ground,
    )
    return column, _probes(case, inputs, mesh, above / (above + below) * open_base)


class _Mesh:
    """Sublayers, finer towards each layer's faces, and the layers' inputs spread over them."""

    def __init__(self, case: Embankment, inputs: JointPrior) -> None:
        self._case, self._inputs = case, inputs
        thicknesses = np.array([nominal(layer.thickness) for layer in case.layers])
        counts = (
            np.maximum(3, np.ceil(SUBLAYERS * (thicknesses / thicknesses.sum()) ** 0.65).astype(int)) * case.refinement
        )
        even = [np.linspace(0, 1, count + 1) for count in counts]
        shares = np.concatenate([np.diff(x - 0.5 * np.sin(2 * np.pi * x) / (2 * np.pi)) for x in even])
        layer, size = np.repeat(np.arange(len(counts)), counts), counts.sum()
        self._edges, self._owner = np.r_[0, np.cumsum(shares * thicknesses[layer])], layer
        self._layer = pm.Data("mesh_layer", layer)
        self.same_layer = pm.Data("mesh_same_layer", np.equal.outer(layer, layer).astype(float))
        self._halfway = pm.Data("mesh_halfway", np.tri(size) - np.eye(size) / 2)
        self.face_above = pm.Data("mesh_face_above", np.eye(size + 1, size))
        self.face_below = pm.Data("mesh_face_below", np.eye(size + 1, size, -1))
        self.thickness = self.value("thickness") * pm.Data("mesh_share", shares)
        self.depth = self.down_to_centres(self.thickness)

    def value(self, *keys: str, absent: float = 0.0, unless: Sequence[str] = ()) -> Tensor:
        """Each layer's first input among `keys`; or `absent`, where it has none or has one of `unless`."""
        entries: list[str | float] = []
        for number, layer in enumerate(self._case.layers, start=1):
            found = [key for key in (*unless, *keys) if getattr(layer, key) is not None]
            entries.append(f"layer_{number}_{found[0]}" if found and found[0] in keys else absent)
        if not any(isinstance(entry, str) for entry in entries):
            return pt.constant(absent, dtype="float64")
        fields = {index: str(entry) for index, entry in enumerate(entries) if entry in self._inputs.fields}
        entries = [0.0 if index in fields else entry for index, entry in enumerate(entries)]
        values = self._inputs.vector("layer_" + "_or_".join(keys) + "_unless" * bool(unless), entries)[self._layer]
        for index, name in fields.items():  # each sublayer has the field's local average over it
            own = np.flatnonzero(self._owner == index)
            if name not in self._inputs.placed:
                self._inputs.field(name, Mesh.of_layers(self._edges[own[0] : own[-1] + 2]))
            values += np.eye(len(self._owner))[:, own] @ self._inputs[name]
        return values

    def flag(self, name: str, by_layer: Sequence[bool]) -> Tensor:
        return pm.Data(f"layer_{name}", np.array(by_layer, dtype=float))[self._layer]

    def down_to_centres(self, increments: Tensor) -> Tensor:
        return self._halfway @ increments

    def either_side(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """For each face, the value of the sublayer above it and of the one below; zero outside the column."""
        return self.face_below @ values, self.face_above @ values

    def closing(self, base: Any) -> Tensor:
        """1 at each face but the base."""
        inside = self.face_above.sum(axis=1)
        return inside + (1 - inside) * base


def _soil(case: Embankment, inputs: JointPrior, mesh: _Mesh) -> Soil:
    water, zeros = inputs["water_table"], pt.zeros_like(mesh.thickness)
    if case.initial_stress:
        stress = _profile("initial_stress", case.initial_stress, inputs, mesh.depth)
    else:
        stress = mesh.down_to_centres(mesh.value("unit_weight", absent=18.0) * mesh.thickness)
        stress -= WATER * pt.maximum(mesh.depth - pt.maximum(water, 0.0), 0.0)
    stress = pt.maximum(stress, 0.01)

    margin = (mesh.value("ocr", absent=1.0) - 1) * stress + mesh.value("pop")
    if case.preconsolidation:
        profiled = mesh.flag("profiled", [layer.ocr is None and layer.pop is None for layer in case.layers])
        margin += profiled * pt.maximum(
            _profile("preconsolidation", case.preconsolidation, inputs, mesh.depth) - stress, 0.0
        )

    factor, volume = inputs["factors_compressibility"], 1 + mesh.value("void_ratio")
    virgin, elastic, creep = (
        factor * (mesh.value(f"{key}_ratio") + mesh.value(f"{key}_index") / volume) / math.log(10) + zeros
        for key in ("compression", "recompression", "creep")
    )
    plastic = pt.maximum(virgin - elastic, 1e-12)
    viscosity = pt.minimum(inputs["factors_creep"] * creep / plastic, 1.0) + NO_CREEP
    hardening = pt.log1p(inputs["factors_overconsolidation"] * margin / stress)
    return Soil(stress, hardening, elastic, plastic, viscosity, factor * mesh.value("mv") + zeros)


def _profile(name: str, points: Sequence[StressPoint], inputs: JointPrior, depth: Tensor) -> Tensor:
    stresses = inputs.vector(f"{name}_stresses", [f"{name}_{i + 1}_stress" for i in range(len(points))])
    depths = pm.Data(f"{name}_depths", np.array([point.depth for point in points]))
    passed = pt.clip((depth[:, None] - depths[:-1]) / (depths[1:] - depths[:-1]), 0, 1)
    return stresses[0] + passed @ (stresses[1:] - stresses[:-1])


def _drains(case: Embankment, inputs: JointPrior, mesh: _Mesh, mv: Tensor) -> tuple[Tensor, Tensor]:
    stated = case.drains
    assert stated is not None
    cell = inputs["drains_spacing"] * inputs.scalar(drains.CELL_DIAMETER[stated.pattern])
    diameter = (
        inputs["drains_diameter"]
        if stated.diameter
        else drains.band_diameter(inputs["drains_width"], inputs["drains_thickness"])
    )
    rate = drains.radial_rate(cell, diameter, inputs["drains_smear_ratio"], inputs["drains_smear_permeability_ratio"])
    horizontal = mesh.value("ch", "cv", unless=["kh"]) * mv / YEAR + mesh.value("kh", "kv", unless=["ch"]) * DAY / WATER
    drained, through = mesh.thickness, True
    if stated.depth:
        drained = pt.clip(inputs["drains_depth"] - mesh.depth + mesh.thickness / 2, 0, mesh.thickness)
        through = nominal(stated.depth) >= sum(nominal(layer.thickness) for layer in case.layers) - 1e-6

    # Drains that carried a vacuum into an open base would lose it, so they are taken to stop just short.
    conductance = mesh.closing(inputs.scalar(through and case.base == "drained" and not case.vacuum))
    if stated.discharge_capacity:
        area = math.pi / 4 * pt.maximum(cell**2 - diameter**2, 1e-6)
        conductance *= (
            inputs["drains_discharge_capacity"] / (YEAR * WATER * area) / sum(mesh.either_side(mesh.thickness / 2))
        )
    else:
        conductance *= FREE_FLOW
    return horizontal * inputs["factors_ch"] * rate * drained, conductance


def _probes(case: Embankment, inputs: JointPrior, mesh: _Mesh, from_below: Tensor) -> Probes:
    """`from_below` is, for each face, the weight in its pore pressure of what lies below it."""
    gauges = case.gauges()
    added = len(gauges) - len(case.instruments)
    depth = inputs.vector(
        "instrument_depth", [0.0] * added + [f"instrument_{i + 1}_depth" for i in range(len(case.instruments))]
    )
    position = (depth - mesh.depth[:, None]) / mesh.thickness[:, None]  # -1/2 at a sublayer's top, 1/2 at its bottom
    under = mesh.thickness[:, None] * pt.clip(0.5 - position, 0, 1)
    if all(each.quantity == "settlement" for each in gauges):
        return Probes(under)

    settles, total = (
        pm.Data(f"instrument_{kind}", np.array([float(each.measures == kind) for each in gauges]))
        for kind in ("settlement", "total_pore_pressure")
    )
    # The pressure runs straight from each sublayer's centre to its faces, whose values follow from continuity of flow.
    upper, lower = pt.clip(1 + 2 * position, 0, 1), pt.clip(2 * position, 0, 1)
    surface = 1 - mesh.face_below.sum(axis=1)
    on_faces = surface[:, None] + mesh.face_below @ lower - mesh.face_above @ upper
    on_pressure = (
        upper
        - lower
        + mesh.face_above.T @ (from_below[:, None] * on_faces)
        + mesh.face_below.T @ ((1 - from_below)[:, None] * on_faces)
    )
    # A piezometer that sinks reads the water that it sinks through.
    hydrostatic = total * WATER * pt.maximum(depth - inputs["water_table"], 0.0)
    return Probes(
        under * (settles + total * WATER), (1 - settles) * on_pressure, (settles - 1) * on_faces[0], hydrostatic
    )
