"""The second stage of a fit: what links su to qc, given the soundings' draws. The vanes do not move those."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geobayes._backend.program import Program
from geobayes.cases.strength import model
from geobayes.cases.strength.soundings import Soundings
from geobayes.inference.diagnostics import describe
from geobayes.inference.sampling import Run, Target, sample_posterior, simulate_prior
from geobayes.inference.settings import NUTS

_TUNE = 400
_TARGET_ACCEPT = 0.9
_CONSTANT = 1e-9  # the sd of a trend's number that has no prior


def with_link(soundings: Soundings, run: Run, rng: np.random.Generator) -> tuple[Run, xr.Dataset]:
    """The `run` of the soundings, with a draw of the link beside each of its own; and the link's prior draws."""
    chains, draws = run.sample_stats["diverging"].shape
    settings = NUTS(chains=chains, draws=draws, tune=_TUNE, target_accept=_TARGET_ACCEPT)
    prior_model, inputs = model.of_link(soundings)
    names = inputs.parameters()
    prior = simulate_prior(Target(Program(prior_model), names, rng), settings)

    numbers = {
        item.name: run.values[item.name] if item.name in run.values else np.full((chains, draws), item.value)
        for item in model.field_inputs(soundings)
    }
    trend = np.stack([numbers[name].ravel() for name in model.TREND], axis=1)
    link = prior
    if soundings.has_vanes:
        medians = {name: float(np.median(each)) for name, each in numbers.items()}
        link = sample_posterior(Target(Program(model.of_vanes(soundings, medians, trend)), names, rng), settings)

    stride = link.sample_stats.sizes["draw"] // draws  # a second attempt has more draws
    linked = {name: link.values[name][:, ::stride] for name in names}
    if soundings.has_vanes and "cone_factor" in linked:
        own_trend = link.values["trend"][:, ::stride].reshape(trend.shape)
        linked["cone_factor"] = _moved_to_trend(linked["cone_factor"], own_trend, trend)

    both = replace(
        run,
        posterior=run.posterior.assign({name: (("chain", "draw"), each) for name, each in linked.items()}),
        parameters=run.parameters
        | {name: replace(link.parameters[name], band=describe(linked[name])) for name in names},
        diagnostics=replace(
            run.diagnostics,
            failures=run.diagnostics.failures + link.diagnostics.failures,
            divergences=run.diagnostics.divergences + link.diagnostics.divergences,
        ),
    )
    return both, prior.posterior[names]


def _moved_to_trend(cone_factors: np.ndarray, own_trend: np.ndarray, paired_trend: np.ndarray) -> np.ndarray:
    """The cone factor goes with the trend, so each draw is moved along that regression to its paired trend."""
    logs = np.log(cone_factors).ravel()
    slopes = np.linalg.lstsq(own_trend - own_trend.mean(axis=0), logs - logs.mean(), rcond=1e-6)[0]
    varies = paired_trend.std(axis=0) > _CONSTANT
    return np.exp(logs + (paired_trend - own_trend) @ (slopes * varies)).reshape(cone_factors.shape)
