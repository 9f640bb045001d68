"""Beta against an input, a time or the threshold; and the value that meets a target."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from geobayes._utils import units
from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.cases.assessment import Subject, attempt
from geobayes.cases.base import Row
from geobayes.cases.limits import THRESHOLD, TIME, Sweep
from geobayes.cases.parameter_path import find_knob
from geobayes.reliability import methods
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Method

POINTS, CDF_POINTS, SAMPLES = 11, 19, 2000


class Dial:
    """One limit as a function of one number."""

    def __init__(self, subject: Subject, vary: str, method: Method) -> None:
        self.subject, self.vary, self.method = subject, vary, method
        self.knob = None if vary in (THRESHOLD, TIME) else find_knob(subject.case.inputs(every=True), vary)
        self.unit = self.knob.unit if self.knob else subject.case.axis[1] if vary == TIME else subject.threshold.unit
        if vary == TIME and (
            (subject.case.axis[0] != "time" and not hasattr(subject.case, "stages"))
            or subject.threshold.quantity.startswith("ultimate")
        ):
            raise InputError(f"the limit {subject.threshold.name!r} does not depend on time")

    def number(self, given: Any) -> float:
        if self.vary == TIME or (self.knob and self.knob.unit == "day" and not self.knob.item.measure.uncertain):
            return self.subject.case.locate(given, self.subject.readings)
        return units.number(given, self.unit)

    def set_to(self, number: float) -> Subject:
        subject = self.subject
        if self.knob:
            return subject.changed(self.knob.turn(subject.case, number), refit=self.method.name not in ("form", "sorm"))
        return subject.at(number) if self.vary == TIME else subject

    def solve(self, number: float) -> Reliability:
        if self.vary == THRESHOLD:
            return methods.solve(self.subject.problem_for(self.method).against(number), self.method, self.subject.seed)
        return self.set_to(number).solve(self.method)

    def meeting(self, target: float, numbers: list[float], results: list[Reliability]) -> tuple[float, Reliability]:
        """The first value at which beta crosses `target`, from results at `numbers` that bracket it."""
        from scipy.optimize import brentq

        known = [(number, each) for number, each in zip(numbers, results, strict=True) if each.converged]
        for (low, below), (high, above) in zip(known, known[1:], strict=False):  # noqa: RUF007
            if (below.beta - target) * (above.beta - target) <= 0:
                root = brentq(lambda x: self.solve(x).beta - target, low, high, xtol=1e-5 * abs(high - low))
                if abs((result := self.solve(root)).beta - target) < 0.05 and not result.bound:
                    return float(root), result
        betas = [each.beta for _, each in known]
        span = f"beta runs from {min(betas):.2f} to {max(betas):.2f}" if betas else "no value gave a beta"
        raise ConvergenceError(
            f"no {self.vary} from {numbers[0]:g} to {numbers[-1]:g} {self.unit}".strip()
            + f" gives the limit {self.subject.threshold.name!r} a beta of {target:g}: {span}",
            min((each for _, each in known), key=lambda each: abs(each.beta - target), default=None),
        )

    def scan(self, sweep: Sweep, count: int = POINTS) -> tuple[list[float], list[Reliability]]:
        if sweep.between:
            low, high = sorted(map(self.number, sweep.between))
            numbers = np.linspace(low, high, count).tolist()
        elif sweep.values:
            numbers = sorted(set(map(self.number, sweep.values)))
        else:
            low, high = np.quantile(self.responses(), [0.002, 0.998])
            numbers = np.linspace(low, high, CDF_POINTS).tolist()
        return numbers, [self._attempt(number) for number in numbers]

    def _attempt(self, number: float) -> Reliability:
        """A value whose refit does not converge gives a marked result, so that the others are kept."""
        try:
            return attempt(partial(self.solve, number))
        except ConvergenceError as error:
            name = self.subject.threshold.name
            reason = f"For the limit {name!r}, {error}."
            return Reliability(name, self.method.name, math.nan, 0, converged=False, warnings=(reason,))

    def responses(self) -> np.ndarray:
        problem = self.subject.problem
        if problem.posterior is None:
            points = np.random.default_rng(self.subject.seed).standard_normal((SAMPLES, problem.size))
        else:
            points = problem.draws.reshape(-1, problem.size)
        return problem.values(points[:: max(len(points) // SAMPLES, 1)])["limit_response"]


def run_sweep(subject: Subject, sweep: Sweep) -> tuple[Row, list[str]]:
    """An entry of the summary's `sweeps`, and its warnings."""
    dial, name = Dial(subject, sweep.vary, sweep.method), subject.threshold.name
    numbers, results = dial.scan(sweep)
    kept = ("beta", "pf", "converged", "pf_low", "pf_high", "bound", "importance")
    rows = [
        {"value": number} | {key: each for key, each in result.summary().items() if key in kept}
        for number, result in zip(numbers, results, strict=True)
    ]
    curve: Row = {"name": name, "vary": sweep.vary, "unit": dial.unit, "method": sweep.method.name, "rows": rows}
    warnings = []
    for converged, what in ((False, "no answer"), (True, "a warning")):
        pairs = zip(numbers, results, strict=True)
        if odd := [(number, each) for number, each in pairs if each.warnings and each.converged == converged]:
            listed = ", ".join(f"{number:g}" for number, _ in odd[:5]) + " and more" * (len(odd) > 5)
            warnings.append(f"The sweep of {sweep.vary} has {what} at {listed}. {odd[0][1].warnings[0]}")
    if sweep.vary == THRESHOLD:
        _add_distribution(rows, subject.threshold.key == "maximum", dial.responses())
    if sweep.target_beta is not None:
        curve |= {"target_beta": sweep.target_beta, "design": None}
        try:
            curve["design"] = dial.meeting(sweep.target_beta, numbers, results)[0]
        except ConvergenceError as error:
            warnings.append(f"There is no design: {error}.")
    return curve, warnings


def _add_distribution(rows: list[Row], maximum: bool, responses: np.ndarray) -> None:
    """Low's Eqs. 5-7. The spline goes through beta, which is nearly straight, and keeps the density positive."""
    from scipy.interpolate import PchipInterpolator

    known = [row for row in rows if row["beta"] is not None and "bound" not in row]
    for row in rows:
        row |= {"cdf": None, "pdf": None, "simulated_cdf": float(np.mean(responses <= row["value"]))}
    if len(known) < 3:
        return
    values, scores = np.array([(row["value"], row["beta"] * (1 if maximum else -1)) for row in known]).T
    densities = PchipInterpolator(values, scores)(values, 1) * np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)
    for row, cdf, pdf in zip(known, ndtr(scores).tolist(), densities.tolist(), strict=True):
        row |= {"cdf": cdf, "pdf": pdf}
