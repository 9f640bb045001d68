"""The first- and second-order reliability methods (Hasofer & Lind 1974; Low 2008; Breitung 1984)."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from geobayes._utils.errors import ConvergenceError
from geobayes.records.notices import Code, Notice
from geobayes.reliability.design_points import DesignPoints, describe_point, find_design_points
from geobayes.reliability.problem import DENSITY, MARGIN, Problem
from geobayes.reliability.result import Reliability, beta_of, tail

_RIVAL_SHARE = 0.1  # further design points get a warning if they hold this share of the first one's probability
_MAX_LISTED = 5
_MIN_FACTOR = 1e-3  # of each 1 + beta x curvature in Breitung's formula
_AT_THE_MODE = 1e-3  # a distance


def form(problem: Problem) -> Reliability:
    """Pf = Phi(-beta), where beta is the signed distance to the nearest design point."""
    return _first_order(problem, find_design_points(problem))


def sorm(problem: Problem) -> Reliability:
    """Breitung's Pf = Phi(-beta) / sqrt(product of (1 + beta x curvature)).

    After readings it also takes the posterior's curvature, at the design point and the mode, as Laplace's method does.
    """
    found = find_design_points(problem, "sorm")
    first_order = replace(_first_order(problem, found), method="sorm")
    distance = found.distances[0]
    point = problem.unwhiten(found.points[0])
    factor = np.eye(problem.size) if problem.posterior is None else problem.frame.factor

    normal = problem.gradient(point, MARGIN) @ factor
    tangents = null_space(normal[None])
    hessian, is_exact = problem.hessian(point, MARGIN)
    surface_curvature = tangents.T @ factor.T @ hessian @ factor @ tangents / np.linalg.norm(normal)

    # Of minus the log density, which before readings is |v|^2 / 2
    cost_slope = distance
    cost_curvature = np.eye(problem.size - 1)
    curvatures_at_mode = np.ones(1)
    if problem.posterior is not None:
        cost_slope = float(np.linalg.norm(problem.gradient(point, DENSITY) @ factor))
        at_point, _ = problem.hessian(point, DENSITY)
        at_mode, _ = problem.hessian(problem.unwhiten(problem.mode), DENSITY)
        cost_curvature = -tangents.T @ factor.T @ at_point @ factor @ tangents
        curvatures_at_mode = np.linalg.eigvalsh(-factor.T @ at_mode @ factor)

    along_surface = cost_curvature + found.side * cost_slope * surface_curvature
    chance = _breitung(distance, cost_slope, along_surface, curvatures_at_mode)
    if not chance < 1:
        cause = f"SORM does not apply to the limit {problem.name!r}, which curves too sharply. Use a simulation"
        raise ConvergenceError(cause, replace(first_order, converged=False))
    details = {
        "form_beta": first_order.beta,
        "curvatures": np.linalg.eigvalsh(surface_curvature).tolist(),
        "exact_hessian": is_exact,
    }
    return replace(first_order, beta=found.side * beta_of(chance), details=first_order.details | details)


def _breitung(distance: float, cost_slope: float, along_surface: np.ndarray, curvatures_at_mode: np.ndarray) -> float:
    """The probability beyond the limit state, from the cost's Hessian `along_surface`. Infinite if it has none."""
    if not np.isfinite(along_surface).all():
        return math.inf
    factors = np.linalg.eigvalsh(along_surface)
    if not ((factors > _MIN_FACTOR).all() and (curvatures_at_mode > 0).all()):
        return math.inf
    if distance <= _AT_THE_MODE:  # distance / cost_slope tends to a limit that cancels the correction
        return tail(distance)
    log_correction = (np.log(curvatures_at_mode).sum() - np.log(factors).sum()) / 2
    return tail(distance) * (math.exp(log_correction) * distance / cost_slope)


def _first_order(problem: Problem, found: DesignPoints) -> Reliability:
    nearest, *others = found.distances
    notices = []
    if sum(map(tail, others)) > _RIVAL_SHARE * tail(nearest):
        betas = ", ".join(f"{found.side * each:.2f}" for each in found.distances[:_MAX_LISTED])
        text = (
            f"The limit {problem.name!r} has several design points, with beta {betas}. FORM and SORM count only the "
            "first; use a simulation."
        )
        notices.append(Notice(Code.METHOD_UNSUITED, text))
    details = describe_point(problem, found.points[0])
    beta = found.side * nearest
    return Reliability(problem.name, "form", beta, found.evaluations, notices=tuple(notices), details=details)
