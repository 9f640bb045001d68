"""Fitting a case or a site, writing its outputs, and printing the answer."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes._utils.atomic import write_results
from geobayes._utils.errors import InputError
from geobayes._utils.workers import parallel
from geobayes.api import outputs
from geobayes.cases.base import Case
from geobayes.cli import loading
from geobayes.cli.exits import COMMAND_LINE, finish, from_flag
from geobayes.cli.options import FitFlags, WorkerFlags
from geobayes.inference.settings import Sampler
from geobayes.readers.tables.source import files_of
from geobayes.records.readings import Readings
from geobayes.reporting import terminal
from geobayes.site.readings import SiteReadings, read_any

if TYPE_CHECKING:
    from geobayes.api.results import History
    from geobayes.api.site_forecast import SiteForecast

_MAX_ROWS = 15  # of a site's table, on the terminal


def update(
    source: Path, case: Case, flags: FitFlags, workers: WorkerFlags, *, in_stages: bool, needs_one_case: bool = False
) -> None:
    readings = read_any(case)
    sampler = chosen_sampler(case, flags.sampler)
    out = loading.output_folder(source, flags.out, outputs.NAMES, *(each.file for each in files_of(case).values()))
    if isinstance(readings, SiteReadings):
        if needs_one_case:
            raise InputError("applies to one plate, not to a site", file=COMMAND_LINE, place="--stages")
        with using(workers):
            site = _update_site(readings, sampler, flags.seed, out)
        _print_site(site, out, flags.json)
    else:
        with using(workers):
            history = _update_case(loading.with_runs_kept(case, out), readings, sampler, flags.seed, out, in_stages)
        print_history(history, out, flags.json)


def chosen_sampler(case: Case, asked: str | None) -> Sampler:
    with from_flag("--sampler"):
        return case.choose_sampler(asked)


@contextmanager
def using(flags: WorkerFlags) -> Iterator[None]:
    with ExitStack() as stack:
        with from_flag():
            stack.enter_context(parallel(scheduler=flags.scheduler, workers=flags.workers))
        yield


def write_history(history: History, out: Path) -> None:
    from geobayes.api import run_files

    write_results(out, run_files.of_history(history))


def print_history(history: History, out: Path, as_json: bool) -> None:
    from geobayes.api.results import reporter_for

    if as_json:
        sys.stdout.write(outputs.as_json(history.summary()))
    else:
        case = history[-1].case
        terminal.say(case.title or case.kind, "bold")
        reporter = reporter_for(history)
        terminal.show(reporter.terminal_tables())
        for note in reporter.terminal_notes():
            terminal.say(note)
        terminal.say(f"Report: {out / outputs.REPORT}")
    finish(history.warnings, history.converged)


def _update_case(
    case: Case, readings: Readings[Any], sampler: Sampler, seed: int, out: Path, in_stages: bool
) -> History:
    with terminal.progress("Sampling") as progress:
        from geobayes.api.results import history_of
        from geobayes.cases.updating import fit_once, fit_stages

        if in_stages:
            history = history_of(case, fit_stages(case, readings, sampler, seed, progress))
        else:
            history = history_of(case, [fit_once(case, readings, sampler, seed)])
        progress("Writing the report")
        write_history(history, out)
    return history


def _update_site(readings: SiteReadings, sampler: Sampler, seed: int, out: Path) -> SiteForecast:
    from geobayes.api.whole_site import run_site

    with terminal.progress(f"Fitting {readings.instrument}s") as progress:
        return run_site(readings, out, sampler, seed, progress)


def _print_site(site: SiteForecast, out: Path, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(outputs.as_json(site.summary()))
    else:
        _print_site_tables(site)
        terminal.say(f"Report: {out / outputs.REPORT}")
    finish(site.warnings, site.converged)


def _print_site_tables(site: SiteForecast) -> None:
    from geobayes.api.site_forecast import outcome_of
    from geobayes.site.choice_of_wording import wording_of

    wording = wording_of(outcome_of(site))
    terminal.say(site.case.title or "Site", "bold")
    terminal.say(wording.work_done())
    for headline in wording.headlines():
        terminal.say(f"{headline.label}: {headline.answer} ({headline.detail})")
    terminal.say("")
    tables = {
        f"The worst {wording.instrument}s": wording.place_table(wording.summary.plates),
        "New readings outside their band": wording.flag_table(),
        "Between the plates": wording.place_table(wording.summary.points, are_points=True),
        "Differential settlement": wording.differential_table(),
        "How the forecasts moved": wording.change_table(),
    }
    for title, table in tables.items():
        count = len(table.rows)
        if count:
            terminal.say(f"{title} ({_MAX_ROWS} of {count})" if count > _MAX_ROWS else title, "bold")
            terminal.show([replace(table, rows=table.rows[:_MAX_ROWS])])
