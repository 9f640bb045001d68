"""A kind's job of reporting: its headlines, sections and figures. The page, the terminal and `plot` only loop."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

from matplotlib.figure import Figure

from geobayes._utils.errors import InputError, suggest
from geobayes.cases import registry
from geobayes.cases.base import Case
from geobayes.cases.input_tables import input_blocks
from geobayes.cases.limits import BY_OWN_DRAWS, limits_of
from geobayes.cases.reader import reader_of
from geobayes.cases.stages import stage_notices
from geobayes.cases.words import glossary_of
from geobayes.priors.families import Prior
from geobayes.records.fits import FitResult
from geobayes.records.notices import texts_of
from geobayes.reporting import (
    drawing,
    field_figures,
    fit_figures,
    fit_tables,
    forecast_figures,
    forecast_tables,
    limit_figures,
    limit_tables,
    reading_tables,
)
from geobayes.reporting.blocks import (
    Block,
    Bullets,
    Display,
    Folded,
    Headline,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
    TitleBlock,
)
from geobayes.reporting.glossary import Glossary, Term
from geobayes.reporting.numbers import as_heading, counted
from geobayes.reporting.view import Timeline, View

type Drawing = Callable[[Any], Figure | None]  # of a reporter; None if the result has nothing to show

_BLAND_FILE_NAMES = ("readings", "data", "plate", "plates", "settlement", "site", "sheet1", "book1")


def of_view(draw: Callable[[View], Figure | None]) -> Drawing:
    """For a figure that needs nothing of its kind."""
    return lambda reporter: draw(reporter.view)


def _forecast_by_stage(reporter: "Reporter[Any]") -> Figure | None:
    timeline = reporter.timeline()
    return forecast_figures.by_stage(reporter.view, timeline) if timeline and reporter.fit.forecasts else None


class Reporter[C: Case]:
    """As it stands, it reports what every fit has. A kind overrides what it adds to or words differently.

    `stages` are the fits of one case, and the report is of the last.
    """

    figures: ClassVar[Mapping[str, Drawing]] = {
        "forecast": _forecast_by_stage,
        "history": of_view(forecast_figures.history),
        "reliability": of_view(limit_figures.methods),
        "sweeps": of_view(limit_figures.sweeps),
        "fuzzy": of_view(limit_figures.fuzzy),
        "fields": of_view(field_figures.fields),
        "parameters": of_view(fit_figures.parameters),
        "checks": of_view(fit_figures.checks),
        "chains": of_view(fit_figures.chains),
    }
    subject: ClassVar[str] = ""  # what the report is, as its title block says; by default the kind's name
    first_figures: ClassVar[Sequence[str]] = ("forecast", "reliability", "parameters")  # `plot` takes the first it can
    forecast_caption: ClassVar[str] = "The readings and the forecast. A 90% band should miss one reading in ten."
    informed_prior: ClassVar[bool] = True  # whether the forecast before any reading is worth showing
    is_time_series: ClassVar[bool] = False  # whether each reading is weighed given only the earlier ones

    def __init__(self, case: C, stages: Sequence[FitResult]) -> None:
        self.case = case
        self.stages = stages

    @property
    def fit(self) -> FitResult:
        return self.stages[-1]

    # What a kind usually overrides

    def leading(self) -> Sequence[str]:
        """The quantities whose forecasts head the report."""
        return ()

    def is_design_run(self) -> bool:
        """Whether everything has one value, with no band or chance."""
        return False

    def timeline(self) -> Timeline | None:
        """How the forecast's figure is laid out. Without one there is no such figure."""
        return None

    def assumptions(self) -> list[str]:
        """What the result rests on, in sentences. They follow from the case alone, and so serve a site too."""
        return []

    def glossary(self) -> Glossary:
        """The words for the names of the parameters."""
        return glossary_of(self.case)

    def unused_keys(self) -> Sequence[str]:
        """Those of the specification that play no part in this result."""
        return ()

    def opening(self) -> str:
        """The line under the title."""
        count = len(self.fit.readings.rows)
        if self.is_design_run():
            return "A design run, with every input at its mean and no allowance for uncertainty."
        if count:
            source = f" in {self.fit.readings.source}" if Path(self.fit.readings.source).suffix else ""
            return f"Updated from {counted(count, 'reading')}{source}, the last at {self.view.place(self.fit.after)}."
        if self.case.extension:
            return "Updated from what was added to the model alone."
        return "No readings: this is the forecast from the priors alone." if self.fit.forecasts else ""

    def headlines(self) -> list[Headline]:
        """The answers that come first, before those of the limits."""
        return forecast_tables.headlines(self.view)

    def answer_tables(self) -> list[Table]:
        """Tables that follow those of the limits, on the page and on the terminal."""
        return []

    def terminal_notes(self) -> list[str]:
        """Sentences that follow the tables on the terminal."""
        return []

    def forecast_table(self) -> Table:
        return forecast_tables.forecasts(self.view)

    def reading_table(self) -> Table:
        listed = reading_tables.spread_evenly(self.fit.readings.rows)
        return reading_tables.readings(listed, self.view.axis, self.view.label)

    def sections(self) -> list[Section]:
        """Those between the warnings and the inputs."""
        return [
            self.forecast_section(),
            self.history_section(),
            self.reliability_section(),
            self.ground_section(),
            self.parameter_section(),
        ]

    # Sections to choose from. Blocks that are passed in go after a section's tables.

    def reliability_section(self) -> Section:
        by_method = self.picture(
            "reliability",
            "Each limit by each method, and the inputs that drive it (FORM's gamma index squared, or a response "
            "surface's total Sobol indices). An arrowhead is a bound.",
        )
        sweeps = self.picture("sweeps", "Each sweep changes one number and keeps the rest.")
        if not (by_method or sweeps):
            return Section("Reliability", [])
        design_points = limit_tables.design_points(self.view)
        explanation = Paragraph(
            "The design point is the likeliest set of inputs that just reaches the limit. Gamma is positive for an "
            "input that works towards failure.",
            quiet=True,
        )
        fuzzy = self.picture(
            "fuzzy",
            "The response to triangular fuzzy inputs. The share of its area past the limit is a measure of "
            "possibility, not a probability, and is zero beyond the inputs' ends.",
        )
        return Section("Reliability", [by_method, explanation if design_points else None, design_points, sweeps, fuzzy])

    def ground_section(self, *more: Block | None) -> Section:
        fields = self.picture("fields", "Each random field, given any readings.")
        return Section("The ground", [fit_tables.facts(self.fit), fields, *more])

    def forecast_section(self, *more: Block | None) -> Section:
        if not self.fit.forecasts:
            return Section("Forecast and readings", [])
        table = self.forecast_table().grouped()
        if self.is_design_run() or not self.view.has_posterior:
            caption = "Every input is at its mean." if self.is_design_run() else "The forecast from the priors alone."
            is_a_headline = self.fit.forecasts == self.view.leading_forecasts()
            return Section("Forecast", [self.picture("forecast", caption), None if is_a_headline else table, *more])
        return Section("Forecast and readings", [self.picture("forecast", self.forecast_caption), table, *more])

    def history_section(self) -> Section:
        if len(self.stages) == 1:
            return Section("How the forecast moved", [])
        picture = self.picture("history", "The furthest forecast, from the readings available at each stage.")
        return Section("How the forecast moved", [picture, fit_tables.stages(self.view), self.track_record_table()])

    def track_record_table(self) -> Table:
        return forecast_tables.track_record(self.view)

    def parameter_section(self) -> Section:
        if self.is_design_run():
            return Section("Priors", [])
        if not self.view.has_posterior:
            picture = self.picture("parameters", "The uncertain inputs. No reading has updated them.")
            return Section("Priors", [picture, self.parameter_table(self.view.glossary)])
        picture = self.picture("parameters", "Uncertain inputs before and after the readings.")
        return Section("Prior and posterior", [picture, self.parameter_table(self.view.glossary)])

    def parameter_table(self, glossary: Glossary, with_mixing: bool = False) -> Table:
        return fit_tables.parameters(self.fit.parameters, glossary, with_mixing)

    # What is the same for every kind

    @cached_property
    def view(self) -> View:
        reader = reader_of(self.case)
        return View(
            stages=self.stages,
            axis=reader.axis,
            label=partial(reader.label, readings=self.fit.readings),
            glossary=self.glossary(),
            leading=self.leading(),
            informed_prior=self.informed_prior,
            is_design_run=self.is_design_run(),
        )

    def figure(self, name: str) -> Figure | None:
        return drawing.draw(partial(self.figures[name], self)) if name in self.figures else None

    def plot(self, name: str | None) -> Figure:
        """The figure that a user asks for; or with no name, the first that the result has."""
        if name is not None and name not in figure_names():
            raise InputError(f"unknown plot {name!r}; {suggest(name, figure_names())}")
        names = self.first_figures if name is None else [name]
        figure = next(filter(None, map(self.figure, names)), None)
        if figure is None:
            raise InputError(f"this result has nothing to show in a {names[0]!r} plot")
        return figure

    def picture(self, name: str, caption: str, has_values: bool = True) -> Picture | None:
        figure = self.figure(name)
        return None if figure is None else Picture(figure, caption, has_values)

    def title_block(self) -> TitleBlock:
        return title_block_of(self.case, self.subject or as_heading(self.case.kind), self.fit.readings.source)

    def all_headlines(self) -> list[Headline]:
        # Where a forecast heads the report and the fit's draws judge its limits, the table of limits says enough.
        has_forecast_first = self.leading() and limits_of(self.case).usual_methods == BY_OWN_DRAWS
        return self.headlines() + limit_tables.headlines(self.view, with_chances=not has_forecast_first)

    def display(self) -> Display:
        """The head of the report, with the tables of forecasts and parameters. It fits and draws nothing."""
        titles = self.title_block()
        headlines = self.all_headlines()
        forecasts = self.forecast_table().grouped()
        blocks: list[Block] = [limit_tables.limits(self.view), limit_tables.designs(self.view), *self.answer_tables()]
        if forecasts:
            blocks.append(Folded("All forecasts", forecasts))
        if len(self.stages) > 1:
            blocks.append(Folded("After each stage", fit_tables.stages(self.view)))
        parameters = self.parameter_table(self.view.glossary, with_mixing=self.view.has_posterior)
        if parameters and not self.is_design_run():
            blocks.append(Folded("Parameters", parameters) if headlines else parameters)
        return Display(
            title=titles.title or titles.subject,
            opening=self.opening(),
            converged=all(stage.converged for stage in self.stages),
            headlines=headlines,
            warnings=texts_of(stage_notices(self.case, self.stages)),
            blocks=blocks,
        )

    def page(self) -> Page:
        return Page(
            title_block=self.title_block(),
            opening=self.opening(),
            converged=all(stage.converged for stage in self.stages),
            headlines=self.all_headlines(),
            limits=limit_tables.limits(self.view),
            tables=[limit_tables.designs(self.view), *self.answer_tables()],
            warnings=texts_of(stage_notices(self.case, self.stages)),
            sections=[*self.sections(), self._input_section(), self._diagnostics_section()],
            seed=self.fit.seed,
            sampling=None if self.is_design_run() else self.fit.diagnostics.settings,
            versions=self.fit.versions,
        )

    def terminal_tables(self) -> list[Table]:
        tables = [
            self.forecast_table(),
            limit_tables.limits(self.view),
            limit_tables.designs(self.view),
            *self.answer_tables(),
            fit_tables.facts(self.fit),
        ]
        if self.informed_prior and not self.is_design_run():
            # Whoever runs the command edits the model file, so its names are kept.
            by_name = Glossary({name: Term(name, self.view.glossary[name].unit) for name in self.fit.parameters})
            tables.append(self.parameter_table(by_name, with_mixing=self.view.has_posterior))
        return tables

    def _diagnostics_section(self) -> Section:
        if self.is_design_run() or not self.view.has_posterior:
            return Section("Diagnostics", [])
        blocks: list[Block | None] = [*fit_tables.convergence(self.view)]
        chains = "Each chain in its own colour. Chains that agree overlap, and their ranks lie level."
        blocks.append(self.picture("chains", chains, has_values=False))
        if self.fit.diagnostics.loo:
            blocks += fit_tables.predictive_checks(self.fit.diagnostics, self.is_time_series)
            checks = "Each reading against what the model would have given before and after fitting."
            blocks.append(self.picture("checks", checks))
        return Section("Diagnostics", blocks)

    def _input_section(self) -> Section:
        readings = self.fit.readings
        added = self.case.extension.description if self.case.extension else ()
        left_out = list(self.unused_keys())
        limit_inputs = [item for item in self.case.inputs(every=True) if item.keys[0] == "limits"]
        if not any(isinstance(item.value, Prior) for item in limit_inputs):  # the table of limits then says it all
            left_out.append("limits")
        blocks = [
            Bullets([*self.assumptions(), *(f"Added to the PyMC model: {line}" for line in added)]),
            *input_blocks(self.case, left_out),
            *reading_tables.account_blocks(readings.source, readings.account),
            *reading_tables.reading_blocks(readings.source, self.reading_table(), len(readings.rows)),
        ]
        return Section("Inputs and assumptions", blocks)


def title_block_of(case: Case, subject: str, source: str) -> TitleBlock:
    """A title that is only the name of the readings' file, `source`, is made into a real one."""
    title = case.title
    if title == Path(source).stem:
        title = ""
        if case.title and case.title.casefold() not in _BLAND_FILE_NAMES:
            subject = f"{subject}: {case.title}"
    return TitleBlock(subject, title, case.project, case.author, case.revision)


def reporter_of[C: Case](case: C, stages: Sequence[FitResult]) -> Reporter[C]:
    reporter: Reporter[C] = registry.class_for(case.kind, "reporter")(case, stages)
    return reporter


def figure_names() -> list[str]:
    """Of every kind's figures."""
    return list(dict.fromkeys(name for each in registry.every_class("reporter").values() for name in each.figures))
