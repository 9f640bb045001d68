"""Readings of a function's outputs, at any stages or times."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geobayes.cases.solver.readings import SolverReader
from geobayes.records.readings import Context, Readings

MAX_CUTS = 10  # refits, in staged updating or a backtest


@dataclass(frozen=True, kw_only=True)
class FunctionContext(Context):
    stages: list[float] = field(default_factory=list)  # of the whole record, so that an earlier fit forecasts them all


class FunctionReader(SolverReader):
    context_type = FunctionContext

    def parse(self, source: Any) -> Readings[Any]:
        readings = super().parse(source)
        return replace(readings, context=FunctionContext(stages=readings.stages()))

    def stage_cuts(self, readings: Readings[Any]) -> list[float]:
        stages = readings.stages()
        if len(stages) <= MAX_CUTS:
            return stages
        return [stages[index - 1] for index in np.linspace(0, len(stages), MAX_CUTS + 1)[1:].round().astype(int)]
