"""A graph for one point as a function of many, by PyTensor's own vectorising; and running such a function."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.compile.ops import ViewOp
from pytensor.graph import RewriteDatabaseQuery, node_rewriter, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import out2in
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.basic import Join
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.math import Dot
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from geobayes._backend.operation import CompiledOp
from geobayes._backend.vector_code import LANES
from geobayes._utils.arrays import ceil_div
from geobayes._utils.workers import side_by_side

type RowFunction = Callable[..., list[np.ndarray]]  # its inputs and outputs have a row for each point

NUMPY = Mode("py", RewriteDatabaseQuery(["merge", "minimum_compile"]))
_MAX_EXPONENT = 700  # beyond it, exp(-x) underflows


class CompiledBatches:
    """`outputs` as a function of the `varying` inputs, which come with a row for each point."""

    _lock = threading.Lock()  # a PyTensor function serves one caller at a time

    def __init__(self, outputs: list[Tensor], varying: Sequence[Tensor], data: Sequence[Tensor]) -> None:
        self._ndims = [output.ndim for output in outputs]
        rows = {each: pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in varying}
        inputs = rows | {each: each.type() for each in data}
        outputs = vectorise(outputs, inputs)
        mode = NUMPY if suits_numpy(outputs) else "NUMBA"
        self._function = pytensor.function(
            list(inputs.values()), outputs, mode=mode, on_unused_input="ignore", accept_inplace=True
        )

    def bind(self, data: Sequence[np.ndarray]) -> RowFunction:
        def at_points(*rows: np.ndarray) -> list[np.ndarray]:
            with self._lock, np.errstate(all="ignore"):
                outputs = self._function(*rows, *data)
            # What does not depend on the point comes back without the axis of rows.
            return [
                np.broadcast_to(each, (len(rows[0]), *each.shape[each.ndim - ndim :]))
                for each, ndim in zip(outputs, self._ndims, strict=True)
            ]

        return at_points


def in_batches(function: RowFunction, batch: int, *rows: np.ndarray) -> list[np.ndarray]:
    """The function's outputs for all the `rows`, about `batch` at a time. Any number of cores gives the same."""
    count = len(rows[0])
    batches = ceil_div(count, batch)
    size = LANES * ceil_div(count, LANES * batches)
    parts = side_by_side(lambda start: function(*(each[start : start + size] for each in rows)), range(0, count, size))
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def vectorise(outputs: list[Tensor], replacements: Mapping[Any, Any]) -> list[Tensor]:
    plain: Any = rewrite_graph(outputs, include=("lower_xtensor",))  # for models written with pymc.dims
    vectorised: Any = vectorize_graph(plain, replacements)
    return for_numpy(vectorised)


def for_numpy(outputs: list[Tensor]) -> list[Tensor]:
    rewritten: Any = rewrite_graph(outputs, include=(), custom_rewrite=out2in(_unwrap, _spell_softplus))
    return rewritten


def suits_numpy(outputs: list[Tensor]) -> bool:
    """Whether vectorised graphs leave no small operation to be looped over in Python."""
    return not any(_needs_loop(node.op) for node in toposort(outputs))


def needs_no_loop(outputs: list[Tensor]) -> bool:
    """Whether vectorised graphs are nothing but arithmetic on whole arrays."""
    return all(isinstance(node.op.core_op, Dot) for node in toposort(outputs) if isinstance(node.op, Blockwise))


@node_rewriter([pt.softplus])
def _spell_softplus(graph: Any, node: Any) -> list[Tensor]:
    """PyTensor has no NumPy function for it, and would call Python on every element."""
    (x,) = node.inputs
    return [pt.maximum(x, 0) + pt.log1p(pt.exp(-pt.minimum(abs(x), _MAX_EXPONENT)))]


@node_rewriter([Blockwise])
def _unwrap(graph: Any, node: Any) -> list[Tensor] | None:
    """Undo the vectorising of operations that only pass their input on, see no row of points, join, or look up."""
    if isinstance(node.op.core_op, ViewOp):
        return list(node.inputs)
    row_axes = node.op.batch_ndim(node)
    if not row_axes:
        return node.op.core_op.make_node(*node.inputs).outputs
    if isinstance(node.op.core_op, Join):  # of parts of which only some vary from row to row
        count = next(each.shape[0] for each in node.inputs if not each.type.broadcastable[0])
        first_row = 0 * pt.arange(count)  # `broadcast_to` would spend seconds on inferring shapes
        parts = [each[first_row] if each.type.broadcastable[0] else each for each in node.inputs]
        return [pt.concatenate(parts, axis=node.op.core_op.axis + row_axes)]
    if _is_lookup(node, row_axes):
        table, index = node.inputs
        return [table[(0,) * row_axes][index]]
    return None


def _is_lookup(node: Any, row_axes: int) -> bool:
    """Whether it indexes the first axis of a table that is the same for every point."""
    op = node.op.core_op
    if not isinstance(op, Subtensor | AdvancedSubtensor) or tuple(op.idx_list) != (0,):
        return False
    table, index = node.inputs
    return all(table.type.broadcastable[:row_axes]) and index.dtype.startswith("int")


def _needs_loop(op: Any) -> bool:
    """A `CompiledOp` does enough work in each call for a loop in Python not to matter."""
    if not isinstance(op, Blockwise) or isinstance(op.core_op, CompiledOp):
        return False
    return not (op.gufunc_spec or getattr(op.core_op, "gufunc_spec", None))
