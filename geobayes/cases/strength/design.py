"""What a designer takes from the strength field: averages over a volume, priors, where to probe next, and a check."""

import math

import numpy as np
import xarray as xr
from scipy.stats import qmc

from geobayes.cases.base import Row
from geobayes.cases.strength import model as graph
from geobayes.cases.strength.field import Grounds
from geobayes.cases.strength.readings import Site
from geobayes.cases.strength.spec import Volume
from geobayes.fields.kriging import apart
from geobayes.inference import mixture
from geobayes.mechanics.basal_heave import effective_stress
from geobayes.priors.families import LogNormal
from geobayes.priors.field import RandomField

POINTS, CANDIDATES, PROBED = 512, 11, 16


def box(site: Site, volume: Volume) -> np.ndarray:
    """From and to, in x, y and depth."""
    whole = [*zip(site.positions.min(axis=0), site.positions.max(axis=0), strict=True), (site.case.top, site.case.base)]
    return np.array([span or default for span, default in zip((volume.x, volume.y, volume.depth), whole, strict=True)])


def inside(site: Site, volume: Volume) -> np.ndarray:
    low, high = box(site, volume).T
    site.levels(np.array([low[2], high[2]]))
    return low + (high - low) * qmc.Sobol(3, rng=0).random(POINTS)


def average(grounds: Grounds, points: np.ndarray, weights: np.ndarray) -> Row:
    """A weighted average of su, taken as lognormal for each draw of the parameters. Its `q05` is characteristic."""
    mean, cov = grounds.over_draws(grounds.total(points, weights / len(points)))
    variance = np.log1p(cov**2)
    logs = mixture.describe(np.log(mean) - variance / 2, np.sqrt(variance))
    sd = math.sqrt(mean.var() + np.mean((mean * cov) ** 2))
    return {"mean": float(mean.mean()), "sd": sd} | {key: math.exp(logs[key]) for key in ("q05", "q50", "q95")}


def ratio_prior(grounds: Grounds, volume: Volume, unit_weight: float, water_table: float, as_field: bool) -> LogNormal:
    """Of su over the vertical effective stress: its average over the volume, or a field in depth.

    The field's scale is the one that gives the volume's average its variance, statistical uncertainty included.
    """
    from scipy.optimize import brentq

    points = inside(grounds.site, volume)
    stress = effective_stress(points[:, 2], unit_weight, max(water_table, 0.0))
    whole = average(grounds, points, np.full(POINTS, 1 / stress.mean()))
    if not as_field:
        return LogNormal(mean=whole["mean"], sd=whole["sd"])
    mean, sd = grounds.at(points, "su", 32)
    # Weighted by the stress, as the strength is. Near the surface the ratio itself has no bound.
    logs, shares = mean - np.log(stress), stress / stress.sum()
    variance = shares @ (sd**2 + (logs - shares @ logs) ** 2)
    kept, kernel = min(math.log1p((whole["sd"] / whole["mean"]) ** 2) / variance, 0.99), RandomField(vertical=1).kernel
    lengths = brentq(lambda each: kernel.reduction(np.array(each)) - kept, 1e-3, 1e9)
    scale = max(np.ptp(points[:, 2]), grounds.site.step) / lengths
    return LogNormal(mean=whole["mean"], cov=math.sqrt(math.expm1(variance)), field=RandomField(vertical=scale))


def next_sounding(grounds: Grounds, volume: Volume) -> xr.DataArray:
    """For a grid over the volume: the share of the variance of its mean ln su that one more sounding would remove.

    It is for the parameters' medians, and leaves out what a sounding would teach about them.
    """
    site, ground = grounds.site, grounds.central
    (x, y, depth), points, share = box(site, volume), inside(site, volume)[:256], ground.numbers["true_share"]
    xs, ys = (np.unique(np.linspace(low, high, CANDIDATES)) for low, high in (x, y))
    probed = np.unique(site.levels(depth[0] + np.ptp(depth) * (np.arange(PROBED) + 0.5) / PROBED))
    noise = ground.numbers["nugget"] ** 2 * len(probed) / max(np.ptp(depth) / site.step, len(probed))
    before, cuts = ground.covariance(points).mean(), np.zeros((len(ys), len(xs)))
    for row, north in enumerate(ys):
        places = np.r_[points[:, :2], np.repeat(np.c_[xs, north + 0 * xs], len(probed), axis=0)]
        levels = np.r_[site.levels(points[:, 2]), np.tile(probed, len(xs))]
        covariance = ground.field.prior(places, levels, apart(places, places) == 0) - ground.field.explained(
            places, levels
        )
        for column, own in enumerate(np.arange(len(points), len(places)).reshape(len(xs), -1)):
            link = share * covariance[own, : len(points)].mean(axis=1)
            cuts[row, column] = link @ np.linalg.solve(covariance[np.ix_(own, own)] + noise * np.eye(len(own)), link)
    return xr.DataArray(cuts / max(before, 1e-300), {"y": ys, "x": xs}, name="variance_cut")


def cross_validate(grounds: Grounds) -> xr.Dataset:
    """Each sounding's ln qc from the others alone. The parameters are the medians from all soundings."""
    site, ground = grounds.site, grounds.central
    mean, sd, line = (np.empty(site.values.shape) for _ in range(3))
    levels, design = np.arange(len(site.depths)), np.c_[np.ones(len(site.depths)), site.lever]
    for index, position in enumerate(site.positions):
        others = np.where(np.arange(len(site.ids)) == index, np.nan, site.values)
        field = graph.kriged(site, ground.numbers, others - ground.trend[:, None])
        mean[:, index], variance = field.at(np.tile(position, (len(levels), 1)), levels)
        sd[:, index], read = np.sqrt(variance + ground.numbers["nugget"] ** 2), np.isfinite(others)
        line[:, index] = design @ np.linalg.lstsq(design[read.nonzero()[0]], others[read])[0]
    arrays = {"observed": site.values, "mean": mean + ground.trend[:, None], "sd": sd, "trend_alone": line}
    return xr.Dataset(
        {key: (("depth", "sounding"), each) for key, each in arrays.items()},
        {"depth": site.depths, "sounding": site.ids},
    )


def scores(checked: xr.Dataset) -> dict[str, float]:
    """The share of readings that the 90% band held, and the root-mean-square errors in ln qc."""
    error, read = checked["observed"] - checked["mean"], checked["observed"].notnull()
    return {
        "coverage": float((abs(error) < 1.6449 * checked["sd"]).sum() / read.sum()),
        "error": math.sqrt((error**2).mean()),
        "error_of_trend_alone": math.sqrt(((checked["observed"] - checked["trend_alone"]) ** 2).mean()),
    }
