"""A Numba function as a PyTensor operation."""

import re
from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.blockwise import vectorize_node_fallback

from geobayes._backend import internals
from geobayes._backend.jit import njit


class CompiledOp(Op):
    """`function`, on float arrays whose shapes `signature` gives as for a gufunc; a digit string is a fixed length.

    `source` must change whenever anything that `function` calls does: it keys the cache on disk.
    `backward` is the operation for the pullback, from (*inputs, *outputs, *cotangents) to the inputs' cotangents;
    or a function that makes it when it is first needed.
    Only the first `differentiable` outputs have a cotangent.
    One whose function rests on generated code needs `again`, which makes it afresh in another process.
    `in_lanes` is the function for many points at once, if there is one; see `lanes`. All inputs but the first
    then have lanes, and it is told which `columns` of its output are used.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        signature: str,
        source: str,
        backward: "CompiledOp | Callable[[], CompiledOp] | None" = None,
        differentiable: int = 1,
        again: "Callable[[], CompiledOp] | None" = None,
        in_lanes: Callable[..., np.ndarray] | None = None,
    ) -> None:
        self.key = sha256(f"{function.__name__}{signature}{source}".encode()).hexdigest()
        can_cache = internals.cached_sources is not None
        if can_cache:
            internals.cached_sources[function] = self.key
        self.function = njit(cache=can_cache, nogil=True, error_model="numpy", fastmath=False)(function)
        self.backward = backward
        self.differentiable = differentiable
        self._again = again
        self.in_lanes = in_lanes
        self.input_dims, self.output_dims = map(_dimensions, signature.split("->"))
        self.gufunc_signature = re.sub(r"\b(\d+)", r"n\1", signature)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (self._again, ()) if self._again else super().__reduce_ex__(protocol)

    def __str__(self) -> str:
        return str(self.function.__name__)

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * len(dims)) for dims in self.output_dims]
        return Apply(self, [pt.as_tensor(each).astype("float64") for each in inputs], outputs)

    def run(self, *inputs: np.ndarray) -> Sequence[np.ndarray]:
        """The outputs for these arrays. Any number of threads may call it at once."""
        # Each layout of an array would be compiled separately.
        results = self.function(*(each if each.flags.carray else np.array(each, order="C") for each in inputs))
        return results if len(self.output_dims) > 1 else [results]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        for cell, value in zip(outputs, self.run(*inputs), strict=True):
            cell[0] = value

    def infer_shape(self, *arguments: Any) -> list[list[Any]]:
        lengths: dict[str, Any] = {}
        for dims, shape in zip(self.input_dims, arguments[-1], strict=True):
            for dim, length in zip(dims, shape, strict=True):
                lengths.setdefault(dim, length)
        return [[int(dim) if dim.isdigit() else lengths[dim] for dim in dims] for dims in self.output_dims]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if self.backward is None:
            raise NotImplementedError(f"{self} has no derivative; compiled loops have first derivatives only")
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[: self.differentiable], cotangents, strict=False)
        ]
        backward = self.backward if isinstance(self.backward, CompiledOp) else self.backward()
        slopes: Any = backward(*inputs, *outputs, *given, return_list=True)
        return [pt.specify_shape(slope, each.type.shape) for slope, each in zip(slopes, inputs, strict=True)]


def has_compiled_loop(outputs: Sequence[Tensor]) -> bool:
    return any(isinstance(node.op, CompiledOp) for node in toposort(outputs))


def _dimensions(side: str) -> list[list[str]]:
    """From "(t,n),(4)": [["t", "n"], ["4"]]."""
    return [re.findall(r"\w+", shape) for shape in re.findall(r"\(.*?\)", side)]


@internals.numba_form_of(CompiledOp, with_own_key=True)
def _for_numba(op: CompiledOp, **options: Any) -> tuple[Any, str]:
    return op.function, op.key


class RowsOp(CompiledOp):
    """One whose first input and only output have an axis of independent rows, so that one call takes a whole batch."""


@internals.vectorised_form_of(RowsOp)
def _as_more_rows(op: RowsOp, node: Any, rows: Tensor, *others: Tensor) -> Any:
    if any(new.ndim > old.ndim for new, old in zip(others, node.inputs[1:], strict=True)):
        return vectorize_node_fallback(op, node, rows, *others)
    out: Any = op(rows.reshape((-1, rows.shape[-1])), *others)
    return [out.reshape((*tuple(rows.shape)[:-1], out.shape[-1]))]
