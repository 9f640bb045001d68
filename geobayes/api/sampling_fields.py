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

MAX_VALUES = 100_000_000
_BATCH_ELEMENTS = 2_000_000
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
    """Draw random fields on a grid.

    Parameters
    ----------
    priors
        By name, each with a `field`.
    x, y, depth
        The grid's lines, in m. Give one, two or all three.
    draws
        How many realisations.
    correlations
        Between pairs of the fields.
    averaged
        Whether each value is the local average over its cell. The grid must then be even.
    seed
        The same seed repeats the draws.

    Returns
    -------
    Dataset
        A variable for each prior. Its attributes give its `terms`, the `variance_kept`, and the Karhunen-Loeve
        `eigenvalues` as shares of the variance.

    Examples
    --------
    >>> su = gb.LogNormal(mean=30, cov=0.3, field=gb.RandomField(vertical=2.5))
    >>> gb.sample_fields({"su": su}, depth=range(20), draws=5)["su"].shape
    (5, 20)
    """
    check_seed(seed)
    given = {"x": x, "y": y, "depth": depth}
    coords = {name: np.array(values, float, ndmin=1) for name, values in given.items() if values is not None}
    if not coords or not all(each.ndim == 1 and len(each) and np.isfinite(each).all() for each in coords.values()):
        raise InputError("give x, y or depth, each a list of finite numbers")
    shape = [len(each) for each in coords.values()]
    if not 0 < draws * np.prod(shape, dtype=float) <= MAX_VALUES:
        raise InputError(f"must be at least 1, and give at most {MAX_VALUES:,} values in all", keys=("draws",))
    mesh = _mesh(coords, averaged)

    # A limit state checks the priors and their correlations. Its function is never called.
    checked = LimitState(function=print, variables=priors, correlations=tuple(correlations), points=((0.0, 0.0, 0.0),))
    with pm.Model(model=None) as model:
        inputs = JointPrior(checked.inputs(), checked.correlations)
        on_grid = {f"{name} on the grid": inputs.field(name, mesh) for name in priors}
    program = Program(model, on_grid, batch=max(_BATCH_ELEMENTS // len(mesh.points), 1))
    values = program.evaluate(np.random.default_rng(seed).standard_normal((1, draws, program.size)))

    fields = xr.Dataset(coords=coords)
    for name, key in zip(priors, on_grid, strict=True):
        fields[name] = (("draw", *coords), values[key].reshape(draws, *shape))
        if name in inputs.placed:
            expansion = inputs.placed[name].expansion
            fields[name].attrs = {
                "terms": expansion.terms,
                "variance_kept": expansion.variance_kept,
                "eigenvalues": np.array(expansion.eigenvalues),
            }
    return fields


def _mesh(coords: Mapping[str, np.ndarray], averaged: bool) -> Mesh:
    axes = tuple(_AXES[name] for name in coords)
    points = np.stack(np.meshgrid(*coords.values(), indexing="ij"), axis=-1).reshape(-1, len(coords))
    if not averaged:
        return Mesh(points, axes)
    spacings = [abs(np.diff(each)) for each in coords.values()]
    if not all(len(each) and each[0] and np.allclose(each, each[0]) for each in spacings):
        raise InputError("local averages need an even grid, with at least two points each way")
    cell = [each[0] for each in spacings]
    line = (points.min() - cell[0] / 2, points.max() + cell[0] / 2) if len(axes) == 1 else None
    return Mesh(points, axes, np.tile(cell, (len(points), 1)), line)
