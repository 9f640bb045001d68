"""A PyTensor function of scalars, and its pullback, as plain Numba functions that a hand-written loop can call.

`scan` would do the same job, but takes minutes to compile and allocates arrays at every step. This way an equation
is still written once, and its derivatives still come from PyTensor.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import pytensor.tensor as pt
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.jit import inner

# Python's spelling of each scalar operation
_FORMS = {
    "Sub": "{} - {}", "TrueDiv": "{} / {}", "Neg": "-{}", "Pow": "{} ** {}", "Sqr": "{0} * {0}", "Abs": "abs({})",
    "Exp": "math.exp({})", "Log": "math.log({})", "Log1p": "math.log1p({})", "Sqrt": "math.sqrt({})",
    "Maximum": "max({}, {})", "Minimum": "min({}, {})", "Switch": "{1} if {0} else {2}",
    "Cast": "{}", "Identity": "{}", "Second": "{1}", "Sign": "1.0 * ({0} > 0) - 1.0 * ({0} < 0)",
    "LT": "1.0 * ({} < {})", "GT": "1.0 * ({} > {})", "LE": "1.0 * ({} <= {})", "GE": "1.0 * ({} >= {})",
    "EQ": "1.0 * ({} == {})", "Expm1": "math.expm1({})", "Invert": "1.0 - {}",
    # Beyond 37 an exponential is lost in rounding, and is not worth its time. Nor is log1p, at twice log's cost.
    "Softplus": "{0} if {0} > 37 else 0.0 if {0} < -37 else math.log(1 + math.exp({0}))",
    "Sigmoid": "1.0 if {0} > 37 else 0.0 if {0} < -37 else 1 / (1 + math.exp(-{0}))",
}  # fmt: skip
_CHAINS = {"Add": " + ", "Mul": " * "}


class ScalarFunction:
    """`forward(*inputs)` gives the outputs of `equations`; `backward(*inputs, *cotangents)` those of its pullback.

    The pullback is with respect to all but the first `fixed` inputs. Their sources serve as cache keys.
    """

    def __init__(self, equations: Callable[..., Sequence[Tensor]], inputs: int, fixed: int = 0) -> None:
        self.variables = [pt.dscalar() for _ in range(inputs)]
        self._fixed = fixed
        self.results = [pt.as_tensor(output) for output in equations(*self.variables)]
        self.outputs = len(self.results)
        self.source = _write("forward", self.variables, self.results)
        self.forward = _compile("forward", self.source)

    @cached_property
    def backward_source(self) -> str:
        """Written only on demand: Metropolis-Hastings needs no derivatives, and they take the longest to derive."""
        cotangents = [pt.dscalar() for _ in self.results]
        total = pt.add(*(output * cotangent for output, cotangent in zip(self.results, cotangents, strict=True)))
        slopes: Any = pt.grad(total, self.variables[self._fixed :], disconnected_inputs="ignore")
        return _write("backward", self.variables + cotangents, slopes)

    @cached_property
    def backward(self) -> Any:
        return _compile("backward", self.backward_source)


def _compile(name: str, source: str) -> Any:
    names: dict[str, Any] = {"math": math, "__name__": __name__}
    exec(source, names)  # built from the table above and from numbers, never from a user's text
    return inner(names[name])


def by_depth(outputs: Sequence[Tensor]) -> list[Any]:
    """The operations, with those that do not depend on each other side by side, so that a processor overlaps them."""
    depths: dict[Any, int] = {}
    for node in toposort(outputs):
        depths[node] = 1 + max(depths.get(each.owner, 0) for each in node.inputs)
    return sorted(depths, key=depths.__getitem__)


def _write(name: str, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    names = {variable: f"x{index}" for index, variable in enumerate(inputs)}
    lines: dict[str, str] = {}  # by expression, so that a repeated one is computed once

    def spell(variable: Any) -> str:
        return f"({float(variable.data)!r})" if isinstance(variable, Constant) else names[variable]

    for node in by_depth(outputs):
        kind = type(node.op.scalar_op).__name__
        arguments = [spell(each) for each in node.inputs]
        expression = _CHAINS[kind].join(arguments) if kind in _CHAINS else _FORMS[kind].format(*arguments)
        names[node.outputs[0]] = lines.setdefault(expression, f"v{len(lines)}")
    body = "".join(f"    {variable} = {expression}\n" for expression, variable in lines.items())
    return f"def {name}({', '.join(map(spell, inputs))}):\n{body}    return {', '.join(map(spell, outputs))},\n"
