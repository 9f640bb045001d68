"""Running a solver: in parallel, with a time-out, and not twice where the question is known to be the same."""

import json
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils import workers
from geobayes._utils.errors import GeobayesError, InputError, suggest
from geobayes._utils.identity import identity_of
from geobayes._utils.store import Store, digest
from geobayes.cases.solver import processes
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.outside import PLACEHOLDER, BarredCommand, Command, RunTable
from geobayes.cases.solver.spec import SolvedCase
from geobayes.priors.inputs import nominal
from geobayes.readers.tables.content import read_bytes
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, ReadingsFile, opened

COMMAND_SECONDS = 3600.0

type Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One run: the inputs that have priors; and its cells, or else why it `failed`."""

    point: np.ndarray
    cells: np.ndarray | None
    failed: str = ""


class Runner:
    def __init__(self, case: SolvedCase) -> None:
        self.case, self.layout, self.solver = case, Layout.of(case), case.program()
        self.names = [item.name for item in case.unknowns()]
        self._usual = {item.name: nominal(item.value) for item in case.solver_inputs()}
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
        work, identity, local = self._work()
        shape = [self.layout.stages, [[each.name, each.unit, each.positions] for each in self.layout.outputs]]
        tasks = [self._usual | dict(zip(self.names, point, strict=True)) for point in points.tolist()]
        keys = [digest(identity, shape, task) for task in tasks]
        wanted = {key: task for key, task in zip(keys, tasks, strict=True) if key not in self._known}
        store = Store(self.case.runs.folder if self.can_keep_runs else None)
        self._known |= store.each(work, wanted, "Running the solver", local)
        return [
            Outcome(point, None, _why(found)) if isinstance(found, Exception) else Outcome(point, np.array(found))
            for point, found in zip(points, map(self._known.get, keys), strict=True)
        ]

    def from_table(self) -> list[Outcome]:
        assert isinstance(self.solver, RunTable)
        source = opened(self.solver.table)
        if isinstance(source, ReadingsFile) and not source.file.exists():
            cause = "no such file; write the runs that are needed with `geobayes runs` or plan_runs, and fill them in"
            raise InputError(cause, file=source.file)
        inputs = [Column(name, "", (words(name),), required=True) for name in self.names]
        table = read_table(source, [*inputs, *self.layout.columns(), Column("run", holds="label")])
        rows: dict[tuple[float, ...], list[int]] = {}
        for row, point in enumerate(zip(*(table.columns[name] for name in self.names), strict=True)):
            rows.setdefault(point, []).append(row)
        found = []
        for point, own in rows.items():
            for value, item in zip(point, self.case.unknowns(), strict=True):
                if value <= 0 and getattr(item.value, "dist", "") == "lognormal":
                    raise table.error(own[0], f"{item.name} is {value:g}, which its lognormal prior cannot be")
            try:
                found.append(Outcome(np.array(point), self.layout.cells_in(table, own)))
            except InputError as error:
                found.append(Outcome(np.array(point), None, f"{error} (from {table.places[own[0]]})"))
        return found

    def _work(self) -> tuple[Callable[[Values], Any], Any, workers.Local]:
        """What makes one run, what tells this solver from any other, and how to use this machine."""
        solver, seconds = self.solver, self.case.runs.timeout
        if isinstance(solver, BarredCommand):
            raise InputError(
                f"would run {list(solver.command)}. A command from a file runs only with --allow-command, or "
                "load(..., allow_command=True); check it first",
                keys=("solver", "command"),
            )
        if isinstance(solver, Command):
            job = _Job.of(solver, self.layout, self._usual, self.names, seconds or COMMAND_SECONDS)
            copied = {name: content.hex() for name, content in job.files.items()}
            return job, [solver.command, solver.output, copied, _files_named(solver.command)], "threads"
        if not callable(solver):
            raise InputError("a saved result does not hold its solver's code; pass the model itself")
        work = partial(_call, solver, self.layout)
        if seconds:
            return partial(workers.within, seconds, work), self._function_identity, "threads"
        return work, self._function_identity, "processes"


def _why(error: Exception) -> str:
    return (str(error) if isinstance(error, GeobayesError) else f"{type(error).__name__}: {error}")[:300]


def _call(function: Callable[..., Any], layout: Layout, values: Values) -> list[float]:
    return list(layout.cells(function(**values)).tolist())


def _files_named(command: tuple[str, ...]) -> list[Any]:
    """The size and time of the program, and of each file that an argument names by its whole path."""
    paths = [shutil.which(command[0]), *(each.rpartition("=")[2] for each in command[1:])]
    found = []
    for path in filter(None, paths):
        with suppress(OSError, ValueError):
            if Path(path).is_absolute() and Path(path).is_file():
                status = Path(path).stat()
                found.append([path, status.st_size, status.st_mtime_ns])
    return found


@dataclass(frozen=True)
class _Job:
    """A command with the contents of its files, so that it can run on another machine."""

    command: Command
    layout: Layout
    files: dict[str, bytes]
    seconds: float

    @classmethod
    def of(cls, command: Command, layout: Layout, usual: Values, needed: list[str], seconds: float) -> "_Job":
        files = {each.file.name: read_bytes(each.file) for each in (command.template, *command.files) if each}
        text = "\n".join(command.command) + (
            files[command.template.file.name].decode("latin-1") if command.template else ""
        )
        try:
            _filled(text, usual)
            for name in set(needed) - {match[1] for match in PLACEHOLDER.finditer(text)}:
                raise InputError(
                    f"{{{{{name}}}}} is in neither the template nor the command, so it would have no effect"
                )
        except InputError as error:
            raise InputError(error.cause, keys=("solver",)) from None
        return cls(command, layout, files, seconds)

    def __call__(self, values: Values) -> list[float]:
        with tempfile.TemporaryDirectory(prefix="geobayes-", ignore_cleanup_errors=True) as name:
            (folder := Path(name, "run")).mkdir()
            for file, content in self.files.items():
                if self.command.template and file == self.command.template.file.name:
                    content = _filled(content.decode("latin-1"), values).encode("latin-1")  # keeps every other byte
                (folder / file).write_bytes(content)
                (folder / file).chmod(0o700)
            printed = Path(name, "printed")
            arguments = [_filled(each, values) for each in self.command.command]
            processes.run(arguments, folder, self.seconds, printed, Path(name, "errors"))
            try:
                content = read_bytes(folder / self.command.output if self.command.output else printed)
                if content.lstrip().startswith((b"{", b"[")) or len(content.split()) == 1:
                    return list(self.layout.cells(json.loads(decode(content))).tolist())
                table = read_table(ReadingsFile(file=Path("output")), self.layout.columns(), content)
                return list(self.layout.cells_in(table, range(len(table.places))).tolist())
            except ValueError as error:
                why = ": ".join(filter(None, (error.place, error.cause))) if isinstance(error, InputError) else error
                raise GeobayesError(f"{self.command.output or 'what it printed'}: {why}") from None


def _filled(text: str, values: Values) -> str:
    def number(match: Any) -> str:
        if match[1] not in values:
            raise InputError(f"{match[0]} is not a variable; {suggest(match[1], values)}")
        try:
            return format(values[match[1]], match[2] or ".12g")
        except ValueError:
            raise InputError(f"{match[0]} has no format for a number; an example is .3f") from None

    return PLACEHOLDER.sub(number, text)
