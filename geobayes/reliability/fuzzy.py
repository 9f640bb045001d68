"""Fuzzy analysis: triangular inputs, alpha cuts by the vertex method, and exceedance as an area (Luo 2011, ch. IV)."""

from itertools import product

import numpy as np
from scipy.stats import qmc

from geobayes._utils.errors import InputError
from geobayes.records.notices import Code, Notice
from geobayes.reliability.fuzzy_inputs import FuzzyInputs, fuzzy_inputs
from geobayes.reliability.problem import RESPONSE, THRESHOLD, Problem
from geobayes.reliability.result import Reliability, beta_of
from geobayes.reliability.settings import Fuzzy

_RESPONSE, _EXCESS = range(2)  # the columns of an evaluation; the excess is how far the response is past the limit
_LOW, _HIGH = range(2)  # the rows of a cut
_LINE_POINTS = 9  # on each line that checks the vertices,
_INNER_POINTS = 128  # and within each cut
_NEGLIGIBLE = 1e-6  # of a cut's width
_AREA_STRIPS = 10_000


class _VertexMethod:
    """The vertices give a cut's ends only if the response is monotonic, so other points are tried as well."""

    def __init__(self, problem: Problem, inputs: FuzzyInputs) -> None:
        self.problem = problem
        self.names = list(inputs.triangles)
        self.lowest, self.likeliest, self.highest = np.array(list(inputs.triangles.values())).T
        self.program = problem.physical(self.names, inputs.means)
        self.vertices = np.array(list(product((0.0, 1.0), repeat=len(self.names))))
        self.inner_points = qmc.Sobol(len(self.names), rng=0).random(_INNER_POINTS)
        self.evaluations = 0
        self.not_monotonic: set[str] = set()
        self.missed_share = 0.0  # the most of any cut that lies outside its vertices' range

    def cut(self, alpha: float, narrower: np.ndarray) -> np.ndarray:
        """The least and greatest evaluation over the inputs' alpha cut, which takes in the `narrower` cut."""
        at_vertices = self._evaluate(alpha, self.vertices)
        responses = at_vertices[:, _RESPONSE]
        noise = _NEGLIGIBLE * np.ptp(responses) + 1e-12 * abs(responses).max()

        size = len(self.names)
        lines = self._lines(self.vertices[[responses.argmin(), responses.argmax()]])
        elsewhere = self._evaluate(alpha, np.r_[lines.reshape(-1, size), self.inner_points])
        steps = np.diff(elsewhere[:-_INNER_POINTS, _RESPONSE].reshape(lines.shape[:-1]))
        turns = ((steps.max(axis=2) > noise) & (steps.min(axis=2) < -noise)).any(axis=1)
        self.not_monotonic |= {self.names[index] for index in np.flatnonzero(turns)}

        every = np.concatenate([at_vertices, elsewhere, narrower])
        width = np.ptp(every[:, _RESPONSE])
        if width > noise:
            self.missed_share = max(self.missed_share, 1 - np.ptp(responses) / width)
        return np.array([every.min(axis=0), every.max(axis=0)])

    def _lines(self, extreme_vertices: np.ndarray) -> np.ndarray:
        """(input, line, point, input): along each input, through the middle and through the two extreme vertices."""
        size = len(self.names)
        through = np.array([np.full(size, 0.5), *extreme_vertices])
        return np.where(np.eye(size)[:, None, None], np.linspace(0, 1, _LINE_POINTS)[:, None], through[:, None])

    def _evaluate(self, alpha: float, shares: np.ndarray) -> np.ndarray:
        """At these `shares` of the way across the inputs' alpha cut."""
        low = self.lowest + alpha * (self.likeliest - self.lowest)
        width = (1 - alpha) * (self.highest - self.lowest)
        self.evaluations += len(shares)
        values = self.program.evaluate((low + width * shares)[None])
        response = values[RESPONSE][0]
        above = response - values[THRESHOLD][0]
        if not np.isfinite(above).all():
            raise InputError(f"the limit {self.problem.name!r} is not a number within its fuzzy inputs; narrow them")
        return np.c_[response, above if self.problem.maximum else -above]


def fuzzy(problem: Problem, settings: Fuzzy, seed: int) -> Reliability:
    inputs = fuzzy_inputs(problem, settings, seed)
    method = _VertexMethod(problem, inputs)
    falling_alphas = np.linspace(1, 0, settings.cuts + 1)
    from_the_top = [np.empty((0, 2))]
    for alpha in falling_alphas:
        from_the_top.append(method.cut(alpha, narrower=from_the_top[-1]))
    alphas = falling_alphas[::-1]
    cuts = np.array(from_the_top[:0:-1])

    is_monotonic = not method.not_monotonic and bool(method.missed_share < _NEGLIGIBLE)
    details = {
        "fuzzy_inputs": {name: list(triangle) for name, triangle in inputs.triangles.items()},
        "cuts": np.c_[alphas.round(12), cuts[:, :, _RESPONSE]].tolist(),
        "monotonic": is_monotonic,
    }
    notices = () if is_monotonic else (_not_monotonic(method),)
    beta = beta_of(_share_past_limit(alphas, cuts[:, :, _EXCESS]))
    return Reliability(problem.name, settings.name, beta, method.evaluations, notices=notices, details=details)


def _share_past_limit(alphas: np.ndarray, excess: np.ndarray) -> float:
    """Of the area under the membership function, which is straight between the cuts."""
    strips = (np.arange(_AREA_STRIPS) + 0.5) / _AREA_STRIPS
    low = np.interp(strips, alphas, excess[:, _LOW])
    high = np.interp(strips, alphas, excess[:, _HIGH])
    area = (high - low).sum()
    return float((high.clip(0) - low.clip(0)).sum() / area) if area > 0 else float(high[0] >= 0)


def _not_monotonic(method: _VertexMethod) -> Notice:
    names = ", ".join(sorted(method.not_monotonic)) or "all"
    text = (
        f"For the limit {method.problem.name!r}, the response is not monotonic in {names}. The vertices alone miss "
        f"{method.missed_share:.0%} of a cut, so points within were tried too; it may still be too narrow."
    )
    return Notice(Code.METHOD_UNSUITED, text)
