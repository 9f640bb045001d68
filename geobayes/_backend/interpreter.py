"""A kernel that NumPy runs, for graphs that would take far longer to compile than their use can repay.

The gradient of an embankment's forecast has two thousand small operations around a few compiled loops. Numba needs
minutes for it, and FORM needs a hundred evaluations.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pytensor
from pytensor import scalar as scalars
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.utils import import_func_from_string

from geobayes._backend.batching import NUMPY, for_numpy
from geobayes._backend.calls import Call, PythonCall
from geobayes._backend.graphs import substituted
from geobayes._backend.kernels import KernelGraph
from geobayes._backend.operation import CompiledOp


class _Step(NamedTuple):
    """One operation. Its values are slots in a list; those in `spent` are needed no more after it."""

    function: Callable[..., Any]
    inputs: list[int]
    outputs: list[int]
    spent: list[int]


class InterpretedKernel:
    """Whatever does not depend on the point is worked out once, when the data is bound."""

    def __init__(self, graph: KernelGraph, data: Sequence[Tensor]) -> None:
        merged = _merged(graph, data)
        slots = {variable: index for index, variable in enumerate(dict.fromkeys([*merged.inputs, *merged.variables]))}
        self._constants = [variable.data if isinstance(variable, Constant) else None for variable in slots]
        self._outputs = [slots[output] for output in merged.outputs]
        self._once: list[_Step] = []
        self._each_time: list[_Step] = []

        nodes = merged.toposort()
        last_use = {variable: node for node in nodes for variable in node.inputs}
        varying = {merged.inputs[0]}
        for node in nodes:
            varying_inputs = varying.intersection(node.inputs)
            step = _Step(
                function=_function(node),
                inputs=[slots[each] for each in node.inputs],
                outputs=[slots[each] for each in node.outputs],
                spent=[slots[each] for each in varying_inputs - set(merged.outputs) if last_use[each] is node],
            )
            if varying_inputs:
                varying.update(node.outputs)
                self._each_time.append(step)
            else:
                self._once.append(step)

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        fixed = [None, *data, *self._constants[1 + len(data) :]]  # the first slot is the point's
        _run(self._once, fixed)

        def evaluate(point: np.ndarray) -> list[Any]:
            values = [point, *fixed[1:]]
            _run(self._each_time, values)
            return [values[slot] for slot in self._outputs]

        return PythonCall(evaluate, capacity)


def _merged(graph: KernelGraph, data: Sequence[Tensor]) -> Any:
    """The function graph of the point and the data, with equal operations done once."""
    arrays = {variable: variable.type() for variable in data}
    outputs = for_numpy(substituted([graph.scalar, graph.vector], arrays))
    inputs = [graph.point, *arrays.values()]
    return pytensor.function(inputs, outputs, mode=NUMPY, on_unused_input="ignore", accept_inplace=True).maker.fgraph


def _run(steps: list[_Step], values: list[Any]) -> None:
    with np.errstate(all="ignore"):
        for function, inputs, outputs, spent in steps:
            result = function(*[values[slot] for slot in inputs])
            results = [result] if len(outputs) == 1 else result
            for slot, value in zip(outputs, results, strict=False):
                values[slot] = value
            for slot in spent:
                values[slot] = None


def _function(node: Any) -> Callable[..., Any]:
    """PyTensor's own Python code for an operation checks so much that it is ten times slower on small arrays."""
    op = node.op
    if isinstance(op, ViewOp):
        return lambda value: value
    if isinstance(op, Blockwise) and isinstance(op.core_op, CompiledOp):
        return partial(_over_batch, op.core_op, op.batch_ndim(node))
    if isinstance(op, DimShuffle) and not op.drop:
        order = tuple(op.shuffle)
        new_axes = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        return lambda value: np.asarray(value).transpose(order)[new_axes]
    elementwise = _elementwise(node) if isinstance(op, Elemwise) else None
    return elementwise or _by_perform(node)


def _elementwise(node: Any) -> Callable[..., Any] | None:
    """NumPy's function, where it is sure to give the same type."""
    scalar_op = node.op.scalar_op
    dtype = node.outputs[0].dtype
    if isinstance(scalar_op, scalars.Second):
        return lambda like, value: value + np.zeros(np.shape(like), dtype)
    if isinstance(scalar_op, scalars.Cast | scalars.Identity):
        return partial(np.asarray, dtype=dtype)
    operands = node.inputs[1:] if isinstance(scalar_op, scalars.Switch) else node.inputs
    keeps_type = dtype in ("float64", "bool") and any(each.dtype == "float64" for each in operands[:2])
    numpy_form = getattr(scalar_op, "nfunc_spec", None)
    if not numpy_form or not keeps_type:
        return None
    name, arity, _ = numpy_form
    function: Callable[..., Any] = import_func_from_string(name)
    return function if len(node.inputs) == arity else lambda *terms: reduce(function, terms)


def _by_perform(node: Any) -> Callable[..., Any]:
    is_array = [isinstance(each.type, TensorType) for each in node.inputs]

    def perform(*inputs: Any) -> Any:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        arguments = [np.asarray(each) if array else each for each, array in zip(inputs, is_array, strict=True)]
        node.op.perform(node, arguments, cells)
        return cells[0][0] if len(cells) == 1 else [cell[0] for cell in cells]

    return perform


def _over_batch(op: CompiledOp, batch_ndim: int, *inputs: np.ndarray) -> Any:
    """Run `op` for each index of the inputs' first `batch_ndim` axes.

    PyTensor's own loop passes every call's arguments through the same cells, so two threads would mix their points.
    """
    batch_shape = np.broadcast_shapes(*(each.shape[:batch_ndim] for each in inputs))
    arrays = [np.broadcast_to(each, batch_shape + each.shape[batch_ndim:]) for each in inputs]
    outputs: list[np.ndarray] = []
    for index in np.ndindex(batch_shape):
        results = op.run(*(each[index] for each in arrays))
        if not outputs:
            outputs = [np.empty(batch_shape + result.shape) for result in results]
        for output, result in zip(outputs, results, strict=True):
            output[index] = result
    return outputs[0] if len(outputs) == 1 else outputs
