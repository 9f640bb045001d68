"""Running a solver: in parallel, with a time-out, and not twice where the question is known to be the same."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geobayes._utils import workers
from geobayes._utils.errors import InputError, describe_failure
from geobayes._utils.identity import identity_of
from geobayes._utils.store import Store, digest
from geobayes.cases.solver import tables
from geobayes.cases.solver.command_job import CommandJob
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.outside import BarredCommand, Command, RunTable
from geobayes.cases.solver.spec import SolvedCase
from geobayes.priors.families import LogNormal
from geobayes.priors.measure import nominal
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, ReadingsFile, opened

COMMAND_SECONDS = 3600.0  # the default time-out
_MAX_REASON = 300  # characters


@dataclass(frozen=True, eq=False)
class Outcome:
    """One run: the inputs that have priors; and its cells, or else why it `failed`."""

    point: np.ndarray
    cells: np.ndarray | None
    failed: str = ""


class _Work(NamedTuple):
    run: Callable[[Mapping[str, float]], Any]
    identity: Any  # what tells this solver from any other
    local: workers.Local


class Runner:
    def __init__(self, case: SolvedCase) -> None:
        self.case = case
        self.layout = Layout.of(case)
        self.solver = case.program()
        self.names = [item.name for item in case.unknowns()]
        self._at_means = {item.name: nominal(item.value) for item in case.solver_inputs()}
        self._known: dict[str, Any] = {}
        # Taken now, since a function that logs its calls changes as it runs. None if it cannot be known.
        self._function_identity = identity_of(self.solver) if callable(self.solver) else ""

    @property
    def can_keep_runs(self) -> bool:
        return self._function_identity is not None

    @property
    def can_run(self) -> bool:
        return not isinstance(self.solver, RunTable)

    def forget_failures(self) -> None:
        self._known = {key: found for key, found in self._known.items() if not isinstance(found, Exception)}

    def at(self, points: np.ndarray) -> list[Outcome]:
        work = self._work()
        outputs = [[output.name, output.unit, output.positions] for output in self.layout.outputs]
        tasks = [self._at_means | dict(zip(self.names, point, strict=True)) for point in points.tolist()]
        keys = [digest(work.identity, [self.layout.stages, outputs], task) for task in tasks]
        new_tasks = {key: task for key, task in zip(keys, tasks, strict=True) if key not in self._known}
        store = Store(self.case.runs.folder if self.can_keep_runs else None)
        self._known |= store.each(work.run, new_tasks, "Running the solver", work.local)
        return [_outcome(point, self._known[key]) for point, key in zip(points, keys, strict=True)]

    def from_table(self) -> list[Outcome]:
        assert isinstance(self.solver, RunTable)
        source = opened(self.solver.table)
        if isinstance(source, ReadingsFile) and not source.file.exists():
            cause = "no such file; write the runs that are needed with `geobayes runs` or plan_runs, and fill them in"
            raise InputError(cause, file=source.file)
        inputs = [Column(name, "", (words(name),), required=True) for name in self.names]
        table = read_table(source, [*inputs, *tables.columns(self.layout), Column("run", holds="label")])
        rows_by_point: dict[tuple[float, ...], list[int]] = {}
        for row, point in enumerate(zip(*(table.columns[name] for name in self.names), strict=True)):
            rows_by_point.setdefault(point, []).append(row)
        return [self._from_rows(point, table, rows) for point, rows in rows_by_point.items()]

    def _from_rows(self, point: tuple[float, ...], table: Table, rows: list[int]) -> Outcome:
        for value, item in zip(point, self.case.unknowns(), strict=True):
            if value <= 0 and isinstance(item.value, LogNormal):
                raise table.error(rows[0], f"{item.name} is {value:g}, which its lognormal prior cannot be")
        try:
            return Outcome(np.array(point), tables.cells_in(self.layout, table, rows))
        except InputError as error:
            return Outcome(np.array(point), None, f"{error} (from {table.places[rows[0]]})")

    def _work(self) -> _Work:
        solver = self.solver
        seconds = self.case.runs.timeout
        if isinstance(solver, BarredCommand):
            raise InputError(
                f"would run {list(solver.command)}. A command from a file runs only with --allow-command, or "
                "load(..., allow_command=True); check it first",
                keys=("solver", "command"),
            )
        if isinstance(solver, Command):
            job = CommandJob.of(solver, self.layout, seconds or COMMAND_SECONDS)
            job.check_placeholders(self._at_means, self.names)
            return _Work(job, job.identity(), "threads")
        if not callable(solver):
            raise InputError("a saved result does not hold its solver's code; pass the model itself")
        run = partial(_call, solver, self.layout)
        if seconds:
            return _Work(partial(workers.within, seconds, run), self._function_identity, "threads")
        return _Work(run, self._function_identity, "processes")


def _outcome(point: np.ndarray, result: list[float] | Exception) -> Outcome:
    if isinstance(result, Exception):
        return Outcome(point, None, describe_failure(result)[:_MAX_REASON])
    return Outcome(point, np.array(result))


def _call(function: Callable[..., Any], layout: Layout, values: Mapping[str, float]) -> list[float]:
    return list(layout.cells(function(**values)).tolist())
