"""The results of updating: one fit, and the fits after each stage."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError
from geobayes.api import result_file
from geobayes.cases.analysis import analysis_of
from geobayes.cases.base import Case
from geobayes.cases.embankment.records import EmbankmentDetails
from geobayes.cases.reader import reader_of
from geobayes.cases.settlement.records import SettlementDetails
from geobayes.cases.stages import stage_notices
from geobayes.records.base import Row, as_plain
from geobayes.records.fits import SUMMARY_FORMAT, FitResult, track_record
from geobayes.records.limits import LimitResult
from geobayes.records.notices import texts_of
from geobayes.reporting.display import as_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geobayes.cases.reporter import Reporter

_BAND = ["mean", "sd", "q05", "q50", "q95"]
_FORECAST = ["quantity", "at", "unit", *_BAND]
_LIMIT = ["name", "method", "beta", "pf"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A posterior, with its diagnostics and forecasts. `update` returns one.

    Examples
    --------
    >>> fit = gb.update(gb.load("tnec/model.toml"))
    >>> table = fit.forecast(at=19.7)
    >>> figure = fit.plot()
    """

    case: Case
    _result: FitResult
    _model: Any = None  # the PyMC model, if the user gave one in place of a case

    @property
    def trace(self) -> xr.DataTree:
        """The draws, as ArviZ takes them."""
        return self._result.trace

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its diagnostics. If not, no number here should be relied on."""
        return self._result.converged

    @property
    def warnings(self) -> list[str]:
        return texts_of(self._result.notices)

    @property
    def seed(self) -> int:
        return self._result.seed

    @property
    def readings(self) -> pd.DataFrame:
        """The readings that were used, in the documented units, as a table that `update` takes."""
        return reader_of(self.case).table(self._result.readings)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each uncertain input's posterior and diagnostics, indexed by its name."""
        rows = [{"name": name, **each.as_row()} for name, each in self._result.parameters.items()]
        return _frame(rows, ["name", *_BAND, "r_hat", "ess", "ess_tail"]).set_index("name")

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each limit and method, with `pf`, the probability that the limit is not met."""
        return _frame(list(map(_flat_row, self._result.limits)), _LIMIT)

    @property
    def criteria(self) -> pd.DataFrame:
        """For each limit that time helps to meet: the `probability` that it is met on each day `at`."""
        details = self._result.details
        criteria = details.criteria if isinstance(details, SettlementDetails) else []
        return _frame(as_plain(criteria), ["name", "at", "probability"])

    @property
    def lifts(self) -> pd.DataFrame:
        """For each of an embankment's planned lifts: its stability, its `earliest` start and its `greatest` height."""
        details = self._result.details
        rows = as_plain(details.lifts or []) if isinstance(details, EmbankmentDetails) else []
        for row in rows:
            band = row["factor_of_safety"] or {}
            row |= {"factor_of_safety": band.get("mean"), "q05": band.get("q05"), "q95": band.get("q95")}
        return _frame(rows, ["lift", "start", "end", "height", "factor_of_safety", "beta", "earliest", "greatest"])

    @property
    def trough(self) -> pd.DataFrame:
        """An embankment's settlement at each vertical's `position`; and the differentials `between` neighbours."""
        details = self._result.details
        rows: list[Any] = []
        if isinstance(details, EmbankmentDetails):
            rows = [*(details.trough or []), *(details.differentials or [])]
        return _frame(as_plain(rows), [*_FORECAST, "position"])

    def forecast(self, at: Any = None) -> pd.DataFrame:
        """What the instruments will read, model error included, with a row for each quantity and place.

        Parameters
        ----------
        at
            A number, a quantity with a unit, or a list of them: the depths of stages, or days or dates. Left out,
            they are the case's own.

        Returns
        -------
        DataFrame
            `quantity`, `at` and `unit`; the `mean` and `sd`; the median `q50`; and the 90% band, `q05` to `q95`.
        """
        result = self._result
        forecasts = result.forecasts
        if at is not None:
            forecasts = analysis_of(self.case).forecasts_at(result, _located(self.case, result, at))
        return _frame(as_plain(forecasts), _FORECAST)

    def replan(self, **changes: Any) -> "Fit":
        """The same posterior with another future, without fitting again.

        Parameters
        ----------
        fill
            The lifts from the last reading on, in place of those planned.
        permanent_fill, limits, design_life, forecast_at
            In place of the case's.

        Returns
        -------
        Fit
            A new one, with the forecasts and limits of that plan.
        """
        from geobayes.cases.assessment import with_limits  # which loads PyMC

        case, result = analysis_of(self.case).replan(self._result, changes)
        return Fit(case, with_limits(case, result))

    def summary(self) -> dict[str, Any]:
        """What the command writes as summary.json."""
        return _heading(self.case) | self._result.as_row()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_fit` opens, with the specification, readings, seed and versions."""
        History((self,)).save(path)

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name
            Left out, it is the result's main figure. Any fit may have "forecast", "parameters", "checks", "chains",
            "reliability", "sweeps", "fuzzy" and "fields". A settlement adds "outlook" and "asaoka". docs/outputs.md
            names each kind's other figures.

        Returns
        -------
        Figure
            A Matplotlib figure, which shows itself in a notebook.
        """
        return reporter_for(self).plot(name)

    def _repr_html_(self) -> str:
        return as_html(reporter_for(self).display())

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit of {self.case.title or self.case.kind!r}: {state}, {len(self.warnings)} warnings>"


@dataclass(frozen=True, eq=False, repr=False)
class History(Sequence[Fit]):
    """The fit before any reading, then one after each stage that has readings. `history[-1]` has them all.

    Examples
    --------
    >>> history = gb.update_in_stages(gb.load("tnec/model.toml"))
    >>> scored = history.track_record()
    >>> figure = history.plot("history")
    """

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
        return texts_of(stage_notices(self[-1].case, results_of(self)))

    @property
    def limits(self) -> pd.DataFrame:
        """Every fit's limits. `after` is its last reading's place; NaN for the prior."""
        rows = [{"after": result.after, **_flat_row(limit)} for result in results_of(self) for limit in result.limits]
        return _by_stage(rows, _LIMIT)

    def forecast(self, at: Any = None) -> pd.DataFrame:
        """Each fit's forecasts of the stages still to come. `after` is its last reading's place; NaN for the prior."""
        rows = []
        for fit in self:
            result = result_of(fit)
            forecasts = result.forecasts
            if at is not None:
                wanted = list(filter(result.is_ahead, _located(fit.case, result, at)))
                forecasts = analysis_of(fit.case).forecasts_at(result, wanted)
            rows += [{"after": result.after, **each.as_row()} for each in forecasts if result.is_ahead(each.at)]
        return _by_stage(rows, _FORECAST)

    def track_record(self) -> pd.DataFrame:
        """Each reading beside the forecast made just before it: `error` is mean - observed, `inside` the 90% band."""
        return _by_stage(as_plain(track_record(results_of(self))), [*_FORECAST, "observed", "error", "inside"])

    def summary(self) -> dict[str, Any]:
        """The last fit's summary, with `stages` and `track_record` added. The verdict covers every fit."""
        return summary_of(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every fit to one NetCDF file, which `load_history` opens."""
        write_files({Path(path): result_file.encode_fits(self[-1].case, results_of(self))})

    def plot(self, name: str | None = None) -> "Figure":
        """As `Fit.plot`, of the last fit. The name "history" shows how the forecast moved."""
        return reporter_for(self).plot(name)

    def _repr_html_(self) -> str:
        return as_html(reporter_for(self).display())

    def __repr__(self) -> str:
        return f"<History of {len(self)} fits, ending with {self[-1]!r}>"


def load_history(path: str | os.PathLike[str]) -> History:
    """Open a saved result with all its fits.

    Parameters
    ----------
    path
        A file that `save` or the command wrote.

    Returns
    -------
    History
        A saved `Fit` gives a history of one.

    Examples
    --------
    >>> gb.update(gb.load("tnec/model.toml")).save("result.nc")
    >>> len(gb.load_history("result.nc"))
    1
    """
    with result_file.opened(Path(path)) as saved:
        if saved.is_site:
            raise InputError("is the result of a site; open it with load_site, and take one plate's fit from that")
        return history_of(saved.case, result_file.decode_fits(saved))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open the last fit of a saved result.

    Parameters
    ----------
    path
        A file that `save` or the command wrote.

    Returns
    -------
    Fit
        It has the same numbers as when it was saved.

    Examples
    --------
    >>> gb.update(gb.load("tnec/model.toml")).save("result.nc")
    >>> gb.load_fit("result.nc").case.title
    'TNEC, Taipei'
    """
    return load_history(path)[-1]


def result_of(fit: Fit) -> FitResult:
    """The record behind a fit, for the rest of the package."""
    return fit._result  # noqa: SLF001 (this module's own class)


def model_of(fit: Fit) -> Any:
    return fit._model  # noqa: SLF001 (this module's own class)


def results_of(history: History) -> list[FitResult]:
    return list(map(result_of, history))


def history_of(case: Case, results: Iterable[FitResult], model: Any = None) -> History:
    return History(tuple(Fit(case, result, model) for result in results))


def as_history(result: Fit | History) -> History:
    if not isinstance(result, Fit | History):
        raise InputError(f"expected the result of update or update_in_stages, not {type(result).__name__}")
    return result if isinstance(result, History) else History((result,))


def reporter_for(result: Fit | History) -> "Reporter[Any]":
    from geobayes.cases.reporter import reporter_of  # which loads Matplotlib

    history = as_history(result)
    return reporter_of(history[-1].case, results_of(history))


def summary_of(history: History, with_readings: bool = True) -> Row:
    results = results_of(history)
    return {
        **_heading(history[-1].case),
        **results[-1].as_row(with_readings),
        "converged": history.converged,
        "warnings": history.warnings,
        "stages": list(map(_stage_row, results)),
        "track_record": as_plain(track_record(results)),
    }


def _heading(case: Case) -> Row:
    return {"format": SUMMARY_FORMAT, "kind": case.kind, "title": case.title}


def _located(case: Case, result: FitResult, at: Any) -> list[float]:
    reader = reader_of(case)
    return [reader.locate(each, result.readings) for each in ([at] if np.ndim(at) == 0 else at)]


def _stage_row(result: FitResult) -> Row:
    row = {
        "after": result.after,
        "converged": result.converged,
        "parameters": result.parameters,
        "limits": result.limits,
        "forecasts": result.forecasts_ahead(),
    }
    return dict(as_plain(row))


def _flat_row(limit: LimitResult) -> Row:
    return {key: value for key, value in limit.as_row().items() if not isinstance(value, dict | list)}


def _by_stage(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    return _frame(rows, ["after", *columns]).astype({"after": float})


def _frame(rows: list[Row], columns_if_empty: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns_if_empty)
