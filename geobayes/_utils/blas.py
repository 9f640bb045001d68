"""Keeping the linear-algebra libraries to one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def single_threaded_blas() -> AbstractContextManager[Any]:
    """A context for many small products and factorisations, which the libraries' own threads would only slow."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (loads the library that Numba calls)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
