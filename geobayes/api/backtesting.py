"""Refitting at past dates, and scoring the forecasts against what was read later."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geobayes._utils.errors import InputError, announce
from geobayes._utils.workers import completed
from geobayes.api.results import SUMMARY_FORMAT
from geobayes.api.updating import as_case, fit_once
from geobayes.cases.base import Case, Readings, Row, series
from geobayes.cases.remembering import one_question
from geobayes.inference.diagnostics import describe
from geobayes.inference.settings import Sampler
from geobayes.site.records import Records, read_any

OURS = "geobayes"
MOST_TARGETS = 12  # later readings scored, for each cut and instrument


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Past forecasts beside the readings that followed, by geobayes and by the kind's customary methods."""

    _kind: str
    _rows: list[Row]
    _failed: list[str]
    _notes: list[str]

    @property
    def converged(self) -> bool:
        return not self._failed

    @property
    def warnings(self) -> list[str]:
        return self._failed + self._notes

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each cut (`after`), later reading and method. `mean` is NaN where a method gave no forecast."""
        return pd.DataFrame(self._rows)

    @property
    def scores(self) -> pd.DataFrame:
        """For each series and method: mean absolute `error`, the same in `percent`, `crps`, and the band's `coverage`.

        `shared_error` is over just the readings that every method forecast, and so is the fair one to compare.
        """
        return pd.DataFrame(self._scores())

    def summary(self) -> dict[str, Any]:
        """What `geobayes backtest --json` prints."""
        verdict = {"converged": self.converged, "warnings": self.warnings}
        return {
            "format": SUMMARY_FORMAT,
            "kind": self._kind,
            **verdict,
            "scores": self._scores(),
            "forecasts": self._rows,
        }

    def _scores(self) -> list[Row]:
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self._rows:
            groups.setdefault((series(row), row["method"]), []).append(row)
        missed = {_reading(row) for row in self._rows if row["mean"] is None}

        def mean(values: list[float]) -> float | None:
            return float(np.mean(values)) if values else None

        scores = []
        for (name, method), rows in groups.items():
            made = [row for row in rows if row["mean"] is not None]
            scores.append(
                {"series": name, "method": method, "unit": rows[0]["unit"], "forecasts": len(made), "of": len(rows)}
                | {
                    "error": mean([abs(row["error"]) for row in made]),
                    "percent": mean([100 * abs(row["error"] / row["observed"]) for row in made if row["observed"]]),
                    "shared_error": mean([abs(r["error"]) for r in made if _reading(r) not in missed]),
                    "crps": mean([row["crps"] for row in made]),
                    "coverage": mean([row["inside"] for row in made if "inside" in row]),
                }
            )
        return scores

    def __repr__(self) -> str:
        return str(self.scores)


def backtest(
    case: Any, readings: Any = ..., *, cuts: Any = None, sampler: str | Sampler | None = None, seed: int = 0
) -> Backtest:
    """Fit the readings up to each of `cuts`, and score the forecasts of later ones. The later fill counts as known.

    `cuts` are days, dates or depths. Other arguments are as for `update`; the readings may be a site's.
    """
    case = as_case(case)
    result = backtest_on(case, read_any(case, readings), cuts, case.choose_sampler(sampler), seed)
    announce(result.warnings, result.converged)
    return result


@one_question()
def backtest_on(
    case: Case,
    readings: Readings | Records,
    cuts: Any,
    sampler: Sampler,
    seed: int,
    progress: Callable[[str], None] = lambda text: None,
) -> Backtest:
    notes, tasks = [*case.cautions(), *readings.notes], []
    if isinstance(readings, Readings):
        tasks = [("", readings, cut) for cut in _cuts(case, readings, cuts)]
    else:
        notes += (
            readings.refusals() + ["A backtest fits each plate on its own, without pooling."] * readings.case.pools()
        )
        case = readings.plate_case.replace(site=None)
        for name, own in readings.readings.items():
            try:
                tasks += [(name, own, cut) for cut in _cuts(case, own, cuts)]
            except InputError as error:
                notes.append(f"{name} was not backtested: {error}.")
        if not tasks:
            raise InputError(f"no plate can be backtested. {notes[-1]}", file=readings.source)

    found: dict[int, list[Row]] = {}
    progress("Fitting")
    for index, result in completed(partial(_at_cut, case, sampler, seed), tasks):
        if isinstance(result, Exception) and not tasks[index][0]:
            raise result
        found[index] = result  # type: ignore[assignment]
        progress(f"Fitted at cut {len(found)} of {len(tasks)}")
    rows, failed = list[Row](), []
    for index, (name, own, cut) in enumerate(tasks):
        fit = f"The fit {f'of {name} ' * bool(name)}after {case.label(cut, own)}"
        if isinstance(result := found[index], Exception):
            failed.append(f"{fit} did not finish: {result}.")
            continue
        rows += [{"plate": name, **row} if name else row for row in result]
        failed += [f"{fit} did not converge. Do not rely on its scores."] * (not result[0]["converged"])
    return Backtest(case.kind, rows, failed, notes)


def _cuts(case: Case, readings: Readings, cuts: Any) -> list[float]:
    read = readings.stages()
    if cuts is None:
        cuts = case.backtest_cuts(readings)
    else:
        cuts = sorted({case.locate(cut, readings) for cut in ([cuts] if np.ndim(cuts) == 0 else cuts)})
    if len(read) < 2 or not cuts:
        raise InputError("has too few readings to hold some back", file=readings.source)
    for cut in cuts:
        if not read[0] <= cut < read[-1]:
            span = f"from {case.label(read[0], readings)} to before {case.label(read[-1], readings)}"
            raise InputError(f"a cut at {case.label(cut, readings)} must lie {span}, where the readings are")
    return list(cuts)


@one_question()
def _at_cut(case: Case, sampler: Sampler, seed: int, task: tuple[str, Readings, float]) -> list[Row]:
    (_, readings, cut), rows = task, []
    earlier, targets = readings.until(cut), list(_targets([row for row in readings.rows if row["at"] > cut]))
    fit = fit_once(case, earlier, sampler, seed, limits=False)
    predictions = case.analysis().predict(fit.trace, earlier, targets, np.random.default_rng([seed, 2]))
    rivals = case.rivals(earlier, targets)
    for index, (target, draws) in enumerate(zip(targets, predictions, strict=True)):
        about = {"after": cut} | {key: value for key, value in target.items() if key != "value"}
        about |= {"observed": (observed := target["value"]), "converged": fit.converged}
        rows.append(about | {"method": OURS} | _score(draws, observed))
        if target["quantity"] == "settlement":
            rows += [about | {"method": name} | _score(values[index], observed) for name, values in rivals.items()]
    return rows


def _reading(row: Row) -> tuple[Any, ...]:
    return row.get("plate"), series(row), row["after"], row["at"]


def _targets(later: Sequence[Row]) -> Iterator[Row]:
    """Each series' last reading and others evenly spread in time, so that dense weeks do not outweigh the rest."""
    for name in dict.fromkeys(map(series, later)):
        rows = [row for row in later if series(row) == name]
        at = np.array([row["at"] for row in rows])
        nearest = np.searchsorted(at, np.linspace(at[0], at[-1], MOST_TARGETS), side="right") - 1
        yield from rows if len(rows) <= MOST_TARGETS else (rows[index] for index in np.unique(nearest))


def _score(forecast: np.ndarray | float | None, observed: float) -> Row:
    """The error, and the continuous ranked probability score, which for a single number is the absolute error."""
    if forecast is None:
        return {"mean": None}
    if isinstance(forecast, float):
        return {"mean": forecast, "error": forecast - observed, "crps": abs(forecast - observed)}
    draws, row = np.sort(forecast, axis=None), describe(forecast)
    half_spread = np.mean(draws * (2 * np.arange(1, draws.size + 1) - draws.size - 1)) / (draws.size - 1)
    crps = float(np.mean(abs(draws - observed)) - half_spread)
    return row | {"error": row["mean"] - observed, "crps": crps, "inside": row["q05"] <= observed <= row["q95"]}
