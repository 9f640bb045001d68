"""PyTensor draws from some distributions, such as the truncated normal, through Python and not compiled code."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_object_mode_warning() -> Iterator[None]:
    """Its warning about that is only one of speed, and a user can do nothing about it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode", UserWarning)
        yield
