"""Updating a case, or a PyMC model, from its readings."""

from typing import Any

from geobayes.api.results import Fit, History, history_of
from geobayes.cases.base import Case
from geobayes.cases.reader import reader_of
from geobayes.cases.stages import stage_notices
from geobayes.cases.updating import fit_once, fit_stages
from geobayes.cases.user_model.spec import UserModel
from geobayes.inference.settings import Sampler
from geobayes.records.notices import announce


def update(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> Fit:
    """The posterior of a case, with its diagnostics and forecasts.

    A fit that fails its diagnostics is run once more with more effort, and then returned with `converged` False and a
    `ConvergenceWarning`.

    Parameters
    ----------
    case
        A specification, or any continuous `pm.Model`.
    readings
        A path, a `ReadingsFile`, a DataFrame, or None for the prior forecast. Left out, they are the case's own.
    sampler
        "nuts", "metropolis" or their settings. Left out, it is the case's.
    seed
        The same seed repeats a result exactly.
    """
    case = as_case(case)
    result = fit_once(case, reader_of(case).read(readings), case.choose_sampler(sampler), seed)
    announce(result.notices)
    return Fit(case, result)


def update_in_stages(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> History:
    """The prior, then the posterior after each stage from all readings so far. Parameters are as for `update`.

    Each fit is the one that `update` gives for those readings and the same seed.
    """
    case = as_case(case)
    results = fit_stages(case, reader_of(case).read(readings), case.choose_sampler(sampler), seed)
    announce(stage_notices(case, results))
    return history_of(case, results)


def as_case(case: Any) -> Case:
    return case if isinstance(case, Case) else UserModel.of(case)
