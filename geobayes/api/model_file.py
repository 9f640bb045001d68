"""Model files: a case's specification in TOML."""

import os
import re
import tomllib
from pathlib import Path

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import parts, select, with_part
from geobayes.cases import KINDS
from geobayes.cases.base import Case
from geobayes.cases.solver.outside import BarredCommand
from geobayes.inference.settings import method_of
from geobayes.readers.tables.content import BACKSLASH_HINT, read_bytes
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.source import ReadingsFile

FORMAT = 1
MAX_BYTES = 1_000_000


def load(path: str | os.PathLike[str], *, allow_command: bool = False) -> Case:
    """Read and check a model file. A file that it names is looked for beside it, and is not read yet.

    A command that it names as its solver will not be run without `allow_command`.
    """
    path = Path(path)
    content, text = read_bytes(path, MAX_BYTES), ""
    try:
        if content.startswith(b"\x89HDF"):
            raise InputError("is a saved result, not a model file; open it with load_fit or `geobayes report`")
        text = re.sub(r"\r\n?", "\n", decode(content, legacy=False))
        table = tomllib.loads(text)
        check_format(table.pop("format", None), FORMAT)
        if isinstance(table.get("sampler"), dict) and method_of(table["sampler"]) is None:
            table["sampler"]["method"] = "nuts"  # as format 1 defines it, whatever the kind's own default
        case = select(table, "kind", KINDS)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause, _, where = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", where)
        if line and "\\" in text.split("\n")[int(line[1]) - 1]:
            cause += f"; {BACKSLASH_HINT}"
        raise InputError(f"not valid TOML: {cause}", file=path, place=where.removesuffix(")")) from None
    except InputError as error:
        raise located(error, path, text) from None
    for keys, source in files_of(case).items():
        case = with_part(case, keys, source.replace(file=path.parent / source.file))
    for keys, part in list(parts(case)):
        if isinstance(part, BarredCommand) and allow_command:
            case = with_part(case, keys, part.allowed())
        elif isinstance(part, Path) and keys[-1] == "folder":
            case = with_part(case, keys, path.parent / part)
    return case


def files_of(case: Case) -> dict[Keys, ReadingsFile]:
    """Every file that a case names."""
    return {keys: part for keys, part in parts(case) if isinstance(part, ReadingsFile)}


def check_format(found: object, newest: int) -> None:
    if found is None:
        raise InputError(f"missing; start the file with format = {newest}", keys=("format",))
    if type(found) is not int or found < 1:
        raise InputError(f"expected {newest} but found {found!r}", keys=("format",))
    if found > newest:
        raise InputError(f"is {found}, but this geobayes reads up to {newest}; upgrade geobayes", keys=("format",))


def located(error: InputError, path: Path, text: str = "") -> InputError:
    """An error about a specification's keys, with the file and, where `text` shows it, the line."""
    line = _line_of(error.keys, text)
    place = f"line {line}" if line else "" if error.keys else error.place
    return InputError(error.cause, file=path, place=place, keys=error.keys)


def _line_of(keys: Keys, text: str) -> int | None:
    """The line of the deepest of `keys` that is found by following them down the text. tomllib keeps no positions."""
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*'|#.*)""", lambda match: " " * len(match[0]), text)
    position, parent = None, ""
    for key in keys:
        if isinstance(key, str):
            word = re.escape(key)
            pattern = rf"(?<![\w-]){word}\s*[=.\]]" if position is not None else rf"(?m)^[ \t]*\[*{word}\s*[=.\]]"
            starts = [match.start() for match in re.compile(pattern).finditer(text, position or 0)][:1]
            parent = word
        else:
            starts = [match.start() for match in re.finditer(rf"\[\[\s*{parent}\s*\]\]", text)]
            starts = (starts or _inline_tables(text, position or 0))[key : key + 1]
        if not starts:
            break
        position = starts[0]
    return None if position is None else text.count("\n", 0, position) + 1


def _inline_tables(text: str, start: int) -> list[int]:
    found, depth = [], 0
    for match in re.compile(r"[\[\]{}]").finditer(text, start):
        if match[0] == "{" and depth == 1:
            found.append(match.start())
        depth += 1 if match[0] in "[{" else -1
        if depth <= 0:
            break
    return found
