"""Questions about a PyTensor graph's structure."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, graph_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import NormalRV
from pytensor.tensor.sharedvar import TensorSharedVariable


def fingerprint(outputs: list[Tensor]) -> tuple[Hashable, list[Any]]:
    """A key that is equal for equal graphs, and their shared arrays in an order that is equal too."""
    numbers: dict[Any, int] = {}
    key: list[Hashable] = []
    shared = []

    def number(variable: Any) -> int:
        if variable not in numbers:
            numbers[variable] = len(numbers)
            is_data = isinstance(variable, TensorSharedVariable)
            key.append(signature(variable) if isinstance(variable, Constant) else (variable.type, is_data))
            if is_data:
                shared.append(variable)
        return numbers[variable]

    for node in toposort(outputs):
        key.append((node.op, *map(number, node.inputs), *map(number, node.outputs)))
    key.append(tuple(map(number, outputs)))
    return tuple(key), shared


def substituted(outputs: Sequence[Tensor], swaps: Mapping[Any, Any]) -> list[Any]:
    """The graphs with other variables in the place of some. Any that they do not use are passed over."""
    return graph_replace(list(outputs), dict(swaps), strict=False)


def is_standard_normal(model: pm.Model) -> bool:
    """Whether the prior of every free variable is."""
    return all(_is_standard_normal(model, variable) for variable in model.free_RVs)


def signature(constant: Any) -> Any:
    """An array is copied, since a constant shares its memory with the user's, who may change it."""
    if isinstance(constant.data, np.ndarray):
        return constant.type, constant.data.shape, constant.data.tobytes()
    return constant.signature()


def _is_standard_normal(model: pm.Model, variable: Any) -> bool:
    op = variable.owner.op
    if not isinstance(op, NormalRV) or model.rvs_to_transforms[variable] is not None or None in variable.type.shape:
        return False
    parameters = op.dist_params(variable.owner)
    return [pt.get_underlying_scalar_constant_value(each, raise_not_constant=False) for each in parameters] == [0, 1]
