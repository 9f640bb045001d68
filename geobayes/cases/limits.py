"""What the limits of every kind have in common."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.priors.inputs import Measure
from geobayes.reliability.settings import Method, Methods, OneMethod

THRESHOLD, TIME = "threshold", "at"  # what a sweep may vary besides the case's inputs


def _plain(values: Any) -> Any:
    """Numbers and text, which a saved result can hold."""

    def one(value: Any) -> float | str:
        if isinstance(value, str | date):
            return str(value)
        number, unit = units.split(value)
        return number if unit is None else f"{number!r} {unit}"

    return tuple(map(one, values)) if hasattr(values, "__iter__") and not isinstance(values, str) else values


_TRUST = (
    "bayesian",
    "bootstrap",
    "importance_sampling",
    "monte_carlo",
    "subset_simulation",
    "posterior",
    "chaos",
    "sorm",
    "form",
)

type Row = dict[str, Any]


class Sweep(Spec):
    """Beta against one input, `vary`, at `values` or across the range `between`.

    `vary` is an input ("drains.spacing"), a number of its prior ("diameter.cov"), the limit's time ("at"), or its
    "threshold", which gives the response's CDF and PDF. With `target_beta`, the value that meets it is found too.
    """

    vary: str
    values: Annotated[tuple[float | str, ...], BeforeValidator(_plain), Field(max_length=200)] = ()
    between: Annotated[tuple[float | str, float | str], BeforeValidator(_plain)] | None = None
    target_beta: Annotated[float, Measure("", -8, 12, uncertain=False)] | None = None
    method: OneMethod = Method(name="form")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.values and self.between) or not (self.values or self.between or self.vary == THRESHOLD):
            raise InputError("give either values or between")
        return self


class Limit(Spec):
    name: str | None = None
    method: Methods = ()
    sweeps: tuple[Sweep, ...] = ()


@dataclass(frozen=True)
class Threshold:
    """One limit on one quantity: `factor` for each unit of the input named `source`, or alone if none is.

    `index` is its place among the case's limits, and `key` is "maximum" or "minimum". `at` is None where the
    quantity belongs to no time or stage.
    """

    index: int
    name: str
    quantity: str
    key: str
    factor: float
    source: str | None
    unit: str = ""
    at: float | None = None

    def about(self, numbers: Any) -> dict[str, Any]:
        """The limit in a row of the summary, from the inputs' `numbers` by name."""
        value = self.factor * (numbers[self.source] if self.source else 1.0)
        return {"quantity": self.quantity, "at": self.at, self.key: float(f"{value:.12g}"), "unit": self.unit}


def check_names(names: list[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"another limit is named {name!r} too; give each a name", keys=("limits", index))


def by_limit(rows: list[Row]) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(row["name"], []).append(row)
    return found


def governing(rows: list[Row]) -> list[Row]:
    """For each limit, the row to go by: a simulation before an approximation, and a value before a bound."""

    def rank(row: Row) -> tuple[bool, bool, int]:
        return (
            row["pf"] is None,
            "bound" in row,
            _TRUST.index(row["method"]) if row["method"] in _TRUST else len(_TRUST),
        )

    return [min(group, key=rank) for group in by_limit(rows).values()]
