"""PyTensor graphs as C-callable functions that are cached on disk and take their data by pointer.

nutpie and the Metropolis loop call the same signature, which is nutpie's:

    int64 kernel(uint64 size, double *point, double *vector, double *scalar, void *table)

The table holds the capacity of `vector`, then the address and shape of each data array. A kernel returns 0, or a
positive number where its graph has no finite value. nutpie's own wrapper is compiled afresh in every process, which
takes longer than everything else in a run; this one is stored in PyTensor's cache beside the graph it calls.
"""

import warnings
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from itertools import batched
from typing import Any

import numba
import numpy as np
from numba import types
from pytensor import In, config
from pytensor.compile.aliasing import add_supervisor_to_fgraph
from pytensor.compile.mode import get_mode
from pytensor.graph import FunctionGraph, graph_inputs, graph_replace
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key
from pytensor.tensor import TensorVariable as Tensor

from geobayes.inference import metropolis_loop as loops

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_SOURCE = """
def kernel(size, point_, vector_, scalar_, table_):
    table = carray(table_, ({entries},), np.int64)
    arguments = (carray(point_, (np.int64(size),)),){arrays}
    try:
        scalar, vector = graph(*arguments)
    except Exception:
        return 1
    scalar_[0] = scalar.item()
    finite = np.isfinite(scalar_[0])
    for i in range(min(table[0], vector.size)):
        vector_[i] = vector[i]
        finite &= np.isfinite(vector[i])
    return 0 if finite else 2
"""


class Kernel:
    """`scalar` and `vector` as a compiled function of `point` and of the shared variables in `data`."""

    def __init__(self, point: Tensor, data: Sequence[Tensor], scalar: Tensor, vector: Tensor) -> None:
        needed = set(graph_inputs([scalar, vector]))
        self._used = [index for index, variable in enumerate(data) if variable in needed]
        arrays = {data[index]: data[index].type() for index in self._used}
        inputs = [point, *arrays.values()]
        graph = FunctionGraph(inputs, graph_replace([scalar, vector], arrays), copy_inputs=False)
        add_supervisor_to_fgraph(graph, [In(variable) for variable in inputs], accept_inplace=True)
        mode = get_mode("NUMBA").including("local_check_parameter_to_ninf_switch")
        # With fast maths, freshly compiled and cached code round differently, and a seed would not repeat a result.
        with config.change_flags(mode=mode, numba__fastmath=False):
            mode.optimizer.rewrite(graph)
            function, key = numba_funcify_and_cache_key(graph)

        views, entry = [], 1
        for array in arrays:
            shape = "".join(f"table[{entry + 1 + axis}], " for axis in range(array.ndim))
            views.append(f"carray(as_pointer(table[{entry}]), ({shape}), np.{np.dtype(array.dtype).type.__name__})")
            entry += 1 + array.ndim
        # Python builds a tuple of over 30 items from a list, which Numba cannot follow.
        source = _SOURCE.format(
            entries=entry, arrays="".join(f" + ({', '.join(part)},)" for part in batched(views, 25))
        )
        key = key and sha256(f"{key}exact{source}".encode()).hexdigest()
        names = {"__name__": __name__, "np": np, "carray": numba.carray, "as_pointer": loops.as_pointer}
        wrapper = compile_numba_function_src(source, "kernel", names | {"graph": function}, cache_key=key)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache compiled function", numba.NumbaWarning)
            self.compiled = numba.cfunc(_SIGNATURE, cache=bool(key and config.numba__cache))(wrapper)

    def bind(self, data: Sequence[np.ndarray], capacity: int) -> "Call":
        """Attach values, in the order of the constructor's `data`. At most `capacity` of the vector is returned."""
        return Call(self.compiled, [data[index] for index in self._used], capacity)


class Call:
    """A kernel with its data. It keeps both alive, since compiled code holds only their addresses."""

    def __init__(self, compiled: Any, arrays: Sequence[np.ndarray], capacity: int) -> None:
        self.compiled, self.address = compiled, compiled.address
        self._arrays = [np.array(array, order="C") for array in arrays]
        entries = [number for array in self._arrays for number in (array.ctypes.data, *array.shape)]
        self.capacity, self.table = capacity, np.array([capacity, *entries], dtype=np.int64)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The scalar at each row of `points`; -inf where it or the vector is not finite."""
        return self._run(points, self.capacity)[0]

    def both(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The scalar and the vector at one point: for a density, its value and its gradient."""
        scalars, vectors = self._run(point[None], self.capacity)
        return float(scalars[0]), vectors[0]

    def rows(self, points: np.ndarray, width: int) -> np.ndarray:
        """The vector, which must have at most `width` elements, at each row of `points`."""
        return self._run(points, width)[1]

    def check(self) -> None:
        """Raise whatever went wrong while a compiled loop was calling this."""

    def _run(self, points: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        scalars, vectors, table = np.empty(len(points)), np.full((len(points), width), np.nan), self.table.copy()
        table[0] = width
        loops.evaluate(self.address, table, np.ascontiguousarray(points, dtype=float), scalars, vectors)
        return scalars, vectors


def one_thread_of_algebra() -> Any:
    """A context for many small products and factorisations, which the libraries' own threads would only slow."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (loads the library that Numba calls)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
