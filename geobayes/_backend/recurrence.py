"""A recurrence on a few scalars, with its gradient, at a cost linear in its length."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.lane_loops import LaneLoops
from geobayes._backend.operation import CompiledOp
from geobayes._backend.scalar import ScalarFunction
from geobayes._backend.vector_code import has_vector_form

# Each `on_x` is the derivative of the final scalar with respect to x. `carried` is that on the state.
_LOOPS = """
def recur(table, sequences, constants):
    out = np.empty((len(table), {width}))
    {state}, = {zeros},
    for t in range(len(table)):
        {results}, = forward({arguments})
        {out_row}, = {results},
    return out

def recur_back(table, sequences, constants, out, on_out):
    on_sequences, on_constants = np.empty(sequences.shape), np.zeros(constants.shape)
    {carried}, = {zeros},
    for t in range(len(table) - 1, -1, -1):
        {state}, = ({previous},) if t else ({zeros},)
        slopes = backward({arguments}, {cotangents})
        for i in range({sequences}):
            on_sequences[i, t] = slopes[i]
        for i in range({constants}):
            on_constants[i] += slopes[{sequences} + i]
        {carried}, = slopes[{sequences} + {constants}:]
    return np.zeros(table.shape), on_sequences, on_constants

def rerun(given_table, sequences, constants, column, wanted, window):
    table = given_table.copy()
    out = np.empty((len(table), {width}))
    {state}, = {zeros},
    for t in range(len(table)):
        {results}, = forward({arguments})
        {out_row}, = {results},
    changed = np.zeros((len(table), len(window), len(wanted)))
    row = np.empty({width})
    for start in range(len(table)):
        t = start
        {state}, = ({previous},) if t else ({zeros},)
        table[start, int(column[0])] = 0.0
        for t in range(start, min(start + len(window), len(table))):
            {results}, = forward({arguments})
            {row}, = {results},
            for i in range(len(wanted)):
                changed[start, t - start, i] = row[int(wanted[i])]
        table[start] = given_table[start]
    return changed
"""

type Step = Callable[..., Sequence[Tensor]]


class _Counts(NamedTuple):
    """Of each sort of argument that a step takes."""

    columns: int
    sequences: int
    constants: int
    states: int


class _Operations(NamedTuple):
    recur: CompiledOp
    rerun: CompiledOp


class Recurrence:
    """Runs `step(*row of a table, *sequences at that row, *constants, *state)` down the rows, from a state of zeros.

    `step` returns the new state and then any other outputs. The table is data, and has no gradient.
    """

    def __init__(self, step: Step, columns: int, sequences: int, constants: int, states: int) -> None:
        self._step = step
        self._counts = _Counts(columns, sequences, constants, states)

    def __call__(self, table: Tensor, sequences: Sequence[Tensor], constants: Sequence[Tensor]) -> list[Tensor]:
        """Each of the step's results, as a vector over the rows."""
        out: Any = self._operations.recur(table, *_stacked(sequences, constants))
        width = int(self._operations.recur.output_dims[0][1])
        return [out[:, index] for index in range(width)]

    def rerun(
        self,
        table: Tensor,
        sequences: Sequence[Tensor],
        constants: Sequence[Tensor],
        column: int,
        wanted: Sequence[int],
        window: int,
    ) -> list[Tensor]:
        """Run again from each row in turn, with a zero in that row's `column`, for the next `window` rows.

        Each of the `wanted` results is a matrix (row, rows after it), with zeros past the end. They have no gradient.
        """
        inputs = (table, *_stacked(sequences, constants))
        settings = (np.array([column]), np.array(wanted), np.zeros(window))
        changed: Any = self._operations.rerun(*inputs, *settings)
        return [changed[:, :, index] for index in range(len(wanted))]

    @cached_property
    def _operations(self) -> _Operations:
        return _compile(self._step, self._counts)


def _stacked(sequences: Sequence[Tensor], constants: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    return pt.stack(sequences), pt.stack(constants) if constants else pt.zeros(1)


def _one_compiled(name: str, equations: Step, counts: _Counts) -> CompiledOp:
    operation: CompiledOp = getattr(_compile(equations, counts), name)
    return operation


def _compile(equations: Step, counts: _Counts) -> _Operations:
    step = ScalarFunction(equations, sum(counts), fixed=counts.columns)
    source = _source(counts, step.outputs)
    names: dict[str, Any] = {"np": np, "forward": step.forward, "__name__": __name__}
    exec(source, names)
    given = "(t,c),(s,t),(k)"
    out = f"(t,{step.outputs})"

    @cache
    def backward() -> CompiledOp:
        names["backward"] = step.backward
        return CompiledOp(names["recur_back"], f"{given},{out},{out}->{given}", source + step.backward_source)

    def operation(name: str, signature: str, in_lanes: Any, pullback: Any = None) -> CompiledOp:
        again = partial(_one_compiled, name, equations, counts)
        in_lanes = in_lanes if has_vector_form(step.results) else None
        return CompiledOp(names[name], signature, source + step.source, pullback, again=again, in_lanes=in_lanes)

    loops = LaneLoops(step, counts.states)

    def rerun_in_lanes(table: Any, sequences: Any, constants: Any, *settings: Any, columns: None) -> np.ndarray:
        column, wanted, window = (each[:, 0] for each in settings)
        return loops.rerun(table, sequences, constants, int(column[0]), wanted, len(window))

    return _Operations(
        recur=operation("recur", f"{given}->{out}", loops, backward),
        rerun=operation("rerun", f"{given},(1),(q),(w)->(t,w,q)", rerun_in_lanes),
    )


def _source(counts: _Counts, width: int) -> str:
    """The loops, with every scalar under a name of its own, which Numba keeps in a register."""

    def each(form: str, indices: Iterable[int]) -> list[str]:
        return [form.format(index) for index in indices]

    states = range(counts.states)
    lists = {
        "state": each("r{}", states),
        "zeros": each("0.0", states),
        "carried": each("c{}", states),
        "results": each("r{}", range(width)),
        "out_row": each("out[t, {}]", range(width)),
        "row": each("row[{}]", range(width)),
        "previous": each("out[t - 1, {}]", states),
        "arguments": [
            *each("table[t, {}]", range(counts.columns)),
            *each("sequences[{}, t]", range(counts.sequences)),
            *each("constants[{}]", range(counts.constants)),
            *each("r{}", states),
        ],
        "cotangents": each("on_out[t, {0}] + c{0}", states) + each("on_out[t, {}]", range(counts.states, width)),
    }
    spelt = {key: ", ".join(items) for key, items in lists.items()}
    return _LOOPS.format(width=width, sequences=counts.sequences, constants=counts.constants, **spelt)
