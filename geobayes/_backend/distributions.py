"""A PyMC distribution of one vector, from two PyTensor functions: its log density, and a draw from it.

`pm.CustomDist` makes a new operation each time it is called, so no two models would share their compiled code.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable as Tensor

type Normals = Callable[[Any], Tensor]  # from a shape, to fresh standard normals


@cache
def vector_distribution(
    name: str, parameters: str, log_density: Callable[..., Tensor], draw: Callable[..., Tensor]
) -> Any:
    """A class to use like `pm.Normal`. `parameters` gives their shapes as for a gufunc, such as "(n),(n,n),()".

    `log_density(value, *parameters)` gives one number, or terms that add up to it. `draw(normals, *parameters)` may
    call `normals` once. Both must be picklable, so that a worker can make the same class.
    """
    ndims = [len(re.findall(r"\w+", shape)) for shape in re.findall(r"\(.*?\)", parameters)]

    class Variable(SymbolicRandomVariable):
        extended_signature = f"[rng],{parameters}->[rng],(out)"
        _print_name = (name, rf"\operatorname{{{name}}}")

        def __reduce__(self) -> Any:
            """A copy of the class would be unknown to PyMC, which looks up the log density by class."""
            dtypes = tuple(each.dtype for each in self.input_types[1:])
            return _operation_again, (name, parameters, log_density, draw, dtypes)

    @cache
    def operation(dtypes: Sequence[str]) -> Any:
        rng = normalize_rng_param(None).type()
        inputs = [pt.tensor(dtype=dtype, shape=(None,) * ndim) for dtype, ndim in zip(dtypes, ndims, strict=True)]
        next_rngs = []

        def normals(shape: Any) -> Any:
            next_rng, values = pt.random.normal(size=shape, rng=rng, return_next_rng=True)
            next_rngs.append(next_rng)
            return values

        value = draw(normals, *inputs)
        return Variable(inputs=[rng, *inputs], outputs=[*next_rngs, value], name=name)

    def variable(*given: Any, size: Any = None, rng: Any = None) -> Any:
        if size is not None and pt.get_vector_length(pt.as_tensor(size, ndim=1, dtype="int64")):
            raise NotImplementedError(f"{name} is one vector; make a variable for each")
        tensors = [pt.as_tensor(each) for each in given]
        return operation(tuple(each.dtype for each in tensors))(normalize_rng_param(rng), *tensors)

    def dist(cls: type, *given: Any, **options: Any) -> Any:
        return pm.Distribution.dist.__func__(cls, list(given), **options)

    def support_point(rv: Tensor, *given: Tensor) -> Tensor:
        return draw(pt.zeros, *given)

    members: dict[str, Any] = {
        "rv_op": staticmethod(variable),
        "dist": classmethod(dist),
        "support_point": support_point,
    }
    members |= {"rv_type": Variable, "logp": log_density, "operation": staticmethod(operation)}
    return type(pm.Continuous)(name, (pm.Continuous,), members)


def _operation_again(name: str, parameters: str, log_density: Any, draw: Any, dtypes: Sequence[str]) -> Any:
    return vector_distribution(name, parameters, log_density, draw).operation(dtypes)
