"""PyTensor graphs as C-callable functions that are cached on disk and take their data by pointer; see `calls`.

nutpie's own wrapper is compiled afresh in every process, which takes longer than everything else in a run. This one is
stored in PyTensor's cache beside the graph that it calls.
"""

import threading
import warnings
from collections.abc import Iterable, Sequence
from hashlib import sha256
from itertools import batched
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
import pytensor
from numba import types
from pytensor.compile.mode import get_mode
from pytensor.graph import FunctionGraph, graph_inputs
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend import internals
from geobayes._backend.calls import FINITE, NOT_FINITE, RAISED, Call, CompiledCall, PythonCall, as_pointer
from geobayes._backend.graphs import substituted

_MAX_TUPLE = 25  # Python builds a tuple of over 30 items from a list, which Numba cannot follow
_DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_SOURCE = f"""
def kernel(size, point_, vector_, scalar_, table_):
    table = carray(table_, ({{entries}},), np.int64)
    arguments = (carray(point_, (np.int64(size),)),){{arrays}}
    try:
        scalar, vector = graph(*arguments)
    except Exception:
        return {RAISED}
    scalar_[0] = scalar.item()
    finite = np.isfinite(scalar_[0])
    for i in range(min(table[0], vector.size)):
        vector_[i] = vector[i]
        finite &= np.isfinite(vector[i])
    return {FINITE} if finite else {NOT_FINITE}
"""


class KernelGraph(NamedTuple):
    """A `scalar` and a `vector`, as graphs of the `point`."""

    point: Tensor
    scalar: Tensor
    vector: Tensor


class Kernel(Protocol):
    """A graph as a function of its point, and of the shared variables in `data`."""

    def __init__(self, graph: KernelGraph, data: Sequence[Tensor]) -> None: ...

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        """Attach values, in the order of the constructor's `data`. At most `capacity` of the vector is returned."""


def quickest_kernel() -> type[Kernel]:
    return CompiledKernel if internals.can_compile_kernels() else PublicKernel


class CompiledKernel:
    def __init__(self, graph: KernelGraph, data: Sequence[Tensor]) -> None:
        outputs = [graph.scalar, graph.vector]
        needed = set(graph_inputs(outputs))
        self._used = [index for index, variable in enumerate(data) if variable in needed]
        arrays = {data[index]: data[index].type() for index in self._used}
        function, key = _numba_function([graph.point, *arrays.values()], substituted(outputs, arrays))

        source = _wrapper_source(arrays)
        key = key and sha256(f"{key}exact{source}".encode()).hexdigest()
        names = {"__name__": __name__, "np": np, "carray": numba.carray, "as_pointer": as_pointer, "graph": function}
        wrapper = internals.compile_source(source, "kernel", names, cache_key=key)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache compiled function", numba.NumbaWarning)
            self._compiled = numba.cfunc(SIGNATURE, cache=bool(key and pytensor.config.numba__cache))(wrapper)

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        return CompiledCall(self._compiled, [data[index] for index in self._used], capacity)


class PublicKernel:
    """By `pytensor.function`, which compiled loops must reach through Python."""

    def __init__(self, graph: KernelGraph, data: Sequence[Tensor]) -> None:
        arrays = {variable: variable.type() for variable in data}
        outputs = substituted([graph.scalar, graph.vector], arrays)
        inputs = [graph.point, *arrays.values()]
        self._function = pytensor.function(inputs, outputs, mode=_mode(), on_unused_input="ignore")
        self._lock = threading.Lock()  # a PyTensor function serves one caller at a time

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> Call:
        def evaluate(point: np.ndarray) -> Any:
            with self._lock:
                return self._function(point, *data)

        return PythonCall(evaluate, capacity)


def _mode() -> Any:
    """A parameter outside its range gives a log density of -inf, and not an exception."""
    return get_mode("NUMBA").including("local_check_parameter_to_ninf_switch")


def _numba_function(inputs: list[Any], outputs: Any) -> tuple[Any, str | None]:
    """The rewritten graph as a Numba function; and its key in PyTensor's cache, if it can be cached."""
    graph = FunctionGraph(inputs, outputs, copy_inputs=False)
    internals.add_supervisor(graph, [pytensor.In(variable) for variable in inputs], accept_inplace=True)
    mode = _mode()
    # With fast maths, freshly compiled and cached code round differently, and a seed would not repeat a result.
    with pytensor.config.change_flags(mode=mode, numba__fastmath=False):
        mode.optimizer.rewrite(graph)
        function, key = internals.to_numba(graph)
    return function, key


def _wrapper_source(arrays: Iterable[Tensor]) -> str:
    views = []
    entry = 1  # of the table; the first is the capacity
    for array in arrays:
        shape = "".join(f"table[{entry + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"carray(as_pointer(table[{entry}]), ({shape}), np.{np.dtype(array.dtype).type.__name__})")
        entry += 1 + array.ndim
    tuples = "".join(f" + ({', '.join(part)},)" for part in batched(views, _MAX_TUPLE))
    return _SOURCE.format(entries=entry, arrays=tuples)
