"""The files that a run leaves."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes.io.atomic import write_files

if TYPE_CHECKING:
    import pandas as pd

    from geobayes.results import History

NAMES = ("report.html", "summary.json", "forecast.csv", "result.nc")


def as_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def as_csv(table: "pd.DataFrame") -> bytes:
    """A user's text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell)
    return str(safe.to_csv(index=False, float_format="%.8g", lineterminator="\n")).encode()


def write_outputs(history: "History", folder: Path) -> None:
    from geobayes.reporting.page import render
    from geobayes.results import encode

    forecast = history[-1].forecast().assign(converged=history[-1].converged)
    contents = (
        render(history).encode(),
        as_json(history.summary()).encode(),
        as_csv(forecast),
        encode(history),
    )
    write_files({folder / name: content for name, content in zip(NAMES, contents, strict=True)})
