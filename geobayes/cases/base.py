"""What every kind of case has in common, and what it supplies to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from geobayes.errors import InputError, suggest
from geobayes.inference.settings import NUTS, Metropolis, read_sampler
from geobayes.priors.correlation import Correlation, cholesky_factor
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input, inputs_of, marginal, marginals_of
from geobayes.spec import Spec
from geobayes.tables.source import ReadingsFile, as_file

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from geobayes.inference.sampling import Run

type Row = dict[str, Any]


@dataclass(frozen=True)
class Readings:
    """Readings that a case has checked: one row each, with `quantity`, `at`, `value`, `unit` and perhaps `date`."""

    rows: tuple[Row, ...] = ()
    source: str = ""
    notes: tuple[str, ...] = ()

    def stages(self) -> list[float]:
        """The places or times at which something was read, in order."""
        return sorted({row["at"] for row in self.rows})

    def until(self, at: float) -> Readings:
        return Readings(tuple(row for row in self.rows if row["at"] <= at), self.source, self.notes)


@dataclass(frozen=True)
class Timeline:
    """How a case's plots are laid out: each `at` stands at its `x`, under the `load` that acts there."""

    at: list[float]
    x: list[float]
    x_label: str
    load: list[float]
    load_label: str
    load_downwards: bool


@dataclass(frozen=True)
class Findings:
    """A fit in the case's own terms: the trace's groups, and the rows and warnings of its summary."""

    groups: dict[str, xr.Dataset]
    forecasts: list[Row] = field(default_factory=list)
    prior_forecasts: list[Row] = field(default_factory=list)
    limits: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Analysis(ABC):
    """A case with its graph built, ready to take one set of readings after another."""

    @abstractmethod
    def fit(self, readings: Readings, sampler: NUTS | Metropolis, seed: int) -> tuple[Run, Findings]:
        """Sample the posterior and interpret it."""


class Case(Spec):
    """A frozen specification that builds a `pm.Model`."""

    kind: str
    title: str = ""
    readings: Annotated[ReadingsFile | None, BeforeValidator(as_file)] = None
    sampler: Annotated[NUTS | Metropolis, BeforeValidator(read_sampler)] = NUTS()
    correlations: tuple[Correlation, ...] = ()

    axis: ClassVar[tuple[str, str]] = ("at", "")  # what a forecast's `at` measures, and its unit
    tolerance: ClassVar[float] = 0.0  # how far an `at` may be from the one it means

    @model_validator(mode="after")
    def _check_correlations(self) -> Self:
        cholesky_factor(self.correlations, marginals_of(self.inputs()))
        return self

    def build(self, readings: Any = ...) -> pm.Model:
        """The PyMC model given `readings`: a path, a `ReadingsFile`, a DataFrame, or None for none.

        Left out, they are the case's own.
        """
        return self._build(self.read(readings))

    def read(self, readings: Any = ...) -> Readings:
        """Read and check readings, given as for `build`."""
        readings = self.readings if readings is ... else readings
        return Readings() if readings is None or getattr(readings, "shape", None) == (0, 0) else self._read(readings)

    def inputs(self) -> list[Input]:
        return list(inputs_of(self))

    def cautions(self) -> list[str]:
        """What a user should know about the specification itself."""
        return [
            f"{lost:.1%} of the prior of {item.name} was cut off, because it {item.measure.rule()}."
            for item in self.inputs()
            if isinstance(item.value, Prior) and (lost := marginal(item.value, item.measure).lost) > 0.01
        ]

    def table(self, rows: list[Row]) -> pd.DataFrame:
        """Checked readings as a table that `read` takes back."""
        import pandas as pd

        wide: dict[float, Row] = {}
        for row in rows:
            dated = {"date": row["date"]} if "date" in row else {}
            wide.setdefault(row["at"], {self.axis[0]: row["at"]}).update(dated, **{row["quantity"]: row["value"]})
        return pd.DataFrame(wide.values())

    def select(self, forecasts: pd.DataFrame, at: list[float]) -> pd.DataFrame:
        """The rows of a fit's forecasts at each of `at`."""
        import pandas as pd

        known = sorted(set(forecasts["at"]))
        nearest = [min(known, key=lambda each: abs(each - wanted), default=None) for wanted in at]
        for wanted, found in zip(at, nearest, strict=True):
            if found is None or abs(found - wanted) > self.tolerance:
                choices = suggest("", (f"{each:g}" for each in known))
                raise InputError(f"there is no forecast at {wanted:g} {self.axis[1]}; {choices}", keys=("at",))
        return pd.concat(
            [forecasts[:0], *(forecasts[forecasts["at"] == found] for found in nearest)], ignore_index=True
        )

    def timeline(self) -> Timeline | None:
        return None

    def assumptions(self) -> list[str]:
        """What the result rests on, in sentences for the report."""
        return []

    @abstractmethod
    def analysis(self) -> Analysis: ...

    @abstractmethod
    def _read(self, source: Any) -> Readings: ...

    @abstractmethod
    def _build(self, readings: Readings) -> pm.Model: ...
