"""A run's results as one vector of cells, and the tables that hold results or readings.

For each output and then each stage there is a cell for the value, or for a profile's peak followed by its points.
Tables have a column for the stage, one for the `position` in a profile, and one for each output.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases.base import Readings, Row
from geobayes.cases.solver.spec import Output, SolvedCase
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import DATE, Column, names

MOST_READINGS = 1000
PROFILE = "_profile"  # ends the quantity of a profile's points; the bare name is its peak


@dataclass(frozen=True)
class Spot:
    """Where something is read or forecast. Without a `position` it is the output's value, or its profile's peak."""

    output: int
    stage: int
    position: float | None = None


@dataclass(frozen=True)
class Layout:
    axis: tuple[str, str]
    stages: tuple[float, ...]
    outputs: tuple[Output, ...]

    @classmethod
    def of(cls, case: SolvedCase) -> "Layout":
        return cls(case.axis, case.places(), case.results())

    def spots(self) -> list[Spot]:
        """One for each cell."""
        return [
            Spot(index, stage, position)
            for index, output in enumerate(self.outputs)
            for stage in range(len(self.stages))
            for position in (None, *output.positions)
        ]

    def peak(self, spot: Spot) -> int:
        widths = [1 + len(each.positions) for each in self.outputs]
        return len(self.stages) * sum(widths[: spot.output]) + spot.stage * widths[spot.output]

    def weights(self, spots: Sequence[Spot]) -> np.ndarray:
        """(spot, cell). Between a profile's points it is straight."""
        found = np.zeros((len(spots), len(self.spots())))
        for row, spot in zip(found, spots, strict=True):
            first, along = self.peak(spot), self.outputs[spot.output].positions
            if spot.position is None:
                row[first] = 1
            else:
                place = np.interp(spot.position, along, range(len(along)))
                row[first + 1 : first + 1 + len(along)] = np.maximum(1 - abs(np.arange(len(along)) - place), 0)
        return found

    def spot(self, row: Row) -> Spot:
        name = row["quantity"].removesuffix(PROFILE * ("position" in row))
        return Spot([each.name for each in self.outputs].index(name), self.stages.index(row["at"]), row.get("position"))

    def row(self, spot: Spot) -> Row:
        output = self.outputs[spot.output]
        row = {"quantity": output.name, "at": self.stages[spot.stage], "unit": output.unit}
        if spot.position is None:
            return row
        named = {"quantity": output.name + PROFILE, "instrument": f"{output.name} at {spot.position:g} m"}
        return row | named | {"position": spot.position}

    def cells(self, found: Any) -> np.ndarray:
        """From a dict with an array for each output; or, if there is one output, from its array."""
        if len(self.outputs) == 1 and not isinstance(found, Mapping) and found is not None:
            found = {self.outputs[0].name: found}
        parts = []
        for output in self.outputs:
            if not isinstance(found, Mapping) or output.name not in found:
                raise InputError(f"it gave no {output.name}")
            shape = (len(self.stages), len(output.positions) or 1)
            try:
                values = np.array(found[output.name], dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"its {output.name} is not an array of numbers") from None
            if values.squeeze().shape != np.empty(shape).squeeze().shape:
                raise InputError(f"its {output.name} has the shape {values.shape}, not {shape} (stages, positions)")
            if not np.isfinite(values := values.reshape(shape)).all():
                at = self.stages[int(np.isfinite(values).all(axis=1).argmin())]
                raise InputError(f"its {output.name} at {self.axis[0]} {at:g} is missing or not finite")
            parts.append(np.c_[abs(values).max(axis=1), values] if output.positions else values)
        return np.concatenate(parts, axis=None)

    def columns(self) -> list[Column]:
        name, unit = self.axis
        stage = Column(name, unit, (words(name), "at", f"stage {name}", f"excavation {name}"), len(self.stages) > 1)
        position = Column("position", "m", names("distance, inclinometer depth, wall depth, offset"))
        return [stage, position, *(Column(each.name, each.unit, (words(each.name),)) for each in self.outputs)]

    def entries(self, table: Table, rows: Iterable[int]) -> Iterable[tuple[int, int, float, float | None, float]]:
        """Each number in those rows: its row, output, stage's `at`, position and value."""
        for row in rows:
            at = table.columns[self.axis[0]][row] if self.axis[0] in table.columns else self.stages[0]
            position = table.columns["position"][row] if "position" in table.columns else math.nan
            for index, output in enumerate(self.outputs):
                if output.name in table.columns and not math.isnan(value := table.columns[output.name][row]):
                    yield row, index, at, None if math.isnan(position) or not output.positions else position, value

    def cells_in(self, table: Table, rows: Iterable[int]) -> np.ndarray:
        """From a run's rows. Stages and positions that the case does not ask for are passed over."""
        found = {each.name: np.full((len(self.stages), len(each.positions) or 1), np.nan) for each in self.outputs}
        for row, index, at, position, value in self.entries(table, rows):
            output, stage = self.outputs[index], _index(self.stages, at)
            place = _index(output.positions, position) if output.positions else 0
            if stage is not None and place is not None:
                if abs(found[output.name][stage, place] - value) > 0:
                    raise InputError(f"its {output.name} is given a second time, and differs, on {table.places[row]}")
                found[output.name][stage, place] = value
        return self.cells(found)

    def readings(self, case: SolvedCase, source: Any) -> Readings:
        table, found = read_table(source, [*self.columns(), DATE]), dict[Spot, Row]()
        if not any(each.name in table.columns for each in self.outputs):
            cause = f"has no column for any output: {', '.join(each.name for each in self.outputs)}"
            raise InputError(cause, file=table.source, place="header")
        for row, index, at, position, value in self.entries(table, range(len(table.places))):
            output = self.outputs[index]
            if output.measurement is None:
                raise InputError("missing; readings need the sd of their error", keys=("outputs", index, "measurement"))
            try:
                spot = Spot(index, case.stage_at(at), position)
            except InputError as error:
                raise table.error(row, error.cause) from None
            if position is not None and not output.positions[0] <= position <= output.positions[-1]:
                span = f"{output.positions[0]:g} to {output.positions[-1]:g} m"
                raise table.error(row, f"the position {position:g} m is outside the profile of {output.name}, {span}")
            if output.positions and position is None and value < 0:
                raise table.error(row, f"a {output.name} with no position is the profile's peak, and so is positive")
            reading = self.row(spot) | {"value": float(f"{value:.12g}")}
            if found.setdefault(spot, reading) != reading:
                raise table.error(row, f"is a second, different {output.name} for one place and stage")
        if len(found) > MOST_READINGS:
            cause = f"has {len(found):,} readings, and the most is {MOST_READINGS:,}; take fewer along each profile"
            raise InputError(cause, file=table.source)
        rows = sorted(found.values(), key=lambda row: (row["at"], row["quantity"], row.get("position", 0)))
        return Readings(tuple(rows), table.source, tuple(table.notes))

    def frame(self, spots: Sequence[Spot], values: Sequence[float]) -> Any:
        import pandas as pd

        def header(name: str, unit: str) -> str:
            return name + f" ({unit})" * bool(unit)

        wide: dict[tuple[int, float | None], Row] = {}
        for spot, value in zip(spots, values, strict=True):
            start = {header(*self.axis): self.stages[spot.stage]}
            start |= {"position (m)": spot.position} if any(each.positions for each in self.outputs) else {}  # type: ignore[dict-item]
            output = self.outputs[spot.output]
            wide.setdefault((spot.stage, spot.position), start)[header(output.name, output.unit)] = value
        return pd.DataFrame([wide[key] for key in sorted(wide, key=lambda key: key[0])], dtype=float)

    def table(self, readings: Readings) -> Any:
        return self.frame([self.spot(row) for row in readings.rows], [row["value"] for row in readings.rows])


def _index(known: Sequence[float], value: float | None) -> int | None:
    if value is None:
        return None
    index = int(abs(np.array(known) - value).argmin())
    return index if abs(known[index] - value) <= 1e-3 * (abs(value) + np.diff(known).min(initial=1)) else None
