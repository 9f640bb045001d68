"""Fitting a solved case: run a design, fit the surface, and refine it where the posterior lies."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes.cases.base import Analysis, Findings, Readings, Row
from geobayes.cases.limits import Threshold
from geobayes.cases.solver import model as graph
from geobayes.cases.solver.forecasting import Forecaster
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.running import Outcome, Runner
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cases.solver.surrogate import Region, Space, Surrogate
from geobayes.inference import mixture, sampling
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Metropolis, Sampler
from geobayes.reliability.problem import Problem

MOST_SHIFT = 0.1  # posterior sd, beyond which the surface is refined
ROUGH_SHIFT = 0.5  # and beyond which it gets a warning
MOST_OUTSIDE = 0.05  # of the posterior, beyond the runs
MOST_FAILED = 0.25
_QUICK = Metropolis(draws=200, tune=600, thin=3)
_KEPT = "surrogate"  # the attribute of the posterior that holds its surface


@dataclass(frozen=True, eq=False)
class _Refined:
    surrogate: Surrogate
    outcomes: list[Outcome]
    wanted: np.ndarray  # further runs that a table should have


class SolverAnalysis(Analysis):
    def __init__(self, case: SolvedCase) -> None:
        if not case.unknowns():
            raise InputError("none of the solver's inputs has a prior, so there is nothing to update")
        self.case, self.layout, self.space, self.runner = case, Layout.of(case), Space(case), Runner(case)

    def first_runs(self) -> list[Outcome]:
        runner = self.runner
        if self.space.count < self.space.terms + 2:
            raise InputError(f"must be at least {self.space.terms + 2}, or the order lower", keys=("runs", "count"))
        outcomes = runner.at(self.space.design(self.space.count)) if runner.can_run else runner.from_table()
        failed = [each for each in outcomes if each.failed]
        if len(outcomes) - len(failed) < self.space.terms + 2 or len(failed) > MOST_FAILED * len(outcomes):
            runner.forget_failures()
            enough = f"A surface of order {self.space.order} needs {self.space.terms + 2} sound runs, and three in four"
            raise InputError(f"{self._failures(outcomes) or f'There are {len(outcomes)} runs.'} {enough}")
        return outcomes

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        rng, first = np.random.default_rng([seed, 1]), self.first_runs()
        whole, refined = self._surrogate(first), self._refine(first, readings, np.random.default_rng([seed, 2]))
        built = graph.build(self.case, self.space, refined.surrogate, readings, None)
        program, names = Program(built.model, batch=built.batch), built.inputs.parameters()
        prior = run = sampling.simulate(program, names, sampler, 0, np.random.default_rng([seed, 0]))
        before, groups = Forecaster(self.case, self.space, whole, Readings(), prior.posterior), {}
        if readings.rows:
            run = sampling.fit(program, names, sampler, 0, rng)
        run.posterior.attrs[_KEPT] = refined.surrogate.as_text()
        now = Forecaster(self.case, self.space, refined.surrogate, readings, run.posterior)
        if readings.rows:
            simulated = Forecaster(self.case, self.space, whole, readings, prior.posterior).simulated(rng)
            groups = {"prior": prior.posterior[names]} | self._at_readings(program, readings, now, simulated, rng)
        peaks, points = (
            [each for each in self.layout.spots() if (each.position is None) == end] for end in (True, False)
        )
        more, warnings = self._about(refined, now, run.posterior)
        more |= {"profiles": self._rows(now, points)} if points else {}
        forecasts = self._rows(now, peaks)
        earlier = self._rows(before, peaks) if readings.rows else forecasts
        return run, Findings({"posterior": run.posterior, **groups}, forecasts, earlier, [], warnings, more)

    def model(self, readings: Readings) -> Any:
        refined = self._refine(self.first_runs(), readings, np.random.default_rng([0, 2]))
        return graph.build(self.case, self.space, refined.surrogate, readings, None).model

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        surrogate = Surrogate.from_text(posterior.attrs[_KEPT]) if posterior else self._surrogate(self.first_runs())
        spot = self.layout.spot({"quantity": threshold.quantity, "at": threshold.at})
        problem = graph.build(self.case, self.space, surrogate, readings, spot).problem(threshold)
        ends = zip(surrogate.points.min(axis=0), surrogate.points.max(axis=0), strict=True)
        problem.trusted = dict(zip(self.space.names, ends, strict=True))
        return problem if posterior is None else problem.given(threshold.name, problem.maximum, {}, posterior)

    def predict(
        self, trace: xr.DataTree, readings: Readings, rows: list[Row], rng: np.random.Generator
    ) -> list[np.ndarray | None]:
        posterior = trace["posterior"].to_dataset()
        forecaster = Forecaster(self.case, self.space, Surrogate.from_text(posterior.attrs[_KEPT]), readings, posterior)
        return list(rng.normal(*forecaster.at([self.layout.spot(row) for row in rows])).T)

    def _surrogate(self, outcomes: list[Outcome], region: Region | None = None) -> Surrogate:
        sound = [each for each in outcomes if not each.failed]
        points, cells = np.array([each.point for each in sound]), np.array([each.cells for each in sound])
        return Surrogate.fit(self.space, points, cells, region)

    def _coordinates(self, draws: xr.Dataset) -> np.ndarray:
        return self.space.coordinates(np.transpose([draws[name].values.ravel() for name in self.space.names]))

    def _refine(self, outcomes: list[Outcome], readings: Readings, rng: np.random.Generator) -> _Refined:
        """Each round finds the posterior roughly, leans the surface towards it, and adds runs if that is not enough."""
        surrogate, wanted = self._surrogate(outcomes), np.zeros((0, len(self.space.names)))
        for _ in range(max(self.case.runs.refinements, 1) * bool(readings.rows)):
            built = graph.build(self.case, self.space, surrogate, readings, None)
            program = Program(built.model, batch=built.batch)
            values = program.evaluate(points := sampling.draw(program, _QUICK, rng)[0], points[..., :0])
            draws = program.dataset(values)
            surrogate = self._surrogate(outcomes, region := Region.of(at := self._coordinates(draws)))
            shift = Forecaster(self.case, self.space, surrogate, readings, draws).surface_shift()
            if shift < MOST_SHIFT and surrogate.outside(self.space, at) < 0.7 * MOST_OUTSIDE:
                break
            more = self.space.more(region, np.array([each.point for each in outcomes]))
            if not (self.runner.can_run and self.case.runs.refinements):
                wanted = more
                break
            outcomes = outcomes + self.runner.at(more)
            surrogate = self._surrogate(outcomes, region)
        return _Refined(surrogate, outcomes, wanted)

    def _rows(self, forecaster: Forecaster, spots: list[Spot]) -> list[Row]:
        normals = forecaster.at(spots).transpose(2, 0, 1)
        return [self.layout.row(spot) | mixture.describe(*each) for spot, each in zip(spots, normals, strict=True)]

    def _at_readings(
        self, program: Program, readings: Readings, now: Forecaster, simulated: np.ndarray, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        means, sds = now.left_out()
        draws = {
            "prior_predictive": simulated,
            "posterior_predictive": rng.normal(means, sds),
            "log_likelihood": -0.5 * (((now.values - means) / sds) ** 2 + math.log(2 * math.pi)) - np.log(sds),
        }
        labels = [
            f"{row.get('instrument', row['quantity'])} at {self.case.label(row['at'], readings)}"
            for row in readings.rows
        ]
        return self.reading_groups(program, draws, labels, now.values)

    def _about(self, refined: _Refined, now: Forecaster, draws: xr.Dataset) -> tuple[dict[str, list[Row]], list[str]]:
        surrogate, names = refined.surrogate, self.space.names
        peaks = [
            self.layout.peak(Spot(index, len(self.layout.stages) - 1)) for index in range(len(self.layout.outputs))
        ]
        facts = [{"name": "solver_runs", "value": len(refined.outcomes), "unit": ""}] + [
            {"name": f"surface_error_in_the_last_{each.name}", "value": float(error), "unit": each.unit}
            for each, error in zip(self.layout.outputs, np.linalg.norm(surrogate.errors[:, peaks], axis=0), strict=True)
        ]
        runs = [
            {"inputs": dict(zip(names, each.point.tolist(), strict=True))}
            | ({"failed": each.failed} if each.failed else {})
            for each in refined.outcomes
        ]
        more: Row = {
            "facts": facts,
            "runs": runs,
            "wanted_runs": [dict(zip(names, row, strict=True)) for row in refined.wanted.tolist()],
        }
        warnings = []
        if self.case.runs.folder and not self.runner.can_keep_runs:
            warnings.append(
                "The solver's runs were neither reused nor kept, since its function reads a file or calls code whose "
                "changes cannot be seen. A Command that lists its files can keep them."
            )
        if failures := self._failures(refined.outcomes):
            warnings.append(
                f"{failures} They were left out. If they failed because the ground does, the forecasts and every "
                "probability of failure are too low."
            )
        advice = (
            "Allow more refinements." if self.runner.can_run else "`geobayes runs` on the result gives runs to add."
        )
        if now.read and (share := surrogate.outside(self.space, self._coordinates(draws))) > MOST_OUTSIDE:
            warnings.append(
                f"The posterior leaves the design: {share:.0%} of it lies beyond the solver's runs, where the surface "
                f"is a guess. {advice}"
            )
        if now.read and now.surface_shift() > ROUGH_SHIFT:
            warnings.append(
                f"The surface's error is not small beside the readings' own, and widens the bands. {advice}"
            )
        return more, warnings

    def _failures(self, outcomes: list[Outcome]) -> str:
        failed = [each for each in outcomes if each.failed]
        if not failed:
            return ""
        where = ", ".join(f"{name} = {value:g}" for name, value in zip(self.space.names, failed[0].point, strict=True))
        return f"{len(failed)} of {len(outcomes)} runs of the solver failed; the first at {where}: {failed[0].failed}."
