"""What an embankment's report says of its ground, its lifts and its trough."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from matplotlib.figure import Figure

from geobayes._utils.arrays import ceil_div
from geobayes.cases.analysis import analysis_of
from geobayes.cases.embankment import tables
from geobayes.cases.embankment.analysis import DEPTH, INITIAL_STRESS, PRECONSOLIDATION, STRESS, EmbankmentAnalysis
from geobayes.cases.embankment.figures import Circle, draw_section, draw_stresses, draw_trough
from geobayes.cases.embankment.records import EmbankmentDetails
from geobayes.cases.embankment.spec import Embankment
from geobayes.cases.embankment.stability import CIRCLES
from geobayes.cases.reporter import Drawing
from geobayes.cases.settlement.report import SettlementReporter
from geobayes.mechanics import slip_search
from geobayes.priors.measure import nominal
from geobayes.records.fits import FitResult
from geobayes.reporting.blocks import Block, Folded, Headline, Section, Table
from geobayes.reporting.view import Timeline

PROFILE_DRAWS = 50  # of each chain

_FLOWS = {
    "coupled": "Stiffness and permeability follow the current stress and strain, and creep raises pore pressure.",
    "linear": "Each layer's cv and ch stay constant, and creep raises no pore pressure.",
    "legacy": "Each layer's cv and ch stay constant, and creep raises no pore pressure. These are the mechanics of "
    "result formats 1 to 3, in which soil that sinks is not buoyed, and a planned lift can change the past.",
}


class EmbankmentReporter(SettlementReporter[Embankment]):
    subject = "Settlement of an embankment"

    def __init__(self, case: Embankment, stages: Sequence[FitResult]) -> None:
        super().__init__(case.as_run(), stages)

    @property
    def details(self) -> EmbankmentDetails:
        assert isinstance(self.fit.details, EmbankmentDetails)
        return self.fit.details

    def section_figure(self) -> Figure:
        return draw_section(self.case, self.load, self._critical_circle())

    def stress_figure(self) -> Figure:
        """On the section's own vertical: at first, at the last reading, as any surcharge ends, and in the end."""
        case = self.case
        labelled_days = {case.design_life: "At the design life"}
        if self.load.now() < self.load.peak().end < case.design_life:
            labelled_days[self.load.peak().end] = f"On day {self.load.peak().end:g}"
        if self.fit.after is not None:
            labelled_days[self.fit.after] = "At the last reading"
        points = self._points[:, :: ceil_div(self._points.shape[1], PROFILE_DRAWS)]
        forecaster = self._analysis.across_section(points, self.load, sorted(labelled_days))
        draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in forecaster.values.items()}
        depths = draws[DEPTH].mean(axis=0)
        later = {
            label: draws[STRESS][:, forecaster.horizon.outlook_days.index(day)] for day, label in labelled_days.items()
        }
        if not case.initial_stress and any(layer.unit_weight is None for layer in case.layers):
            gains = {label: stress - draws[INITIAL_STRESS] for label, stress in later.items()}
            return draw_stresses(case, depths, gains, "Gain in vertical effective stress (kPa)")

        bottoms = np.cumsum([nominal(layer.thickness) for layer in case.layers])
        is_linear = np.array([bool(layer.mv) for layer in case.layers])[np.searchsorted(bottoms[:-1], depths)]
        profiles = {"Before filling": draws[INITIAL_STRESS]}
        if not is_linear.all():
            profiles["Preconsolidation"] = np.where(is_linear, np.nan, draws[PRECONSOLIDATION])
        return draw_stresses(case, depths, profiles | later, "Vertical effective stress (kPa)")

    def trough_figure(self) -> Figure | None:
        return draw_trough(self.details.trough, self.view.label) if self.details.trough else None

    figures: ClassVar[Mapping[str, Drawing]] = {
        **SettlementReporter.figures,
        "section": section_figure,
        "stresses": stress_figure,
        "trough": trough_figure,
    }

    def timeline(self) -> Timeline:
        """With the extra fill that lifts to a level take."""
        timeline = super().timeline()
        taken = {each.forecast.when: each.forecast.band.mean for each in self.details.extra_fill or []}
        if not taken:
            return timeline
        extra = [0.0]
        for corner in self.load.corners[1:]:
            extra.append(taken.get(corner.day, 0.0) if corner.placed else extra[-1])
        per_metre = nominal(self.case.fill_unit_weight) if self.shows_load_in_kpa() else 1.0
        added = per_metre * np.interp(timeline.x, self.load.corner_days, extra)
        return replace(timeline, load=(added + timeline.load).tolist())

    def headlines(self) -> list[Headline]:
        if not self.case.stability:
            return [*super().headlines(), tables.NOT_CHECKED]
        next_lifts = (self.details.lifts or [])[:1]
        return [*(tables.next_lift(self.view, lift) for lift in next_lifts), *super().headlines()]

    def answer_tables(self) -> list[Table]:
        lifts = tables.lifts(self.view, self.details.lifts or [], self.short_label)
        return [lifts, tables.extra_fill(self.view, self.details.extra_fill or [])]

    def terminal_notes(self) -> list[str]:
        if not self.case.stability:
            return ["Stability was not checked, because the layers have no strengths."]
        headlines = [tables.next_lift(self.view, lift) for lift in (self.details.lifts or [])[:1]]
        return [f"{each.label}: {each.answer} ({each.detail})" for each in headlines]

    def ground_section(self, *more: Block | None) -> Section:
        section = self.picture("section", "The section as modelled, before settlement. The two scales differ.")
        bands = "" if self.is_design_run() else " The bands hold 90%, and leave out the model's error."
        stresses = self.picture("stresses", f"Stress on the section's own vertical.{bands}")
        return super().ground_section(section, stresses, *more)

    def forecast_section(self, *more: Block | None) -> Section:
        if not self.details.trough:
            return super().forecast_section(*more)
        picture = self.picture("trough", "The settlement trough, counted from the start of loading.")
        across = Folded("Settlement on each vertical", tables.trough(self.view, self.details.trough).grouped())
        differentials = tables.differentials(self.view, self.details.differentials or []).grouped()
        return super().forecast_section(*more, picture, across, differentials)

    def not_checked(self) -> str:
        if not self.case.stability:
            return "Stability was not checked, because the layers have no strengths. Nor was lateral movement."
        return (
            "Stability is that of slip circles in the section before settlement, by Bishop's simplified method, at the "
            "end of each lift. Sliding on a thin weak layer, slips of the face, reinforcement, earthquakes and lateral "
            "movement are not checked. A lift's earliest start keeps its height, and its greatest height keeps its "
            "days. Both take the lifts before it as planned, and so hold only if those are safe too."
        )

    def assumptions(self) -> list[str]:
        case = self.case
        drains = f" and to drains on a {case.drains.pattern} grid" if case.drains else ""
        effects = {"submergence": case.submergence, "shortening of the drainage path": case.shortening}
        return [
            f"Compression is one-dimensional. Water flows vertically{drains}, and the base is {case.base}. "
            f"{_FLOWS[case.flow]}",
            *(f"The model leaves out {effect}." for effect, is_included in effects.items() if not is_included),
            *super().assumptions(),
        ]

    @cached_property
    def _analysis(self) -> EmbankmentAnalysis:
        analysis = analysis_of(self.case)
        assert isinstance(analysis, EmbankmentAnalysis)
        return analysis

    @cached_property
    def _points(self) -> np.ndarray:
        return self._analysis.normal_scores(self.fit.posterior, self.fit.readings)

    def _critical_circle(self) -> Circle | None:
        """Of the planned lift with the least factor of safety, with the inputs in the middle of their draws."""
        factors = {lift: lift.factor_of_safety.mean for lift in self.details.lifts or [] if lift.factor_of_safety}
        if not factors:
            return None
        lift = min(factors, key=factors.__getitem__)
        middle = self._points.mean(axis=(0, 1), keepdims=True)
        circle = self._analysis.stability(self.fit.readings).evaluate(middle, self.load, [lift.end])[CIRCLES].ravel()
        if circle[slip_search.FACTOR] >= slip_search.MAX_FACTOR:
            return None
        columns = [slip_search.EXIT, slip_search.CENTRE_X, slip_search.CENTRE_Y, slip_search.RADIUS]
        return Circle(lift.lift, lift.end, *circle[columns])
