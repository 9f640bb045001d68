"""The `geobayes` command. Anything heavy is imported only once the input has been checked."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from geobayes._utils.errors import InputError
from geobayes.cli.options import (
    Allow,
    At,
    Columns,
    Confidence,
    DateOrder,
    Decimal,
    Degree,
    Encoding,
    File,
    Json,
    Life,
    Method,
    Model,
    Out,
    Permanent,
    Pool,
    Positions,
    Residual,
    Sampler,
    Scheduler,
    Seed,
    Sheet,
    Units,
    Workers,
)
from geobayes.cli.running import about, decisions, errors, finish, folder_for, keeping_runs, load, present, update
from geobayes.cli.running import workers as using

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
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def forecast(
    context: typer.Context,
    plate: Annotated[
        Path, typer.Argument(metavar="READINGS.csv", help="Time or date, settlement and, if known, fill; or a folder.")
    ],
    at: At = None,
    residual: Residual = None,
    consolidation: Degree = None,
    confidence: Confidence = "0.9",
    permanent_fill: Permanent = None,
    design_life: Life = None,
    stages: Annotated[
        bool, typer.Option("--stages", help="Also refit at earlier dates, to show how the forecast moved.")
    ] = False,
    pool: Pool = False,
    positions: Positions = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = None,
    sampler: Sampler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Forecast a settlement plate, or a site of them, from readings alone."""
    update(plate, context.params, in_stages=stages, or_plate=True)


@app.command()
def run(
    context: typer.Context,
    model: Model,
    readings: File = None,
    allow_command: Allow = False,
    pool: Pool = False,
    positions: Positions = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = None,
    sampler: Sampler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Update a model stage by stage, and write its report."""
    update(model, context.params, in_stages=True)


@app.command()
def replan(
    context: typer.Context,
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved result, or a run's folder.")],
    lift: Annotated[
        list[str] | None,
        typer.Option(metavar="DAY_OR_DATE=THICKNESS", help="Replaces the planned lifts; may be repeated."),
    ] = None,
    at: At = None,
    residual: Residual = None,
    consolidation: Degree = None,
    confidence: Confidence = "0.9",
    permanent_fill: Permanent = None,
    design_life: Life = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: replan/ beside the result.")] = None,
    json: Json = False,
) -> None:
    """Forecast another fill plan from a saved result."""
    from geobayes.api import outputs
    from geobayes.reporting import terminal

    result = result / "result.nc" if result.is_dir() else result
    with errors(result), terminal.progress("Forecasting"):
        out, changes = folder_for(result, out or result.parent / "replan", outputs.NAMES), decisions(context.params)
        if lift:
            changes["fill"] = [dict(zip(("time", "thickness"), each.split("=", 1), strict=False)) for each in lift]
        from geobayes.api.results import as_history, load_fit

        fit = load_fit(result)
        with about(""):
            history = as_history(fit.replan(**changes))
        outputs.write_outputs(history, out)
    present(history, out, json)


@app.command()
def backtest(
    context: typer.Context,
    source: Annotated[
        Path, typer.Argument(metavar="MODEL.toml|READINGS.csv", help="A model file, or a plate's readings.")
    ],
    cut: Annotated[
        list[str] | None, typer.Option(metavar="DAY_OR_DATE", help="Fit the readings up to here; may be repeated.")
    ] = None,
    readings: File = None,
    allow_command: Allow = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sampler: Sampler = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Refit at past dates, and score the forecasts."""
    from geobayes._utils.atomic import write_results
    from geobayes.api import outputs
    from geobayes.cases.base import Readings
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import terminal

    with errors(source):
        case, read = load(source, context.params, or_plate=True)
        with about("--sampler"):
            settings = case.choose_sampler(sampler)
        out = folder_for(source, out, names := ("backtest.csv", "backtest.json"), read.source)
        with using(context.params), terminal.progress("Loading") as progress:
            from geobayes.api.backtesting import backtest_on

            result = backtest_on(keeping_runs(case, out), read, cut or None, settings, seed, progress)
        summary = result.summary()
        write_results(out, {names[0]: outputs.as_csv(result.forecasts), names[1]: outputs.as_json(summary).encode()})
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        if isinstance(read, Readings):
            done = "up to " + ", ".join(dict.fromkeys(case.label(row["after"], read) for row in summary["forecasts"]))
        else:
            done = f"{len({row['plate'] for row in summary['forecasts']})} plates, each on its own"
        terminal.say(f"{case.title or case.kind}: fitted {done}", "bold")
        terminal.show([words.score_table(summary)])
        terminal.say(f"Every forecast: {out / names[0]}")
    finish(result.warnings, result.converged)


@app.command()
def check(
    context: typer.Context,
    model: Annotated[
        Path, typer.Argument(metavar="FILE", help="A model file; or plates' readings, CPTs or vane tests.")
    ],
    readings: File = None,
    json: Json = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    unit: Units = None,
    column: Columns = None,
) -> None:
    """Show how a file of readings is understood; or check a model, with its readings."""
    from geobayes.cli import checking

    with errors(model):
        checking.check(model, context.params)


@app.command()
def compare(
    context: typer.Context,
    model: Model,
    readings: File = None,
    allow_command: Allow = False,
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
    from geobayes.api import outputs
    from geobayes.cases.base import Readings
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import terminal

    with errors(model):
        case, read = load(model, context.params)
        if not isinstance(read, Readings):
            raise InputError("holds a site; compare the samplers on one plate")
        with terminal.progress("Compiling and sampling"):
            from geobayes.api.comparison import compare_on

            summary = compare_on(case, read, seed).summary()
    if json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(case.title or str(model), "bold")
        terminal.show(words.comparison_tables(summary))
        terminal.say(f"The samplers {'agree' if summary['agree'] else 'DO NOT agree'} within Monte Carlo error.")
    finish(summary["warnings"], summary["converged"] and summary["agree"])


@app.command()
def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved result, or a run's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="An .html file or a folder. Default: beside it.")
    ] = None,
) -> None:
    """Draw the report again from a saved result."""
    from geobayes._utils.atomic import check_targets
    from geobayes.reporting import terminal

    result = result / "result.nc" if result.is_dir() else result
    out = out or result.parent
    target = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    with errors(result), terminal.progress("Drawing the report"):
        check_targets([target], [result])
        from geobayes.api.result_file import SiteResult
        from geobayes.api.results import load_history
        from geobayes.api.site_forecast import load_site
        from geobayes.reporting import page

        try:
            saved: Any = load_history(result)
        except SiteResult:
            saved = load_site(result)
        page.report(saved, target)
    terminal.say(f"Report: {target}")
    finish(saved.warnings, saved.converged)


@app.command()
def runs(
    source: Annotated[
        Path, typer.Argument(metavar="MODEL.toml|RESULT.nc", help="A solver's model, or its result or run's folder.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="It must not exist yet.")] = Path("runs.csv"),
) -> None:
    """Write the solver runs to make elsewhere, as a table to fill in."""
    from geobayes import load as load_model
    from geobayes._utils.atomic import write_files
    from geobayes.api import outputs
    from geobayes.reporting import terminal

    source = source / "result.nc" if source.is_dir() else source
    with errors(source):
        if out.exists():
            raise InputError("exists, and may hold results; choose another --out", file=out)
        from geobayes.api.planning_runs import plan_runs
        from geobayes.api.results import load_fit

        if len(table := plan_runs(load_fit(source) if source.suffix == ".nc" else load_model(source))):
            write_files({out: outputs.as_csv(table)})
    terminal.say(
        f"Fill in the results of {table['run'].nunique()} runs: {out}" if len(table) else "No more are needed."
    )


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The model to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to. Default: its name.")] = None,
) -> None:
    """List the shipped models, or copy one out to edit."""
    from geobayes.api.examples import copy_example, examples
    from geobayes.reporting import forecast_tables as words
    from geobayes.reporting import terminal

    if name is None:
        terminal.show([words.Table(["Name", "Title"], list(examples().items()), labels=2)])
        terminal.say("Copy one with: geobayes example NAME [DIR]")
        return
    with errors(None):
        model = copy_example(name, folder or Path(name))
    terminal.say(f"Copied. Run it with: geobayes run {model}")


def main() -> None:
    gc.set_threshold(200_000)  # imports and graphs make millions of objects that all stay alive
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console cannot show every title
    app(prog_name="geobayes")
