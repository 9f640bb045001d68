"""Fitting a settlement case, and forecasting from a fit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from geobayes._backend.kernels import one_thread_of_algebra
from geobayes._backend.program import Program, Values
from geobayes._utils.errors import InputError, suggest
from geobayes.cases import days
from geobayes.cases.base import Analysis, Findings, Readings, Row
from geobayes.cases.direct import Built
from geobayes.cases.field_summary import describe_fields
from geobayes.cases.limits import Threshold
from geobayes.cases.settlement.forecasting import Forecaster, Horizon, outlook
from geobayes.cases.settlement.hindcast import hindcast, with_a_cut_after_filling
from geobayes.cases.settlement.irregular import LIKELY, Trace, irregular_readings, misfit, warnings_about
from geobayes.cases.settlement.model import Graph
from geobayes.cases.settlement.prior_weight import rests_on_priors
from geobayes.cases.settlement.readings import with_future
from geobayes.cases.settlement.schedule import MOST_FITTED, Plan, Schedule
from geobayes.cases.settlement.spec import SettlementCase, check_lifts
from geobayes.inference import checks, sampling
from geobayes.inference.drift import tails
from geobayes.inference.drift.ahead import Scores
from geobayes.inference.drift.filtering import NORMALS_PER_ROW
from geobayes.inference.drift.terms import Rows
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.families import Prior
from geobayes.priors.inputs import marginals_of
from geobayes.reliability.problem import Problem

_FUTURE = ("fill", "permanent_fill", "limits", "design_life", "forecast_at")
_WIDE = 0.5  # a band this wide, against the settlement, gets a warning
_LITTLE = "The readings say little yet"
_DOUBTFUL = 0.1  # the chance of being an outlier or a jump, from which a reading does not test the fit
_FUTURE_ERRORS = Scores("future_roughness", "future_lift_response", "future_abrupt_movement")
_LIMITED = ("settlement", "ultimate_settlement", "residual_settlement", "degree_of_consolidation")


class Programs(NamedTuple):
    fitting: Program
    simulating: Program
    forecasting: Program


class SettlementAnalysis(Analysis):
    def __init__(self, case: SettlementCase) -> None:
        self.case = case
        self._programs: Programs | None = None
        self._problems: dict[Any, Problem] = {}
        self._batch = 50 if hasattr(case, "layers") else 500

    def programs(self, readings: Readings) -> Programs:
        """Any readings serve to build them, since their data is swapped later."""
        if self._programs is None:
            graph, normals = Graph(self.case, readings), pt.dvector()
            self._inputs, self.parameters = graph.inputs, graph.inputs.parameters()
            forecasts = graph.forecasts(Scores(*(normals[index] for index in range(len(Scores._fields)))))
            self._programs = Programs(
                fitting=Program(graph.model, graph.checks(), batch=self._batch),
                simulating=Program(graph.model, {"simulated": graph.simulated(normals)}, normals, self._batch),
                forecasting=Program(graph.model, forecasts, normals, self._batch),
            )
        return self._programs

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        schedule, programs = Schedule(Plan(self.case, readings)), self.programs(readings)
        simulating, normals = programs.simulating.with_data(schedule.data), NORMALS_PER_ROW * len(schedule.rows)
        prior = run = sampling.simulate(simulating, self.parameters, sampler, normals, np.random.default_rng([seed, 0]))
        groups, warnings = {"prior": prior.posterior}, self._about_fill(schedule.plan) + self._about_pooling(readings)
        irregular = []
        if schedule.rows:
            fitting, rng = programs.fitting.with_data(schedule.data), np.random.default_rng([seed, 1])
            run = sampling.fit(fitting, self.parameters, sampler, 0, rng)
            groups |= self._at_readings(fitting, run.values, prior.values, schedule, rng)
            traces = _traces(run.values, schedule)
            irregular = [row for trace in traces for row in irregular_readings(trace)]
            warnings += warnings_about(irregular)
            if not self.case.lumped:
                warnings += [text for trace in traces for text in misfit(trace, irregular)]
        findings = self._findings(self.points(run.posterior, readings), readings)
        more, cautions = describe_fields(self._inputs, run.posterior)
        groups, warnings = {"posterior": run.posterior, **groups}, warnings + findings.warnings + cautions
        more |= {"irregular_readings": irregular}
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
        with graph.model:
            row, picked = pm.Data("limit_row", np.array(0)), pm.Data("limit_quantity", np.zeros(len(_LIMITED)))
            scatter = pm.Normal("model_error")
            scores = Scores(*[pt.zeros(())] * len(Scores._fields))
            if not self.case.model_error.is_normal():
                scores = Scores(*(pm.Normal(name) for name in _FUTURE_ERRORS))
        found = graph.forecasts(scores)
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
        program = self.programs(readings).fitting.with_data(schedule.data)
        values = program.evaluate(points, np.zeros((*points.shape[:2], 0)))
        values["sd"] = values["sd"] * self._tail_factors(values["sd"].shape, np.random.default_rng(0))
        scales = {"mean": schedule.metres, "sd": schedule.metres, "log_likelihood": 1.0}
        return [
            (row, np.array([values[key][..., index].ravel() / scale for key, scale in scales.items()]))
            for index, (gauge, _, row) in enumerate(schedule.rows)
            if row and self.case.gauges()[gauge] == self.case.surface()
        ]

    def hindcasts(self, readings: Readings, shares: Sequence[float], sampler: Sampler, seed: int) -> list[Row]:
        programs, rng = self.programs(readings), np.random.default_rng([seed, 6])
        both = programs.fitting, programs.forecasting
        shares = with_a_cut_after_filling(shares, Plan(self.case, readings))
        with one_thread_of_algebra():
            return [row for share in shares for row in hindcast(self.case, both, readings, share, sampler, rng)]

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
        program = self.programs(readings).forecasting
        if not program.size:
            return np.zeros((2, 10, 0))
        if "z" in posterior:
            posterior = posterior.sel(input=list(self._inputs.marginals))
        return program.points_of(posterior, np.random.default_rng(0))

    def forecaster(self, trace: xr.DataTree, readings: Readings, at: list[float], outlook: bool = True) -> Forecaster:
        points = self.points(trace["posterior"].to_dataset(), readings)
        return Forecaster(self.programs(readings).forecasting, points, Plan(self.case, readings), at, outlook)

    def _findings(self, points: np.ndarray, readings: Readings) -> Findings:
        program = self.programs(readings).forecasting
        rows = outlook(self.case, program, points, readings)
        rows["rests_on_priors"] = rests_on_priors(program, points, Plan(self.case, readings), rows["forecasts"])
        cautions = []
        for row in [row for row in rows["forecasts"] if row["quantity"] == "settlement"][-1:]:
            width = (row["q95"] - row["q05"]) / row["mean"] if row["mean"] > 0 else 0.0
            band = f"the band on day {row['at']:g} is {width:.0%} of the forecast"
            if rows["rests_on_priors"]:
                cautions.append(f"{_LITTLE}: the forecast rests mostly on the priors, and {band}.")
            elif readings.rows and width > _WIDE:
                cautions.append(f"{_LITTLE}: {band}.")
        return Findings({}, rows.pop("forecasts"), [], rows.pop("limits"), cautions, more=rows)

    def _tail_factors(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return tails.draw_factors(self.case.model_error.tail_weight or 0.0, shape, rng)

    def _at_readings(
        self, program: Program, values: Values, prior: Values, schedule: Schedule, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        read = {index: row for index, (_, _, row) in enumerate(schedule.rows) if row}
        scale = np.array([schedule.metres if row["quantity"] == "settlement" else 1.0 for row in read.values()])
        mean, sd, log_likelihood = (values[key][..., list(read)] for key in ("mean", "sd", "log_likelihood"))
        observed = np.array([row["value"] for row in read.values()])
        draws = {
            "prior_predictive": prior["simulated"][..., list(read)] / scale,
            "posterior_predictive": rng.normal(mean, sd * self._tail_factors(sd.shape, rng)) / scale,
            "log_likelihood": log_likelihood + np.log(scale),
        }
        labels = [f"{row['instrument']} on day {row['at']:g}" for row in read.values()]
        groups = self.reading_groups(program, draws, labels, observed)
        groups["log_likelihood"].attrs[checks.GIVEN] = checks.EARLIER
        # Irregular readings are reported by name, so the checks are left to judge the rest.
        anomaly, abrupt = (values[key].mean(axis=(0, 1))[list(read)] for key in ("anomaly", "abrupt"))
        set_aside = {"prior_predictive": anomaly > LIKELY, "posterior_predictive": anomaly + abrupt > _DOUBTFUL}
        for group, is_set_aside in set_aside.items():
            groups[group].attrs[checks.SET_ASIDE] = " ".join(map(str, np.flatnonzero(is_set_aside)))
        return groups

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


def _traces(values: Values, schedule: Schedule) -> list[Trace]:
    """One for each instrument that has been read."""
    means = {key: values[key].mean(axis=(0, 1)) for key in ("model", "mean", "anomaly", "abrupt", "scale")}
    follows_lift = Rows(*schedule.data["row_table"].T).timing > 0
    traces = []
    for gauge, instrument in enumerate(schedule.plan.case.gauges()):
        read = {index: row for index, (own, _, row) in enumerate(schedule.rows) if row and own == gauge}
        if not read:
            continue
        where, unit = list(read), schedule.metres if instrument.quantity == "settlement" else 1.0
        model, expected = means["model"][where] / unit, means["mean"][where] / unit
        unusual = means["anomaly"][where] + means["abrupt"][where]
        scale = float(means["scale"][where].max()) / unit
        traces.append(Trace(list(read.values()), model, expected, unusual, follows_lift[where], scale))
    return traces
