"""The incremental bias: a factor acts on what each stage adds, and what has moved stays moved.

    movement at stage k = site factor x sum over stages j <= k of increment[j] x (factor[j] + scatter[j])

The factors drift with depth, and the scatter is new at each stage. Both are normal, so the readings are too. Movement
after the last reading is given the lognormal shape with that mean and variance: a wall can move twice as much as was
expected, but it does not move back.
"""

from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.excavation.factors import Factors, Stages, pick, settlement_ratio
from geobayes.mechanics import kjhh
from geobayes.priors.joint import JointPrior

# KJHH levels off towards 30 m, and real walls do not. So a stage adds at least this share of what it would add if
# movement were in proportion to depth. Assumed.
MIN_TO_COME = 0.05  # of the increments after the last reading, whatever the readings say of the factors. Assumed.
_TINY = 1e-9  # mm; keeps powers and ratios finite where KJHH gives no movement


class Sums(NamedTuple):
    """Movements as sums of factors. Each has a row of `increments` (mm) over the stages, and a `quantity`."""

    increments: Tensor
    quantity: Tensor


class IncrementalBias:
    normals_per_cell = 4

    def __init__(self, inputs: JointPrior, factors: Factors, stages: Stages, given: dict[str, Tensor]) -> None:
        self.factors = factors
        self.given = given
        self.scatter = inputs["bias_increment_sd"]
        lags = given["stage_lags"]
        self.in_depth = factors.in_depth(lags)
        self.so_far = (kjhh.stages_apart(stages.depth) >= 0).astype("float64")
        pit = (inputs[key] for key in ("width", "su_ratio", "modulus_ratio", "bias_growth_exponent"))
        self.increments = inputs["bias_site_factor"] * kjhh.deflection_increments(*stages, *pit)
        self.ratio = settlement_ratio(inputs)
        self.read = self._sums(self.so_far[given["stage"]], given["quantity"])

    def moments(self) -> tuple[Tensor, Tensor]:
        """The mean and covariance of the movements that were read."""
        return self._mean(self.read), self._covariance(self.read, self.read)

    def every_cell(self, movement: Tensor, weights: Tensor, precision: Tensor, noise: Tensor) -> dict[str, Tensor]:
        """What is known at every cell, given the inputs and the readings. `movement` is KJHH's there.

        At a cell that `is_ahead` of its last reading, the movement is `movement_so_far` plus a lognormal amount, and
        `movement_mean` and `movement_sd` are those of its logarithm.
        """
        given = self.given
        ones = pt.ones_like(self.in_depth[0])
        quantity = pt.concatenate([0 * ones, ones])
        error = pick(self.factors.error, quantity)
        cells = self._sums(pt.concatenate([self.so_far, self.so_far]), quantity)
        past = Sums(cells.increments * given["is_past"], quantity)

        with_readings = self._covariance(cells, self.read)
        gain = with_readings @ precision
        mean = self._mean(cells) + with_readings @ weights
        explained = (gain * with_readings) @ pt.ones_like(given["value"])
        sd = pt.sqrt(pt.maximum(self._variance(cells) - explained, _TINY**2))

        so_far = self._mean(past) + self._covariance(past, self.read) @ weights
        least = MIN_TO_COME * (self._mean(cells) - self._mean(past)) + _TINY
        to_come = pt.maximum(mean - so_far, least)
        log_variance = pt.log1p(pt.sqr(sd / to_come))
        is_ahead = given["is_ahead"]
        found = {
            "is_ahead": is_ahead,
            "movement_so_far": so_far,
            "movement_mean": pt.switch(is_ahead, pt.log(to_come) - log_variance / 2, mean),
            "movement_sd": pt.switch(is_ahead, pt.sqrt(log_variance), sd),
        }

        # A joint draw: one from the prior, corrected by how far its readings are from the real ones.
        drift, scatter, misread, reread = (noise[at :: self.normals_per_cell] for at in range(self.normals_per_cell))
        drawn = self._draw(cells, drift, scatter)
        drawn += gain @ (given["value"] - (drawn + error * misread)[given["cell"]])
        real = self.movement(found, (drawn - mean) / sd)
        return found | {
            "bias": pt.switch(movement > 0, real / (movement + _TINY), pick(self.factors.mean, quantity)),
            "simulated": real + error * reread,
            "forecast_mean": pt.switch(is_ahead, real, mean),
            "forecast_sd": pt.switch(is_ahead, error, pt.sqrt(pt.sqr(sd) + pt.sqr(error))),
        }

    def movement(self, extras: dict[str, Tensor], score: Tensor) -> Tensor:
        """Each cell's movement at a standard normal `score` of its model error."""
        normal = extras["movement_mean"] + extras["movement_sd"] * score
        is_ahead = extras["is_ahead"]
        return pt.switch(is_ahead, extras["movement_so_far"] + pt.exp(is_ahead * normal), normal)

    def _sums(self, stages: Tensor, quantity: Tensor) -> Sums:
        """`stages` has a 1 for each stage that counts."""
        return Sums(stages * self.increments * pick([1.0, self.ratio], quantity)[:, None], quantity)

    def _mean(self, sums: Sums) -> Tensor:
        return self._total(sums.increments) * pick(self.factors.mean, sums.quantity)

    def _drifting(self, sums: Sums) -> Tensor:
        return sums.increments * pick(self.factors.sd, sums.quantity)[:, None]

    def _covariance(self, first: Sums, second: Sums) -> Tensor:
        drift = self._drifting(first) @ self.in_depth @ self._drifting(second).T
        scatter = pt.sqr(self.scatter) * (first.increments @ second.increments.T)
        return (drift + scatter) * self.factors.across(pt.eq(first.quantity[:, None], second.quantity))

    def _variance(self, sums: Sums) -> Tensor:
        drifting = self._drifting(sums)
        return self._total((drifting @ self.in_depth) * drifting + pt.sqr(self.scatter * sums.increments))

    def _total(self, matrix: Tensor) -> Tensor:
        return matrix @ pt.ones_like(self.in_depth[0])

    def _draw(self, sums: Sums, for_drift: Tensor, for_scatter: Tensor) -> Tensor:
        """From the prior, with two standard normals for each cell."""
        drifts = self.factors.drifts(self.given["stage_lags"], for_drift)
        scatters = self.factors.paired(for_scatter[::2], for_scatter[1::2])
        by_quantity = [
            sums.increments @ (mean + sd * drift + self.scatter * scatter)
            for mean, sd, drift, scatter in zip(self.factors.mean, self.factors.sd, drifts, scatters, strict=True)
        ]
        return pick(by_quantity, sums.quantity)
