"""The persistent, independent and published bias: reading = factor x KJHH + measurement error.

They differ in how factors correlate between stages, and in whether readings have an error.
"""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.excavation.factors import Factors, Stages, kjhh_movements, pick
from geobayes.priors.joint import JointPrior

_MIN_VARIANCE = 1e-30  # keeps a square root's slope finite at a cell that was read without error


class WholeMovementBias:
    normals_per_cell = 3

    def __init__(self, inputs: JointPrior, factors: Factors, stages: Stages, given: dict[str, Tensor]) -> None:
        self.factors = factors
        self.given = given
        # KJHH is evaluated at the readings alone, which keeps the sampler's graph small.
        at_readings = (vector[given["stage"]] for vector in stages)
        self.computed = pick(kjhh_movements(inputs, *at_readings), given["quantity"])

    def moments(self) -> tuple[Tensor, Tensor]:
        """The mean and covariance of the movements that were read."""
        factors = self.factors
        given = self.given
        mean, sd = (pick(pair, given["quantity"]) for pair in (factors.mean, factors.sd))
        correlation = factors.in_depth(given["lags"]) * factors.across(given["pairs"])
        return self.computed * mean, (self.computed * sd)[:, None] * (self.computed * sd) * correlation

    def every_cell(self, movement: Tensor, weights: Tensor, precision: Tensor, noise: Tensor) -> dict[str, Tensor]:
        """What is known at every cell, given the inputs and the readings. `movement` is KJHH's there."""
        factors = self.factors
        given = self.given
        cells = given["cell"]
        in_depth = factors.in_depth(given["stage_lags"])
        ones = pt.ones_like(given["stage_lags"][0])
        quantity = pt.concatenate([0 * ones, ones])
        bias_mean, bias_sd, error, instrument = (
            pick(pair, quantity) for pair in (factors.mean, factors.sd, factors.error, factors.instrument)
        )
        prior_sd = movement * bias_sd

        # Each cell's standardised factor: its covariance with the readings, and its mean and sd given them.
        with_same_quantity = in_depth[:, given["stage"]] * prior_sd[cells]
        with_readings = pt.concatenate(
            [with_same_quantity * factors.across(pt.eq(given["quantity"], index)) for index in (0, 1)]
        )
        gain = with_readings @ precision
        mean = movement * bias_mean + prior_sd * (with_readings @ weights)
        sd = prior_sd * pt.sqrt(pt.maximum(1 - (gain * with_readings) @ pt.ones_like(given["value"]), _MIN_VARIANCE))

        # A joint draw of the factors: one from their prior, corrected by how far its readings are from the real ones.
        drift, misread, reread = (noise[start :: self.normals_per_cell] for start in range(self.normals_per_cell))
        drawn = bias_mean + bias_sd * pt.concatenate(factors.drifts(given["stage_lags"], drift))
        corrected = drawn + bias_sd * (gain @ (given["value"] - (movement * drawn + error * misread)[cells]))

        # Where each reading has a bias of its own, it says nothing about that of a second reading of its cell.
        is_new_factor = pt.zeros_like(quantity)[cells].set(float(not factors.persistent))
        return {
            "bias": corrected,
            "simulated": movement * pt.switch(is_new_factor, drawn, corrected) + error * reread,
            "forecast_mean": pt.switch(is_new_factor, movement * bias_mean, mean),
            "forecast_sd": pt.switch(is_new_factor, prior_sd, pt.sqrt(sd**2 + error**2)),
            "movement_mean": mean,
            "movement_sd": pt.switch(is_new_factor, instrument, sd),
        }

    def movement(self, extras: dict[str, Tensor], score: Tensor) -> Tensor:
        """Each cell's movement at a standard normal `score` of its model error."""
        return extras["movement_mean"] + extras["movement_sd"] * score
