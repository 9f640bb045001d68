"""What a solver's case adds to its summary."""

from dataclasses import dataclass

from geobayes.records.base import Record, optional
from geobayes.records.details import Details
from geobayes.records.forecasts import Forecast


@dataclass(frozen=True)
class SolverRun(Record):
    """The uncertain `inputs` of one run, and why it `failed` if it did."""

    inputs: dict[str, float]
    failed: str | None = optional()


@dataclass(frozen=True, kw_only=True)
class OutputDetails(Details):
    profiles: list[Forecast] | None = optional()  # forecasts along each profile


@dataclass(frozen=True, kw_only=True)
class SolverDetails(OutputDetails):
    """`wanted_runs` are those that a table of runs should add."""

    runs: list[SolverRun]
    wanted_runs: list[dict[str, float]]
