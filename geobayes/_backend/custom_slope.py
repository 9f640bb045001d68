"""An elementwise formula with a derivative of its own."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend import internals

type Formula = Callable[..., Tensor]


class _WithSlope(OpFromGraph):
    formula: Any


@internals.vectorised_form_of(_WithSlope)
def _over_draws(operation: _WithSlope, node: Any, *inputs: Tensor) -> list[Tensor]:
    return [operation.formula(*inputs)]


def with_slope(formula: Formula, slope: Formula, constants: int) -> Formula:
    """y = formula(x, *c), whose derivative is slope(x, y, *c). The `constants` c are scalars, and get none."""

    def pullback(inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        x, *fixed = inputs
        return [cotangents[0] * slope(x, outputs[0], *fixed), *(pt.zeros_like(each) for each in fixed)]

    @cache
    def operation(ndim: int) -> Any:
        inputs: Any = [pt.tensor(dtype="float64", shape=(None,) * ndim), *(pt.dscalar() for _ in range(constants))]
        made = _WithSlope(inputs, [formula(*inputs)], pullback=pullback)
        made.formula = formula
        return made

    return lambda *inputs: operation(inputs[0].ndim)(*inputs)
