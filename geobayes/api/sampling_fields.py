"""Draws of random fields on a grid, with no case around them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes.cases.limit_state.spec import LimitState
from geobayes.fields.mesh import Mesh
from geobayes.inference.settings import check_seed
from geobayes.priors.correlation import Correlation
from geobayes.priors.families import Prior
from geobayes.priors.joint import JointPrior

MOST_VALUES = 100_000_000
_AXES = {"x": "horizontal", "y": "transverse", "depth": "vertical"}


def sample_fields(
    priors: Mapping[str, Prior],
    *,
    x: Any = None,
    y: Any = None,
    depth: Any = None,
    draws: int = 1,
    correlations: Sequence[Correlation] = (),
    averaged: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Each of `priors`, by name, on the grid of whichever of `x`, `y` and `depth` (m) are given.

    With `averaged`, a value is the local average over its cell of an even grid. Each variable's attributes give its
    `terms`, the `variance_kept`, and the Karhunen-Loeve `eigenvalues` as shares of the variance.
    """
    check_seed(seed)
    coords = {
        key: np.array(each, float, ndmin=1) for key, each in zip(_AXES, (x, y, depth), strict=True) if each is not None
    }
    if not coords or not all(each.ndim == 1 and len(each) and np.isfinite(each).all() for each in coords.values()):
        raise InputError("give x, y or depth, each a list of finite numbers")
    shape = [len(each) for each in coords.values()]
    if not 0 < draws * np.prod(shape, dtype=float) <= MOST_VALUES:
        raise InputError(f"must be at least 1, and give at most {MOST_VALUES:,} values in all", keys=("draws",))
    points, cells = np.stack(np.meshgrid(*coords.values(), indexing="ij"), axis=-1).reshape(-1, len(coords)), None
    if averaged:
        steps = [abs(np.diff(each)) for each in coords.values()]
        if not all(len(each) and each[0] and np.allclose(each, each[0]) for each in steps):
            raise InputError("local averages need an even grid, with at least two points each way")
        cells = np.tile([each[0] for each in steps], (len(points), 1))
    line = (points.min() - steps[0][0] / 2, points.max() + steps[0][0] / 2) if averaged and len(coords) == 1 else None
    mesh = Mesh(points, tuple(_AXES[key] for key in coords), cells, line)

    checked = LimitState(function=print, variables=priors, correlations=tuple(correlations), points=((0.0, 0.0, 0.0),))
    with pm.Model() as model:
        inputs = JointPrior(checked.inputs(), checked.correlations)
        fields = {f"{name} on the grid": inputs.field(name, mesh) for name in priors}
    program = Program(model, fields, batch=max(2_000_000 // len(points), 1))
    scores = np.random.default_rng(seed).standard_normal((1, draws, program.size))
    values, found = program.evaluate(scores, np.zeros((1, draws, 0))), xr.Dataset(coords=coords)
    for name, key in zip(priors, fields, strict=True):
        found[name] = (("draw", *coords), values[key].reshape(draws, *shape))
        if placed := inputs.placed.get(name):
            about = {"terms": placed.expansion.matrix.shape[1], "variance_kept": placed.expansion.kept}
            found[name].attrs = about | {"eigenvalues": np.array(placed.expansion.eigenvalues)}
    return found
