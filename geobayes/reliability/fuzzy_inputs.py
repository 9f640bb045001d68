"""A limit's inputs as triangular fuzzy numbers."""

import math
from typing import NamedTuple

import numpy as np

from geobayes._backend.program import Values
from geobayes._utils.arrays import ceil_div
from geobayes._utils.errors import InputError, suggest
from geobayes.fields.correlation import Kernel
from geobayes.priors.measure import Measure
from geobayes.reliability.problem import Problem
from geobayes.reliability.settings import Fuzzy

MAX_INPUTS = 14  # the vertex method takes 2^n evaluations for each cut
SPAN = 2.0  # sd, either side of the mean, where no three values are given
_DRAWS = 2000  # from which means and sds are taken


class Triangle(NamedTuple):
    lowest: float
    likeliest: float
    highest: float


class FuzzyInputs(NamedTuple):
    """`means` has every input that bears on the limit. Those that have no triangle stay there."""

    triangles: dict[str, Triangle]
    means: Values


def fuzzy_inputs(problem: Problem, settings: Fuzzy, seed: int) -> FuzzyInputs:
    usual = _from_distributions(problem, seed)
    measures = problem.joint.measures if problem.joint else {}
    narrowing = 1.0
    if settings.scale_of_fluctuation and settings.length:
        narrowing = math.sqrt(Kernel().reduction(np.array(settings.length / settings.scale_of_fluctuation)))

    triangles = {}
    for name, stated in (dict(settings.inputs) or dict.fromkeys(usual.triangles)).items():
        if name not in usual.triangles:
            choices = suggest(name, usual.triangles)
            raise InputError(f"{name!r} is not an input with a prior that bears on this limit; {choices}")
        corners = np.array(stated or usual.triangles[name])
        corners = corners[1] + narrowing * (corners - corners[1])
        if name in measures:
            corners = _within_range(name, corners, measures[name], is_stated=bool(stated))
        triangles[name] = Triangle(*corners.tolist())
    if not 0 < len(triangles) <= MAX_INPUTS:
        cause = f"the vertex method takes from 1 to {MAX_INPUTS} inputs, not {len(triangles)}; name them in inputs"
        raise InputError(cause)
    return FuzzyInputs(triangles, usual.means)


def _from_distributions(problem: Problem, seed: int) -> FuzzyInputs:
    """A triangular prior gives its own corners, and any other its mean with `SPAN` sd either side."""
    draws = problem.values(_sample(problem, seed))
    priors = problem.joint.marginals | problem.joint.fields if problem.joint else {}
    triangles = {}
    means = {}
    for name in problem.bearing_on_limit():
        means[name] = draws[name].mean(axis=0)
        mean = float(draws[name].mean())
        sd = float(draws[name].std())
        form = priors[name].form if name in priors and problem.posterior is None else None
        if form and not priors[name].truncated:  # its moments are known exactly
            mean = float(form.frozen().mean())
            sd = float(form.frozen().std())
            means[name] = np.full(means[name].shape, mean)
        if form and form.name == "triang":
            triangles[name] = Triangle(*(form.location + form.scale * share for share in (0, form.shapes[0], 1)))
        elif name in priors or not means[name].ndim:
            # Two sd below a skewed input's mean may be a value that it never takes.
            lowest = max(mean - SPAN * sd, draws[name].min())
            highest = min(mean + SPAN * sd, draws[name].max())
            triangles[name] = Triangle(lowest, mean, highest)
    return FuzzyInputs(triangles, means)


def _sample(problem: Problem, seed: int) -> np.ndarray:
    """Of the posterior; or else of standard normals, with exactly zero means and unit sds."""
    if problem.posterior is not None:
        points = problem.draws.reshape(-1, problem.size)
        return points[:: ceil_div(len(points), _DRAWS)]
    half = np.random.default_rng(seed).standard_normal((_DRAWS // 2, problem.size))
    return np.r_[half, -half] / half.std(axis=0, mean=np.zeros((1, problem.size)))


def _within_range(name: str, corners: np.ndarray, measure: Measure, is_stated: bool) -> np.ndarray:
    least, greatest = measure.inside()
    if is_stated and not least <= corners[0] <= corners[-1] <= greatest:
        raise InputError(f"the fuzzy {name} {measure.rule()}")
    return corners.clip(least, greatest)
