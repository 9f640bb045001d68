"""Writing files so that a reader, or a crash, never sees half of one, and a folder never holds half of a set."""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from geobayes._utils.errors import InputError

_TRIES = 3  # a virus scanner holds a new file for a moment
_PAUSE = 0.1  # seconds
_IN_USE = "if it is open in another program, such as Excel, close it"

type Content = bytes | Callable[[], Iterable[bytes]]  # or a function that gives a large file's in pieces


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file beside its place, and then move them all into place; or, failing that, none."""
    drafts = {path: _beside(path) for path in contents}
    earlier: dict[Path, Path] = {}  # second names for the files that are being replaced
    replaced: list[Path] = []
    try:
        for path, draft in drafts.items():
            _write_draft(path, draft, contents[path])
            if len(contents) > 1 and path.exists():
                earlier[path] = _beside(path)
                _link_or_copy(path, earlier[path])
        for path, draft in drafts.items():
            _replace(draft, path)
            replaced.append(path)
    except BaseException as error:
        _take_back(replaced, earlier)
        if not isinstance(error, OSError):
            raise
        advice = f"; {_IN_USE}" if isinstance(error, PermissionError) and path.exists() else ""
        raise InputError(f"cannot be written: {error.strerror or error}{advice}", file=path) from None
    finally:
        for leftover in (*drafts.values(), *earlier.values()):
            with suppress(OSError):
                leftover.unlink(missing_ok=True)


def _take_back(replaced: list[Path], earlier: dict[Path, Path]) -> None:
    """Put each earlier file back, and remove each new one. An earlier one leaves the list of what is to be deleted."""
    for path in replaced:
        with suppress(OSError):
            if path in earlier:
                _replace(earlier.pop(path), path)
            else:
                path.unlink()


def write_results(folder: Path, contents: Mapping[str, Content]) -> None:
    """Write the files of a long calculation by name. If `folder` will not take them, they are kept in another."""
    try:
        write_files({folder / name: content for name, content in contents.items()})
    except InputError as error:
        spare = _write_elsewhere(folder.absolute(), contents)
        if spare is None:
            raise
        cause = f"{error.cause}. Nothing in that folder was changed, and the new results are in {spare}"
        raise InputError(cause, file=error.file) from None


def _write_elsewhere(folder: Path, contents: Mapping[str, Content]) -> Path | None:
    """Write to a new folder beside this one, or else among the temporary files. Returns which, if either would do."""
    for parent in (folder.parent, Path(tempfile.gettempdir())):
        numbered = (parent / f"{folder.name or 'results'}-{number}" for number in count(2))
        spare = next(each for each in numbered if not each.exists())
        try:
            write_files({spare / name: content for name, content in contents.items()})
            return spare
        except InputError:
            with suppress(OSError):
                spare.rmdir()
    return None


def check_targets(targets: list[Path], inputs: list[Path]) -> None:
    """Refuse, before any long work, outputs that could not be written or that would replace an input."""
    for target in targets:
        if any(target.exists() and source.exists() and target.samefile(source) for source in inputs):
            raise InputError("is an input, and the output would replace it; choose another --out", file=target)
        if target.is_dir():
            raise InputError("is a folder, so the file cannot be written", file=target)
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError("is not a folder that can be written to; choose another --out", file=folder)
        if target.exists() and _is_locked(target):
            raise InputError(f"cannot be replaced; {_IN_USE}, or choose another --out", file=target)


def _is_locked(path: Path) -> bool:
    """Windows will not replace a read-only file, nor rename one that is open elsewhere, even to its own name."""
    try:
        _replace(path, path)
        if os.name == "nt" or os.access(path, os.W_OK):
            path.open("r+b").close()
    except PermissionError:
        return True
    except OSError:
        pass  # some network drives refuse the renaming itself
    return False


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")


def _write_draft(path: Path, draft: Path, content: Content) -> None:
    if path.is_dir():
        raise InputError("is a folder, so the file cannot be written", file=path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("xb") as stream:
        stream.writelines([content] if isinstance(content, bytes) else content())
        stream.flush()
        os.fsync(stream.fileno())


def _link_or_copy(path: Path, second: Path) -> None:
    if os.name != "nt":  # on Windows, a link to a file that is open could not be removed again
        with suppress(OSError):
            return os.link(path, second)
    shutil.copyfile(path, second)
    return None


def _replace(source: Path, target: Path) -> None:
    for _ in range(_TRIES - 1):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_PAUSE)
    source.replace(target)
