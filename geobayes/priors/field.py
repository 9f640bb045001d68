"""What turns a prior into a random field: how its values are correlated from point to point."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes._utils.spec import Count, Spec
from geobayes.fields import expansion
from geobayes.fields.correlation import Kernel
from geobayes.fields.mesh import DIRECTIONS, Mesh
from geobayes.priors.distribution import Distribution
from geobayes.priors.measure import Marginal, Measure, nominal, quadrature

Scale = Annotated[float | Distribution, Measure("m", 0)]
USUAL_KEPT = 0.95  # the share of the variance that a Karhunen-Loeve form keeps by default
USUAL_SMOOTHNESS = 1.5


class RandomField(Spec):
    """How a prior varies from point to point. The correlation is that of the field's underlying normal.

    Parameters
    ----------
    vertical, horizontal, transverse
        The scales of fluctuation, in m. One that is left out is infinite, except that `transverse` is as `horizontal`.
    correlation, smoothness
        "exponential", "squared_exponential" or "matern"; and the smoothness of the last.
    form
        "cholesky" or "karhunen_loeve".
    terms, variance
        How many terms the Karhunen-Loeve form has, or the share of the variance that it should keep.
    hermite
        The order of a polynomial that stands for the marginal distribution.
    shares
        The name of another field, whose variables this one uses.

    Examples
    --------
    >>> su_ratio = gb.LogNormal(mean=0.3, cov=0.3, field=gb.RandomField(vertical=2.5, horizontal=50))
    """

    vertical: Scale | None = None
    horizontal: Scale | None = None
    transverse: Scale | None = None
    correlation: Literal["exponential", "squared_exponential", "matern"] = "exponential"
    smoothness: Annotated[float, Measure("", 0.2, 10, closed=True, uncertain=False)] | None = None
    form: Literal["cholesky", "karhunen_loeve"] | None = None
    terms: Annotated[Count, Field(ge=1, le=expansion.MAX_NODES)] | None = None
    variance: Annotated[float, Measure("", 0, 1, uncertain=False)] | None = None
    hermite: Annotated[Count, Field(ge=1, le=12)] | None = None
    shares: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(getattr(self, direction) is None for direction in DIRECTIONS):
            raise InputError("needs a scale of fluctuation: vertical, horizontal or both")
        if self.smoothness is not None and self.correlation != "matern":
            raise InputError('applies only to correlation = "matern"', keys=("smoothness",))
        if self.terms and self.variance:
            raise InputError("give either terms or variance")
        if self.form == "cholesky" and self.truncated:
            raise InputError("the Cholesky form is exact, and has no terms or variance")
        if self.truncated and self.uncertain:
            raise InputError('a scale of fluctuation with a prior needs form = "cholesky"')
        return self

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.correlation, self.smoothness or USUAL_SMOOTHNESS)

    @property
    def truncated(self) -> bool:
        return bool(self.form == "karhunen_loeve" or self.terms or self.variance)

    @property
    def uncertain(self) -> bool:
        return any(isinstance(getattr(self, direction), Distribution) for direction in DIRECTIONS)

    def key(self, axis: str) -> str | None:
        """Which of the scales holds along an axis."""
        key = "horizontal" if axis == "transverse" and self.transverse is None else axis
        return None if getattr(self, key) is None else key

    def decay(self, axes: Sequence[str]) -> np.ndarray:
        """1 / scale along each axis. A scale with a prior counts at its mean."""
        return np.array([1 / nominal(getattr(self, key)) if key else 0.0 for key in map(self.key, axes)])

    def variance_reduction(self, *, vertical: Any = 0, horizontal: Any = 0, transverse: Any = 0) -> float:
        """The variance of the average over these lengths (m), over that at a point: Vanmarcke's product."""
        lengths = np.array([units.number(each, "m") for each in (horizontal, transverse, vertical)])
        if (lengths < 0).any():
            raise InputError("a length to average over cannot be negative")
        return float(self.kernel.reduction(lengths * self.decay(DIRECTIONS)).prod())

    def expand(self, mesh: Mesh) -> expansion.Expansion:
        cells = None if mesh.cells is None else mesh.cells.tobytes()
        return _expanded(self, mesh.axes, mesh.line, mesh.points.tobytes(), cells)

    def describe(self) -> str:
        stated = [key for key in DIRECTIONS if getattr(self, key) is not None]
        scales = [f"{key} {nominal(getattr(self, key)):g} m" for key in stated]
        return f"{self.correlation.replace('_', ' ')} field, with scales of fluctuation {', '.join(scales)}"


@lru_cache(maxsize=4)
def _expanded(field: RandomField, axes: tuple[str, ...], line: Any, points: bytes, cells: Any) -> expansion.Expansion:
    """The mesh's arrays come as bytes, which the cache can compare."""
    shape = (-1, len(axes))
    mesh = Mesh(np.frombuffer(points).reshape(shape), axes, cells and np.frombuffer(cells).reshape(shape), line)
    decay = field.decay(axes)
    if field.truncated:
        return expansion.karhunen_loeve(mesh, field.kernel, decay, field.terms, field.variance or USUAL_KEPT)
    return expansion.cholesky(mesh, field.kernel, decay)


def hermite_coefficients(marginal: Marginal, order: int) -> np.ndarray:
    """Of the marginal's map from a standard normal, on `expansion.hermite` (Bong et al. 2014, Eq. 6)."""
    nodes, weights = quadrature()
    return np.array(expansion.hermite(nodes, order)) @ (weights * marginal.from_normal(nodes))
