"""Updating a case, or a PyMC model, from its readings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geobayes._utils.errors import announce
from geobayes._utils.versions import versions
from geobayes.api.results import Fit, History, with_limits
from geobayes.cases.base import Case, Readings
from geobayes.cases.remembering import one_question
from geobayes.cases.user_model.spec import UserModel
from geobayes.inference.checks import check
from geobayes.inference.settings import Sampler, check_seed


def update(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> Fit:
    """The posterior of a case, or of any continuous `pm.Model`, with its diagnostics and forecasts.

    `readings` is a path, a `ReadingsFile`, a DataFrame, or None for the prior forecast; left out, they are the case's
    own. `sampler` is "nuts", "metropolis" or their settings; left out, it is the case's. A fit that fails its
    diagnostics is run once more with more effort, and then returned with `converged` False and a `ConvergenceWarning`.
    """
    case = as_case(case)
    fit = fit_once(case, case.read(readings), case.choose_sampler(sampler), seed)
    announce(fit.warnings, fit.converged)
    return fit


def update_in_stages(case: Any, readings: Any = ..., *, sampler: str | Sampler | None = None, seed: int = 0) -> History:
    """The prior, then the posterior after each stage from all readings so far. Arguments are as for `update`.

    Each fit is the one that `update` gives for those readings and the same seed.
    """
    case = as_case(case)
    history = fit_stages(case, case.read(readings), case.choose_sampler(sampler), seed)
    announce(history.warnings, history.converged)
    return history


def as_case(case: Any) -> Case:
    return case if isinstance(case, Case) else UserModel.of(case)


@one_question()
def fit_stages(
    case: Case, readings: Readings, sampler: Sampler, seed: int, progress: Callable[[str], None] = lambda text: None
) -> History:
    if not case.staged:
        return History((fit_once(case, readings, sampler, seed),))
    cuts, fits = case.cuts(readings), []
    for count, cut in enumerate([-np.inf, *cuts]):
        progress(f"Updating after stage {count} of {len(cuts)}" if count > 1 else "Compiling the model")
        fits.append(fit_once(case, readings.until(cut), sampler, seed, sweeps=count == len(cuts)))
    return History(tuple(fits))


@one_question()
def fit_once(
    case: Case, readings: Readings, sampler: Sampler, seed: int, *, limits: bool = True, sweeps: bool = True
) -> Fit:
    """Without `limits`, only the fit's own draws judge them."""
    check_seed(seed)
    from geobayes._backend.kernels import one_thread_of_algebra

    with one_thread_of_algebra():
        run, findings = case.analysis().fit(readings, sampler, int(seed))
    groups = {"sample_stats": run.sample_stats, **findings.groups}
    sizes = [row["ess"] for row in run.parameters.values() if row["ess"]]
    checks, surprises = check(groups, min(np.mean(sizes) / run.sample_stats["diverging"].size, 1) if sizes else 1)

    failures = "; ".join(run.diagnostics["failures"])
    verdict = [f"The fit did not converge, even with more effort: {failures}. Do not rely on it."] if failures else []
    record = {
        "converged": not failures,
        "warnings": [*verdict, *surprises, *findings.warnings, *case.cautions(), *readings.notes],
        "parameters": run.parameters,
        "forecasts": findings.forecasts,
        "limits": findings.limits,
        "prior_forecasts": findings.prior_forecasts,
        **findings.more,
        "readings": list(readings.rows),
        "readings_file": Path(readings.source).name,
        "readings_context": readings.context,
        **({"readings_account": readings.account} if readings.account else {}),
        "after": max(readings.stages(), default=None),
        "diagnostics": run.diagnostics | checks,
        "seed": int(seed),
        "versions": versions(),
    }
    if limits:
        record = with_limits(record, case, readings, run.posterior, sweeps)
    return Fit(case, xr.DataTree.from_dict(groups), record)
