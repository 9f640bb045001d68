"""All that one fit found, and the fits after each stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from geobayes.records.base import Row, as_plain
from geobayes.records.details import Details
from geobayes.records.diagnostics import Diagnostics, Parameter
from geobayes.records.forecasts import Forecast, ScoredForecast
from geobayes.records.limits import LimitResult, SweepResult
from geobayes.records.notices import Notice, saved_notices, texts_of
from geobayes.records.readings import Context, FileAccount, Reading, Readings

if TYPE_CHECKING:
    import xarray as xr

SUMMARY_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """A fit of one case to one set of readings. `trace` has its draws, in the groups that ArviZ knows.

    `fit_notices` are about the fit, and `limit_notices` come from the methods that then judged its limits.
    """

    trace: xr.DataTree
    readings: Readings[Any]
    parameters: dict[str, Parameter]
    diagnostics: Diagnostics
    forecasts: list[Forecast]
    prior_forecasts: list[Forecast]
    details: Details
    limits: list[LimitResult]
    sweeps: list[SweepResult]
    fit_notices: list[Notice]
    limit_notices: list[Notice]
    converged: bool
    seed: int
    versions: dict[str, str]

    @property
    def notices(self) -> list[Notice]:
        return self.fit_notices + self.limit_notices

    @property
    def after(self) -> float | None:
        """The time or stage of the last reading. None for the prior."""
        return self.readings.last()

    @property
    def posterior(self) -> xr.Dataset:
        return self.trace["posterior"].to_dataset()

    def is_ahead(self, at: float | None) -> bool:
        return self.after is None or (at is not None and at > self.after)

    def forecasts_ahead(self) -> list[Forecast]:
        return [forecast for forecast in self.forecasts if self.is_ahead(forecast.at)]

    def as_row(self, with_readings: bool = True) -> Row:
        """All but the trace, as in a summary. A logger's readings are better left out, and written in pieces."""
        row = {
            "converged": self.converged,
            "warnings": texts_of(self.notices),
            "parameters": self.parameters,
            "forecasts": self.forecasts,
            "limits": self.limits,
            "prior_forecasts": self.prior_forecasts,
            **self.details.as_row(),
            "readings": self.readings.rows,
            "readings_file": self.readings.source,
            "readings_context": self.readings.context,
            "readings_account": self.readings.account,
            "after": self.after,
            "diagnostics": self.diagnostics,
            "seed": self.seed,
            "versions": self.versions,
            "limit_warnings": texts_of(self.limit_notices),
            "sweeps": self.sweeps,
        }
        for key in ("readings_account", "limit_warnings", "sweeps"):
            if not row[key]:
                del row[key]
        if not with_readings:
            del row["readings"]
        return dict(as_plain(row))

    @classmethod
    def from_row(
        cls, row: Mapping[str, Any], trace: xr.DataTree, context_type: type[Context], details_type: type[Details]
    ) -> FitResult:
        """The inverse of `as_row`, given the records that the kind uses."""
        readings = Readings(
            rows=tuple(map(Reading.from_row, row["readings"])),
            context=context_type.from_row(row.get("readings_context", {})),
            source=row["readings_file"],
            account=FileAccount.from_row(row["readings_account"]) if "readings_account" in row else None,
        )
        limit_warnings = row.get("limit_warnings", [])
        return cls(
            trace=trace,
            readings=readings,
            parameters={name: Parameter.from_row(each) for name, each in row["parameters"].items()},
            diagnostics=Diagnostics.from_row(row["diagnostics"]),
            forecasts=list(map(Forecast.from_row, row["forecasts"])),
            prior_forecasts=list(map(Forecast.from_row, row["prior_forecasts"])),
            details=details_type.from_row(row),
            limits=list(map(LimitResult.from_row, row["limits"])),
            sweeps=list(map(SweepResult.from_row, row.get("sweeps", []))),
            fit_notices=saved_notices(text for text in row["warnings"] if text not in limit_warnings),
            limit_notices=saved_notices(limit_warnings),
            converged=row["converged"],
            seed=row["seed"],
            versions=row["versions"],
        )


def track_record(stages: Sequence[FitResult]) -> list[ScoredForecast]:
    """Each reading beside the forecast that the fit just before it made."""
    scored = []
    for earlier, later in pairwise(stages):
        forecasts = {(forecast.series, forecast.at): forecast for forecast in earlier.forecasts_ahead()}
        for reading in later.readings.rows:
            forecast = forecasts.get((reading.series, reading.at))
            if forecast is None:
                continue
            error = forecast.band.mean - reading.value
            is_inside = forecast.band.holds(reading.value)
            scored.append(ScoredForecast(earlier.after, forecast, reading.value, error, is_inside))
    return scored
