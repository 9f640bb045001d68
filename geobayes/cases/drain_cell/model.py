"""The drain cell as a PyMC model (Bong et al. 2014, Eq. 10).

With cv a function of depth and ch of radius, the axisymmetric difference equations separate exactly: the pore pressure
is the product of a vertical and a radial solution, as Carrillo showed for constant coefficients.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.errors import InputError
from geobayes.cases.base import Findings, Readings, Row
from geobayes.cases.direct import Built, DirectAnalysis, Observed
from geobayes.cases.drain_cell.spec import DEGREE, DrainCell
from geobayes.fields.mesh import Mesh
from geobayes.inference.sampling import Run
from geobayes.mechanics import diffusion, drains
from geobayes.priors.inputs import nominal
from geobayes.priors.joint import JointPrior

YEAR = 365.25
ROWS, RINGS = 40, 24
_MOST_TERMS = 40  # that get a sensitivity


def shares(case: DrainCell) -> tuple[np.ndarray, np.ndarray]:
    """The cells' edges from 0 to 1: in depth, finer towards each drained face; and in the root of the radius."""
    even = np.linspace(0, 1, ROWS * case.refinement * (1 + (case.base == "drained")) + 1)
    depth = even**2 if case.base == "undrained" else 0.5 + np.sign(even - 0.5) * (1 - (1 - abs(2 * even - 1)) ** 2) / 2
    return depth, np.linspace(0, 1, RINGS * case.refinement + 1)


def radii(drain: Any, cell: Any, along: np.ndarray) -> Any:
    return ((drain / 2) ** 0.5 * (1 - along) + (cell / 2) ** 0.5 * along) ** 2


def _left(case: DrainCell, rate: Tensor, volume: Tensor, near: Tensor, far: Tensor, days: Tensor, both: bool) -> Tensor:
    """One direction. `near` and `far` are the resistances from each cell's centre to its faces, at a `rate` of 1."""
    storage = volume / rate if case.varies == "compressibility" else volume
    if case.varies == "permeability":
        near, far = near / rate, far / rate
    conductance = 1 / (near + pt.concatenate([0 * far[:1], far[:-1]]))
    return diffusion.remaining(storage, conductance, volume, 1 / far[-1] * float(both), days)


def build(case: DrainCell, readings: Readings, at: float | None) -> Built:
    if at is not None and at <= 0:
        raise InputError(f"there is no degree of consolidation on day {at:g}, before the load has acted")
    down, out = shares(case)
    factor = drains.CELL_DIAMETER[case.pattern]
    wanted = [at] if at else sorted({case.time, *case.forecast_at})
    with pm.Model() as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        cv = inputs.field("cv", Mesh.of_layers(nominal(case.thickness) * down)) / YEAR
        rings = radii(nominal(case.drain_diameter), factor * nominal(case.spacing), out)
        ch = inputs.field("ch", Mesh.of_layers(rings, "horizontal")) / YEAR

        height = inputs["thickness"] * np.diff(down)
        cell = pt.maximum(inputs.scalar(factor) * inputs["spacing"], drains.TIGHTEST * inputs["drain_diameter"])
        inner, middle, outer = (
            radii(inputs["drain_diameter"], cell, each) for each in (out[:-1], (out[:-1] + out[1:]) / 2, out[1:])
        )
        days = pm.Data("days", np.array([*wanted, *(row["at"] for row in readings.rows)], dtype=float))
        left = _left(case, cv, height, height / 2, height / 2, days, case.base == "drained")
        left *= _left(case, ch, (outer**2 - inner**2) / 2, pt.log(middle / inner), pt.log(outer / middle), days, False)
        degree, observed = 1 - pt.clip(left, 0, 1), None
        if readings.rows:
            labels, values = zip(*((f"degree on day {r['at']:g}", r["value"]) for r in readings.rows), strict=True)
            observed = Observed.add(list(labels), values, degree[len(wanted) :], inputs["reading_error"])

    def margin(least: Tensor) -> Tensor:
        return pt.log(pt.maximum(left[0], 0) + 1e-7) - pt.log(1 + 1e-7 - least)

    forecasts = [({"quantity": DEGREE, "at": day, "unit": ""}, degree[index]) for index, day in enumerate(wanted)]
    slow = any(inputs.spread(name).uncertain for name in inputs.fields)
    budget, batch = (20_000, 100) if slow else (100_000, 2000)
    return Built(model, inputs, {DEGREE: degree[0]}, {DEGREE: margin}, budget, batch, forecasts, observed)


class DrainCellAnalysis(DirectAnalysis):
    case: DrainCell

    def __init__(self, case: DrainCell) -> None:
        super().__init__(case, partial(build, case))

    def finish(self, built: Built, run: Run, findings: Findings, readings: Readings, seed: int) -> Findings:
        """Bong's sensitivity: the slope of a linear regression of U on each term's variable."""
        names = [
            name for name in built.inputs.fields if f"{name}_z" in run.values and built.inputs.spread(name).truncated
        ]
        if not names:
            return findings
        index = next(i for i, (row, _) in enumerate(built.forecasts) if row["at"] == self.case.time)
        degree = run.values[f"forecast_{index}"].ravel()
        terms = {name: run.values[f"{name}_z"].reshape(len(degree), -1)[:, :_MOST_TERMS] for name in names}
        slopes = iter(np.linalg.lstsq(np.c_[*terms.values(), np.ones_like(degree)], degree)[0].tolist())
        rows: list[Row] = [
            {"field": built.inputs.label(name), "term": term + 1, "slope": next(slopes)}
            for name in names
            for term in range(terms[name].shape[1])
        ]
        return replace(findings, more=findings.more | {"sensitivity": rows})
