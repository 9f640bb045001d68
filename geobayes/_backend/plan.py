"""A graph as a list of NumPy calls. Making one takes milliseconds, since nothing is rewritten or compiled."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from pytensor import scalar as scalars
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.utils import import_func_from_string

from geobayes._backend.graphs import signature
from geobayes._backend.operation import CompiledOp

type Form = Callable[..., Any]  # takes an operation's inputs, and gives its output or a sequence of them


class _Step(NamedTuple):
    """One operation. Its values are slots in a list; those in `spent` are needed no more after it."""

    form: Form
    inputs: list[int]
    outputs: list[int]
    spent: list[int]


class Plan:
    """`outputs` as a function of the `varying` inputs and the `data`. `form_of` gives each operation's function.

    Equal operations are done once. Whatever depends on the data alone is done when the data is bound.
    """

    def __init__(
        self, outputs: Sequence[Any], varying: Sequence[Any], data: Sequence[Any], form_of: Callable[[Any], Form]
    ) -> None:
        self._slots: dict[Any, int] = {}
        self._constants: list[Any] = []
        self._known: dict[Hashable, list[int]] = {}
        self._varying = [self._new_slot(variable) for variable in varying]
        self._data = [self._new_slot(variable) for variable in data]
        self._once: list[_Step] = []
        self._each_time: list[_Step] = []

        changing = set(self._varying)
        for node in toposort(outputs, blockers=[*varying, *data]):
            form = form_of(node)
            inputs = [self._slot_of(variable) for variable in node.inputs]
            key = (node.op, *inputs)
            if key in self._known:
                self._slots.update(zip(node.outputs, self._known[key], strict=True))
                continue
            self._known[key] = [self._new_slot(variable) for variable in node.outputs]
            step = _Step(form, inputs, self._known[key], spent=[])
            if changing.isdisjoint(inputs):
                self._once.append(step)
            else:
                changing.update(step.outputs)
                self._each_time.append(step)
        self._outputs = [self._slot_of(variable) for variable in outputs]

        last_use = {slot: step for step in self._each_time for slot in (*step.outputs, *step.inputs)}
        for slot in changing.intersection(last_use).difference(self._outputs):
            last_use[slot].spent.append(slot)

    def bind(self, data: Sequence[np.ndarray]) -> Callable[..., list[Any]]:
        """The function of the varying inputs. Any number of threads may call it at once."""
        fixed = self._with(self._constants, self._data, data)
        _run(self._once, fixed)

        def evaluate(*arguments: np.ndarray) -> list[Any]:
            values = self._with(fixed, self._varying, arguments)
            _run(self._each_time, values)
            return [values[slot] for slot in self._outputs]

        return evaluate

    @staticmethod
    def _with(values: list[Any], slots: list[int], given: Sequence[np.ndarray]) -> list[Any]:
        filled = values.copy()
        for slot, value in zip(slots, given, strict=True):
            filled[slot] = value
        return filled

    def _new_slot(self, variable: Any, value: Any = None) -> int:
        self._slots[variable] = len(self._constants)
        self._constants.append(value)
        return self._slots[variable]

    def _slot_of(self, variable: Any) -> int:
        if variable not in self._slots and isinstance(variable, Constant):
            key = signature(variable)
            if key not in self._known:
                self._known[key] = [self._new_slot(variable, variable.data)]
            (self._slots[variable],) = self._known[key]
        return self._slots[variable]


def _run(steps: list[_Step], values: list[Any]) -> None:
    with np.errstate(all="ignore"):
        for form, inputs, outputs, spent in steps:
            result = form(*[values[slot] for slot in inputs])
            if len(outputs) == 1:
                values[outputs[0]] = result
            else:
                for slot, value in zip(outputs, result, strict=True):
                    values[slot] = value
            for slot in spent:
                values[slot] = None


def plain_form(node: Any) -> Form:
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
    form = elementwise(node) if isinstance(op, Elemwise) else None
    return form or _by_perform(node)


def elementwise(node: Any) -> Form | None:
    """NumPy's or SciPy's function for an elementwise operation, if there is one."""
    scalar_op = node.op.scalar_op
    dtype = node.outputs[0].dtype
    if isinstance(scalar_op, scalars.Second):
        return lambda like, value: value + np.zeros(np.shape(like), dtype)
    if isinstance(scalar_op, scalars.Cast | scalars.Identity):
        return partial(np.asarray, dtype=dtype)
    if isinstance(scalar_op, scalars.Softplus):
        return lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))
    if isinstance(scalar_op, scalars.Clip):
        return lambda x, low, high: np.asarray(np.minimum(np.maximum(x, low), high), dtype)
    if not getattr(scalar_op, "nfunc_spec", None):
        return None
    name, arity, _ = scalar_op.nfunc_spec
    function: Form = import_func_from_string(name)
    is_switch = isinstance(scalar_op, scalars.Switch)
    form = function if len(node.inputs) == arity else lambda *terms: reduce(function, terms)
    operands = node.inputs[1:] if is_switch else node.inputs
    if dtype == "bool" or (dtype == "float64" and any(each.dtype == dtype for each in operands[:2])):
        return form
    # NumPy's rules for mixing types are not PyTensor's.
    return lambda *terms: np.asarray(form(*(np.asarray(term, np.result_type(term, dtype)) for term in terms)), dtype)


def _by_perform(node: Any) -> Form:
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
