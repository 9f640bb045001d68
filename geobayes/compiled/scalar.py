"""A PyTensor function of scalars, and its pullback, as plain Numba functions that a hand-written loop can call.

`scan` would do the same job, but takes minutes to compile and allocates arrays at every step. This way an equation
is still written once, and its derivatives still come from PyTensor.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

_FORMS = {
    "Sub": "{} - {}", "TrueDiv": "{} / {}", "Neg": "-{}", "Pow": "{} ** {}", "Sqr": "{0} * {0}", "Abs": "abs({})",
    "Exp": "math.exp({})", "Log": "math.log({})", "Log1p": "math.log1p({})", "Sqrt": "math.sqrt({})",
    "Maximum": "max({}, {})", "Minimum": "min({}, {})", "Switch": "{1} if {0} else {2}",
    "Cast": "{}", "Identity": "{}", "Second": "{1}", "Sign": "1.0 * ({0} > 0) - 1.0 * ({0} < 0)",
    "LT": "1.0 * ({} < {})", "GT": "1.0 * ({} > {})", "LE": "1.0 * ({} <= {})", "GE": "1.0 * ({} >= {})",
    "EQ": "1.0 * ({} == {})", "Invert": "1.0 - {}",
    # Beyond 37 an exponential is lost in rounding, and is not worth its time.
    "Softplus": "{0} if {0} > 37 else 0.0 if {0} < -37 else math.log1p(math.exp({0}))",
    "Sigmoid": "1.0 if {0} > 37 else 0.0 if {0} < -37 else 1 / (1 + math.exp(-{0}))",
}  # fmt: skip
_CHAINS = {"Add": " + ", "Mul": " * "}


class ScalarFunction:
    """`forward(*inputs)` gives the outputs of `equations`; `backward(*inputs, *cotangents)` those of its pullback.

    The pullback is with respect to all but the first `fixed` inputs. `source` identifies both, for a cache key.
    """

    def __init__(self, equations: Callable[..., Sequence[Tensor]], inputs: int, fixed: int = 0) -> None:
        variables = [pt.dscalar() for _ in range(inputs)]
        outputs = [pt.as_tensor(output) for output in equations(*variables)]
        cotangents = [pt.dscalar() for _ in outputs]
        total = pt.add(*(output * cotangent for output, cotangent in zip(outputs, cotangents, strict=True)))
        slopes = pt.grad(total, variables[fixed:], disconnected_inputs="ignore")
        self.outputs = len(outputs)
        self.source = _write("forward", variables, outputs) + _write("backward", variables + cotangents, slopes)
        names: dict[str, Any] = {"math": math, "__name__": __name__}
        exec(self.source, names)  # built from the table above and from numbers, never from a user's text
        self.forward, self.backward = map(inner, (names["forward"], names["backward"]))


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath=False, **options)(function)


def _write(name: str, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    names = {variable: f"x{index}" for index, variable in enumerate(inputs)}
    lines: dict[str, str] = {}  # by expression, so that a repeated one is computed once

    def spell(variable: Tensor) -> str:
        return f"({float(variable.data)!r})" if isinstance(variable, Constant) else names[variable]

    for node in toposort(outputs):
        kind, arguments = type(node.op.scalar_op).__name__, [spell(each) for each in node.inputs]
        expression = _CHAINS[kind].join(arguments) if kind in _CHAINS else _FORMS[kind].format(*arguments)
        names[node.outputs[0]] = lines.setdefault(expression, f"v{len(lines)}")
    body = "".join(f"    {variable} = {expression}\n" for expression, variable in lines.items())
    return f"def {name}({', '.join(map(spell, inputs))}):\n{body}    return {', '.join(map(spell, outputs))},\n"
