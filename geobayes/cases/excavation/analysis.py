"""From an excavation's draws to its forecasts, limits and warnings."""

from functools import lru_cache

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program, Values
from geobayes._utils.errors import InputError
from geobayes.cases.base import Analysis, Findings, Readings, Row
from geobayes.cases.direct import Built
from geobayes.cases.excavation import model as graph
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.cases.limits import Threshold
from geobayes.inference import mixture, sampling
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.inputs import marginals_of
from geobayes.reliability.problem import Problem

_DOUBTFUL = 0.05  # the share of draws with no movement at a stage above which its numbers get a warning
_MEANINGLESS = 0.5  # and above which it gets no forecast
_NO_ROOM = 1e-6  # mm; stands in for what a limit leaves once it has been reached


class ExcavationAnalysis(Analysis):
    def __init__(self, case: Excavation) -> None:
        self.case, self.depths = case, case.depths()
        built = graph.build(case, Readings())
        self.program = Program(built.model, built.extras, built.noise)
        self.parameters = list(marginals_of(case.inputs()))
        self.noise = built.noise_size
        self._prior = lru_cache(maxsize=1)(self._simulate_prior)
        self._problems: dict[tuple[str, float], Problem] = {}

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        prior, prior_forecasts = self._prior(sampler, seed)
        data, rng = graph.data(self.case, readings), np.random.default_rng([seed, 1])
        self._check_reach(prior.values, readings)
        run = prior
        if readings.rows:
            run = sampling.fit(self.program.with_data(data), self.parameters, sampler, self.noise, rng)

        groups = {
            "posterior": run.posterior.assign(self._by_quantity(run.values["bias"], "{}_bias")),
            "predictions": self._by_quantity(run.values["simulated"], "{}"),
            "prior": prior.posterior.assign(self._by_quantity(prior.values["bias"], "{}_bias")),
        }
        if readings.rows:
            groups |= self._at_readings(run.values, prior.values, readings, data, rng)
        forecasts = self._forecasts(run.values) if readings.rows else prior_forecasts
        warnings = self._outside_kjhh(run.values, prior.values, readings)
        limits = self._limits(run.values, readings, warnings)
        return run, Findings(groups, forecasts, prior_forecasts, limits, warnings)

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        key = (threshold.name, threshold.factor)
        if key not in self._problems:
            built = graph.build(self.case, Readings())
            with built.model:
                cell, scatter = pm.Data("limit_cell", np.array(0)), pm.Normal("model_error")
            responses = {threshold.quantity: built.movement(scatter)[cell]}
            self._problems[key] = Built(built.model, built.inputs, responses, budget=500_000).problem(threshold)
        where = graph.cell_of(self.case, threshold.quantity, self.case.stage_at(threshold.at or 0))
        data = graph.data(self.case, readings) | {"limit_cell": np.array(where)}
        return self._problems[key].given(threshold.name, True, data, posterior)

    def predict(
        self, trace: xr.DataTree, readings: Readings, rows: list[Row], rng: np.random.Generator
    ) -> list[np.ndarray | None]:
        return [np.asarray(trace["predictions"][row["quantity"]])[..., self.case.stage_at(row["at"])] for row in rows]

    def points(self, posterior: xr.Dataset, readings: Readings) -> np.ndarray:
        if not self.program.size:
            return np.zeros((2, 10, 0))
        return self.program.points_of(posterior, np.random.default_rng(0))

    def expectations(self, points: np.ndarray, readings: Readings) -> list[tuple[Row, np.ndarray]]:
        """Each deflection that was read, with each draw's mean, sd and log likelihood for it given all the others."""
        program = self.program.with_data(graph.data(self.case, readings))
        values = program.evaluate(points, np.zeros((*points.shape[:2], self.noise)))
        keys = ("left_out_mean", "left_out_sd", "log_likelihood")
        return [
            (row, np.array([values[key][..., index].ravel() for key in keys]))
            for index, row in enumerate(readings.rows)
            if row["quantity"] == "deflection"
        ]

    def _simulate_prior(self, sampler: Sampler, seed: int) -> tuple[Run, list[Row]]:
        run = sampling.simulate(self.program, self.parameters, sampler, self.noise, np.random.default_rng([seed, 0]))
        return run, self._forecasts(run.values)

    def _by_quantity(self, cells: np.ndarray, name: str) -> xr.Dataset:
        halves = {name.format(q): half for q, half in zip(QUANTITIES, np.split(cells, 2, axis=-1), strict=True)}
        return self.program.dataset(halves, dims=dict.fromkeys(halves, ("depth",)))

    def _at_readings(
        self, values: Values, prior: Values, readings: Readings, data: Values, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        draws = {
            "prior_predictive": prior["simulated"][..., data["reading_cell"]],
            "posterior_predictive": rng.normal(values["left_out_mean"], values["left_out_sd"]),
            "log_likelihood": values["log_likelihood"],
        }
        labels = [f"{row['quantity']} at {row['at']:g} m" for row in readings.rows]
        return self.reading_groups(self.program, draws, labels, data["reading_value"])

    def _forecasts(self, values: Values) -> list[Row]:
        rows = []
        for quantity in reversed(QUANTITIES):
            for stage in np.flatnonzero(_still(values, quantity) <= _MEANINGLESS).tolist():
                cell = graph.cell_of(self.case, quantity, stage)
                band = mixture.describe(values["forecast_mean"][..., cell], values["forecast_sd"][..., cell])
                rows.append({"quantity": quantity, "at": self.depths[stage], "unit": "mm", **band})
        return rows

    def _limits(self, values: Values, readings: Readings, warnings: list[str]) -> list[Row]:
        inputs, rows = {item.name: item.value for item in self.case.inputs()} | values, []
        for limit in self.case.thresholds(readings):
            stage = self.case.stage_at(limit.at or 0)
            at, cell = self.depths[stage], graph.cell_of(self.case, limit.quantity, stage)
            source = np.asarray(inputs[limit.source] if limit.source else 1.0)
            maximum, row = limit.factor * source, limit.about({limit.source: source.mean()})
            passed = [
                each
                for each in readings.until(at).rows
                if each["quantity"] == limit.quantity and each["value"] > row["maximum"]
            ]
            latest = _latest_survey(readings, limit, self.depths)
            if passed:
                warnings.append(
                    f"The limit {limit.name!r} of {row['maximum']:.4g} mm has been passed: "
                    f"{passed[0]['value']:g} mm was read at {passed[0]['at']:g} m."
                )
            elif latest and latest["value"] > row["maximum"]:
                warnings.append(
                    f"The limit {limit.name!r} of {row['maximum']:.4g} mm has been passed: {latest['value']:g} mm was "
                    f"read on {latest['date']}."
                )
            if _still(values, limit.quantity)[stage] > _MEANINGLESS:
                warnings.append(f"The limit {limit.name!r} has no probability, because its stage has no forecast.")
                continue
            chance = _exceedance(values, cell, maximum)
            if latest:  # a wall that has moved since its last stage does not move back
                surveyed = np.full(values["movement_mean"].shape[:2], latest["value"])
                already = mixture.exceedance(surveyed, np.asarray(inputs["measurement_error_deflection"]), maximum)
                chance = max(chance, already, key=lambda each: each["pf"])
            rows.append({"name": limit.name, "method": "posterior", **chance, **row})
        return rows

    def _check_reach(self, prior: Values, readings: Readings) -> None:
        """Refuse what KJHH cannot describe at all."""
        if _still(prior, "deflection")[-1] > _MEANINGLESS:
            raise InputError(
                f"KJHH gives no movement even at the final depth of {self.depths[-1]:g} m: the excavation is too "
                "shallow, or its soil and supports too stiff, for this model",
                keys=("stages",),
            )
        for row in readings.rows:
            if _still(prior, row["quantity"])[self.case.stage_at(row["at"])] > 0.99:
                raise InputError(
                    "KJHH gives no movement at so shallow a stage for any likely soil; leave this reading out",
                    file=readings.source,
                    place=f"{row['quantity']} at {row['at']:g} m",
                )

    def _outside_kjhh(self, values: Values, prior: Values, readings: Readings) -> list[str]:
        found = []
        still, still_before = _still(values, "settlement"), _still(prior, "settlement")
        for stage, depth in enumerate(self.depths):
            if still[stage] > _MEANINGLESS:
                found.append(f"There is no forecast at {depth:g} m: KJHH gives no movement there in this soil.")
            elif depth in readings.stages() and still_before[stage] > _DOUBTFUL:
                found.append(
                    f"The reading at {depth:g} m may distort the fit: KJHH gives no movement there for "
                    f"{still_before[stage]:.0%} of the prior. Compare with a run that leaves it out."
                )
            elif still[stage] > _DOUBTFUL:
                found.append(
                    f"The forecast at {depth:g} m is unreliable and may be too low: KJHH gives no movement there in "
                    f"{still[stage]:.0%} of the draws."
                )
        typical = np.median(values["model_deflection"], axis=(0, 1))
        falls = np.flatnonzero(np.diff(typical) < 0)
        if len(falls) and self.case.bias.model != "incremental":
            found.append(
                f"KJHH gives less deflection at {self.depths[falls[0] + 1]:g} m than at the stage before, which a "
                "real wall does not do. Check the stages' stiffness; the forecast there may be too low."
            )
        return found


def _exceedance(values: Values, cell: int, maximum: np.ndarray) -> Row:
    """The chance that a cell's movement exceeds `maximum`. Where what is to come is lognormal, by its logarithm."""
    if "is_ahead" in values and values["is_ahead"][..., cell].all():
        maximum = np.log(np.maximum(maximum - values["movement_so_far"][..., cell], _NO_ROOM))
    return mixture.exceedance(values["movement_mean"][..., cell], values["movement_sd"][..., cell], maximum)


def _latest_survey(readings: Readings, limit: Threshold, depths: list[float]) -> Row | None:
    """An inclinometer's, if it follows these readings and the limit still applies to it."""
    latest, last = readings.context.get("latest"), max(readings.stages(), default=None)
    if not latest or latest["after"] != last or limit.quantity != "deflection":
        return None
    return latest if limit.at == depths[-1] or (limit.at or 0) > (last or 0) else None


def _still(values: Values, quantity: str) -> np.ndarray:
    """For each stage, the share of draws in which KJHH gives no movement."""
    return (values[f"model_{quantity}"] <= 0).mean(axis=(0, 1))
