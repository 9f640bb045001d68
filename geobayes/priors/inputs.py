"""A case's numeric inputs: each a number, a quantity with a unit, or a prior, inside a range."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import GetCoreSchemaHandler, PlainSerializer, PlainValidator
from pydantic_core import core_schema

from geobayes._utils import units
from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Named, Spec, select
from geobayes.priors.families import FAMILIES, Form, Prior

type Value = float | Prior


@dataclass(frozen=True)
class Measure:
    """Annotates a field of a `Spec` with its unit and the range in which the equations hold.

    A number outside the range is refused. A prior is truncated to it, and refused if that takes half of it.
    `closed` lets a number equal `lower` or `upper`. A field that is not `uncertain` takes no prior.
    Where the input is `held`, a prior keeps its shape, and what falls outside the range counts as at its end.
    """

    unit: str
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    uncertain: bool = True
    why: str = ""
    held: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, given: object) -> Value:
        """Validate one input and convert it to this unit."""
        if self.uncertain and isinstance(given, Mapping):
            given = select(given, "dist", FAMILIES)
        if self.uncertain and isinstance(given, Prior):
            prior = given.in_unit(self.unit)
            if not (lost := marginal(prior, self).lost) < 0.5:
                raise InputError(f"{lost:.0%} of this prior lies outside its range: it {self.rule()}")
            return prior
        value = units.number(given, self.unit)
        if not (self.lower < value < self.upper or (self.closed and value in (self.lower, self.upper))):
            raise InputError(f"is {value:g} {self.unit}".strip() + f", but {self.rule()}")
        return value

    def inside(self) -> tuple[float, float]:
        """The least and greatest values that the equations can take."""
        gap = 0 if self.closed else 1e-12
        return self.lower + gap, self.upper - gap

    def rule(self) -> str:
        """The range in words, starting with "must be"."""
        words = ("at least", "at most") if self.closed else ("above", "below")
        ends = [
            f"{word} {end:.4g}" for word, end in zip(words, (self.lower, self.upper), strict=True) if math.isfinite(end)
        ]
        return f"must be {' and '.join(ends)} {self.unit}".strip() + (f" ({self.why})" if self.why else "")


@dataclass(frozen=True)
class Marginal:
    """A prior after truncation: `below` and `above` are the shares of its form that are cut off."""

    form: Form
    below: float
    above: float
    truncated: bool
    lost: float  # the share of the prior as stated that the input's range takes away

    def from_normal(self, score: Any) -> Any:
        """F^-1(Phi(score)) on arrays, by SciPy, for the checks that run before any graph exists."""
        from scipy.special import ndtr

        frozen, kept = self.form.frozen(), 1 - self.below - self.above
        lower, upper = frozen.ppf(self.below + kept * ndtr(score)), frozen.isf(self.above + kept * ndtr(-score))
        return np.where(score < 0, lower, upper)


@lru_cache(maxsize=1024)
def marginal(prior: Prior, measure: Measure) -> Marginal:
    form, (own_lower, own_upper) = prior.form(), prior.bounds()
    frozen, lower, upper = form.frozen(), max(own_lower, measure.lower), min(own_upper, measure.upper)
    below, above = float(frozen.cdf(lower)), float(frozen.sf(upper))
    stated = 1 - float(frozen.cdf(own_lower)) - float(frozen.sf(own_upper))
    (first, last), lost = frozen.support(), 1 - max(1 - below - above, 0) / stated
    if measure.held:
        return replace(marginal(prior, Measure(measure.unit)), lost=lost)
    return Marginal(form, below, above, bool(lower > first or upper < last), lost)


def nominal(value: Value) -> float:
    """The number that stands for an input in labels and checks: itself, or its prior's mean as stated."""
    if not isinstance(value, Prior):
        return value
    return value.mean if value.mean is not None else float(f"{value.form().frozen().mean():.12g}")


@dataclass(frozen=True)
class Input:
    """One numeric input, under the name it has in the model and the results."""

    name: str
    keys: Keys
    value: Value
    measure: Measure


_ANY = Measure("")


def _read_variables(given: Any) -> Named:
    if not isinstance(given, Mapping) or not given:
        raise InputError("expected a table of names, each with a prior or a number")
    found = {}
    for name, value in given.items():
        try:
            if not str(name).isidentifier() or name in ("z", "input", "chain", "draw") or name.startswith("limit_"):
                raise InputError("cannot name a variable; use letters, digits and underscores, and another word")
            found[name] = _ANY.read(value)
        except InputError as error:
            raise InputError(error.cause, keys=(name, *error.keys)) from None
    return Named(found)


def _write_variables(variables: Named) -> dict[str, Any]:
    return {
        name: value.model_dump(exclude_none=True) if isinstance(value, Prior) else value
        for name, value in variables.items()
    }


# Inputs that the user names. They are plain numbers, in whatever units the user's own equations take.
Variables = Annotated[Any, PlainValidator(_read_variables), PlainSerializer(_write_variables)]


def inputs_of(spec: Spec, prefix: str = "", keys: Keys = (), every: bool = False) -> Iterator[Input]:
    """Every input of a specification that may be uncertain; or with `every`, times and the like too.

    Names join the keys with underscores: `bias_correlation`, `stage_2_depth`. The soil's keep their own.
    """
    for key, field in type(spec).model_fields.items():
        value = getattr(spec, key)
        if measure := _measure_of(field.metadata, field.annotation):
            if value is not None and (measure.uncertain or every):
                yield from _with_scales(Input(prefix + key, (*keys, key), value, measure))
        elif isinstance(value, Spec):
            yield from inputs_of(value, prefix if key == "soil" else f"{prefix}{key}_", (*keys, key), every)
        elif isinstance(value, Named) and key == "variables":
            for name, item in value.items():
                yield from _with_scales(Input(name, (*keys, key, name), item, _ANY))
        elif isinstance(value, tuple):
            for index, item in enumerate(value):
                if isinstance(item, Spec):
                    yield from inputs_of(
                        item,
                        f"{prefix}{key if key.endswith('ss') else key.removesuffix('s')}_{index + 1}_",
                        (*keys, key, index),
                        every,
                    )


def _with_scales(item: Input) -> Iterator[Input]:
    yield item
    if field := getattr(item.value, "field", None):
        yield from inputs_of(field, f"{item.name}_", (*item.keys, "field"))


def marginals_of(inputs: Iterable[Input], fields: bool = False) -> dict[str, Marginal]:
    """The distribution of each input that has a prior, by name: of the single numbers, or else of the fields."""
    return {
        item.name: marginal(item.value, item.measure)
        for item in inputs
        if isinstance(item.value, Prior) and bool(item.value.field) == fields
    }


def fields_of(inputs: Iterable[Input]) -> dict[str, Marginal]:
    return marginals_of(inputs, fields=True)


def _measure_of(metadata: list[Any], annotation: Any) -> Measure | None:
    """The `Measure` of a field declared as `Annotated[...]` or as `Annotated[...] | None`."""
    optional = [note for option in getattr(annotation, "__args__", ()) for note in getattr(option, "__metadata__", ())]
    return next((note for note in metadata + optional if isinstance(note, Measure)), None)
