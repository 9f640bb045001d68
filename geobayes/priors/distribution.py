"""What all the prior families share: a mean with a COV or sd, units, and a standard form."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError, under_keys
from geobayes._utils.spec import Spec
from geobayes.priors.quantiles import Quantiles

_DIMENSIONED = ("mean", "sd", "lower", "mode", "median", "upper")

TABULATED = "tabulated"
FAMILIES: dict[str, type["Distribution"]] = {}  # by the name that a model file gives as `dist`


class Form(NamedTuple):
    """x = location + scale * (a standard variate of SciPy's family `name`, with these shapes).

    The name may also be `TABULATED`, and the shapes are then the quantiles.
    """

    name: str
    location: float
    scale: float
    shapes: tuple[float, ...] = ()

    def frozen(self) -> Any:
        from scipy import stats

        if self.name == TABULATED:
            return Quantiles(self.shapes)
        return getattr(stats, self.name)(*self.shapes, loc=self.location, scale=self.scale)


class Distribution(Spec):
    """Numbers are in `unit`, or else in the documented unit of the input that they describe."""

    dist: str
    mean: float | None = None
    cov: float | None = None
    sd: float | None = None
    unit: str | None = None

    _needs_positive_mean: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        name = cls.model_fields["dist"].default
        if isinstance(name, str):
            FAMILIES.setdefault(name, cls)

    @model_validator(mode="before")
    @classmethod
    def _read_quantities(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """The first unit that is met becomes the prior's, and the other numbers are converted to it."""
        table = dict(given)
        without_unit = []
        for key in _DIMENSIONED:
            if table.get(key) is None:
                continue
            with under_keys(key):
                value, unit = units.split(table[key])
                if unit is not None:
                    table["unit"] = table.get("unit") or unit
                    value *= units.factor(unit, str(table["unit"]))
                elif value != 0:
                    without_unit.append(key)
            table[key] = value
        if table.get("cov") is not None:
            with under_keys("cov"):
                table["cov"] = units.number(table["cov"], "")
        if without_unit and table.get("unit") and not given.get("unit"):
            cause = "has no unit, while the prior's other numbers have one; give it one too"
            raise InputError(cause, keys=(without_unit[0],))
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, spread in (("cov", self.cov), ("sd", self.sd)):
            if spread is not None and spread <= 0:
                cause = f"must be positive, but is {spread:g}; an input with no uncertainty is a plain number"
                raise InputError(cause, keys=(key,))
        if self.cov is not None and self.sd is not None:
            raise InputError("give either cov or sd, not both")
        lower = getattr(self, "lower", None)
        upper = getattr(self, "upper", None)
        if lower is not None and upper is not None and lower >= upper:
            raise InputError(f"lower ({lower:g}) must be less than upper ({upper:g})")
        try:
            self.form()
        except (OverflowError, ZeroDivisionError):
            raise InputError("the spread is out of all proportion to the mean") from None
        return self

    def form(self) -> Form:
        """The distribution before any truncation."""
        raise InputError("a prior is one of the families, such as Normal or LogNormal")

    def bounds(self) -> tuple[float, float]:
        """Where the prior itself cuts its `form` off."""
        return -math.inf, math.inf

    def in_unit(self, unit: str) -> Self:
        """The same prior with its numbers in `unit`, and no unit of its own."""
        if self.unit is None:
            return self
        ratio = units.factor(self.unit, unit)
        stated = {key: getattr(self, key, None) for key in _DIMENSIONED}
        return self.replace(**{key: value * ratio for key, value in stated.items() if value is not None}, unit=None)

    def _mean(self) -> float:
        if self.mean is None:
            raise InputError("missing; this distribution needs a mean", keys=("mean",))
        if self._needs_positive_mean and self.mean <= 0:
            raise InputError(f"must be positive for a {self.dist} distribution, but is {self.mean:g}", keys=("mean",))
        return self.mean

    def _moments(self) -> tuple[float, float]:
        """The mean and the sd."""
        mean = self._mean()
        if self.sd is not None:
            return mean, self.sd
        if self.cov is None:
            raise InputError("needs cov or sd beside the mean")
        if mean == 0:
            raise InputError("means nothing when the mean is zero; give sd", keys=("cov",))
        return mean, self.cov * abs(mean)

    def _ends(self, *names: str) -> list[float] | None:
        """The named inputs, for a family that takes either them or moments. None where moments were given."""
        ends = [getattr(self, name) for name in names]
        if all(end is None for end in ends) and self.mean is not None:
            return None
        if None in ends or (self.mean, self.cov, self.sd) != (None, None, None):
            raise InputError(f"give either {' and '.join(names)}, or mean with cov or sd")
        return ends
