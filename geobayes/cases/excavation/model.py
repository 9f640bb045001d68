"""An excavation as a PyMC model.

Under every bias model the readings are jointly normal given the inputs, so the factors are integrated out exactly: the
sampler sees only the inputs that have priors. `increments` and `whole_movement` give the mean and the covariance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.gaussian import SmallMvNormal, normal_density
from geobayes.cases import pooled_prior
from geobayes.cases.excavation.factors import Factors, kjhh_movements, pick, stages_of
from geobayes.cases.excavation.increments import IncrementalBias
from geobayes.cases.excavation.records import ExcavationReadings
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.cases.excavation.whole_movement import WholeMovementBias
from geobayes.cases.naming import OBSERVATION, READING, READING_VALUE, new_model, reading_data
from geobayes.priors.joint import JointPrior


@dataclass(frozen=True)
class ExcavationModel:
    """`extras` are evaluated at each draw, with `noise_size` fresh standard normals in the vector `noise`.

    `movement` gives each cell's movement at a standard normal score of its model error.
    """

    model: pm.Model
    inputs: JointPrior
    extras: dict[str, Tensor]
    noise: Tensor
    noise_size: int
    movement: Callable[[Tensor], Tensor]


def cell_of(case: Excavation, quantity: str, stage: int) -> int:
    return QUANTITIES.index(quantity) * len(case.stages) + stage


def cells_read(case: Excavation, readings: ExcavationReadings) -> np.ndarray:
    return np.array([cell_of(case, each.quantity, case.stage_at(each.at)) for each in readings.rows], dtype=int)


def labels(readings: ExcavationReadings) -> list[str]:
    return [f"{reading.quantity} at {reading.at:g} m" for reading in readings.rows]


def data(case: Excavation, readings: ExcavationReadings) -> dict[str, np.ndarray]:
    """The model's `pm.Data` that change with the readings."""
    stage_count = len(case.stages)
    cells = cells_read(case, readings)
    quantity, stage = np.divmod(cells, stage_count)
    arrays = {
        READING_VALUE: np.array([reading.value for reading in readings.rows], dtype=float),
        "reading_cell": cells,
        "reading_stage": stage,
        "reading_quantity": quantity,
        "reading_lags": _lags(case)[np.ix_(stage, stage)],
        "reading_pairs": np.equal.outer(quantity, quantity).astype(float),  # 1 for two readings of one quantity
    }
    if case.bias.model == "incremental":
        last_read = [max(stage[quantity == index], default=-1) for index in range(len(QUANTITIES))]
        is_past = np.greater_equal.outer(last_read, np.arange(stage_count)).astype(float)
        arrays["reading_is_past"] = is_past.repeat(stage_count, axis=0)
        arrays["reading_is_ahead"] = 1 - is_past.ravel()
    return arrays | pooled_prior.data(case, readings)


def build(case: Excavation, readings: ExcavationReadings) -> ExcavationModel:
    with new_model({"depth": case.depths()}) as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        arrays = data(case, readings)
        given = {"value": reading_data(labels(readings), arrays.pop(READING_VALUE))}
        given |= {name.removeprefix("reading_"): pm.Data(name, array) for name, array in arrays.items()}
        given["stage_lags"] = pm.Data("stage_lags", _lags(case))
        stages = stages_of(case, inputs)
        factors = Factors(inputs, case.bias.has_measurement_error())
        movements = [
            pm.Deterministic(f"model_{quantity}", movement, dims="depth")
            for quantity, movement in zip(QUANTITIES, kjhh_movements(inputs, *stages), strict=True)
        ]

        bias_model = IncrementalBias if case.bias.model == "incremental" else WholeMovementBias
        bias = bias_model(inputs, factors, stages, given)
        mean, covariance = bias.moments()
        is_same_cell = pt.eq(given["lags"], 0) * given["pairs"]
        covariance += is_same_cell * pick(factors.error, given["quantity"]) ** 2
        SmallMvNormal(READING, mean, covariance, observed=given["value"], dims=OBSERVATION)

        # Luo's Eq. 6.2 is the density of reading / KJHH, which is the reading's own times KJHH. That factor is kept
        # out of the log likelihood, so that the bias models can be compared on the readings themselves.
        log_jacobian = pt.zeros_like(mean)
        if isinstance(bias, WholeMovementBias) and not factors.persistent:
            log_jacobian = pt.log(bias.computed) * inputs.scalar(case.bias.model == "published")
            pm.Potential("ratio_density", pt.sum(log_jacobian))
        pooled_prior.add_to_model(given)

    # With the precision P and the weights w = P (reading - mean), a reading given all the others is normal, with the
    # variance 1 / P[i, i] and the residual w[i] / P[i, i] (Rasmussen & Williams 2006, Eq. 5.12).
    _, weights, precision = normal_density(given["value"] - mean, covariance)
    left_out_sd = pt.diagonal(precision) ** -0.5
    left_out_score = weights * left_out_sd
    noise = pt.dvector()
    extras = bias.every_cell(pt.concatenate(movements), weights, precision, noise) | {
        "left_out_mean": given["value"] - left_out_score * left_out_sd,
        "left_out_sd": left_out_sd,
        "log_jacobian": log_jacobian,
        "log_likelihood": -0.5 * (left_out_score**2 + math.log(2 * math.pi)) - pt.log(left_out_sd),
    }
    noise_size = bias.normals_per_cell * len(QUANTITIES) * len(case.stages)
    return ExcavationModel(model, inputs, extras, noise, noise_size, partial(bias.movement, extras))


def _lags(case: Excavation) -> np.ndarray:
    """The differences in depth (m) between the stages."""
    return abs(np.subtract.outer(case.depths(), case.depths()))
