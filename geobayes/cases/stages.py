"""The verdict on the fits after each stage, taken together."""

from collections.abc import Sequence

from geobayes.cases.base import Case
from geobayes.cases.reader import reader_of
from geobayes.records.fits import FitResult
from geobayes.records.notices import Code, Notice


def stage_notices(case: Case, stages: Sequence[FitResult]) -> list[Notice]:
    """The last fit's notices, and one for each earlier fit that did not converge."""
    *earlier, last = stages
    return last.notices + [_not_converged(case, fit) for fit in earlier if not fit.converged]


def _not_converged(case: Case, fit: FitResult) -> Notice:
    reach = "no readings" if fit.after is None else reader_of(case).label(fit.after, fit.readings)
    why = "; ".join(fit.diagnostics.failures) or "a limit has no answer"
    text = f"The update after {reach} did not converge: {why}. Do not rely on its forecasts."
    return Notice(Code.NOT_CONVERGED, text)
