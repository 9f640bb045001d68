"""A settlement case's report: the forecast against time, the outlook, and how the record has behaved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from matplotlib.figure import Figure

from geobayes.cases import days
from geobayes.cases.analysis import analysis_of
from geobayes.cases.reporter import Drawing, Reporter
from geobayes.cases.settlement import fitted_curves, record_tables
from geobayes.cases.settlement.baselines import since_last_lift
from geobayes.cases.settlement.figures import against_time, outlook
from geobayes.cases.settlement.load_history import LoadHistory, needs_log_time
from geobayes.cases.settlement.observational_figure import constructions
from geobayes.cases.settlement.records import ForecastPlace, Hindcast, SettlementDetails
from geobayes.cases.settlement.removal_slider import removal_slider
from geobayes.cases.settlement.spec import SETTLEMENT, ULTIMATE, SettlementCase
from geobayes.inference.settings import read_sampler
from geobayes.reporting import forecast_tables, reading_tables
from geobayes.reporting.blocks import Headline, Paragraph, Section, Table
from geobayes.reporting.numbers import series_name
from geobayes.reporting.view import Timeline

HINDCASTS_FROM = (0.5, 0.75)  # shares of the record's time span


class SettlementReporter[C: SettlementCase](Reporter[C]):
    subject = "Settlement forecast"
    forecast_caption = (
        "The readings and the forecast, whose 90% band should miss one reading in ten. The fitted curve is what the "
        "model expects at each reading from the earlier ones: the soil's equations, plus the ground's drift from them."
    )
    is_time_series = True

    @property
    def details(self) -> SettlementDetails:
        assert isinstance(self.fit.details, SettlementDetails)
        return self.fit.details

    def forecast_figure(self) -> Figure:
        fitted = fitted_curves.with_drift(self.fit, self.details.irregular_readings or [])
        soil_alone = fitted_curves.without_drift(self.case, self.fit)
        return against_time(self.fit, self.details, self.timeline(), fitted, soil_alone)

    def asaoka_figure(self) -> Figure | None:
        return constructions(*since_last_lift(self.load, self.case.surface().name), self.fit.readings.context.unit)

    def outlook_figure(self) -> Figure | None:
        return outlook(self.fit, self.details, self.timeline(), with_chances=not self.is_design_run())

    figures: ClassVar[Mapping[str, Drawing]] = {
        **Reporter.figures,
        "forecast": forecast_figure,
        "outlook": outlook_figure,
        "asaoka": asaoka_figure,
    }

    def leading(self) -> Sequence[str]:
        return SETTLEMENT, ULTIMATE

    def is_design_run(self) -> bool:
        return self.case.is_design_run()

    @cached_property
    def load(self) -> LoadHistory:
        return LoadHistory(self.case, self.fit.readings)

    def timeline(self) -> Timeline:
        load = self.load
        origin = self.fit.readings.context.origin
        end = max((curve.when for curve in self.details.curves), default=load.start)
        timeline = Timeline(
            at=load.corner_days,
            x=load.corner_days,
            x_label=f"Days from {days.date_part(origin)}" if origin else "Days",
            load=load.fill(load.corner_days).tolist() if load.is_known else [],
            load_label="Fill (m)",
            logarithmic_from=load.start if needs_log_time(load, end) else None,
            origin=origin,
        )
        if not self.shows_load_in_kpa():
            return timeline
        corners = sorted({*load.corner_days, *load.change_days()})
        in_kpa = load.load(np.array(corners)).tolist()
        return replace(timeline, at=corners, x=corners, load=in_kpa, load_label="Load (kPa)")

    def short_label(self, day: float) -> str:
        """The date alone, where there is one, so that a table fits the page."""
        return days.date_of(day, self.fit.readings.context.origin) or self.view.label(day)

    def shows_load_in_kpa(self) -> bool:
        return not self.load.is_uniform() or bool(self.case.vacuum_pressure())

    def not_checked(self) -> str:
        return "Lateral movement and stability are not checked."

    def unused_keys(self) -> Sequence[str]:
        gauges = self.case.gauges()
        unused = ["model_error"] if self.case.is_design_run() else []
        if all(gauge.settles for gauge in gauges):
            unused += ["model_error.pressure", "model_error.pressure_noise"]
        if len(gauges) == 1:
            unused.append("model_error.shared")
        return unused

    def assumptions(self) -> list[str]:
        about_the_band = (
            "The band allows for a drift between model and ground, for a next lift that acts unlike the last, and for "
            "abrupt movements. By default their sizes are learnt from the record, starting from those of real plates "
            "with at most 2.5 years of readings. Longer forecasts rest on the creep law."
        )
        return [
            "The forecast holds only for the fill shown. Settlement is counted downwards.",
            *([] if self.is_design_run() else [about_the_band]),
            f"The ultimate settlement includes creep up to day {self.case.design_life:g}. The residual settlement is "
            "what would follow up to then if the fill were brought to its permanent thickness on the day shown, with "
            "no credit for rebound and no further abrupt movement. The degree of consolidation is of primary "
            "settlement under the greatest load.",
            self.not_checked(),
        ]

    def headlines(self) -> list[Headline]:
        places = self.details.rests_on_priors or []
        from_priors = [each for each in self.fit.forecasts if ForecastPlace(each.quantity, each.when) in places]
        return forecast_tables.headlines(self.view, from_priors)

    def forecast_table(self) -> Table:
        baselines: dict[str, dict[forecast_tables.Place, float]] = {}
        for each in self.details.observational:
            baselines.setdefault(each.method, {})[each.instrument or each.quantity, each.at] = each.value
        return forecast_tables.forecasts(self.view, baselines)

    def reading_table(self) -> Table:
        readings = self.fit.readings
        listed = reading_tables.spread_evenly(readings.rows)
        return reading_tables.readings(listed, self.view.axis, self.view.label, readings.context.fill)

    def sections(self) -> list[Section]:
        return [
            self.forecast_section(),
            self._removal_section(),
            self._observational_section(),
            self._hindcast_section(),
            self._irregular_section(),
            self.history_section(),
            self.reliability_section(),
            self.ground_section(),
            self.parameter_section(),
        ]

    def track_record_table(self) -> Table:
        """The section on earlier forecasts says the same, and has the customary methods beside it."""
        return Table([], []) if self._hindcasts else super().track_record_table()

    def _removal_section(self) -> Section:
        caption = "What remains, against the day on which the fill is brought to its permanent thickness."
        outlook = self.picture("outlook", caption)
        has_surcharge = self.case.permanent_fill is not None or self.load.peak().end < math.inf
        slider = removal_slider(self.view, self.details.removal or [], has_surcharge)
        if has_surcharge:
            text = "The surcharge stays on until the date shown. The residual settlement is what follows its removal."
        else:
            text = "No surcharge is stated, so all the fill stays. The residual settlement is what follows the date."
        explanation = Paragraph(text, quiet=True) if slider else None
        title = "Taking the surcharge off" if has_surcharge else "Settlement still to come"
        return Section(title, [explanation, slider, outlook])

    def _observational_section(self) -> Section:
        caption = (
            "Both use all the surface's readings since the last lift, even an outlier. Asaoka's points are "
            "interpolated at ten equal intervals. Neither method has a band or can see past a further lift, and "
            "Asaoka's leaves out later creep."
        )
        return Section("Asaoka's and the hyperbolic method", [self.picture("asaoka", caption)])

    def _hindcast_section(self) -> Section:
        title = "How earlier forecasts turned out"
        hindcasts = self._hindcasts
        if not hindcasts:
            return Section(title, [])

        by_series = [(series_name(each.forecast), each) for each in hindcasts]
        table = record_tables.hindcast_table("Quantity", by_series, self.short_label).grouped()
        explanation = Paragraph(
            "Each forecast is from a new fit to the readings up to that day, with the later fill known. Asaoka's "
            "method and the hyperbola give none for a piezometer, past a further lift, or where the readings do not "
            "level off.",
            quiet=True,
        )
        return Section(title, [Paragraph(record_tables.hindcast_verdict(hindcasts)), table, explanation])

    @cached_property
    def _hindcasts(self) -> list[Hindcast]:
        """Fits to the first part of the record, with the sampler that the whole one had."""
        from geobayes.cases.settlement.analysis import SettlementAnalysis  # which loads PyMC

        is_dated = not self.case.extension  # what a user has added has no date
        if not self.fit.readings.rows or not is_dated or self.is_design_run():
            return []
        diagnostics = self.fit.diagnostics
        is_first_attempt = diagnostics.was_sampled and diagnostics.attempts == 1
        sampler = read_sampler(diagnostics.settings) if is_first_attempt else self.case.sampler
        analysis = analysis_of(self.case)
        assert isinstance(analysis, SettlementAnalysis)
        return analysis.hindcasts(self.fit.readings, HINDCASTS_FROM, sampler, self.fit.seed)

    def _irregular_section(self) -> Section:
        title = "Readings that were not expected"
        irregular = self.details.irregular_readings
        if not irregular:
            return Section(title, [])
        table = record_tables.irregular_table(irregular, self.view.label)
        text = (
            "An outlier gets no weight. The forecast follows a jump or a movement, and its band allows for more "
            "movements."
        )
        if len(irregular) > len(table.rows):
            text += f" These are the largest of {len(irregular)}."
        return Section(title, [Paragraph(text, quiet=True), table])
