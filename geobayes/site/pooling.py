"""Partial pooling of the plates' normal scores z, whose prior for any one plate stays standard normal.

    z[plate, k] = sqrt(1 - spread[k]^2) site[k] + spread[k] (sqrt(share) field[k](x, y) + sqrt(1 - share) own[plate, k])

Each plate's fit alone is summed up as normal readings of z, which lets everything but `spread`, `share` and the field's
scale be integrated out. A plate then borrows what the others say of its z, and never its own readings twice.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.cases.base import Row
from geobayes.fields.correlation import Kernel
from geobayes.inference.settings import NUTS

LEAST_PRECISION = 0.4  # over the prior's; the draws cannot tell less from none
CLUSTERS, CLUSTER_SIZE = 9, 4  # the plates from which the three are inferred
NEIGHBOURS = 12  # nearest plates that lend, and as many again of the better-known half
SETTINGS = 16  # draws of the three, over which a loan is averaged
AT_ODDS = 1e-3  # a chance below which a plate is not like the others
_SAMPLER = NUTS(draws=300, tune=250, target_accept=0.9)
_KERNEL = Kernel("matern", 1.5)
_NOWHERE = 1e9  # m; the distance to a plate that has no position


@dataclass(frozen=True, eq=False)
class Evidence:
    """`values` = `directions` @ z + noise of these `variances`, at a `position` that may be NaN."""

    directions: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    position: np.ndarray

    @classmethod
    def of(cls, mean: Any, covariance: Any, position: Any) -> "Evidence":
        """What turns a standard normal into this normal."""
        spreads, axes = np.linalg.eigh(covariance)
        kept = 1 / spreads - 1 > LEAST_PRECISION
        spreads, axes = spreads[kept], axes[:, kept].T
        return cls(axes, axes @ mean / (1 - spreads), spreads / (1 - spreads), np.array(position, dtype=float))

    @property
    def worth(self) -> float:
        return float(np.log1p(1 / self.variances).sum())

    def chance(self, mean: np.ndarray, covariance: np.ndarray) -> float:
        """Of values at least this far from those of a z with this distribution."""
        from scipy.special import chdtrc

        gap, spread = self.values - self.directions @ mean, self.directions @ covariance @ self.directions.T
        distance = gap @ np.linalg.solve(spread + np.diag(self.variances), gap)
        return float(chdtrc(len(gap), distance)) if len(gap) else 1.0


class _Stack:
    """The evidence of several plates, row on row."""

    def __init__(self, plates: list[Evidence]) -> None:
        owners = np.repeat(np.arange(len(plates)), [len(each.values) for each in plates])
        self.directions = np.concatenate([each.directions for each in plates])
        self.values, self.variances = (
            np.concatenate([getattr(each, key) for each in plates]) for key in ("values", "variances")
        )
        self.positions = np.array([each.position for each in plates])
        self.owners = np.eye(len(plates))[owners]


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.linalg.norm(first[:, None] - second, axis=2), nan=_NOWHERE)


def _alike(distances: Any, own: Any, share: Any, scale: Any) -> Any:
    """The correlation between places' departures from the site's mean."""
    return own + (1 - own) * share * _KERNEL(distances / scale)


def _covariance(first: Any, second: Any, alike: Any, spread: Any) -> Any:
    """Between two sets of directions, whose places' departures are correlated by `alike`."""
    return (first * (1 - spread**2)) @ second.T + ((first * spread**2) @ second.T) * alike


def _nearest(plates: list[Evidence], position: np.ndarray, among: Any) -> list[int]:
    """Nearest first; and among equals, as without positions, the best known first."""
    distances = _apart(position[None], np.array([each.position for each in plates]))[0]
    return sorted(among, key=lambda index: (distances[index], -plates[index].worth))


def _better_half(plates: list[Evidence]) -> list[int]:
    return sorted(range(len(plates)), key=lambda index: -plates[index].worth)[: -(-len(plates) // 2)]


def _sample_of(plates: list[Evidence]) -> list[Evidence]:
    """Small clusters spread over the site, so that near pairs and far ones both count."""
    if len(plates) <= CLUSTERS * CLUSTER_SIZE:
        return plates
    pool = _better_half(plates) if len(plates) >= 2 * CLUSTERS * CLUSTER_SIZE else list(range(len(plates)))
    positions, chosen = np.array([each.position for each in plates]), list[int]()
    for _ in range(CLUSTERS):
        left = [index for index in pool if index not in chosen]
        seed = left[int(_apart(positions[left], positions[chosen]).min(axis=1, initial=np.inf).argmax())]
        chosen += _nearest(plates, positions[seed], left)[:CLUSTER_SIZE]
    return [plates[index] for index in chosen]


def infer(plates: list[Evidence], names: list[str], seed: int) -> Row:
    """The hierarchical model's `parameters`, its `failures`, and a few `settings` of spread, share and scale."""
    import pymc as pm

    from geobayes._backend.gaussian import NormalDensity
    from geobayes._backend.kernels import one_thread_of_algebra
    from geobayes._backend.program import Program
    from geobayes.inference import sampling

    stack, every = _Stack(_sample_of(plates)), np.array([each.position for each in plates])
    gaps = _apart(every, every)
    gaps = np.where((gaps > 0) & (gaps < _NOWHERE), gaps, np.nan)
    spatial = bool(np.isfinite(gaps).any())
    # The scale's prior is centred between the plates' spacing and the site's size.
    usual = (
        np.sqrt(np.median(np.nanmin(gaps[np.isfinite(gaps).any(axis=1)], axis=1)) * np.nanmax(gaps)) if spatial else 1
    )
    with pm.Model(coords={"input": names}) as model:
        scores = pm.Normal("scores", shape=len(names) + 3)
        # Inputs that no plate reveals take after those that some do.
        logits = scores[0] + scores[3:]
        spread = pm.Deterministic("spread", pm.math.sigmoid(logits - 0.5), dims="input")
        share = pm.Deterministic("spatial_share", pm.math.sigmoid(1.5 * scores[1]))
        scale = pm.Deterministic("scale_of_fluctuation", pm.Data("usual", float(usual)) * pm.math.exp(scores[2]))
        distances, own = _apart(stack.positions, stack.positions), np.eye(len(stack.positions))
        alike = _alike(pm.Data("distances", distances), pm.Data("own", own), share, scale)
        directions, owners = pm.Data("directions", stack.directions), pm.Data("owners", stack.owners)
        covariance = _covariance(directions, directions, owners @ alike @ owners.T, spread)
        covariance += pm.Data("noise", np.diag(stack.variances))
        pm.Potential("plates", NormalDensity()(pm.Data("values", stack.values), covariance)[0])
    reported = ["spread", *["spatial_share", "scale_of_fluctuation"] * spatial]
    with one_thread_of_algebra():
        run = sampling.fit(Program(model, batch=50), reported, _SAMPLER, 0, np.random.default_rng([seed, 3]))
    draws = np.dstack([run.values[name] for name in ("spread", "spatial_share", "scale_of_fluctuation")])
    draws = draws.reshape(-1, len(names) + 2)
    settings = draws[np.linspace(0, len(draws) - 1, SETTINGS).astype(int)]
    return {"parameters": run.parameters, "failures": run.diagnostics["failures"], "settings": settings.tolist()}


class Pool:
    """What `plates` say of z anywhere, given `settings` from `infer`."""

    def __init__(self, plates: list[Evidence], settings: Any) -> None:
        self.plates, self.settings, self._better = plates, np.array(settings), _better_half(plates)

    def at(self, positions: Any, without: Any = ()) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of z at these places, one after another, from all plates but those `without`."""
        positions, size, lenders = np.array(positions, dtype=float), self.settings.shape[1] - 2, set()
        for position in positions:
            for among in (range(len(self.plates)), self._better):
                lenders |= {
                    *_nearest(self.plates, position, [each for each in among if each not in without])[:NEIGHBOURS]
                }
        # The places come first, as plates whose every score is to be found.
        wanted = [Evidence(np.eye(size), np.zeros(size), np.zeros(size), position) for position in positions]
        stack, count = _Stack(wanted + [self.plates[index] for index in sorted(lenders)]), size * len(positions)
        distances, means, covariances = _apart(stack.positions, stack.positions), [], []
        for *spread, share, scale in self.settings:
            alike = stack.owners @ _alike(distances, np.eye(len(distances)), share, scale) @ stack.owners.T
            joint = _covariance(stack.directions, stack.directions, alike, np.array(spread)) + np.diag(stack.variances)
            gain = np.linalg.solve(joint[count:, count:], joint[count:, :count]).T
            means.append(gain @ stack.values[count:])
            covariances.append(joint[:count, :count] - gain @ joint[count:, :count])
        return np.mean(means, axis=0), np.mean(covariances, axis=0) + np.cov(means, rowvar=False, bias=True)

    def correlation(self, first: Any, second: Any) -> float:
        """Of two places' departures."""
        distance = _apart(np.array([first], dtype=float), np.array([second], dtype=float))[0, 0]
        return float(np.mean(_alike(distance, 0, self.settings[:, -2], self.settings[:, -1])))


def loan(mean: np.ndarray, covariance: np.ndarray) -> Row:
    """The likelihood that turns the standard normal prior into this normal, as a plate's graph takes it."""
    spreads, axes = np.linalg.eigh(covariance)
    precision = (axes / np.minimum(spreads, 1.0)) @ axes.T
    return {
        "pull": (precision @ mean).round(6).tolist(),
        "precision": (precision - np.eye(len(mean))).round(6).tolist(),
    }
