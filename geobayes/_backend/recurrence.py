"""A recurrence on a few scalars, with its gradient, at a cost linear in its length."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.operation import CompiledOp
from geobayes._backend.scalar import ScalarFunction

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


class Recurrence:
    """Runs `step(*row of a table, *sequences at that row, *constants, *state)` down the rows, from a state of zeros.

    `step` returns the new state and then any other outputs. The table is data, and has no gradient.
    """

    def __init__(
        self, step: Callable[..., Sequence[Tensor]], columns: int, sequences: int, constants: int, states: int
    ):
        self._step, self._sizes = step, (columns, sequences, constants, states)

    def __call__(self, table: Tensor, sequences: Sequence[Tensor], constants: Sequence[Tensor]) -> list[Tensor]:
        """Each of the step's results, as a vector over the rows."""
        operation, width = self._operation
        out = operation(table, pt.stack(sequences), pt.stack(constants) if constants else pt.zeros(1))
        return [out[:, index] for index in range(width)]

    @cached_property
    def _operation(self) -> tuple[CompiledOp, int]:
        columns, sequences, constants, states = self._sizes
        step = ScalarFunction(self._step, sum(self._sizes), fixed=columns)

        def listed(*parts: tuple[str, Any]) -> str:
            return ", ".join(form.format(i) for form, indices in parts for i in indices)

        state, results = range(states), range(step.outputs)
        inputs = [("table[t, {}]", range(columns)), ("sequences[{}, t]", range(sequences))]
        source = _LOOPS.format(
            width=step.outputs,
            sequences=sequences,
            constants=constants,
            state=listed(("r{}", state)),
            zeros=listed(("0.0", state)),
            carried=listed(("c{}", state)),
            results=listed(("r{}", results)),
            out_row=listed(("out[t, {}]", results)),
            previous=listed(("out[t - 1, {}]", state)),
            arguments=listed(*inputs, ("constants[{}]", range(constants)), ("r{}", state)),
            cotangents=listed(("on_out[t, {0}] + c{0}", state), ("on_out[t, {}]", results[states:])),
        )
        names: dict[str, Any] = {"np": np, "forward": step.forward, "__name__": __name__}
        exec(source, names)
        given, out = "(t,c),(s,t),(k)", f"(t,{step.outputs})"

        @cache
        def backward() -> CompiledOp:
            names["backward"] = step.backward
            return CompiledOp(names["recur_back"], f"{given},{out},{out}->{given}", source + step.backward_source)

        again = partial(_made_again, self._step, self._sizes)
        return CompiledOp(names["recur"], f"{given}->{out}", source + step.source, backward, again=again), step.outputs


def _made_again(step: Callable[..., Sequence[Tensor]], sizes: tuple[int, int, int, int]) -> CompiledOp:
    return Recurrence(step, *sizes)._operation[0]
