"""The solvers that a user brings: a command, or a table of runs made elsewhere. A Python function needs no class."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.cases.user_function import read_function, write_function
from geobayes.readers.tables.source import ReadingsFile, TableSource, as_file

File = Annotated[ReadingsFile, BeforeValidator(as_file)]


def _not_a_line(given: Any) -> Any:
    if isinstance(given, str):
        raise InputError('must be a list, such as ["solver", "input.txt"]; no shell is used')
    return [str(each) for each in given] if isinstance(given, list | tuple) else given


class Command(Spec):
    """A program that is run without a shell, in a fresh folder for each run.

    Parameters
    ----------
    command
        The program and its arguments.
    template
        A file that is copied there. Each `{{name}}` or `{{name:.3f}}` in it, and in the arguments, is replaced by that
        variable's value.
    files
        Further files to copy there.
    output
        The file there that holds the results. Left out, they are what the program prints.

    Examples
    --------
    >>> solver = gb.Command(command=["my-solver", "--su", "{{su:.2f}}"], output="results.csv")
    """

    command: Annotated[tuple[str, ...], BeforeValidator(_not_a_line), Field(min_length=1)]
    template: File | None = None
    files: tuple[File, ...] = ()
    output: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        output = PureWindowsPath(self.output or "")  # which knows both kinds of separator
        if output.anchor or ".." in output.parts:
            raise InputError("must be a file within the run's own folder", keys=("output",))
        copied = [each.file.name for each in (self.template, *self.files) if each]
        if len({*copied, self.output}) <= len(copied):
            raise InputError("the template, the files and the output must all have different names")
        return self


class BarredCommand(Command):
    """One that came from a file, which may have come from anyone."""

    def allowed(self) -> Command:
        return Command(**{key: getattr(self, key) for key in self.model_fields_set})


class RunTable(Spec):
    """Runs of a solver that are made elsewhere.

    Parameters
    ----------
    table
        The file that `plan_runs` or `geobayes runs` gives, with the results filled in.

    Examples
    --------
    >>> solver = gb.RunTable(table="runs.csv")
    """

    table: TableSource


def _read_solver(given: Any) -> Any:
    if isinstance(given, Command | RunTable):
        return given
    if isinstance(given, Mapping) and "named" not in given:
        return RunTable(**given) if "table" in given else BarredCommand(**given)
    return read_function(given)


def _write_solver(solver: Any) -> Any:
    return solver.model_dump(mode="json", exclude_none=True) if isinstance(solver, Spec) else write_function(solver)


Solver = Annotated[Any, PlainValidator(_read_solver), PlainSerializer(_write_solver)]
