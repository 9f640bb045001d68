"""Fitting a user's function, and forecasting with it at any stage or time."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program
from geobayes.cases.analysis import Analysis, Findings, FitPlan
from geobayes.cases.function_model.readings import FunctionContext
from geobayes.cases.function_model.response import Equations, FunctionResponse
from geobayes.cases.function_model.spec import FunctionModel
from geobayes.cases.limits import Threshold
from geobayes.cases.solver import model
from geobayes.cases.solver.findings import forecasts_at, usual_findings
from geobayes.cases.solver.forecasting import Forecaster
from geobayes.cases.solver.records import OutputDetails
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.records.fits import FitResult
from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Reading, Readings
from geobayes.reliability.problem import Problem

type FunctionReadings = Readings[FunctionContext]


class FunctionAnalysis(Analysis[FunctionModel]):
    def __init__(self, case: FunctionModel) -> None:
        super().__init__(case)
        self._equations = Equations(case)

    def model(self, readings: FunctionReadings) -> pm.Model:
        return model.build(self.case, self._response(readings), readings).model

    def plan_fit(self, readings: FunctionReadings, sampler: Sampler, seed: int) -> FitPlan:
        response = self._response(readings)
        built = model.build(self.case, response, readings)
        program = Program(built.model, batch=built.batch)
        interpret = partial(self._interpret, response, readings)
        return self.plan_on(program, built.inputs.parameters(), readings, seed, interpret)

    def problem(self, threshold: Threshold, readings: FunctionReadings, posterior: xr.Dataset | None) -> Problem:
        response = self._response(readings, [threshold.at or 0.0])
        spot = response.layout.spot(threshold.quantity, threshold.at)
        problem = model.build(self.case, response, readings, spot).problem(threshold)
        return problem if posterior is None else problem.given(threshold.name, threshold.is_maximum, {}, posterior)

    def forecasts_at(self, fit: FitResult, wanted: list[float]) -> list[Forecast]:
        if set(wanted) <= {forecast.at for forecast in fit.forecasts}:
            return super().forecasts_at(fit, wanted)
        forecaster = self._forecaster(fit, wanted)
        layout = forecaster.response.layout
        return forecasts_at(forecaster, [layout.spot(output.name, at) for at in wanted for output in layout.outputs])

    def predict(self, fit: FitResult, later: list[Reading], rng: np.random.Generator) -> list[np.ndarray | None]:
        forecaster = self._forecaster(fit, [reading.at for reading in later])
        return list(rng.normal(*forecaster.at(forecaster.response.layout.spots_of(later))).T)

    def _response(self, readings: FunctionReadings, further: Iterable[float] = ()) -> FunctionResponse:
        return FunctionResponse(self._equations, [*readings.context.stages, *further])

    def _forecaster(self, fit: FitResult, further: Iterable[float]) -> Forecaster:
        return Forecaster(self.case, self._response(fit.readings, further), fit.readings.rows, fit.posterior)

    def _interpret(
        self, response: FunctionResponse, readings: FunctionReadings, rng: np.random.Generator, run: Run, prior: Run
    ) -> Findings:
        forecaster = Forecaster(self.case, response, readings.rows, run.posterior)
        findings, profiles = usual_findings(self.case, readings, forecaster, response, prior, rng)
        return replace(findings, details=OutputDetails(profiles=profiles))
