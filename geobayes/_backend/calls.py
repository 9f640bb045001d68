"""Calling a kernel by its address, so that a compiled loop compiles once and serves every model.

A kernel has nutpie's signature:

    int64 kernel(uint64 size, double *point, double *vector, double *scalar, void *table)

The table holds the capacity of `vector`, then the address and shape of each data array. A kernel returns 0, or a
positive number where its graph has no finite value. One with several lanes takes up to that many points, end to end,
and gives a scalar for each: -inf where it is not finite.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from geobayes._backend.jit import njit

FINITE, RAISED, NOT_FINITE = range(3)  # what a kernel returns

_VOID_POINTER = ir.PointerType(ir.IntType(8))
_DOUBLES = ctypes.POINTER(ctypes.c_double)
_INTEGERS = ctypes.POINTER(ctypes.c_int64)
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, _DOUBLES, _DOUBLES, _DOUBLES, _INTEGERS)


def _as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], _VOID_POINTER)

    return types.voidptr(address), generate


as_pointer: Any = intrinsic(_as_pointer)


def _call_by_address(typing: Any, kernel: Any, size: Any, point: Any, vector: Any, scalar: Any, table: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kernel_address, size, *addresses = arguments
        integer = ir.IntType(64)
        function = ir.FunctionType(integer, [integer] + [_VOID_POINTER] * len(addresses))
        pointers = [builder.inttoptr(address, _VOID_POINTER) for address in addresses]
        return builder.call(builder.inttoptr(kernel_address, function.as_pointer()), [size, *pointers])

    return types.int64(kernel, size, point, vector, scalar, table), generate


_call: Any = intrinsic(_call_by_address)


@njit(cache=True, nogil=True)
def value_at(kernel: int, table: np.ndarray, point: np.ndarray, vector: np.ndarray, scalar: np.ndarray) -> float:
    """The kernel's scalar, or -inf where it is not finite. `vector` is filled in."""
    status = _call(kernel, point.size, point.ctypes.data, vector.ctypes.data, scalar.ctypes.data, table.ctypes.data)
    return scalar[0] if status == FINITE else -np.inf


@njit(cache=True, nogil=True)
def values_at(kernel: int, table: np.ndarray, points: np.ndarray, scalars: np.ndarray) -> None:
    """Fill in the `scalars` at the rows of `points`, which must be no more than the kernel has lanes."""
    if value_at(kernel, table, points, scalars, scalars) == -np.inf and len(points) == 1:
        scalars[0] = -np.inf


@njit(cache=True, nogil=True)
def _fill_rows(kernel: int, table: np.ndarray, points: np.ndarray, scalars: np.ndarray, vectors: np.ndarray) -> None:
    for row in range(len(points)):
        scalars[row] = value_at(kernel, table, points[row], vectors[row], scalars[row:])


class Call:
    """A kernel with its data. Compiled loops reach it by its `address` and `table`."""

    address: int
    table: np.ndarray
    capacity: int
    lanes: int = 1  # how many points take no longer than one

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The scalar at each row of `points`; -inf where it or the vector is not finite."""
        scalars, _ = self._run(points, self.capacity)
        return scalars

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The scalar and the vector at one point: for a density, its value and its gradient."""
        scalars, vectors = self._run(point[None], self.capacity)
        return float(scalars[0]), vectors[0]

    def vectors(self, points: np.ndarray, width: int) -> np.ndarray:
        """The vector, which must have at most `width` elements, at each row of `points`."""
        _, vectors = self._run(points, width)
        return vectors

    def check(self) -> None:
        """Raise whatever went wrong while a compiled loop was calling this."""

    def _run(self, points: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        scalars = np.empty(len(points))
        vectors = np.full((len(points), width), np.nan)
        self._fill(points, scalars, vectors)
        return scalars, vectors

    def _fill(self, points: np.ndarray, scalars: np.ndarray, vectors: np.ndarray) -> None:
        raise NotImplementedError


class CompiledCall(Call):
    """It keeps the kernel and its data alive, since compiled code holds only their addresses."""

    def __init__(self, compiled: Any, arrays: Sequence[np.ndarray], capacity: int, lanes: int = 1) -> None:
        self.compiled = compiled
        self.lanes = lanes
        self.address = compiled.address
        self.capacity = capacity
        self._arrays = [np.array(array, order="C") for array in arrays]
        entries = [number for array in self._arrays for number in (array.ctypes.data, *array.shape)]
        self.table = np.array([capacity, *entries], dtype=np.int64)

    def _fill(self, points: np.ndarray, scalars: np.ndarray, vectors: np.ndarray) -> None:
        table = self.table.copy()
        table[0] = vectors.shape[1]
        points = np.ascontiguousarray(points, dtype=float)
        if self.lanes == 1:
            _fill_rows(self.address, table, points, scalars, vectors)
            return
        for start in range(0, len(points), self.lanes):
            values_at(self.address, table, points[start : start + self.lanes], scalars[start:])


class PythonCall(Call):
    """`evaluate` gives the scalar and the vector. An exception cannot pass through a compiled loop; see `check`."""

    def __init__(self, evaluate: Callable[[np.ndarray], Sequence[Any]], capacity: int) -> None:
        self._evaluate = evaluate
        self._errors: list[BaseException] = []
        self._callback = _SIGNATURE(self._from_compiled)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self.capacity = capacity
        self.table = np.array([capacity], dtype=np.int64)

    def check(self) -> None:
        if self._errors:
            raise self._errors.pop()

    def _from_compiled(self, size: int, point: Any, vector: Any, scalar: Any, table: Any) -> int:
        if self._errors:
            return RAISED
        try:
            width = table[0]
            scalars, vectors = self._run(np.ctypeslib.as_array(point, (1, size)).copy(), width)
            scalar[0] = scalars[0]
            np.ctypeslib.as_array(vector, (width,))[:] = vectors[0]
        except BaseException as error:  # Ctrl-C too
            self._errors.append(error)
            return RAISED
        return FINITE if np.isfinite(scalars[0]) else NOT_FINITE

    def _fill(self, points: np.ndarray, scalars: np.ndarray, vectors: np.ndarray) -> None:
        width = vectors.shape[1]
        for row, point in enumerate(points):
            scalar, vector = self._evaluate(point)
            vectors[row, : len(vector)] = vector[:width]
            is_finite = np.isfinite(scalar) and np.isfinite(vector[:width]).all()
            scalars[row] = scalar if is_finite else -np.inf
