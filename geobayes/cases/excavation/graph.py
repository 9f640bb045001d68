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
from geobayes.inference.gaussian import NormalDensity, SmallMvNormal, cholesky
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


def cells_of(case: Excavation, readings: Readings) -> np.ndarray:
    return np.array([cell_of(case, row["quantity"], case.stage_at(row["at"])) for row in readings.rows], dtype=int)


def data(case: Excavation, readings: Readings) -> dict[str, np.ndarray]:
    """The model's `pm.Data` that change with the readings."""
    cells = cells_of(case, readings)
    values = np.array([row["value"] for row in readings.rows], dtype=float)
    return _layout(case, "reading", cells) | {"reading_value": values, "reading_cell": cells}


def build(case: Excavation, readings: Readings) -> Graph:
    persistent, count = case.bias.model == "persistent", len(case.stages)
    with pm.Model(coords={"depth": case.depths()}) as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        arrays = data(case, readings) | _layout(case, "cell", np.arange(2 * count))
        given = {name: pm.Data(name, array) for name, array in arrays.items()}
        stages = _stages(case, inputs)
        read, every = (_Cells(inputs, stages, given, prefix, persistent) for prefix in ("reading", "cell"))
        for quantity, movement in zip(QUANTITIES, _kjhh(inputs, *stages), strict=True):
            pm.Deterministic(f"model_{quantity}", movement, dims="depth")

        observed, expected = given["reading_value"], read.movement * read.bias_mean
        covariance = read.movement[:, None] * read.movement * read.bias_covariance + read.identity * read.error**2
        SmallMvNormal("reading", expected, covariance, observed=observed)
        # Luo's Eq. 6.2 is the density of reading / KJHH, which is the reading's own times KJHH.
        ratio_density = 0.0
        if not persistent:
            ratio_density = pt.log(read.movement) * pm.Data("published", float(case.bias.model == "published"))
            pm.Potential("ratio_density", pt.sum(ratio_density))

    extras = _conditional(read, every, given["reading_cell"], observed, covariance, noise := pt.dvector(), persistent)
    extras["log_likelihood"] += ratio_density
    return Graph(model, extras, noise)


class _Cells:
    """KJHH's movement (mm), the bias and the measurement error at the cells that `_layout` lists under `prefix`."""

    def __init__(
        self, inputs: JointPrior, stages: list[Tensor], given: dict[str, Tensor], prefix: str, persistent: bool
    ) -> None:
        stage, is_settlement, lags, pairs = (given[f"{prefix}_{key}"] for key in ("stage", "quantity", "lags", "pairs"))

        def by_quantity(deflection: Tensor, settlement: Tensor) -> Tensor:
            return deflection + is_settlement * (settlement - deflection)

        self.movement = by_quantity(*_kjhh(inputs, *(vector[stage] for vector in stages)))
        self.bias_mean, self.bias_sd, self.instrument = (
            by_quantity(*(inputs[name.format(quantity)] for quantity in QUANTITIES))
            for name in ("bias_{}_mean", "bias_{}_sd", "measurement_error_{}")
        )
        self.error = self.instrument * float(persistent)
        self.identity = pt.eq(lags, 0) * pairs
        in_depth = pt.exp(-2 * lags / inputs["bias_scale_of_fluctuation"]) if persistent else pt.eq(lags, 0)
        correlation = in_depth * (pairs + (1 - pairs) * inputs["bias_correlation"])
        self.bias_covariance = self.bias_sd[:, None] * self.bias_sd * correlation


def _conditional(
    read: _Cells, every: _Cells, cells: Tensor, observed: Tensor, covariance: Tensor, noise: Tensor, persistent: bool
) -> dict[str, Tensor]:
    """What is known at every cell, given the inputs and the readings. None of it enters the likelihood."""
    residual = observed - read.movement * read.bias_mean
    _, weights, precision = NormalDensity()(residual, covariance)
    with_readings = every.bias_covariance[:, cells] * read.movement
    gain = with_readings @ precision
    mean = every.movement * (every.bias_mean + gain @ residual)
    sd = every.movement * pt.sqrt(pt.maximum(every.bias_sd**2 - (gain * with_readings).sum(axis=1), 0))

    # A joint draw of the factors: one from their prior, corrected by the gap between its readings and the real ones.
    first, second, third = (noise[start::NOISE_PER_CELL] for start in range(NOISE_PER_CELL))
    drawn = every.bias_mean + cholesky(every.bias_covariance + 1e-12 * every.identity) @ first
    bias = drawn + gain @ (observed - (every.movement * drawn + every.error * second)[cells])

    # Where each reading has a bias of its own, it says nothing about that of a second reading of its cell.
    afresh = pt.zeros_like(every.instrument)[cells].set(float(not persistent))
    left_out_sd = pt.diagonal(precision) ** -0.5
    left_out_score = weights * left_out_sd
    return {
        "bias": bias,
        "simulated": every.movement * pt.switch(afresh, drawn, bias) + every.error * third,
        "forecast_mean": pt.switch(afresh, every.movement * every.bias_mean, mean),
        "forecast_sd": pt.switch(afresh, every.movement * every.bias_sd, pt.sqrt(sd**2 + every.error**2)),
        "movement_mean": mean,
        "movement_sd": pt.switch(afresh, every.instrument, sd),
        "left_out_mean": observed - left_out_score * left_out_sd,
        "left_out_sd": left_out_sd,
        "log_likelihood": -0.5 * left_out_score**2 - pt.log(left_out_sd) - 0.5 * math.log(2 * math.pi),
    }


def _stages(case: Excavation, inputs: JointPrior) -> list[Tensor]:
    """Each stage's depth and system stiffness."""

    def by_stage(key: str, absent: float = 0.0) -> Tensor:
        names = [f"stage_{i}_{key}" if getattr(stage, key) else absent for i, stage in enumerate(case.stages, start=1)]
        return inputs.vector(f"stage_{key}", names)

    stiffness = by_stage("stiffness")
    if case.wall_ei is not None:
        computed = kjhh.system_stiffness(inputs["wall_ei"], by_stage("support_spacing", absent=1.0))
        stiffness = pt.switch(stiffness > 0, stiffness, pt.clip(computed, 1, kjhh.TURNING_POINT["stiffness"]))
    return [by_stage("depth"), stiffness]


def _kjhh(inputs: JointPrior, depth: Tensor, stiffness: Tensor) -> tuple[Tensor, Tensor]:
    soil = inputs["su_ratio"], inputs["modulus_ratio"]
    deflection = kjhh.wall_deflection(depth, stiffness, inputs["width"], *soil)
    return deflection, deflection * kjhh.deformation_ratio(inputs["clay_fraction"], *soil)


def _layout(case: Excavation, prefix: str, cells: np.ndarray) -> dict[str, np.ndarray]:
    """Each cell's stage and quantity; for each two, the depth between them and 1 if they are of one quantity."""
    quantity, stage = np.divmod(cells, len(case.stages))
    depth = np.array(case.depths())[stage]
    return {
        f"{prefix}_stage": stage,
        f"{prefix}_quantity": quantity.astype(float),
        f"{prefix}_lags": abs(depth[:, None] - depth),
        f"{prefix}_pairs": (quantity[:, None] == quantity).astype(float),
    }
