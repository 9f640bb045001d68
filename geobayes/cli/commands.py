"""Each command's arguments and flags. The help needs nothing else, so a command imports its work when it is run."""

import gc
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from geobayes._utils.errors import InputError
from geobayes._utils.pools import GC_THRESHOLD
from geobayes.api import outputs
from geobayes.cli.exits import finish, from_flag, reporting_errors
from geobayes.cli.options import (
    AllowCommand,
    DecisionFlags,
    FitFlags,
    Json,
    LayerFlags,
    Model,
    OtherReadings,
    Out,
    ReaderFlags,
    Result,
    Sampler,
    Seed,
    SiteFlags,
    TitleFlags,
    WorkerFlags,
    with_flag_groups,
)
from geobayes.reporting import terminal
from geobayes.reporting.blocks import Table

app = typer.Typer(
    help="Bayesian updating and forecasts for geotechnical engineers. Start with: geobayes example",
    epilog="Exit status: 0 done, 2 bad input, 3 not converged (results are written and marked).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"geobayes {version('geobayes')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
@with_flag_groups
def forecast(
    plate: Annotated[
        Path, Argument(metavar="READINGS.csv", help="Time or date, settlement and, if known, fill; or a folder.")
    ],
    *,
    decisions: DecisionFlags,
    stages: Annotated[
        bool, Option("--stages", help="Also refit at earlier dates, to show how the forecast moved.")
    ] = False,
    site: SiteFlags,
    parallel: WorkerFlags,
    fit: FitFlags,
    titles: TitleFlags,
    reader: ReaderFlags,
) -> None:
    """Forecast a settlement plate, or a site of them, from readings alone."""
    from geobayes.cli import loading, running

    with reporting_errors(plate):
        case = loading.with_decisions(loading.model_or_plate(plate), decisions)
        case = loading.with_methods(case, fit.method)
        case = loading.with_titles(case, titles)
        case = loading.with_readings(case, None, reader)
        running.update(plate, loading.with_site(case, site), fit, parallel, in_stages=stages, needs_one_case=stages)


@app.command()
@with_flag_groups
def run(
    model: Model,
    *,
    readings: OtherReadings = None,
    allow_command: AllowCommand = False,
    deterministic: Annotated[
        bool, Option("--deterministic", help="A design run of an embankment: every input at its mean, and no band.")
    ] = False,
    site: SiteFlags,
    parallel: WorkerFlags,
    fit: FitFlags,
    titles: TitleFlags,
    reader: ReaderFlags,
) -> None:
    """Update a model stage by stage, and write its report."""
    from geobayes.api.model_file import load
    from geobayes.cli import loading, running

    with reporting_errors(model):
        case = loading.with_methods(load(model, allow_command=allow_command), fit.method)
        case = loading.with_titles(case, titles)
        case = loading.with_readings(loading.as_design_run(case) if deterministic else case, readings, reader)
        running.update(model, loading.with_site(case, site), fit, parallel, in_stages=True)


@app.command()
@with_flag_groups
def replan(
    result: Result,
    *,
    lift: Annotated[
        list[str] | None, Option(metavar="DAY_OR_DATE=THICKNESS", help="Replaces the planned lifts; may be repeated.")
    ] = None,
    decisions: DecisionFlags,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: replan/ beside the result.")] = None,
    json: Json = False,
) -> None:
    """Forecast another fill plan from a saved result."""
    from geobayes.cli import loading, running

    result = _result_file(result)
    with reporting_errors(result), terminal.progress("Forecasting"):
        out = loading.output_folder(result, out or result.parent / "replan", outputs.NAMES)
        changes = loading.decision_keys(decisions)
        if lift:
            changes["fill"] = [dict(zip(("time", "thickness"), each.split("=", 1), strict=False)) for each in lift]
        from geobayes.api.results import as_history, load_fit

        fit = load_fit(result)
        with from_flag():
            history = as_history(fit.replan(**changes))
        running.write_history(history, out)
    running.print_history(history, out, json)


@app.command()
@with_flag_groups
def backtest(
    source: Annotated[Path, Argument(metavar="MODEL.toml|READINGS.csv", help="A model file, or a plate's readings.")],
    *,
    cut: Annotated[
        list[str] | None, Option(metavar="DAY_OR_DATE", help="Fit the readings up to here; may be repeated.")
    ] = None,
    readings: OtherReadings = None,
    allow_command: AllowCommand = False,
    parallel: WorkerFlags,
    sampler: Sampler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    reader: ReaderFlags,
) -> None:
    """Refit at past dates, and score the forecasts."""
    from geobayes.cli import loading, trials

    with reporting_errors(source):
        case = loading.with_readings(loading.model_or_plate(source, allow_command), readings, reader)
        trials.backtest(source, case, cut, FitFlags(sampler=sampler, seed=seed, out=out, json=json), parallel)


@app.command()
@with_flag_groups
def check(
    model: Annotated[Path, Argument(metavar="FILE", help="A model file; or plates' readings, CPTs or vane tests.")],
    *,
    readings: OtherReadings = None,
    json: Json = False,
    reader: ReaderFlags,
) -> None:
    """Show how a file of readings is understood; or check a model, with its readings."""
    from geobayes.cli import checking

    with reporting_errors(model):
        checking.check(model, readings, reader, json)


@app.command()
@with_flag_groups
def compare(
    model: Model,
    *,
    readings: OtherReadings = None,
    allow_command: AllowCommand = False,
    seed: Seed = 0,
    json: Json = False,
    reader: ReaderFlags,
) -> None:
    """Fit with NUTS and with Metropolis-Hastings, side by side."""
    from geobayes.api.model_file import load
    from geobayes.cli import loading, trials

    with reporting_errors(model):
        case = loading.with_readings(load(model, allow_command=allow_command), readings, reader)
        trials.compare(model, case, seed, json)


@app.command()
@with_flag_groups
def report(
    result: Result,
    *,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="An .html or .xlsx file, or a folder. Default: beside it.")
    ] = None,
    titles: TitleFlags,
) -> None:
    """Draw the report again from a saved result."""
    from geobayes._utils.atomic import check_targets

    result = _result_file(result)
    out = out or result.parent
    target = out if out.suffix.lower() in (".html", ".htm", ".xlsx") else out / outputs.REPORT
    with reporting_errors(result), terminal.progress("Drawing the report"):
        check_targets([target], [result])
        from geobayes.api import reports

        saved = reports.load_any(result)
        reports.report(saved, target, **asdict(titles))
    terminal.say(f"Report: {target}")
    finish(saved.warnings, saved.converged)


@app.command()
def export(
    result: Result,
    out: Annotated[Path, Option(metavar="FILE", help="Ending in .nc, for NetCDF, or in .vtk.")] = Path("field.nc"),
) -> None:
    """Write a strength field's kriged grid, from its saved result."""
    from geobayes._utils.atomic import check_targets

    result = _result_file(result)
    with reporting_errors(result), terminal.progress("Kriging the grid"):
        check_targets([out], [result])
        from geobayes.api.fitted_field import FittedField
        from geobayes.api.results import load_fit

        fit = load_fit(result)
        FittedField(fit).export(out)
    terminal.say(f"Grid: {out}")
    finish(fit.warnings, fit.converged)


@app.command()
def runs(
    source: Annotated[
        Path, Argument(metavar="MODEL.toml|RESULT.nc", help="A solver's model, or its result or run's folder.")
    ],
    out: Annotated[Path, Option(metavar="FILE.csv", help="It must not exist yet.")] = Path("runs.csv"),
) -> None:
    """Write the solver runs to make elsewhere, as a table to fill in."""
    from geobayes._utils.atomic import write_files

    source = _result_file(source)
    with reporting_errors(source):
        if out.exists():
            raise InputError("exists, and may hold results; choose another --out", file=out)
        from geobayes.api.model_file import load
        from geobayes.api.planning_runs import plan_runs
        from geobayes.api.results import load_fit

        table = plan_runs(load_fit(source) if source.suffix == ".nc" else load(source))
        if table.empty:
            terminal.say("No more are needed.")
            return
        write_files({out: outputs.as_csv(table)})
    terminal.say(f"Fill in the results of {table['run'].nunique()} runs: {out}")


@app.command()
@with_flag_groups
def oedometer(
    tests: Annotated[list[Path], Argument(metavar="FILE...", help="AGS files, or tables of oedometer tests.")],
    *,
    height: Annotated[str | None, Option(metavar="LENGTH", help='Of specimens that give none, as "20 mm".')] = None,
    layer: LayerFlags,
    out: Out = None,
    reader: ReaderFlags,
) -> None:
    """Interpret oedometer tests, and pool them into a layer's priors."""
    from geobayes.cli import laboratory

    with reporting_errors(tests[0]):
        laboratory.oedometer(tests, height, layer, reader, out)


@app.command()
def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The model to copy.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Where to. Default: its name.")] = None,
) -> None:
    """List the shipped models, or copy one out to edit."""
    from geobayes.api.examples import copy_example, examples

    if name is None:
        terminal.show([Table(["Name", "Title"], list(examples().items()), labels=2)])
        terminal.say("Copy one with: geobayes example NAME [DIR]")
        return
    with reporting_errors(None):
        model = copy_example(name, folder or Path(name))
    terminal.say(f"Copied. Run it with: {'python' if model.suffix == '.py' else 'geobayes run'} {model}")


def _result_file(path: Path) -> Path:
    return path / outputs.RESULT if path.is_dir() else path


def main() -> None:
    gc.set_threshold(GC_THRESHOLD)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console cannot show every title
    try:
        app(prog_name="geobayes")
    finally:
        gc.freeze()  # or Python would spend a second on searching all its objects for garbage, only to exit
