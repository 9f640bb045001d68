"""Pf from a stochastic response surface (Bong et al. 2014): a few runs of the model, and many of the surface."""

from dataclasses import replace

import numpy as np
import pymc as pm

from geobayes._utils.errors import InputError
from geobayes.records.notices import Code, Notice
from geobayes.reliability import batches, designs, simulation
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import Chaos, MonteCarlo
from geobayes.reliability.surface import Surface, basis, powers

RUNS_PER_TERM = 4
POOR = 0.05  # the leave-one-out error, as a share of the variance, above which a surface gets a warning
_MIN_RUNS = 30
_ROUNDING = 1e-9
_BATCH_ELEMENTS = 2**20
_MAX_NAMED_TERMS = 30  # of a field


def design(size: int, settings: Chaos, seed: int) -> np.ndarray:
    """Collocation takes, unless told otherwise, the nearest groups in which no term rests on a single run."""
    terms = len(powers(size, settings.order))
    if not settings.collocates:
        return designs.space_filling(size, settings.runs or max(RUNS_PER_TERM * terms, _MIN_RUNS), seed)
    points = np.zeros((0, size))
    for count, group in enumerate(designs.collocation_groups(size, settings.order), start=1):
        points = np.r_[points, group]
        if count == settings.groups:
            return points
        if not settings.groups and len(points) >= RUNS_PER_TERM * terms and _has_spare_runs(points, settings.order):
            return points
    if settings.groups:
        raise InputError(f"order {settings.order} in {size} unknowns has only {count} groups")
    return points


def chaos(problem: Problem, settings: Chaos, seed: int) -> Reliability:
    """Pf comes from a surface of the margin, and the moments and Sobol indices from one of the response."""
    points = design(problem.size, settings, seed)
    outputs = problem.margins_and_responses(problem.unwhiten(points))
    if not np.isfinite(outputs).all():
        raise InputError(f"the limit {problem.name!r} is not a number at some points of the design; narrow the priors")
    both = Surface.fit(points, outputs, settings.order)
    margin = both.output(0)
    response = both.output(1)
    error = float(np.mean(margin.left_out**2) / (outputs[:, 0].var() or 1))
    details: dict[str, object] = {
        "order": settings.order,
        "terms": len(margin.coefficients),
        "loo_error": error if np.isfinite(error) else None,
    }
    simulated = MonteCarlo(samples=settings.samples)
    if problem.posterior is None:
        result = simulation.monte_carlo(_as_problem(margin, problem.name), simulated, seed)
        details |= {"mean": float(response.mean), "sd": float(response.sd), **_sobol_indices(problem, response)}
    else:
        result = simulation.count_draws(problem, margin(problem.white_draws()))
    notices = batches.precision_notices(result, simulated, called="chaos") + _poor_surface(problem.name, error)
    return replace(result, method="chaos", evaluations=len(points), notices=notices, details=details, surface=response)


def _has_spare_runs(points: np.ndarray, order: int) -> bool:
    """Whether the runs fix every term, and would still do so with any one left out."""
    left, singular, _ = np.linalg.svd(basis(points, points.shape[1], order), full_matrices=False)
    leverages = (left**2).sum(axis=1)
    return bool(singular[-1] > _ROUNDING * singular[0] and leverages.max() < 1 - _ROUNDING)


def _as_problem(margin: Surface, name: str) -> Problem:
    with pm.Model(model=None) as model:
        graph = margin.terms(pm.Normal("point", shape=margin.size)) @ pm.Data("coefficients", margin.coefficients)
    return Problem(model, graph, 0.0, batch=_BATCH_ELEMENTS // len(margin.coefficients)).given(name, False, {})


def _poor_surface(name: str, error: float) -> tuple[Notice, ...]:
    if error <= POOR:
        return ()
    measure = f"is {error:.0%} of the variance" if np.isfinite(error) else "is unknown, as a term rests on one run"
    text = f"The response surface of the limit {name!r} may be poor: its leave-one-out error {measure}."
    return (Notice(Code.SURFACE_ERROR, text),)


def _sobol_indices(problem: Problem, surface: Surface) -> dict[str, dict[str, float]]:
    """For each input; and for each term of a field."""
    groups = dict(problem.groups)
    for name, where in problem.groups.items():
        unknowns = range(where.start, where.stop)
        if 1 < len(unknowns) <= _MAX_NAMED_TERMS:
            groups |= {f"{name}[{term}]": slice(index, index + 1) for term, index in enumerate(unknowns, start=1)}
    alone = {}
    with_interactions = {}
    for name, where in groups.items():
        alone[name], with_interactions[name] = surface.sobol(where)
    return {"sobol": alone, "sobol_total": with_interactions}
