"""A strength field as one PyMC model of its soundings and its vanes. `distribution` has the likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.arrays import namespace
from geobayes.cases.naming import OBSERVATION, READING, new_model, reading_data
from geobayes.cases.strength.distribution import Cones, Tests, Vanes
from geobayes.cases.strength.soundings import Soundings
from geobayes.fields.correlation import Kernel
from geobayes.fields.kriging import Kriged, Separable, distances_between
from geobayes.priors.inputs import Input
from geobayes.priors.joint import JointPrior

LOG_KPA_PER_MPA = math.log(1000)
SAME_HOLE = 0.05  # m


@dataclass(frozen=True)
class StrengthModel:
    model: pm.Model
    inputs: JointPrior
    tests: Tests
    readings: Tensor


def soil_inputs(soundings: Soundings) -> list[Input]:
    """Any that the case switches off becomes zero."""
    case = soundings.case
    is_unused = {"log_qc_slope": case.trend == "none", "level_local_share": case.soil.level_sd == 0}
    items = [item for item in case.inputs() if item.keys[0] == "soil"]
    return [replace(item, value=0.0) if is_unused.get(item.name) else item for item in items]


def kriged(soundings: Soundings, numbers: Mapping[str, float], values: np.ndarray) -> Kriged:
    """The field of zero mean that has these `values` (level, sounding)."""
    parts = _parts(soundings, numbers, soundings.step)
    return Kriged(parts, numbers["nugget"] ** 2, soundings.positions, values)


def build(soundings: Soundings) -> StrengthModel:
    """Its outputs `qc` (MPa) and `su` (kPa) are the site's medians at each depth."""
    is_read = np.isfinite(soundings.log_qc)
    with new_model({"depth": soundings.depths}) as model:
        inputs = JointPrior(soil_inputs(soundings), ())
        parts = _parts(soundings, inputs, inputs.scalar(soundings.step))
        trend = inputs["log_qc_mean"] + inputs["log_qc_slope"] * pm.Data("lever", soundings.trend_depths, dims="depth")
        qc = pm.Deterministic("qc", pt.exp(trend), dims="depth")
        su = pm.Deterministic("su", qc * math.exp(LOG_KPA_PER_MPA) / inputs["cone_factor"], dims="depth")

        distances = pm.Data("distances", distances_between(soundings.positions, soundings.positions))
        is_same_sounding = pm.Data("own", np.eye(len(soundings.ids)))
        cones = Cones(
            trend=pt.log(qc),
            cells=pm.Data("cone_cell", np.flatnonzero(is_read)),
            is_read=pm.Data("read", is_read.astype(float)),
            across=pt.stack([part.across(distances, is_same_sounding) for part in parts]),
            rho=parts[0].rho,
            noise=inputs["nugget"] ** 2,
        )
        tests = Tests(cones, _vanes(soundings, inputs, parts, su) if soundings.has_vanes else None, len(parts))
        readings = reading_data(soundings.labels(), soundings.values())
        tests.distribution()(READING, *tests.parameters(), observed=readings, dims=OBSERVATION)
    return StrengthModel(model, inputs, tests, readings)


def _vanes(soundings: Soundings, inputs: JointPrior, parts: list[Separable], su: Tensor) -> Vanes:
    """Vanes in one hole share the covariances in plan, which are worked out once for it."""
    vanes = soundings.vanes
    holes, hole = np.unique(vanes.places, axis=0, return_inverse=True)
    between_holes = distances_between(holes, holes)
    hole = pm.Data("vane_hole", hole)
    to_soundings = pm.Data("hole_to_soundings", distances_between(holes, soundings.positions))
    to_holes = pm.Data("hole_to_holes", between_holes)
    is_same_hole = pm.Data("same_hole", (between_holes < SAME_HOLE).astype(float))

    level_numbers = soundings.levels(vanes.depths)
    levels = pm.Data("vane_level", level_numbers)
    lags = pm.Data("vane_lags", abs(level_numbers[:, None] - level_numbers))
    in_plan = [part.across(to_holes, is_same_hole)[hole][:, hole] for part in parts]
    in_depth = (parts[0].rho ** pm.Data("level_lags", np.arange(len(soundings.depths), dtype=float)))[lags]
    of_cone_field = pt.add(in_plan[0] * in_depth, *in_plan[1:]) if len(parts) > 1 else in_plan[0] * in_depth

    share = inputs["true_share"]
    return Vanes(
        trend=pt.log(su[levels]),
        covariance=share * of_cone_field + inputs["vane_error"] ** 2 * pm.Data("own_vane", np.eye(len(vanes.su))),
        cross=share * pt.stack([part.across(to_soundings)[hole] for part in parts]),
        levels=levels,
        is_censored=pm.Data("vane_is_censored", vanes.is_censored.astype(float)),
    )


def _parts(soundings: Soundings, numbers: Any, step: Any) -> list[Separable]:
    """The field for `numbers` by name, which may be tensors: its Markov part, and each sounding's own level."""
    kernel = Kernel(soundings.case.horizontal_correlation)
    scale = numbers["horizontal_scale"]
    rho = namespace(numbers["vertical_scale"]).exp(-2 * step / numbers["vertical_scale"])
    parts = [Separable(kernel, scale, numbers["log_qc_sd"] ** 2, numbers["local_share"], rho)]
    if soundings.case.soil.level_sd != 0:
        parts.append(Separable(kernel, scale, numbers["level_sd"] ** 2, numbers["level_local_share"], 1.0))
    return parts
