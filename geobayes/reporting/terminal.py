"""Tables and messages on a terminal. Users' text is printed as text: never as markup or control codes."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from geobayes.reporting.forecast_tables import Table


def say(text: str, style: str = "", *, error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True, highlight=False).print(_text(text, style))


def show(tables: Iterable[Table]) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for table in tables:
        if table.rows:
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for index, heading in enumerate(table.headings):
                grid.add_column(_text(heading), justify="left" if index < table.labels else "right", overflow="fold")
            for row in table.rows:
                grid.add_row(*map(_text, row))
            console.print()
            console.print(grid)
    console.print()


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """A spinner on standard error, if that is a terminal, and a function that changes its text."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    with Console(stderr=True).status(first) as status:
        yield status.update


def _text(text: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), style)
