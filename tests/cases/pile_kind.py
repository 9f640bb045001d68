"""A kind from outside the package: a pile's capacity from load tests. Run this file as the command.

Each test is lognormal about the capacity, which is itself lognormal, so the posterior has a closed form.
"""

import sys
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import pymc as pm
import pytensor.tensor as pt

from geobayes.cases import registry
from geobayes.cases.base import Case
from geobayes.cases.direct import DirectAnalysis, DirectModel, Observed, Prediction
from geobayes.cases.reader import Reader
from geobayes.cases.reporter import Reporter
from geobayes.cli import main
from geobayes.priors.families import Prior
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import Measure
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column
from geobayes.records.details import Details
from geobayes.records.readings import Axis, Context, Reading, Readings
from geobayes.reporting.blocks import Section, Table
from geobayes.reporting.drawing import new_panels

FACTORS_OF_SAFETY = (1.5, 2.0)


class Pile(Case):
    kind: Literal["pile"] = "pile"
    capacity: Annotated[float | Prior, Measure("kN", 0)]
    scatter: Annotated[float, Measure("", 0)] = 0.1  # sd of a test's logarithm


class PileReader(Reader[Pile]):
    is_staged = False

    @property
    def axis(self):
        return Axis("test", "")

    def parse(self, source):
        table = read_table(source, [Column("load", "kN", required=True)])
        loads = enumerate(table.columns["load"], start=1)
        rows = tuple(Reading("load", number, load, "kN") for number, load in loads)
        return Readings(rows, Context(), table.source, tuple(table.notices))


@dataclass(frozen=True, kw_only=True)
class PileDetails(Details):
    allowable_loads: list[float]


class PileAnalysis(DirectAnalysis[Pile]):
    def build(self, readings, at=None):
        loads = [reading.value for reading in readings.rows]
        labels = [f"load of test {reading.at}" for reading in readings.rows]
        with pm.Model() as model:
            inputs = JointPrior(self.case.inputs(), self.case.correlations)
            mean = pt.log(inputs["capacity"]) * pt.ones(len(loads))
            observed = Observed.add(labels, loads, mean, inputs["scatter"], logarithmic=True) if loads else None
        capacity = Prediction("capacity", None, "kN", inputs["capacity"])
        return DirectModel(model, inputs, predictions=[capacity], observed=observed)

    def add_findings(self, findings, built, run, seed):
        characteristic = findings.forecasts[0].band.q05
        allowable = [characteristic / factor for factor in FACTORS_OF_SAFETY]
        return replace(findings, details=PileDetails(allowable_loads=allowable))


class PileReporter(Reporter[Pile]):
    def load_figure(self):
        figure, (axes,) = new_panels(1, 1, 2.5)
        tests = self.fit.readings.rows
        axes.bar([test.at for test in tests], [test.value for test in tests])
        axes.set(xlabel="Test", ylabel="Load at failure (kN)")
        return figure

    figures = Reporter.figures | {"load_tests": load_figure}

    def sections(self):
        pairs = zip(FACTORS_OF_SAFETY, self.fit.details.allowable_loads, strict=True)
        table = Table(["Factor of safety", "Allowable load (kN)"], [[f"{f:g}", f"{load:.0f}"] for f, load in pairs])
        own = Section("Load tests", [self.picture("load_tests", "Each pile at failure."), table])
        return [own, *super().sections()]


KIND = registry.Kind(case=Pile, reader=PileReader, analysis=PileAnalysis, reporter=PileReporter, details=PileDetails)

if __name__ == "__main__":
    registry.register("pile", KIND)
    sys.exit(main())
