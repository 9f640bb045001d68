"""Stages that stood, as readings: each is a 1, where a failure would have been a 0."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.special import log_ndtr

from geobayes.cases.analysis import ReadingDraws
from geobayes.cases.heave.records import STOOD, HeaveReadings
from geobayes.inference.sampling import Run
from geobayes.mechanics.basal_heave import Pit

_SCORE = "stood_score"


@dataclass(frozen=True)
class Stood:
    """A stage stands with the chance Phi(ln F / error): the circle is not wrong by quite the same factor at each."""

    floors: list[float]
    scores: Tensor

    @classmethod
    def add(cls, pits: list[Pit], factors: list[Tensor], error: Tensor, readings: HeaveReadings) -> Self:
        """Put those of the `pits` that the readings have reached in the model in whose context this is called."""
        known = {reading.at for reading in readings.of_series(STOOD)}
        reached = [index for index, pit in enumerate(pits) if pit.floor in known]
        floors = [pits[index].floor for index in reached]
        pm.modelcontext(None).add_coord("floor", floors)
        scores = pt.stack([pt.log(factor) for factor in factors])[pm.Data("stood_stage", np.array(reached))] / error
        log_odds = pm.logcdf(pm.Normal.dist(), scores) - pm.logcdf(pm.Normal.dist(), -scores)
        outcomes = pm.Data("stood", np.ones(len(floors), dtype=int), dims="floor")
        pm.Bernoulli("having_stood", logit_p=log_odds, observed=outcomes, shape=outcomes.shape, dims="floor")
        return cls(floors, scores)

    def extras(self) -> dict[str, Tensor]:
        return {_SCORE: self.scores}

    def draws(self, run: Run, prior: Run, rng: np.random.Generator) -> ReadingDraws:
        def simulated(source: Run) -> np.ndarray:
            return (rng.normal(source.values[_SCORE]) > 0).astype(float)

        return ReadingDraws(
            labels=[f"stood at {floor:g} m" for floor in self.floors],
            observed=np.ones(len(self.floors)),
            prior_predictive=simulated(prior),
            posterior_predictive=simulated(run),
            log_likelihood=log_ndtr(run.values[_SCORE]),
            suit_checks=False,
        )
