"""Looking for regions of failure that no search led to.

A search follows the margin's slope, and so misses a region that the margin gives no sign of until it is near. Scouts
are drawn from normals that are wide enough to reach past beta in every direction. With an sd of s, a half-space at the
distance beta catches the share Phi(-beta / s) of them, in any number of dimensions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from geobayes.reliability import batches, search
from geobayes.reliability.design_points import search_from
from geobayes.reliability.problem import Problem
from geobayes.reliability.proposals import Proposal, log_normal

MIN_SCOUTS = 600
MAX_SCOUTS = 15_000
SCOUT_SHARE = 0.05  # of the simulation's own evaluations
REACHES = (2.0, 1.2)  # beta over the sd of each wide normal
UNCOVERED = 300.0  # a point whose weight would be this many times Pf is as good as never drawn
SLACK = 0.5  # a scout this near a design point's tangent plane belongs to that point
ROUNDS = 4  # of searches from scouts,
STARTS = 16  # each from this many
FURTHEST = 2.5  # beyond the nearest design point; a region further out holds under a thousandth of Pf


@dataclass(frozen=True)
class Scouts:
    """Those that failed: their points, the target's log density there, and the probability that each stands for."""

    points: np.ndarray
    log_density: np.ndarray
    chance: np.ndarray
    evaluations: int

    def uncovered(self, proposal: Proposal, pf: float) -> "Scouts":
        """Those in places from which the proposal would as good as never draw."""
        log_weights = self.log_density - proposal.log_density(self.points)
        is_uncovered = log_weights > np.log(UNCOVERED * pf + 1e-300)
        return Scouts(self.points[is_uncovered], self.log_density[is_uncovered], self.chance[is_uncovered], 0)

    def resampled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points by the root of their probability, so that a few heavy ones do not take every place."""
        shares = np.sqrt(self.chance)
        return rng.choice(self.points, count, p=shares / shares.sum())


@dataclass(frozen=True)
class Centres:
    """Design points and corners of the region of failure. `is_complete` unless some scout's led to none."""

    points: np.ndarray
    is_complete: bool
    evaluations: int


def scout(problem: Problem, side: float, beta: float, budget: int, seed: int) -> Scouts:
    """`budget` is how many evaluations the simulation may take. With `side` -1, safe points stand for failures."""
    widths = [1.0, *(max(abs(beta) / reach, 1.0) for reach in REACHES)]
    each = int(np.clip(SCOUT_SHARE * budget, MIN_SCOUTS, MAX_SCOUTS)) // len(widths)
    rng = batches.generator(seed, *batches.SCOUTING)
    points = np.concatenate([width * rng.standard_normal((each, problem.size)) for width in widths])
    with np.errstate(all="ignore"):
        margins, densities = problem.evaluate(points, strict=False)
    drawn_from = logsumexp([log_normal(points, width) for width in widths], axis=0) - np.log(len(widths))
    if densities is None:
        densities = log_normal(points)
    else:  # a posterior's density lacks its constant
        densities = densities - logsumexp(densities - drawn_from) + np.log(len(points))
    failed = ((margins <= 0) if side > 0 else (margins > 0)) & np.isfinite(densities)
    chance = np.exp(densities[failed] - drawn_from[failed]) / len(points)
    return Scouts(points[failed], densities[failed], chance, len(points))


def more_centres(problem: Problem, known: np.ndarray, scouts: Scouts) -> Centres:
    """The `known` design points, and any that a search finds from the scouts that those do not explain."""
    waiting = scouts.points[np.argsort((scouts.points**2).sum(axis=1))]
    reach = np.linalg.norm(known, axis=1).min() + FURTHEST
    flat = np.zeros((0, problem.size))
    evaluations = 0
    for _ in range(ROUNDS):
        waiting = _unexplained(waiting, known)
        starts, waiting = waiting[:STARTS], waiting[STARTS:]
        if not len(starts):
            break
        searches = search_from(problem, starts, known)
        evaluations += searches.evaluations
        flat = np.r_[flat, starts[searches.statuses == search.FLAT]]
        count = len(known)
        # A search stalls at a corner of the region, which serves as well as a design point to draw around.
        for end in searches.ends[np.isin(searches.statuses, (search.FOUND, search.STALLED))]:
            if np.linalg.norm(end) < reach and np.linalg.norm(known - end, axis=1).min() > 2 * search.APART:
                known = np.r_[known, end[None]]
        if len(known) == count:
            break
    return Centres(known, not len(_unexplained(flat, known)), evaluations)


def _unexplained(points: np.ndarray, design_points: np.ndarray) -> np.ndarray:
    """The points that are short of every design point's tangent plane."""
    distances = np.linalg.norm(design_points, axis=1)
    along = points @ design_points.T / np.maximum(distances, 1e-12)
    return points[(along < distances - SLACK).all(axis=1)]
