"""A layered field's parameters: their names, their default priors, and what they mean. The defaults are assumed,
except for Nkt.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geobayes._utils.arrays import namespace
from geobayes.cases.strength.layer_spec import FieldLayer
from geobayes.cases.strength.layered.ground import Ground
from geobayes.cases.strength.spec import StrengthField, StrengthSoil
from geobayes.fields.correlation import Kernel
from geobayes.fields.layered.boundaries import Boundary
from geobayes.fields.layered.plan import PlanCorrelation
from geobayes.fields.layered.profiles import MEAN_CURVE_SDS, SD_CURVE_SDS, Basis, Profile
from geobayes.priors.families import LogNormal, Normal, Prior, ShiftedLogNormal, Triangular
from geobayes.priors.inputs import Input
from geobayes.priors.measure import Measure

type Numbers = Callable[[str], Any]  # one part's parameters, by their short names: floats or tensors

NKT = LogNormal(mean=14, cov=0.2)  # 90% from 10 to 19; docs/layered-ground.md has the sources
NKT_SCATTER = LogNormal(mean=0.15, cov=0.5)
LABORATORY_BIAS = LogNormal(mean=0.9, cov=0.25)
LABORATORY_ERROR = LogNormal(mean=0.3, cov=0.8)
_SHARE = Triangular(lower=0, mode=0, upper=1)
_TAIL_RATIO = ShiftedLogNormal(mean=2.2, sd=1.0, lower=1)
_STRETCH = Normal(mean=0, sd=0.8)
_BASE_SD = LogNormal(mean=1.5, cov=2)  # m
_BASE_ROUGHNESS = (0.15, 0.4)  # m: its mean and sd, beyond what the averaging step gives
_BASE_SCALE_COV = 2.0  # its mean is the site's length,
_MIN_SITE_LENGTH = 20.0  # or this many metres

_MEAN_CURVES = ("mean_curve_2", "mean_curve_3")
_SD_CURVES = ("sd_curve_1", "sd_curve_2", "sd_curve_3")
_IN_METRES = ("vertical_scale", "horizontal_scale", "base_depth", "base_sd", "base_scale", "base_roughness")
# These shape the field, but say little to a reader.
_MINOR = (*_MEAN_CURVES, *_SD_CURVES, "stretch_x", "stretch_diagonal", "_share", "tail_ratio")
UNUSED_SOIL = ("level_sd", "level_local_share", "nugget", "cone_factor", "true_share")

_OF_A_LAYER = re.compile(r"layer_(?P<number>\d+)_(?:(?P<part>log_qc|log_qnet|base)_)?(?P<rest>.+)")
_PARTS = {"log_qc": "ln qc", "log_qnet": "ln qnet", "base": "the base"}
_WORDS = {
    "nkt": "cone factor Nkt",
    "sd": "scatter",
    "scale": "scale of fluctuation",
    "stretch_x": "stretch along x",
    "stretch_diagonal": "diagonal stretch",
    "vertical_scale": "vertical scale",
    "horizontal_scale": "horizontal scale",
}


def prefix(layer: int, part: str) -> str:
    """Of the names of one part's parameters. `part` is a quantity, or "base"."""
    return f"layer_{layer + 1}_{part}_"


def nkt_name(layer: int) -> str:
    return f"layer_{layer + 1}_nkt"


def unit_of(name: str) -> str:
    return "m" if name.endswith(_IN_METRES) else ""


def layer_and_words(name: str) -> tuple[int, str] | None:
    """The index of the layer that a parameter belongs to, and what it is in words. None if it is the whole site's."""
    found = _OF_A_LAYER.fullmatch(name)
    if found is None:
        return None
    short_name = found["rest"]
    words = _WORDS.get(short_name, short_name.replace("_", " "))
    part = _PARTS.get(found["part"])
    return int(found["number"]) - 1, f"{words} of {part}" if part else words


def is_minor(name: str) -> bool:
    return name.endswith(_MINOR)


def unused_keys(case: StrengthField) -> list[str]:
    """Those of the model of one soil that the case sets, though layers have no use for them."""
    keys = [f"soil.{key}" for key in UNUSED_SOIL if getattr(case.soil, key) != getattr(StrengthSoil(), key)]
    return keys if case.trend == "linear" else [*keys, "trend"]


def soil_inputs(case: StrengthField, layer: int) -> list[Input]:
    """Of one quantity in one layer, by their short names."""
    soil = case.soil
    stated = _stated(case, layer)
    is_local_stated = soil.local_share != StrengthSoil().local_share
    curves = zip((*_MEAN_CURVES, *_SD_CURVES), (*MEAN_CURVE_SDS, *SD_CURVE_SDS), strict=True)
    return [
        _input("mean", soil.log_qc_mean),
        _input("slope", soil.log_qc_slope),
        _input("sd", soil.log_qc_sd, lower=0),
        _input("vertical_scale", stated.vertical_scale or soil.vertical_scale, lower=0),
        _input("horizontal_scale", stated.horizontal_scale or soil.horizontal_scale, lower=0),
        _input("local_share", soil.local_share if is_local_stated else _SHARE, lower=0, upper=1),
        _input("site_share", _SHARE),
        _input("level_share", _SHARE),
        _input("tail_ratio", _TAIL_RATIO),
        _input("stretch_x", _STRETCH),
        _input("stretch_diagonal", _STRETCH),
        *(_input(name, Normal(mean=0, sd=sd)) for name, sd in curves),
    ]


def boundary_inputs(ground: Ground) -> list[Input]:
    z = ground.grid.z
    length = max(math.hypot(*np.ptp(ground.positions, axis=0)), _MIN_SITE_LENGTH)
    rounding = ground.grid.step / math.sqrt(12)
    roughness, roughness_sd = _BASE_ROUGHNESS
    return [
        _input("depth", Normal(mean=z.mean(), sd=np.ptp(z))),
        _input("sd", _BASE_SD),
        _input("scale", LogNormal(mean=length, cov=_BASE_SCALE_COV)),
        _input("roughness", ShiftedLogNormal(mean=rounding + roughness, sd=roughness_sd, lower=rounding)),
        _input("stretch_x", _STRETCH),
        _input("stretch_diagonal", _STRETCH),
    ]


def strength_inputs(ground: Ground) -> list[Input]:
    """What links the net resistance to su, and su to its tests."""
    case = ground.case
    soil = case.soil
    values = {nkt_name(layer): _stated(case, layer).nkt or soil.nkt or NKT for layer in ground.clays}
    if ground.clays:
        values["nkt_scatter"] = soil.nkt_scatter or NKT_SCATTER
    if not ground.tests.is_laboratory.all():
        values["vane_error"] = soil.vane_error
    if ground.tests.is_laboratory.any():
        values["laboratory_bias"] = soil.laboratory_bias or LABORATORY_BIAS
        values["laboratory_error"] = soil.laboratory_error or LABORATORY_ERROR
    return [_input(name, value, lower=0) for name, value in values.items()]


def inputs_by_prefix(ground: Ground) -> dict[str, list[Input]]:
    """Of each part of the model, by their short names."""
    parts = {"": strength_inputs(ground)}
    parts |= {prefix(layer, "base"): boundary_inputs(ground) for layer in ground.layers[:-1]}
    parts |= {prefix(layer, quantity): soil_inputs(ground.case, layer) for layer, quantity in ground.readings}
    return parts


def all_inputs(ground: Ground) -> list[Input]:
    """By their full names."""
    replaced = ground.case.extension.replaced if ground.case.extension else ()
    return [
        replace(item, name=start + item.name, is_replaced=start + item.name in replaced)
        for start, items in inputs_by_prefix(ground).items()
        for item in items
    ]


def profile(numbers: Numbers, basis: Basis) -> Profile:
    xp = namespace(numbers("mean"))
    mean_terms = [numbers(name) for name in ("mean", "slope", *_MEAN_CURVES)]
    sd_terms = [xp.log(numbers("sd")), *map(numbers, _SD_CURVES)]
    return Profile(basis.of_mean @ xp.stack(mean_terms), xp.exp(basis.of_log_sd @ xp.stack(sd_terms)))


def plan_correlation(numbers: Numbers, case: StrengthField) -> PlanCorrelation:
    keys = ("horizontal_scale", "stretch_x", "stretch_diagonal", "local_share", "site_share")
    return PlanCorrelation(Kernel(case.horizontal_correlation), *map(numbers, keys))


def vertical_correlation(numbers: Numbers, lags: Any) -> Any:
    """At `lags` (m). The share `level_share` of the variance is an offset of the whole layer in one sounding."""
    offset = numbers("level_share")
    return offset + (1 - offset) * Kernel()(lags / numbers("vertical_scale"))


def boundary(numbers: Numbers, case: StrengthField) -> Boundary:
    kernel = Kernel(case.horizontal_correlation)
    correlation = PlanCorrelation(kernel, numbers("scale"), numbers("stretch_x"), numbers("stretch_diagonal"))
    return Boundary(numbers("depth"), numbers("sd"), numbers("roughness"), correlation)


def error_of_tests(numbers: Numbers, is_laboratory: np.ndarray) -> tuple[Any, Any]:
    """For each strength test: the bias of its ln su, and the variance of its error."""
    bias = variance = np.zeros(len(is_laboratory))
    if not is_laboratory.all():
        variance = variance + numbers("vane_error") ** 2 * (1.0 - is_laboratory)
    if is_laboratory.any():
        bias = bias + namespace(numbers("laboratory_bias")).log(numbers("laboratory_bias")) * (1.0 * is_laboratory)
        variance = variance + numbers("laboratory_error") ** 2 * (1.0 * is_laboratory)
    return bias, variance


def _stated(case: StrengthField, layer: int) -> FieldLayer:
    return case.layers[layer] if isinstance(case.layers, tuple) else FieldLayer()


def _input(name: str, value: float | Prior, lower: float = -math.inf, upper: float = math.inf) -> Input:
    return Input(name, ("layers",), value, Measure("", lower, upper, closed=True))
