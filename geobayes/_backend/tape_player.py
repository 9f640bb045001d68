"""The one compiled kernel that plays any tape; see `tape`.

Its memory is a row of slots, each with a number for every lane. An instruction is a row of five integers: what to do,
the first slot to write, how many to write, and two operands. For arithmetic those are the first slots of its inputs.
Where a gather or a recurrence lists a negative slot, it stands for the constant `numbers[~slot]`.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from geobayes._backend.calls import FINITE, NOT_FINITE, as_pointer
from geobayes._backend.jit import njit
from geobayes._backend.kernels import SIGNATURE
from geobayes._backend.vector_code import LANES, VECTOR_BYTES, call_at, copy_lanes, fill_lanes, on_lanes

# The first operand of these is a place in the tape's `integers`.
GATHER = 0  # the slots to copy
SUM = 1  # a list of slots for each sum; the second operand is its length
DOT = 2  # the same, of pairs of slots to multiply
RECUR = 3  # as `_recur` reads them
CALL = 4  # a function's address, and then what `tape` tells it of its arrays
SWITCH = 5  # the slots of the condition, and of the two choices

ARITHMETIC = (
    *("Add", "Sub", "Mul", "TrueDiv", "Pow", "Maximum", "Minimum", "LT", "LE", "EQ", "Abs", "Sign"),
    *("Sqrt", "Exp", "Expm1", "Log", "Log1p", "Softplus", "Sigmoid", "Erfc", "Erfcinv", "ArcTan"),
)
FIRST_ARITHMETIC = 6
ADD, SUB, MUL, DIV, POW, MAX, MIN, LT, LE, EQ, ABS, SIGN = range(FIRST_ARITHMETIC, FIRST_ARITHMETIC + 12)
SQRT, EXP, EXPM1, LOG, LOG1P, SOFTPLUS, SIGMOID, ERFC, ERFCINV, ARCTAN = range(SIGN + 1, SIGN + 11)

WIDTH = 5  # of an instruction
_HALLEY_STEPS = 3
# Counting the references to an array would take longer than the work on one slot.
_UNCOUNTED = {"error_model": "numpy", "forceinline": True, "_nrt": False}

_add, _subtract, _multiply, _divide, _abs, _exp = map(on_lanes, ("Add", "Sub", "Mul", "TrueDiv", "Abs", "Exp"))
_add_product = on_lanes("Mul", is_added=True)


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


@njit(error_model="numpy")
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


@njit(**_UNCOUNTED)
def _arithmetic_in_lanes(operation: int, memory: np.ndarray, out: int, first: int, second: int) -> None:
    """For one slot."""
    if operation == ADD:
        _add(memory, out, first, second)
    elif operation == SUB:
        _subtract(memory, out, first, second)
    elif operation == MUL:
        _multiply(memory, out, first, second)
    elif operation == DIV:
        _divide(memory, out, first, second)
    elif operation == ABS:
        _abs(memory, out, first, second)
    elif operation == EXP:
        _exp(memory, out, first, second)
    else:
        for lane in range(LANES):
            memory[out + lane] = _apply(operation, memory[first + lane], memory[second + lane])


@njit(**_UNCOUNTED)
def _fetch(memory: np.ndarray, numbers: np.ndarray, slot: int, place: int) -> None:
    if slot < 0:
        fill_lanes(numbers[~slot], memory, place)
    else:
        copy_lanes(memory, slot * LANES, memory, place)


@njit(**_UNCOUNTED)
def _sum_in_lanes(is_of_products: bool, memory: np.ndarray, out: int, listed: np.ndarray, start: int, end: int) -> None:
    fill_lanes(0.0, memory, out)
    if is_of_products:
        for place in range(start, end, 2):
            _add_product(memory, out, listed[place] * LANES, listed[place + 1] * LANES)
    else:
        for place in range(start, end):
            _add(memory, out, out, listed[place] * LANES)


@njit(inline="always")
def _recur(memory: np.ndarray, numbers: np.ndarray, out: int, rows: int, listed: np.ndarray, start: int) -> None:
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
            _fetch(memory, numbers, listed[first_input + row * inputs + index], work + index * LANES)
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
        if operation >= FIRST_ARITHMETIC and lanes == LANES:
            for i in range(count):
                _arithmetic_in_lanes(operation, memory, out + i * LANES, (first + i) * LANES, (second + i) * LANES)
        elif operation >= FIRST_ARITHMETIC:
            _arithmetic(operation, memory[out:], memory[first:], memory[second:], count)
        elif operation == GATHER and lanes == LANES:
            for i in range(count):
                _fetch(memory, numbers, integers[first + i], out + i * LANES)
        elif operation == GATHER:
            for i in range(count):
                slot = integers[first + i]
                memory[out + i] = numbers[~slot] if slot < 0 else memory[slot]
        elif operation in (SUM, DOT) and lanes == LANES:
            for i in range(count):
                start = first + i * second
                _sum_in_lanes(operation == DOT, memory, out + i * LANES, integers, start, start + second)
        elif operation == RECUR:
            _recur(memory, numbers, out, count, integers, first)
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
    owner = np.empty(slots * lanes + LANES)
    skipped = -np.int64(owner.ctypes.data) % VECTOR_BYTES // owner.itemsize
    address = owner[skipped:].ctypes.data
    memory = numba.carray(as_pointer(address), owner.size - LANES, np.float64)  # whose views count no references
    for i in range(unknowns):
        for lane in range(lanes):
            point = lane if lane < count else count - 1  # spare lanes repeat the last
            memory[i * lanes + lane] = points[point * unknowns + i]
    _run(memory, lanes, instructions, integers, numbers)

    for lane in range(count):
        value = owner[skipped + scalar_slot * lanes + lane]
        scalars[lane] = value if np.isfinite(value) else -np.inf
    is_finite = np.isfinite(scalars[0])
    for i in range(min(capacity, length)):
        vector[i] = owner[skipped + (vector_slot + i) * lanes]
        is_finite &= np.isfinite(vector[i])
    return FINITE if is_finite else NOT_FINITE
