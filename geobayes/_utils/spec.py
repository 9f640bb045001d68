"""The base of every specification: frozen, validated, and the same from Python and from a model file."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from geobayes._utils.errors import InputError, Keys, suggest

_MAX_QUOTED = 80  # characters of a wrong value, in a message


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
        given = {name: getattr(self, name) for name in self.model_fields_set}
        for name, default in self.filled_in().items():
            if given.get(name) == default:  # a saved result lists it as if it had been given
                del given[name]
        return type(self)(**given | changes)

    def filled_in(self) -> dict[str, Any]:
        """The defaults that depend on other inputs, and so must be worked out again when those change."""
        return {}


class Named(Mapping[str, Any]):
    """A table whose keys are the user's own. Unlike a dict, it can be part of a frozen specification."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def parts(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """`value` and everything inside it, each with the keys that lead there."""
    yield keys, value
    inner: Any = ()
    if isinstance(value, Spec):
        inner = ((key, getattr(value, key)) for key in type(value).model_fields)
    elif isinstance(value, tuple | Named):
        inner = enumerate(value) if isinstance(value, tuple) else value.items()
    for key, part in inner:
        yield from parts(part, (*keys, key))


def with_part(whole: Any, keys: Keys, part: Any) -> Any:
    """A validated copy of `whole` that has `part` at `keys`."""
    if not keys:
        return part
    key: Any = keys[0]
    try:
        changed = with_part(getattr(whole, key) if isinstance(whole, Spec) else whole[key], keys[1:], part)
    except InputError as error:
        raise InputError(error.cause, keys=(key, *error.keys)) from None
    if isinstance(whole, Spec):
        return whole.replace(**{key: changed})
    if isinstance(whole, tuple):
        return (*whole[:key], changed, *whole[key + 1 :])
    return {**whole, key: changed}


def as_choice(given: object) -> str:
    """Both "Monte Carlo" and "monte-carlo" give "monte_carlo"."""
    return str(given).strip().lower().replace("-", "_").replace(" ", "_")


def select[S: Spec](table: Mapping[str, Any], key: str, classes: Mapping[str, type[S]]) -> S:
    """Build the one of `classes` that `table[key]` names, from the rest of the table."""
    if key not in table:
        raise InputError("missing; choose from " + ", ".join(classes), keys=(key,))
    name = as_choice(table[key])
    if name not in classes:
        raise InputError(f"unknown {key} {table[key]!r}; {suggest(name, classes)}", keys=(key,))
    return classes[name](**{**table, key: name})


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"expected a number but found {str(value).lower()}")
    return value


Count = Annotated[int, BeforeValidator(_not_boolean)]


def _explain(problem: Mapping[str, Any]) -> InputError:
    """One of pydantic's errors, in an engineer's words."""
    keys = problem["loc"]
    context = problem.get("ctx", {})
    inner = context.get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, keys=keys + inner.keys)
    found = repr(problem["input"])[:_MAX_QUOTED]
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
