"""Stone columns as graphs: in closed form under one sudden load, and as a `Column` for any history."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.errors import InputError
from geobayes.cases.base import Readings
from geobayes.cases.direct import Built
from geobayes.cases.embankment.model import FREE_FLOW, YEAR, Probes
from geobayes.cases.limits import Threshold
from geobayes.cases.settlement.analysis import SettlementAnalysis
from geobayes.cases.stone_columns.spec import StoneColumns
from geobayes.mechanics import drains, stone_columns
from geobayes.mechanics.compression import NO_CREEP, Soil
from geobayes.mechanics.consolidation import Column
from geobayes.mechanics.loading import Ground
from geobayes.priors.inputs import nominal
from geobayes.priors.joint import JointPrior
from geobayes.reliability.problem import Problem


def _cell(case: StoneColumns, inputs: JointPrior) -> tuple[Tensor, Tensor, Tensor]:
    """The soil's share of the load, and the radial and vertical rates for each day."""
    cell = inputs["spacing"] * inputs.scalar(case.cell_factor or drains.CELL_DIAMETER[case.pattern])
    geometry = cell, inputs["diameter"], inputs["stress_concentration"]
    path = inputs["thickness"] * inputs.scalar(0.5 if case.base == "drained" else 1.0)
    rates = stone_columns.rates(*geometry, inputs["cv"] / YEAR, inputs["ch" if case.ch else "cv"] / YEAR, path)
    return stone_columns.soil_share(*geometry), *rates


def modal(case: StoneColumns, inputs: JointPrior) -> tuple[Column, Probes]:
    """Each term of Terzaghi's series is a sublayer that drains by itself."""
    (share, radial, vertical), (weights, decays) = _cell(case, inputs), stone_columns.vertical_modes()
    ones, thickness, weight = np.ones(len(weights)), inputs["thickness"] * weights, inputs["fill_unit_weight"]
    if case.load is not None:
        weight = inputs["load"] * inputs.scalar(nominal(case.fill_unit_weight) / nominal(case.load))
    soil = Soil(*(each * ones for each in (pt.constant(100.0), 0, 0, 0, NO_CREEP, inputs["mv"])))
    faces, ground = np.zeros(len(ones) + 1), Ground(weight, *[pt.zeros(())] * 3)
    column = Column(thickness, share * ones, ones, radial + vertical * decays, soil, faces, faces + FREE_FLOW, ground)
    return column, Probes(thickness[:, None])


class StoneColumnAnalysis(SettlementAnalysis):
    case: StoneColumns

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        case, context = self.case, readings.context
        planned = context["fill"] or context["plan"] is not None or case.permanent_fill is not None
        if readings.rows or case.load is None or planned:
            return super().problem(threshold, readings, posterior)
        if (threshold.at or 0) < 0:
            raise InputError(f"there is no forecast for day {threshold.at:g}, before the load is placed")
        if (key := ("closed form", threshold.name)) not in self._problems:
            self._problems[key] = self._closed_form(threshold)
        data = {"limit_day": np.array(threshold.at)}
        return self._problems[key].given(threshold.name, threshold.key == "maximum", data)

    def _closed_form(self, threshold: Threshold) -> Problem:
        case, unused = self.case, ("model_error", "fill_unit_weight")
        paired = {name for pair in case.correlations for name in pair.between}
        with pm.Model() as model:
            kept = [item for item in case.inputs() if item.keys[0] not in unused or item.name in paired]
            inputs, day = JointPrior(kept, case.correlations), pm.Data("limit_day", 0.5)
        share, radial, vertical = _cell(case, inputs)
        final = inputs["mv"] * inputs["load"] * share * inputs["thickness"]
        log_left = stone_columns.log_remaining(radial * day, vertical * day)
        in_unit = final * inputs.scalar(threshold.factor)
        responses = {
            "ultimate_settlement": in_unit,
            "settlement": -in_unit * pt.expm1(log_left),
            "residual_settlement": in_unit * pt.exp(log_left),
            "degree_of_consolidation": -pt.expm1(log_left),
        }
        margins = {
            "degree_of_consolidation": lambda least: log_left - pt.log1p(-pt.minimum(least, 1 - 1e-16)),
            "residual_settlement": lambda most: pt.log(pt.maximum(most, 1e-300) / in_unit) - log_left,
        }
        return Built(model, inputs, responses, margins).problem(threshold)
