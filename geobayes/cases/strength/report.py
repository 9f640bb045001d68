"""A strength field's report: characteristic values first, then the tests and the field."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from geobayes.cases.reporter import Drawing, Reporter
from geobayes.cases.strength import figures as draw
from geobayes.cases.strength.layered import figures as draw_layered
from geobayes.cases.strength.layered import parameters
from geobayes.cases.strength.layered.ground import Ground
from geobayes.cases.strength.records import StrengthDetails
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField
from geobayes.cases.words import key_words
from geobayes.reporting import fit_tables
from geobayes.reporting.blocks import Block, Headline, Section, Table
from geobayes.reporting.glossary import Glossary, Term
from geobayes.reporting.numbers import counted, format_band, format_mean, format_mean_and_band, format_number

_HEADLINE_VOLUMES = 2
_OF_ALL_LAYERS = ("nkt_scatter", "laboratory_bias", "laboratory_error")  # parameters, even where they are not stated
_CAPTIONS = {
    "plan": "The tests in plan, and where one more would say most about the first volume.",
    "soundings": "Every sounding, coloured by the layer that each reading was given.",
    "layers": "The likeliest layer along each section. Its colour fades where the layer is uncertain.",
    "profiles": "The best, a middling and the worst sounding, each under the band that the others give it; and the "
    "true strength with the vanes, whose own error is not in its band.",
    "sections": "True strength before any loading, with the parameters' uncertainty included. Any sand is blank.",
    "cross_validation": "Leaving out one sounding at a time. Honest bands follow the diagonal on the right.",
    "rupture": "The likeliest rupture figure.",
}
_OF_ONE_SOIL = (
    "Within the layer, ln qc is a Gaussian field about its trend, with one variance and one pair of scales "
    "throughout. Depths count from the ground surface at each sounding.",
    "True su is proportional to true qc. The vanes are fitted together with the soundings, and are not "
    "corrected for rate or plasticity. They do not pin the field at their own positions.",
)
_OF_LAYERS = (
    "Layers keep their order, and may pinch out. Their boundaries are taken as known in each sounding, and are "
    "uncertain between them. Each layer has its own mean and scatter, which change smoothly with depth.",
    "In clay, su is the net cone resistance over Nkt, with a scatter of its own. Unless it is stated, the prior of Nkt "
    "has a mean of 14 and a COV of 0.2. Sand has no su, and is left out of every average.",
    "Vanes and laboratory strengths inform Nkt, and the field where they stand. Vanes are not corrected for rate or "
    "plasticity.",
    "A layer's vertical scale leaves out an offset of each sounding, which the averages include. Alone it is too "
    "short for use in another calculation. Its band, and that of the slope, are too narrow.",
)


class StrengthReporter(Reporter[StrengthField]):
    subject = "Undrained strength of the ground"
    first_figures = ("profiles",)

    @property
    def details(self) -> StrengthDetails:
        assert isinstance(self.fit.details, StrengthDetails)
        return self.fit.details

    def plan_figure(self) -> Figure:
        soundings = Soundings(self.case, self.fit.readings)
        variance_cut = self._group("plan")["variance_cut"] if "plan" in self.fit.trace.children else None
        return draw.plan(soundings, variance_cut, self._sections())

    def soundings_figure(self) -> Figure | None:
        return draw_layered.soundings(Ground(self.case, self.fit.readings)) if self.case.layers else None

    def layers_figure(self) -> Figure | None:
        return draw_layered.layers(Ground(self.case, self.fit.readings), self._sections()) if self.case.layers else None

    def profiles_figure(self) -> Figure:
        vanes = Soundings(self.case, self.fit.readings).vanes
        layering = self.fit.readings.context.layering
        samples = np.reshape(layering.laboratory if layering else [], (-1, 5))[:, 2:4]
        return draw.profiles(vanes, samples, self._group("section"), self._validation())

    def sections_figure(self) -> Figure | None:
        return draw.sections(self._group("section"), self.details.vertical == "elevation")

    def validation_figure(self) -> Figure | None:
        validation = self._validation()
        return None if validation is None else draw.cross_validation(validation)

    def rupture_figure(self) -> Figure | None:
        return draw.rupture(self.case, self.details.ruptures) if self.details.ruptures else None

    figures: ClassVar[Mapping[str, Drawing]] = {
        **Reporter.figures,
        "plan": plan_figure,
        "soundings": soundings_figure,
        "layers": layers_figure,
        "profiles": profiles_figure,
        "sections": sections_figure,
        "cross_validation": validation_figure,
        "rupture": rupture_figure,
    }

    def opening(self) -> str:
        soundings = counted(len(self.fit.readings.rows), "sounding")
        if self.details.layers:
            found = "found from them" if self.case.layers == "auto" else "as listed"
            layers = counted(len(self.details.layers), "layer")
            return f"From {soundings}, by {self.details.vertical}, with {layers} {found}."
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
        return [
            Table(["Average su (kPa)", "Depth (m)", "Mean", "90% band", "Characteristic (5%)"], rows),
            self._layer_table(),
        ]

    def _layer_table(self) -> Table:
        rows = []
        for index, layer in enumerate(self.details.layers or ()):
            base = f"{layer.shallowest_base:g} to {layer.deepest_base:g}" if layer.deepest_base is not None else ""
            ic = "" if layer.median_ic is None else f"{layer.median_ic:.1f}"
            nkt = self.fit.parameters.get(parameters.nkt_name(index))
            cells = [layer.name, layer.soil, str(layer.soundings), base, format_number(layer.median_qc), ic]
            rows.append([*cells, format_mean_and_band(nkt.band) if nkt else ""])
        return Table(
            ["Layer", "Soil", "Soundings", "Depth of base (m)", "Median qc (MPa)", "Ic", "Nkt"], rows, labels=2
        )

    def parameter_table(self, glossary: Glossary, with_mixing: bool = False) -> Table:
        if not self.case.layers:
            return super().parameter_table(glossary, with_mixing)
        shown = {name: each for name, each in self.fit.parameters.items() if not parameters.is_minor(name)}
        return fit_tables.parameters(shown, glossary, with_mixing)

    def glossary(self) -> Glossary:
        terms = {name: Term(key_words((name,))) for name in _OF_ALL_LAYERS} | dict(super().glossary().terms)
        layers = self.details.layers or ()
        for name in self.fit.parameters if layers else ():
            of_layer = parameters.layer_and_words(name)
            if of_layer:
                index, words = of_layer
                terms[name] = Term(f"{layers[index].name}: {words}", parameters.unit_of(name))
        return Glossary(terms)

    def unused_keys(self) -> Sequence[str]:
        if not self.case.layers:
            return ["clay_ic"]
        return ["trend", *(f"soil.{key}" for key in parameters.UNUSED_SOIL)]

    def reading_table(self) -> Table:
        """A row for each sounding."""
        rows = [[each.series, f"{each.at:g}", f"{each.value:g}"] for each in self.fit.readings.rows]
        return Table(["Sounding", "Deepest reading (m)", "Geometric mean of qc (MPa)"], rows)

    def sections(self) -> list[Section]:
        return [self.ground_section(), self.reliability_section(), self.parameter_section()]

    def ground_section(self, *more: Block | None) -> Section:
        return super().ground_section(*(self.picture(name, caption) for name, caption in _CAPTIONS.items()), *more)

    def assumptions(self) -> list[str]:
        found = [
            *(_OF_LAYERS if self.case.layers else _OF_ONE_SOIL),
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

    def _sections(self) -> list[xr.Dataset]:
        return [self._group(name) for name in ("section", "cross_section") if name in self.fit.trace.children]

    def _validation(self) -> xr.Dataset | None:
        """One sounding alone has none."""
        return self._group("cross_validation") if "cross_validation" in self.fit.trace.children else None
