"""What the `[[limits]]` tables of every kind have in common."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.priors.measure import Measure
from geobayes.records.limits import THRESHOLD
from geobayes.reliability.settings import Method, Methods, OneMethod

MAX_SWEEP_VALUES = 200


def _as_number_or_text(value: Any) -> float | str:
    if isinstance(value, str | date):
        return str(value)
    number, unit = units.split(value)
    return number if unit is None else f"{number!r} {unit}"


def _saveable(values: Any) -> Any:
    """Dates and pint's quantities become text, which a saved result can hold."""
    is_list = hasattr(values, "__iter__") and not isinstance(values, str)
    return tuple(map(_as_number_or_text, values)) if is_list else values


class Sweep(Spec):
    """Beta against one input, `vary`, at `values` or across the range `between`.

    `vary` is an input ("drains.spacing"), a number of its prior ("diameter.cov"), the limit's time ("at"), or its
    "threshold", which gives the response's CDF and PDF. With `target_beta`, the value that meets it is found too.
    """

    vary: str
    values: Annotated[tuple[float | str, ...], BeforeValidator(_saveable), Field(max_length=MAX_SWEEP_VALUES)] = ()
    between: Annotated[tuple[float | str, float | str], BeforeValidator(_saveable)] | None = None
    target_beta: Annotated[float, Measure("", -8, 12, uncertain=False)] | None = None
    method: OneMethod = Method(name="form")

    @model_validator(mode="after")
    def _check(self) -> Self:
        has_both = self.values and self.between
        has_neither = not self.values and not self.between
        if has_both or (has_neither and self.vary != THRESHOLD):
            raise InputError("give either values or between")
        return self


class Limit(Spec):
    """A kind's own limit adds what it requires. `method` lists the reliability methods that judge it."""

    name: str | None = None
    method: Methods = ()
    sweeps: tuple[Sweep, ...] = ()


def check_names(names: list[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"another limit is named {name!r} too; give each a name", keys=("limits", index))
