"""The analysis of a kind whose responses follow directly from its inputs, and whose readings are independent."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.program import Program
from geobayes.cases.analysis import Analysis, Findings, FitPlan, ReadingDraws
from geobayes.cases.base import Case
from geobayes.cases.field_summary import describe_fields
from geobayes.cases.limits import Threshold
from geobayes.cases.naming import OBSERVATION, READING, labelled_draws, reading_data
from geobayes.cases.reader import reader_of
from geobayes.inference.diagnostics import describe
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.priors.joint import JointPrior
from geobayes.records.details import Details
from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Readings
from geobayes.reliability.problem import Problem

QUICK_BUDGET = 10_000_000  # evaluations that a simulation may take of a closed form


class Evidence(Protocol):
    """Readings that are in a model's likelihood, and what the trace needs of them."""

    def extras(self) -> dict[str, Tensor]:
        """What `draws` needs among the values of each run."""

    def draws(self, run: Run, prior: Run, rng: np.random.Generator) -> ReadingDraws: ...


@dataclass(frozen=True)
class Observed:
    """Readings that are normal about `mean`; or, if `logarithmic`, whose logarithms are."""

    labels: list[str]
    values: np.ndarray
    mean: Tensor
    sd: Tensor
    logarithmic: bool = False

    @classmethod
    def add(cls, labels: list[str], values: Any, mean: Tensor, sd: Tensor, logarithmic: bool = False) -> Self:
        """Put them in the likelihood of the model in whose context this is called."""
        read = reading_data(labels, values)
        family = pm.LogNormal if logarithmic else pm.Normal
        family(READING, mean, sd, observed=read, shape=read.shape, dims=OBSERVATION)
        return cls(labels, np.array(values, dtype=float), mean, sd + pt.zeros_like(mean), logarithmic)

    def extras(self) -> dict[str, Tensor]:
        return {"reading_mean": self.mean, "reading_sd": self.sd}

    def draws(self, run: Run, prior: Run, rng: np.random.Generator) -> ReadingDraws:
        normal_values = np.log(self.values) if self.logarithmic else self.values

        def simulated(source: Run) -> np.ndarray:
            drawn = rng.normal(source.values["reading_mean"], source.values["reading_sd"])
            return np.exp(drawn) if self.logarithmic else drawn

        log_likelihood = normal_log_density(normal_values, run.values["reading_mean"], run.values["reading_sd"])
        if self.logarithmic:
            log_likelihood -= normal_values  # the Jacobian, from the logarithm's density to the reading's
        return ReadingDraws(self.labels, self.values, simulated(prior), simulated(run), log_likelihood)


def normal_log_density(values: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    scores = (values - means) / sds
    return -0.5 * (scores**2 + math.log(2 * math.pi)) - np.log(sds)


@dataclass(frozen=True)
class Prediction:
    """A forecast, before there are draws of its `value`."""

    quantity: str
    at: float | None
    unit: str
    value: Tensor


@dataclass(frozen=True)
class DirectModel:
    """A model, its inputs, and the `responses` that limits may be on, by quantity.

    `margins` are for responses that saturate. They, `budget` and `batch` are as for `Problem`.
    """

    model: pm.Model
    inputs: JointPrior
    responses: Mapping[str, Tensor] = field(default_factory=dict)
    margins: Mapping[str, Callable[[Tensor], Tensor]] = field(default_factory=dict)
    predictions: Sequence[Prediction] = ()
    observed: Evidence | None = None
    budget: int = QUICK_BUDGET
    batch: int = 0

    def problem(self, threshold: Threshold) -> Problem:
        limit = self.inputs.scalar(threshold.factor) * (self.inputs[threshold.source] if threshold.source else 1.0)
        problem = Problem(
            self.model,
            self.responses[threshold.quantity],
            limit,
            margin=self.margins.get(threshold.quantity),
            joint=self.inputs,
            budget=self.budget,
            batch=self.batch,
        )
        return problem.given(threshold.name, threshold.is_maximum, {})


def prediction_name(index: int) -> str:
    """Under which a run's values hold the draws of a model's prediction."""
    return f"forecast_{index}"


class DirectAnalysis[C: Case](Analysis[C]):
    """A kind needs only to give `build`."""

    def __init__(self, case: C) -> None:
        super().__init__(case)
        self._last_problem: tuple[Threshold, Readings[Any], Problem] | None = None

    @abstractmethod
    def build(self, readings: Readings[Any], at: float | None = None) -> DirectModel:
        """`at` is the time or stage of the responses, if a limit asks for one."""

    def add_findings(self, findings: Findings, built: DirectModel, run: Run, seed: int) -> Findings:
        """The usual findings, with whatever the kind adds."""
        return findings

    def model(self, readings: Readings[Any]) -> pm.Model:
        return self.build(readings).model

    def plan_fit(self, readings: Readings[Any], sampler: Sampler, seed: int) -> FitPlan:
        built = self.build(readings)
        extras = {prediction_name(index): each.value for index, each in enumerate(built.predictions)}
        if built.observed:
            extras |= built.observed.extras()
        program = Program(built.model, extras, batch=built.batch)
        interpret = partial(self._interpret, built, seed)
        return self.plan_on(program, built.inputs.parameters(), readings, seed, interpret)

    def problem(self, threshold: Threshold, readings: Readings[Any], posterior: xr.Dataset | None) -> Problem:
        if self._last_problem is None or self._last_problem[:2] != (threshold, readings):
            self._last_problem = threshold, readings, self.build(readings, threshold.at).problem(threshold)
        _, _, problem = self._last_problem
        return problem if posterior is None else problem.given(threshold.name, threshold.is_maximum, {}, posterior)

    def _interpret(self, built: DirectModel, seed: int, rng: np.random.Generator, run: Run, prior: Run) -> Findings:
        fields, notices = describe_fields(built.inputs, run.posterior)
        findings = Findings(
            at_readings=built.observed.draws(run, prior, rng) if built.observed else None,
            forecasts=_forecasts(built, run),
            prior_forecasts=_forecasts(built, prior),
            predictions=_predictions(built, run, reader_of(self.case).axis.name),
            notices=notices,
            details=Details(fields=fields),
        )
        return self.add_findings(findings, built, run, seed)


def _predictions(built: DirectModel, run: Run, axis: str) -> xr.Dataset | None:
    """A variable for each quantity, along the `axis` unless it belongs to no time or stage."""
    groups = []
    for index, each in enumerate(built.predictions):
        group = labelled_draws({each.quantity: ((), run.values[prediction_name(index)])}, {})
        groups.append(group if each.at is None else group.expand_dims({axis: [each.at]}, axis=-1))
    return xr.merge(groups, join="outer", compat="no_conflicts") if groups else None


def _forecasts(built: DirectModel, run: Run) -> list[Forecast]:
    return [
        Forecast(each.quantity, each.at, each.unit, describe(run.values[prediction_name(index)]))
        for index, each in enumerate(built.predictions)
    ]
