"""A drain cell's fit, with the sensitivity of its degree of consolidation to each term of its fields."""

from dataclasses import replace

import numpy as np

from geobayes.cases.analysis import Findings
from geobayes.cases.direct import DirectAnalysis, DirectModel, prediction_name
from geobayes.cases.drain_cell import model
from geobayes.cases.drain_cell.records import DrainCellDetails, Sensitivity
from geobayes.cases.drain_cell.spec import DrainCell
from geobayes.inference.sampling import Run
from geobayes.records.readings import Context, Readings

MAX_TERMS = 40  # that get a sensitivity


class DrainCellAnalysis(DirectAnalysis[DrainCell]):
    def build(self, readings: Readings[Context], at: float | None = None) -> DirectModel:
        return model.build(self.case, readings, at)

    def add_findings(self, findings: Findings, built: DirectModel, run: Run, seed: int) -> Findings:
        details = DrainCellDetails(fields=findings.details.fields, sensitivity=self._sensitivity(built, run))
        return replace(findings, details=details)

    def _sensitivity(self, built: DirectModel, run: Run) -> list[Sensitivity] | None:
        """Bong's: the slopes of a linear regression of the degree on the variables of each Karhunen-Loeve field."""
        inputs = built.inputs
        names = [name for name in inputs.fields if f"{name}_z" in run.values and inputs.random_field(name).truncated]
        if not names:
            return None
        at_its_time = [prediction.at for prediction in built.predictions].index(self.case.time)
        degree = run.values[prediction_name(at_its_time)].ravel()
        variables = {name: run.values[f"{name}_z"].reshape(len(degree), -1)[:, :MAX_TERMS] for name in names}
        design = np.column_stack([*variables.values(), np.ones_like(degree)])
        *slopes, _ = np.linalg.lstsq(design, degree)[0].tolist()
        terms = [(name, index + 1) for name in names for index in range(variables[name].shape[1])]
        return [Sensitivity(inputs.label(name), term, slope) for (name, term), slope in zip(terms, slopes, strict=True)]
