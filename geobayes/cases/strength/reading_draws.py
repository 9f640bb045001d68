"""A strength field's trace at its readings. A whole site's would fill the memory, so it has a sample of them."""

import numpy as np
import pytensor.tensor as pt
from scipy.special import log_ndtr

from geobayes._backend.program import Program
from geobayes._utils.arrays import ceil_div
from geobayes.cases.analysis import ReadingDraws
from geobayes.cases.direct import normal_log_density
from geobayes.cases.strength.model import StrengthModel
from geobayes.cases.strength.soundings import Soundings
from geobayes.inference.sampling import Run

MAX_CONE_READINGS = 500
MAX_DRAWS = 400  # of all chains together
_BATCH = 4  # draws; each holds several arrays (depth, sounding)


def at_readings(
    soundings: Soundings, built: StrengthModel, run: Run, prior: Run, rng: np.random.Generator
) -> ReadingDraws:
    """For every vane, and for cone readings that are picked at random, the same ones in every fit of these tests."""
    values = soundings.values()
    cone_count = len(values) - len(soundings.vanes.su)
    picked = np.sort(np.random.default_rng(0).permutation(cone_count)[:MAX_CONE_READINGS])
    kept = np.r_[picked, np.arange(cone_count, len(values))]
    is_censored = np.r_[np.zeros(len(picked), bool), soundings.vanes.is_censored]

    mean, sd = built.tests.left_out(built.readings)
    leaving_out = Program(built.model, {"mean": mean, "sd": sd}, batch=_BATCH)
    draws = _thinned(run)
    points = leaving_out.points_of(run.posterior.isel(draw=draws), rng)
    by_draw = [leaving_out.evaluate(points[:, [draw]]) for draw in range(points.shape[1])]
    means, sds = (np.concatenate([each[key][..., kept] for each in by_draw], axis=1) for key in ("mean", "sd"))

    logs = np.log(values[kept])
    log_likelihood = np.where(is_censored, log_ndtr((means - logs) / sds), normal_log_density(logs, means, sds) - logs)
    return ReadingDraws(
        labels=np.array(soundings.labels())[kept].tolist(),
        observed=values[kept],
        prior_predictive=_simulated(soundings, built, prior, kept, rng),
        posterior_predictive=np.exp(rng.normal(means, sds)),
        log_likelihood=log_likelihood,
        suit_checks=False,  # leaving out whole soundings is the field's own check
        draws=draws,
    )


def _thinned(run: Run) -> np.ndarray:
    chains, draws = run.sample_stats["diverging"].shape
    return np.arange(0, draws, ceil_div(chains * draws, MAX_DRAWS))


def _simulated(
    soundings: Soundings, built: StrengthModel, prior: Run, kept: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    normals = pt.dvector()
    simulating = Program(built.model, {"simulated": built.tests.draw(normals)}, normals, _BATCH)
    count = 2 * soundings.log_qc.size + len(soundings.ids) + len(soundings.vanes.su)
    points = simulating.points_of(prior.posterior.isel(draw=_thinned(prior)), rng)
    by_draw = []
    for draw in range(points.shape[1]):
        values = simulating.evaluate(points[:, [draw]], rng.standard_normal((len(points), 1, count)))
        by_draw.append(values["simulated"][..., kept])
    return np.concatenate(by_draw, axis=1)
