"""Basal heave's equivalent variable, reduction factors and design charts."""

import math
from dataclasses import replace

from geobayes._utils.errors import ConvergenceError
from geobayes._utils.spec import with_part
from geobayes.cases.analysis import Findings
from geobayes.cases.direct import DirectAnalysis, DirectModel
from geobayes.cases.heave import model
from geobayes.cases.heave.limits import HeaveLimits
from geobayes.cases.heave.readings import HeaveReader
from geobayes.cases.heave.records import STOOD, Chart, ChartPoint, HeaveDetails, HeaveReadings
from geobayes.cases.heave.spec import BasalHeave, HeaveLimit
from geobayes.cases.limits import Threshold
from geobayes.cases.subject import Subject
from geobayes.cases.sweeping import ParameterSweep, Trial
from geobayes.inference.sampling import Run
from geobayes.priors.field import hermite_coefficients
from geobayes.priors.measure import nominal
from geobayes.records.details import Fact
from geobayes.records.limits import THRESHOLD
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Reading
from geobayes.reliability.problem import Problem
from geobayes.reliability.result import beta_of

_CHART_FACTORS = (0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.3, 2.6, 3.0, 3.5, 4.0, 5.0, 7.0, 10.0)
_PAST_TARGET = 0.7  # in beta; a chart ends about a factor of ten below its target Pf
_HERMITE_ORDER = 10


class HeaveAnalysis(DirectAnalysis[BasalHeave]):
    def __init__(self, case: BasalHeave) -> None:
        super().__init__(case)
        self._reduced: dict[Threshold, Problem] = {}

    def build(self, readings: HeaveReadings, at: float | None = None) -> DirectModel:
        return model.build(self.case, readings)

    def observed(self, readings: HeaveReadings) -> list[Reading]:
        return [reading for reading in readings.rows if reading.quantity != STOOD]

    def approximation(self, threshold: Threshold, readings: HeaveReadings) -> Problem | None:
        if not self.case.strength_field() or self.case.averaging == "none":
            return None
        if threshold not in self._reduced:
            self._reduced[threshold] = model.build(self.case, readings, reduced=True).problem(threshold)
        return self._reduced[threshold]

    def add_findings(self, findings: Findings, built: DirectModel, run: Run, seed: int) -> Findings:
        _, parts = model.weights(self.case)
        at_means = nominal(self.case.su_ratio) * float(parts.sum())
        facts = [Fact("factor_of_safety_at_the_means", at_means), *self._reduction_factors(built)]

        charts = []
        if built.model.free_RVs:
            scales = self.case.charts.scales if self.case.strength_field() else [None]
            charts = [self._chart(scale, at_means, seed) for scale in scales]
        notices = list(findings.notices)
        if any(chart.required is None for chart in charts):
            text = f"The design chart lacks a factor of safety for a Pf of {self.case.charts.target_pf:g}."
            notices.append(Notice(Code.NO_ANSWER, text))
        details = HeaveDetails(fields=findings.details.fields, facts=facts, charts=charts)
        return replace(findings, details=details, notices=notices)

    def _reduction_factors(self, built: DirectModel) -> list[Fact]:
        """The square roots of the variance reductions; and the one that gives the resistance its true sd.

        Luo back-calculates the last by simulation. The marginal's Hermite series gives it exactly, since its term of
        order k is correlated by the underlying normal's correlation to the power k.
        """
        field = self.case.strength_field()
        if field is None:
            return []
        decay = field.decay(model.AXES)
        mesh, parts = model.weights(self.case)
        shares = parts / parts.sum()
        correlation = mesh.correlation(field.kernel, decay)
        term_variances = hermite_coefficients(built.inputs.fields["su_ratio"], _HERMITE_ORDER)[1:] ** 2
        term_reductions = [shares @ correlation**order @ shares for order in range(1, _HERMITE_ORDER + 1)]
        reductions = {
            "by_lengths": model.variance_reduction(self.case, "lengths", decay),
            "by_arc": model.variance_reduction(self.case, "arc", decay),
            "back_calculated": term_variances @ term_reductions / term_variances.sum(),
        }
        return [Fact(f"reduction_factor_{name}", math.sqrt(reduction)) for name, reduction in reductions.items()]

    def _chart(self, scale: float | None, at_means: float, seed: int) -> Chart:
        """Before readings. A higher factor of safety stands for stronger clay with the same COV.

        Making the clay k times as strong is the same as dividing the limit by k, so it is the threshold that varies.
        """
        settings = self.case.charts
        case = self.case.replace(limits=[HeaveLimit()], stood=(), readings=None, extension=None)
        if scale is not None:
            case = with_part(case, ("su_ratio", "field", "vertical"), scale)
        readings = HeaveReader(case).read(None)
        (threshold,) = HeaveLimits(case).thresholds(readings)
        sweep = ParameterSweep(Subject(case, readings, None, threshold, seed), THRESHOLD, settings.method)

        target = beta_of(settings.target_pf)
        trials: list[Trial] = []
        points = []
        for factor in _CHART_FACTORS:
            trials.append(sweep.trial(at_means / factor))
            result = trials[-1].result
            if result.converged and not result.bound:
                points.append(ChartPoint(factor, result.pf))
            if result.beta > target + _PAST_TARGET or result.bound == "upper":
                break
        try:
            required = at_means / sweep.solve_for_beta(target, trials).value
        except ConvergenceError:
            required = None
        return Chart(scale, settings.method.name, settings.target_pf, required, points)
