"""Readings of a solver's outputs: the surface, plus normal errors that are integrated out.

    reading = surface + bias x surface + shape x peak + the surface's own error + measurement

The same lines give a graph, from tensors, and a draw's forecasts, from arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from geobayes._backend.gaussian import NormalDensity
from geobayes.cases.base import Readings
from geobayes.cases.direct import Built
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cases.solver.surrogate import Space, Surrogate, response
from geobayes.fields.correlation import namespace
from geobayes.priors.inputs import nominal
from geobayes.priors.joint import JointPrior

SIZES = ("bias_sd", "shape_sd", "measurement", "profile_scale")
UNRELATED = 0.2  # of the variance of a profile's measurement, and of the surface's error: the part that no two share


class Errors:
    """The joint normal of what is read at `spots`. `held` makes data of its arrays, for a graph."""

    def __init__(
        self,
        case: SolvedCase,
        space: Space,
        surrogate: Surrogate,
        spots: Sequence[Spot],
        held: Callable[[str, np.ndarray], Any] = lambda name, array: array,
    ) -> None:
        self.case, self.space, self.layout = case, space, (layout := Layout.of(case))
        weights, peaks = layout.weights(spots), layout.weights([Spot(each.output, each.stage) for each in spots])
        used = (weights + peaks).any(axis=0)
        output, stage = np.array([[each.output, each.stage] for each in spots]).T
        at, along = np.array(layout.stages)[stage], np.array([self._position(each, surrogate) for each in spots])
        patterns, same, own = weights @ surrogate.errors.T, output[:, None] == output, np.eye(len(spots))
        arrays = {
            "coefficients": surrogate.coefficients[:, used],
            "logs": surrogate.logs[used],
            "weights": weights[:, used],
            "peaks": peaks[:, used] * np.array([bool(layout.outputs[each].positions) for each in output])[:, None],
            "outputs": np.eye(len(layout.outputs))[output],
            "stages_apart": np.where(same, abs(at[:, None] - at), 1e12),
            "apart": abs(along[:, None] - along),
            "together": (same & (stage[:, None] == stage)) * (1 - UNRELATED),
            "own": own * UNRELATED,
            "of_surface": patterns @ patterns.T * (1 - UNRELATED + UNRELATED * own),
        }
        self._sizes = [self._sources(key) for key in SIZES]
        self.data = {name: held(f"solver_{name}", array) for name, array in arrays.items()}

    def __call__(self, inputs: Callable[[str], Any], stack: Callable[..., Any] = np.array) -> tuple[Any, Any]:
        """The mean and the covariance, for inputs that are looked up by name."""
        data = self.data
        cells = response(
            self.space, stack([inputs(name) for name in self.space.names]), data["coefficients"], data["logs"]
        )
        mean, m = data["weights"] @ cells, namespace(cells)
        bias, shape, noise, length = (
            data["outputs"] @ stack([inputs(each) if isinstance(each, str) else each for each in sources])
            for sources in self._sizes
        )
        bias, shape = bias * mean, shape * (data["peaks"] @ cells)
        stages = self.layout.stages
        memory = inputs("stage_scale") if self.case.stage_scale else 4 * (stages[-1] - stages[0]) or 1.0
        lasting, nearby = m.exp(data["stages_apart"] * (-2 / memory)), m.exp(data["apart"] * (-2 / length))
        covariance = lasting * (m.outer(bias, bias) + m.outer(shape, shape) * nearby) + data["of_surface"]
        return mean, covariance + m.outer(noise, noise) * (data["together"] * nearby + data["own"])

    def _sources(self, key: str) -> list[str | float]:
        """For each output: the input that holds one size of its errors, or else the default."""
        named, found = {item.name for item in self.case.inputs()}, list[str | float]()
        for index, output in enumerate(self.layout.outputs):
            usual = np.ptp(output.positions or (0, 2)) / 2 if key == "profile_scale" else 0.0
            name = self.case.error_prefix(index) + key
            found.append(name if name in named else float(nominal(getattr(output, key) or usual)))
        return found

    def _position(self, spot: Spot, surrogate: Surrogate) -> float:
        """A peak's errors are those of the place where it usually is."""
        along, first = self.layout.outputs[spot.output].positions, self.layout.peak(spot) + 1
        if spot.position is not None or not along:
            return spot.position or 0.0
        return along[int(abs(surrogate.usual[first : first + len(along)]).argmax())]


def build(case: SolvedCase, space: Space, surrogate: Surrogate, readings: Readings, wanted: Spot | None) -> Built:
    """The posterior given `readings`; and as its response, what would be read at the spot `wanted`."""
    layout, count = Layout.of(case), len(readings.rows)
    spots = [layout.spot(row) for row in readings.rows] + ([wanted] if wanted else [])
    with pm.Model() as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        if not spots:
            return Built(model, inputs, {})
        mean, covariance = Errors(case, space, surrogate, spots, pm.Data)(inputs.__getitem__, pt.stack)
        centre, variance, read = mean[-1], covariance[-1, -1], slice(None, -1 if wanted else None)
        if count:
            values = pm.Data("reading_value", np.array([row["value"] for row in readings.rows]))
            density, solved, inverse = NormalDensity()(values - mean[read], covariance[read, read])
            pm.Potential("readings", density)
            link = covariance[-1, read]
            centre, variance = centre + (link * solved).sum(), variance - (pt.outer(link, link) * inverse).sum()
        if not wanted:
            return Built(model, inputs, {}, batch=max(10, 500_000 // count**2))
        reading = centre + pt.sqrt(pt.maximum(variance, 1e-30)) * pm.Normal("scatter")
    batch = max(10, min(5000, 500_000 // (count + 1) ** 2))
    return Built(model, inputs, {layout.outputs[wanted.output].name: reading}, budget=200 * batch + 8000, batch=batch)
