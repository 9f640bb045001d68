"""Basal heave's equivalent variable, reduction factors and design charts."""

import math
from dataclasses import replace
from typing import Any

from geobayes._utils.errors import ConvergenceError
from geobayes._utils.spec import with_part
from geobayes.cases.assessment import Subject
from geobayes.cases.base import Findings, Readings, Row
from geobayes.cases.direct import Built, DirectAnalysis
from geobayes.cases.heave import model as graph
from geobayes.cases.heave.spec import BasalHeave, HeaveLimit
from geobayes.cases.limits import THRESHOLD, Sweep, Threshold
from geobayes.cases.sweeping import Dial
from geobayes.inference.sampling import Run
from geobayes.priors.field import hermite_coefficients
from geobayes.priors.inputs import nominal
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import beta_of

_FACTORS = (0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.3, 2.6, 3.0, 3.5, 4.0, 5.0, 7.0, 10.0)
_HERMITE_ORDER = 10


class HeaveAnalysis(DirectAnalysis):
    case: BasalHeave

    def __init__(self, case: BasalHeave) -> None:
        super().__init__(case, lambda readings, at: graph.build(case, readings))
        self._field: Any = getattr(case.su_ratio, "field", None)
        self._reduced: dict[Threshold, Problem] = {}

    def approximation(self, threshold: Threshold, readings: Readings) -> Problem | None:
        if not self._field or self.case.averaging == "none":
            return None
        if threshold not in self._reduced:
            self._reduced[threshold] = graph.build(self.case, readings, reduced=True).problem(threshold)
        return self._reduced[threshold]

    def finish(self, built: Built, run: Run, findings: Findings, readings: Readings, seed: int) -> Findings:
        at_means = nominal(self.case.su_ratio) * float(graph.weights(self.case)[1].sum())
        facts = [{"name": "factor_of_safety_at_the_means", "value": at_means, "unit": ""}]
        if self._field:
            facts += [
                {"name": f"reduction_factor_{key}", "value": each, "unit": ""}
                for key, each in self._factors(built).items()
            ]
        charts, warnings = self._charts(at_means, seed) if built.model.free_RVs else ([], [])
        more = findings.more | {"facts": facts, "charts": charts}
        return replace(findings, more=more, warnings=findings.warnings + warnings)

    def _factors(self, built: Built) -> dict[str, float]:
        """The square roots of the variance reductions; and the one that gives the resistance its true sd.

        Luo back-calculates the last by simulation. The marginal's Hermite series gives it exactly.
        """
        decay, (mesh, parts) = self._field.decay(graph.AXES), graph.weights(self.case)
        correlation, parts = mesh.correlation(self._field.kernel, decay), parts / parts.sum()
        squares = hermite_coefficients(built.inputs.fields["su_ratio"], _HERMITE_ORDER)[1:] ** 2
        kept = [parts @ correlation**order @ parts for order in range(1, _HERMITE_ORDER + 1)]
        variances = {f"by_{key}": graph.variance_reduction(self.case, key, decay) for key in ("lengths", "arc")}
        return {
            key: math.sqrt(each)
            for key, each in (variances | {"back_calculated": squares @ kept / squares.sum()}).items()
        }

    def _charts(self, at_means: float, seed: int) -> tuple[list[Row], list[str]]:
        """Before readings. A higher factor of safety stands for stronger clay with the same COV."""
        settings, charts, warnings = self.case.charts, [], []
        plain = self.case.replace(limits=[HeaveLimit()], stood=(), readings=None)
        for scale in settings.scales if self._field else [None]:
            case = plain if scale is None else with_part(plain, ("su_ratio", "field", "vertical"), scale)
            readings = case.read(None)
            dial = Dial(Subject(case, readings, None, case.thresholds(readings)[0], seed), THRESHOLD, settings.method)
            numbers, results, target = [], [], beta_of(settings.target_pf)
            for factor in _FACTORS:
                numbers += (found := dial.scan(Sweep(vary=THRESHOLD, values=(at_means / factor,))))[0]
                results += found[1]
                if results[-1].beta > target + 0.7 or results[-1].bound == "upper":
                    break
            rows = [
                {"factor_of_safety": factor, "pf": each.pf}
                for factor, each in zip(_FACTORS, results, strict=False)
                if each.converged and not each.bound
            ]
            required = None
            try:
                required = at_means / dial.meeting(target, numbers, results)[0]
            except ConvergenceError:
                warnings = [f"The design chart lacks a factor of safety for a Pf of {settings.target_pf:g}."]
            about = {"scale": scale, "method": settings.method.name, "target_pf": settings.target_pf}
            charts.append(about | {"required": required, "rows": rows})
        return charts, warnings
