"""Writing a tape for `tape_player`. A value on the tape is an array of the numbers of its slots."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from geobayes._backend import tape_player as player
from geobayes._backend.calls import CompiledCall, as_pointer
from geobayes._backend.jit import by_address
from geobayes._backend.lane_loops import LaneLoops
from geobayes._backend.lanes import NeedsCompilingError
from geobayes._backend.operation import CompiledOp

MAX_INTEGERS = 2_000_000  # a longer tape is of large matrices, for which compiled code is far quicker
_NEUTRAL = {"Add": 0.0, "Sub": 0.0, "Mul": 1.0, "TrueDiv": 1.0}  # a second operand that changes nothing

_CALL_SOURCE = """
def function(address):
    memory, listed_at = carray(as_pointer(address), 2, np.int64)
    listed = carray(as_pointer(listed_at), {entries}, np.int64)
    results = compiled({inputs})
"""
_KEEP_SOURCE = """
    kept = results{index}.ravel()
    out = carray(as_pointer(memory + 8 * listed[{entry}]), kept.size, np.float64)
    for i in range(kept.size):
        out[i] = kept[i]
"""

type Slots = np.ndarray


class TapeWriter:
    """The first slots hold the `point`."""

    def __init__(self, unknowns: int, lanes: int) -> None:
        self._lanes = lanes
        self._slots = 0
        self._instructions: list[tuple[int, ...]] = []
        self._integers = _Appended()
        self._numbers: list[float] = []
        self.point = self._new((unknowns,))

    def finish(self, scalar: Slots, vector: Slots, capacity: int) -> CompiledCall:
        places = (self._first(scalar), self._first(vector))
        header = np.array([self._lanes, self._slots, self.point.size, *places, vector.size])
        numbers = np.array(self._numbers, float)
        arrays = [header, np.array(self._instructions, np.int64), self._integers.whole(), numbers]
        return CompiledCall(player.player(), arrays, capacity, self._lanes)

    def constant(self, values: Any) -> Slots:
        """Its slots are negative, and take no memory until an instruction needs them there."""
        first = len(self._numbers)
        if first + np.size(values) > MAX_INTEGERS:
            raise NeedsCompilingError
        self._numbers += np.ravel(values).tolist()
        return ~np.arange(first, first + np.size(values)).reshape(np.shape(values))

    def arithmetic(self, name: str, *operands: Slots) -> Slots:
        """One of `tape_player.ARITHMETIC`."""
        spread = np.broadcast_arrays(*operands)
        if name == "Pow" and self._is_all(2.0, operands[1]):
            return self.arithmetic("Mul", spread[0], spread[0])
        if name in _NEUTRAL and self._is_all(_NEUTRAL[name], operands[1]):
            return spread[0]
        if name in ("Add", "Mul") and self._is_all(_NEUTRAL[name], operands[0]):
            return spread[1]
        firsts = [self._first(each) for each in spread]
        operation = player.FIRST_ARITHMETIC + player.ARITHMETIC.index(name)
        return self._write(operation, spread[0].shape, firsts[0], firsts[-1])

    def switch(self, condition: Slots, then: Slots, otherwise: Slots) -> Slots:
        return self._of_lists(player.SWITCH, np.stack(np.broadcast_arrays(condition, then, otherwise), axis=-1))

    def sums(self, terms: Slots) -> Slots:
        """Over the last axis."""
        return self._of_lists(player.SUM, terms)

    def matrix_product(self, left: Slots, right: Slots) -> Slots:
        if 2 * left.size * right.shape[1] > MAX_INTEGERS:
            raise NeedsCompilingError
        pairs = np.stack(np.broadcast_arrays(left[:, None, :], right.T[None]), axis=-1)
        return self._of_lists(player.DOT, pairs.reshape(len(left), right.shape[1], 2 * len(right)))

    def recurrence(
        self, loops: LaneLoops, columns: Sequence[int] | None, table: Slots, sequences: Slots, constants: Slots
    ) -> Slots:
        """(row, result). Only the results in `columns` have slots; None stands for all."""
        kept = np.array(range(loops.width) if columns is None else columns)
        inputs = np.hstack([table, sequences.T])
        work = np.full(loops.first_result + loops.width, self.constant(0.0))
        work[inputs.shape[1] : loops.first_result] = constants[: loops.first_result - inputs.shape[1]]
        counts = [loops.address(), self._gathered(work), inputs.shape[1], len(kept)]
        listed = self._integers.append(np.concatenate([counts, loops.first_result + kept, inputs.ravel()]))

        written = self._new((len(kept), len(table)))
        self._instructions.append((player.RECUR, self._slots - written.size, len(table), listed, 0))
        out = np.zeros((len(table), loops.width), np.int64)
        out[:, kept] = written.T
        return out

    def call(self, op: CompiledOp, used: frozenset[int], *inputs: Slots) -> list[Slots | None]:
        """Of a compiled loop, for one lane. Only the outputs that are `used` have slots."""
        listed = [_caller(op, used).address]
        for each in inputs:
            listed += [self._first(each), *each.shape]
        outputs: list[Slots | None] = []
        for index, shape in enumerate(op.infer_shape([each.shape for each in inputs])):
            listed += [self._slots] if index in used else []
            outputs.append(self._new(tuple(shape)) if index in used else None)
        self._write(player.CALL, (), self._integers.append(listed))
        return outputs

    def _is_all(self, number: float, slots: Slots) -> bool:
        return all(slot < 0 and self._numbers[~slot] == number for slot in np.ravel(slots))

    def _new(self, shape: tuple[int, ...]) -> Slots:
        first = self._slots
        self._slots += math.prod(shape)
        return np.arange(first, self._slots).reshape(shape)

    def _write(self, operation: int, shape: tuple[int, ...], first: int, second: int = 0) -> Slots:
        self._instructions.append((operation, self._slots, math.prod(shape), first, second))
        return self._new(shape)

    def _of_lists(self, operation: int, lists: Slots) -> Slots:
        constants, which = np.unique(lists[lists < 0], return_inverse=True)
        lists = lists.copy()
        lists[lists < 0] = self._gathered(constants) + which
        return self._write(operation, lists.shape[:-1], self._integers.append(lists), lists.shape[-1])

    def _first(self, slots: Slots) -> int:
        """The first slot of a run that holds these values in order."""
        flat = np.ravel(slots)
        is_run = flat.size and flat[0] >= 0 and (flat[1:] - flat[:-1] == 1).all()
        return int(flat[0]) if is_run else self._gathered(flat)

    def _gathered(self, flat: Slots) -> int:
        first = self._slots
        self._write(player.GATHER, flat.shape, self._integers.append(flat))
        return first


class _Appended:
    """Arrays of integers, end to end."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = [np.zeros(0, np.int64)]
        self._length = 0

    def append(self, values: Any) -> int:
        """Returns where they start."""
        start = self._length
        self._parts.append(np.asarray(values, np.int64).ravel())
        self._length += self._parts[-1].size
        if self._length > MAX_INTEGERS:
            raise NeedsCompilingError
        return start

    def whole(self) -> np.ndarray:
        return np.concatenate(self._parts)


@cache
def _caller(op: CompiledOp, used: frozenset[int]) -> Any:
    """It reads the first slot and the shape of each input from a list, and then the first slot of each output."""
    views = []
    entry = 0
    for dims in op.input_dims:
        shape = "".join(f"listed[{entry + 1 + axis}], " for axis in range(len(dims)))
        views.append(f"carray(as_pointer(memory + 8 * listed[{entry}]), ({shape}), np.float64)")
        entry += 1 + len(dims)
    source = _CALL_SOURCE.format(entries=entry + len(used), inputs=", ".join(views))
    for place, index in enumerate(sorted(used), start=entry):
        source += _KEEP_SOURCE.format(index=f"[{index}]" if len(op.output_dims) > 1 else "", entry=place)
    names = {"np": np, "carray": numba.carray, "as_pointer": as_pointer, "compiled": op.function}
    return by_address(source, names, types.void(types.uint64), op.key)
