"""The response surface through a solver's runs, and its error."""

import json
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geobayes._utils.arrays import namespace
from geobayes.cases.solver.design import REACH, REGION_MARGIN, Region, Space
from geobayes.reliability.surface import Surface, basis

MAX_ERROR_PATTERNS = 8
# A run at r widths from the centre has the weight (1 + r^2)^-falloff. Far ones keep enough to hold the shape elsewhere.
_PRIOR_FALLOFF = 1.0
_POSTERIOR_FALLOFF = 5.0
_MIN_WEIGHT = 1e-6
_ERROR_FALLOFF = 8  # a power of r; the error is judged by the runs within one width
_LOGARITHM_PREFERENCE = 1.5  # a logarithm keeps a positive cell positive, so it may miss by this much more
_RANDOM_DIRECTIONS = 24
_BEYOND = 0.25  # prior sd past the last run, from which a draw is outside the design
_MAX_EXPONENT = 50
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Every cell as a polynomial; or its logarithm, where `logs` is 1. `points` are the runs' inputs.

    The rows of `errors` are patterns whose squares add up to the covariance of its error. `usual` is a central run.
    The fields' names are those in a saved result.
    """

    coefficients: np.ndarray
    logs: np.ndarray
    errors: np.ndarray
    points: np.ndarray
    usual: np.ndarray

    @classmethod
    def fit(cls, space: Space, points: np.ndarray, cells: np.ndarray, region: Region | None = None) -> Self:
        """By weighted least squares. With a `region`, the runs near it count most."""
        coordinates = space.coordinates(points)
        distances = region.distances(coordinates) if region else np.linalg.norm(coordinates, axis=1)
        # The width is that of the region, or more if that is needed to hold enough runs to fix every term.
        holding_enough = np.sort(distances)[min(space.terms + 1, len(points) - 1)]
        width = max(holding_enough, math.sqrt(len(space.names)) + REGION_MARGIN)
        falloff = _POSTERIOR_FALLOFF if region else _PRIOR_FALLOFF
        weights = (1 + (distances / width) ** 2) ** -falloff + _MIN_WEIGHT

        is_positive = (cells > 0).all(axis=0)
        plain = Surface.fit(coordinates, cells, space.order, weights)
        logarithmic = Surface.fit(coordinates, np.log(np.where(is_positive, cells, 1)), space.order, weights)

        error_weights = weights * np.isfinite(plain.left_out[:, 0]) / (1 + (distances / width) ** _ERROR_FALLOFF)
        root_weights = np.sqrt(error_weights / error_weights.sum())[:, None]
        plain_errors = root_weights * np.nan_to_num(plain.left_out)
        logarithmic_errors = root_weights * np.nan_to_num(logarithmic.left_out * cells)
        allowed_error = _LOGARITHM_PREFERENCE * np.linalg.norm(plain_errors, axis=0) + 1e-12
        is_logarithmic = is_positive & (np.linalg.norm(logarithmic_errors, axis=0) <= allowed_error)
        return cls(
            coefficients=np.where(is_logarithmic, logarithmic.coefficients, plain.coefficients),
            logs=is_logarithmic.astype(float),
            errors=_patterns(np.where(is_logarithmic, logarithmic_errors, plain_errors)),
            points=points,
            usual=cells[distances.argmin()],
        )

    def share_outside(self, space: Space, draws: np.ndarray) -> float:
        """The share of these coordinates that lie beyond every run, along an axis or in some other direction."""
        runs = space.coordinates(self.points)
        size = len(space.names)
        scattered = np.random.default_rng(0).standard_normal((size, _RANDOM_DIRECTIONS))
        directions = np.c_[np.eye(size), -np.eye(size), scattered]
        directions /= np.linalg.norm(directions, axis=0)
        is_beyond = draws @ directions > (runs @ directions).max(axis=0) + _BEYOND
        return float(is_beyond.any(axis=1).mean())

    def as_text(self) -> str:
        return json.dumps({key: value.tolist() for key, value in vars(self).items()})

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls(**{key: np.array(value) for key, value in json.loads(text).items()})


def _patterns(errors: np.ndarray) -> np.ndarray:
    """The principal components of errors (run, cell), scaled so that each cell keeps its whole variance."""
    sizes = np.linalg.norm(errors, axis=0)
    _, singular_values, components = np.linalg.svd(errors / (sizes + _TINY), full_matrices=False)
    patterns = (singular_values[:, None] * components)[:MAX_ERROR_PATTERNS]
    return patterns * (sizes / (np.linalg.norm(patterns, axis=0) + _TINY))


def response(space: Space, values: Any, coefficients: Any, logs: Any) -> Any:
    """The cells for these inputs, as numbers or as a graph."""
    xp = namespace(values)
    coordinates = xp.clip(space.coordinates(values), -REACH, REACH)
    polynomial = basis(coordinates, len(space.names), space.order) @ coefficients
    return (1 - logs) * polynomial + logs * xp.exp(xp.minimum(logs * polynomial, _MAX_EXPONENT))
