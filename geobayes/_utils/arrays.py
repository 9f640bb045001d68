"""Small steps on numbers and arrays that several layers share."""

from typing import Any

import numpy as np


def is_tensor(value: Any) -> bool:
    """Whether a value is a PyTensor variable. Asking does not import PyTensor."""
    return hasattr(value, "owner")


def namespace(*values: Any) -> Any:
    """NumPy, or PyTensor if any of `values` is a tensor. It lets one formula serve both."""
    if not any(map(is_tensor, values)):
        return np
    import pytensor.tensor as pt

    return pt


def ceil_div(count: int, size: int) -> int:
    """How many groups of `size` hold `count` items. As a stride, it leaves at most `size` of them."""
    return -(-count // size)
