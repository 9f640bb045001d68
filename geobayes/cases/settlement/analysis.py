"""Fitting a settlement case, and forecasting from a fit."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from geobayes.cases.base import Analysis, Findings, Readings, Row
from geobayes.cases.direct import Built
from geobayes.cases.field_rows import describe_fields
from geobayes.cases.limits import Threshold
from geobayes.cases.settlement import days
from geobayes.cases.settlement.forecasting import Forecaster, Horizon, outlook
from geobayes.cases.settlement.graph import Graph
from geobayes.cases.settlement.readings import with_future
from geobayes.cases.settlement.schedule import MOST_FITTED, Plan, Schedule
from geobayes.cases.settlement.spec import SettlementCase, check_lifts
from geobayes.errors import InputError, suggest
from geobayes.inference import checks, sampling
from geobayes.inference.program import Program, Values
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.families import Prior
from geobayes.priors.inputs import marginals_of
from geobayes.reliability.problem import Problem

_FUTURE = ("fill", "permanent_fill", "limits", "design_life", "forecast_at")
_WIDE = 0.5  # a band this wide, against the settlement, gets a warning
_LITTLE = "The readings say little yet"
_DOUBTFUL = 0.1  # the chance of being an outlier or a jump, from which a reading does not test the fit
_MOST_NAMED = 5
_LIMITED = ("settlement", "ultimate_settlement", "residual_settlement", "degree_of_consolidation")


class SettlementAnalysis(Analysis):
    def __init__(self, case: SettlementCase) -> None:
        self.case = case
        self._programs: tuple[Program, Program] | None = None
        self._problems: dict[Any, Problem] = {}
        self._batch = 50 if hasattr(case, "layers") else 500

    def programs(self, readings: Readings) -> tuple[Program, Program]:
        """For sampling and checks, and for forecasts. Any readings serve to build them; their data is swapped later."""
        if self._programs is None:
            graph, noise = Graph(self.case, readings), pt.dvector()
            self._inputs, self.parameters = graph.inputs, graph.inputs.parameters()
            self._programs = (
                Program(graph.model, graph.checks(noise), noise, self._batch),
                Program(graph.model, graph.forecasts(), batch=self._batch),
            )
        return self._programs

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        schedule = Schedule(Plan(self.case, readings))
        program, count = self.programs(readings)[0].with_data(schedule.data), len(schedule.rows)
        prior = run = sampling.simulate(program, self.parameters, sampler, count, np.random.default_rng([seed, 0]))
        groups, warnings = {"prior": prior.posterior}, self._about_fill(schedule.plan) + self._about_pooling(readings)
        if count:
            rng = np.random.default_rng([seed, 1])
            run = sampling.fit(program, self.parameters, sampler, count, rng)
            groups |= self._at_readings(program, run.values, prior.values, schedule, rng)
            warnings += self._anomalies(run.values, schedule)
        findings = self._findings(self.points(run.posterior, readings), readings)
        more, cautions = describe_fields(self._inputs, run.posterior)
        groups, warnings = {"posterior": run.posterior, **groups}, warnings + findings.warnings + cautions
        return run, replace(findings, groups=groups, warnings=warnings, more=findings.more | more)

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        if (key := (threshold.name, threshold.factor)) not in self._problems:
            self._problems[key] = self._any_quantity(threshold, readings)
        horizon = Horizon(Plan(self.case, readings), [day := threshold.at or 0])
        picked = np.array([each == threshold.quantity for each in _LIMITED]) * threshold.factor
        data = horizon.data | {"limit_row": np.array(horizon.row[horizon.surface, day]), "limit_quantity": picked}
        return self._problems[key].given(threshold.name, threshold.key == "maximum", data, posterior)

    def _any_quantity(self, threshold: Threshold, readings: Readings) -> Problem:
        """The data say which quantity is meant, so that all limits share one compiled graph."""
        graph = Graph(self.case, readings)
        found = graph.forecasts()
        with graph.model:
            row, picked = pm.Data("limit_row", np.array(0)), pm.Data("limit_quantity", np.zeros(len(_LIMITED)))
            scatter = pm.Normal("model_error")
        every = [found["mean"][row] + scatter * found["sd"][row]]
        every += [(found[f"{each}_mean"] + scatter * found[f"{each}_sd"]).ravel()[0] for each in _LIMITED[1:]]
        responses = {threshold.quantity: pt.stack(every) @ picked}
        return Built(graph.model, graph.inputs, responses, budget=200 * self._batch, batch=self._batch).problem(
            threshold
        )

    def predict(
        self, trace: xr.DataTree, readings: Readings, rows: list[Row], rng: np.random.Generator
    ) -> list[np.ndarray | None]:
        forecaster = self.forecaster(trace, readings, [row["at"] for row in rows], outlook=False)
        names = [each.name for each in forecaster.gauges]
        # An instrument whose zero is yet to be read has no datum to forecast from.
        later = {name for name, (day, _) in readings.context["zeros"].items() if day > max(readings.stages())}
        return [
            None
            if row["instrument"] in later
            else rng.normal(*forecaster.distribution(row["quantity"], row["at"], names.index(row["instrument"])))
            for row in rows
        ]

    def expectations(self, points: np.ndarray, readings: Readings) -> list[tuple[Row, np.ndarray]]:
        """Each fitted reading, with each draw's mean, sd and log likelihood for it given those before it."""
        schedule = Schedule(Plan(self.case, readings))
        noise = np.zeros((*points.shape[:2], len(schedule.rows)))
        values = self.programs(readings)[0].with_data(schedule.data).evaluate(points, noise)
        scales = {"mean": schedule.metres, "sd": schedule.metres, "log_likelihood": 1.0}
        return [
            (row, np.array([values[key][..., index].ravel() / scale for key, scale in scales.items()]))
            for index, (gauge, _, row) in enumerate(schedule.rows)
            if row and self.case.gauges()[gauge] == self.case.surface()
        ]

    def replan(
        self, trace: xr.DataTree, readings: Readings, warnings: list[str], changes: dict[str, Any]
    ) -> tuple[SettlementCase, Readings, Findings]:
        for key in changes:
            if key not in _FUTURE:
                raise InputError(f"cannot change without a new fit; {suggest(key, _FUTURE)}", keys=(key,))
        origin, last = readings.context["origin"], max(readings.stages(), default=-np.inf)
        if "fill" in changes:
            if not Plan(self.case, readings).known:
                raise InputError("another plan needs the fill so far, and the readings have none", keys=("fill",))
            lifts = self.case.replace(fill=changes["fill"]).fill
            check_lifts(lifts, origin)
            plan: list[list[Any]] = [[days.resolve(lift.time, origin), lift.thickness, lift.duration] for lift in lifts]
            for index, (start, thickness, _) in enumerate(plan):
                if isinstance(thickness, Prior):
                    raise InputError("must be a number: a prior needs a new fit", keys=("fill", index, "thickness"))
                if start < last:
                    raise InputError(
                        f"is before the last reading, on day {last:g}; list only the lifts to come",
                        keys=("fill", index, "time"),
                    )
            readings = replace(readings, context=readings.context | {"plan": plan})
        case = self.case.replace(**{key: value for key, value in changes.items() if key != "fill"})
        if marginals_of(case.inputs()) != marginals_of(self.case.inputs()):
            raise InputError("adding or changing a prior needs a new fit")
        readings = with_future(case, readings)
        findings = type(self)(case)._findings(self.points(trace["posterior"].to_dataset(), readings), readings)
        kept = [text for text in warnings if not text.startswith(_LITTLE)]
        return case, readings, replace(findings, warnings=kept + findings.warnings)

    def points(self, posterior: xr.Dataset, readings: Readings) -> np.ndarray:
        program = self.programs(readings)[1]
        if not program.size:
            return np.zeros((2, 10, 0))
        if "z" in posterior:
            posterior = posterior.sel(input=list(self._inputs.marginals))
        return program.points_of(posterior, np.random.default_rng(0))

    def forecaster(self, trace: xr.DataTree, readings: Readings, at: list[float], outlook: bool = True) -> Forecaster:
        points = self.points(trace["posterior"].to_dataset(), readings)
        return Forecaster(self.programs(readings)[1], points, Plan(self.case, readings), at, outlook)

    def _findings(self, points: np.ndarray, readings: Readings) -> Findings:
        rows = outlook(self.case, self.programs(readings)[1], points, readings)
        last = [row for row in rows["forecasts"] if row["quantity"] == "settlement"][-1:]
        cautions = [
            f"{_LITTLE}: the band on day {row['at']:g} is "
            f"{(row['q95'] - row['q05']) / row['mean']:.0%} of the forecast."
            for row in last
            if readings.rows and row["q95"] - row["q05"] > _WIDE * row["mean"] > 0
        ]
        return Findings({}, rows.pop("forecasts"), [], rows.pop("limits"), cautions, more=rows)

    def _at_readings(
        self, program: Program, values: Values, prior: Values, schedule: Schedule, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        read = {index: row for index, (_, _, row) in enumerate(schedule.rows) if row}
        scale = np.array([schedule.metres if row["quantity"] == "settlement" else 1.0 for row in read.values()])
        mean, sd, log_likelihood = (values[key][..., list(read)] for key in ("mean", "sd", "log_likelihood"))
        observed = np.array([row["value"] for row in read.values()])
        draws = {
            "prior_predictive": prior["simulated"][..., list(read)] / scale,
            "posterior_predictive": rng.normal(mean, sd) / scale,
            "log_likelihood": log_likelihood + np.log(scale),
        }
        labels = [f"{row['instrument']} on day {row['at']:g}" for row in read.values()]
        groups = self.reading_groups(program, draws, labels, observed)
        groups["log_likelihood"].attrs[checks.GIVEN] = checks.EARLIER
        # Anomalies are reported by name, so the posterior's check is left to judge the rest.
        is_doubtful = values["anomaly"].mean(axis=(0, 1))[list(read)] > _DOUBTFUL
        groups["posterior_predictive"].attrs[checks.SET_ASIDE] = " ".join(map(str, np.flatnonzero(is_doubtful)))
        return groups

    def _anomalies(self, values: Values, schedule: Schedule) -> list[str]:
        chances = values["anomaly"].mean(axis=(0, 1))
        odd = [row for chance, (_, _, row) in zip(chances, schedule.rows, strict=True) if row and chance > 0.9]
        if not odd:
            return []
        named = ", ".join(f"{row['instrument']} on day {row['at']:g}" for row in odd[-_MOST_NAMED:])
        more = f", and {len(odd) - _MOST_NAMED} earlier" * (len(odd) > _MOST_NAMED)
        found = [f"Treated as outliers or jumps in the survey, and not as ground movement: {named}{more}."]
        if odd[-1]["at"] == max(schedule.plan.readings.stages()):
            found.append(
                "The last reading is among them. If it is real, such as a slip or an unrecorded lift, "
                "the forecast is too low: read again."
            )
        return found

    def _about_pooling(self, readings: Readings) -> list[str]:
        return [
            f"The {count} readings of {name} were pooled for fitting, into the medians of {MOST_FITTED} equal spans."
            for name, count in Counter(row["instrument"] for row in readings.rows).items()
            if count > MOST_FITTED + 1
        ]

    def _about_fill(self, plan: Plan) -> list[str]:
        if plan.known or not plan.readings.rows:
            return []
        skipped = sum(row["at"] < plan.start for row in plan.readings.rows)
        found = "The readings have no fill column, so the load is taken to stay as it is."
        return [
            found
            + f" Settlement last sped up on day {plan.start:g}; the {skipped} readings before were not fitted."
            * bool(skipped)
        ]
