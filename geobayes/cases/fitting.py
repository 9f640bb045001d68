"""The one routine that fits every kind: sample, interpret, assemble the trace, and check it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geobayes._utils.blas import single_threaded_blas
from geobayes._utils.versions import versions
from geobayes.cases.analysis import PREDICTIONS, Findings, FitPlan, ReadingDraws, analysis_of
from geobayes.cases.base import Case
from geobayes.cases.naming import OBSERVATION, READING, labelled_draws, numbered
from geobayes.cases.plausible import input_notices
from geobayes.inference import checks
from geobayes.inference.carrying import EarlierDraws
from geobayes.inference.sampling import Run, Target, sample_posterior, simulate_prior
from geobayes.inference.settings import Sampler
from geobayes.records.diagnostics import Diagnostics
from geobayes.records.fits import FitResult
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Readings


def fit_readings(
    case: Case,
    readings: Readings[Any],
    sampler: Sampler,
    seed: int,
    for_user: bool = True,
    earlier: EarlierDraws | None = None,
) -> FitResult:
    """A fit whose limits only its own draws have judged; `assessment` does the rest.

    Unless the trace is `for_user`, it is not cross-validated, and a time series keeps its log likelihood given the
    earlier readings. `earlier` draws are carried over if they can be.
    """
    with single_threaded_blas():
        plan = analysis_of(case).plan_fit(readings, sampler, seed)
        run, prior = _draw(plan, sampler, earlier)
        findings = plan.interpret(run, prior)
    groups = _trace_groups(plan, run, prior, findings)
    diagnostics = run.diagnostics
    if findings.at_readings is None or findings.at_readings.suit_checks:
        diagnostics = checks.with_predictive_checks(diagnostics, groups)
        if for_user:
            diagnostics = checks.with_cross_validation(diagnostics, groups, _relative_ess(run))
    if for_user and findings.at_readings and findings.at_readings.left_out:
        groups["log_likelihood"] = groups["log_likelihood"].copy(data={READING: findings.at_readings.left_out()})
        groups["log_likelihood"].attrs = {}
    notices = [
        *_verdict(diagnostics),
        *checks.failed_checks(diagnostics),
        *findings.notices,
        *input_notices(case.inputs()),
        *readings.notices,
    ]
    return FitResult(
        trace=xr.DataTree.from_dict(groups),
        readings=replace(readings, source=Path(readings.source).name),
        parameters=run.parameters,
        diagnostics=diagnostics,
        forecasts=findings.forecasts,
        prior_forecasts=findings.prior_forecasts,
        details=findings.details,
        limits=findings.limits,
        sweeps=[],
        fit_notices=notices,
        limit_notices=[],
        converged=not diagnostics.failures,
        seed=seed,
        versions=versions(),
    )


def _draw(plan: FitPlan, sampler: Sampler, earlier: EarlierDraws | None) -> tuple[Run, Run]:
    """The draws of the posterior and of the prior. Where the plan lacks one, the other stands for it."""
    posterior = sample_posterior(replace(plan.posterior, earlier=earlier), sampler) if plan.posterior else None
    prior = plan.prior
    if isinstance(prior, Target):  # whose parameters are summarised only where they stand for the posterior's
        prior = simulate_prior(replace(prior, parameters=()) if posterior else prior, sampler)
    either = posterior or prior
    assert either is not None
    return either, prior or either


def _trace_groups(plan: FitPlan, run: Run, prior: Run, findings: Findings) -> dict[str, xr.Dataset]:
    groups = {"sample_stats": run.sample_stats, "posterior": run.posterior}
    if plan.prior:
        groups["prior"] = prior.posterior[list(plan.posterior.parameters)] if plan.posterior else prior.posterior
    if findings.predictions is not None:
        groups[PREDICTIONS] = findings.predictions
    if findings.at_readings:
        groups |= _reading_groups(findings.at_readings)
    return groups | dict(findings.groups)


def _reading_groups(draws: ReadingDraws) -> dict[str, xr.Dataset]:
    """The trace's groups that have a value for each reading."""
    observations = {OBSERVATION: numbered(draws.labels)}
    coords = observations if draws.draws is None else {**observations, "draw": draws.draws}
    arrays = {
        "prior_predictive": draws.prior_predictive,
        "posterior_predictive": draws.posterior_predictive,
        "log_likelihood": draws.log_likelihood,
    }
    groups = {}
    for name, array in arrays.items():
        own_coords = observations if name == "prior_predictive" else coords
        group = labelled_draws({READING: ((OBSERVATION,), array)}, own_coords)
        groups[name] = group.assign_attrs(draws.attributes.get(name, {}))
    groups["observed_data"] = xr.Dataset({READING: (OBSERVATION, draws.observed)}, observations)
    return groups


def _relative_ess(run: Run) -> float:
    """The parameters' mean effective sample size, over the number of draws."""
    sizes = [parameter.mixing.ess for parameter in run.parameters.values() if parameter.mixing.ess]
    if not sizes:
        return 1.0
    return min(float(np.mean(sizes)) / run.sample_stats["diverging"].size, 1.0)


def _verdict(diagnostics: Diagnostics) -> list[Notice]:
    if not diagnostics.failures:
        return []
    text = f"The fit did not converge, even with more effort: {'; '.join(diagnostics.failures)}. Do not rely on it."
    return [Notice(Code.NOT_CONVERGED, text)]
