"""The non-public parts of PyTensor and nutpie that make sampling quick. They may move in any release.

Each is None where it fails to load. Sampling then goes through the public interfaces, which compile afresh in every
process: the posterior is the same, and it takes longer.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def _load(name: str) -> Any:
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return None


add_supervisor = _load("pytensor.compile.aliasing:add_supervisor_to_fgraph")
compile_source = _load("pytensor.link.numba.cache:compile_numba_function_src")
cached_sources = _load("pytensor.link.numba.cache:CACHED_SRC_FUNCTIONS")
to_numba = _load("pytensor.link.numba.dispatch.basic:numba_funcify_and_cache_key")
_register_with_key = _load("pytensor.link.numba.dispatch.basic:register_funcify_and_cache_key")
_register_with_version = _load("pytensor.link.numba.dispatch.basic:register_funcify_default_op_cache_key")
_vectorize_node = _load("pytensor.graph.replace:_vectorize_node")

type Decorator = Callable[[Any], Any]


def can_compile_kernels() -> bool:
    return None not in (add_supervisor, compile_source, to_numba)


def nutpie_model_class() -> Any:
    """The class through which nutpie calls a kernel by its address."""
    return _load("nutpie.compile_pymc:CompiledPyMCModel")


def numba_form_of(operation: type, with_own_key: bool) -> Decorator:
    """Registers an operation's Numba function. Without that, compiled code calls the operation through Python."""
    register = _register_with_key if with_own_key else _register_with_version
    return register(operation) if register else _unregistered


def vectorised_form_of(operation: type) -> Decorator:
    """Registers how an operation takes many draws. Without that, PyTensor loops over them."""
    return _vectorize_node.register(operation) if _vectorize_node else _unregistered


def _unregistered(function: Any) -> Any:
    return function
