"""Readings of a solver's or a function's outputs: the response, plus normal errors that are integrated out.

    reading = response + bias x response + shape x peak + a response surface's own error + measurement

The same lines give a graph, from tensors, and a draw's forecasts, from arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from geobayes._backend.gaussian import SmallMvNormal, normal_density
from geobayes._utils.arrays import namespace
from geobayes.cases.direct import DirectModel
from geobayes.cases.naming import OBSERVATION, READING, new_model, reading_data
from geobayes.cases.solver.layout import Spot
from geobayes.cases.solver.readings import SolverReader
from geobayes.cases.solver.response import Response
from geobayes.cases.solver.spec import OutputCase
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import nominal
from geobayes.records.readings import Readings

UNRELATED = 0.2  # of the variance of a profile's measurement, and of the surface's error: the part that no two share
STAGE_SCALE_SPANS = 4  # the default scale of fluctuation from stage to stage, over the span of the stages
_ERROR_SIZES = ("bias_sd", "shape_sd", "measurement", "profile_scale")
_FAR_APART = 1e12  # stages; the errors of two outputs are independent
_BATCH_ELEMENTS = 500_000  # of the covariance matrices that are evaluated at once
_MIN_BATCH, _MAX_BATCH = 10, 5000
_BATCHES_IN_BUDGET = 200  # of a simulation
_MIN_BUDGET = 8000
_MIN_VARIANCE = 1e-30


class JointNormal:
    """Of what is read at `spots`. `as_data` turns its arrays into a graph's data, where a graph is wanted.

    `cells` lists those of the response that it needs.
    """

    def __init__(
        self,
        case: OutputCase,
        response: Response,
        spots: Sequence[Spot],
        as_data: Callable[[str, np.ndarray], Any] = lambda name, array: array,
    ) -> None:
        self.case = case
        self.response = response
        self.layout = response.layout
        self._size_sources = [self._sources(key) for key in _ERROR_SIZES]
        self.cells, arrays = self._arrays(spots)
        self.data = {name: as_data(f"solver_{name}", array) for name, array in arrays.items()}

    def moments(self, inputs: Any, cells: Any, stack: Callable[..., Any] = np.array) -> tuple[Any, Any]:
        """The mean and the covariance, for `inputs` that are looked up by name, and the response at its `cells`."""
        data = self.data
        mean = data["weights"] @ cells
        xp = namespace(cells)

        def at_spots(sources: list[str | float]) -> Any:
            return data["outputs"] @ stack([inputs[each] if isinstance(each, str) else each for each in sources])

        bias_sd, shape_sd, measurement, profile_scale = map(at_spots, self._size_sources)
        bias = bias_sd * mean
        shape = shape_sd * (data["peaks"] @ cells)
        span = self.case.stage_span()
        stage_scale = inputs["stage_scale"] if self.case.stage_scale else (STAGE_SCALE_SPANS * span or 1.0)
        between_stages = xp.exp(data["stages_apart"] * (-2 / stage_scale))
        along_profile = xp.exp(data["apart"] * (-2 / profile_scale))

        of_model = between_stages * (xp.outer(bias, bias) + xp.outer(shape, shape) * along_profile)
        of_measurement = xp.outer(measurement, measurement) * (data["together"] * along_profile + data["own"])
        return mean, of_model + data["of_surface"] + of_measurement

    def _arrays(self, spots: Sequence[Spot]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        layout = self.layout
        weights = layout.weights(spots)
        peak_weights = layout.weights([Spot(spot.output, spot.stage) for spot in spots])
        is_used = (weights + peak_weights).any(axis=0)  # cells that no spot needs are left out of the graph
        output = np.array([spot.output for spot in spots])
        stage = np.array([spot.stage for spot in spots])
        at = np.array(layout.stages)[stage]
        position = np.array([self._position(spot) for spot in spots])
        has_profile = np.array([bool(layout.outputs[index].positions) for index in output])
        is_same_output = output[:, None] == output
        is_same_spot = np.eye(len(spots))
        surface_errors = weights @ self.response.errors.T
        return np.flatnonzero(is_used), {
            "weights": weights[:, is_used],
            "peaks": peak_weights[:, is_used] * has_profile[:, None],
            "outputs": np.eye(len(layout.outputs))[output],
            "stages_apart": np.where(is_same_output, abs(at[:, None] - at), _FAR_APART),
            "apart": abs(position[:, None] - position),
            "together": (is_same_output & (stage[:, None] == stage)) * (1 - UNRELATED),
            "own": is_same_spot * UNRELATED,
            "of_surface": surface_errors @ surface_errors.T * (1 - UNRELATED + UNRELATED * is_same_spot),
        }

    def _sources(self, key: str) -> list[str | float]:
        """For each output: the input that holds one size of its errors, or else the default."""
        input_names = {item.name for item in self.case.inputs()}
        sources: list[str | float] = []
        for index, output in enumerate(self.layout.outputs):
            name = self.case.error_prefix(index) + key
            default = 0.0
            if key == "profile_scale":
                default = np.ptp(output.positions) / 2 if output.positions else 1.0
            sources.append(name if name in input_names else float(nominal(getattr(output, key) or default)))
        return sources

    def _position(self, spot: Spot) -> float:
        """A peak's errors are those of the place where it usually is."""
        positions = self.layout.outputs[spot.output].positions
        if spot.position is not None or not positions:
            return spot.position or 0.0
        first = self.layout.peak_cell(spot) + 1
        return positions[int(abs(self.response.usual[first : first + len(positions)]).argmax())]


def build(case: OutputCase, response: Response, readings: Readings[Any], wanted: Spot | None = None) -> DirectModel:
    """The posterior given `readings`; and as its response, what would be read at the spot `wanted`."""
    layout = response.layout
    count = len(readings.rows)
    spots = layout.spots_of(readings.rows) + ([wanted] if wanted else [])
    with new_model() as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        at_cells = response.add_to_model(inputs)
        if not spots:
            return DirectModel(model, inputs)
        joint = JointNormal(case, response, spots, pm.Data)
        mean, covariance = joint.moments(inputs, at_cells(joint.cells), pt.stack)
        wanted_mean = mean[-1]
        wanted_variance = covariance[-1, -1]
        if count:
            read = slice(None, -1 if wanted else None)
            values = reading_data(SolverReader(case).labels(readings), [reading.value for reading in readings.rows])
            SmallMvNormal(READING, mean[read], covariance[read, read], observed=values, dims=OBSERVATION)
            _, weights, precision = normal_density(values - mean[read], covariance[read, read])
            with_readings = covariance[-1, read]
            wanted_mean += (with_readings * weights).sum()
            wanted_variance -= (pt.outer(with_readings, with_readings) * precision).sum()
        if not wanted:
            return DirectModel(model, inputs, batch=max(_MIN_BATCH, _BATCH_ELEMENTS // count**2))
        reading = wanted_mean + pt.sqrt(pt.maximum(wanted_variance, _MIN_VARIANCE)) * pm.Normal("scatter")
    batch = max(_MIN_BATCH, min(_MAX_BATCH, _BATCH_ELEMENTS // len(spots) ** 2))
    responses = {layout.outputs[wanted.output].name: reading}
    return DirectModel(model, inputs, responses, budget=_BATCHES_IN_BUDGET * batch + _MIN_BUDGET, batch=batch)
