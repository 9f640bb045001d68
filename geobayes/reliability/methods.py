"""Each method by its name, and the comparison of their answers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geobayes.reliability import chaos, form, fuzzy, importance, moments, simulation, subset
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of
from geobayes.reliability.settings import METHODS, Method, MonteCarlo, Simulation

PARTING = 0.1  # in beta, beyond the simulation's own interval
_APPROXIMATE = {"form": "FORM", "sorm": "SORM", "chaos": "the response surface"}


def _own_draws(problem: Problem, settings: Method, seed: int) -> Reliability:
    if problem.posterior is None:
        return replace(simulation.monte_carlo(problem, MonteCarlo(), seed), method=settings.name)
    return simulation.count_draws(problem)


_SOLVERS: dict[str, Callable[[Problem, Any, int], Reliability]] = {
    "posterior": _own_draws,
    "form": lambda problem, settings, seed: form.form(problem),
    "sorm": lambda problem, settings, seed: form.sorm(problem),
    "monte_carlo": simulation.monte_carlo,
    "importance_sampling": importance.importance_sampling,
    "subset_simulation": subset.subset_simulation,
    "chaos": chaos.chaos,
    "point_estimates": lambda problem, settings, seed: moments.point_estimates(problem),
    "bootstrap": moments.bootstrap,
    "fuzzy": fuzzy.fuzzy,
}


def solve(problem: Problem, method: Method, seed: int) -> Reliability:
    result = _SOLVERS[method.name](problem, method, seed)
    reached = result.details.get("design_point") or result.details.get("fuzzy_inputs", {})
    for name, (low, high) in problem.trusted.items():
        if name in reached and not low <= np.min(reached[name]) <= np.max(reached[name]) <= high:
            caution = (
                f"The limit {problem.name!r} is judged partly where {name} is outside the solver's runs, {low:.4g} to "
                f"{high:.4g}. The surface is a guess there."
            )
            return replace(result, warnings=(*result.warnings, caution))
    return result


def partings(results: Sequence[Reliability]) -> list[str]:
    """A warning for each approximation that the most precise simulation contradicts."""
    simulated = [each for each in results if each.interval and issubclass(METHODS.get(each.method, Method), Simulation)]
    if not simulated:
        return []
    judge = min(simulated, key=lambda each: each.pf_error or float("inf"))
    assert judge.interval
    high, low = map(beta_of, judge.interval)
    low = -float("inf") if judge.bound == "lower" else low
    return [
        f"For the limit {each.name!r}, {_APPROXIMATE[each.method]} gives Pf {each.pf:.2g} but "
        f"{judge.method.replace('_', ' ')} {'' if judge.bound is None else 'a bound of '}{judge.pf:.2g}. "
        "Rely on the simulation."
        for each in results
        if each.method in _APPROXIMATE and each.converged and not low - PARTING <= each.beta <= high + PARTING
    ]
