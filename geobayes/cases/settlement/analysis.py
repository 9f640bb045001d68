"""Fitting a settlement case, and forecasting from a fit."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.program import Program
from geobayes._utils.blas import single_threaded_blas
from geobayes._utils.workers import side_by_side
from geobayes.cases.analysis import (
    HINDCAST_STREAM,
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
from geobayes.cases.field_summary import describe_fields
from geobayes.cases.limits import Threshold, limits_of
from geobayes.cases.naming import READING_VALUE
from geobayes.cases.settlement import irregular
from geobayes.cases.settlement.baselines import baseline_forecasts
from geobayes.cases.settlement.decisions import forecast_days, forecast_future
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.hindcast import Hindcaster, with_a_cut_after_filling
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.model import SettlementModel
from geobayes.cases.settlement.outlook import Horizon, forecast_graphs, remaining_under_fill
from geobayes.cases.settlement.outputs import TIME
from geobayes.cases.settlement.prior_weight import rests_on_priors, weak_record_notices
from geobayes.cases.settlement.records import Hindcast, SettlementDetails, SettlementReadings
from geobayes.cases.settlement.replanning import replanned
from geobayes.cases.settlement.schedule import MAX_FITTED, Schedule, schedule_of
from geobayes.cases.settlement.spec import QUANTITIES, ULTIMATE, SettlementCase
from geobayes.inference import checks
from geobayes.inference.drift import tails
from geobayes.inference.drift.ahead import Scores
from geobayes.inference.drift.filtering import NORMALS_PER_ROW
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.joint import JointPrior
from geobayes.records.fits import FitResult
from geobayes.records.forecasts import Forecast
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Reading
from geobayes.reliability.problem import Problem

_DOUBTFUL = 0.1  # the chance of being an outlier or a jump, from which a reading does not test the fit
BATCHES_IN_BUDGET = 200  # of a simulation
_MAX_DRAWS_AT_ONCE = 170  # on each core; more save no time
_FUTURE_ERRORS = Scores("future_roughness", "future_lift_response", "future_abrupt_movement")
_LEFT_OUT = "left_out"


class Programs(NamedTuple):
    """One model, with the extras that each use needs."""

    inputs: JointPrior
    fitting: Program
    simulating: Program
    forecasting: Program
    leaving_out: Program


class SettlementAnalysis[C: SettlementCase](Analysis[C]):
    batch: ClassVar[int] = 500  # draws evaluated at once; each holds a matrix (time step, sublayer)
    details_type: ClassVar[type[SettlementDetails]] = SettlementDetails

    def __init__(self, case: C) -> None:
        super().__init__(case)
        self._programs: Programs | None = None
        self._problems: dict[Hashable, Problem] = {}

    @abstractmethod
    def model_of(self, schedule: Schedule) -> SettlementModel: ...

    def forecast_graphs(self, built: SettlementModel, scores: Scores) -> dict[str, Tensor]:
        return forecast_graphs(built, scores, remaining_under_fill)

    def build(self, readings: SettlementReadings) -> SettlementModel:
        return self.model_of(schedule_of(LoadHistory(self.case, readings)))

    def model(self, readings: SettlementReadings) -> pm.Model:
        """Its outputs go on to the days of the forecast. A fit leaves those steps out, since no reading feels them."""
        load = LoadHistory(self.case, readings)
        shown = [day for day in forecast_days(load) if day > load.now()]
        return self.model_of(schedule_of(load, shown=shown)).model

    def observed(self, readings: SettlementReadings) -> list[Reading]:
        """A logger's medians are not among the rows, so other values for them change nothing here."""
        return list(Schedule(LoadHistory(self.case, readings)).read_rows().values())

    def programs(self, readings: SettlementReadings) -> Programs:
        """Built once, from whichever readings come first. So each use must give `with_data` a whole schedule."""
        if self._programs is None:
            built = self.build(readings)
            normals = pt.dvector()
            forecasts = self.forecast_graphs(built, scores_among(normals))
            left_out = built.record.left_out(built.data[READING_VALUE])
            batch = min(self.batch, _MAX_DRAWS_AT_ONCE)
            self._programs = Programs(
                inputs=built.inputs,
                fitting=Program(built.model, built.checks(), batch=batch),
                simulating=Program(built.model, {"simulated": built.simulated(normals)}, normals, batch),
                forecasting=Program(built.model, forecasts, normals, batch),
                leaving_out=Program(built.model, {_LEFT_OUT: left_out}, batch=batch),
            )
        return self._programs

    def plan_fit(self, readings: SettlementReadings, sampler: Sampler, seed: int) -> FitPlan:
        load = LoadHistory(self.case, readings)
        schedule = schedule_of(load, shown=() if readings.rows else forecast_days(load))
        programs = self.programs(readings)
        parameters = programs.inputs.parameters()
        rng = np.random.default_rng([seed, POSTERIOR_STREAM])
        prior = self.target(
            programs.simulating.with_data(schedule.data, schedule.coords()),
            parameters,
            np.random.default_rng([seed, PRIOR_STREAM]),
            noise_size=NORMALS_PER_ROW * len(schedule.rows),
        )
        posterior = self.target(programs.fitting.with_data(schedule.data, schedule.coords()), parameters, rng)
        fitted = readings if schedule.rows else replace(readings, rows=())  # a zero reading alone says nothing
        return FitPlan(
            posterior=posterior if limits_of(self.case).need_posterior(fitted) else None,
            prior=prior,
            interpret=partial(self._interpret, schedule, rng),
        )

    def problem(self, threshold: Threshold, readings: SettlementReadings, posterior: xr.Dataset | None) -> Problem:
        key = (threshold.name, threshold.factor)
        if key not in self._problems:
            self._problems[key] = self._any_quantity(threshold, readings)
        day = threshold.at or 0
        horizon = Horizon(LoadHistory(self.case, readings), [day])
        data = horizon.data | {
            "limit_row": np.array(horizon.row[horizon.surface, day]),
            "limit_quantity": np.array([quantity == threshold.quantity for quantity in QUANTITIES]) * threshold.factor,
        }
        return self._problems[key].given(threshold.name, threshold.is_maximum, data, posterior)

    def forecasts_at(self, fit: FitResult, wanted: list[float]) -> list[Forecast]:
        if set(wanted) <= {forecast.at for forecast in fit.forecasts if forecast.instrument}:
            return [forecast for forecast in fit.forecasts if forecast.at in wanted and forecast.quantity != ULTIMATE]
        return self.forecaster(fit, wanted).forecasts(wanted)

    def forecaster(self, fit: FitResult, at: list[float], with_outlook: bool = True) -> Forecaster:
        program = self.programs(fit.readings).forecasting
        points = self.normal_scores(fit.posterior, fit.readings)
        return Forecaster(program, points, LoadHistory(self.case, fit.readings), at, with_outlook)

    def predict(self, fit: FitResult, later: list[Reading], rng: np.random.Generator) -> list[np.ndarray | None]:
        forecaster = self.forecaster(fit, [reading.at for reading in later], with_outlook=False)
        last_read = fit.readings.stages()[-1]
        # An instrument whose zero is yet to be read has no datum to forecast from.
        without_datum = {name for name, (day, _) in fit.readings.context.zeros.items() if day > last_read}

        def draws(reading: Reading) -> np.ndarray:
            return rng.normal(*forecaster.distribution(reading.quantity, reading.at, reading.instrument))

        return [None if reading.instrument in without_datum else draws(reading) for reading in later]

    def baseline_forecasts(self, readings: SettlementReadings, later: list[Reading]) -> dict[str, list[float | None]]:
        return baseline_forecasts(LoadHistory(self.case, readings), [(each.series, each.at) for each in later])

    def replan(self, fit: FitResult, changes: Mapping[str, Any]) -> tuple[C, FitResult]:
        case, readings = replanned(self.case, fit.readings, changes)
        planned = self if case == self.case else type(self)(case)  # new lifts leave the case, and its graph, as it is
        future = planned.future(self.normal_scores(fit.posterior, readings), readings)
        assert isinstance(fit.details, SettlementDetails)
        kept: dict[str, Any] = {"fields": fit.details.fields, "irregular_readings": fit.details.irregular_readings}
        notices = [notice for notice in fit.fit_notices if notice.code is not Code.WEAK_RECORD]
        return case, replace(
            fit,
            trace=xr.DataTree.from_dict({**fit.trace.to_dict(), f"/{PREDICTIONS}": future.predictions}),
            readings=readings,
            forecasts=future.forecasts,
            limits=future.limits,
            details=replace(future.details, **kept),
            fit_notices=notices + future.notices,
            converged=not fit.diagnostics.failures,
        )

    def future(self, points: np.ndarray, readings: SettlementReadings) -> Findings:
        """The findings that a new plan changes."""
        program = self.programs(readings).forecasting
        load = LoadHistory(self.case, readings)
        future = forecast_future(program, points, load)
        on_priors = rests_on_priors(program, points, load, future.forecasts)
        details = self.details_type(
            criteria=future.criteria,
            curves=future.curves,
            observational=future.baselines,
            rests_on_priors=on_priors,
            removal=future.removal,
        )
        notices = weak_record_notices(future.forecasts, bool(readings.rows), bool(on_priors))
        return Findings(
            forecasts=future.forecasts,
            predictions=future.predictions,
            limits=future.limits,
            notices=notices,
            details=details,
        )

    def hindcasts(
        self, readings: SettlementReadings, shares: Sequence[float], sampler: Sampler, seed: int
    ) -> list[Hindcast]:
        """Forecasts from the readings up to these `shares` of the record's span, each beside what was read later."""
        programs = self.programs(readings)
        shares = with_a_cut_after_filling(shares, LoadHistory(self.case, readings))

        def from_cut(cut: int) -> list[Hindcast]:
            rng = np.random.default_rng([seed, HINDCAST_STREAM, cut])
            hindcaster = Hindcaster(self.case, programs.fitting, programs.forecasting, rng)
            return hindcaster.from_share(readings, shares[cut], sampler)

        with single_threaded_blas():
            return [each for of_cut in side_by_side(from_cut, range(len(shares))) for each in of_cut]

    def normal_scores(self, posterior: xr.Dataset, readings: SettlementReadings) -> np.ndarray:
        """The draws (chain, draw, input) as the model takes them."""
        programs = self.programs(readings)
        if "z" in posterior and programs.forecasting.size:  # a saved result may have them in another order
            posterior = posterior.sel(input=list(programs.inputs.marginals))
        return programs.forecasting.points_of(posterior, np.random.default_rng(0))

    def expectations(self, points: np.ndarray, readings: SettlementReadings) -> list[Expectation]:
        """Of each fitted reading of the surface, given those before it."""
        schedule = schedule_of(LoadHistory(self.case, readings))
        values = self.programs(readings).fitting.with_data(schedule.data).evaluate(points)
        sds = values["sd"] * self._tail_factors(values["sd"].shape, np.random.default_rng(0))
        surface = self.case.gauges().index(self.case.surface())
        return [
            Expectation(
                reading,
                means=values["mean"][..., row].ravel() / schedule.metres,
                sds=sds[..., row].ravel() / schedule.metres,
                log_likelihoods=values["log_likelihood"][..., row].ravel(),
            )
            for row, reading in schedule.read_rows(surface).items()
        ]

    def _interpret(self, schedule: Schedule, rng: np.random.Generator, run: Run, prior: Run) -> Findings:
        readings = schedule.load.readings
        notices = _unknown_fill_notices(schedule.load) + _thinning_notices(readings)
        at_readings = None
        irregular_readings = []
        if schedule.rows:
            at_readings = self._at_readings(schedule, run, prior, rng)
            every_series = list(irregular.fitted_series(run.values, schedule))
            irregular_readings = [each for series in every_series for each in irregular.irregular_readings(series)]
            notices += irregular.irregularity_notices(irregular_readings)
            if not self.case.is_lumped:  # a plate's ground can bend to any record
                for series in every_series:
                    notices += irregular.misfit_notices(series, irregular_readings)

        future = self.future(self.normal_scores(run.posterior, readings), readings)
        fields, field_notices = describe_fields(self.programs(readings).inputs, run.posterior)
        added: dict[str, Any] = {"fields": fields, "irregular_readings": irregular_readings}
        return replace(
            future,
            at_readings=at_readings,
            groups={"prior": prior.posterior.drop_dims(TIME) if schedule.rows else prior.posterior},
            notices=notices + future.notices + field_notices,
            details=replace(future.details, **added),
        )

    def _at_readings(self, schedule: Schedule, run: Run, prior: Run, rng: np.random.Generator) -> ReadingDraws:
        rows = list(schedule.read_rows())
        unit = schedule.data["reading_unit"]
        mean = run.values["mean"][..., rows]
        sd = run.values["sd"][..., rows]

        # Irregular readings are reported by name, so the checks are left to judge the rest.
        anomaly = run.values["anomaly"].mean(axis=(0, 1))[rows]
        abrupt = run.values["abrupt"].mean(axis=(0, 1))[rows]
        attributes = {
            "log_likelihood": {checks.GIVEN: checks.EARLIER},
            "prior_predictive": _set_aside(anomaly > irregular.LIKELY),
            "posterior_predictive": _set_aside(anomaly + abrupt > _DOUBTFUL),
        }
        return ReadingDraws(
            labels=schedule.labels(),
            observed=schedule.data[READING_VALUE],
            prior_predictive=prior.values["simulated"][..., rows] / unit,
            posterior_predictive=rng.normal(mean, sd * self._tail_factors(sd.shape, rng)) / unit,
            log_likelihood=run.values["log_likelihood"][..., rows] + np.log(unit),
            attributes=attributes,
            left_out=partial(self._left_out, schedule, run),
        )

    def _left_out(self, schedule: Schedule, run: Run) -> np.ndarray:
        readings = schedule.load.readings
        program = self.programs(readings).leaving_out.with_data(schedule.data)
        return program.evaluate(self.normal_scores(run.posterior, readings))[_LEFT_OUT]

    def _any_quantity(self, threshold: Threshold, readings: SettlementReadings) -> Problem:
        """The data say which quantity is meant, so that all limits share one compiled graph."""
        built = self.build(readings)
        with built.model:
            row = pm.Data("limit_row", np.array(0))
            picked = pm.Data("limit_quantity", np.zeros(len(QUANTITIES)))
            error_score = pm.Normal("model_error")
            scores = Scores(*[pt.zeros(())] * len(Scores._fields))
            if not self.case.model_error.is_normal():
                scores = Scores(*(pm.Normal(name) for name in _FUTURE_ERRORS))
        graphs = self.forecast_graphs(built, scores)
        quantities = [graphs["mean"][row] + error_score * graphs["sd"][row]]
        for quantity in QUANTITIES[1:]:
            quantities.append((graphs[f"{quantity}_mean"] + error_score * graphs[f"{quantity}_sd"]).ravel()[0])
        responses = {threshold.quantity: pt.stack(quantities) @ picked}
        budget = BATCHES_IN_BUDGET * self.batch
        return DirectModel(built.model, built.inputs, responses, budget=budget, batch=self.batch).problem(threshold)

    def _tail_factors(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return tails.draw_factors(self.case.model_error.tail_weight or 0.0, shape, rng)


def scores_among(normals: Tensor) -> Scores:
    return Scores(*(normals[index] for index in range(len(Scores._fields))))


def _set_aside(is_set_aside: np.ndarray) -> dict[str, str]:
    return {checks.SET_ASIDE: " ".join(map(str, np.flatnonzero(is_set_aside)))}


def _thinning_notices(readings: SettlementReadings) -> list[Notice]:
    notices = []
    for name, count in Counter(reading.instrument for reading in readings.rows).items():
        if count > MAX_FITTED + 1:  # and its zero
            spans = f"the medians of {MAX_FITTED} equal spans"
            text = f"The {count} readings of {name} were pooled for fitting, into {spans}."
            notices.append(Notice(Code.READINGS, text))
    return notices


def _unknown_fill_notices(load: LoadHistory) -> list[Notice]:
    if load.is_known or not load.readings.rows:
        return []
    text = "The readings have no fill column, so the load is taken to stay as it is."
    skipped = sum(reading.at < load.start for reading in load.readings.rows)
    if skipped:
        text += f" Settlement last sped up on day {load.start:g}; the {skipped} readings before were not fitted."
    return [Notice(Code.READINGS, text)]
