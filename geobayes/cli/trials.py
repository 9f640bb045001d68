"""`geobayes backtest` and `geobayes compare`: trials of the forecasts, and of the samplers."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from geobayes._utils.atomic import write_results
from geobayes._utils.errors import InputError
from geobayes.api import outputs
from geobayes.cases.base import Case
from geobayes.cases.reader import reader_of
from geobayes.cli import loading, running
from geobayes.cli.exits import finish
from geobayes.cli.options import FitFlags, WorkerFlags
from geobayes.reporting import terminal
from geobayes.reporting.blocks import Table
from geobayes.reporting.numbers import format_number
from geobayes.site.readings import SiteReadings, read_any

if TYPE_CHECKING:
    from geobayes.api.backtest_scores import Score
    from geobayes.api.comparison import Agreement, Efficiency

_FORECASTS = "backtest.csv"
_SUMMARY = "backtest.json"


def backtest(source: Path, case: Case, cuts: list[str] | None, flags: FitFlags, workers: WorkerFlags) -> None:
    readings = read_any(case)
    sampler = running.chosen_sampler(case, flags.sampler)
    out = loading.output_folder(source, flags.out, (_FORECASTS, _SUMMARY), Path(readings.source))
    with running.using(workers), terminal.progress("Loading") as progress:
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
        terminal.show([_score_table(score(result.trials))])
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
        tables = _agreement_table(comparison.agreements(compared)), _efficiency_table(comparison.efficiencies(compared))
        terminal.show(tables)
        terminal.say(comparison.verdict(compared))
    finish(summary["warnings"], summary["converged"] and summary["agree"])


def _score_table(scores: Sequence[Score]) -> Table:
    columns = {
        "Series": [f"{each.series} ({each.unit})" for each in scores],
        "Method": [each.method for each in scores],
        "Forecasts": [f"{each.forecasts} of {each.of}" for each in scores],
        "Mean error": [format_number(each.error) for each in scores],
        "In %": [format_number(each.percent, 1) for each in scores],
        "Where all forecast": [format_number(each.shared_error) for each in scores],
        "CRPS": [format_number(each.crps) for each in scores],
        "90% band held": ["no band" if each.coverage is None else f"{each.coverage:.0%}" for each in scores],
    }
    return Table.of_columns(columns, labels=2)


def _agreement_table(agreements: dict[str, Agreement]) -> Table:
    rows = []
    for name, each in agreements.items():
        spread = each.nuts_sd / 10  # one more digit than a report would give
        means = [format_number(mean, spread) for mean in (each.nuts_mean, each.metropolis_mean)]
        sds = [format_number(sd, spread) for sd in (each.nuts_sd, each.metropolis_sd)]
        rows.append([name, "mean", *means, f"{each.mean_gap:.1f}"])
        rows.append(["", "sd", *sds, f"{each.sd_gap:.1f}"])
    return Table(["Parameter", "", "NUTS", "Metropolis", "Gap / MC error"], rows, labels=2)


def _efficiency_table(efficiencies: dict[str, Efficiency]) -> Table:
    both = efficiencies.values()
    rows = [
        ["Acceptance rate", *(f"{each.acceptance:.0%}" for each in both)],
        ["Least ESS", *(f"{each.ess:,.0f}" for each in both)],
        ["Seconds", *(f"{each.seconds:.3f}" for each in both)],
        ["ESS per second", *(f"{each.ess_per_second:,.0f}" for each in both)],
        ["Converged", *("yes" if each.converged else "NO" for each in both)],
    ]
    return Table(["", "NUTS", "Metropolis"], rows)
