"""Values that differ from point to point. They have one more axis than their graph says, at the end: the lanes.

Indexing, joining and reshaping name only the earlier axes, so those operations work on such a value almost as it is.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor import scalar as scalars
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, Split
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import (
    AdvancedIncSubtensor,
    AdvancedSubtensor,
    IncSubtensor,
    Subtensor,
    unflatten_index_variables,
)
from pytensor.tensor.type_other import NoneTypeT

from geobayes._backend.plan import Form

type Flags = Sequence[bool]  # for each input of an operation, whether it has lanes
type Rule = Callable[[Any, Flags], Form | None]


class NeedsCompilingError(Exception):
    """The graph has an operation that only compiled code can do quickly."""


class Usage:
    """Which parts of an operation's outputs a graph needs. Equal operations are done once, so they count together."""

    def __init__(self, outputs: Sequence[Any]) -> None:
        self._users: dict[Any, list[Any]] = defaultdict(list)
        for node in toposort(outputs):
            for variable in node.inputs:
                self._users[variable].append(node)
        for output in outputs:
            self._users[output].append(None)

    def outputs(self, op: Any) -> set[int]:
        return {output.index for output in self._used(op)}

    def columns(self, op: Any) -> list[int] | None:
        """Of its one matrix. None if anything does more with that than take a column."""
        columns = set()
        for user in (user for output in self._used(op) for user in self._users[output]):
            if user is None or not isinstance(user.op, Subtensor) or tuple(user.op.idx_list) != (slice(None), 0):
                return None
            if not isinstance(user.inputs[1], Constant) or user.inputs[1].data < 0:
                return None
            columns.add(int(user.inputs[1].data))
        return sorted(columns)

    def _used(self, op: Any) -> list[Any]:
        return [variable for variable in self._users if variable.owner and variable.owner.op is op]


def check_types(node: Any) -> None:
    known_types = TensorType | scalars.ScalarType | NoneTypeT
    if not all(isinstance(each.type, known_types) for each in (*node.inputs, *node.outputs)):
        raise NeedsCompilingError


def form_by(rules: Sequence[tuple[Any, Rule]], node: Any, flags: Flags) -> Form | None:
    """By the rule for the node's kind of operation, if there is one and it covers the case."""
    rule = next((rule for kind, rule in rules if isinstance(node.op, kind)), None)
    return rule(node, flags) if rule else None


def from_shape(node: Any, flags: Flags) -> Form | None:
    """For an operation that takes no more than its shape from a value with lanes, and so gives one without."""
    op = node.op
    if isinstance(op, Shape):
        return lambda value: np.array(value.shape[:-1], dtype="int64")
    if isinstance(op, Shape_i):
        return lambda value: np.array(value.shape[op.i], dtype="int64")
    if isinstance(op, Elemwise) and isinstance(op.scalar_op, scalars.Second) and not flags[1]:
        return lambda like, value: value + np.zeros(like.shape[:-1], node.outputs[0].dtype)
    return None


def all_with_lanes(form: Form, flags: Flags, start: int = 0, stop: int | None = None) -> Form:
    """`form`, for which the inputs from `start` to before `stop` must all have lanes."""
    lacking = [index for index in range(len(flags))[start:stop] if not flags[index]]
    example = flags.index(True)

    def spread(*given: Any) -> Any:
        inputs = list(given)
        for index in lacking:
            inputs[index] = np.asarray(inputs[index])[..., None].repeat(inputs[example].shape[-1], axis=-1)
        return form(*inputs)

    return spread if lacking else form


def _dimshuffle(node: Any, flags: Flags) -> Form:
    op = node.op
    order = (*op.drop, *op.shuffle, -1)
    index = (*[0] * len(op.drop), *(None if axis == "x" else slice(None) for axis in op.new_order))
    return lambda value: value.transpose(order)[index]


def _indexed(node: Any, flags: Flags) -> Form | None:
    if any(flags[1:]):
        return None
    if all(isinstance(each, Constant) for each in node.inputs[1:]):
        index = unflatten_index_variables([each.data for each in node.inputs[1:]], node.op.idx_list)
        return lambda value, *indices: value[index]
    return lambda value, *indices: value[unflatten_index_variables(indices, node.op.idx_list)]


def _with_some_set(node: Any, flags: Flags) -> Form | None:
    if any(flags[2:]) or not node.op.set_instead_of_inc:
        return None

    def assign(whole: np.ndarray, part: np.ndarray, *indices: Any) -> np.ndarray:
        changed = whole.copy()
        changed[unflatten_index_variables(indices, node.op.idx_list)] = part
        return changed

    return all_with_lanes(assign, flags, stop=2)


def _joined(node: Any, flags: Flags) -> Form:
    return all_with_lanes(lambda *parts: np.concatenate(parts, node.op.axis), flags)


def _split(node: Any, flags: Flags) -> Form | None:
    if flags[1] or len(node.outputs) == 1:
        return None
    return lambda value, lengths: np.split(value, np.cumsum(lengths[:-1]), node.op.axis)


def _stacked(node: Any, flags: Flags) -> Form:
    return all_with_lanes(lambda *parts: np.array(parts), flags)


def _allocated(node: Any, flags: Flags) -> Form | None:
    return None if any(flags[1:]) else lambda value, *shape: np.broadcast_to(value, (*shape, value.shape[-1]))


def _reshaped(node: Any, flags: Flags) -> Form | None:
    return None if flags[1] else lambda value, shape: value.reshape(*shape, value.shape[-1])


# The operations that only move values about
MOVES: list[tuple[Any, Rule]] = [
    (DimShuffle, _dimshuffle),
    (Subtensor | AdvancedSubtensor, _indexed),
    (ViewOp | ScalarFromTensor | SpecifyShape, lambda node, flags: lambda value, *shape: value),
    (Join, _joined),
    (Split, _split),
    (MakeVector, _stacked),
    (IncSubtensor | AdvancedIncSubtensor, _with_some_set),
    (Alloc, _allocated),
    (Reshape, _reshaped),
]
