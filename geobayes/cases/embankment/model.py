"""An embankment's ground as a `Column` of sublayers, and where its instruments sit in it. Units are m, kPa and days."""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.units import DAYS_PER_YEAR, SECONDS_PER_DAY
from geobayes.cases.embankment.spec import SAME_DEPTH, Drains, Embankment, StressPoint
from geobayes.cases.embankment.sublayers import Sublayers
from geobayes.cases.settlement.ground import Ground, Probes
from geobayes.mechanics import compression, consolidation, drains, loading
from geobayes.mechanics.compression import Soil
from geobayes.mechanics.consolidation import FREE_FLOW, Column
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import nominal

USUAL_UNIT_WEIGHT = 18.0  # kN/m3; only for a linear layer, whose strain does not depend on it
_MIN_STRESS = 0.01  # kPa; keeps the logarithm finite at the surface
_MIN_AREA = 1e-6  # m2


def layered_ground(case: Embankment, inputs: JointPrior, reference_fill: Tensor) -> Ground:
    mesh = Sublayers(case, inputs)
    fill_loading = _loading(case, inputs, mesh)
    influence = pt.ones_like(mesh.thickness)
    if case.section:
        section = (inputs[f"section_{key}"] for key in ("crest_width", "slope_width", "offset"))
        influence = loading.influence(mesh.depth, *section)
    soil = _soil(case, inputs, mesh)

    # The flow is linear, with each layer's secant mv under the greatest load.
    vacuum = inputs["vacuum_pressure"] if case.vacuum else 0
    greatest_load = fill_loading.fill_weight * reference_fill * influence + vacuum
    mv = consolidation.secant_mv(soil, mesh.thickness, mesh.same_layer, greatest_load)
    conductivity = _conductivity(mesh.value("cv"), mesh.value("kv"), mv) * inputs["factors_cv"]
    resistance_above, resistance_below = mesh.either_side(mesh.thickness / 2 / conductivity)
    resistance = resistance_above + resistance_below
    is_open = mesh.faces_with_base(inputs.scalar(case.base == "drained"))

    sink = pt.zeros_like(mv)
    drain_conductance = FREE_FLOW * mesh.faces_with_base(0.0)
    if case.drains:
        sink, drain_conductance = _drains(case, case.drains, inputs, mesh, mv)
    column = Column(
        thickness=mesh.thickness,
        influence=influence,
        storage=mv * mesh.thickness,
        sink=sink,
        soil=soil,
        conductance=is_open / resistance,
        drain_conductance=drain_conductance,
        loading=fill_loading,
    )
    return Ground(column, _probes(case, inputs, mesh, resistance_above / resistance * is_open))


def _conductivity(coefficient: Tensor, permeability: Tensor, mv: Tensor) -> Tensor:
    """k / gamma_w in m2/day/kPa, from c (m2/year) or k (m/s). A layer has one of them, and the other is zero."""
    return coefficient * mv / DAYS_PER_YEAR + permeability * SECONDS_PER_DAY / WATER_UNIT_WEIGHT


def _loading(case: Embankment, inputs: JointPrior, mesh: Sublayers) -> loading.Loading:
    wet_weight = inputs["fill_wet_unit_weight" if case.fill_wet_unit_weight else "fill_unit_weight"]
    buoyancy = inputs["fill_unit_weight"] - wet_weight + WATER_UNIT_WEIGHT
    return loading.Loading(
        fill_weight=inputs["fill_unit_weight"],
        buoyancy=buoyancy * inputs.scalar(case.submergence),
        water_table=inputs["water_table"],
        shortening=inputs.scalar(case.shortening) / mesh.thickness.sum(),
    )


def _soil(case: Embankment, inputs: JointPrior, mesh: Sublayers) -> Soil:
    if case.initial_stress:
        stress = _profile("initial_stress", case.initial_stress, inputs, mesh.depth)
    else:
        stress = mesh.down_to_centres(mesh.value("unit_weight", absent=USUAL_UNIT_WEIGHT) * mesh.thickness)
        stress -= WATER_UNIT_WEIGHT * pt.maximum(mesh.depth - pt.maximum(inputs["water_table"], 0.0), 0.0)
    stress = pt.maximum(stress, _MIN_STRESS)

    pop = (mesh.value("ocr", absent=1.0) - 1) * stress + mesh.value("pop")
    if case.preconsolidation:
        follows_profile = mesh.flag("profiled", [layer.ocr is None and layer.pop is None for layer in case.layers])
        preconsolidation = _profile("preconsolidation", case.preconsolidation, inputs, mesh.depth)
        pop += follows_profile * pt.maximum(preconsolidation - stress, 0.0)

    factor = inputs["factors_compressibility"]
    specific_volume = 1 + mesh.value("void_ratio")
    zeros = pt.zeros_like(mesh.thickness)  # adding them gives a value that no layer states an entry for each sublayer

    def ratio(name: str) -> Tensor:
        return factor * (mesh.value(f"{name}_ratio") + mesh.value(f"{name}_index") / specific_volume) + zeros

    return compression.soil_from_ratios(
        stress,
        pop=inputs["factors_overconsolidation"] * pop,
        compression=ratio("compression"),
        recompression=ratio("recompression"),
        creep=inputs["factors_creep"] * ratio("creep"),
        mv=factor * mesh.value("mv") + zeros,
    )


def _profile(name: str, points: Sequence[StressPoint], inputs: JointPrior, depth: Tensor) -> Tensor:
    """The stress at each depth, straight between the `points`."""
    stresses = inputs.vector(f"{name}_stresses", [f"{name}_{index + 1}_stress" for index in range(len(points))])
    depths = pm.Data(f"{name}_depths", np.array([point.depth for point in points]))
    share_passed = pt.clip((depth[:, None] - depths[:-1]) / (depths[1:] - depths[:-1]), 0, 1)
    return stresses[0] + share_passed @ (stresses[1:] - stresses[:-1])


def _drains(case: Embankment, stated: Drains, inputs: JointPrior, mesh: Sublayers, mv: Tensor) -> tuple[Tensor, Tensor]:
    """Each sublayer's sink, and the drain's conductance at each face."""
    cell = inputs["drains_spacing"] * inputs.scalar(drains.CELL_DIAMETER[stated.pattern])
    if stated.diameter:
        diameter = inputs["drains_diameter"]
    else:
        diameter = drains.band_diameter(inputs["drains_width"], inputs["drains_thickness"])
    rate = drains.radial_rate(cell, diameter, inputs["drains_smear_ratio"], inputs["drains_smear_permeability_ratio"])
    conductivity = _conductivity(mesh.value("ch", "cv", unless=["kh"]), mesh.value("kh", "kv", unless=["ch"]), mv)

    drained_thickness = mesh.thickness
    reaches_base = True
    if stated.depth:
        drained_thickness = pt.clip(inputs["drains_depth"] - mesh.depth + mesh.thickness / 2, 0, mesh.thickness)
        reaches_base = nominal(stated.depth) >= sum(nominal(layer.thickness) for layer in case.layers) - SAME_DEPTH

    # Drains that carried a vacuum into an open base would lose it, so they are taken to stop just short.
    conductance = mesh.faces_with_base(inputs.scalar(reaches_base and case.base == "drained" and not case.vacuum))
    if stated.discharge_capacity:
        area = math.pi / 4 * pt.maximum(cell**2 - diameter**2, _MIN_AREA)
        length = sum(mesh.either_side(mesh.thickness / 2))
        conductance *= inputs["drains_discharge_capacity"] / (DAYS_PER_YEAR * WATER_UNIT_WEIGHT * area) / length
    else:
        conductance *= FREE_FLOW
    return conductivity * inputs["factors_ch"] * rate * drained_thickness, conductance


def _probes(case: Embankment, inputs: JointPrior, mesh: Sublayers, from_below: Tensor) -> Probes:
    """`from_below` is, for each face, the weight in its pore pressure of what lies below it."""
    gauges = case.gauges()
    depths: list[str | float] = [0.0] * (len(gauges) - len(case.instruments))  # of a surface plate that was added
    depths += [f"instrument_{index + 1}_depth" for index in range(len(case.instruments))]
    depth = inputs.vector("instrument_depth", depths)
    position = (depth - mesh.depth[:, None]) / mesh.thickness[:, None]  # -1/2 at a sublayer's top, 1/2 at its bottom
    thickness_under = mesh.thickness[:, None] * pt.clip(0.5 - position, 0, 1)
    if all(gauge.settles for gauge in gauges):
        return Probes(thickness_under)

    def measures(what: str) -> Tensor:
        return pm.Data(f"instrument_{what}", np.array([float(gauge.measures == what) for gauge in gauges]))

    settles = measures("settlement")
    reads_total = measures("total_pore_pressure")

    # The pressure runs straight from each sublayer's centre to its faces, whose values follow from continuity of flow.
    past_top = pt.clip(1 + 2 * position, 0, 1)
    past_centre = pt.clip(2 * position, 0, 1)
    is_surface = 1 - mesh.face_below.sum(axis=1)
    on_faces = is_surface[:, None] + mesh.face_below @ past_centre - mesh.face_above @ past_top
    through_top = mesh.face_above.T @ (from_below[:, None] * on_faces)
    through_bottom = mesh.face_below.T @ ((1 - from_below)[:, None] * on_faces)
    on_pressure = past_top - past_centre + through_top + through_bottom
    return Probes(
        # A piezometer that sinks reads the water that it sinks through.
        on_strain=thickness_under * (settles + reads_total * WATER_UNIT_WEIGHT),
        on_pressure=(1 - settles) * on_pressure,
        on_vacuum=(settles - 1) * on_faces[0],
        constant=reads_total * WATER_UNIT_WEIGHT * pt.maximum(depth - inputs["water_table"], 0.0),
    )
