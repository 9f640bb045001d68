"""The one compiled kernel that plays any tape; see `tape`.

Its memory is a row of slots, each with a number for every lane. An instruction is a row of five integers: what to do,
the first slot to write, how many to write, and two operands. For arithmetic those are the first slots of its inputs.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from geobayes._backend.calls import FINITE, NOT_FINITE, as_pointer
from geobayes._backend.jit import njit
from geobayes._backend.kernels import SIGNATURE
from geobayes._backend.vector_code import LANES, call_at, copy_lanes, fill_lanes

# The first operand of these is a place in the tape's `numbers`, or else in its `integers`.
CONSTANT = 0
GATHER = 1  # the slots to copy
SUM = 2  # a list of slots for each sum; the second operand is its length
DOT = 3  # the same, of pairs of slots to multiply
RECUR = 4  # as `_recur` reads them
CALL = 5  # a function's address, and then what `tape` tells it of its arrays
SWITCH = 6  # the slots of the condition, and of the two choices

ARITHMETIC = (
    *("Add", "Sub", "Mul", "TrueDiv", "Pow", "Maximum", "Minimum", "LT", "LE", "EQ", "Abs", "Sign"),
    *("Sqrt", "Exp", "Expm1", "Log", "Log1p", "Softplus", "Sigmoid", "Erfc", "Erfcinv", "ArcTan"),
)
FIRST_ARITHMETIC = 7
ADD, SUB, MUL, DIV, POW, MAX, MIN, LT, LE, EQ, ABS, SIGN = range(FIRST_ARITHMETIC, FIRST_ARITHMETIC + 12)
SQRT, EXP, EXPM1, LOG, LOG1P, SOFTPLUS, SIGMOID, ERFC, ERFCINV, ARCTAN = range(SIGN + 1, SIGN + 11)

WIDTH = 5  # of an instruction
_HALLEY_STEPS = 3


@cache
def player() -> Any:
    """Its data are a header, the instructions, the `integers` and the `numbers`."""
    return numba.cfunc(SIGNATURE, cache=True, error_model="numpy")(_play)


@njit(error_model="numpy")
def _erfcinv(chance: float) -> float:
    """Hastings's approximation (Abramowitz & Stegun 26.2.22), refined by Halley's method."""
    tail = min(chance, 2 - chance)
    if not tail > 0:
        return math.copysign(math.inf, 1 - chance) if tail == 0 else math.nan
    t = math.sqrt(-2 * math.log(tail / 2))
    x = (t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))) / math.sqrt(2)
    for _ in range(_HALLEY_STEPS):
        newton = (math.erfc(x) - tail) * math.sqrt(math.pi) / 2 / math.exp(-x * x)
        x += newton / (1 - x * newton)
    return math.copysign(x, 1 - chance)


@njit(error_model="numpy", inline="always")
def _apply(operation: int, x: float, y: float) -> float:
    if operation == POW:
        return math.pow(x, y)
    if operation == MAX:
        return np.maximum(x, y)
    if operation == MIN:
        return np.minimum(x, y)
    if operation == LT:
        return 1.0 * (x < y)
    if operation == LE:
        return 1.0 * (x <= y)
    if operation == EQ:
        return 1.0 * (x == y)
    if operation == ABS:
        return abs(x)
    if operation == SIGN:
        return np.sign(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == EXP:
        return math.exp(x)
    if operation == EXPM1:
        return math.expm1(x)
    if operation == LOG:
        return math.log(x)
    if operation == LOG1P:
        return math.log1p(x)
    if operation == SOFTPLUS:
        return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    if operation == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if operation == ERFC:
        return math.erfc(x)
    if operation == ERFCINV:
        return _erfcinv(x)
    return math.atan(x)


@njit(error_model="numpy", inline="always")
def _arithmetic(operation: int, out: Any, first: Any, second: Any, count: int) -> None:
    """The commonest have loops of their own, which the compiler turns into vector instructions."""
    if operation == ADD:
        for i in range(count):
            out[i] = first[i] + second[i]
    elif operation == SUB:
        for i in range(count):
            out[i] = first[i] - second[i]
    elif operation == MUL:
        for i in range(count):
            out[i] = first[i] * second[i]
    elif operation == DIV:
        for i in range(count):
            out[i] = first[i] / second[i]
    else:
        for i in range(count):
            out[i] = _apply(operation, first[i], second[i])


@njit(inline="always")
def _recur(memory: np.ndarray, out: int, rows: int, listed: np.ndarray, start: int) -> None:
    """Call a step down the rows, as `lane_loops` does. The list has its address, its matrix, and three counts.

    Then come the rows of the matrix to keep; and for each row of the table, the slots of the step's inputs.
    """
    step = listed[start]
    work = listed[start + 1] * LANES
    inputs = listed[start + 2]
    kept = listed[start + 3]
    first_input = start + 4 + kept
    address = memory.ctypes.data + work * memory.itemsize
    for row in range(rows):
        for index in range(inputs):
            copy_lanes(memory, listed[first_input + row * inputs + index] * LANES, memory, work + index * LANES)
        call_at(step, address)
        for index in range(kept):
            copy_lanes(memory, work + listed[start + 4 + index] * LANES, memory, out + (index * rows + row) * LANES)


@njit(error_model="numpy")
def _run(memory: np.ndarray, lanes: int, instructions: np.ndarray, integers: np.ndarray, numbers: np.ndarray) -> None:
    for row in range(len(instructions)):
        operation = instructions[row, 0]
        out = instructions[row, 1] * lanes
        count = instructions[row, 2]
        first = instructions[row, 3]
        second = instructions[row, 4]
        if operation >= FIRST_ARITHMETIC:
            _arithmetic(operation, memory[out:], memory[first * lanes :], memory[second * lanes :], count * lanes)
        elif operation == CONSTANT and lanes == LANES:
            for i in range(count):
                fill_lanes(numbers[first + i], memory, out + i * LANES)
        elif operation == CONSTANT:
            for i in range(count):
                memory[out + i] = numbers[first + i]
        elif operation == GATHER and lanes == LANES:
            for i in range(count):
                copy_lanes(memory, integers[first + i] * LANES, memory, out + i * LANES)
        elif operation == GATHER:
            for i in range(count):
                memory[out + i] = memory[integers[first + i]]
        elif operation == RECUR:
            _recur(memory, out, count, integers, first)
        elif operation == CALL:
            told = np.array([memory.ctypes.data, integers[first + 1 :].ctypes.data])
            call_at(integers[first], told.ctypes.data)
            memory[out] = told[0]  # keeps `told` alive until the call has returned
        else:
            for i in range(count):
                for lane in range(lanes):
                    memory[out + i * lanes + lane] = _of_list(
                        operation, memory, lanes, lane, integers, first, second, i
                    )


@njit(error_model="numpy", inline="always")
def _of_list(operation: int, memory: Any, lanes: int, lane: int, listed: Any, first: int, length: int, i: int) -> Any:
    """Element `i` of a switch, a sum or a dot product."""
    start = first + i * length
    if operation == SWITCH:
        choice = 1 if memory[listed[start] * lanes + lane] else 2
        return memory[listed[start + choice] * lanes + lane]
    total = 0.0
    if operation == SUM:
        for place in range(start, start + length):
            total += memory[listed[place] * lanes + lane]
    else:
        for place in range(start, start + length, 2):
            total += memory[listed[place] * lanes + lane] * memory[listed[place + 1] * lanes + lane]
    return total


def _play(size: int, points: Any, vector: Any, scalars: Any, table_: Any) -> int:
    table = numba.carray(table_, 10, np.int64)
    capacity = table[0]
    lanes, slots, unknowns, scalar_slot, vector_slot, length = numba.carray(as_pointer(table[1]), 6, np.int64)
    instructions = numba.carray(as_pointer(table[3]), (table[4], WIDTH), np.int64)
    integers = numba.carray(as_pointer(table[6]), table[7], np.int64)
    numbers = numba.carray(as_pointer(table[8]), table[9], np.float64)

    count = np.int64(size) // unknowns
    owner = np.empty(slots * lanes)
    memory = numba.carray(as_pointer(owner.ctypes.data), owner.size, np.float64)  # whose views count no references
    for i in range(unknowns):
        for lane in range(lanes):
            point = lane if lane < count else count - 1  # spare lanes repeat the last
            memory[i * lanes + lane] = points[point * unknowns + i]
    _run(memory, lanes, instructions, integers, numbers)

    for lane in range(count):
        value = owner[scalar_slot * lanes + lane]
        scalars[lane] = value if np.isfinite(value) else -np.inf
    is_finite = np.isfinite(scalars[0])
    for i in range(min(capacity, length)):
        vector[i] = owner[(vector_slot + i) * lanes]
        is_finite &= np.isfinite(vector[i])
    return FINITE if is_finite else NOT_FINITE
