"""Tables of a solver's results or readings: a column for the stage, one for a profile's position, and the outputs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases.solver.layout import Layout, Spot
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import Table
from geobayes.readers.tables.source import Column, names
from geobayes.records.base import Row
from geobayes.reporting.numbers import with_unit

if TYPE_CHECKING:
    import pandas as pd

_SAME_PLACE = 1e-3  # of a stage's or a position's size and spacing; a solver may print only a few digits


class Entry(NamedTuple):
    """One number of a table."""

    row: int
    output: int
    at: float
    position: float | None
    value: float


def columns(layout: Layout) -> list[Column]:
    name = layout.axis.name
    synonyms = (words(name), "at", f"stage {name}", f"excavation {name}")
    stage = Column(name, layout.axis.unit, synonyms, required=len(layout.stages) > 1)
    position = Column("position", "m", names("distance, inclinometer depth, wall depth, offset"))
    return [stage, position, *(Column(output.name, output.unit, (words(output.name),)) for output in layout.outputs)]


def entries(layout: Layout, table: Table, rows: Iterable[int]) -> Iterator[Entry]:
    for row in rows:
        at = table.columns[layout.axis.name][row] if layout.axis.name in table.columns else layout.stages[0]
        position = table.columns["position"][row] if "position" in table.columns else math.nan
        for index, output in enumerate(layout.outputs):
            value = table.columns[output.name][row] if output.name in table.columns else math.nan
            if not math.isnan(value):
                is_on_profile = output.positions and not math.isnan(position)
                yield Entry(row, index, at, position if is_on_profile else None, value)


def cells_in(layout: Layout, table: Table, rows: Iterable[int]) -> np.ndarray:
    """From one run's rows. Stages and positions that the case does not ask for are passed over."""
    results = {output.name: np.full(layout.shape_of(output), np.nan) for output in layout.outputs}
    for entry in entries(layout, table, rows):
        output = layout.outputs[entry.output]
        stage = _index_of(entry.at, layout.stages)
        point = _index_of(entry.position, output.positions) if output.positions else 0
        if stage is None or point is None:
            continue
        earlier = results[output.name][stage, point]
        if not math.isnan(earlier) and earlier != entry.value:
            raise InputError(f"its {output.name} is given a second time, and differs, on {table.places[entry.row]}")
        results[output.name][stage, point] = entry.value
    return layout.cells(results)


def frame(layout: Layout, spots: Sequence[Spot], values: Sequence[float]) -> pd.DataFrame:
    """The table that holds these `values`, by stage."""
    import pandas as pd

    has_profiles = any(output.positions for output in layout.outputs)
    rows: dict[tuple[int, float | None], Row] = {}
    for spot, value in zip(spots, values, strict=True):
        row = rows.setdefault((spot.stage, spot.position), {})
        row[with_unit(layout.axis.name, layout.axis.unit)] = layout.stages[spot.stage]
        if has_profiles:
            row["position (m)"] = spot.position
        output = layout.outputs[spot.output]
        row[with_unit(output.name, output.unit)] = value
    by_stage = sorted(rows, key=lambda place: place[0])
    return pd.DataFrame([rows[place] for place in by_stage], dtype=float)


def _index_of(value: float | None, known: Sequence[float]) -> int | None:
    if value is None:
        return None
    nearest = int(abs(np.array(known) - value).argmin())
    tolerance = _SAME_PLACE * (abs(value) + np.diff(known).min(initial=1))
    return nearest if abs(known[nearest] - value) <= tolerance else None
