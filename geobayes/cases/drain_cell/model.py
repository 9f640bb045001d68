"""The drain cell as a PyMC model (Bong et al. 2014, Eq. 10).

With cv a function of depth and ch of radius, the axisymmetric difference equations separate exactly: the pore pressure
is the product of a vertical and a radial solution, as Carrillo showed for constant coefficients.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.errors import InputError
from geobayes._utils.units import DAYS_PER_YEAR
from geobayes.cases.direct import DirectModel, Observed, Prediction
from geobayes.cases.drain_cell.spec import DEGREE, DrainCell
from geobayes.cases.naming import new_model
from geobayes.fields.mesh import Mesh
from geobayes.mechanics import diffusion, drains
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import nominal
from geobayes.records.readings import Context, Readings

ROWS = 40  # for each drained face
RINGS = 24
_UNRESOLVED = 1e-7  # of the pore pressure; the solution is good to a tenth of this
# Evaluations that a simulation may take, and how many at once; and the same where each needs its own Cholesky factor
_BUDGET, _BATCH = 100_000, 2000
_SLOW_BUDGET, _SLOW_BATCH = 20_000, 100


class _Line(NamedTuple):
    """Cells in one direction. The resistances are from each one's centre to its faces, for a coefficient of 1."""

    volume: Tensor
    resistance_before: Tensor
    resistance_after: Tensor
    drains_at_both_ends: bool


def depth_edges(case: DrainCell) -> np.ndarray:
    """From 0 to 1, finer towards each drained face."""
    if case.base == "undrained":
        return np.linspace(0, 1, ROWS * case.refinement + 1) ** 2
    even = np.linspace(0, 1, 2 * ROWS * case.refinement + 1)
    return 0.5 + np.sign(even - 0.5) * (1 - (1 - abs(2 * even - 1)) ** 2) / 2


def ring_edges(case: DrainCell) -> np.ndarray:
    """From 0 at the drain to 1 at the cell's edge, as `radii` takes them."""
    return np.linspace(0, 1, RINGS * case.refinement + 1)


def radii(drain_diameter: Any, cell_diameter: Any, shares: np.ndarray) -> Any:
    """Even in the square root of the radius, and so finer towards the drain."""
    return ((drain_diameter / 2) ** 0.5 * (1 - shares) + (cell_diameter / 2) ** 0.5 * shares) ** 2


def build(case: DrainCell, readings: Readings[Context], at: float | None) -> DirectModel:
    """The response is on the day `at`. Without one, there is a prediction for each day that the case names."""
    if at is not None and at <= 0:
        raise InputError(f"there is no degree of consolidation on day {at:g}, before the load has acted")
    wanted = [at] if at else sorted({case.time, *case.forecast_at})
    cell_diameter = drains.CELL_DIAMETER[case.pattern] * nominal(case.spacing)
    layers = Mesh.of_layers(nominal(case.thickness) * depth_edges(case))
    rings = Mesh.of_layers(radii(nominal(case.drain_diameter), cell_diameter, ring_edges(case)), "horizontal")

    all_days = np.unique([*wanted, *(reading.at for reading in readings.rows)])

    with new_model({"time": all_days}) as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        cv = inputs.field("cv", layers) / DAYS_PER_YEAR
        ch = inputs.field("ch", rings) / DAYS_PER_YEAR
        days = pm.Data("days", all_days.astype(float), dims="time")
        vertically = _remaining(case, _vertical_line(case, inputs), cv, days)
        radially = _remaining(case, _radial_line(case, inputs), ch, days)
        remaining = vertically * radially
        degree = pm.Deterministic(DEGREE, 1 - pt.clip(remaining, 0, 1), dims="time")
        forecast_days = pm.Data("forecast_day", np.searchsorted(all_days, wanted))
        observed = None
        if readings.rows:
            labels = [f"degree on day {reading.at:g}" for reading in readings.rows]
            values = [reading.value for reading in readings.rows]
            read_days = pm.Data("reading_day", np.searchsorted(all_days, [reading.at for reading in readings.rows]))
            observed = Observed.add(labels, values, degree[read_days], inputs["reading_error"])

    def margin(least: Tensor) -> Tensor:
        """In the logarithm of the pore pressure, which keeps its slope where the degree rounds to 1."""
        return pt.log(pt.maximum(remaining[forecast_days][0], 0) + _UNRESOLVED) - pt.log(1 + _UNRESOLVED - least)

    is_slow = any(inputs.random_field(name).uncertain for name in inputs.fields)
    return DirectModel(
        model,
        inputs,
        responses={DEGREE: degree[forecast_days][0]},
        margins={DEGREE: margin},
        predictions=[Prediction(DEGREE, day, "", degree[forecast_days][index]) for index, day in enumerate(wanted)],
        observed=observed,
        budget=_SLOW_BUDGET if is_slow else _BUDGET,
        batch=_SLOW_BATCH if is_slow else _BATCH,
    )


def _vertical_line(case: DrainCell, inputs: JointPrior) -> _Line:
    height = inputs["thickness"] * np.diff(depth_edges(case))
    return _Line(height, height / 2, height / 2, drains_at_both_ends=case.base == "drained")


def _radial_line(case: DrainCell, inputs: JointPrior) -> _Line:
    drain = inputs["drain_diameter"]
    cell = pt.maximum(inputs.scalar(drains.CELL_DIAMETER[case.pattern]) * inputs["spacing"], drains.TIGHTEST * drain)
    edges = ring_edges(case)
    inner = radii(drain, cell, edges[:-1])
    middle = radii(drain, cell, (edges[:-1] + edges[1:]) / 2)
    outer = radii(drain, cell, edges[1:])
    return _Line((outer**2 - inner**2) / 2, pt.log(middle / inner), pt.log(outer / middle), drains_at_both_ends=False)


def _remaining(case: DrainCell, line: _Line, coefficient: Tensor, days: Tensor) -> Tensor:
    """The share of the excess pore pressure that flow along one line leaves on each of the `days`."""
    storage = line.volume
    before = line.resistance_before
    after = line.resistance_after
    if case.varies == "compressibility":
        storage = storage / coefficient
    else:
        before = before / coefficient
        after = after / coefficient
    conductance = 1 / (before + pt.concatenate([0 * after[:1], after[:-1]]))
    outlet = 1 / after[-1] * float(line.drains_at_both_ends)
    return diffusion.remaining(storage, conductance, line.volume, outlet, days)
