"""A run's results as one vector of cells.

For each output and then each stage there is a cell for the value, or for a profile's peak followed by its points.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases.solver.spec import Output, OutputCase
from geobayes.records.forecasts import Band, Forecast
from geobayes.records.readings import Axis, Reading

PROFILE = "_profile"  # ends the quantity of a profile's points; the bare name is its peak


@dataclass(frozen=True)
class Spot:
    """Where something is read or forecast. Without a `position` (m) it is the output's value, or its profile's peak."""

    output: int
    stage: int
    position: float | None = None


@dataclass(frozen=True)
class Layout:
    axis: Axis
    stages: tuple[float, ...]
    outputs: tuple[Output, ...]

    @classmethod
    def of(cls, case: OutputCase, further: Iterable[float] = ()) -> Self:
        """At the case's stages, and at any `further` ones."""
        return cls(case.axis(), tuple(sorted({*case.stage_values(), *further})), case.solver_outputs())

    def spots(self) -> list[Spot]:
        """One for each cell."""
        return [
            Spot(index, stage, position)
            for index, output in enumerate(self.outputs)
            for stage in range(len(self.stages))
            for position in (None, *output.positions)
        ]

    def peaks(self) -> list[Spot]:
        """Each output's value, or its profile's peak, at every stage."""
        return [spot for spot in self.spots() if spot.position is None]

    def peak_cell(self, spot: Spot) -> int:
        """The first cell of the spot's output and stage."""
        widths = [1 + len(output.positions) for output in self.outputs]
        return len(self.stages) * sum(widths[: spot.output]) + spot.stage * widths[spot.output]

    def weights(self, spots: Sequence[Spot]) -> np.ndarray:
        """(spot, cell). Between a profile's points it is straight."""
        weights = np.zeros((len(spots), len(self.spots())))
        for row, spot in zip(weights, spots, strict=True):
            peak = self.peak_cell(spot)
            if spot.position is None:
                row[peak] = 1
                continue
            positions = self.outputs[spot.output].positions
            indices = np.arange(len(positions))
            fractional_index = np.interp(spot.position, positions, indices)
            row[peak + 1 + indices] = np.maximum(1 - abs(indices - fractional_index), 0)
        return weights

    def spot(self, quantity: str, at: float | None, position: float | None = None) -> Spot:
        name = quantity if position is None else quantity.removesuffix(PROFILE)
        return Spot([output.name for output in self.outputs].index(name), self.stages.index(at), position)

    def spots_of(self, readings: Sequence[Reading]) -> list[Spot]:
        return [self.spot(reading.quantity, reading.at, reading.position) for reading in readings]

    def reading(self, spot: Spot, value: float) -> Reading:
        output = self.outputs[spot.output]
        at = self.stages[spot.stage]
        if spot.position is None:
            return Reading(output.name, at, value, output.unit)
        instrument = f"{output.name} at {spot.position:g} m"
        return Reading(output.name + PROFILE, at, value, output.unit, instrument=instrument, position=spot.position)

    def forecast(self, spot: Spot, band: Band) -> Forecast:
        place = self.reading(spot, band.mean)
        return Forecast(place.quantity, place.at, place.unit, band, place.instrument, position=place.position)

    def cells(self, returned: Any) -> np.ndarray:
        """From a dict with an array for each output; or, if there is one output, from its array."""
        if len(self.outputs) == 1 and returned is not None and not isinstance(returned, Mapping):
            returned = {self.outputs[0].name: returned}
        parts = []
        for output in self.outputs:
            if not isinstance(returned, Mapping) or output.name not in returned:
                raise InputError(f"it gave no {output.name}")
            values = self._checked(output, returned[output.name])
            parts.append(np.c_[abs(values).max(axis=1), values] if output.positions else values)
        return np.concatenate(parts, axis=None)

    def shape_of(self, output: Output) -> tuple[int, int]:
        return len(self.stages), len(output.positions) or 1

    def _checked(self, output: Output, returned: Any) -> np.ndarray:
        shape = self.shape_of(output)
        try:
            values = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"its {output.name} is not an array of numbers") from None
        if values.squeeze().shape != tuple(length for length in shape if length != 1):
            raise InputError(f"its {output.name} has the shape {values.shape}, not {shape} (stages, positions)")
        values = values.reshape(shape)
        is_whole = np.isfinite(values).all(axis=1)
        if not is_whole.all():
            at = self.stages[int(is_whole.argmin())]
            raise InputError(f"its {output.name} at {self.axis.name} {at:g} is missing or not finite")
        return values
