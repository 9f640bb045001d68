"""A user's function as the response of a case."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.errors import InputError
from geobayes.cases.function_model.spec import FunctionModel
from geobayes.cases.solver.layout import PROFILE, Layout
from geobayes.cases.solver.spec import Output
from geobayes.priors.inputs import marginals_of
from geobayes.priors.joint import JointPrior

_KEYS = ("function",)


class Equations:
    """The function as a graph, and as compiled code for one set of numbers."""

    def __init__(self, case: FunctionModel) -> None:
        self.case = case

    def graphs(self, at: Tensor, variables: Mapping[str, Tensor]) -> list[Tensor]:
        """One for each output."""
        case = self.case
        if not callable(case.function):
            raise InputError("a saved result does not hold the code of a function; update the case itself")
        try:
            returned = case.function(at, **variables)
        except (TypeError, ValueError, NotImplementedError) as error:
            cause = f"cannot be called on PyTensor tensors ({error}); use pytensor.tensor's functions"
            raise InputError(cause, keys=_KEYS) from error
        if len(case.outputs) == 1 and not isinstance(returned, Mapping):
            returned = {case.outputs[0].name: returned}
        return [_graph_of(output, returned) for output in case.outputs]

    def values(self, stages: Iterable[float], numbers: Mapping[str, float]) -> dict[str, np.ndarray]:
        results = self._compiled(np.array(stages, dtype=float), *(float(numbers[name]) for name in self.case.variables))
        return {output.name: values for output, values in zip(self.case.outputs, results, strict=True)}

    @cached_property
    def _compiled(self) -> Any:
        at = pt.dvector()
        variables = {name: pt.dscalar() for name in self.case.variables}
        graphs = self.graphs(at, variables)
        return pytensor.function([at, *variables.values()], graphs, on_unused_input="ignore")


def _graph_of(output: Output, returned: Any) -> Tensor:
    if not isinstance(returned, Mapping) or returned.get(output.name) is None:
        raise InputError(f"gave no {output.name}; it must return a tensor for each output, by name", keys=_KEYS)
    graph = pt.as_tensor(returned[output.name]).astype("float64")
    if graph.ndim != (2 if output.positions else 1):
        wanted = "a matrix (stage, position)" if output.positions else "a vector, with a value for each stage"
        raise InputError(f"must give {output.name} as {wanted}, but it has {graph.ndim} dimensions", keys=_KEYS)
    return graph


class FunctionResponse:
    """At the case's stages and the `further` ones. It has no error of its own."""

    def __init__(self, equations: Equations, further: Iterable[float]) -> None:
        self.equations = equations
        self.layout = Layout.of(equations.case, further)
        self.errors = np.zeros((0, len(self.layout.spots())))
        inputs = equations.case.inputs()
        medians = {name: float(each.from_normal(np.array(0.0))) for name, each in marginals_of(inputs).items()}
        numbers: dict[str, Any] = {item.name: item.value for item in inputs} | medians
        self.usual = self._cells(numbers)

    def add_to_model(self, inputs: JointPrior) -> Callable[[np.ndarray], Tensor]:
        layout = self.layout
        axis = layout.axis.name
        model = pm.modelcontext(None)
        model.add_coord(axis, layout.stages)
        at = pm.Data("at", np.array(layout.stages, dtype=float), dims=axis)
        graphs = self.equations.graphs(at, {name: inputs[name] for name in self.equations.case.variables})

        parts = []
        for output, graph in zip(layout.outputs, graphs, strict=True):
            if not output.positions:
                parts.append(pm.Deterministic(output.name, graph, dims=axis))
                continue
            model.add_coord(f"{output.name}_position", output.positions)
            profile = pm.Deterministic(output.name + PROFILE, graph, dims=(axis, f"{output.name}_position"))
            peak = pm.Deterministic(output.name, abs(profile).max(axis=1), dims=axis)
            parts.append(pt.concatenate([peak[:, None], profile], axis=1).ravel())
        every_cell = pt.concatenate(parts) if len(parts) > 1 else parts[0]
        return lambda cells: every_cell[pm.Data("cells_read", cells)]

    def function(self, cells: np.ndarray) -> Callable[[Mapping[str, float]], np.ndarray]:
        return lambda numbers: self._cells(numbers)[cells]

    def _cells(self, numbers: Mapping[str, float]) -> np.ndarray:
        try:
            return self.layout.cells(self._values(numbers))
        except InputError as error:
            if error.keys or not callable(self.equations.case.function):
                raise
            where = ", ".join(f"{name} = {numbers[name]:.4g}" for name in self.equations.case.variables)
            raise InputError(f"at {where}, {error.cause}", keys=_KEYS) from None

    def _values(self, numbers: Mapping[str, float]) -> dict[str, np.ndarray]:
        try:
            return self.equations.values(self.layout.stages, numbers)
        except InputError:
            raise
        except (ValueError, IndexError, AssertionError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"it failed on a vector of {len(self.layout.stages)} stages: {reason}") from error
