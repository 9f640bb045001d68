"""The shape of the adaptive Metropolis-Hastings proposal, learnt from a chain's points."""

from typing import NamedTuple

import numpy as np

from geobayes.inference.loops import DEGREES

PARTS = 6
BROAD_SHARE = 0.25  # the weight that stays on the one broad part, which covers whatever the others miss
_MOST_POINTS = 4000


class Mixture(NamedTuple):
    """Student t distributions: their weights, centres, Cholesky factors and the factors' inverses."""

    weights: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    inverses: np.ndarray

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None], np.eye(size)[None])

    @classmethod
    def fitted(cls, points: np.ndarray, rng: np.random.Generator) -> "Mixture":
        """For `points` of zero mean and unit covariance: the standard part, and others by expectation-maximisation."""
        points = points[:: -(-len(points) // _MOST_POINTS)]
        count, size = points.shape
        seeds = points[rng.choice(count, PARTS)]
        shares = np.eye(PARTS)[((points[:, None] - seeds) ** 2).sum(axis=2).argmin(axis=1)].T
        for _ in range(12):
            totals = shares.sum(axis=1) + 1e-9
            centres = shares @ points / totals[:, None]
            gaps = points - centres[:, None]
            # A few imagined points of the whole cloud keep a small part from collapsing.
            scatter = (gaps * shares[..., None]).transpose(0, 2, 1) @ gaps + size * np.eye(size)
            factors = np.linalg.cholesky(scatter / (totals + size)[:, None, None])
            inverses = np.linalg.inv(factors)
            squares = ((gaps @ inverses.transpose(0, 2, 1)) ** 2).sum(axis=2)
            heights = np.log(totals) + np.log(np.diagonal(inverses, axis1=1, axis2=2)).sum(axis=1)
            log_shares = heights[:, None] - 0.5 * (4 * DEGREES + size) * np.log1p(squares / (4 * DEGREES))
            shares = np.exp(log_shares - log_shares.max(axis=0))
            shares /= shares.sum(axis=0)
        # Light parts get more than their share, since they are the tails and modes that a chain would stick in.
        weights = (1 - BROAD_SHARE) * np.sqrt(totals) / np.sqrt(totals).sum()
        broad = cls.standard(size)._replace(weights=np.array([BROAD_SHARE]))
        return cls(*map(np.concatenate, zip(broad, (weights, centres, factors, inverses), strict=True)))
