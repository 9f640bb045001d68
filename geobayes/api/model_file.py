"""Model files: a case's specification in TOML."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import parts, select, with_part
from geobayes.cases import registry
from geobayes.cases.base import Case
from geobayes.cases.solver.outside import BarredCommand
from geobayes.inference.settings import method_of
from geobayes.readers.tables.content import BACKSLASH_HINT, read_bytes
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.source import files_of

FORMAT = 1
MAX_BYTES = 1_000_000
_NETCDF_SIGNATURE = b"\x89HDF"
_STRING_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*'|#.*)""")


def load(path: str | os.PathLike[str], *, allow_command: bool = False) -> Case:
    """Read and check a model file.

    Parameters
    ----------
    path
        The TOML file. A file that it names is looked for beside it, and is not read yet.
    allow_command
        Whether a command that the model names as its solver may be run. Read that command first.

    Returns
    -------
    Case
        A specification of the file's kind, such as an `Excavation`.

    Examples
    --------
    >>> case = gb.load("tnec/model.toml")
    >>> case.width
    41.2
    """
    path = Path(path)
    content = read_bytes(path, MAX_BYTES)
    text = ""
    try:
        if content.startswith(_NETCDF_SIGNATURE):
            raise InputError("is a saved result, not a model file; open it with load_fit or `geobayes report`")
        text = re.sub(r"\r\n?", "\n", decode(content, legacy=False))
        case = _case_in(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise _not_toml(error, path, text) from None
    except InputError as error:
        raise _located(error, path, text) from None

    for keys, source in files_of(case).items():
        case = with_part(case, keys, source.replace(file=path.parent / source.file))
    for keys, part in list(parts(case)):
        if isinstance(part, BarredCommand) and allow_command:
            case = with_part(case, keys, part.allowed())
        elif isinstance(part, Path) and keys[-1] == "folder":
            case = with_part(case, keys, path.parent / part)
    return case


def check_format(found: object, newest: int) -> None:
    if found is None:
        raise InputError(f"missing; start the file with format = {newest}", keys=("format",))
    if type(found) is not int or found < 1:
        raise InputError(f"expected {newest} but found {found!r}", keys=("format",))
    if found > newest:
        raise InputError(f"is {found}, but this geobayes reads up to {newest}; upgrade geobayes", keys=("format",))


def _case_in(table: dict[str, Any]) -> Case:
    check_format(table.pop("format", None), FORMAT)
    if "extension" in table:
        raise InputError("a model is extended in Python, and not in its file", keys=("extension",))
    if isinstance(table.get("sampler"), dict) and method_of(table["sampler"]) is None:
        table["sampler"]["method"] = "nuts"  # as format 1 defines it, whatever the kind's own default
    case: Case = select(table, "kind", registry.every_class("case", with_model_file=True))
    return case


def _not_toml(error: Exception, path: Path, text: str) -> InputError:
    """tomllib gives the place only in its message, as "(at line 3, column 7)"."""
    cause, _, where = str(error).partition(" (at ")
    line = re.match(r"line (\d+)", where)
    if line and "\\" in text.split("\n")[int(line[1]) - 1]:
        cause += f"; {BACKSLASH_HINT}"
    return InputError(f"not valid TOML: {cause}", file=path, place=where.removesuffix(")"))


def _located(error: InputError, path: Path, text: str) -> InputError:
    """An error about a specification's keys, with the file and, where `text` shows it, the line."""
    if not error.keys:
        return InputError(error.cause, file=path, place=error.place)
    line = _line_of(error.keys, text)
    return InputError(error.cause, file=path, place=f"line {line}" if line else "", keys=error.keys)


def _line_of(keys: Keys, text: str) -> int | None:
    """The line of the deepest of `keys` that is found by following them down the text. tomllib keeps no positions."""
    text = _STRING_OR_COMMENT.sub(lambda match: " " * len(match[0]), text)
    position = None
    parent = ""
    for key in keys:
        if isinstance(key, str):
            parent = re.escape(key)
            before = r"(?m)^[ \t]*\[*" if position is None else r"(?<![\w-])"
            starts = [
                match.start() for match in re.compile(rf"{before}{parent}\s*[=.\]]").finditer(text, position or 0)
            ]
        else:
            headers = [match.start() for match in re.finditer(rf"\[\[\s*{parent}\s*\]\]", text)]
            starts = (headers or _inline_tables(text, position or 0))[key:]
        if not starts:
            break
        position = starts[0]
    return None if position is None else text.count("\n", 0, position) + 1


def _inline_tables(text: str, start: int) -> list[int]:
    """Where each table in the list that follows `start` begins."""
    found = []
    depth = 0
    for match in re.compile(r"[\[\]{}]").finditer(text, start):
        if match[0] == "{" and depth == 1:
            found.append(match.start())
        depth += 1 if match[0] in "[{" else -1
        if depth <= 0:
            break
    return found
