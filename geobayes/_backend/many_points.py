"""A graph for one point, run on many at once by NumPy, with nothing to compile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot, Sum

from geobayes._backend.batching import suits_numpy, vectorise
from geobayes._backend.lanes import (
    MOVES,
    Flags,
    NeedsCompilingError,
    Usage,
    all_with_lanes,
    check_types,
    form_by,
    from_shape,
)
from geobayes._backend.operation import CompiledOp, RowsOp
from geobayes._backend.plan import Form, Plan, elementwise, plain_form
from geobayes._backend.vector_code import LANES


class ManyPoints:
    """`outputs` as a function of the `varying` inputs, which come with a row for each point."""

    def __init__(self, outputs: Sequence[Any], varying: Sequence[Any], data: Sequence[Any]) -> None:
        self._with_lanes = set(varying)
        self._usage = Usage(outputs)
        self._plan = Plan(outputs, varying, data, self._form_of)
        self._have_lanes = [output in self._with_lanes for output in outputs]

    def bind(self, data: Sequence[np.ndarray]) -> Callable[..., list[np.ndarray]]:
        """Each output comes with a row for each point. Any number of threads may call the function at once."""
        evaluate = self._plan.bind(data)

        def at_points(*rows: np.ndarray) -> list[np.ndarray]:
            count = len(rows[0])
            whole_vectors = np.minimum(np.arange(count + -count % LANES), count - 1)
            outputs = evaluate(*(np.ascontiguousarray(each[whole_vectors].T) for each in rows))
            return [
                np.moveaxis(output, -1, 0)[:count] if has_lanes else np.broadcast_to(output, (count, *np.shape(output)))
                for output, has_lanes in zip(outputs, self._have_lanes, strict=True)
            ]

        return at_points

    def _form_of(self, node: Any) -> Form:
        check_types(node)
        flags = [variable in self._with_lanes for variable in node.inputs]
        if not any(flags):
            return _by_vectorising(node, flags) if isinstance(node.op, HasInnerGraph) else plain_form(node)
        of_shape_alone = from_shape(node, flags)
        if of_shape_alone:
            return of_shape_alone
        self._with_lanes.update(node.outputs)
        if isinstance(node.op, CompiledOp) and not isinstance(node.op, RowsOp):
            return self._compiled(node, flags)
        return form_by(_RULES, node, flags) or _by_vectorising(node, flags)

    def _compiled(self, node: Any, flags: Flags) -> Form:
        if node.op.in_lanes and not flags[0]:
            return all_with_lanes(partial(node.op.in_lanes, columns=self._usage.columns(node.op)), flags, start=1)
        return partial(_lane_by_lane, node.op, flags, self._usage.outputs(node.op))


def _lane_by_lane(op: CompiledOp, flags: Flags, used: set[int], *inputs: np.ndarray) -> Any:
    rows = [np.moveaxis(each, -1, 0).copy() if flag else each for each, flag in zip(inputs, flags, strict=True)]
    count = len(rows[flags.index(True)])
    outputs: dict[int, np.ndarray] = {}
    for lane in range(count):
        results = op.run(*(np.asarray(each[lane] if flag else each) for each, flag in zip(rows, flags, strict=True)))
        for index in used:
            if not lane:
                outputs[index] = np.empty((count, *results[index].shape))
            outputs[index][lane] = results[index]
    moved = [np.moveaxis(outputs[index], 0, -1) if index in used else None for index in range(len(op.output_dims))]
    return moved[0] if len(moved) == 1 else moved


def _elementwise(node: Any, flags: Flags) -> Form | None:
    form = elementwise(node)
    lacking = [index for index, flag in enumerate(flags) if not flag and node.inputs[index].ndim]
    if form is None or not lacking:
        return form

    def broadcasting(*given: Any) -> Any:
        inputs = list(given)
        for index in lacking:
            inputs[index] = inputs[index][..., None]
        return form(*inputs)

    return broadcasting


def _summed(node: Any, flags: Flags) -> Form:
    axes = tuple(range(node.inputs[0].ndim) if node.op.axis is None else node.op.axis)
    return lambda value: value.sum(axes, dtype=node.outputs[0].dtype)


def _matrix_product(node: Any, flags: Flags) -> Form | None:
    is_dot = isinstance(getattr(node.op, "core_op", node.op), Dot)
    if not is_dot or any(each.ndim != 2 for each in node.inputs):
        return None
    if not flags[0]:
        return lambda left, right: np.tensordot(left, right, 1)
    return partial(np.einsum, "ikl,kjl->ijl" if flags[1] else "ikl,kj->ijl")


_RULES = [*MOVES, (Elemwise, _elementwise), (Sum, _summed), (Dot | Blockwise, _matrix_product)]


def _by_vectorising(node: Any, flags: Flags) -> Form:
    """Any other operation, by PyTensor's own form of it for a leading axis of rows."""
    if not all(isinstance(each.type, TensorType) or isinstance(each, Constant) for each in node.inputs):
        raise NeedsCompilingError
    given: list[Any] = [each if isinstance(each, Constant) else each.type() for each in node.inputs]
    places = [index for index, each in enumerate(given) if not isinstance(each, Constant)]
    rows = {
        given[index]: pt.tensor(dtype=given[index].dtype, shape=(None,) * flags[index] + given[index].type.shape)
        for index in places
    }
    outputs = vectorise(node.clone_with_new_inputs(given).outputs, rows)
    if not suits_numpy(outputs) or any(isinstance(each.op, HasInnerGraph) for each in toposort(outputs)):
        raise NeedsCompilingError
    evaluate = Plan(outputs, list(rows.values()), [], plain_form).bind([])

    def form(*inputs: Any) -> Any:
        results = evaluate(*(np.moveaxis(inputs[at], -1, 0) if flags[at] else inputs[at] for at in places))
        if any(flags):
            count = inputs[flags.index(True)].shape[-1]
            results = [_rows_last(each, output.ndim, count) for each, output in zip(results, node.outputs, strict=True)]
        return results[0] if len(results) == 1 else results

    return form


def _rows_last(values: np.ndarray, ndim: int, count: int) -> np.ndarray:
    own_shape = np.shape(values)[np.ndim(values) - ndim :]
    return np.moveaxis(np.broadcast_to(values, (count, *own_shape)), 0, -1)
