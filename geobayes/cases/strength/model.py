"""The two PyMC models of a strength field: that of the soundings, and that of the vanes given the soundings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.gaussian import normal_density
from geobayes._utils.arrays import namespace
from geobayes.cases.strength.soundings import Soundings
from geobayes.fields import markov
from geobayes.fields.correlation import Kernel
from geobayes.fields.kriging import Kriged, Separable, distances_between
from geobayes.priors.inputs import Input
from geobayes.priors.joint import JointPrior

LINK = ("cone_factor", "true_share", "vane_error")  # the inputs that link su to qc
TREND = ("log_qc_mean", "log_qc_slope")
LOG_KPA_PER_MPA = math.log(1000)
SAME_HOLE = 0.05  # m
_EXCESS_SCALE = 0.2  # in ln su; it sets only the sampler's scale for how far a censored vane is past its limit


def field_inputs(soundings: Soundings) -> list[Input]:
    """Those of the soundings' model. Any that the case switches off becomes zero."""
    case = soundings.case
    is_unused = {"log_qc_slope": case.trend == "none", "level_local_share": case.soil.level_sd == 0}
    items = [item for item in case.inputs() if item.keys[0] == "soil" and item.name not in LINK]
    return [replace(item, value=0.0) if is_unused.get(item.name) else item for item in items]


def link_inputs(soundings: Soundings) -> list[Input]:
    return [item for item in soundings.case.inputs() if item.keys[0] == "soil" and item.name in LINK]


def kriged(soundings: Soundings, numbers: Mapping[str, float], values: np.ndarray) -> Kriged:
    """The field of zero mean that has these `values` (level, sounding)."""
    parts = _parts(soundings, numbers, soundings.step)
    return Kriged(parts, numbers["nugget"] ** 2, soundings.positions, values)


def of_soundings(soundings: Soundings) -> tuple[pm.Model, JointPrior]:
    items = field_inputs(soundings)
    with pm.Model() as model:
        inputs = JointPrior(items, ())
        numbers = {item.name: inputs[item.name] for item in items}
        parts = _parts(soundings, numbers, inputs.scalar(soundings.step))
        distances = pm.Data("distances", distances_between(soundings.positions, soundings.positions))
        is_same_sounding = pm.Data("own", np.eye(len(soundings.ids)))
        across = pt.stack([part.across(distances, is_same_sounding) for part in parts])

        trend = numbers["log_qc_mean"] + numbers["log_qc_slope"] * pm.Data("lever", soundings.trend_depths)
        residuals = pm.Data("log_qc", np.nan_to_num(soundings.log_qc)) - trend[:, None]
        is_read = pm.Data("read", np.isfinite(soundings.log_qc).astype(float))
        noise = numbers["nugget"] ** 2
        pm.Potential("soundings", markov.log_likelihood(residuals, is_read, across, parts[0].rho, noise))
    return model, inputs


def of_link(soundings: Soundings) -> tuple[pm.Model, JointPrior]:
    """The priors of what links su to qc."""
    with pm.Model() as model:
        return model, JointPrior(link_inputs(soundings), ())


def of_vanes(soundings: Soundings, numbers: Mapping[str, float], trend_draws: np.ndarray) -> pm.Model:
    """Ditlevsen & Gluver's Eqs. 23-25, with the soundings' covariance at `numbers`, and their trend as uncertain.

    ln su = trend + true_share x (kriged ln qc - trend) - ln cone_factor
    """
    vanes = soundings.vanes
    levels = soundings.levels(vanes.depths)
    design = soundings.trend_design
    field = kriged(soundings, numbers, soundings.log_qc)
    kriged_log_qc, _ = field.at(vanes.places, levels)
    gaps = 0 * soundings.log_qc  # NaN in each
    kriged_design = [kriged(soundings, numbers, gaps + term[:, None]).at(vanes.places, levels)[0] for term in design.T]
    is_same_hole = distances_between(vanes.places, vanes.places) < SAME_HOLE

    model, inputs = of_link(soundings)
    with model:
        share = inputs["true_share"]
        trend = _as_normal("trend", trend_draws)
        departure = pm.Data("seen", kriged_log_qc) - pm.Data("seen_of_trend", np.transpose(kriged_design)) @ trend
        log_true_qc = pm.Data("design", design[levels]) @ trend + share * departure
        mean = log_true_qc + LOG_KPA_PER_MPA - pt.log(inputs["cone_factor"])
        covariance = share * pm.Data("prior", field.prior(vanes.places, levels, is_same_hole))
        covariance -= share**2 * pm.Data("explained", field.explained(vanes.places, levels))
        covariance += inputs["vane_error"] ** 2 * pm.Data("identity", np.eye(len(levels)))
        log_su = pm.Data("log_su", np.log(vanes.su))
        if vanes.is_censored.any():
            log_su = log_su + _excess_of_censored(vanes.is_censored)
        log_density, _, _ = normal_density(log_su - mean, covariance)
        pm.Potential("vanes", log_density)
    return model


def _parts(soundings: Soundings, numbers: Any, step: Any) -> list[Separable]:
    """The field for `numbers` by name, which may be tensors: its Markov part, and each sounding's own level."""
    kernel = Kernel(soundings.case.horizontal_correlation)
    scale = numbers["horizontal_scale"]
    rho = namespace(numbers["vertical_scale"]).exp(-2 * step / numbers["vertical_scale"])
    parts = [Separable(kernel, scale, numbers["log_qc_sd"] ** 2, numbers["local_share"], rho)]
    if soundings.case.soil.level_sd != 0:
        parts.append(Separable(kernel, scale, numbers["level_sd"] ** 2, numbers["level_local_share"], 1.0))
    return parts


def _as_normal(name: str, draws: np.ndarray) -> Any:
    """A vector with the mean and the covariance of these draws."""
    variances, axes = np.linalg.eigh(np.cov(draws, rowvar=False))
    root = pm.Data(f"{name}_root", axes * np.sqrt(variances.clip(0)))
    mean = pm.Data(f"{name}_mean", draws.mean(axis=0))
    return pm.Deterministic(name, mean + root @ pm.Normal(f"{name}_z", shape=draws.shape[1]))


def _excess_of_censored(is_censored: np.ndarray) -> Tensor:
    """How far each vane's ln su lies past its reading. For a censored one it is positive, with a flat prior.

    Softplus is straight far above the limit, where an exponential would make a cliff of the normal's tail.
    """
    raw = pm.Normal("excess", shape=int(is_censored.sum()))  # pm.Flat cannot be drawn from
    pm.Potential("stretch", (raw**2 / 2 - pt.softplus(-raw)).sum())  # takes that normal off, and adds the Jacobian
    return pm.Data("censored", np.eye(len(is_censored))[:, is_censored]) @ (_EXCESS_SCALE * pt.softplus(raw))
