"""The `geobayes` command. Anything heavy is imported only once the input has been checked."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geobayes.errors import GeobayesError, InputError

if TYPE_CHECKING:
    from geobayes.cases.base import Case, Readings

BAD_INPUT, NOT_CONVERGED = 2, 3

app = typer.Typer(
    help="Bayesian updating and forecasts for geotechnical engineers. Start with: geobayes example tnec",
    epilog="Exit status: 0 done, 2 bad input, 3 not converged (results are written and marked).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Model = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed repeats a result exactly.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
File = Annotated[Path | None, typer.Option("--readings", metavar="FILE", help="Use these readings, not the model's.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The readings' decimal mark.")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order in the readings' dates.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The readings' text encoding, such as gbk.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet that holds the readings.")]
Units = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=UNIT", help="A column's unit, if its header has none.")
]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=HEADER", help="A column's header, if it is unusual.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"geobayes {version('geobayes')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    context: typer.Context,
    model: Model,
    readings: File = None,
    sampler: Annotated[
        str | None, typer.Option(metavar="nuts|metropolis", help="Default: the model's, or nuts.")
    ] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/ and the model's name.")] = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Update a model stage by stage, and write its report."""
    from geobayes.io.atomic import check_targets
    from geobayes.reporting import outputs, terminal, words

    with _errors(model):
        case, read = _load(model, context.params)
        with _about("--sampler"):
            settings = case.choose_sampler(sampler)
        out = out or Path("results", model.resolve().parent.name if model.stem == "model" else model.stem)
        check_targets([out / name for name in outputs.NAMES], [model, Path(read.source)])
        with terminal.progress("Loading") as progress:
            from geobayes.updating import fit_stages

            history = fit_stages(case, read, settings, seed, progress)
            progress("Writing the report")
            outputs.write_outputs(history, out)
    summary = history.summary()
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(case.title or str(model), "bold")
        terminal.show(
            [words.forecast_table(case, summary), words.limit_table(case, summary), words.parameter_table(summary)]
        )
        terminal.say(f"Report: {out / 'report.html'}")
    _finish(summary["warnings"], summary["converged"])


@app.command()
def check(
    context: typer.Context,
    model: Model,
    readings: File = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Check a model, and show its readings as understood."""
    from geobayes.reporting import outputs, terminal, words

    with _errors(model):
        case, read = _load(model, context.params)
    warnings = [*case.cautions(), *read.notes]
    if json:
        sys.stdout.write(outputs.as_json({"format": 1, "kind": case.kind, "warnings": warnings, "readings": read.rows}))
    else:
        terminal.say(f"The model is valid. Readings: {len(read.rows)}.")
        terminal.show([words.reading_table(case, read.rows)])
    _finish(warnings, converged=True)


@app.command()
def compare(
    context: typer.Context,
    model: Model,
    readings: File = None,
    seed: Seed = 0,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Fit with NUTS and with Metropolis-Hastings, side by side."""
    from geobayes.reporting import outputs, terminal, words

    with _errors(model):
        case, read = _load(model, context.params)
        with terminal.progress("Compiling and sampling"):
            from geobayes.comparison import compare_on

            summary = compare_on(case, read, seed).summary()
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(case.title or str(model), "bold")
        terminal.show(words.comparison_tables(summary))
        terminal.say(f"The samplers {'agree' if summary['agree'] else 'DO NOT agree'} within Monte Carlo error.")
    _finish(summary["warnings"], summary["converged"] and summary["agree"])


@app.command()
def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved result, or a run's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="An .html file or a folder. Default: beside it.")
    ] = None,
) -> None:
    """Draw the report again from a saved result."""
    from geobayes.io.atomic import check_targets
    from geobayes.reporting import terminal

    result = result / "result.nc" if result.is_dir() else result
    out = out or result.parent
    target = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    with _errors(result), terminal.progress("Drawing the report"):
        check_targets([target], [result])
        from geobayes.reporting import page
        from geobayes.results import load_history

        history = load_history(result)
        page.report(history, target)
    terminal.say(f"Report: {target}")
    _finish(history.warnings, history.converged)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The model to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to. Default: its name.")] = None,
) -> None:
    """List the shipped models, or copy one out to edit."""
    from geobayes.io.examples import copy_example, examples
    from geobayes.reporting import terminal, words

    if name is None:
        terminal.show([words.Table(["Name", "Title"], list(examples().items()), labels=2)])
        terminal.say("Copy one with: geobayes example NAME [DIR]")
        return
    with _errors(None):
        model = copy_example(name, folder or Path(name))
    terminal.say(f"Copied. Run it with: geobayes run {model}")


def main() -> None:
    gc.set_threshold(200_000)  # imports and graphs make millions of objects that all stay alive
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console cannot show every title
    app(prog_name="geobayes")


def _load(model: Path, options: dict[str, Any]) -> tuple[Case, Readings]:
    """The case and its readings, with the command line's options over the model file's."""
    from geobayes.io.model_file import load
    from geobayes.tables.source import ReadingsFile

    case = load(model)
    changes = {key: options[key] for key in ("decimal", "date_order", "encoding", "sheet") if options[key]}
    for flag in ("unit", "column"):
        for pair in options[flag] or ():
            name, _, value = pair.partition("=")
            if not value:
                raise InputError(f"expected COLUMN=VALUE but found {pair!r}", file="command line", place=f"--{flag}")
            changes.setdefault(f"{flag}s", dict(getattr(case.readings, f"{flag}s", ())))[name.strip()] = value.strip()
    if options["readings"]:
        changes["file"] = Path(options["readings"])
    if changes:
        if not case.readings and "file" not in changes:
            raise InputError("names no readings for these options to apply to; add --readings FILE")
        with _about(""):
            case = case.replace(readings=case.readings.replace(**changes) if case.readings else ReadingsFile(**changes))
    return case, case.read()


@contextmanager
def _about(flag: str) -> Iterator[None]:
    """Lay errors at the door of a flag, or of the one that their key names."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, file="command line", place=flag or "--" + error.place.replace("_", "-")) from None


@contextmanager
def _errors(file: Path | None) -> Iterator[None]:
    from geobayes.reporting import terminal

    try:
        yield
    except GeobayesError as error:
        where = f"{file}: " if file and not getattr(error, "file", "") else ""
        terminal.say(f"error: {where}{error}", "red", error=True)
        raise typer.Exit(BAD_INPUT) from None


def _finish(warnings: list[str], converged: bool) -> None:
    from geobayes.reporting import terminal

    for warning in warnings:
        terminal.say(f"warning: {warning}", "yellow", error=True)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
