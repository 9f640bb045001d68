"""Tables and messages on a terminal. Users' text is printed as text: never as markup or control codes."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from geobayes._utils.workers import Progress, no_progress
from geobayes.reporting.blocks import Table

_PIPED_WIDTH = 200  # characters; wide enough that no cell folds
_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def say(text: str, style: str = "", *, error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True, highlight=False).print(_plain(text, style))


def show(tables: Iterable[Table]) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    for table in tables:
        if table.rows:
            console.print()
            console.print(_grid(table))
    console.print()


@contextmanager
def progress(first: str) -> Iterator[Progress]:
    """A spinner on standard error, if that is a terminal, and a function that changes its text."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    with Console(stderr=True).status(first) as status:
        yield status.update


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(table.headings):
        grid.add_column(_plain(heading), justify="left" if index < table.labels else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(_plain, row))
    return grid


def _plain(text: str, style: str = "") -> Text:
    return Text(_CONTROL_CODES.sub(" ", text), style)
