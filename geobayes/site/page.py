"""A site's report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geobayes.cases import registry
from geobayes.cases.input_tables import input_blocks
from geobayes.cases.reporter import title_block_of
from geobayes.cases.settlement import record_tables
from geobayes.cases.words import glossary_of, owned
from geobayes.records.notices import texts_of
from geobayes.reporting import fit_tables, reading_tables
from geobayes.reporting.blocks import Bullets, Display, Folded, Paragraph, Section, Table, TitleBlock
from geobayes.reporting.glossary import Glossary, Term
from geobayes.reporting.page import template
from geobayes.site import plots
from geobayes.site.choice_of_wording import wording_of
from geobayes.site.outcome import SiteOutcome
from geobayes.site.plan import SitePlan, site_plan
from geobayes.site.summary import SiteSummary
from geobayes.site.wording import SiteWording

_MAX_UNFOLDED = 15  # rows, in a notebook


@dataclass(frozen=True, kw_only=True)
class _SitePage:
    """What site.html shows, from top to bottom. `links` numbers each place's plot."""

    title_block: TitleBlock
    wording: SiteWording
    warnings: Sequence[str]
    plan: SitePlan | None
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
        title_block=_title_block(site, wording),
        wording=wording,
        warnings=texts_of(summary.notices),
        plan=site_plan(wording),
        tables=_table_sections(wording),
        plots=[plots.small_plot(site, place) for place in summary.places if place.state],
        closing=[_input_section(site, wording), _pooling_section(site, wording.instrument)],
        links={place.name: index for index, place in enumerate(summary.places)},
        seed=summary.seed,
        sampling=site.sampler,
        versions=summary.versions,
    )
    return template("site.html", [__package__]).render(page=page, summary=summary)


def display(site: SiteOutcome) -> Display:
    """The head of the report, for a notebook."""
    summary = site.summary
    wording = wording_of(site)
    titles = _title_block(site, wording)
    ranking = wording.place_table(summary.plates)
    return Display(
        title=titles.title or titles.subject,
        opening=wording.opening(),
        converged=summary.converged,
        headlines=wording.headlines(),
        warnings=texts_of(summary.notices),
        blocks=[
            Folded(f"All {len(ranking.rows)}, the worst first", ranking)
            if len(ranking.rows) > _MAX_UNFOLDED
            else ranking
        ],
    )


def _title_block(site: SiteOutcome, wording: SiteWording) -> TitleBlock:
    return title_block_of(site.case, wording.subject, site.summary.readings_file)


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
        f"scatter is shared by {instrument}s nearer than the scale of fluctuation."
    )
    terms = {
        f"spread[{name}]": Term(owned("Spread", term.words)) for name, term in glossary_of(site.case).terms.items()
    }
    terms["spatial_share"] = Term("Spatial share")
    terms["scale_of_fluctuation"] = Term("Scale of fluctuation", "m")
    table = fit_tables.parameters(site.summary.parameters, Glossary(terms), with_mixing=True)
    return _explained(f"How alike the {instrument}s are", explanation, table)


def _input_section(site: SiteOutcome, wording: SiteWording) -> Section:
    summary = site.summary
    reporter = registry.class_for(site.case.kind, "reporter")(site.case, ())
    assumptions = reporter.assumptions()
    if summary.is_pooled:
        assumptions.append(wording.likeness)
    account = reading_tables.account_blocks(summary.readings_file, summary.readings_account)
    return Section(
        "Inputs and assumptions", [Bullets(assumptions), *input_blocks(site.case, reporter.unused_keys()), *account]
    )


def _explained(title: str, explanation: str, table: Table) -> Section:
    return Section(title, [Paragraph(explanation, quiet=True), table] if table else [])
