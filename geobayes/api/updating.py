"""Updating a case, or a PyMC model, from its readings."""

from typing import Any

from geobayes.api.results import Fit, History, history_of
from geobayes.api.subjects import case_and_readings, model_in
from geobayes.cases.stages import stage_notices
from geobayes.cases.updating import fit_once, fit_stages
from geobayes.inference.settings import Sampler
from geobayes.records.notices import announce


def update(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> Fit:
    """The posterior of a case, with its diagnostics and forecasts.

    A fit that fails its diagnostics is run once more with more effort, and then returned with `converged` False and a
    `ConvergenceWarning`.

    Parameters
    ----------
    case
        A specification, or any continuous `pm.Model`. One from `Case.build` keeps its forecasts, even if extended.
    readings
        A path, a `ReadingsFile`, a DataFrame, or None for the prior forecast. Left out, they are the case's own.
    sampler
        "nuts", "metropolis" or their settings. Left out, it is the case's.
    seed
        The same seed repeats a result exactly.
    """
    specification, checked = case_and_readings(case, readings)
    result = fit_once(specification, checked, specification.choose_sampler(sampler), seed)
    announce(result.notices)
    return Fit(specification, result, model_in(case))


def update_in_stages(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> History:
    """The prior, then the posterior after each stage from all readings so far. Parameters are as for `update`.

    Each fit is the one that `update` gives for those readings and the same seed.
    """
    specification, checked = case_and_readings(case, readings)
    results = fit_stages(specification, checked, specification.choose_sampler(sampler), seed)
    announce(stage_notices(specification, results))
    return history_of(specification, results, model_in(case))
