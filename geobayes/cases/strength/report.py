"""A strength field's report: characteristic values first, then the tests and the field."""

from collections.abc import Mapping
from typing import ClassVar

import xarray as xr
from matplotlib.figure import Figure

from geobayes.cases.reporter import Drawing, Reporter
from geobayes.cases.strength import figures as draw
from geobayes.cases.strength.records import StrengthDetails
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField
from geobayes.reporting.blocks import Block, Headline, Section, Table
from geobayes.reporting.numbers import counted, format_band, format_mean, format_number

_HEADLINE_VOLUMES = 2
_CAPTIONS = {
    "plan": "The tests in plan, and where one more would say most about the first volume.",
    "profiles": "The best, a middling and the worst sounding, each under the band that the others give it; and the "
    "true strength with the vanes, whose own error is not in its band.",
    "sections": "True strength before any loading, with the parameters' uncertainty included.",
    "cross_validation": "Leaving out one sounding at a time. Honest bands follow the diagonal on the right.",
    "rupture": "The likeliest rupture figure.",
}


class StrengthReporter(Reporter[StrengthField]):
    @property
    def details(self) -> StrengthDetails:
        assert isinstance(self.fit.details, StrengthDetails)
        return self.fit.details

    def plan_figure(self) -> Figure:
        soundings = Soundings(self.case, self.fit.readings)
        return draw.plan(soundings, self._group("plan")["variance_cut"], self._group("section"))

    def profiles_figure(self) -> Figure:
        vanes = Soundings(self.case, self.fit.readings).vanes
        return draw.profiles(vanes, self._group("section"), self._validation())

    def sections_figure(self) -> Figure:
        return draw.sections(self._group("section"))

    def validation_figure(self) -> Figure | None:
        validation = self._validation()
        return None if validation is None else draw.cross_validation(validation)

    def rupture_figure(self) -> Figure | None:
        return draw.rupture(self.case, self.details.ruptures) if self.details.ruptures else None

    figures: ClassVar[Mapping[str, Drawing]] = {
        **Reporter.figures,
        "plan": plan_figure,
        "profiles": profiles_figure,
        "sections": sections_figure,
        "cross_validation": validation_figure,
        "rupture": rupture_figure,
    }

    def opening(self) -> str:
        soundings = counted(len(self.fit.readings.rows), "sounding")
        return f"From {soundings}, the deepest to {self.view.place(self.fit.after)} in the layer."

    def headlines(self) -> list[Headline]:
        return [
            Headline(
                label=f"Characteristic su: {volume.name}",
                answer=f"{format_number(volume.band.q05, volume.band.sd)} kPa",
                detail=f"5% value of the average; its mean is {format_mean(volume.band)} kPa",
            )
            for volume in self.details.volumes[:_HEADLINE_VOLUMES]
        ]

    def answer_tables(self) -> list[Table]:
        rows = []
        for volume in self.details.volumes:
            band = volume.band
            _, _, (top, base) = volume.box
            characteristic = format_number(band.q05, band.sd)
            rows.append([volume.name, f"{top:g} to {base:g}", format_mean(band), format_band(band), characteristic])
        return [Table(["Average su (kPa)", "Depth (m)", "Mean", "90% band", "Characteristic (5%)"], rows)]

    def ground_section(self, *more: Block | None) -> Section:
        return super().ground_section(*(self.picture(name, caption) for name, caption in _CAPTIONS.items()), *more)

    def assumptions(self) -> list[str]:
        found = [
            "Within the layer, ln qc is a Gaussian field about its trend, with one variance and one pair of scales "
            "throughout. Depths count from the ground surface at each sounding.",
            "True su is proportional to true qc. The vanes are fitted together with the soundings, and are not "
            "corrected for rate or plasticity. They do not pin the field at their own positions.",
            "Variation that the soundings cannot resolve in plan is taken not to average out over a volume.",
        ]
        if self.case.foundation:
            found.append(
                "The foundation fails undrained, by the likeliest of one family of rupture figures: an upper bound. "
                "Ground below the layer is taken to be stronger, and ground above the base to have no strength."
            )
        return found

    def _group(self, name: str) -> xr.Dataset:
        return self.fit.trace[name].to_dataset()

    def _validation(self) -> xr.Dataset | None:
        """One sounding alone has none."""
        return self._group("cross_validation") if "cross_validation" in self.fit.trace.children else None
