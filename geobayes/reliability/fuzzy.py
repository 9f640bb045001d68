"""Fuzzy analysis: triangular inputs, alpha cuts by the vertex method, and exceedance as an area (Luo 2011, ch. IV)."""

import math
from itertools import product

import numpy as np
from pytensor.graph import ancestors
from scipy.stats import qmc

from geobayes._utils.errors import InputError, suggest
from geobayes.fields.correlation import Kernel
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import Reliability, beta_of
from geobayes.reliability.settings import Fuzzy

MOST_INPUTS = 14
SPAN = 2.0  # sd, either side of the mean, where no three values are given
_ALONG, _INSIDE = 9, 128  # points on each line, and within each cut, that check the vertices


def fuzzy(problem: Problem, settings: Fuzzy, seed: int) -> Reliability:
    numbers, held = _numbers(problem, settings, seed)
    names, (lowest, likeliest, highest) = list(numbers), np.array(list(numbers.values())).T
    program, evaluations = problem.physical(names, held), 0

    def look(points: np.ndarray) -> np.ndarray:
        """The response, and how far it is past the limit."""
        nonlocal evaluations
        evaluations += len(points)
        values = program.evaluate(points[None], np.zeros((1, len(points), 0)))
        response, past = values["limit_response"][0], (values["limit_response"] - values["limit_threshold"])[0]
        if not np.isfinite(past).all():
            raise InputError(f"the limit {problem.name!r} is not a number within its fuzzy inputs; narrow them")
        return np.c_[response, past if problem.maximum else -past]

    vertices, inside = (
        np.array(list(product((0.0, 1.0), repeat=len(names)))),
        qmc.Sobol(len(names), rng=0).random(_INSIDE),
    )
    alphas, ends, turning, missed = np.linspace(1, 0, settings.cuts + 1), list[np.ndarray](), set[str](), 0.0
    for alpha in alphas:
        low, width = lowest + alpha * (likeliest - lowest), (1 - alpha) * (highest - lowest)
        corners = look(low + width * vertices)
        # Lines along each input, through the middle and through the two extreme vertices
        bases = np.array([np.full(len(names), 0.5), *vertices[[corners[:, 0].argmin(), corners[:, 0].argmax()]]])
        lines = np.where(np.eye(len(names))[:, None, None], np.linspace(0, 1, _ALONG)[:, None], bases[:, None])
        others = look(low + width * np.r_[lines.reshape(-1, len(names)), inside])
        steps = np.diff(others[:-_INSIDE, 0].reshape(len(names), 3, _ALONG))
        least = 1e-6 * np.ptp(corners[:, 0]) + 1e-12 * abs(corners[:, 0]).max()
        both = ((steps.max(axis=2) > least) & (steps.min(axis=2) < -least)).any(axis=1)
        turning |= {name for name, turns in zip(names, both, strict=True) if turns}
        every = np.concatenate([corners, others, *ends[-1:]])
        ends.append(np.array([every.min(axis=0), every.max(axis=0)]))
        missed = max(missed, 1 - np.ptp(corners[:, 0]) / np.ptp(every[:, 0])) if np.ptp(every[:, 0]) > least else missed

    cuts = np.array(ends)[::-1]
    low, high = (np.interp((np.arange(10_000) + 0.5) / 10_000, alphas[::-1], cuts[:, end, 1]) for end in (0, 1))
    area = (high - low).sum()
    share = float((high.clip(0) - low.clip(0)).sum() / area) if area > 0 else float(high[0] >= 0)
    details = {
        "fuzzy_inputs": {name: list(each) for name, each in numbers.items()},
        "cuts": np.c_[alphas[::-1].round(12), cuts[:, :, 0]].tolist(),
        "monotonic": not turning and missed < 1e-6,
    }
    warnings = [
        f"For the limit {problem.name!r}, the response is not monotonic in {', '.join(sorted(turning)) or 'all'}. "
        f"The vertices alone miss {missed:.0%} of a cut, so points within were tried too; it may still be too narrow."
    ] * (not details["monotonic"])
    return Reliability(
        problem.name, settings.name, beta_of(share), evaluations, warnings=tuple(warnings), details=details
    )


def _numbers(
    problem: Problem, settings: Fuzzy, seed: int
) -> tuple[dict[str, tuple[float, ...]], dict[str, np.ndarray]]:
    """Each fuzzy input's three values; and the mean of every input that bears on the limit."""
    used = set(ancestors(problem.graphs.values(), blockers=[problem.model[name] for name in problem.variables]))
    bearing, joint = [name for name in problem.variables if problem.model[name] in used], problem.joint
    if problem.posterior is None:
        half = np.random.default_rng(seed).standard_normal((1000, problem.size))
        points = np.r_[half, -half] / half.std(axis=0, mean=np.zeros((1, problem.size)))
    else:
        points = problem.draws.reshape(-1, problem.size)[:: -(-problem.draws[..., 0].size // 2000)]
    draws, priors = problem.values(points), joint.marginals | joint.fields if joint else {}
    held, usual = {name: draws[name].mean(axis=0) for name in bearing}, {}
    for name in bearing:
        mean, sd = float(draws[name].mean()), float(draws[name].std())
        form = priors[name].form if name in priors and problem.posterior is None else None
        if form and not priors[name].truncated:
            mean, sd = float(form.frozen().mean()), float(form.frozen().std())
            held[name] = np.full(held[name].shape, mean)
        if form and form.name == "triang":
            usual[name] = tuple(form.location + form.scale * each for each in (0, form.shapes[0], 1))
        elif name in priors or not held[name].ndim:
            # Two sd below a skewed input's mean may be a value that it never takes.
            usual[name] = max(mean - SPAN * sd, draws[name].min()), mean, min(mean + SPAN * sd, draws[name].max())

    asked, narrowing, found = dict(settings.inputs) or dict.fromkeys(usual), 1.0, {}
    if settings.scale_of_fluctuation and settings.length:
        narrowing = math.sqrt(Kernel().reduction(np.array(settings.length / settings.scale_of_fluctuation)))
    for name, given in asked.items():
        if name not in usual:
            raise InputError(f"{name!r} is not an input with a prior that bears on this limit; {suggest(name, usual)}")
        three, ends = np.array(given or usual[name]), joint.measures[name].inside() if joint and name in priors else ()
        three = three[1] + narrowing * (three - three[1])
        if given and ends and not ends[0] <= three[0] <= three[2] <= ends[1]:
            raise InputError(f"the fuzzy {name} {joint.measures[name].rule()}")  # type: ignore[union-attr]
        found[name] = tuple((three.clip(*ends) if ends else three).tolist())
    if not 0 < len(found) <= MOST_INPUTS:
        raise InputError(
            f"the vertex method takes from 1 to {MOST_INPUTS} inputs, not {len(found)}; name them in inputs"
        )
    return found, held
