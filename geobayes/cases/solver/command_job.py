"""One run of a user's command, in a fresh folder."""

import json
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from geobayes._utils.errors import GeobayesError, InputError, suggest, under_keys
from geobayes.cases.solver import processes, tables
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.outside import Command
from geobayes.readers.tables.content import read_bytes
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import ReadingsFile

_PLACEHOLDER = re.compile(r"\{\{\s*(?P<name>\w+)\s*(?::(?P<format>[^{}]*?))?\s*\}\}")
_EVERY_BYTE = "latin-1"  # the encoding in which filling a template in keeps all its other bytes
_OWNER_MAY_RUN = 0o700


@dataclass(frozen=True)
class CommandJob:
    """A command with the contents of its `files`, so that it can run on another machine, for at most `seconds`."""

    command: Command
    layout: Layout
    files: dict[str, bytes]
    seconds: float

    @classmethod
    def of(cls, command: Command, layout: Layout, seconds: float) -> Self:
        files = {each.file.name: read_bytes(each.file) for each in (command.template, *command.files) if each}
        return cls(command, layout, files, seconds)

    def check_placeholders(self, values: Mapping[str, float], needed: list[str]) -> None:
        """Each must name one of `values`, and each of `needed` must have one."""
        text = "\n".join(self.command.command)
        if self.command.template:
            text += self.files[self.command.template.file.name].decode(_EVERY_BYTE)
        with under_keys("solver"):
            _filled(text, values)
            used = {match["name"] for match in _PLACEHOLDER.finditer(text)}
            for name in needed:
                if name not in used:
                    cause = "{{" + name + "}} is in neither the template nor the command, so it would have no effect"
                    raise InputError(cause)

    def identity(self) -> list[Any]:
        """All that its results are known to depend on."""
        copied = {name: content.hex() for name, content in self.files.items()}
        return [self.command.command, self.command.output, copied, _files_named(self.command.command)]

    def __call__(self, values: Mapping[str, float]) -> list[float]:
        with tempfile.TemporaryDirectory(prefix="geobayes-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch, "run")
            printed = Path(scratch, "printed")
            self._set_up(folder, values)
            arguments = [_filled(argument, values) for argument in self.command.command]
            processes.run(arguments, folder, self.seconds, printed, Path(scratch, "errors"))
            try:
                cells = self._cells(read_bytes(folder / self.command.output if self.command.output else printed))
            except ValueError as error:
                why = str(error)
                if isinstance(error, InputError):  # less the temporary file's name
                    why = ": ".join(filter(None, (error.place, error.cause)))
                raise GeobayesError(f"{self.command.output or 'what it printed'}: {why}") from None
        return list(cells.tolist())

    def _set_up(self, folder: Path, values: Mapping[str, float]) -> None:
        folder.mkdir()
        for name, content in self.files.items():
            if self.command.template and name == self.command.template.file.name:
                content = _filled(content.decode(_EVERY_BYTE), values).encode(_EVERY_BYTE)
            (folder / name).write_bytes(content)
            (folder / name).chmod(_OWNER_MAY_RUN)

    def _cells(self, content: bytes) -> np.ndarray:
        """From JSON, a single number, or a table."""
        if content.lstrip().startswith((b"{", b"[")) or len(content.split()) == 1:
            return self.layout.cells(json.loads(decode(content)))
        table = read_table(ReadingsFile(file=Path("output")), tables.columns(self.layout), content)
        return tables.cells_in(self.layout, table, range(len(table.places)))


def _files_named(command: tuple[str, ...]) -> list[Any]:
    """The size and time of the program, and of each file that an argument names by its whole path."""
    paths = [shutil.which(command[0]), *(argument.rpartition("=")[2] for argument in command[1:])]
    found = []
    for path in filter(None, paths):
        with suppress(OSError, ValueError):
            if Path(path).is_absolute() and Path(path).is_file():
                status = Path(path).stat()
                found.append([path, status.st_size, status.st_mtime_ns])
    return found


def _filled(text: str, values: Mapping[str, float]) -> str:
    def number(match: re.Match[str]) -> str:
        if match["name"] not in values:
            raise InputError(f"{match[0]} is not a variable; {suggest(match['name'], values)}")
        try:
            return format(values[match["name"]], match["format"] or ".12g")
        except ValueError:
            raise InputError(f"{match[0]} has no format for a number; an example is .3f") from None

    return _PLACEHOLDER.sub(number, text)
