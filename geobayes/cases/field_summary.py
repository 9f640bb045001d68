"""What a summary says of a case's random fields."""

from typing import Any

import numpy as np
import xarray as xr

from geobayes._utils.arrays import ceil_div
from geobayes.priors.joint import JointPrior, PlacedField
from geobayes.records.details import FieldSummary
from geobayes.records.forecasts import BAND_QUANTILES
from geobayes.records.notices import Code, Notice

MIN_VARIANCE_KEPT = 0.8  # a truncated field that keeps less gets a warning
_MAX_POINTS = 2000
_SHOWN_DRAWS = slice(0, 300, 100)  # three, far enough apart in a chain to differ
_DIGITS = 5  # keeps the summary small


def describe_fields(inputs: JointPrior, posterior: xr.Dataset) -> tuple[list[FieldSummary] | None, list[Notice]]:
    """The summary's `fields`, or None if there are none; and a notice for each that is cut short."""
    fields = [_describe(name, inputs.measures[name].unit, placed, posterior) for name, placed in inputs.placed.items()]
    notices = [_truncated(field) for field in fields if field.variance_kept < MIN_VARIANCE_KEPT]
    return fields or None, notices


def _describe(name: str, unit: str, placed: PlacedField, posterior: xr.Dataset) -> FieldSummary:
    points = placed.mesh.points
    stride = ceil_div(len(points), _MAX_POINTS)
    draws = posterior[name].values.reshape(-1, len(points))[:, ::stride]
    q05, q50, q95 = np.quantile(draws, BAND_QUANTILES, axis=0)
    return FieldSummary(
        name=name,
        unit=unit,
        axes=list(placed.mesh.axes),
        terms=placed.expansion.terms,
        variance_kept=placed.expansion.variance_kept,
        eigenvalues=list(placed.expansion.eigenvalues),
        points=_rounded(points[::stride]),
        q05=_rounded(q05),
        q50=_rounded(q50),
        q95=_rounded(q95),
        draws=_rounded(draws[_SHOWN_DRAWS]),
    )


def _rounded(array: np.ndarray) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{_DIGITS}g}"))(array).tolist()


def _truncated(field: FieldSummary) -> Notice:
    text = (
        f"The {field.terms} terms of the field {field.name} keep {field.variance_kept:.0%} of its variance. The rest "
        "is variation over short distances; check with more terms that it does not matter."
    )
    return Notice(Code.FIELD_TRUNCATED, text)
