"""Starting another program, and ending it together with whatever it started."""

import os
import signal
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path

from geobayes._utils import workers
from geobayes._utils.errors import GeobayesError

_TAIL_BYTES = 2000  # of standard error, in which its last line is looked for
_WINDOWS_SUFFIXES = (".exe", ".com", ".bat", ".cmd")


def run(arguments: list[str], folder: Path, seconds: float, printed: Path, errors: Path) -> None:
    """Run a command in `folder`, and keep what it prints. If it fails or takes too long, raise a `GeobayesError`."""
    with printed.open("wb") as out, errors.open("wb") as err:
        try:
            process = subprocess.Popen(
                [_program(arguments[0], folder), *arguments[1:]],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise GeobayesError(f"{arguments[0]} cannot be started: {error.strerror}") from None
        try:
            with workers.stopping(partial(_kill, process)):
                process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise GeobayesError(f"it was stopped at the time-out of {seconds:g} s") from None
        finally:
            _kill(process)
    if process.returncode:
        complaints = errors.read_bytes()[-_TAIL_BYTES:].decode(errors="replace").strip().splitlines()
        raise GeobayesError(": ".join([f"it ended with status {process.returncode}", *complaints[-1:]]))


def _program(name: str, folder: Path) -> str:
    """The whole path of a program that was copied into the run's folder, where Windows would not look for it."""
    own = name.removeprefix("./").removeprefix(".\\")
    for suffix in ("", *_WINDOWS_SUFFIXES):
        if Path(own).name == own and (folder / f"{own}{suffix}").is_file():
            return str(folder / f"{own}{suffix}")
    return name


def _kill(process: subprocess.Popen[bytes]) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:  # once it has ended, its number may be another program's
        _kill_tree(process.pid)
    process.wait()


def _kill_tree(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for each in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                each.kill()
