"""The true strength field for each draw of its parameters (Ditlevsen & Gluver 1991, Eqs. 26-27), and over all draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import rankdata

from geobayes.cases.strength import model as graph
from geobayes.cases.strength.readings import Site
from geobayes.fields.kriging import Kriged
from geobayes.priors.families import Prior
from geobayes.reliability.surface import Surface, powers


@dataclass(frozen=True, eq=False)
class Ground:
    """For one set of `numbers`. Points are rows of x, y and depth. Everything is of ln su (kPa), or of ln qc (MPa)."""

    site: Site
    numbers: dict[str, float]

    @property
    def trend(self) -> np.ndarray:
        return self.numbers["log_qc_mean"] + self.numbers["log_qc_slope"] * self.site.lever

    @cached_property
    def field(self) -> Kriged:
        return graph.kriged(self.site, self.numbers, self.site.values - self.trend[:, None])

    def at(self, points: np.ndarray, quantity: str = "su") -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at each point."""
        levels, (share, shift) = self.site.levels(points[:, 2]), self._link(quantity)
        mean, variance = self.field.at(points[:, :2], levels)
        return self.trend[levels] + share * mean + shift, share * (
            1 - share
        ) * self.field.variance + share**2 * variance

    def covariance(self, points: np.ndarray) -> np.ndarray:
        """Of ln su. The local parts count as one, since nothing shows that they would average out."""
        where, share = (points[:, :2], self.site.levels(points[:, 2])), self.numbers["true_share"]
        return share * self.field.prior(*where, 1.0) - share**2 * self.field.explained(*where)

    def total(self, points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """Of a weighted sum of su: each point's part of its mean, and its variance (Eqs. 2-3)."""
        covariance = self.covariance(points)
        means = weights * np.exp(self.at(points)[0] + np.diag(covariance) / 2)
        return means, float(means @ np.expm1(covariance) @ means)

    def simulate(self, points: np.ndarray, quantity: str, rng: np.random.Generator) -> np.ndarray:
        levels, (share, shift) = self.site.levels(points[:, 2]), self._link(quantity)
        given, free = self.field.simulate(points[:, :2], levels, rng)
        return self.trend[levels] + share * given + np.sqrt(share * (1 - share)) * free + shift

    def _link(self, quantity: str) -> tuple[float, float]:
        if quantity == "qc":
            return 1.0, 0.0
        return self.numbers["true_share"], graph.KPA - np.log(self.numbers["cone_factor"])


@dataclass(frozen=True, eq=False)
class Total:
    """A weighted sum of su, as `surface`s of the parameters' normal scores: of its mean's logarithm, and its COV's.

    The first is for a cone factor of 1. `shares` is each point's part of the mean, and `error` the first's own sd.
    """

    names: list[str]
    surface: Surface
    shares: np.ndarray
    error: float


class Grounds:
    """The posterior: every draw of the parameters."""

    def __init__(self, site: Site, posterior: xr.Dataset) -> None:
        self.site = site
        items = graph.soil_inputs(site, False) + graph.soil_inputs(site, True)
        self.fixed = {item.name: item.value for item in items if not isinstance(item.value, Prior)}
        self.draws = {item.name: posterior[item.name].values.ravel() for item in items if item.name not in self.fixed}
        self.count = posterior.sizes["chain"] * posterior.sizes["draw"] if self.draws else 64  # all alike

    @cached_property
    def central(self) -> Ground:
        return Ground(self.site, self.fixed | {name: float(np.median(each)) for name, each in self.draws.items()})

    def one(self, index: int) -> Ground:
        return Ground(self.site, self.fixed | {name: float(each[index]) for name, each in self.draws.items()})

    def spread(self, count: int) -> Iterator[Ground]:
        """A few draws that stand for all, taken evenly through the cone factor, which matters most."""
        order = np.argsort(self.draws.get("cone_factor", np.arange(self.count)))
        return map(self.one, order[((np.arange(count) + 0.5) / count * self.count).astype(int)])

    def at(self, points: np.ndarray, quantity: str, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the logarithm, with the parameters' uncertainty included."""
        sums = np.zeros((3, len(points)))
        for ground in self.spread(count):
            mean, variance = ground.at(points, quantity)
            sums += np.array([mean, mean**2, variance]) / count
        return sums[0], np.sqrt(np.maximum(sums[1] - sums[0] ** 2 + sums[2], 0))

    def scores(self, names: list[str]) -> np.ndarray:
        """(draw, name): each draw's rank as a standard normal."""
        ranks = np.reshape([rankdata(self.draws[name]) for name in names], (len(names), self.count))
        return ndtri((ranks.T - 0.5) / self.count)

    def total(self, points: np.ndarray, weights: np.ndarray) -> Total:
        """Each draw needs its own kriging, so a quadratic through a hundred or so stands in for the rest."""
        names = [name for name in self.draws if name not in ("cone_factor", "vane_error")]
        scores, shares, rows = self.scores(names), np.zeros(len(points)), []
        scores = scores if names else np.random.default_rng(0).standard_normal((self.count, 1))
        picks = np.linspace(0, self.count - 1, min(2 * len(powers(scores.shape[1], 2)) + 10, self.count)).astype(int)
        for ground in map(self.one, picks):
            means, variance = ground.total(points, weights)
            shares += means / means.sum() / len(picks)
            rows.append([means.sum() * ground.numbers["cone_factor"], np.sqrt(max(variance, 0)) / means.sum() + 1e-9])
        surface = Surface.fit(scores[picks], np.log(rows), 2)
        return Total(names, surface, shares, float(np.sqrt(np.nanmean(surface.left_out[:, 0] ** 2))))

    def over_draws(self, total: Total) -> tuple[np.ndarray, np.ndarray]:
        """That sum's mean and COV for every draw."""
        scores = self.scores(total.names) if total.names else np.zeros((self.count, 1))
        mean, cov = np.exp(total.surface(scores)).T
        return mean / (self.draws | self.fixed)["cone_factor"], cov
