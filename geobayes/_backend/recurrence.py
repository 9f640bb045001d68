"""A recurrence on a few scalars, with its gradient, at a cost linear in its length."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.operation import CompiledOp
from geobayes._backend.scalar import ScalarFunction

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
"""

type Step = Callable[..., Sequence[Tensor]]


class _Counts(NamedTuple):
    """Of each sort of argument that a step takes."""

    columns: int
    sequences: int
    constants: int
    states: int


class Recurrence:
    """Runs `step(*row of a table, *sequences at that row, *constants, *state)` down the rows, from a state of zeros.

    `step` returns the new state and then any other outputs. The table is data, and has no gradient.
    """

    def __init__(self, step: Step, columns: int, sequences: int, constants: int, states: int) -> None:
        self._step = step
        self._counts = _Counts(columns, sequences, constants, states)

    def __call__(self, table: Tensor, sequences: Sequence[Tensor], constants: Sequence[Tensor]) -> list[Tensor]:
        """Each of the step's results, as a vector over the rows."""
        out: Any = self._operation(table, pt.stack(sequences), pt.stack(constants) if constants else pt.zeros(1))
        width = int(self._operation.output_dims[0][1])
        return [out[:, index] for index in range(width)]

    @cached_property
    def _operation(self) -> CompiledOp:
        return _compile(self._step, self._counts)


def _compile(equations: Step, counts: _Counts) -> CompiledOp:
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

    again = partial(_compile, equations, counts)
    return CompiledOp(names["recur"], f"{given}->{out}", source + step.source, backward, again=again)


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
