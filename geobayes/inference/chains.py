"""The state of a Metropolis-Hastings chain, and advancing several at once."""

import math
from dataclasses import dataclass
from itertools import batched
from typing import NamedTuple, Self

import numpy as np

from geobayes._backend.calls import Call
from geobayes._backend.program import Values
from geobayes._utils.workers import side_by_side
from geobayes.inference.metropolis_loop import advance_chains
from geobayes.inference.proposal import Mixture

# A random walk on a normal mixes best with steps of 2.38 / sqrt(size) sd, of which 0.234 are accepted in many
# dimensions and 0.44 in one (Gelman, Roberts & Gilks 1996).
BEST_STEP = 2.38
BEST_ACCEPTANCE = 0.234
MORE_IN_ONE_DIMENSION = 0.2

_MIN_MOVES = 3  # in a window, and for each unknown before its covariance counts for half


class Draws(NamedTuple):
    """By chain and draw. `acceptance` is over the steps since the draw before."""

    points: np.ndarray
    log_density: np.ndarray
    acceptance: np.ndarray

    def statistics(self) -> Values:
        never_diverging = np.zeros(self.log_density.shape, bool)
        return {"lp": self.log_density, "acceptance_rate": self.acceptance, "diverging": never_diverging}


@dataclass
class Chain:
    """It proposes in the frame of `centre` and the Cholesky `factor`: by a `step` of a walk, or by a jump."""

    rng: np.random.Generator
    point: np.ndarray
    factor: np.ndarray
    step: float
    mixture: Mixture
    centre: np.ndarray | None = None
    jump_share: float = 0.0
    jump_acceptance: float = 0.0

    def frame_centre(self) -> np.ndarray:
        return self.point if self.centre is None else self.centre

    def learn_shape(self, points: np.ndarray, moves: float) -> bool:
        """Whether `points`, among which the chain moved `moves` times, were enough to learn from."""
        size = len(self.point)
        if moves < _MIN_MOVES or len(points) < _MIN_MOVES:
            return False
        # A window with few moves is blended with the shape that its tuned step implies, which keeps full rank.
        implied = self.factor @ self.factor.T * (self.step**2 * size / BEST_STEP**2)
        weight = moves / (moves + _MIN_MOVES * size)
        covariance = weight * np.atleast_2d(np.cov(points, rowvar=False)) + (1 - weight) * implied
        try:
            self.factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return False
        self.centre = points.mean(axis=0)
        self.step = BEST_STEP / math.sqrt(size)
        return True

    def fit_mixture(self, points: np.ndarray) -> None:
        white = (points - self.frame_centre()) @ np.linalg.inv(self.factor).T
        self.mixture = Mixture.fitted(white, self.rng)

    def copy_proposal(self, other: Self) -> None:
        self.centre = other.centre
        self.factor = other.factor
        self.step = other.step
        self.mixture = other.mixture


def advance(density: Call, chains: list[Chain], draws: int, thin: int, target_acceptance: float = 0.0) -> Draws:
    """Chains go in teams, with two of the kernel's lanes for each. A team draws from its first chain's generator."""

    def advance_together(team: tuple[Chain, ...]) -> Draws:
        lead = team[0]
        centres = np.array([chain.frame_centre() for chain in team])
        factors = np.array([chain.factor for chain in team])
        whites = np.array([np.linalg.solve(chain.factor, chain.point - chain.frame_centre()) for chain in team])
        steps = np.array([chain.step for chain in team])
        kept = Draws(np.empty((len(team), draws, whites.shape[1])), *np.zeros((2, len(team), draws)))
        jump_acceptance = advance_chains(
            density.address,
            density.table,
            density.lanes,
            lead.rng,
            whites,
            (centres, factors),
            tuple(lead.mixture),
            steps,
            lead.jump_share,
            target_acceptance,
            thin,
            tuple(kept),
        )
        density.check()
        for chain, points, step in zip(team, kept.points, steps.tolist(), strict=True):
            chain.point = points[-1]
            chain.step = step
            chain.jump_acceptance = jump_acceptance
        return kept

    teams = list(batched(chains, max(density.lanes // 2, 1)))
    return Draws(*map(np.concatenate, zip(*side_by_side(advance_together, teams), strict=True)))
