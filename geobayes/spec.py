"""The base of every specification: frozen, validated, and the same from Python and from a model file."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from geobayes.errors import InputError, suggest


class Spec(BaseModel):
    """A frozen set of named inputs. Anything wrong with them raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    if not TYPE_CHECKING:  # type checkers keep the signature that pydantic derives from the fields

        def __init__(self, /, **inputs: Any) -> None:
            known = type(self).model_fields
            for key in inputs:
                if key not in known:
                    raise InputError(f"unknown key; {suggest(key, known)}", keys=(key,))
            try:
                super().__init__(**inputs)
            except ValidationError as error:
                raise _explain(error.errors()[0]) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some inputs changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


def select[S: Spec](table: Mapping[str, Any], key: str, classes: Mapping[str, type[S]]) -> S:
    """Build the one of `classes` that `table[key]` names, from the rest of the table."""
    if key not in table:
        raise InputError("missing; choose from " + ", ".join(classes), keys=(key,))
    name = str(table[key]).strip().lower().replace("-", "_").replace(" ", "_")
    if name not in classes:
        raise InputError(f"unknown {key} {table[key]!r}; {suggest(name, classes)}", keys=(key,))
    return classes[name](**{**table, key: name})


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"expected a number but found {str(value).lower()}")
    return value


Count = Annotated[int, BeforeValidator(_not_boolean)]


def _explain(problem: Mapping[str, Any]) -> InputError:
    keys, context = problem["loc"], problem.get("ctx", {})
    if isinstance(inner := context.get("error"), InputError):
        return InputError(inner.cause, keys=keys + inner.keys)
    found = repr(problem["input"])[:80]
    match problem["type"]:
        case "missing":
            cause = "missing; this input is required"
        case "literal_error":
            choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            cause = f"unknown choice {found}; {suggest(str(problem['input']), choices)}"
        case "tuple_type":
            cause = f"expected a list but found {found}"
        case "model_type":
            cause = f"expected a table of keys and values but found {found}"
        case "too_short":
            cause = f"needs at least {context['min_length']} in the list"
        case "too_long":
            cause = f"has {context['actual_length']} in the list; the most allowed is {context['max_length']}"
        case _:
            cause = f"{problem['msg'].removeprefix('Input ')}, but found {found}"
    return InputError(cause, keys=keys)
