"""The persistent, independent and published bias: reading = factor x KJHH + measurement error.

They differ in how factors correlate between stages, and in whether readings have an error.
"""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.excavation.factors import Factors, kjhh_movements, pick
from geobayes.priors.joint import JointPrior


class WholeMovementBias:
    normals_per_cell = 3

    def __init__(self, inputs: JointPrior, factors: Factors, stages: list[Tensor], given: dict[str, Tensor]) -> None:
        self.factors, self.given = factors, given
        # KJHH is evaluated at the readings alone, which keeps the sampler's graph small.
        at_readings = (vector[given["stage"]] for vector in stages)
        self.computed = pick(kjhh_movements(inputs, *at_readings), given["quantity"])

    def moments(self) -> tuple[Tensor, Tensor]:
        """The mean and covariance of the movements that were read."""
        factors, given = self.factors, self.given
        mean, sd = (pick(pair, given["quantity"]) for pair in (factors.mean, factors.sd))
        correlation = factors.in_depth(given["lags"]) * factors.across(given["pairs"])
        return self.computed * mean, (self.computed * sd)[:, None] * (self.computed * sd) * correlation

    def every_cell(self, movement: Tensor, weights: Tensor, precision: Tensor, noise: Tensor) -> dict[str, Tensor]:
        """What is known at every cell, given the inputs and the readings. `movement` is KJHH's there."""
        factors, given = self.factors, self.given
        cells, in_depth = given["cell"], factors.in_depth(given["stage_lags"])
        ones = pt.ones_like(given["stage_lags"][0])
        quantity = pt.concatenate([0 * ones, ones])
        bias_mean, bias_sd, error, instrument = (
            pick(pair, quantity) for pair in (factors.mean, factors.sd, factors.error, factors.instrument)
        )
        spread = movement * bias_sd

        # Each cell's standardised factor: its covariance with the readings, and its mean and sd given them.
        reach = in_depth[:, given["stage"]] * spread[cells]
        with_readings = pt.concatenate([reach * factors.across(pt.eq(given["quantity"], index)) for index in (0, 1)])
        gain = with_readings @ precision
        mean = movement * bias_mean + spread * (with_readings @ weights)
        sd = spread * pt.sqrt(pt.maximum(1 - (gain * with_readings) @ pt.ones_like(given["value"]), 1e-30))

        # A joint draw of the factors: one from their prior, corrected by how far its readings are from the real ones.
        first, second, third = (noise[start :: self.normals_per_cell] for start in range(self.normals_per_cell))
        drawn = bias_mean + bias_sd * pt.concatenate(factors.drifts(given["stage_lags"], first))
        corrected = drawn + bias_sd * (gain @ (given["value"] - (movement * drawn + error * second)[cells]))

        # Where each reading has a bias of its own, it says nothing about that of a second reading of its cell.
        afresh = pt.zeros_like(quantity)[cells].set(float(not factors.persistent))
        return {
            "bias": corrected,
            "simulated": movement * pt.switch(afresh, drawn, corrected) + error * third,
            "forecast_mean": pt.switch(afresh, movement * bias_mean, mean),
            "forecast_sd": pt.switch(afresh, spread, pt.sqrt(sd**2 + error**2)),
            "movement_mean": mean,
            "movement_sd": pt.switch(afresh, instrument, sd),
        }

    def movement(self, extras: dict[str, Tensor], score: Tensor) -> Tensor:
        """Each cell's movement at a standard normal `score` of its model error."""
        return extras["movement_mean"] + extras["movement_sd"] * score
