"""Scoring forecasts against what was read later."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobayes.inference.diagnostics import describe
from geobayes.records.base import Record, Row
from geobayes.records.forecasts import Band
from geobayes.records.readings import Reading

OURS = "geobayes"  # the name of our own method among the others


@dataclass(frozen=True)
class Prediction:
    """`crps` is the continuous ranked probability score. For a single number, which has no band, it is |error|."""

    mean: float
    crps: float
    band: Band | None = None

    @classmethod
    def of_number(cls, value: float, observed: float) -> Self:
        return cls(value, abs(value - observed))

    @classmethod
    def of_draws(cls, draws: np.ndarray, observed: float) -> Self:
        """CRPS = E|X - observed| - E|X - X'| / 2, with the second from the order statistics."""
        ordered = np.sort(draws, axis=None)
        count = ordered.size
        half_mean_difference = np.mean(ordered * (2 * np.arange(1, count + 1) - count - 1)) / (count - 1)
        band = describe(draws)
        return cls(band.mean, float(np.mean(abs(ordered - observed)) - half_mean_difference), band)


@dataclass(frozen=True, kw_only=True)
class Trial(Record):
    """One method's prediction of one reading, from the readings up to `after`. `plate` is empty but for a site."""

    plate: str
    after: float
    reading: Reading
    converged: bool
    method: str
    prediction: Prediction | None

    @property
    def target(self) -> tuple[str, str, float, float]:
        """Equal for all methods' trials of one forecast."""
        return self.plate, self.reading.series, self.after, self.reading.at

    def as_row(self) -> Row:
        row: Row = {"plate": self.plate} if self.plate else {}
        observed = self.reading.value
        row |= {"after": self.after, **self.reading.place_row(), "observed": observed}
        row |= {"converged": self.converged, "method": self.method}
        if self.prediction is None:
            return row | {"mean": None}
        band = self.prediction.band
        row |= band.as_row() if band else {"mean": self.prediction.mean}
        row |= {"error": self.prediction.mean - observed, "crps": self.prediction.crps}
        if band:
            row["inside"] = band.holds(observed)
        return row


@dataclass(frozen=True, kw_only=True)
class Score(Record):
    """Means over the `forecasts` that a method made, `of` those asked for; see `Backtest.scores`."""

    series: str
    method: str
    unit: str
    forecasts: int
    of: int
    error: float | None
    percent: float | None
    shared_error: float | None
    crps: float | None
    coverage: float | None


def score(trials: Sequence[Trial]) -> list[Score]:
    """For each series and method."""
    groups: dict[tuple[str, str], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.reading.series, trial.method), []).append(trial)
    missed_by_some = {trial.target for trial in trials if trial.prediction is None}

    scores = []
    for (series, method), group in groups.items():
        made = [(trial, trial.prediction) for trial in group if trial.prediction]
        errors = [(trial, abs(prediction.mean - trial.reading.value)) for trial, prediction in made]
        group_score = Score(
            series=series,
            method=method,
            unit=group[0].reading.unit,
            forecasts=len(made),
            of=len(group),
            error=_mean([error for _, error in errors]),
            percent=_mean([100 * abs(error / trial.reading.value) for trial, error in errors if trial.reading.value]),
            shared_error=_mean([error for trial, error in errors if trial.target not in missed_by_some]),
            crps=_mean([prediction.crps for _, prediction in made]),
            coverage=_mean([each.band.holds(trial.reading.value) for trial, each in made if each.band]),
        )
        scores.append(group_score)
    return scores


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
