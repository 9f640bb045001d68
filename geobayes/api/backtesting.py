"""Refitting at past dates, and scoring the forecasts against what was read later."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes._utils.errors import InputError
from geobayes._utils.workers import Progress, completed, no_progress
from geobayes.api.backtest_report import forecast_against_reading, score_table
from geobayes.api.backtest_scores import OURS, Prediction, Trial, score
from geobayes.api.subjects import as_case
from geobayes.cases.analysis import PREDICTION_STREAM, analysis_of
from geobayes.cases.base import Case
from geobayes.cases.plausible import input_notices
from geobayes.cases.reader import reader_of
from geobayes.cases.remembering import one_question
from geobayes.cases.settlement.spec import SETTLEMENT
from geobayes.cases.site_spec import is_pooled
from geobayes.cases.updating import fit_once
from geobayes.inference.settings import Sampler
from geobayes.records.base import as_plain
from geobayes.records.fits import SUMMARY_FORMAT
from geobayes.records.notices import Code, Notice, announce, texts_of
from geobayes.records.readings import Reading, Readings
from geobayes.reporting.blocks import Display
from geobayes.reporting.display import as_html
from geobayes.reporting.drawing import draw
from geobayes.site.readings import SiteReadings, for_one_plate, read_any

MAX_TARGETS = 12  # later readings scored, for each cut and instrument


class BacktestResult(NamedTuple):
    """`failures` are of fits that did not finish or converge."""

    kind: str
    trials: list[Trial]
    failures: list[Notice]
    other_notices: list[Notice]

    @property
    def notices(self) -> list[Notice]:
        return self.failures + self.other_notices


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Past forecasts beside the readings that followed, by geobayes and by the kind's customary methods.

    Examples
    --------
    >>> result = gb.backtest(gb.load("tnec/model.toml"), cuts=[15.2])
    >>> figure = result.plot()
    """

    _result: BacktestResult

    @property
    def converged(self) -> bool:
        return not self._result.failures

    @property
    def warnings(self) -> list[str]:
        return texts_of(self._result.notices)

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each cut (`after`), later reading and method. `mean` is NaN where a method gave no forecast."""
        return pd.DataFrame(as_plain(self._result.trials))

    @property
    def scores(self) -> pd.DataFrame:
        """For each series and method: mean absolute `error`, the same in `percent`, `crps`, and the band's `coverage`.

        `shared_error` is over just the readings that every method forecast, and so is the fair one to compare.
        """
        return pd.DataFrame(as_plain(score(self._result.trials)))

    def summary(self) -> dict[str, Any]:
        """What `geobayes backtest --json` prints."""
        return {
            "format": SUMMARY_FORMAT,
            "kind": self._result.kind,
            "converged": self.converged,
            "warnings": self.warnings,
            "scores": as_plain(score(self._result.trials)),
            "forecasts": as_plain(self._result.trials),
        }

    def plot(self) -> Figure:
        """Each forecast, with its 90% band, against the reading that followed."""
        if not self._result.trials:
            raise InputError("no fit of this backtest finished, so there is nothing to plot")
        return draw(partial(forecast_against_reading, self._result.trials))

    def _repr_html_(self) -> str:
        opening = "Forecasts from the earlier readings, scored against the later ones."
        table = score_table(score(self._result.trials))
        shown = Display(
            title="Backtest", opening=opening, converged=self.converged, warnings=self.warnings, blocks=[table]
        )
        return as_html(shown)

    def __repr__(self) -> str:
        return str(self.scores.to_string())


class _Cut(NamedTuple):
    """`plate` is empty but for a site."""

    plate: str
    readings: Readings[Any]
    at: float


def backtest(
    case: Any, readings: Any = ..., *, cuts: Any = None, sampler: str | Sampler | None = None, seed: int = 0
) -> Backtest:
    """Fit the readings up to past dates, and score the forecasts of the later ones. The later fill counts as known.

    Parameters
    ----------
    cuts
        The days, dates or depths up to which to fit. Left out, the kind chooses them.
    case, readings, sampler, seed
        As for `update`. The readings may be a site's.

    Returns
    -------
    Backtest
        Every forecast beside its reading, and the scores.

    Examples
    --------
    >>> result = gb.backtest(gb.load("tnec/model.toml"), cuts=[15.2])
    >>> scores = result.scores[["series", "error", "coverage"]]
    """
    case = as_case(case)
    result = run_backtest(case, read_any(case, readings), cuts, case.choose_sampler(sampler), seed)
    announce(result.notices)
    return Backtest(result)


@one_question()
def run_backtest(
    case: Case,
    readings: Readings[Any] | SiteReadings,
    cuts: Any,
    sampler: Sampler,
    seed: int,
    progress: Progress = no_progress,
) -> BacktestResult:
    notices = [*input_notices(case.inputs()), *readings.notices]
    if isinstance(readings, SiteReadings):
        case = for_one_plate(readings.case).replace(site=None)
        tasks = _cuts_of_site(case, readings, cuts, notices)
    else:
        tasks = [_Cut("", readings, at) for at in _cuts(case, readings, cuts)]

    outcomes: dict[int, list[Trial] | Exception] = {}
    progress("Fitting")
    for index, outcome in completed(partial(_trials_at, case, sampler, seed), tasks):
        if isinstance(outcome, Exception) and not tasks[index].plate:
            raise outcome
        outcomes[index] = outcome
        progress(f"Fitted at cut {len(outcomes)} of {len(tasks)}")

    trials = []
    failures = []
    for index, task in enumerate(tasks):
        outcome = outcomes[index]
        whose = f"The fit of {task.plate}" if task.plate else "The fit"
        fit = f"{whose} after {reader_of(case).label(task.at, task.readings)}"
        if isinstance(outcome, Exception):
            failures.append(Notice(Code.NOT_FINISHED, f"{fit} did not finish: {outcome}."))
            continue
        trials += outcome
        if not outcome[0].converged:
            failures.append(Notice(Code.NOT_CONVERGED, f"{fit} did not converge. Do not rely on its scores."))
    return BacktestResult(case.kind, trials, failures, notices)


def _cuts_of_site(case: Case, site: SiteReadings, cuts: Any, notices: list[Notice]) -> list[_Cut]:
    notices += site.refusals()
    if is_pooled(site.case):
        notices.append(Notice(Code.NOT_POOLED, "A backtest fits each plate on its own, without pooling."))
    tasks = []
    for name, readings in site.by_name.items():
        try:
            tasks += [_Cut(name, readings, at) for at in _cuts(case, readings, cuts)]
        except InputError as error:
            notices.append(Notice(Code.NO_FORECAST, f"{name} was not backtested: {error}."))
    if not tasks:
        raise InputError(f"no plate can be backtested. {notices[-1].text}", file=site.source)
    return tasks


def _cuts(case: Case, readings: Readings[Any], asked: Any) -> list[float]:
    reader = reader_of(case)
    if asked is None:
        cuts = reader.backtest_cuts(readings)
    else:
        cuts = sorted({reader.locate(cut, readings) for cut in ([asked] if np.ndim(asked) == 0 else asked)})
    surveys = readings.stages()
    if len(surveys) < 2 or not cuts:
        raise InputError("has too few readings to hold some back", file=readings.source)
    label = partial(reader.label, readings=readings)
    for cut in cuts:
        if not surveys[0] <= cut < surveys[-1]:
            span = f"from {label(surveys[0])} to before {label(surveys[-1])}"
            raise InputError(f"a cut at {label(cut)} must lie {span}, where the readings are")
    return cuts


@one_question()
def _trials_at(case: Case, sampler: Sampler, seed: int, cut: _Cut) -> list[Trial]:
    earlier = cut.readings.until(cut.at)
    targets = _targets([reading for reading in cut.readings.rows if reading.at > cut.at])
    fit = fit_once(case, earlier, sampler, seed, limits=False, for_user=False)
    analysis = analysis_of(case)
    every_draws = analysis.predict(fit, targets, np.random.default_rng([seed, PREDICTION_STREAM]))
    baselines = analysis.baseline_forecasts(earlier, targets)

    trials = []
    for index, (target, draws) in enumerate(zip(targets, every_draws, strict=True)):
        predictions = {OURS: None if draws is None else Prediction.of_draws(draws, target.value)}
        if target.quantity == SETTLEMENT:
            for method, values in baselines.items():
                value = values[index]
                predictions[method] = None if value is None else Prediction.of_number(value, target.value)
        trials += [
            Trial(
                plate=cut.plate, after=cut.at, reading=target, converged=fit.converged, method=method, prediction=each
            )
            for method, each in predictions.items()
        ]
    return trials


def _targets(later: Sequence[Reading]) -> list[Reading]:
    """Each series' last reading and others evenly spread in time, so that dense weeks do not outweigh the rest."""
    targets = []
    for series in dict.fromkeys(reading.series for reading in later):
        own = [reading for reading in later if reading.series == series]
        if len(own) > MAX_TARGETS:
            times = np.array([reading.at for reading in own])
            latest_by = np.searchsorted(times, np.linspace(times[0], times[-1], MAX_TARGETS), side="right") - 1
            own = [own[index] for index in np.unique(latest_by)]
        targets += own
    return targets
