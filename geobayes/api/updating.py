"""Updating a case, or a PyMC model, from its readings."""

from typing import Any

from geobayes.api.results import Fit, History, history_of
from geobayes.api.subjects import case_and_readings, model_in
from geobayes.cases.stages import stage_notices
from geobayes.cases.updating import fit_once, fit_stages
from geobayes.inference.settings import Sampler
from geobayes.records.notices import announce


def update(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> Fit:
    """Update a case's priors with its readings, and forecast.

    A fit that fails its diagnostics is run once more with more effort. If that fails too, it is returned with
    `converged` False and a `ConvergenceWarning`.

    Parameters
    ----------
    case
        A specification, or any continuous `pm.Model`. A model from a case's `build` keeps its forecasts, even if you
        have extended it.
    readings
        A path, a `ReadingsFile`, a DataFrame, or None for the forecast from the priors alone. Left out, they are the
        case's own.
    sampler
        "nuts", "metropolis" or their settings. Left out, it is the case's.
    seed
        The same seed repeats a result exactly.

    Returns
    -------
    Fit
        The posterior, with its diagnostics, forecasts and limits.

    Examples
    --------
    >>> fit = gb.update(gb.load("tnec/model.toml"))
    >>> fit.converged
    True
    """
    specification, checked = case_and_readings(case, readings)
    result = fit_once(specification, checked, specification.choose_sampler(sampler), seed)
    announce(result.notices)
    return Fit(specification, result, model_in(case))


def update_in_stages(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> History:
    """Update a case after each stage of its readings, to show how the forecast moved.

    Each fit is the one that `update` gives for the readings so far and the same seed.

    Parameters
    ----------
    case, readings, sampler, seed
        As for `update`.

    Returns
    -------
    History
        The fit before any reading, and then one after each stage.

    Examples
    --------
    >>> history = gb.update_in_stages(gb.load("tnec/model.toml"))
    >>> len(history)
    6
    """
    specification, checked = case_and_readings(case, readings)
    results = fit_stages(specification, checked, specification.choose_sampler(sampler), seed)
    announce(stage_notices(specification, results))
    return history_of(specification, results, model_in(case))
