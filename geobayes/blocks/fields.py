"""A Gaussian random field at given points."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.linear_algebra import cholesky
from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError
from geobayes.blocks.arguments import choice, numbers, positive, tensor
from geobayes.fields import expansion
from geobayes.fields.correlation import Kernel
from geobayes.fields.mesh import BY_DIMENSION, Mesh

_CORRELATIONS = ("exponential", "squared_exponential", "matern")
_JITTER = 1e-8


def random_field(
    name: str,
    points: Any,
    mean: Any = 0.0,
    sd: Any = 1.0,
    *,
    vertical: Any = None,
    horizontal: Any = None,
    correlation: str = "exponential",
    dims: str | None = None,
) -> Tensor:
    """Add a normal field to the model, as `name`. For a lognormal one, take its exponential.

    What is sampled is `NAME_z`, a standard normal for each point, which suits NUTS.

    Parameters
    ----------
    name
        The field's name in the model.
    points
        Plain numbers in m: depths, or rows of (x, depth) or (x, y, depth).
    mean, sd
        One value, or one for each point.
    vertical, horizontal
        The scales of fluctuation, in m. One that is left out is infinite. With a prior on either, each draw needs its
        own Cholesky factor, so keep to a few hundred points.
    correlation
        "exponential", "squared_exponential" or "matern", whose smoothness is 1.5.
    dims
        The name of the model's coordinate for the points.

    Returns
    -------
    tensor
        The field's value at each point.

    Examples
    --------
    >>> with pm.Model():
    ...     log_su = gb.blocks.random_field("log_su", [1, 2, 3, 4], mean=3.4, sd=0.3, vertical=2.5)
    """
    places = numbers("points", points)
    places = places[:, None] if places.ndim == 1 else places
    if places.ndim != 2 or places.shape[1] not in BY_DIMENSION:
        raise InputError("expected a list of depths, or of (x, depth) or (x, y, depth)", keys=("points",))
    mesh = Mesh(places, BY_DIMENSION[places.shape[1]])
    stated = [("vertical", vertical) if axis == "vertical" else ("horizontal", horizontal) for axis in mesh.axes]
    if all(scale is None for _, scale in stated):
        raise InputError("needs a scale of fluctuation along the points", keys=("vertical",))

    kernel = Kernel(choice("correlation", correlation, _CORRELATIONS))
    decay = pt.stack([pt.zeros(()) if scale is None else 1 / positive(key, scale) for key, scale in stated])
    if any(is_tensor(scale) for _, scale in stated):
        root = cholesky(mesh.correlation(kernel, decay) + _JITTER * np.eye(len(places)))
    else:
        known = np.array([0.0 if scale is None else 1 / scale for _, scale in stated])
        root = expansion.cholesky(mesh, kernel, known).matrix
    normals = pm.Normal(f"{name}_z", shape=len(places), dims=dims)
    return pm.Deterministic(name, tensor("mean", mean) + positive("sd", sd) * (root @ normals), dims=dims)
