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

from geobayes._backend.gaussian import NormalDensity, SmallMvNormal
from geobayes.cases import pooled_prior as borrowing
from geobayes.cases.base import Readings
from geobayes.cases.excavation.factors import Factors, kjhh_movements, pick, stages_of
from geobayes.cases.excavation.increments import IncrementalBias
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.cases.excavation.whole_movement import WholeMovementBias
from geobayes.priors.joint import JointPrior


@dataclass(frozen=True)
class Graph:
    """The model; what else to evaluate at each draw; and the standard normals which that uses, and how many.

    `movement` gives each cell's movement at a standard normal score of its model error.
    """

    model: pm.Model
    extras: dict[str, Tensor]
    noise: Tensor
    noise_size: int
    inputs: JointPrior
    movement: Callable[[Tensor], Tensor]


def cell_of(case: Excavation, quantity: str, stage: int) -> int:
    return QUANTITIES.index(quantity) * len(case.stages) + stage


def data(case: Excavation, readings: Readings) -> dict[str, np.ndarray]:
    """The model's `pm.Data` that change with the readings."""
    cells = np.array([cell_of(case, row["quantity"], case.stage_at(row["at"])) for row in readings.rows], dtype=int)
    quantity, stage = np.divmod(cells, len(case.stages))
    found = {
        "reading_value": np.array([row["value"] for row in readings.rows], dtype=float),
        "reading_cell": cells,
        "reading_stage": stage,
        "reading_quantity": quantity,
        "reading_lags": _lags(case)[np.ix_(stage, stage)],
        "reading_pairs": np.equal.outer(quantity, quantity).astype(float),
    }
    if case.bias.model == "incremental":
        last_read = [max(stage[quantity == index], default=-1) for index in range(len(QUANTITIES))]
        is_past = np.greater_equal.outer(last_read, np.arange(len(case.stages))).astype(float)
        found["reading_is_past"] = is_past.repeat(len(case.stages), axis=0)
        found["reading_is_ahead"] = 1 - is_past.ravel()
    return found | borrowing.data(case, readings)


def build(case: Excavation, readings: Readings) -> Graph:
    with pm.Model(coords={"depth": case.depths()}) as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        given = {name.removeprefix("reading_"): pm.Data(name, array) for name, array in data(case, readings).items()}
        given["stage_lags"] = pm.Data("stage_lags", _lags(case))
        stages, factors = stages_of(case, inputs), Factors(inputs, case.bias.has_measurement_error())
        movements = [
            pm.Deterministic(f"model_{quantity}", movement, dims="depth")
            for quantity, movement in zip(QUANTITIES, kjhh_movements(inputs, *stages), strict=True)
        ]

        kind = IncrementalBias if case.bias.model == "incremental" else WholeMovementBias
        bias = kind(inputs, factors, stages, given)
        mean, covariance = bias.moments()
        covariance += pt.eq(given["lags"], 0) * given["pairs"] * pick(factors.error, given["quantity"]) ** 2
        SmallMvNormal("reading", mean, covariance, observed=given["value"])
        # Luo's Eq. 6.2 is the density of reading / KJHH, which is the reading's own times KJHH.
        ratio_density = 0.0
        if isinstance(bias, WholeMovementBias) and not factors.persistent:
            ratio_density = pt.log(bias.computed) * inputs.scalar(case.bias.model == "published")
            pm.Potential("ratio_density", pt.sum(ratio_density))
        borrowing.add_to_model(given)

    _, weights, precision = NormalDensity()(given["value"] - mean, covariance)
    left_out_sd, noise = pt.diagonal(precision) ** -0.5, pt.dvector()
    left_out_score = weights * left_out_sd
    extras = bias.every_cell(pt.concatenate(movements), weights, precision, noise) | {
        "left_out_mean": given["value"] - left_out_score * left_out_sd,
        "left_out_sd": left_out_sd,
        "log_likelihood": ratio_density - 0.5 * (left_out_score**2 + math.log(2 * math.pi)) - pt.log(left_out_sd),
    }
    noise_size = bias.normals_per_cell * len(QUANTITIES) * len(case.stages)
    return Graph(model, extras, noise, noise_size, inputs, partial(bias.movement, extras))


def _lags(case: Excavation) -> np.ndarray:
    return abs(np.subtract.outer(case.depths(), case.depths()))
