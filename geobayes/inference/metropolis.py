"""Metropolis-Hastings: Luo's random walk, and an adaptive proposal that is frozen after tuning."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from geobayes.errors import InputError
from geobayes.inference import loops
from geobayes.inference.kernels import Call, cores
from geobayes.inference.settings import Metropolis

_WINDOWS = np.array([1, 1, 1, 1, 2, 2, 4, 6, 10, 4]) / 32  # shares of the tuning steps; the last learns no shape
_KEPT_IN_TUNING = 5000  # points per window, to bound its memory


def prepare(density: Call, start: np.ndarray) -> None:
    """Compile the loop by taking one step, so that timing the sampler leaves that out."""
    _Chain(density, np.random.default_rng(0), start, np.eye(len(start)), 1.0).advance(1, 1)


def sample(
    density: Call, starts: np.ndarray, prior: np.ndarray | None, settings: Metropolis, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points (chain, draw, size) and statistics (chain, draw), for `sized` settings and the `prior`'s covariance."""
    size, tune = starts.shape[1], settings.tune or 0
    if settings.proposal == "adaptive":
        # A vague prior says nothing about the posterior's shape, so its variances count only up to 1.
        factor = np.eye(size) if prior is None else np.diag(np.sqrt(np.fmin(np.diag(prior), 1.0)))
        step = 2.38 / math.sqrt(size)
    elif prior is None or not np.isfinite(prior).all():
        raise InputError("the random walk is scaled by the prior's covariance, and this prior has none")
    else:
        factor, step = np.linalg.cholesky(prior), math.sqrt(settings.scale or 0)

    def run(chain: _Chain) -> tuple[np.ndarray, np.ndarray]:
        if settings.proposal == "adaptive":
            chain.adapt(tune)
        elif tune:
            chain.advance(1, tune)
        return chain.advance(settings.draws, settings.thin or 1)

    # Each chain tunes alone and has its own generator: R-hat compares independent runs, on any number of cores.
    generators = rng.spawn(len(starts))
    chains = [_Chain(density, own, start, factor, step) for own, start in zip(generators, starts, strict=True)]
    with ThreadPoolExecutor(cores()) as pool:  # the compiled loop releases the interpreter's lock
        points, stats = (np.stack(part) for part in zip(*pool.map(run, chains), strict=True))
    return points, {"lp": stats[..., 0], "acceptance_rate": stats[..., 1], "diverging": np.zeros(stats.shape[:2], bool)}


@dataclass
class _Chain:
    density: Call
    rng: np.random.Generator
    point: np.ndarray
    factor: np.ndarray
    step: float
    centre: np.ndarray | None = None
    jump_share: float = 0.0
    jump_acceptance: float = 0.0

    def advance(self, draws: int, thin: int, target: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        centre = self.point if self.centre is None else self.centre
        white = np.linalg.solve(self.factor, self.point - centre)
        points, stats = np.empty((draws, len(white))), np.zeros((draws, 2))
        state = (self.rng, white, centre, self.factor, self.step, self.jump_share)
        self.step, self.jump_acceptance = loops.metropolis(
            self.density.compiled.address, self.density.table, *state, target, thin, points, stats
        )
        self.point = points[-1]
        return points, stats

    def adapt(self, steps: int) -> None:
        """Learn the posterior's centre and covariance in growing windows, and how often to jump by them."""
        size = len(self.point)
        for window, length in enumerate((_WINDOWS * steps).astype(int)):
            if not length:
                continue
            thin = math.ceil(length / _KEPT_IN_TUNING)
            points, stats = self.advance(length // thin, thin, target=0.234 + 0.2 / size)
            if self.jump_share:
                # Jumps that are mostly refused waste steps. Some walking always stays, to work through the tails.
                self.jump_share = float(np.clip(3 * self.jump_acceptance, 0.05, 0.9))
            if window < len(_WINDOWS) - 1 and self._learn(points, moves=stats[:, 1].sum() * thin) and window >= 5:
                self.jump_share = max(self.jump_share, 0.5)

    def _learn(self, points: np.ndarray, moves: float) -> bool:
        size = len(self.point)
        if moves < 3 or len(points) < 3:
            return False
        # A window with few moves is blended with the shape that its tuned step implies, which keeps full rank.
        implied = self.factor @ self.factor.T * (self.step**2 * size / 2.38**2)
        weight = moves / (moves + 3 * size)
        covariance = weight * np.atleast_2d(np.cov(points, rowvar=False)) + (1 - weight) * implied
        try:
            self.factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return False
        self.centre, self.step = points.mean(axis=0), 2.38 / math.sqrt(size)
        return True
