"""A case's limits by their reliability methods, given its readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import xarray as xr

from geobayes._utils.errors import ConvergenceError, InputError
from geobayes._utils.spec import with_part
from geobayes.cases.base import Case, Readings, Row
from geobayes.cases.limits import Threshold
from geobayes.priors.inputs import nominal
from geobayes.reliability import methods
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Method, Simulation, read_method

_OF_THE_ANSWER = ("method", "beta", "pf", "pf_error", "rough")
_CHECK = read_method("importance_sampling")


@dataclass(frozen=True)
class Subject:
    """One limit of a case, with the readings and, if there are any, the draws of its posterior."""

    case: Case
    readings: Readings
    posterior: xr.Dataset | None
    threshold: Threshold
    seed: int

    @cached_property
    def problem(self) -> Problem:
        return self.case.analysis().problem(self.threshold, self.readings, self.posterior)

    def problem_for(self, method: Method) -> Problem:
        if self.posterior is None and method.name in ("form", "sorm"):
            return self.case.analysis().approximation(self.threshold, self.readings) or self.problem
        return self.problem

    def solve(self, method: Method) -> Reliability:
        return methods.solve(self.problem_for(method), method, self.seed)

    def at(self, moment: float) -> Self:
        """The same limit at another time or stage. A limit that is a share of the depth changes with it."""
        old = self.threshold
        moved = with_part(self.case, ("limits", old.index, "at"), moment).thresholds(self.readings)
        factor = next(each.factor for each in moved if (each.index, each.quantity) == (old.index, old.quantity))
        return replace(self, threshold=replace(old, at=moment, factor=factor))

    def changed(self, case: Case, refit: bool) -> Self:
        """The same limit of a changed case. FORM needs draws only to start from, and so no new fit."""
        readings, posterior = case.reread(self.readings), self.posterior
        threshold = next(each for each in case.thresholds(readings) if each.name == self.threshold.name)
        if posterior is not None and not case.can_use_draws_of(self.case, roughly=not refit):
            posterior = converged_posterior(case, readings, self.seed)
        return replace(self, case=case, readings=readings, posterior=posterior, threshold=threshold)


def converged_posterior(case: Case, readings: Readings, seed: int) -> xr.Dataset:
    run = case.analysis().fit(readings, case.sampler, seed)[0]
    if failures := run.diagnostics["failures"]:
        raise ConvergenceError(f"the fit to the readings did not converge: {'; '.join(failures)}")
    return run.posterior


def attempt(work: Callable[[], Reliability]) -> Reliability:
    """A method's result, or its partial result with the reason as a warning."""
    try:
        return work()
    except ConvergenceError as error:
        if error.result is None:
            raise
        return replace(error.result, warnings=(f"{error}.",))


def _chosen(subject: Subject, own: Row | None) -> list[Method]:
    """An approximation never stands alone, and nor does a probability that a fit's draws do not reach."""
    case, updated = subject.case, subject.posterior is not None
    stated = case.limit_of(subject.threshold).method
    chosen = list(stated or map(read_method, case.usual_methods[updated]))
    if not stated and own and own.get("rough") and chosen[0].name == "posterior":
        return [_CHECK]
    chosen = [each for each in chosen if not (updated and each.name == "bootstrap")] or [_CHECK]
    if {"form", "sorm", "fuzzy"} & {each.name for each in chosen} and not any(
        isinstance(each, Simulation) for each in chosen
    ):
        chosen.append(_CHECK)
    return chosen


def assess_limits(
    case: Case, readings: Readings, posterior: xr.Dataset, own_rows: list[Row], seed: int, sweeps: bool = True
) -> Row:
    """A summary's `limits`, and any `sweeps`; and the `warnings` and whether every limit was `answered`.

    `own_rows` are what the kind found from the fit's own draws, which is the method "posterior".
    """
    from geobayes.cases.sweeping import run_sweep

    numbers = {item.name: nominal(item.value) for item in case.inputs()}
    found: Row = {"limits": [], "sweeps": [], "warnings": [], "answered": True}
    for threshold in case.thresholds(readings):
        own = next((row for row in own_rows if row["name"] == threshold.name), None)
        if own is None and case.usual_methods[0] == ("posterior",):
            continue  # the kind has said why this limit has no probability
        subject = Subject(case, readings, posterior if case.is_updated(readings) else None, threshold, seed)
        about = threshold.about(numbers) | {key: each for key, each in (own or {}).items() if key not in _OF_THE_ANSWER}
        rows, results = [], []
        try:
            for method in _chosen(subject, own):
                if method.name == "posterior" and own:
                    rows.append(own)
                    continue
                results.append(result := attempt(lambda: subject.solve(method)))  # noqa: B023
                rows += [each.summary() | about for each in (result, result.bayesian) if each]
            for sweep in case.limit_of(threshold).sweeps if sweeps else ():
                curve, cautions = run_sweep(subject, sweep)
                found["sweeps"].append(curve)
                found["warnings"] += cautions
        except InputError as error:
            if error.file:
                raise
            raise InputError(error.cause, keys=error.keys or ("limits", threshold.index)) from None
        found["limits"] += rows
        found["warnings"] += [text for each in results for text in each.warnings] + methods.partings(results)
        found["answered"] &= any(row["pf"] is not None for row in rows)
    return found | {"warnings": list(dict.fromkeys(found["warnings"]))}
