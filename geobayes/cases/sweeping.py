"""Beta against an input, a time or the threshold; and the value that meets a target."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import ndtr

from geobayes._utils import units
from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Sweep
from geobayes.cases.limits import limits_of
from geobayes.cases.parameter_path import ParameterPath
from geobayes.cases.reader import reader_of
from geobayes.cases.subject import Subject, attempt
from geobayes.records.limits import THRESHOLD, TIME, Distribution, SweepPoint, SweepResult
from geobayes.records.notices import Code, Notice
from geobayes.reliability import methods
from geobayes.reliability.problem import RESPONSE
from geobayes.reliability.result import Reliability, probability_of
from geobayes.reliability.settings import Method

RANGE_POINTS = 11
CDF_POINTS = 19
CDF_RANGE = (0.002, 0.998)  # the quantiles of the response between which its CDF is drawn
RESPONSE_SAMPLES = 2000
ROOT_TOLERANCE = 1e-5  # of the bracket
BETA_TOLERANCE = 0.05  # a root that misses the target by more is a jump, and no design
MIN_SPLINE_POINTS = 3
MAX_NAMED_VALUES = 5


class Trial(NamedTuple):
    value: float
    result: Reliability


class ParameterSweep:
    """One limit as a function of the number that `vary` names."""

    def __init__(self, subject: Subject, vary: str, method: Method) -> None:
        self.subject = subject
        self.vary = vary
        self.method = method
        self.reader = reader_of(subject.case)
        self.path = None
        if vary == THRESHOLD:
            self.unit = subject.threshold.unit
        elif vary == TIME:
            self.unit = self.reader.axis.unit
            is_ultimate = subject.threshold.quantity.startswith("ultimate")
            if is_ultimate or not limits_of(subject.case).vary_with_time:
                raise InputError(f"the limit {subject.threshold.name!r} does not depend on time")
        else:
            self.path = ParameterPath.find(subject.case.inputs(every=True), vary)
            self.unit = self.path.unit

    def solve(self, value: float) -> Reliability:
        subject = self.subject
        if self.vary == THRESHOLD:
            return methods.solve(subject.problem_for(self.method).against(value), self.method, subject.seed)
        if self.vary == TIME:
            return subject.at(value).solve(self.method)
        return subject.of_case(self.case_at(value), self.method).solve(self.method)

    def case_at(self, value: float) -> Case:
        """The case with that number changed. A threshold is varied outside the case, which then stays as it is."""
        if self.path:
            changed: Case = self.path.set(self.subject.case, value)
            return changed
        return self.subject.case_at(value) if self.vary == TIME else self.subject.case

    def scan(self, sweep: Sweep, count: int = RANGE_POINTS) -> list[Trial]:
        """At the sweep's values, or at `count` across its range."""
        if sweep.between:
            low, high = sorted(map(self._number, sweep.between))
            values = np.linspace(low, high, count).tolist()
        elif sweep.values:
            values = sorted(set(map(self._number, sweep.values)))
        else:
            low, high = np.quantile(self.responses(), CDF_RANGE)
            values = np.linspace(low, high, CDF_POINTS).tolist()
        return [self.trial(value) for value in values]

    def trial(self, value: float) -> Trial:
        """A value whose refit does not converge gives a marked result, so that the others are kept."""
        try:
            return Trial(value, attempt(partial(self.solve, value)))
        except ConvergenceError as error:
            name = self.subject.threshold.name
            reason = Notice(Code.NO_ANSWER, f"For the limit {name!r}, {error}.")
            return Trial(value, Reliability(name, self.method.name, math.nan, 0, converged=False, notices=(reason,)))

    def solve_for_beta(self, target: float, trials: list[Trial]) -> Trial:
        """The first value at which beta crosses `target`, from `trials` that bracket it."""
        answered = [trial for trial in trials if trial.result.converged]
        for first, second in pairwise(answered):
            if not (first.result.beta - target) * (second.result.beta - target) <= 0:
                continue
            tolerance = ROOT_TOLERANCE * abs(second.value - first.value)
            root = brentq(lambda value: self.solve(value).beta - target, first.value, second.value, xtol=tolerance)
            result = self.solve(root)
            if abs(result.beta - target) < BETA_TOLERANCE and not result.bound:
                return Trial(float(root), result)

        betas = [trial.result.beta for trial in answered]
        found = f"beta runs from {min(betas):.2f} to {max(betas):.2f}" if betas else "no value gave a beta"
        tried = f"no {self.vary} from {trials[0].value:g} to {trials[-1].value:g} {self.unit}".strip()
        nearest = min((trial.result for trial in answered), key=lambda each: abs(each.beta - target), default=None)
        name = self.subject.threshold.name
        raise ConvergenceError(f"{tried} gives the limit {name!r} a beta of {target:g}: {found}", nearest)

    def responses(self) -> np.ndarray:
        """A sample of the quantity that is limited."""
        problem = self.subject.problem
        if problem.posterior is None:
            points = np.random.default_rng(self.subject.seed).standard_normal((RESPONSE_SAMPLES, problem.size))
        else:
            points = problem.draws.reshape(-1, problem.size)
        stride = max(len(points) // RESPONSE_SAMPLES, 1)
        return problem.values(points[::stride])[RESPONSE]

    def _number(self, given: Any) -> float:
        if self.vary == TIME or (self.path and self.path.is_time):
            return self.reader.locate(given, self.subject.readings)
        return units.number(given, self.unit)


def run_sweep(subject: Subject, sweep: Sweep) -> tuple[SweepResult, list[Notice]]:
    sweeper = ParameterSweep(subject, sweep.vary, sweep.method)
    trials = sweeper.scan(sweep)
    points = [_point(trial) for trial in trials]
    if sweep.vary == THRESHOLD:
        points = _with_distribution(points, subject.threshold.is_maximum, sweeper.responses())
    notices = _notices(sweep.vary, trials)
    design = None
    if sweep.target_beta is not None:
        try:
            design = sweeper.solve_for_beta(sweep.target_beta, trials).value
        except ConvergenceError as error:
            notices.append(Notice(Code.NO_ANSWER, f"There is no design: {error}."))
    name = subject.threshold.name
    return SweepResult(name, sweep.vary, sweeper.unit, sweep.method.name, points, sweep.target_beta, design), notices


def _point(trial: Trial) -> SweepPoint:
    answer = probability_of(trial.result)
    low, high = answer.interval or (None, None)
    importance = answer.details.get("importance")
    return SweepPoint(trial.value, answer.beta, answer.pf, trial.result.converged, low, high, answer.bound, importance)


def _notices(vary: str, trials: list[Trial]) -> list[Notice]:
    """One for the values that have no answer, and one for those whose answer has a warning."""
    notices = []
    for converged, trouble in ((False, "no answer"), (True, "a warning")):
        troubled = [trial for trial in trials if trial.result.notices and trial.result.converged == converged]
        if not troubled:
            continue
        values = ", ".join(f"{trial.value:g}" for trial in troubled[:MAX_NAMED_VALUES])
        if len(troubled) > MAX_NAMED_VALUES:
            values += " and more"
        first = troubled[0].result.notices[0]
        notices.append(Notice(first.code, f"The sweep of {vary} has {trouble} at {values}. {first.text}"))
    return notices


def _with_distribution(points: list[SweepPoint], is_maximum: bool, responses: np.ndarray) -> list[SweepPoint]:
    """CDF = Phi(beta) and PDF = phi(beta) d beta / dx (Low 2008, Eqs. 5-7).

    The spline goes through beta, which is nearly straight, and so keeps the density positive.
    """
    sign = 1 if is_maximum else -1
    known = {point.value: sign * point.beta for point in points if point.beta is not None and not point.bound}
    cdf: dict[float, float] = {}
    pdf: dict[float, float] = {}
    if len(known) >= MIN_SPLINE_POINTS:
        values, scores = np.array(list(known.items())).T
        slopes = PchipInterpolator(values, scores)(values, 1)
        densities = slopes * np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)
        cdf = dict(zip(known, ndtr(scores).tolist(), strict=True))
        pdf = dict(zip(known, densities.tolist(), strict=True))

    def distribution(value: float) -> Distribution:
        return Distribution(cdf.get(value), pdf.get(value), float(np.mean(responses <= value)))

    return [replace(point, distribution=distribution(point.value)) for point in points]
