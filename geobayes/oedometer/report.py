"""Oedometer tests and their layer's priors, as tables, as a page, and as keys for a model file."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import batched

from geobayes._utils.versions import versions
from geobayes.oedometer import figures
from geobayes.oedometer.interpreting import Interpreted
from geobayes.oedometer.pooling import USUAL, Pooled, as_cov
from geobayes.reporting.blocks import Block, Bullets, Page, Paragraph, Picture, Section, Table, TitleBlock
from geobayes.reporting.drawing import draw
from geobayes.reporting.numbers import counted, format_number

CURVES_IN_A_FIGURE = 9
_HEADINGS = {
    "compression_ratio": "CR",
    "recompression_ratio": "RR",
    "preconsolidation": "Preconsolidation (kPa)",
    "cv": "cv (m2/year)",
    "creep_ratio": "Creep ratio",
}
_METHODS = (
    "CR is the steepest part of the first loading, and RR the chord of unloading and reloading. Both are strains for "
    "a tenfold stress. The preconsolidation pressure is by Pacheco Silva's construction.",
    "cv and the creep ratio are geometric means over the steps on the virgin line. They are the laboratory's, or come "
    "from the readings by Taylor's and Casagrande's constructions, with drainage at both faces.",
    "Nothing is corrected for disturbance of the sample.",
)


def specimen_table(tests: Sequence[Interpreted]) -> Table:
    rows = [[test.specimen.name, *(_cell(test.parameters()[name]) for name in _HEADINGS)] for test in tests]
    return Table(["Specimen", *_HEADINGS.values()], rows)


def remark_table(tests: Sequence[Interpreted]) -> Table:
    rows = [[test.specimen.name, test.specimen.description, "; ".join(test.remarks)] for test in tests]
    return Table(["Specimen", "Soil", "Remarks"], rows, labels=3)


def layer_table(pooled: Mapping[str, Pooled]) -> Table:
    rows = []
    for name, each in pooled.items():
        spreads = [f"{as_cov(sd):.2f}" for sd in (each.scatter, each.error_of_mean, each.error)]
        rows.append([_HEADINGS.get(name, "OCR"), str(len(each.values)), format_number(each.mean), *spreads])
    headings = ["Parameter", "Specimens", "Prior's mean", "COV of specimens", "COV of their mean", "COV of the prior"]
    return Table(headings, rows)


def layer_keys(pooled: Mapping[str, Pooled]) -> str:
    """TOML, for a layer of an embankment's model file."""
    lines = ["# Priors from oedometer tests. Paste them under a [[layers]], and add its thickness and unit_weight."]
    for name, each in pooled.items():
        prior = f'{{ dist = "lognormal", mean = {float(f"{each.mean:.3g}")}, cov = {as_cov(each.error):.2f} }}'
        about = ", ".join(filter(None, [USUAL[name].unit, counted(len(each.values), "specimen")]))
        lines.append(f"{name} = {prior}  # {about}")
    return "\n".join(lines) + "\n"


def page(
    tests: Sequence[Interpreted], chosen: Sequence[str], pooled: Mapping[str, Pooled], warnings: Sequence[str]
) -> Page:
    """The specimens that are named in `chosen` are those that were `pooled`."""
    about_priors = Paragraph(
        "Settlement follows a layer's average, so its prior is not the scatter of specimens. It is the uncertainty of "
        "their mean, widened by an assumed difference between laboratory and field.",
        quiet=True,
    )
    about_layer: list[Block] = [Paragraph(f"Pooled: {', '.join(chosen)}."), about_priors]
    if pooled:
        about_layer.append(Picture(draw(partial(figures.layer, pooled)), "Each bar holds 90%."))
    return Page(
        title_block=TitleBlock("Oedometer tests"),
        opening=f"{counted(len(tests), 'specimen')}. The priors are for one layer, from {len(chosen)} of them.",
        converged=True,
        headlines=[],
        limits=layer_table(pooled),
        tables=[],
        warnings=warnings,
        sections=[
            Section("The layer", about_layer),
            Section("Specimens", [specimen_table(tests), remark_table(tests)]),
            Section("Constructions", _constructions(tests)),
            Section("Methods", [Bullets(_METHODS)]),
        ],
        seed=0,
        sampling=None,
        versions=versions(),
    )


def _constructions(tests: Sequence[Interpreted]) -> list[Block]:
    pictures: list[Block] = []
    for some in batched(filter(figures.has_curve, tests), CURVES_IN_A_FIGURE):
        pictures.append(Picture(draw(partial(figures.compression_curves, some)), "Strain at the end of each step."))
    for test in tests:
        if test.time_curves:
            pictures.append(Picture(draw(partial(figures.time_curves, test)), "Settlement within a load step."))
    return pictures


def _cell(value: float) -> str:
    return "" if math.isnan(value) else format_number(value)
