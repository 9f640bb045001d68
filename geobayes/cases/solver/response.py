"""Where a case's outputs come from, before any error: here a response surface, and elsewhere a user's function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.solver.design import Space
from geobayes.cases.solver.layout import Layout
from geobayes.cases.solver.surrogate import Surrogate, response
from geobayes.priors.joint import JointPrior


class Response(Protocol):
    """Its values are at the cells of `layout`. `errors` and `usual` are as for `Surrogate`."""

    @property
    def layout(self) -> Layout: ...

    @property
    def errors(self) -> np.ndarray: ...

    @property
    def usual(self) -> np.ndarray: ...

    def add_to_model(self, inputs: JointPrior) -> Callable[[np.ndarray], Tensor]:
        """Name the outputs in the model in whose context this is called. The result gives the graph of some cells."""

    def function(self, cells: np.ndarray) -> Callable[[Mapping[str, float]], np.ndarray]:
        """Of the inputs' numbers by name, for these cells."""


@dataclass(frozen=True)
class SurfaceResponse:
    layout: Layout
    space: Space
    surrogate: Surrogate

    @property
    def errors(self) -> np.ndarray:
        return self.surrogate.errors

    @property
    def usual(self) -> np.ndarray:
        return self.surrogate.usual

    def add_to_model(self, inputs: JointPrior) -> Callable[[np.ndarray], Tensor]:
        """Of a profile only the peak is named, since every point of every draw would fill the memory."""
        unknowns = pt.stack([inputs[name] for name in self.space.names])

        def at_cells(cells: np.ndarray, label: str = "solver") -> Tensor:
            coefficients = pm.Data(f"{label}_coefficients", self.surrogate.coefficients[:, cells])
            return response(self.space, unknowns, coefficients, pm.Data(f"{label}_logs", self.surrogate.logs[cells]))

        layout = self.layout
        model = pm.modelcontext(None)
        model.add_coord(layout.axis.name, layout.stages)
        peaks = at_cells(np.array([layout.peak_cell(spot) for spot in layout.peaks()]), "peak")
        count = len(layout.stages)
        for index, output in enumerate(layout.outputs):
            if output.name not in model:  # as one of the inputs
                pm.Deterministic(output.name, peaks[index * count : (index + 1) * count], dims=layout.axis.name)
        return at_cells

    def function(self, cells: np.ndarray) -> Callable[[Mapping[str, float]], np.ndarray]:
        coefficients = self.surrogate.coefficients[:, cells]
        logs = self.surrogate.logs[cells]

        def at_numbers(numbers: Mapping[str, float]) -> np.ndarray:
            return response(self.space, np.array([numbers[name] for name in self.space.names]), coefficients, logs)

        return at_numbers
