"""The analysis of a kind whose responses follow directly from its inputs, and whose readings are independent."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.program import Program, Values
from geobayes.cases.base import Analysis, Case, Findings, Readings, Row
from geobayes.cases.field_summary import describe_fields
from geobayes.cases.limits import Threshold
from geobayes.inference import sampling
from geobayes.inference.diagnostics import describe
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.joint import JointPrior
from geobayes.reliability.problem import Problem


@dataclass(frozen=True)
class Observed:
    """Readings that are normal about `mean`; or, if `logarithmic`, whose logarithms are."""

    labels: list[str]
    values: np.ndarray
    mean: Tensor
    sd: Tensor
    logarithmic: bool = False

    @classmethod
    def add(cls, labels: list[str], values: Any, mean: Tensor, sd: Tensor, logarithmic: bool = False) -> "Observed":
        """Put them in the model's likelihood."""
        values = np.array(values, dtype=float)
        pm.Normal("reading", mean, sd, observed=pm.Data("reading_value", np.log(values) if logarithmic else values))
        return cls(labels, values, mean, sd + pt.zeros_like(mean), logarithmic)


@dataclass(frozen=True)
class Built:
    """A model, its inputs, and its responses by quantity. `margins` are for those that saturate.

    `forecasts` are rows of a summary, less their numbers, each with its tensor. `budget` and `batch` are as for
    `Problem`.
    """

    model: pm.Model
    inputs: JointPrior
    responses: Mapping[str, Tensor]
    margins: Mapping[str, Callable[[Tensor], Tensor]] = field(default_factory=dict)
    budget: int = 10_000_000
    batch: int = 0
    forecasts: Sequence[tuple[Row, Tensor]] = ()
    observed: Observed | None = None

    def problem(self, threshold: Threshold) -> Problem:
        bound = self.inputs.scalar(threshold.factor) * (self.inputs[threshold.source] if threshold.source else 1.0)
        response, margin = self.responses[threshold.quantity], self.margins.get(threshold.quantity)
        options: Row = {"margin": margin, "joint": self.inputs, "budget": self.budget, "batch": self.batch}
        return Problem(self.model, response, bound, **options).given(threshold.name, threshold.key == "maximum", {})


class DirectAnalysis(Analysis):
    """`build` takes the readings, and the `at` of the responses."""

    def __init__(self, case: Case, build: Callable[[Readings, float | None], Built]) -> None:
        self.case, self.build = case, build
        self._last: tuple[Threshold, Readings, Problem] | None = None

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        built = self.build(readings, None)
        extras = {f"forecast_{index}": tensor for index, (_, tensor) in enumerate(built.forecasts)}
        if built.observed:
            extras |= {"reading_mean": built.observed.mean, "reading_sd": built.observed.sd}
        program, names = Program(built.model, extras, batch=built.batch), built.inputs.parameters()
        prior = run = sampling.simulate(program, names, sampler, 0, np.random.default_rng([seed, 0]))
        groups, rng = {}, np.random.default_rng([seed, 1])
        if readings.rows:
            run = sampling.fit(program, names, sampler, 0, rng)
            groups["prior"] = prior.posterior[names]
        if built.observed:
            groups |= self._at_readings(program, built.observed, run.values, prior.values, rng)
        forecasts, before = (
            [row | describe(each.values[f"forecast_{index}"]) for index, (row, _) in enumerate(built.forecasts)]
            for each in (run, prior)
        )
        more, warnings = describe_fields(built.inputs, run.posterior)
        findings = Findings({"posterior": run.posterior, **groups}, forecasts, before, [], warnings, more)
        return run, self.finish(built, run, findings, readings, seed)

    def finish(self, built: Built, run: Run, findings: Findings, readings: Readings, seed: int) -> Findings:
        """The findings, with whatever the kind adds."""
        return findings

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        if not (last := self._last) or last[:2] != (threshold, readings):
            last = self._last = threshold, readings, self.build(readings, threshold.at).problem(threshold)
        return last[2] if posterior is None else last[2].given(threshold.name, last[2].maximum, {}, posterior)

    def _at_readings(
        self, program: Program, observed: Observed, values: Values, prior: Values, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        read, back = (np.log(observed.values), np.exp) if observed.logarithmic else (observed.values, np.asarray)
        scores, sds = (read - values["reading_mean"]) / values["reading_sd"], values["reading_sd"]
        draws = {
            "prior_predictive": back(rng.normal(prior["reading_mean"], prior["reading_sd"])),
            "posterior_predictive": back(rng.normal(values["reading_mean"], sds)),
            "log_likelihood": -0.5 * (scores**2 + math.log(2 * math.pi)) - np.log(sds) - read * observed.logarithmic,
        }
        return self.reading_groups(program, draws, list(observed.labels), observed.values)
