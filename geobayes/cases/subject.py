"""One limit of a case, ready for the reliability methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import xarray as xr

from geobayes._utils.errors import ConvergenceError, InputError
from geobayes._utils.spec import with_part
from geobayes.cases.analysis import analysis_of
from geobayes.cases.base import Case
from geobayes.cases.fitting import fit_readings
from geobayes.cases.limits import Threshold, limits_of
from geobayes.cases.reader import reader_of
from geobayes.records.limits import OWN_DRAWS
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Readings
from geobayes.reliability import methods
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Method
from geobayes.reliability.simulation import count_draws

DESIGN_POINT_METHODS = ("form", "sorm")
ONLY_DRAWS = Notice(
    Code.METHOD_UNSUITED,
    "The model was extended, so only the fit's own draws judge its limits, and there are no sweeps. A probability "
    "below about 0.001 is then rough.",
)


@dataclass(frozen=True)
class Subject:
    """The limit `threshold`, with the readings and, if there are any, the draws of the posterior."""

    case: Case
    readings: Readings[Any]
    posterior: xr.Dataset | None
    threshold: Threshold
    seed: int

    @cached_property
    def problem(self) -> Problem:
        return analysis_of(self.case).problem(self.threshold, self.readings, self.posterior)

    def problem_for(self, method: Method) -> Problem:
        if self.posterior is None and method.name in DESIGN_POINT_METHODS:
            return analysis_of(self.case).approximation(self.threshold, self.readings) or self.problem
        return self.problem

    @property
    def has_only_draws(self) -> bool:
        """The methods cannot see what a user has added to a model, so there they would give a wrong answer."""
        return self.case.extension is not None and limits_of(self.case).use_model_density

    def solve(self, method: Method) -> Reliability:
        if self.has_only_draws:
            points = self.problem.draws.reshape(-1, self.problem.size)
            counted = count_draws(self.problem, self.problem.margins_and_responses(points)[:, 0])
            return replace(counted, notices=(*counted.notices, *([] if method.name == OWN_DRAWS else [ONLY_DRAWS])))
        return methods.solve(self.problem_for(method), method, self.seed)

    def case_at(self, at: float) -> Case:
        """The case with this limit moved to another time or stage."""
        moved: Case = with_part(self.case, ("limits", self.threshold.index, "at"), at)
        return moved

    def at(self, at: float) -> Self:
        """The same limit at another time or stage. A limit that is a share of the depth changes with it."""
        old = self.threshold
        moved = limits_of(self.case_at(at)).thresholds(self.readings)
        factor = next(each.factor for each in moved if (each.index, each.quantity) == (old.index, old.quantity))
        return replace(self, threshold=replace(old, at=at, factor=factor))

    def of_case(self, case: Case, method: Method) -> Self:
        """The same limit of a changed case. FORM needs draws only to start from, and so no new fit."""
        if self.has_only_draws:
            raise InputError("an extended model's inputs cannot be varied here; change them, and update it again")
        readings = reader_of(case).reread(self.readings)
        limits = limits_of(case)
        threshold = next(each for each in limits.thresholds(readings) if each.name == self.threshold.name)
        posterior = self.posterior
        if posterior is not None and not limits.can_use_draws_of(self.case, method.name in DESIGN_POINT_METHODS):
            posterior = converged_posterior(case, readings, self.seed)
        return replace(self, case=case, readings=readings, posterior=posterior, threshold=threshold)


def converged_posterior(case: Case, readings: Readings[Any], seed: int) -> xr.Dataset:
    fit = fit_readings(case, readings, case.sampler, seed, for_user=False)
    if fit.diagnostics.failures:
        raise ConvergenceError(f"the fit to the readings did not converge: {'; '.join(fit.diagnostics.failures)}")
    return fit.posterior


def attempt(solve: Callable[[], Reliability]) -> Reliability:
    """A method's result; or, if it fails, how far it got, with the reason as a notice."""
    try:
        return solve()
    except ConvergenceError as error:
        if error.result is None:
            raise
        unfinished: Reliability = error.result
        return replace(unfinished, notices=(Notice(Code.NO_ANSWER, f"{error}."),))
