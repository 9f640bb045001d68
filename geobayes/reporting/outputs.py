"""The files that a run leaves."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes.io.atomic import write_files

if TYPE_CHECKING:
    from geobayes.results import History

NAMES = ("report.html", "summary.json", "forecast.csv", "result.nc")


def as_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def write_outputs(history: "History", folder: Path) -> None:
    from geobayes.reporting.page import render
    from geobayes.results import encode

    forecast = history[-1].forecast().assign(converged=history[-1].converged)
    contents = (
        render(history).encode(),
        as_json(history.summary()).encode(),
        forecast.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode(),
        encode(history),
    )
    write_files({folder / name: content for name, content in zip(NAMES, contents, strict=True)})
