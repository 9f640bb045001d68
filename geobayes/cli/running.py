"""What the commands do before and after their own work."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from geobayes._utils.errors import GeobayesError, InputError

if TYPE_CHECKING:
    from geobayes.api.results import History
    from geobayes.api.site_forecast import SiteForecast
    from geobayes.cases.base import Case, Readings
    from geobayes.site.records import Records

BAD_INPUT, NOT_CONVERGED = 2, 3
_FLAGS = {"forecast_at": "at", "maximum": "residual", "minimum": "consolidation", "fill": "lift"}
_OF_A_SITE = {"pooling": "pool", "positions": "positions"}
_MOST_ROWS = 15  # of a site's table, on the terminal


def load(model: Path, options: dict[str, Any], or_plate: bool = False) -> tuple[Case, Readings | Records]:
    """The case and its readings, with the command line's options over the model file's.

    With `or_plate`, a file that is not TOML is a plate's readings.
    """
    from geobayes.site.records import read_any

    case = load_case(model, options, or_plate)
    return case, read_any(case)


def load_case(model: Path, options: dict[str, Any], or_plate: bool) -> Case:
    from geobayes.api.model_file import load as load_model
    from geobayes.cases.plate.spec import Plate
    from geobayes.readers.tables.source import ReadingsFile

    if model.suffix.lower() == ".toml" or not or_plate:
        case = load_model(model, allow_command=options.get("allow_command", False))
    else:
        case = Plate(title=model.stem, readings=ReadingsFile(file=model))
    if future := decisions(options):
        with about(""):
            case = case.replace(**future)
    if methods := options.get("method"):
        with about("--method"):
            if not (limits := getattr(case, "limits", ())):
                raise InputError("needs a limit to apply to")
            case = case.replace(limits=[limit.replace(method=list(methods)) for limit in limits])
    changes = {key: options[key] for key in ("decimal", "date_order", "encoding", "sheet") if options[key]}
    for flag in ("unit", "column"):
        for pair in options[flag] or ():
            name, _, value = pair.partition("=")
            if not value:
                raise InputError(f"expected COLUMN=VALUE but found {pair!r}", file="command line", place=f"--{flag}")
            changes.setdefault(f"{flag}s", dict(getattr(case.readings, f"{flag}s", ())))[name.strip()] = value.strip()
    if options.get("readings"):
        changes["file"] = Path(options["readings"])
    if changes:
        if not case.readings and "file" not in changes:
            raise InputError("names no readings for these options to apply to; add --readings FILE")
        with about(""):
            case = case.replace(readings=case.readings.replace(**changes) if case.readings else ReadingsFile(**changes))
    if asked := {key: options[flag] for key, flag in _OF_A_SITE.items() if options.get(flag)}:
        from geobayes.cases.site_spec import Site

        with about(""):
            case = case.replace(site=(getattr(case, "site", None) or Site()).replace(**asked))
    return case


@contextmanager
def workers(options: dict[str, Any]) -> Iterator[None]:
    from geobayes._utils.workers import parallel

    with ExitStack() as stack:
        with about(""):
            stack.enter_context(parallel(scheduler=options["scheduler"], workers=options["workers"]))
        yield


@contextmanager
def about(flag: str) -> Iterator[None]:
    """Lay errors at the door of a flag, or of the one that their key names."""
    try:
        yield
    except InputError as error:
        named = [key for key in error.keys if isinstance(key, str) and key not in ("limits", "time", "thickness")]
        flag = flag or "".join(f"--{_FLAGS.get(key, key)}" for key in named[:1]).replace("_", "-")
        raise InputError(error.cause, file="command line", place=flag) from None


@contextmanager
def errors(file: Path | None) -> Iterator[None]:
    from geobayes.reporting import terminal

    try:
        yield
    except GeobayesError as error:
        where = f"{file}: " if file and not getattr(error, "file", "") else ""
        terminal.say(f"error: {where}{error}", "red", error=True)
        raise typer.Exit(BAD_INPUT) from None


def finish(warnings: list[str], converged: bool) -> None:
    from geobayes.reporting import terminal

    for warning in warnings:
        terminal.say(f"warning: {warning}", "yellow", error=True)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def decisions(options: dict[str, Any]) -> dict[str, Any]:
    """The keys of a settlement case that the flags set."""
    from geobayes._utils import units

    keys = {"forecast_at": "at", "permanent_fill": "permanent_fill", "design_life": "design_life"}
    found = {key: options[flag] for key, flag in keys.items() if options.get(flag)}
    limits = []
    if residual := options.get("residual"):
        with about("--residual"):
            if not units.split(residual)[1]:
                raise InputError(f'needs a unit, as in "{residual} mm"')
        limits.append({"quantity": "residual_settlement", "maximum": residual})
    if degree := options.get("consolidation"):
        limits.append({"quantity": "degree_of_consolidation", "minimum": degree})
    return found | ({"limits": [limit | {"confidence": options["confidence"]} for limit in limits]} if limits else {})


def folder_for(source: Path, out: Path | None, names: tuple[str, ...], *inputs: str) -> Path:
    """Where the outputs go, once it is clear that they can."""
    from geobayes._utils.atomic import check_targets

    out = out or Path("results", source.resolve().parent.name if source.stem == "model" else source.stem)
    check_targets([out / name for name in names], [source, *map(Path, inputs)])
    return out


def keeping_runs(case: Any, out: Path) -> Any:
    """A solver's runs are kept with the outputs, unless the model says where."""
    runs = getattr(case, "runs", None)
    return case.replace(runs=runs.replace(folder=out / "runs")) if runs and not runs.folder else case


def inputs_of(case: Case) -> list[str]:
    from geobayes.api.model_file import files_of

    return [str(source.file) for source in files_of(case).values()]


def update(source: Path, options: dict[str, Any], in_stages: bool, or_plate: bool = False) -> None:
    """Fit, write the outputs, and print the answer."""
    from geobayes.api import outputs
    from geobayes.cases.base import Readings
    from geobayes.reporting import terminal

    with errors(source):
        case, readings = load(source, options, or_plate)
        with about("--sampler"):
            sampler = case.choose_sampler(options["sampler"])
        out = folder_for(source, options["out"] and Path(options["out"]), outputs.NAMES, *inputs_of(case))
        case = keeping_runs(case, out)
        if not isinstance(readings, Readings):
            from geobayes.api.whole_site import run_site

            if options.get("stages"):
                raise InputError("applies to one plate, not to a site", file="command line", place="--stages")
            with workers(options), terminal.progress(f"Fitting {readings.instrument}s") as progress:
                site = run_site(readings, out, sampler, options["seed"], progress)
            return present_site(site, out, options["json"])
        with workers(options), terminal.progress("Compiling and sampling") as progress:
            from geobayes.api.results import as_history
            from geobayes.api.updating import fit_once, fit_stages

            if in_stages:
                history = fit_stages(case, readings, sampler, options["seed"], progress)
            else:
                history = as_history(fit_once(case, readings, sampler, options["seed"]))
            progress("Writing the report")
            outputs.write_outputs(history, out)
    present(history, out, options["json"])


def present_site(site: SiteForecast, out: Path, json: bool) -> None:
    from geobayes.api import outputs
    from geobayes.reporting import terminal
    from geobayes.site import plate_report as site_words
    from geobayes.site.page import words_for

    summary, wording = site._summary, words_for(site)
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(site.case.title or "Site", "bold")
        terminal.say(site_words.refitted(summary, wording.INSTRUMENT))
        for label, answer, detail in wording.headlines(summary):
            terminal.say(f"{label}: {answer} ({detail})")
        tables = {
            f"The worst {wording.INSTRUMENT}s": wording.plate_table(summary),
            "New readings outside their band": wording.flag_table(summary),
            "Between the plates": wording.plate_table(summary, "points"),
            "Differential settlement": site_words.differential_table(summary),
            "How the forecasts moved": wording.moved_table(summary),
        }
        terminal.say("")
        for title, table in tables.items():
            if count := len(table.rows):
                terminal.say(title + f" ({_MOST_ROWS} of {count})" * (count > _MOST_ROWS), "bold")
                terminal.show([replace(table, rows=table.rows[:_MOST_ROWS])])
        terminal.say(f"Report: {out / 'report.html'}")
    finish(site.warnings, site.converged)


def present(history: History, out: Path, json: bool) -> None:
    from geobayes.api import outputs
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import limit_tables as limit_words
    from geobayes.reporting import terminal

    case, summary = history[-1].case, history.summary()
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(case.title or case.kind, "bold")
        parameters = [words.parameter_table(case, summary)] * case.informed_prior
        limits = [limit_words.limit_table(case, summary), limit_words.design_table(case, summary)]
        terminal.show(
            [
                words.forecast_table(case, summary),
                *limits,
                words.volume_table(summary),
                words.fact_table(summary),
                *parameters,
            ]
        )
        terminal.say(f"Report: {out / 'report.html'}")
    finish(summary["warnings"], summary["converged"])
