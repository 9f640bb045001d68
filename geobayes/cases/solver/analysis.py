"""Fitting a solved case: run a design, fit the surface, and refine it where the posterior lies."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes.cases.analysis import (
    PREDICTION_STREAM,
    Analysis,
    Findings,
    FitPlan,
    analysis_of,
)
from geobayes.cases.limits import Threshold
from geobayes.cases.solver import model
from geobayes.cases.solver.design import Region, Space
from geobayes.cases.solver.findings import usual_findings
from geobayes.cases.solver.forecasting import Forecaster
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.records import SolverDetails, SolverRun
from geobayes.cases.solver.response import SurfaceResponse
from geobayes.cases.solver.running import Outcome, Runner
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cases.solver.surrogate import Surrogate
from geobayes.inference.sampling import Run, run_chains
from geobayes.inference.settings import Metropolis, Sampler
from geobayes.records.details import Fact
from geobayes.records.fits import FitResult
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Context, Reading, Readings
from geobayes.reliability.problem import Problem

MAX_SHIFT = 0.1  # posterior sd, beyond which the surface is refined
ROUGH_SHIFT = 0.5  # and beyond which it gets a warning
MAX_OUTSIDE = 0.05  # of the posterior, beyond the runs, without a warning
MAX_OUTSIDE_UNREFINED = 0.7 * MAX_OUTSIDE  # less, since the posterior is then known only roughly
MAX_FAILED = 0.25  # of the first runs
SPARE_RUNS = 2  # beyond one for each term, so that the surface's error can be judged
_ROUGH_SAMPLER = Metropolis(draws=200, tune=600, thin=3)
_SURROGATE = "surrogate"  # the attribute of the posterior that holds its surface


@dataclass(frozen=True, eq=False)
class _Surfaces:
    """`whole` is from the first runs, and `refined` from all `outcomes`. A table of runs should add `wanted`."""

    whole: Surrogate
    refined: Surrogate
    outcomes: list[Outcome]
    wanted: np.ndarray


class SolverAnalysis(Analysis[SolvedCase]):
    def __init__(self, case: SolvedCase) -> None:
        if not case.unknowns():
            raise InputError("none of the solver's inputs has a prior, so there is nothing to update")
        super().__init__(case)
        self.layout = Layout.of(case)
        self.space = Space(case)
        self.runner = Runner(case)

    def model(self, readings: Readings[Context]) -> pm.Model:
        return model.build(self.case, self._response(self.surfaces(readings, seed=0).refined), readings).model

    def plan_fit(self, readings: Readings[Context], sampler: Sampler, seed: int) -> FitPlan:
        surfaces = self.surfaces(readings, seed)
        built = model.build(self.case, self._response(surfaces.refined), readings)
        program = Program(built.model, batch=built.batch)
        interpret = partial(self._interpret, surfaces, readings)
        return self.plan_on(program, built.inputs.parameters(), readings, seed, interpret)

    def problem(self, threshold: Threshold, readings: Readings[Context], posterior: xr.Dataset | None) -> Problem:
        if posterior is None:
            surrogate = self._surrogate(self.first_runs())
        else:
            surrogate = Surrogate.from_text(posterior.attrs[_SURROGATE])
        spot = self.layout.spot(threshold.quantity, threshold.at)
        problem = model.build(self.case, self._response(surrogate), readings, spot).problem(threshold)
        ranges = zip(surrogate.points.min(axis=0), surrogate.points.max(axis=0), strict=True)
        problem.trusted = dict(zip(self.space.names, ranges, strict=True))
        return problem if posterior is None else problem.given(threshold.name, threshold.is_maximum, {}, posterior)

    def predict(self, fit: FitResult, later: list[Reading], rng: np.random.Generator) -> list[np.ndarray | None]:
        surrogate = Surrogate.from_text(fit.posterior.attrs[_SURROGATE])
        forecaster = Forecaster(self.case, self._response(surrogate), fit.readings.rows, fit.posterior)
        return list(rng.normal(*forecaster.at(self.layout.spots_of(later))).T)

    def first_runs(self) -> list[Outcome]:
        space = self.space
        needed = space.terms + SPARE_RUNS
        if space.count < needed:
            raise InputError(f"must be at least {needed}, or the order lower", keys=("runs", "count"))
        outcomes = self.runner.at(space.design(space.count)) if self.runner.can_run else self.runner.from_table()
        failed = sum(bool(outcome.failed) for outcome in outcomes)
        if len(outcomes) - failed < needed or failed > MAX_FAILED * len(outcomes):
            self.runner.forget_failures()
            found = self._about_failures(outcomes) or f"There are {len(outcomes)} runs."
            raise InputError(f"{found} A surface of order {space.order} needs {needed} sound runs, and three in four")
        return outcomes

    def _surrogate(self, outcomes: list[Outcome], region: Region | None = None) -> Surrogate:
        sound = [outcome for outcome in outcomes if not outcome.failed]
        points = np.array([outcome.point for outcome in sound])
        cells = np.array([outcome.cells for outcome in sound])
        return Surrogate.fit(self.space, points, cells, region)

    def _response(self, surrogate: Surrogate) -> SurfaceResponse:
        return SurfaceResponse(self.layout, self.space, surrogate)

    def _coordinates(self, draws: xr.Dataset) -> np.ndarray:
        return self.space.coordinates(np.transpose([draws[name].values.ravel() for name in self.space.names]))

    def surfaces(self, readings: Readings[Context], seed: int) -> _Surfaces:
        """Each round finds the posterior roughly, leans the surface towards it, and adds runs if that is not enough."""
        if self.case.extension:  # the user's model holds the surface that `model` gave them
            unextended = analysis_of(self.case.replace(extension=None))
            assert isinstance(unextended, SolverAnalysis)
            return unextended.surfaces(readings, seed=0)
        rng = np.random.default_rng([seed, PREDICTION_STREAM])
        outcomes = self.first_runs()
        whole = surrogate = self._surrogate(outcomes)
        wanted = np.zeros((0, len(self.space.names)))
        rounds = max(self.case.runs.refinements, 1) if readings.rows else 0
        for _ in range(rounds):
            built = model.build(self.case, self._response(surrogate), readings)
            program = Program(built.model, batch=built.batch)
            draws = program.dataset(program.evaluate(run_chains(program, _ROUGH_SAMPLER, rng).points))
            coordinates = self._coordinates(draws)
            region = Region.of(coordinates)
            surrogate = self._surrogate(outcomes, region)

            shift = Forecaster(self.case, self._response(surrogate), readings.rows, draws).surface_shift()
            if shift < MAX_SHIFT and surrogate.share_outside(self.space, coordinates) < MAX_OUTSIDE_UNREFINED:
                break
            further = self.space.runs_in(region, np.array([outcome.point for outcome in outcomes]))
            if not (self.runner.can_run and self.case.runs.refinements):
                wanted = further
                break
            outcomes = outcomes + self.runner.at(further)
            surrogate = self._surrogate(outcomes, region)
        return _Surfaces(whole, surrogate, outcomes, wanted)

    def _interpret(
        self, surfaces: _Surfaces, readings: Readings[Context], rng: np.random.Generator, run: Run, prior: Run
    ) -> Findings:
        run.posterior.attrs[_SURROGATE] = surfaces.refined.as_text()
        forecaster = Forecaster(self.case, self._response(surfaces.refined), readings.rows, run.posterior)
        findings, profiles = usual_findings(self.case, readings, forecaster, self._response(surfaces.whole), prior, rng)
        details = SolverDetails(
            facts=self._facts(surfaces),
            runs=[SolverRun(self._named(outcome.point), outcome.failed or None) for outcome in surfaces.outcomes],
            wanted_runs=[self._named(point) for point in surfaces.wanted],
            profiles=profiles,
        )
        notices = self._run_notices(surfaces.outcomes)
        if readings.rows:
            notices += self._surface_notices(surfaces.refined, forecaster, run.posterior)
        return replace(findings, notices=notices, details=details)

    def _named(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.space.names, point.tolist(), strict=True))

    def _facts(self, surfaces: _Surfaces) -> list[Fact]:
        facts = [Fact("solver_runs", len(surfaces.outcomes))]
        errors = np.linalg.norm(surfaces.refined.errors, axis=0)
        for index, output in enumerate(self.layout.outputs):
            cell = self.layout.peak_cell(Spot(index, stage=len(self.layout.stages) - 1))
            facts.append(Fact(f"surface_error_in_the_last_{output.name}", float(errors[cell]), output.unit))
        return facts

    def _run_notices(self, outcomes: list[Outcome]) -> list[Notice]:
        texts = []
        if self.case.runs.folder and not self.runner.can_keep_runs:
            texts.append(
                "The solver's runs were neither reused nor kept, since its function reads a file or calls code whose "
                "changes cannot be seen. A Command that lists its files can keep them."
            )
        failures = self._about_failures(outcomes)
        if failures:
            texts.append(
                f"{failures} They were left out. If they failed because the ground does, the forecasts and every "
                "probability of failure are too low."
            )
        return [Notice(Code.SOLVER_RUNS, text) for text in texts]

    def _surface_notices(self, surrogate: Surrogate, forecaster: Forecaster, posterior: xr.Dataset) -> list[Notice]:
        advice = "`geobayes runs` on the result gives runs to add."
        if self.runner.can_run:
            advice = "Allow more refinements."
        texts = []
        outside = surrogate.share_outside(self.space, self._coordinates(posterior))
        if outside > MAX_OUTSIDE:
            texts.append(
                f"The posterior leaves the design: {outside:.0%} of it lies beyond the solver's runs, where the "
                "surface is a guess."
            )
        if forecaster.surface_shift() > ROUGH_SHIFT:
            texts.append("The surface's error is not small beside the readings' own, and widens the bands.")
        return [Notice(Code.SURFACE_ERROR, f"{text} {advice}") for text in texts]

    def _about_failures(self, outcomes: list[Outcome]) -> str:
        failed = [outcome for outcome in outcomes if outcome.failed]
        if not failed:
            return ""
        first = failed[0]
        where = ", ".join(f"{name} = {value:g}" for name, value in self._named(first.point).items())
        return f"{len(failed)} of {len(outcomes)} runs of the solver failed; the first at {where}: {first.failed}."
