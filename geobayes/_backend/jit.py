"""Numba's `njit`, with a disk cache that may be damaged or full without ending the run.

Numba offers no public way to do that, so two methods of its cache are wrapped. They serve PyTensor's code too.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256
from typing import Any

import numba

from geobayes._backend import internals
from geobayes._utils import compiling


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    decorator: Callable[[Callable[..., Any]], Any] = numba.njit(**options)
    return decorator


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return njit(error_model="numpy", fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def by_address(source: str, names: Mapping[str, Any], signature: Any, depends_on: str) -> Any:
    """The `function` that `source` defines with these global `names`, compiled so that it has an `address`.

    It is kept on disk under the source and `depends_on`, which must change whenever what it calls does.
    """
    scope = {"__name__": __name__, **names}
    if internals.compile_source is None:
        exec(source, scope)
        return numba.cfunc(signature)(scope["function"])
    key = sha256(f"{source}{depends_on}".encode()).hexdigest()
    return numba.cfunc(signature, cache=True)(internals.compile_source(source, "function", scope, cache_key=key))


def _make_cache_forgiving(cache_class: Any) -> None:
    load = cache_class.load_overload
    save = cache_class.save_overload

    def load_or_forget(cache: Any, *arguments: Any) -> Any:
        try:
            found = load(cache, *arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                cache.flush()
            found = None
        if found is None:
            compiling.begins()
        return found

    def save_if_possible(cache: Any, *arguments: Any) -> None:
        with suppress(Exception):  # the code is compiled already, and will only be compiled again next time
            save(cache, *arguments)

    cache_class.load_overload = load_or_forget
    cache_class.save_overload = save_if_possible


with suppress(ImportError, AttributeError):
    from numba.core.caching import Cache

    _make_cache_forgiving(Cache)
