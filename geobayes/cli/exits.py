"""Errors, warnings and the exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from geobayes._utils.errors import GeobayesError, InputError
from geobayes.reporting import terminal

BAD_INPUT = 2
NOT_CONVERGED = 3
COMMAND_LINE = "command line"  # in place of a file, in an error
_FLAG_FOR_KEY = {"forecast_at": "at", "maximum": "residual", "minimum": "consolidation", "fill": "lift"}
_KEYS_WITHOUT_FLAG = ("limits", "time", "thickness")


@contextmanager
def reporting_errors(file: Path | None) -> Iterator[None]:
    """Print an error and exit. One that names no file is taken to be about this one."""
    try:
        yield
    except GeobayesError as error:
        where = f"{file}: " if file and not getattr(error, "file", "") else ""
        terminal.say(f"error: {where}{error}", "red", error=True)
        raise typer.Exit(BAD_INPUT) from None


@contextmanager
def from_flag(flag: str = "") -> Iterator[None]:
    """Say of an error that it comes from this flag, or else from the one that its key stands for."""
    try:
        yield
    except InputError as error:
        keys = [key for key in error.keys if isinstance(key, str) and key not in _KEYS_WITHOUT_FLAG]
        if keys and not flag:
            flag = "--" + _FLAG_FOR_KEY.get(keys[0], keys[0]).replace("_", "-")
        raise InputError(error.cause, file=COMMAND_LINE, place=flag) from None


def finish(warnings: Iterable[str], converged: bool) -> None:
    for warning in warnings:
        terminal.say(f"warning: {warning}", "yellow", error=True)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
