"""From an excavation's draws to its forecasts, limits and warnings."""

from functools import cached_property, lru_cache, partial

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program, Values
from geobayes.cases.analysis import (
    POSTERIOR_STREAM,
    PREDICTIONS,
    PRIOR_STREAM,
    Analysis,
    Expectation,
    Findings,
    FitPlan,
    ReadingDraws,
)
from geobayes.cases.direct import DirectModel
from geobayes.cases.excavation import model, validity
from geobayes.cases.excavation.exceedance import judge_limits
from geobayes.cases.excavation.model import ExcavationModel
from geobayes.cases.excavation.records import ExcavationContext, ExcavationReadings
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.cases.limits import Threshold
from geobayes.inference import mixture
from geobayes.inference.sampling import Run, Target, simulate_prior
from geobayes.inference.settings import Sampler
from geobayes.priors.inputs import marginals_of
from geobayes.records.fits import FitResult
from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Reading, Readings
from geobayes.reliability.problem import Problem

_BUDGET = 500_000  # evaluations that a simulation may take
_NO_READINGS = Readings((), ExcavationContext())


class ExcavationAnalysis(Analysis[Excavation]):
    def __init__(self, case: Excavation) -> None:
        super().__init__(case)
        self._prior = lru_cache(maxsize=1)(self._simulate_prior)  # every stage of a history has the same one
        self._problems: dict[tuple[str, float], Problem] = {}

    def model(self, readings: ExcavationReadings) -> pm.Model:
        return model.build(self.case, readings).model

    def plan_fit(self, readings: ExcavationReadings, sampler: Sampler, seed: int) -> FitPlan:
        prior, prior_forecasts = self._prior(sampler, seed)
        validity.check_reach(self.case, prior.values, readings)
        rng = np.random.default_rng([seed, POSTERIOR_STREAM])
        return FitPlan(
            posterior=self._target(readings, rng) if self.is_updated(readings.rows) else None,
            prior=prior,
            interpret=partial(self._interpret, readings, prior_forecasts, rng),
        )

    def problem(self, threshold: Threshold, readings: ExcavationReadings, posterior: xr.Dataset | None) -> Problem:
        key = (threshold.name, threshold.factor)
        if key not in self._problems:
            built = model.build(self.case, _NO_READINGS)
            with built.model:
                cell = pm.Data("limit_cell", np.array(0))
                error_score = pm.Normal("model_error")
            responses = {threshold.quantity: built.movement(error_score)[cell]}
            self._problems[key] = DirectModel(built.model, built.inputs, responses, budget=_BUDGET).problem(threshold)
        limited_cell = model.cell_of(self.case, threshold.quantity, self.case.stage_at(threshold.at or 0))
        data = model.data(self.case, readings) | {"limit_cell": np.array(limited_cell)}
        return self._problems[key].given(threshold.name, threshold.is_maximum, data, posterior)

    def predict(self, fit: FitResult, later: list[Reading], rng: np.random.Generator) -> list[np.ndarray | None]:
        predictions = fit.trace[PREDICTIONS]
        return [np.asarray(predictions[each.quantity])[..., self.case.stage_at(each.at)] for each in later]

    def normal_scores(self, posterior: xr.Dataset, readings: ExcavationReadings) -> np.ndarray:
        """The draws (chain, draw, input) as the model takes them."""
        return self._program.points_of(posterior, np.random.default_rng(0))

    def expectations(self, points: np.ndarray, readings: ExcavationReadings) -> list[Expectation]:
        """Of each deflection that was read, given all the other readings."""
        program = self._program.with_data(model.data(self.case, readings))
        values = program.evaluate(points, np.zeros((*points.shape[:2], self._built.noise_size)))
        return [
            Expectation(
                reading,
                means=values["left_out_mean"][..., index].ravel(),
                sds=values["left_out_sd"][..., index].ravel(),
                log_likelihoods=(values["log_likelihood"] + values["log_jacobian"])[..., index].ravel(),
            )
            for index, reading in enumerate(readings.rows)
            if reading.quantity == "deflection"
        ]

    @cached_property
    def _built(self) -> ExcavationModel:
        return model.build(self.case, _NO_READINGS)

    @cached_property
    def _program(self) -> Program:
        return Program(self._built.model, self._built.extras, self._built.noise)

    def _target(self, readings: ExcavationReadings, rng: np.random.Generator) -> Target:
        program = self._program.with_data(model.data(self.case, readings))
        return self.target(program, list(marginals_of(self.case.inputs())), rng, self._built.noise_size)

    def _simulate_prior(self, sampler: Sampler, seed: int) -> tuple[Run, list[Forecast]]:
        run = simulate_prior(self._target(_NO_READINGS, np.random.default_rng([seed, PRIOR_STREAM])), sampler)
        return run, self._forecasts(run.values)

    def _interpret(
        self,
        readings: ExcavationReadings,
        prior_forecasts: list[Forecast],
        rng: np.random.Generator,
        run: Run,
        prior: Run,
    ) -> Findings:
        groups = {
            "posterior": run.posterior.assign(self._by_quantity(run.values["bias"], suffix="_bias")),
            "prior": prior.posterior.assign(self._by_quantity(prior.values["bias"], suffix="_bias")),
        }
        limits, limit_notices = judge_limits(self.case, run.values, readings)
        return Findings(
            at_readings=self._at_readings(run.values, prior.values, readings, rng) if readings.rows else None,
            groups=groups,
            forecasts=prior_forecasts if run is prior else self._forecasts(run.values),
            prior_forecasts=prior_forecasts,
            predictions=self._by_quantity(run.values["simulated"]),
            limits=limits,
            notices=validity.validity_notices(self.case, run.values, prior.values, readings) + limit_notices,
        )

    def _by_quantity(self, cells: np.ndarray, suffix: str = "") -> xr.Dataset:
        halves = np.split(cells, len(QUANTITIES), axis=-1)
        named = {quantity + suffix: half for quantity, half in zip(QUANTITIES, halves, strict=True)}
        return self._program.dataset(named, dims=dict.fromkeys(named, ("depth",)))

    def _at_readings(
        self, values: Values, prior: Values, readings: ExcavationReadings, rng: np.random.Generator
    ) -> ReadingDraws:
        return ReadingDraws(
            labels=model.labels(readings),
            observed=np.array([reading.value for reading in readings.rows], dtype=float),
            prior_predictive=prior["simulated"][..., model.cells_read(self.case, readings)],
            posterior_predictive=rng.normal(values["left_out_mean"], values["left_out_sd"]),
            log_likelihood=values["log_likelihood"],
        )

    def _forecasts(self, values: Values) -> list[Forecast]:
        depths = self.case.depths()
        forecasts = []
        for quantity in reversed(QUANTITIES):
            has_movement = validity.share_without_movement(values, quantity) <= validity.MEANINGLESS
            for stage in np.flatnonzero(has_movement).tolist():
                cell = model.cell_of(self.case, quantity, stage)
                band = mixture.describe(values["forecast_mean"][..., cell], values["forecast_sd"][..., cell])
                forecasts.append(Forecast(quantity, depths[stage], "mm", band))
        return forecasts
