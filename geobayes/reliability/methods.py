"""Each method by its name, and the comparison of their answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geobayes.records.limits import OWN_DRAWS
from geobayes.records.notices import Code, Notice
from geobayes.reliability import bootstrap, chaos, form, fuzzy, importance, moments, simulation, subset
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of
from geobayes.reliability.settings import METHODS, Method, MonteCarlo, Simulation

MAX_DISAGREEMENT = 0.1  # in beta, beyond the simulation's own interval
_APPROXIMATIONS = {"form": "FORM", "sorm": "SORM", "chaos": "the response surface"}


def _own_draws(problem: Problem, settings: Method, seed: int) -> Reliability:
    if problem.posterior is None:
        return replace(simulation.monte_carlo(problem, MonteCarlo(), seed), method=settings.name)
    return simulation.count_draws(problem)


_SOLVERS: dict[str, Callable[[Problem, Any, int], Reliability]] = {
    OWN_DRAWS: _own_draws,
    "form": lambda problem, settings, seed: form.form(problem),
    "sorm": lambda problem, settings, seed: form.sorm(problem),
    "monte_carlo": simulation.monte_carlo,
    "importance_sampling": importance.importance_sampling,
    "subset_simulation": subset.subset_simulation,
    "chaos": chaos.chaos,
    "point_estimates": lambda problem, settings, seed: moments.point_estimates(problem),
    "bootstrap": bootstrap.bootstrap,
    "fuzzy": fuzzy.fuzzy,
}


def solve(problem: Problem, method: Method, seed: int) -> Reliability:
    result = _SOLVERS[method.name](problem, method, seed)
    reached = result.details.get("design_point") or result.details.get("fuzzy_inputs", {})
    for name, (low, high) in problem.trusted.items():
        if name in reached and not low <= np.min(reached[name]) <= np.max(reached[name]) <= high:
            text = (
                f"The limit {problem.name!r} is judged partly where {name} is outside the solver's runs, {low:.4g} to "
                f"{high:.4g}. The surface is a guess there."
            )
            return replace(result, notices=(*result.notices, Notice(Code.SURFACE_ERROR, text)))
    return result


def disagreements(results: Sequence[Reliability]) -> list[Notice]:
    """A notice for each approximation that the most precise simulation contradicts."""
    simulations = [each for each in results if each.interval and _is_simulation(each.method)]
    if not simulations:
        return []
    best = min(simulations, key=lambda each: each.pf_error or math.inf)
    assert best.interval
    highest_beta, lowest_beta = map(beta_of, best.interval)
    if best.bound == "lower":
        lowest_beta = -math.inf
    simulated = f"{best.method.replace('_', ' ')} {'a bound of ' if best.bound else ''}{best.pf:.2g}"

    notices = []
    for each in results:
        agrees = lowest_beta - MAX_DISAGREEMENT <= each.beta <= highest_beta + MAX_DISAGREEMENT
        if each.method in _APPROXIMATIONS and each.converged and not agrees:
            approximate = f"{_APPROXIMATIONS[each.method]} gives Pf {each.pf:.2g}"
            text = f"For the limit {each.name!r}, {approximate} but {simulated}. Rely on the simulation."
            notices.append(Notice(Code.METHODS_DISAGREE, text))
    return notices


def _is_simulation(method: str) -> bool:
    return issubclass(METHODS.get(method, Method), Simulation)
