"""Numba's `njit`, with a disk cache that may be damaged or full without ending the run.

Numba offers no public way to do that, so two methods of its cache are wrapped. They serve PyTensor's code too.
"""

from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import Cache

__all__ = ["njit"]

_load, _save = Cache.load_overload, Cache.save_overload


def _load_or_forget(cache: Any, *arguments: Any) -> Any:
    try:
        return _load(cache, *arguments)
    except Exception:  # unpickling a damaged file can raise anything
        with suppress(OSError):
            cache.flush()
        return None


def _save_if_possible(cache: Any, *arguments: Any) -> None:
    with suppress(Exception):  # the code is compiled already, and will only be compiled again next time
        _save(cache, *arguments)


Cache.load_overload = _load_or_forget
Cache.save_overload = _save_if_possible
