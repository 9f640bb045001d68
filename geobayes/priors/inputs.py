"""A case's numeric inputs, under the names that they have in the model and the results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator
from pydantic.fields import FieldInfo

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Named, Spec
from geobayes.priors.families import Prior
from geobayes.priors.field import RandomField
from geobayes.priors.measure import Marginal, Measure, marginal

_ANY = Measure("")
_RESERVED_NAMES = ("z", "input", "chain", "draw")


@dataclass(frozen=True)
class Input:
    """`keys` lead to it in the specification. If it `is_replaced`, an extended model gives its values."""

    name: str
    keys: Keys
    value: float | Prior
    measure: Measure
    is_replaced: bool = False

    @property
    def field(self) -> RandomField | None:
        return field_of(self.value)


def field_of(value: float | Prior) -> RandomField | None:
    return value.field if isinstance(value, Prior) else None


def inputs_of(spec: Spec, prefix: str = "", keys: Keys = (), every: bool = False) -> Iterator[Input]:
    """Every input of a specification that may be uncertain; or with `every`, times and the like too.

    Names join the keys with underscores: `bias_correlation`, `stage_2_depth`. The soil's keep their own.
    """
    for key, declared in type(spec).model_fields.items():
        value = getattr(spec, key)
        measure = _measure_of(declared)
        if measure:
            if value is not None and (measure.uncertain or every):
                yield from _with_scales(Input(prefix + key, (*keys, key), value, measure))
        elif isinstance(value, Spec):
            yield from inputs_of(value, prefix if key == "soil" else f"{prefix}{key}_", (*keys, key), every)
        elif isinstance(value, Named) and key == "variables":
            for name, item in value.items():
                yield from _with_scales(Input(name, (*keys, key, name), item, _ANY))
        elif isinstance(value, tuple):
            singular = key if key.endswith("ss") else key.removesuffix("s")
            for index, item in enumerate(value):
                if isinstance(item, Spec):
                    yield from inputs_of(item, f"{prefix}{singular}_{index + 1}_", (*keys, key, index), every)


def marginals_of(inputs: Iterable[Input]) -> dict[str, Marginal]:
    """The distribution of each single number that has a prior, by name."""
    return _marginals(item for item in inputs if item.field is None)


def fields_of(inputs: Iterable[Input]) -> dict[str, Marginal]:
    """The same of each random field."""
    return _marginals(item for item in inputs if item.field is not None)


def _marginals(inputs: Iterable[Input]) -> dict[str, Marginal]:
    return {item.name: marginal(item.value, item.measure) for item in inputs if isinstance(item.value, Prior)}


def _with_scales(item: Input) -> Iterator[Input]:
    yield item
    if item.field:
        yield from inputs_of(item.field, f"{item.name}_", (*item.keys, "field"))


def _measure_of(declared: FieldInfo) -> Measure | None:
    """Of a field declared as `Annotated[...]` or as `Annotated[...] | None`."""
    notes = list(declared.metadata)
    for option in getattr(declared.annotation, "__args__", ()):
        notes += getattr(option, "__metadata__", ())
    return next((note for note in notes if isinstance(note, Measure)), None)


def _read_variables(given: Any) -> Named:
    if not isinstance(given, Mapping) or not given:
        raise InputError("expected a table of names, each with a prior or a number")
    variables = {}
    for name, value in given.items():
        try:
            if not str(name).isidentifier() or name in _RESERVED_NAMES or name.startswith("limit_"):
                raise InputError("cannot name a variable; use letters, digits and underscores, and another word")
            variables[name] = _ANY.read(value)
        except InputError as error:
            raise InputError(error.cause, keys=(name, *error.keys)) from None
    return Named(variables)


def _write_variables(variables: Named) -> dict[str, Any]:
    return {
        name: value.model_dump(exclude_none=True) if isinstance(value, Prior) else value
        for name, value in variables.items()
    }


# Inputs that the user names. They are plain numbers, in whatever units the user's own equations take.
Variables = Annotated[Any, PlainValidator(_read_variables), PlainSerializer(_write_variables)]
