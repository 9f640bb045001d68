"""A kernel that NumPy runs, for graphs that would take far longer to compile than their use can repay.

The gradient of an embankment's forecast has two thousand small operations around a few compiled loops. Numba needs
minutes for it, and FORM needs a hundred evaluations.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor
from pytensor import scalar as scalars
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Constant, graph_replace
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.utils import import_func_from_string

from geobayes._backend.batching import NUMPY, for_numpy
from geobayes._backend.kernels import Call
from geobayes._backend.operation import CompiledOp

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_SIGNATURE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_uint64, _DOUBLES, _DOUBLES, _DOUBLES, ctypes.POINTER(ctypes.c_int64)
)

type _Step = tuple[Callable[..., Any], list[int], list[int], list[int]]  # and its inputs, outputs and last uses


class Interpreted:
    """As `kernels.Kernel`. Whatever does not depend on the point is worked out once, when the data is bound."""

    def __init__(self, point: Tensor, data: Sequence[Tensor], scalar: Tensor, vector: Tensor) -> None:
        arrays = {variable: variable.type() for variable in data}
        outputs = for_numpy(graph_replace([scalar, vector], arrays, strict=False))
        options = {"mode": NUMPY, "on_unused_input": "ignore", "accept_inplace": True}
        graph = pytensor.function([point, *arrays.values()], outputs, **options).maker.fgraph
        slots = {variable: index for index, variable in enumerate(dict.fromkeys([*graph.inputs, *graph.variables]))}
        self._values = [variable.data if isinstance(variable, Constant) else None for variable in slots]
        self._outputs = [slots[output] for output in graph.outputs]
        self._once: list[_Step] = []
        self._each_time: list[_Step] = []
        varying, nodes = {graph.inputs[0]}, graph.toposort()
        last_use = {variable: node for node in nodes for variable in node.inputs}
        for node in nodes:
            spent = [each for each in varying.intersection(node.inputs) - {*graph.outputs} if last_use[each] is node]
            steps = self._once if varying.isdisjoint(node.inputs) else self._each_time
            varying.update(node.outputs if steps is self._each_time else ())
            takes, gives, frees = ([slots[v] for v in each] for each in (node.inputs, node.outputs, spent))
            steps.append((_function(node), takes, gives, frees))

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        values = [None, *data, *self._values[1 + len(data) :]]
        _run(self._once, values)

        def evaluate(point: np.ndarray) -> list[Any]:
            found = _run(self._each_time, [point, *values[1:]])
            return [found[slot] for slot in self._outputs]

        return _InterpretedCall(evaluate, capacity)


class _InterpretedCall(Call):
    """Compiled loops reach it by `address`. An exception cannot pass through them, so `check` raises it afterwards."""

    def __init__(self, evaluate: Callable[[np.ndarray], list[Any]], capacity: int) -> None:
        self._evaluate, self._errors = evaluate, list[BaseException]()
        self._callback = _SIGNATURE(self._from_compiled)
        self.capacity, self.table = capacity, np.array([capacity], dtype=np.int64)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def check(self) -> None:
        if self._errors:
            raise self._errors.pop()

    def _from_compiled(self, size: int, point: Any, vector: Any, scalar: Any, table: Any) -> int:
        try:
            if not self._errors:
                scalars, vectors = self._run(np.ctypeslib.as_array(point, (1, size)).copy(), table[0])
                scalar[0], np.ctypeslib.as_array(vector, (table[0],))[:] = scalars[0], vectors[0]
                return 0 if np.isfinite(scalars[0]) else 2
        except BaseException as error:  # Ctrl-C too
            self._errors.append(error)
        return 1

    def _run(self, points: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        scalars, vectors = np.empty(len(points)), np.full((len(points), width), np.nan)
        for row, point in enumerate(points):
            scalar, vector = self._evaluate(point)
            vectors[row, : len(vector)] = vector[:width]
            scalars[row] = scalar if np.isfinite(scalar) and np.isfinite(vector[:width]).all() else -np.inf
        return scalars, vectors


def _run(steps: list[_Step], values: list[Any]) -> list[Any]:
    with np.errstate(all="ignore"):
        for function, inputs, outputs, spent in steps:
            result = function(*[values[slot] for slot in inputs])
            for slot, value in zip(outputs, [result] if len(outputs) == 1 else result, strict=False):
                values[slot] = value
            for slot in spent:
                values[slot] = None
    return values


def _function(node: Apply) -> Callable[..., Any]:
    """PyTensor's own Python code for an operation checks so much that it is ten times slower on small arrays."""
    op, dtype = node.op, getattr(node.outputs[0], "dtype", "")
    if isinstance(op, ViewOp):
        return lambda value: value
    if isinstance(op, Blockwise) and isinstance(op.core_op, CompiledOp):
        return partial(_over_batch, op.core_op, op.batch_ndim(node))
    if isinstance(op, DimShuffle) and not op.drop:
        order, widen = tuple(op.shuffle), tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        return lambda value: np.asarray(value).transpose(order)[widen]
    if isinstance(op, Elemwise):
        kind, spec = op.scalar_op, getattr(op.scalar_op, "nfunc_spec", None)
        values = node.inputs[1:] if isinstance(kind, scalars.Switch) else node.inputs
        if isinstance(kind, scalars.Second):
            return lambda like, value: value + np.zeros(np.shape(like), dtype)
        if isinstance(kind, scalars.Cast | scalars.Identity):
            return partial(np.asarray, dtype=dtype)
        if spec and dtype in ("float64", "bool") and any(each.dtype == "float64" for each in values[:2]):
            function = import_func_from_string(spec[0])
            return function if len(node.inputs) == spec[1] else lambda *terms: reduce(function, terms)
    arrays = [isinstance(each.type, TensorType) for each in node.inputs]

    def perform(*inputs: Any) -> Any:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        op.perform(
            node, [np.asarray(each) if array else each for each, array in zip(inputs, arrays, strict=True)], cells
        )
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
