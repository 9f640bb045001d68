"""What a designer takes from the strength field: averages over a volume, priors, and where to probe next."""

import math

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.stats import qmc

from geobayes.cases.strength.field import FieldPosterior
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField, Volume
from geobayes.fields.correlation import Kernel
from geobayes.fields.kriging import distances_between
from geobayes.inference import mixture
from geobayes.mechanics.water import effective_stress
from geobayes.priors.families import LogNormal
from geobayes.priors.field import RandomField
from geobayes.records.forecasts import Band

VOLUME_POINTS = 512  # that stand for a volume
PARAMETER_DRAWS = 32  # that stand for the posterior, in a map
_CANDIDATES = 11  # places for the next sounding, each way
_PROBED_LEVELS = 16  # that stand for its readings
_MAX_VARIANCE_KEPT = 0.99  # by averaging


def usual_volume(case: StrengthField) -> Volume:
    """The layer; or the ground under the foundation, to half its lesser side."""
    footing = case.foundation
    if not footing:
        return Volume(name="the layer")
    cos = abs(np.cos(np.radians(footing.direction)))
    sin = abs(np.sin(np.radians(footing.direction)))
    half_x = (footing.width * cos + footing.length * sin) / 2
    half_y = (footing.width * sin + footing.length * cos) / 2
    top = case.footing_depth()
    return Volume(
        name="under the foundation",
        x=(footing.x - half_x, footing.x + half_x),
        y=(footing.y - half_y, footing.y + half_y),
        depth=(top, min(top + min(footing.width, footing.length) / 2, case.base)),
    )


def box(soundings: Soundings, volume: Volume) -> np.ndarray:
    """From and to, in x, y and depth."""
    x, y = zip(soundings.positions.min(axis=0), soundings.positions.max(axis=0), strict=True)
    return np.array([volume.x or x, volume.y or y, volume.depth or (soundings.case.top, soundings.case.base)])


def points_in(soundings: Soundings, volume: Volume) -> np.ndarray:
    spans = box(soundings, volume)
    soundings.levels(spans[2])  # refuses a volume that leaves the layer
    low, high = spans.T
    return low + (high - low) * qmc.Sobol(3, rng=0).random(VOLUME_POINTS)


def average_moments(posterior: FieldPosterior, volume: Volume, factor: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the COV of the volume's average of su times `factor`, for each draw of the parameters."""
    weights = np.full(VOLUME_POINTS, factor) / VOLUME_POINTS
    return posterior.means_and_covs(posterior.weighted_sum(points_in(posterior.soundings, volume), weights))


def average(posterior: FieldPosterior, volume: Volume, factor: float = 1.0) -> Band:
    return lognormal_band(*average_moments(posterior, volume, factor))


def lognormal_draws(means: np.ndarray, covs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    log_variances = np.log1p(covs**2)
    return rng.lognormal(np.log(means) - log_variances / 2, np.sqrt(log_variances))


def lognormal_band(means: np.ndarray, covs: np.ndarray) -> Band:
    """Of an average that is taken as lognormal for each draw of the parameters."""
    log_variances = np.log1p(covs**2)
    of_logs = mixture.describe(np.log(means) - log_variances / 2, np.sqrt(log_variances))
    sd = math.sqrt(means.var() + np.mean((means * covs) ** 2))
    return Band(float(means.mean()), sd, math.exp(of_logs.q05), math.exp(of_logs.q50), math.exp(of_logs.q95))


def ratio_prior(
    posterior: FieldPosterior, volume: Volume, unit_weight: float, water_table: float, as_field: bool
) -> LogNormal:
    """Of su over the vertical effective stress: its average over the volume, or a field in depth.

    The field's scale is the one that gives the volume's average its variance, statistical uncertainty included.
    """
    points = points_in(posterior.soundings, volume)
    depths = points[:, 2]
    stress = effective_stress(depths, unit_weight, max(water_table, 0.0))
    averaged = average(posterior, volume, 1 / stress.mean())
    if not as_field:
        return LogNormal(mean=averaged.mean, sd=averaged.sd)

    log_su, sd = posterior.at(points, "su", PARAMETER_DRAWS)
    log_ratios = log_su - np.log(stress)
    weights = stress / stress.sum()  # as the strength is weighted; near the surface the ratio itself has no bound
    point_variance = weights @ (sd**2 + (log_ratios - weights @ log_ratios) ** 2)
    reduction = min(math.log1p((averaged.sd / averaged.mean) ** 2) / point_variance, _MAX_VARIANCE_KEPT)
    thickness_in_scales = brentq(lambda length: Kernel().reduction(np.array(length)) - reduction, 1e-3, 1e9)
    scale = max(np.ptp(depths), posterior.soundings.step) / thickness_in_scales
    return LogNormal(mean=averaged.mean, cov=math.sqrt(math.expm1(point_variance)), field=RandomField(vertical=scale))


def next_sounding(posterior: FieldPosterior, volume: Volume) -> xr.DataArray:
    """For a grid over the volume: the share of the variance of its mean ln su that one more sounding would remove.

    It is for the parameters' medians, and leaves out what a sounding would teach about them.
    """
    soundings = posterior.soundings
    field = posterior.at_medians
    points = points_in(soundings, volume)[: VOLUME_POINTS // 2]
    x, y, depth = box(soundings, volume)
    xs, ys = (np.unique(np.linspace(low, high, _CANDIDATES)) for low, high in (x, y))
    thickness = np.ptp(depth)
    probed = np.unique(soundings.levels(depth[0] + thickness * (np.arange(_PROBED_LEVELS) + 0.5) / _PROBED_LEVELS))
    # Each probed level stands for the mean of several readings, and so has less noise.
    noise = field.numbers["nugget"] ** 2 * len(probed) / max(thickness / soundings.step, len(probed))

    removed = np.zeros((len(ys), len(xs)))
    for row, northing in enumerate(ys):
        candidates = np.c_[xs, np.full(len(xs), northing)]
        places = np.r_[points[:, :2], np.repeat(candidates, len(probed), axis=0)]
        levels = np.r_[soundings.levels(points[:, 2]), np.tile(probed, len(xs))]
        is_same_place = distances_between(places, places) == 0
        covariance = field.kriged.prior(places, levels, is_same_place) - field.kriged.explained(places, levels)
        for column, own in enumerate(np.arange(len(points), len(places)).reshape(len(xs), -1)):
            with_average = field.numbers["true_share"] * covariance[own, : len(points)].mean(axis=1)
            of_readings = covariance[np.ix_(own, own)] + noise * np.eye(len(own))
            removed[row, column] = with_average @ np.linalg.solve(of_readings, with_average)
    variance_now = max(field.covariance(points).mean(), 1e-300)
    return xr.DataArray(removed / variance_now, {"y": ys, "x": xs}, name="variance_cut")
