"""An excavation as a PyMC model.

reading = bias x KJHH + measurement error. The bias factors are jointly normal, so given the soil the readings are
too, and the factors are integrated out exactly: the sampler sees only the inputs that have priors. The three bias
models differ in how factors correlate between stages, and in whether readings have an error.

A cell is one quantity at one stage. Vectors over cells hold every stage's deflection, then every settlement.
"""

import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.base import Readings
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.mechanics import kjhh
from geobayes.priors.joint import JointPrior

NOISE_PER_CELL = 3


@dataclass(frozen=True)
class Graph:
    """The model; what else to evaluate at each draw; and the standard normals which that uses."""

    model: pm.Model
    extras: dict[str, Tensor]
    noise: Tensor


def cell_of(case: Excavation, quantity: str, stage: int) -> int:
    return QUANTITIES.index(quantity) * len(case.stages) + stage


def data(case: Excavation, readings: Readings) -> dict[str, np.ndarray]:
    """The model's `pm.Data` that change with the readings."""
    cells = np.array([cell_of(case, row["quantity"], case.stage_at(row["at"])) for row in readings.rows], dtype=int)
    lags, pairs = _cell_pairs(case)
    return {
        "reading_value": np.array([row["value"] for row in readings.rows], dtype=float),
        "reading_cell": np.eye(len(lags))[cells],
        "reading_lags": lags[np.ix_(cells, cells)],
        "reading_pairs": pairs[np.ix_(cells, cells)],
    }


def build(case: Excavation, readings: Readings) -> Graph:
    persistent = case.bias.model == "persistent"
    with pm.Model(coords={"depth": case.depths()}) as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        movement = _movement(case, inputs)
        given = {name: pm.Data(name, value) for name, value in data(case, readings).items()}
        observed, pick = given["reading_value"], given["reading_cell"]

        def by_cell(name: str) -> Tensor:
            return inputs.vector(name.format("cell"), [name.format(q) for q in QUANTITIES for _ in case.stages])

        def correlation(lags: Tensor, same_quantity: Tensor) -> Tensor:
            stages = pt.exp(-2 * lags / inputs["bias_scale_of_fluctuation"]) if persistent else pt.eq(lags, 0)
            return stages * (same_quantity + (1 - same_quantity) * inputs["bias_correlation"])

        bias_mean, bias_sd, instrument = map(by_cell, ("bias_{}_mean", "bias_{}_sd", "measurement_error_{}"))
        error = instrument if persistent else pt.zeros_like(instrument)

        computed = pick @ movement
        expected, spread = computed * (pick @ bias_mean), computed * (pick @ bias_sd)
        covariance = spread[:, None] * spread * correlation(given["reading_lags"], given["reading_pairs"])
        covariance += pt.eye(observed.shape[0]) * (pick @ error) ** 2
        pm.MvNormal("reading", expected, covariance, observed=observed)
        # Luo's Eq. 6.2 is the density of reading / KJHH, which is the reading's own times KJHH.
        published = pt.log(computed) * pm.Data("published", float(case.bias.model == "published"))
        if not persistent:
            pm.Potential("ratio_density", published.sum())

        # From here on nothing enters the likelihood: the bias at every cell, given the soil and the readings.
        prior = bias_sd[:, None] * bias_sd * correlation(*map(pm.Data, ("cell_lags", "cell_pairs"), _cell_pairs(case)))
        precision = pt.linalg.inv(covariance)
        with_readings = (prior @ pick.T) * computed
        gain = with_readings @ precision
        residual = observed - expected
        mean = movement * (bias_mean + gain @ residual)
        sd = movement * pt.sqrt(pt.maximum(bias_sd**2 - (gain * with_readings).sum(axis=1), 0))

        # A joint draw of the factors: one from their prior, corrected by the gap between its readings and the real.
        noise = pt.dvector("noise")
        first, second, third = (noise[start::NOISE_PER_CELL] for start in range(NOISE_PER_CELL))
        drawn = bias_mean + pt.linalg.cholesky(prior + 1e-12 * pt.eye(prior.shape[0])) @ first
        bias = drawn + gain @ (observed - pick @ (movement * drawn + error * second))

        # Where the bias is new at each reading, a reading says nothing about the bias of another at the same cell.
        afresh = pt.zeros_like(movement) > 0 if persistent else pick.sum(axis=0) > 0
        left_out_sd = pt.diagonal(precision) ** -0.5
        left_out_score = (precision @ residual) * left_out_sd
        log_likelihood = -0.5 * left_out_score**2 - pt.log(left_out_sd) - 0.5 * math.log(2 * math.pi)
        extras = {
            "bias": bias,
            "simulated": movement * pt.switch(afresh, drawn, bias) + error * third,
            "forecast_mean": pt.switch(afresh, movement * bias_mean, mean),
            "forecast_sd": pt.switch(afresh, movement * bias_sd, pt.sqrt(sd**2 + error**2)),
            "movement_mean": mean,
            "movement_sd": pt.switch(afresh, instrument, sd),
            "left_out_mean": observed - left_out_score * left_out_sd,
            "left_out_sd": left_out_sd,
            "log_likelihood": log_likelihood if persistent else log_likelihood + published,
        }
    return Graph(model, extras, noise)


def _movement(case: Excavation, inputs: JointPrior) -> Tensor:
    """KJHH's movement at every cell, in mm."""

    def by_stage(key: str, absent: float = 0.0) -> Tensor:
        names = [f"stage_{i}_{key}" if getattr(stage, key) else absent for i, stage in enumerate(case.stages, start=1)]
        return inputs.vector(f"stage_{key}", names)

    stiffness = by_stage("stiffness")
    if case.wall_ei is not None:
        computed = kjhh.system_stiffness(inputs["wall_ei"], by_stage("support_spacing", absent=1.0))
        stiffness = pt.switch(stiffness > 0, stiffness, pt.clip(computed, 1, kjhh.TURNING_POINT["stiffness"]))
    soil = inputs["su_ratio"], inputs["modulus_ratio"]
    deflection = kjhh.wall_deflection(by_stage("depth"), stiffness, inputs["width"], *soil)
    settlement = deflection * kjhh.deformation_ratio(inputs["clay_fraction"], *soil)
    pm.Deterministic("model_deflection", deflection, dims="depth")
    pm.Deterministic("model_settlement", settlement, dims="depth")
    return pt.concatenate([deflection, settlement])


def _cell_pairs(case: Excavation) -> tuple[np.ndarray, np.ndarray]:
    """For each two cells: the depth between them, and 1 if they are of the same quantity."""
    depth, quantity = np.tile(case.depths(), 2), np.repeat([0, 1], len(case.stages))
    return abs(depth[:, None] - depth), (quantity[:, None] == quantity).astype(float)
