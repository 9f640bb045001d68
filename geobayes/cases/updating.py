"""A whole update of one case: its fit and its limits, once or stage by stage."""

import math
from collections.abc import Sequence
from typing import Any

from geobayes._utils import compiling
from geobayes._utils.workers import Progress, no_progress
from geobayes.cases.assessment import with_limits
from geobayes.cases.base import Case
from geobayes.cases.fitting import fit_readings
from geobayes.cases.reader import reader_of
from geobayes.cases.remembering import one_question
from geobayes.inference.carrying import EarlierDraws
from geobayes.inference.settings import Sampler, check_seed
from geobayes.records.fits import FitResult
from geobayes.records.readings import Readings


@one_question()
def fit_once(
    case: Case,
    readings: Readings[Any],
    sampler: Sampler,
    seed: int,
    *,
    limits: bool = True,
    sweeps: bool = True,
    for_user: bool = True,
    earlier: EarlierDraws | None = None,
) -> FitResult:
    """Without `limits`, only the fit's own draws judge them. `for_user` and `earlier` are as for `fit_readings`."""
    check_seed(seed)
    with compiling.announced():
        fit = fit_readings(case, readings, sampler, int(seed), for_user, earlier)
        return with_limits(case, fit, sweeps) if limits else fit


@one_question()
def fit_stages(
    case: Case, readings: Readings[Any], sampler: Sampler, seed: int, progress: Progress = no_progress
) -> Sequence[FitResult]:
    """The prior, and then the posterior after each stage. Only the last has the sweeps."""
    reader = reader_of(case)
    if not reader.is_staged or case.extension:  # what a user has added belongs to no stage
        return [fit_once(case, readings, sampler, seed)]
    cuts = reader.stage_cuts(readings)
    fits = []
    for stage, cut in enumerate([-math.inf, *cuts]):
        progress(f"Updating after stage {stage} of {len(cuts)}" if stage > 1 else "Building the model")
        fits.append(fit_once(case, readings.until(cut), sampler, seed, sweeps=stage == len(cuts)))
    return fits
