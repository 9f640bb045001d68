"""`geobayes backtest` and `geobayes compare`: trials of the forecasts, and of the samplers."""

import sys
from pathlib import Path

from geobayes._utils.atomic import write_results
from geobayes._utils.errors import InputError
from geobayes.api import outputs
from geobayes.cases.base import Case
from geobayes.cases.reader import reader_of
from geobayes.cli import loading, running
from geobayes.cli.exits import finish
from geobayes.cli.options import FitFlags, WorkerFlags
from geobayes.reporting import terminal
from geobayes.site.readings import SiteReadings, read_any

_FORECASTS = "backtest.csv"
_SUMMARY = "backtest.json"


def backtest(source: Path, case: Case, cuts: list[str] | None, flags: FitFlags, workers: WorkerFlags) -> None:
    readings = read_any(case)
    sampler = running.chosen_sampler(case, flags.sampler)
    out = loading.output_folder(source, flags.out, (_FORECASTS, _SUMMARY), Path(readings.source))
    with running.using(workers), terminal.progress("Loading") as progress:
        from geobayes.api.backtest_report import score_table
        from geobayes.api.backtest_scores import score
        from geobayes.api.backtesting import Backtest, run_backtest

        result = run_backtest(loading.with_runs_kept(case, out), readings, cuts or None, sampler, flags.seed, progress)
    finished = Backtest(result)
    summary = outputs.as_json(finished.summary())
    write_results(out, {_FORECASTS: outputs.as_csv(finished.forecasts), _SUMMARY: summary.encode()})

    if flags.json:
        sys.stdout.write(summary)
    else:
        if isinstance(readings, SiteReadings):
            fitted = f"{len({trial.plate for trial in result.trials})} plates, each on its own"
        else:
            labels = (reader_of(case).label(trial.after, readings) for trial in result.trials)
            fitted = "up to " + ", ".join(dict.fromkeys(labels))
        terminal.say(f"{case.title or case.kind}: fitted {fitted}", "bold")
        terminal.show([score_table(score(result.trials))])
        terminal.say(f"Every forecast: {out / _FORECASTS}")
    finish(finished.warnings, finished.converged)


def compare(source: Path, case: Case, seed: int, as_json: bool) -> None:
    readings = read_any(case)
    if isinstance(readings, SiteReadings):
        raise InputError("holds a site; compare the samplers on one plate")
    with terminal.progress("Compiling and sampling"):
        from geobayes.api import comparison

        compared = comparison.run_comparison(case, readings, seed)
    summary = compared.summary()
    if as_json:
        sys.stdout.write(outputs.as_json(summary))
    else:
        terminal.say(case.title or str(source), "bold")
        terminal.show(comparison.tables_of(compared))
        terminal.say(comparison.verdict(compared))
    finish(summary["warnings"], summary["converged"] and summary["agree"])
