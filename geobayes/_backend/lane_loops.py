"""The loops of a `Recurrence` for many points at once. Their arrays have one more axis, of lanes, at the end.

The step works in place on a matrix with a row for each scalar: the table's columns, the sequences, the constants, and
then its results, of which the first are the state. The loops call it by its address, so they serve every recurrence.
"""

import inspect
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from geobayes._backend import vector_code
from geobayes._backend.jit import by_address, njit
from geobayes._backend.scalar import ScalarFunction
from geobayes._backend.vector_code import LANES, call_at, copy_lanes, in_place

_STEP_SOURCE = "def function(address):\n    in_place(address)\n"


class LaneLoops:
    """For a `step` whose last `states` inputs are its first outputs. It is compiled when it is first needed."""

    def __init__(self, step: ScalarFunction, states: int) -> None:
        self._step = step
        self.width = step.outputs
        self.first_result = len(step.variables) - states  # its row of the matrix
        self._compiled: Any = None
        self._lock = threading.Lock()

    def __call__(self, table: Any, sequences: Any, constants: Any, columns: Sequence[int] | None) -> np.ndarray:
        """(row, result, lane). Only the results in `columns` are filled in; None stands for all."""
        out = np.empty((self.width, len(table), constants.shape[-1]))
        wanted = np.array(range(self.width) if columns is None else columns, dtype=np.int64)
        given = self._flat(table, sequences, constants)
        _recur(self.address(), *given, self._work(), wanted, out.reshape(-1))
        return out.transpose(1, 0, 2)

    def rerun(self, table: Any, sequences: Any, constants: Any, column: int, wanted: Any, window: int) -> np.ndarray:
        """(row, row after it, wanted result, lane), as `Recurrence.rerun` describes."""
        changed = np.zeros((len(table), window, len(wanted), constants.shape[-1]))
        given = self._flat(table, sequences, constants)
        _rerun(self.address(), *given, self._work(), column, np.array(wanted, np.int64), window, changed.reshape(-1))
        return changed

    def _flat(self, table: np.ndarray, sequences: np.ndarray, constants: np.ndarray) -> tuple[Any, ...]:
        lanes = constants.shape[-1]
        assert lanes % LANES == 0
        assert sequences.shape[1:] == (len(table), lanes)
        counts = (len(table), table.shape[1], len(sequences), self.first_result, lanes)
        arrays = (table[..., None].repeat(LANES, axis=-1), sequences, constants)
        return counts, *(np.require(each, float, ["C", "W"]).reshape(-1) for each in arrays)

    def _work(self) -> np.ndarray:
        return np.zeros((self.first_result + self.width) * LANES)

    def address(self) -> int:
        """Of the step."""
        with self._lock:
            if self._compiled is None:
                self._compiled = _compile(self._step, self.first_result)
        return int(self._compiled.address)


def _compile(step: ScalarFunction, first_result: int) -> Any:
    names = {"in_place": in_place(step.variables, step.results, first_result)}
    depends_on = f"{step.source}{first_result}{inspect.getsource(vector_code)}"
    return by_address(_STEP_SOURCE, names, types.void(types.uint64), depends_on)


@njit(inline="always")
def _start(counts: Any, constants: np.ndarray, work: np.ndarray, lane: int) -> None:
    """Set the constants, and a state of zeros."""
    _, columns, series, first_result, lanes = counts
    work[:] = 0.0
    for index in range(first_result - columns - series):
        copy_lanes(constants, index * lanes + lane, work, (columns + series + index) * LANES)


@njit(inline="always")
def _load_row(counts: Any, table: np.ndarray, sequences: np.ndarray, work: np.ndarray, row: int, lane: int) -> None:
    rows, columns, series, _, lanes = counts
    for index in range(columns):
        copy_lanes(table, (row * columns + index) * LANES, work, index * LANES)
    for index in range(series):
        copy_lanes(sequences, (index * rows + row) * lanes + lane, work, (columns + index) * LANES)


@njit(cache=True, nogil=True)
def _recur(
    step: int, counts: Any, table: Any, sequences: Any, constants: Any, work: Any, wanted: Any, out: Any
) -> None:
    rows, _, _, first_result, lanes = counts
    for lane in range(0, lanes, LANES):
        _start(counts, constants, work, lane)
        for row in range(rows):
            _load_row(counts, table, sequences, work, row, lane)
            call_at(step, work.ctypes.data)
            for result in wanted:
                copy_lanes(work, (first_result + result) * LANES, out, (result * rows + row) * lanes + lane)


@njit(cache=True, nogil=True)
def _rerun(
    step: int,
    counts: Any,
    table: np.ndarray,
    sequences: np.ndarray,
    constants: np.ndarray,
    work: np.ndarray,
    column: int,
    wanted: np.ndarray,
    window: int,
    changed: np.ndarray,
) -> None:
    """`work` goes down the rows as they are. At each, a copy of it branches off with a zero in the `column`."""
    rows, _, _, first_result, lanes = counts
    for lane in range(0, lanes, LANES):
        _start(counts, constants, work, lane)
        for start in range(rows):
            branch = work.copy()
            for later in range(min(window, rows - start)):
                _load_row(counts, table, sequences, branch, start + later, lane)
                if not later:
                    branch[column * LANES : (column + 1) * LANES] = 0.0
                call_at(step, branch.ctypes.data)
                for index in range(len(wanted)):
                    place = ((start * window + later) * len(wanted) + index) * lanes + lane
                    copy_lanes(branch, (first_result + wanted[index]) * LANES, changed, place)
            _load_row(counts, table, sequences, work, start, lane)
            call_at(step, work.ctypes.data)
