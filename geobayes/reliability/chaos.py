"""Pf from a stochastic response surface (Bong et al. 2014): a few runs of the model, and many of the surface."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from geobayes._utils.errors import InputError
from geobayes.reliability import designs, simulation
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Chaos, MonteCarlo
from geobayes.reliability.surface import Surface, basis, powers

RUNS_PER_TERM = 4
POOR = 0.05  # the leave-one-out error, as a share of the variance, above which a surface gets a warning


def design(size: int, settings: Chaos, seed: int) -> np.ndarray:
    """Collocation takes, unless told otherwise, the nearest groups in which no term rests on a single run."""
    terms = len(powers(size, settings.order))
    if not settings.collocates:
        return designs.space_filling(size, settings.runs or max(RUNS_PER_TERM * terms, 30), seed)
    points = np.zeros((0, size))
    for count, group in enumerate(designs.collocation_groups(size, settings.order), start=1):
        points = np.r_[points, group]
        if count == settings.groups:
            return points
        if not settings.groups and len(points) >= RUNS_PER_TERM * terms:
            left, singular, _ = np.linalg.svd(basis(points, size, settings.order), full_matrices=False)
            if singular[-1] > 1e-9 * singular[0] and (left**2).sum(axis=1).max() < 1 - 1e-9:
                return points
    if settings.groups:
        raise InputError(f"order {settings.order} in {size} unknowns has only {count} groups")
    return points


def chaos(problem: Problem, settings: Chaos, seed: int) -> Reliability:
    """Pf comes from a surface of the margin, and the moments and Sobol indices from one of the response."""
    points = design(problem.size, settings, seed)
    values = problem.values(problem.unwhiten(points))
    outputs = np.c_[values["limit_margin"], values["limit_response"]]
    if not np.isfinite(outputs).all():
        raise InputError(f"the limit {problem.name!r} is not a number at some points of the design; narrow the priors")
    both = Surface.fit(points, outputs, settings.order)
    margin, response = both.output(0), both.output(1)
    error = float(np.mean(margin.left_out**2) / (outputs[:, 0].var() or 1))
    details: dict[str, Any] = {"order": settings.order, "terms": len(margin.coefficients)}
    details["loo_error"] = error if np.isfinite(error) else None

    if problem.posterior is None:
        with pm.Model() as model:
            graph = basis(pm.Normal("point", shape=problem.size), problem.size, settings.order)
            graph @= pm.Data("coefficients", margin.coefficients)
        on_surface = Problem(model, graph, 0.0, batch=2**20 // len(margin.coefficients)).given(problem.name, False, {})
        result = simulation.monte_carlo(on_surface, MonteCarlo(samples=settings.samples), seed)
        details |= {"mean": float(response.mean), "sd": float(response.sd)} | _indices(problem, response)
    else:
        result = simulation.count_draws(problem, margin(problem.white_draws()))
    warnings = [text.replace("monte carlo", "chaos").replace(", posterior ", ", chaos ") for text in result.warnings]
    if not error <= POOR:
        measure = f"is {error:.0%} of the variance" if np.isfinite(error) else "is unknown, as a term rests on one run"
        warnings.append(
            f"The response surface of the limit {problem.name!r} may be poor: its leave-one-out error {measure}."
        )
    return replace(
        result, method="chaos", evaluations=len(points), warnings=tuple(warnings), details=details, surface=response
    )


def _indices(problem: Problem, surface: Surface) -> dict[str, dict[str, float]]:
    """For each input; and for each term of a field."""
    groups = dict(problem.groups)
    for name, where in problem.groups.items():
        if 1 < where.stop - where.start <= 30:
            groups |= {f"{name}[{i - where.start + 1}]": slice(i, i + 1) for i in range(where.start, where.stop)}
    found = {name: surface.sobol(where) for name, where in groups.items()}
    return {
        key: {name: pair[index] for name, pair in found.items()} for index, key in enumerate(("sobol", "sobol_total"))
    }
