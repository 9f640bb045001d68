"""Whether a user's function is still the one whose results were kept.

`identity_of` digests a function's code and everything that it can reach: defaults, closures, globals, the object of a
method, and the functions that those call. Where that does not settle its result, as when it reads a file or calls an
unknown library, it has no identity, and nothing may be reused for it.
"""

import dis
import hashlib
import re
import sys
import types
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import numpy as np

MAX_OBJECTS = 200_000  # beyond this, a digest would cost more than it saves
_REMEMBERED_CODES = 512
_PICKLE_PROTOCOL = 4
_METHOD_FLAG = 1  # the bit that CPython sets in the argument of LOAD_ATTR before a call

# Libraries whose results depend on their arguments alone, apart from the names in _OUTSIDE
_PURE = frozenset(
    {"abc", "bisect", "builtins", "cmath", "collections", "copy", "copyreg", "dataclasses", "datetime", "decimal"}
    | {"enum", "fractions", "functools", "itertools", "logging", "math", "numbers", "operator", "pathlib", "re"}
    | {"statistics", "types", "typing", "warnings", "_abc", "_bisect", "_collections", "_functools", "_operator"}
    | {"geobayes", "numpy", "pandas", "pyarrow", "pymc", "pytensor", "scipy"}
)
_HARMLESS = {("time", "sleep")}
# Names by which code reaches a file, a clock or a random number; or things whose names it does not spell out
_OUTSIDE = re.compile(
    r"load(?:s|txt|mat|_fit|_site|_history|_library|_npz)?|open_\w+|read(?:_\w+|er|lines?)?|genfromtxt|from(?:file|regex)"
    r"|memmap|ExcelFile|HDFStore|io|exists|is_file|stat|r?glob|iterdir|now|today|random|default_rng|rvs"
    r"|input|eval|exec|getattr|globals|locals|vars|__import__|attrgetter|methodcaller"
)
_WRITING_MODES = {"a", "w", "ab", "wb", "at", "wt"}
_BOOKKEEPING = re.compile(
    r"__(?:module|doc|dict|weakref|annotat\w+|dataclass\w+|match_args|repr|eq|hash|setattr|delattr|replace|slotnames"
    r"|firstlineno|static_attributes|abstractmethods|orig_bases|parameters)__|_abc_impl"
)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))


class _UnknownError(Exception):
    """Something bears on the result that cannot be seen from here."""


def identity_of(function: Any) -> str | None:
    """A digest that is the same for two functions only if their results are; None if that cannot be known."""
    walk = _Walk()
    try:
        walk.add(function, frozenset())
    except (_UnknownError, RecursionError):
        return None
    return walk.digest.hexdigest()


class _Walk:
    """Goes through a value and all that it refers to, and writes each part into a digest."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256(sys.version.encode())
        self._seen: dict[Any, tuple[int, Any]] = {}  # each object is held, so that its id is not given to another

    def write(self, *parts: object) -> None:
        self.digest.update(repr(parts).encode(errors="backslashreplace"))

    def add(self, value: Any, names: frozenset[str]) -> None:
        """`names` are those in the code that refers to the value. They say which parts of a module it uses."""
        if type(value) in _PLAIN or isinstance(value, np.generic | PurePath):
            return self.write(value)
        key = (id(value), names if isinstance(value, types.ModuleType) else None)
        if key in self._seen:
            number, _ = self._seen[key]
            return self.write("again", number)
        self._seen[key] = len(self._seen), value
        if len(self._seen) > MAX_OBJECTS:
            raise _UnknownError
        self.write(type(value).__name__)
        parts = self._parts(value, names)
        if isinstance(value, types.FunctionType):
            _, names = _code_of(value.__code__)
        for part in parts:
            self.add(part, names)
        return self.write("end")

    def _parts(self, value: Any, names: frozenset[str]) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and value.dtype != object:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, types.ModuleType):
            return _module_parts(value, names)
        if hasattr(type(value), "solver_identity") and _package(type(value)) == "geobayes":
            return [value.solver_identity()]
        library_name = _library_name(value)
        return [library_name] if library_name else _own_parts(value)


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", None) or "").partition(".")[0]


def _version(package: str) -> str:
    return str(vars(sys.modules[package]).get("__version__", "")) if package in sys.modules else ""


def _is_installed(module: Any) -> bool:
    """Whether a module is a library's, and not the user's own."""
    package = module.__name__.partition(".")[0]
    return package in sys.stdlib_module_names or "-packages" in str(getattr(module, "__file__", ""))


def _module_parts(module: types.ModuleType, names: frozenset[str]) -> list[Any]:
    package = module.__name__.partition(".")[0]
    if package in _PURE:
        if _OUTSIDE.fullmatch(module.__name__.rpartition(".")[2]):
            raise _UnknownError
        return [module.__name__, _version(package)]
    used = sorted(names & vars(module).keys())
    if not used or (_is_installed(module) and not {(package, name) for name in used} <= _HARMLESS):
        raise _UnknownError
    return [part for name in used for part in (name, vars(module)[name])]


def _library_name(value: Any) -> str | None:
    """The name of a function or class of a known library. None for the user's own, and for any instance."""
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if isinstance(value, np.ufunc) and "vectorized" not in str(name):
        return f"ufunc {name} {np.__version__}"
    module = sys.modules.get(str(getattr(value, "__module__", None)))
    if not isinstance(name, str) or module is None or (vars(module).get(name) is not value and type(value) is not type):
        return None
    package = _package(value)
    if package in _PURE or (package, name) in _HARMLESS:
        if _OUTSIDE.fullmatch(name):
            raise _UnknownError
        return f"{module.__name__}.{name} {_version(package)}"
    if _is_installed(module) and module.__name__ != "__main__":
        raise _UnknownError
    return None


def _own_parts(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
        return [value.__name__]
    if isinstance(value, type):
        own = {name: each for name, each in vars(value).items() if not _BOOKKEEPING.fullmatch(name)}
        return [value.__qualname__, value.__bases__, own]
    try:
        # What pickling would keep of an object is all of its state.
        reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:
        raise _UnknownError from None
    if isinstance(reduced, str):
        if not hasattr(value, "__wrapped__"):
            raise _UnknownError
        return [value.__wrapped__]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_parts(function: types.FunctionType) -> list[Any]:
    code_digest, names = _code_of(function.__code__)
    if code_digest is None:
        raise _UnknownError
    try:
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that has no value yet
        raise _UnknownError from None
    used = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
    if any(isinstance(function.__globals__.get(name), types.ModuleType) for name in _loaded_from(function.__code__)):
        raise _UnknownError
    return [code_digest, function.__defaults__, function.__kwdefaults__, enclosed, used, vars(function)]


@lru_cache(maxsize=_REMEMBERED_CODES)
def _loaded_from(code: types.CodeType) -> frozenset[str]:
    """The globals whose attribute `load` some code takes. Of a module, as in np.load, that reads a file."""
    nested = [_loaded_from(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    if "load" not in code.co_names:
        return frozenset().union(*nested)
    pairs = pairwise(dis.get_instructions(code))
    owners = {owner.argval for owner, taken in pairs if taken.argval == "load" and owner.opname == "LOAD_GLOBAL"}
    return frozenset(owners).union(*nested)


def _code_of(code: types.CodeType) -> tuple[str | None, frozenset[str]]:
    """The digest of some code and of the code nested in it, or None if it looks outside; and the names in them."""
    return _digested(code, id(code))


@lru_cache(maxsize=_REMEMBERED_CODES)
def _digested(code: types.CodeType, address: int) -> tuple[str | None, frozenset[str]]:
    """As `_code_of`. The `address` is only part of the cache's key."""
    nested = [_code_of(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    names = frozenset(code.co_names).union(*(own for _, own in nested))
    if _looks_outside(code) or any(digest is None for digest, _ in nested):
        return None, names
    constants = [
        sorted(map(repr, each)) if isinstance(each, frozenset) else each
        for each in code.co_consts
        if not isinstance(each, types.CodeType)
    ]
    arguments = code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_freevars
    whole = code.co_code, code.co_exceptiontable, code.co_names, arguments, constants, [digest for digest, _ in nested]
    return hashlib.sha256(repr(whole).encode(errors="backslashreplace")).hexdigest(), names


def _looks_outside(code: types.CodeType) -> bool:
    """Whether code may read a file, a clock or an unknown library. To write a log is not to look outside."""
    instructions = list(dis.get_instructions(code))
    imported = [each.argval.partition(".")[0] for each in instructions if each.opname == "IMPORT_NAME"]
    if not set(imported) <= _PURE:
        return True
    for index, instruction in enumerate(instructions):
        if instruction.opname not in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "IMPORT_FROM"):
            continue
        is_called = instruction.opname == "IMPORT_FROM" or instruction.argval != "load" or _is_method(instruction)
        if _OUTSIDE.fullmatch(instruction.argval) and is_called:
            return True
        if instruction.argval == "open" and not _opens_to_write(instructions[index + 1 :]):
            return True
    return False


def _is_method(instruction: dis.Instruction) -> bool:
    """Whether an attribute is fetched to be called. A plain `load` is, in this field, a force."""
    return instruction.opname == "LOAD_ATTR" and bool((instruction.arg or 0) & _METHOD_FLAG)


def _opens_to_write(after: list[dis.Instruction]) -> bool:
    """Whether the call of `open` that these instructions go on with names a mode for writing."""
    for instruction in after:
        if instruction.opname.startswith("CALL"):
            return False
        if instruction.opname == "LOAD_CONST" and instruction.argval in tuple(_WRITING_MODES):
            return True
    return False
