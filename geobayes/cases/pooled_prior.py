"""What one instrument of a site borrows from the others: a normal likelihood on its inputs' standard normals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from geobayes.cases.base import Case, Readings
from geobayes.priors.inputs import marginals_of

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor


def data(case: Case, readings: Readings) -> dict[str, np.ndarray]:
    """Zeros until `monitoring.pooling` has put something in the readings' context."""
    if not case.pools():
        return {}
    size = len(marginals_of(case.inputs()))
    nothing = {"pull": np.zeros(size), "precision": np.zeros((size, size))}
    borrowed = readings.context.get("borrowed") or nothing
    return {f"borrowed_{key}": np.array(borrowed[key], dtype=float) for key in nothing}


def add_to_model(given: Mapping[str, Tensor]) -> None:
    """`given` has the model's `pm.Data` for those of `data`, if there are any."""
    import pymc as pm

    model = pm.modelcontext(None)
    if "borrowed_pull" in given and "z" in model:
        scores = model["z"]
        pm.Potential("neighbours", scores @ (given["borrowed_pull"] - given["borrowed_precision"] @ scores / 2))
