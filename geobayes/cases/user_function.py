"""A user's Python function inside a specification. A saved result keeps its name, and never its code."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from geobayes._utils.errors import InputError


def read_function(given: Any) -> Any:
    """The function itself; or its name, from what `write_function` gave."""
    if callable(given):
        return given
    if isinstance(given, Mapping) and set(given) == {"named"}:
        return str(given["named"])
    raise InputError(f"expected a function of the variables but found {given!r}")


def write_function(function: Any) -> dict[str, str]:
    return {"named": function if isinstance(function, str) else getattr(function, "__name__", "function")}


Function = Annotated[Any, PlainValidator(read_function), PlainSerializer(write_function)]
