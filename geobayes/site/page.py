"""A site's report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geobayes.cases import registry
from geobayes.cases.input_table import input_table, input_units
from geobayes.cases.settlement import record_tables
from geobayes.records.notices import texts_of
from geobayes.reporting import fit_tables, reading_tables
from geobayes.reporting.blocks import Bullets, Folded, Paragraph, Section, Table
from geobayes.reporting.page import template
from geobayes.site import plots
from geobayes.site.choice_of_wording import wording_of
from geobayes.site.outcome import SiteOutcome
from geobayes.site.summary import SiteSummary
from geobayes.site.wording import SiteWording


@dataclass(frozen=True, kw_only=True)
class _SitePage:
    """What site.html shows, from top to bottom. `links` numbers each place's plot."""

    title: str
    wording: SiteWording
    warnings: Sequence[str]
    plan: plots.SitePlan | None
    tables: Sequence[Section]
    plots: Sequence[plots.SmallPlot]
    closing: Sequence[Section]
    links: Mapping[str, int]
    seed: int
    sampling: Mapping[str, Any]
    versions: Mapping[str, str]


def render(site: SiteOutcome) -> str:
    summary = site.summary
    wording = wording_of(site)
    page = _SitePage(
        title=site.case.title or "Site",
        wording=wording,
        warnings=texts_of(summary.notices),
        plan=plots.site_plan(summary, f"{wording.movement} ({wording.unit})"),
        tables=_table_sections(wording),
        plots=[plots.small_plot(site, place) for place in summary.places if place.state],
        closing=[_pooling_section(site, wording.instrument), _input_section(site, wording)],
        links={place.name: index for index, place in enumerate(summary.places)},
        seed=summary.seed,
        sampling=site.sampler,
        versions=summary.versions,
    )
    return template("site.html", [__package__]).render(page=page, summary=summary)


def _table_sections(wording: SiteWording) -> list[Section]:
    summary = wording.summary
    about_flags = (
        f"Each band is the forecast from that {wording.instrument}'s earlier readings. The score is in standard "
        "deviations: one sound reading in ten exceeds 1.6, and one in 370 exceeds 3."
    )
    ranking = f"{wording.instrument.capitalize()}s, the worst first"
    points = wording.place_table(summary.points, are_points=True)
    return [
        _explained("New readings outside their band", about_flags, wording.flag_table()),
        _explained(ranking, wording.table_note, wording.place_table(summary.plates)),
        Section("Between the plates", [points, wording.differential_table()]),
        Section("How the forecasts moved since the last run", [wording.change_table()]),
        _hindcast_section(summary),
    ]


def _hindcast_section(summary: SiteSummary) -> Section:
    title = "How earlier forecasts turned out"
    named = [(name, each) for name, hindcasts in (summary.hindcasts or {}).items() for each in hindcasts]
    if not named:
        return Section(title, [])
    method = "Each plate's last reading was forecast from the first part of its own record, with the later fill known."
    verdict = record_tables.hindcast_verdict([each for _, each in named])
    table = record_tables.hindcast_table("Plate", named, lambda day: f"day {day:g}")
    return Section(title, [Paragraph(f"{method} {verdict}"), Folded("Each plate", table)])


def _pooling_section(site: SiteOutcome, instrument: str) -> Section:
    explanation = (
        f"A spread is the scatter from one {instrument} to another over that of the prior. The spatial share of that "
        f"scatter is shared by {instrument}s nearer than the scale of fluctuation (m)."
    )
    table = fit_tables.parameters(site.summary.parameters, input_units(site.case))
    return _explained(f"How alike the {instrument}s are", explanation, table)


def _input_section(site: SiteOutcome, wording: SiteWording) -> Section:
    summary = site.summary
    assumptions = registry.class_for(site.case.kind, "reporter")(site.case, ()).assumptions()
    if summary.is_pooled:
        assumptions.append(wording.likeness)
    account = reading_tables.account_blocks(summary.readings_file, summary.readings_account)
    return Section("Inputs and assumptions", [Bullets(assumptions), input_table(site.case), *account])


def _explained(title: str, explanation: str, table: Table) -> Section:
    return Section(title, [Paragraph(explanation, quiet=True), table] if table else [])
