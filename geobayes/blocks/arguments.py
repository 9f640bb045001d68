"""Checks of the blocks' arguments. Only plain numbers can be checked, since a tensor has no value yet."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError, suggest


def tensor(name: str, given: Any) -> Tensor:
    """In double precision, which PyTensor would not choose for a short number."""
    if is_tensor(given):
        return given.astype("float64")
    if isinstance(given, list | tuple) and any(map(is_tensor, given)):
        return pt.stack([tensor(name, each) for each in given])
    return pt.as_tensor(numbers(name, given))


def numbers(name: str, given: Any) -> np.ndarray:
    if is_tensor(given) or hasattr(given, "magnitude"):
        raise InputError("must be plain numbers, with no unit attached and no prior", keys=(name,))
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"expected numbers or a tensor but found {given!r}", keys=(name,)) from None
    if not np.isfinite(values).all():
        raise InputError("must be finite", keys=(name,))
    return values


def positive(name: str, given: Any, or_zero: bool = False) -> Tensor:
    values = tensor(name, given)
    known = getattr(values, "data", None)
    if known is not None and (np.any(known < 0) or (not or_zero and np.any(known == 0))):
        raise InputError(f"must be {'zero or more' if or_zero else 'above zero'}", keys=(name,))
    return values


def rising(name: str, given: Any) -> np.ndarray:
    values = numbers(name, given)
    if values.ndim != 1 or not len(values) or np.any(np.diff(values) <= 0):
        raise InputError("must be a list of numbers that rise from each to the next", keys=(name,))
    return values


def choice(name: str, given: str, choices: Collection[str]) -> str:
    if given not in choices:
        raise InputError(f"unknown choice {given!r}; {suggest(str(given), choices)}", keys=(name,))
    return given
