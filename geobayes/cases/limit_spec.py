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
    """A limit's beta against one number, for its report.

    Parameters
    ----------
    vary
        An input, as "drains.spacing"; a number of its prior, as "diameter.cov"; "at", the limit's time; or "threshold",
        which gives the response's CDF and PDF.
    values, between
        The values to try; or their range.
    target_beta
        If it is given, the value that meets it is found too.
    method
        The reliability method. By default it is FORM.

    Examples
    --------
    >>> sweep = gb.Sweep(vary="spacing", between=(1.0, 2.5), target_beta=3)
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
