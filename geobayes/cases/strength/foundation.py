"""A foundation's limit state on the strength field (Ditlevsen & Gluver 1991, Eqs. 1-4 and 28)."""

import math
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.errors import InputError
from geobayes.cases.direct import Built
from geobayes.cases.strength.field import Grounds, Total
from geobayes.cases.strength.readings import Site
from geobayes.mechanics.rupture import Rupture, rupture, stress_under_rectangle
from geobayes.priors.correlation import Correlation
from geobayes.priors.families import Beta, LogNormal, Normal, Prior
from geobayes.priors.inputs import Input, Measure, nominal
from geobayes.priors.joint import JointPrior

SLICES = 7  # along the footing's length
_ANGLES = np.radians([0.05, 1, 2, *range(3, 58, 3)])
_TURNINGS = (0.0, 0.3, 1.0, 3.0)
# Storebaelt: the mean of B, and ln B of one more sample, as centre + scale x Student's t with these degrees of freedom
_PAPER = {"white_noise": (0.32, 0.028, 21.3), "variable": (-1.21, 0.39, 10.7)}


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A rupture figure in the ground, moving to the `side` 1 or -1. `gains` is p / p0 at each of its `points`."""

    figure: Rupture
    side: int
    width: float
    points: np.ndarray
    weights: np.ndarray
    gains: np.ndarray

    def ends(self, factor: Any, length: float) -> Any:
        return 1 + factor * (self.figure.area / (self.figure.slip_length * length))


def exponent(site: Site, mode: str) -> tuple[float, float, float]:
    if not len(tests := site.exponents):
        return _PAPER[mode]
    values, share = (tests, 1 / len(tests)) if mode == "white_noise" else (np.log(tests), 1 + 1 / len(tests))
    return float(values.mean()), float(values.std(ddof=1) * math.sqrt(share)), len(tests) - 1


def usual_exponent(site: Site, mode: str) -> float:
    return exponent(site, "white_noise")[0] if site.case.gain and mode != "none" else 0.0


def place(site: Site, angle: float, turning: float, side: int) -> Mechanism:
    """An eccentric load acts on Meyerhof's effective width, centred on it."""
    footing, gain = site.case.foundation, site.case.gain
    assert footing
    figure = rupture(width := footing.width - 2 * abs(footing.eccentricity), angle, turning)
    along = np.repeat(footing.eccentricity + side * (figure.x + width / 2), SLICES)
    across = np.tile(footing.length * ((np.arange(SLICES) + 0.5) / SLICES - 0.5), len(figure.x))
    below, turn = np.repeat(figure.z.clip(1e-6), SLICES), math.radians(footing.direction)
    x = footing.x + along * math.cos(turn) - across * math.sin(turn)
    y = footing.y + along * math.sin(turn) + across * math.cos(turn)
    depth, gains = site.case.footing_depth() + below, np.ones(len(below))
    if gain:
        added = stress_under_rectangle(along, across, below, footing.width, footing.length) / (
            footing.width * footing.length
        )
        gains += gain.load * added / (gain.surface_stress + gain.effective_unit_weight * depth)
    weights = np.repeat(figure.weights, SLICES) * footing.length / SLICES
    return Mechanism(figure, side, width, np.c_[x, y, depth], weights, gains)


def likeliest(grounds: Grounds, power: float) -> tuple[Mechanism, bool]:
    """The figure of least second-moment beta among those that fit in the layer, and whether the layer bounded it."""
    site, ground, footing = grounds.site, grounds.central, grounds.site.case.foundation
    assert footing
    loads = (footing.vertical_load, footing.horizontal_load)
    means = np.array([nominal(each) for each in loads])
    sds = np.array([each.form().frozen().std() if isinstance(each, Prior) else 0.0 for each in loads])
    every = [place(site, *choice) for choice in product(_ANGLES, _TURNINGS, (1,) if means[1] else (1, -1))]
    fitting = [each for each in every if site.case.footing_depth() + each.figure.outline[:, 1].max() <= site.case.base]
    if not fitting:
        raise InputError("leaves no room for a rupture in the layer", keys=("foundation", "depth"))

    def resistance(each: Mechanism) -> float:
        mean, variance = ground.at(each.points)
        return (
            each.ends(nominal(footing.end_factor), footing.length)
            * (each.weights * each.gains**power)
            @ np.exp(mean + variance / 2)
        )

    resistances = np.array([resistance(each) for each in fitting])
    speeds = np.array([[each.figure.down, each.figure.forwards] for each in fitting])
    weakest = fitting[int(np.argmin(resistances / (speeds @ means)))]
    parts, variance = ground.total(weakest.points, weakest.weights * weakest.gains**power)
    cov = math.sqrt(variance / parts.sum() ** 2 + np.log(grounds.draws.get("cone_factor", 1.0)).var() + 1e-12)
    best = fitting[
        int(np.argmin((resistances - speeds @ means) / np.sqrt((cov * resistances) ** 2 + speeds**2 @ sds**2)))
    ]
    deepest = max(each.figure.outline[:, 1].max() for each in fitting)
    return best, len(fitting) < len(every) and best.figure.outline[:, 1].max() > 0.97 * deepest


def _student(score: Tensor, degrees: float) -> Tensor:
    """Student's t at a normal score, by Cornish and Fisher's series (Abramowitz & Stegun, 26.7.5)."""
    series = ([1, 1], [5, 16, 3], [3, 19, 17, -15], [79, 776, 1482, -1920, -945])
    terms = (
        sum(c * score ** (2 * k) for k, c in enumerate(reversed(each))) / (divisor * degrees ** (order + 1))
        for order, (each, divisor) in enumerate(zip(series, (4, 96, 384, 92160), strict=True))
    )
    return score * (1 + sum(terms))


def _statistics(grounds: Grounds, names: list[str]) -> tuple[list[Input], list[Correlation]]:
    """The parameters' posterior as priors: each by its moments, joined by the correlation of their normal scores."""
    measures, items = {item.name: item.measure for item in grounds.site.case.inputs()}, []
    for name in names:
        measure, draws = measures[name], grounds.draws[name]
        family = Beta if measure.upper == 1 else LogNormal if measure.lower == 0 else Normal
        items.append(Input(name, ("soil", name), family(mean=draws.mean(), sd=draws.std()), Measure(measure.unit)))
    matrix = np.atleast_2d(np.corrcoef(grounds.scores(names), rowvar=False)) if names else np.eye(0)
    pairs = combinations(range(len(names)), 2)
    return items, [Correlation(between=(names[i], names[j]), value=matrix[i, j], kind="normal") for i, j in pairs]


def build(grounds: Grounds, mechanism: Mechanism, total: Total, mode: str) -> Built:
    """Given the parameters, the dissipation is normal about its mean: `strength_scatter` is its score."""
    site, case = grounds.site, grounds.site.case
    assert case.foundation
    items, correlations = _statistics(grounds, total.names + ["cone_factor"] * ("cone_factor" in grounds.draws))
    items += [item for item in case.inputs() if item.keys[0] in ("foundation", "limits")]
    with pm.Model() as model:
        inputs = JointPrior(items, [*correlations, *case.correlations])
        scores = inputs.scores[: len(total.names)] if total.names else pt.zeros(1)
        both = pt.exp(total.surface.terms(scores) @ pm.Data("surface", total.surface.coefficients))
        factor = (
            inputs["cone_factor"] if "cone_factor" in grounds.draws else inputs.scalar(grounds.fixed["cone_factor"])
        )
        dissipation = both[0] / factor * (1 + both[1] * pm.Normal("strength_scatter"))
        if case.gain and mode != "none":
            centre, scale, degrees = exponent(site, mode)
            power = inputs.scalar(centre) + inputs.scalar(scale) * _student(pm.Normal("gain_exponent"), degrees)
            # No test shows su growing faster than the stress, and a Student tail would overflow.
            power = pt.clip(pt.exp(pt.minimum(power, 0)) if mode == "variable" else power, 0, 1)
            shares, logs = _grouped(total.shares, np.log(mechanism.gains))
            change = (power - inputs.scalar(usual_exponent(site, mode))) * pm.Data("log_gains", logs)
            dissipation *= pt.exp(change) @ pm.Data("shares", shares)
        ends = 1 + inputs["foundation_end_factor"] * inputs.scalar(mechanism.ends(1.0, case.foundation.length) - 1)
        work = inputs["foundation_vertical_load"] * inputs.scalar(mechanism.figure.down)
        work += inputs["foundation_horizontal_load"] * inputs.scalar(mechanism.figure.forwards)
    responses = {"factor_of_safety": ends * dissipation / pt.maximum(work, 1e-9)}
    return Built(model, inputs, responses, budget=2_000_000, batch=5000)


def _grouped(shares: np.ndarray, values: np.ndarray, count: int = 40) -> tuple[np.ndarray, np.ndarray]:
    """Points of like value taken together."""
    groups = np.array_split(np.argsort(values), count)
    return np.array([shares[each].sum() for each in groups]), np.array(
        [np.average(values[each], weights=shares[each]) for each in groups]
    )
