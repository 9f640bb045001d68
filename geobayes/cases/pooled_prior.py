"""What one instrument of a site takes from the others: a normal likelihood on its inputs' standard normals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from geobayes.cases.base import Case
from geobayes.cases.site_spec import is_pooled
from geobayes.priors.inputs import marginals_of
from geobayes.records.readings import Readings

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor

_INFORMATION = "borrowed_pull"
_PRECISION = "borrowed_precision"


def data(case: Case, readings: Readings[Any]) -> dict[str, np.ndarray]:
    """For the model's `pm.Data`. They are zeros until `site.pooling` has put a pooled prior in the readings."""
    if not is_pooled(case):
        return {}
    pooled = readings.context.borrowed
    if pooled is None:
        size = len(marginals_of(case.inputs()))
        return {_INFORMATION: np.zeros(size), _PRECISION: np.zeros((size, size))}
    return {
        _INFORMATION: np.array(pooled.information_vector, dtype=float),
        _PRECISION: np.array(pooled.precision, dtype=float),
    }


def add_to_model(given: Mapping[str, Tensor]) -> None:
    """Add z . information - z . precision . z / 2 to the log density, if `given` has the `pm.Data` of `data`."""
    import pymc as pm

    model = pm.modelcontext(None)
    if _INFORMATION in given and "z" in model:
        scores = model["z"]
        pm.Potential("neighbours", scores @ (given[_INFORMATION] - given[_PRECISION] @ scores / 2))
