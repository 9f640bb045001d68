"""The first- and second-order reliability methods (Hasofer & Lind 1974; Low 2008; Breitung 1984).

After readings, beta is the signed root of twice the fall in log posterior from the mode to the design point. Before
them that is the usual distance in standard normal space.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from geobayes._utils.errors import ConvergenceError
from geobayes.reliability import search
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of, tail

_RADII = (0.5, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 37)
_RIVAL = 0.1  # further design points get a warning if they hold this share of the first one's probability
_WHY = {
    search.FLAT: "the limit state has no slope",
    search.STALLED: "the search stalled, as it does at a corner or a jump, or where failure is impossible",
    search.TOO_FAR: f"the limit is not reached within {search.FARTHEST:g} standard deviations",
}


@dataclass(frozen=True)
class DesignPoints:
    """In the problem's frame, likeliest first. `side` is 1 if the likeliest point of all is safe, and else -1."""

    points: np.ndarray
    distances: list[float]
    side: float
    evaluations: int


@cache
def _directions(size: int) -> np.ndarray:
    """Fixed unit vectors: scattered ones in opposite pairs, then along the first axes."""
    scattered = np.random.default_rng(size).standard_normal((16, size))
    halves = np.r_[scattered / np.linalg.norm(scattered, axis=1, keepdims=True), np.eye(min(size, 24), size)]
    return np.stack([halves, -halves], axis=1).reshape(-1, size)


def design_points(problem: Problem, method: str = "form") -> DesignPoints:
    """Search from the likeliest point, and then from all round it for rivals."""
    mode, directions, size = problem.mode, _directions(problem.size), problem.size
    margin, weighed = problem.slopes(1.0, 0.0), problem.posterior is not None
    least = -problem.slopes(0.0, 1.0).both(problem.unwhiten(mode))[0] if weighed else 0.0
    centre = margin.both(problem.unwhiten(mode))[0]
    side = 1.0 if (centre if math.isfinite(centre) else problem.evaluate(mode[None])[0][0]) > 0 else -1.0
    found: list[tuple[float, np.ndarray]] = []

    def run(starts: np.ndarray) -> tuple[np.ndarray, int, int]:
        ends, outcomes = _search(problem, starts, np.array([point for _, point in found]).reshape(-1, size))
        for end, (status, cost, along, _) in zip(ends, outcomes.tolist(), strict=True):
            # The far edge of a band of failure meets the conditions too, with its slope the wrong way.
            if status == search.FOUND and side * along < 1e-3 and cost > least - 1e-3:
                found.append((math.sqrt(2 * max(cost - least, 0.0)), end))
        return ends[0], int(outcomes[0, 0]), int(outcomes[:, 3].sum())

    # Just off the centre, since a symmetric limit state would otherwise lead straight to a saddle.
    last, status, count = run(mode + 1e-3 * directions[:1])
    if not found:
        starts, probes = _probe(problem, side)
        count += probes + (run(starts)[2] if len(starts) else 0)
    if not found:
        reached = side * float(np.linalg.norm(last - mode))
        partial = Reliability(problem.name, method, reached, count, converged=False, details=_at(problem, last))
        raise ConvergenceError(
            f"FORM found no design point for the limit {problem.name!r}: {_WHY.get(status, _WHY[search.STALLED])}. "
            "Use a simulation",
            partial,
        )
    reach = found[0][1] - mode
    if (radius := math.sqrt(reach @ reach)) > search.APART:
        around = directions[:8] - np.outer(directions[:8] @ reach, reach / radius**2)
        around /= np.sqrt((around * around).sum(axis=1, keepdims=True)) + 1e-12
        count += run(mode + np.concatenate([-reach[None], radius * around]))[2]
    found.sort(key=lambda pair: pair[0])
    return DesignPoints(np.array([point for _, point in found]), [distance for distance, _ in found], side, count)


def search_from(problem: Problem, starts: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Where the search from each start ended, and how; and the evaluations of them all."""
    ends, outcomes = _search(problem, np.ascontiguousarray(starts), np.ascontiguousarray(known))
    return ends, outcomes[:, 0].astype(int), int(outcomes[:, 3].sum())


def _search(problem: Problem, starts: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    margin = problem.slopes(1.0, 0.0)
    density = margin if problem.posterior is None else problem.slopes(0.0, 1.0)
    graph = (margin.address, margin.table, density.address, density.table, *problem.frame)
    ends, outcomes = search.search(graph, starts, known)
    margin.check()
    density.check()
    return ends, outcomes


def _probe(problem: Problem, side: float) -> tuple[np.ndarray, int]:
    """Starts for a limit state that is flat at the centre: where rays first cross it, or else come nearest."""
    directions, mode = _directions(problem.size), problem.mode

    def margins(offsets: np.ndarray) -> np.ndarray:
        return np.nan_to_num(side * problem.evaluate(mode + offsets, strict=False)[0], nan=np.inf)

    seen = []
    for inner, radius in zip((0, *_RADII), _RADII, strict=False):
        seen.append(margins(radius * directions))
        if len(crossing := directions[seen[-1] <= 0][:12]):
            low, high = np.full(len(crossing), float(inner)), np.full(len(crossing), float(radius))
            for _ in range(12):
                beyond = margins((middle := (low + high) / 2)[:, None] * crossing) <= 0
                low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
            return (mode + high[:, None] * crossing)[np.argsort(high)], len(seen) * len(directions) + 12 * len(high)
    nearest = [radius * directions[row.argmin()] for radius, row in zip(_RADII, seen, strict=True) if np.ptp(row) > 0]
    return mode + np.array(nearest[:6]).reshape(-1, problem.size), len(seen) * len(directions)


def _at(problem: Problem, white: np.ndarray) -> dict[str, Any]:
    """What a point says of each input. A field, or any other vector, counts as one input."""
    point, size = problem.unwhiten(white), problem.size
    vector = np.nan_to_num(problem.slopes(1.0, 0.0).both(point)[1], posinf=0.0, neginf=0.0)
    alpha, score = -vector[:size], point.copy()
    gamma = alpha.copy()
    spread = np.eye(0) if problem.posterior is None else problem.frame[1].copy()
    if problem.joint and problem.joint.correlated:
        factor, count = problem.joint.cholesky, len(problem.joint.cholesky)
        score[:count], gamma[:count] = factor @ point[:count], np.linalg.solve(factor.T, alpha[:count])
        if spread.size:
            spread[:count] = factor @ spread[:count]
    if spread.size:  # readings correlate everything, which leaves gamma as the one measure
        alpha = gamma = gamma * np.linalg.norm(spread, axis=1)

    def by_input(numbers: np.ndarray, unit: bool) -> dict[str, float]:
        plain = (numbers / ((unit and math.sqrt(numbers @ numbers)) or 1.0)).tolist()
        parts = {name: plain[where] for name, where in problem.groups.items()}
        return {name: part[0] + 0.0 if len(part) == 1 else math.hypot(*part) for name, part in parts.items()}

    cosines = by_input(alpha, unit=True)
    return {
        "design_point": dict(zip(problem.groups, vector[size:].tolist(), strict=True)),
        "score": by_input(score, unit=False),
        "alpha": cosines,
        "importance": {name: cosine**2 for name, cosine in cosines.items()},
        "gamma": by_input(gamma, unit=True),
    }


def _first_order(problem: Problem, found: DesignPoints) -> Reliability:
    nearest, *others = found.distances
    warnings: tuple[str, ...] = ()
    if sum(map(tail, others)) > _RIVAL * tail(nearest):
        listed = ", ".join(f"{found.side * each:.2f}" for each in found.distances[:5])
        warnings = (
            f"The limit {problem.name!r} has several design points, with beta {listed}. FORM and SORM count only the "
            "first; use a simulation.",
        )
    details = _at(problem, found.points[0])
    return Reliability(
        problem.name, "form", found.side * nearest, found.evaluations, warnings=warnings, details=details
    )


def form(problem: Problem) -> Reliability:
    return _first_order(problem, design_points(problem))


def sorm(problem: Problem) -> Reliability:
    """Breitung's formula. After readings it also takes the posterior's curvature, as Laplace's method does."""
    from scipy.linalg import null_space

    found = design_points(problem, "sorm")
    first, distance, size = replace(_first_order(problem, found), method="sorm"), found.distances[0], problem.size
    point, weighed = problem.unwhiten(found.points[0]), problem.posterior is not None
    factor = problem.frame[1] if weighed else np.eye(size)
    slope = problem.slopes(1.0, 0.0).both(point)[1][:size] @ factor
    hessian, exact = problem.hessian(point, 1.0, 0.0)
    tangent = null_space(slope[None])
    bend = tangent.T @ factor.T @ hessian @ factor @ tangent / np.linalg.norm(slope)

    pull, stiffness, at_mode = distance, np.eye(size - 1), np.ones(1)
    if weighed:
        pull = float(np.linalg.norm(problem.slopes(0.0, 1.0).both(point)[1][:size] @ factor))
        stiffness = -tangent.T @ factor.T @ problem.hessian(point, 0.0, 1.0)[0] @ factor @ tangent
        at_mode = np.linalg.eigvalsh(-factor.T @ problem.hessian(problem.unwhiten(problem.mode), 0.0, 1.0)[0] @ factor)
    finite = np.isfinite(bend).all() and np.isfinite(stiffness).all()
    widths = np.linalg.eigvalsh(stiffness + found.side * pull * bend) if finite else np.zeros(1)
    chance = math.inf
    if (widths > 1e-3).all() and (at_mode > 0).all():
        correction = (np.log(at_mode).sum() - np.log(widths).sum()) / 2
        # As the design point nears the mode, distance / pull tends to a limit that cancels the correction.
        chance = tail(distance) * (math.exp(correction) * distance / pull if distance > 1e-3 else 1.0)
    if not chance < 1:
        cause = f"SORM does not apply to the limit {problem.name!r}, which curves too sharply. Use a simulation"
        raise ConvergenceError(cause, replace(first, converged=False))
    details = {"form_beta": first.beta, "curvatures": np.linalg.eigvalsh(bend).tolist(), "exact_hessian": exact}
    return replace(first, beta=found.side * beta_of(chance), details=first.details | details)
