"""The results of updating: one fit, and the fits after each stage."""

import copy
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError
from geobayes.api import result_file
from geobayes.cases.base import Case, Readings, Row, series

SUMMARY_FORMAT = 1
_LIMIT = ["name", "method", "beta", "pf"]
_BAND = ["mean", "sd", "q05", "q50", "q95"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A posterior, with its diagnostics and forecasts. `trace` is the `xarray.DataTree` that ArviZ takes."""

    case: Case
    trace: xr.DataTree
    _record: Row = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its diagnostics. If not, no number here should be relied on."""
        return bool(self._record["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self._record["warnings"])

    @property
    def seed(self) -> int:
        return int(self._record["seed"])

    @property
    def readings(self) -> pd.DataFrame:
        """The readings that were used, in the documented units, as a table that `update` takes."""
        return self.case.table(self._given())

    @property
    def parameters(self) -> pd.DataFrame:
        """Each uncertain input's posterior and diagnostics, indexed by its name."""
        rows = [{"name": name, **row} for name, row in self._record["parameters"].items()]
        return _frame(rows, ["name", *_BAND, "r_hat", "ess", "ess_tail"]).set_index("name")

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each limit and method, with `pf`, the probability that the limit is not met."""
        return _frame(list(map(_flat, self._record["limits"])), _LIMIT)

    def forecast(self, at: Any = None) -> pd.DataFrame:
        """What the instruments will read, model error included, with a row for each quantity and place.

        `at` is a number, a quantity with a unit, or a list of them: the depths of stages, or days or dates.
        """
        rows = self._record["forecasts"]
        if at is not None:
            rows = self.case.forecast(self.trace, self._given(), rows, self._locate(at))
        return _frame(rows, ["quantity", "at", "unit", *_BAND])

    @property
    def criteria(self) -> pd.DataFrame:
        """For each limit that time helps to meet: the `probability` that it is met on each day `at`."""
        return _frame(self._record.get("criteria", []), ["name", "at", "probability"])

    def replan(self, **changes: Any) -> "Fit":
        """The same posterior with another future, without fitting again.

        `fill` lists the lifts from the last reading on, in place of those planned. `permanent_fill`, `limits`,
        `design_life` and `forecast_at` replace the case's.
        """
        kept = [text for text in self.warnings if text not in self._record.get("limit_warnings", ())]
        case, readings, found = self.case.analysis().replan(self.trace, self._given(), kept, changes)
        fresh = {"warnings": found.warnings, "forecasts": found.forecasts, "limits": found.limits, **found.more}
        record = {key: value for key, value in self._record.items() if key != "sweeps"} | fresh
        record |= {"readings_context": readings.context, "converged": not self._record["diagnostics"]["failures"]}
        return Fit(case, self.trace, with_limits(record, case, readings, self.trace["posterior"].to_dataset(), True))

    def summary(self) -> dict[str, Any]:
        """What the command writes as summary.json."""
        return {
            "format": SUMMARY_FORMAT,
            "kind": self.case.kind,
            "title": self.case.title,
            **copy.deepcopy(self._record),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_fit` opens, with the specification, readings, seed and versions."""
        History((self,)).save(path)

    def _given(self) -> Readings:
        return readings_of(self._record)

    def _locate(self, at: Any) -> list[float]:
        return [self.case.locate(each, self._given()) for each in ([at] if np.ndim(at) == 0 else at)]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit of {self.case.title or self.case.kind!r}: {state}, {len(self.warnings)} warnings>"


@dataclass(frozen=True, eq=False, repr=False)
class History(Sequence[Fit]):
    """The fit before any reading, then one after each stage that has readings. `history[-1]` has them all."""

    _fits: tuple[Fit, ...]

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self)

    @property
    def warnings(self) -> list[str]:
        """The last fit's warnings, and one for each earlier fit that did not converge."""
        return self[-1].warnings + [
            f"The update after {_reach(fit)} did not converge: "
            f"{'; '.join(fit._record['diagnostics']['failures']) or 'a limit has no answer'}. "
            "Do not rely on its forecasts."
            for fit in self[:-1]
            if not fit.converged
        ]

    @property
    def limits(self) -> pd.DataFrame:
        """Every fit's limits. `after` is its last reading's place; NaN for the prior."""
        rows = [{"after": fit._record["after"], **_flat(row)} for fit in self for row in fit._record["limits"]]
        return _frame(rows, ["after", *_LIMIT]).astype({"after": float})

    def forecast(self, at: Any = None) -> pd.DataFrame:
        """Each fit's forecasts of the stages still to come. `after` is its last reading's place; NaN for the prior."""
        rows = []
        for fit in self:
            record = fit._record
            if at is not None:
                later = [each for each in fit._locate(at) if record["after"] is None or each > record["after"]]
                record = record | {"forecasts": fit.case.forecast(fit.trace, fit._given(), record["forecasts"], later)}
            rows += [{"after": record["after"], **row} for row in _later(record)]
        return _frame(rows, ["after", "quantity", "at", "unit", *_BAND]).astype({"after": float})

    def track_record(self) -> pd.DataFrame:
        """Each reading beside the forecast made just before it: `error` is mean - observed, `inside` the 90% band."""
        columns = ["after", "quantity", "at", "unit", *_BAND, "observed", "error", "inside"]
        return _frame(list(self._scored()), columns).astype({"after": float})

    def summary(self) -> dict[str, Any]:
        """The last fit's summary, with `stages` and `track_record` added. The verdict covers every fit."""
        kept = ("after", "converged", "parameters", "limits")
        stages = [{key: fit._record[key] for key in kept} | {"forecasts": _later(fit._record)} for fit in self]
        verdict = {"converged": self.converged, "warnings": self.warnings}
        return self[-1].summary() | verdict | {"stages": copy.deepcopy(stages), "track_record": list(self._scored())}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every fit to one NetCDF file, which `load_history` opens."""
        write_files({Path(path): encode(self)})

    def _scored(self) -> Iterator[Row]:
        for before, after in pairwise(self):
            forecasts = {(series(row), row["at"]): row for row in _later(before._record)}
            for reading in after._record["readings"]:
                if row := forecasts.get((series(reading), reading["at"])):
                    value = reading["value"]
                    score = {
                        "observed": value,
                        "error": row["mean"] - value,
                        "inside": row["q05"] <= value <= row["q95"],
                    }
                    yield {"after": before._record["after"], **row, **score}

    def __repr__(self) -> str:
        return f"<History of {len(self)} fits, ending with {self[-1]!r}>"


def load_history(path: str | os.PathLike[str]) -> History:
    """Open a saved result with all its fits. A saved `Fit` gives a history of one."""
    case, saved = result_file.read(Path(path))
    return History(tuple(Fit(case, trace, record) for record, trace in saved))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a saved result's last fit."""
    return load_history(path)[-1]


def with_limits(record: Row, case: Case, readings: Readings, posterior: xr.Dataset, sweeps: bool) -> Row:
    """A fit's record, with its limits judged by their methods."""
    from geobayes.cases.assessment import assess_limits

    found = assess_limits(case, readings, posterior, record["limits"], record["seed"], sweeps)
    record = record | {"limits": found["limits"], "converged": record["converged"] and found["answered"]}
    if found["warnings"]:
        record |= {"warnings": record["warnings"] + found["warnings"], "limit_warnings": found["warnings"]}
    return record | ({"sweeps": found["sweeps"]} if found["sweeps"] else {})


def readings_of(summary: Row) -> Readings:
    return Readings(tuple(summary["readings"]), summary["readings_file"], context=summary.get("readings_context", {}))


def as_history(result: Fit | History) -> History:
    if not isinstance(result, Fit | History):
        raise InputError(f"expected the result of update or update_in_stages, not {type(result).__name__}")
    return result if isinstance(result, History) else History((result,))


def encode(history: History) -> bytes:
    return result_file.encode(history[-1].case, [(fit._record, fit.trace) for fit in history])


def _reach(fit: Fit) -> str:
    return "no readings" if fit._record["after"] is None else fit.case.label(fit._record["after"], fit._given())


def _flat(row: Row) -> Row:
    return {key: value for key, value in row.items() if not isinstance(value, dict | list)}


def _later(record: Row) -> list[Row]:
    return [row for row in record["forecasts"] if record["after"] is None or row["at"] > record["after"]]


def _frame(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)
