"""What every kind of case has in common, and what it supplies to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from geobayes._utils import units
from geobayes._utils.errors import InputError, Keys, suggest
from geobayes._utils.spec import Spec, parts
from geobayes.cases.limits import THRESHOLD, TIME, Limit, Sweep, Threshold
from geobayes.cases.parameter_path import find_knob
from geobayes.cases.plausible import implausible
from geobayes.cases.remembering import analysis_of
from geobayes.fields.mesh import DIRECTIONS
from geobayes.inference.settings import NUTS, Metropolis, method_of, read_sampler
from geobayes.priors.correlation import Correlation, cholesky_factors
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input, fields_of, inputs_of, marginal, marginals_of
from geobayes.readers.tables.source import ReadingsFile, as_file

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from geobayes._backend.program import Program, Values
    from geobayes.inference.sampling import Run
    from geobayes.reliability.problem import Problem

type Row = dict[str, Any]

DESIGN_METHODS = (("form", "monte_carlo"), ("form", "importance_sampling"))


def series(row: Row) -> str:
    """What a row of readings or forecasts belongs to."""
    return str(row.get("instrument") or row["quantity"])


@dataclass(frozen=True)
class Readings:
    """Readings that a case has checked: one row each, with `quantity`, `at`, `value`, `unit` and perhaps `date`.

    Where a case has several instruments for one quantity, rows also name their `instrument`. `context` is whatever
    else the kind took from the readings, in a form that JSON holds. So is the `account` of how a file was read.
    """

    rows: tuple[Row, ...] = ()
    source: str = ""
    notes: tuple[str, ...] = ()
    context: dict[str, Any] = field(default_factory=dict)
    account: dict[str, Any] = field(default_factory=dict, compare=False)

    def stages(self) -> list[float]:
        """The places or times at which something was read, in order."""
        return sorted({row["at"] for row in self.rows})

    def until(self, at: float) -> Readings:
        return replace(self, rows=tuple(row for row in self.rows if row["at"] <= at))


@dataclass(frozen=True)
class Timeline:
    """How a case's plots are laid out: each `at` stands at its `x`, under the `load` that acts there."""

    at: list[float]
    x: list[float]
    x_label: str
    load: list[float]
    load_label: str
    load_downwards: bool
    continuous: bool = False  # time, rather than stages


@dataclass(frozen=True)
class Findings:
    """A fit in the case's own terms: the trace's groups, and the rows and warnings of its summary."""

    groups: dict[str, xr.Dataset]
    forecasts: list[Row] = field(default_factory=list)
    prior_forecasts: list[Row] = field(default_factory=list)
    limits: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    more: dict[str, list[Row]] = field(default_factory=dict)  # further keys of the summary


class Analysis(ABC):
    """A case with its graph built, ready to take one set of readings after another."""

    @abstractmethod
    def fit(self, readings: Readings, sampler: NUTS | Metropolis, seed: int) -> tuple[Run, Findings]:
        """Sample the posterior and interpret it."""

    @abstractmethod
    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        """One limit, for the reliability methods. `posterior` is None if there are no readings."""

    def approximation(self, threshold: Threshold, readings: Readings) -> Problem | None:
        """A smaller problem that FORM and SORM take before there are readings, if the kind has one."""
        return None

    def predict(
        self, trace: xr.DataTree, readings: Readings, rows: list[Row], rng: np.random.Generator
    ) -> list[np.ndarray | None]:
        """Draws of what each of `rows` will read, from a fit to `readings`; None where it gives no forecast."""
        raise InputError("this kind of case makes no forecasts")

    def hindcasts(
        self, readings: Readings, shares: Sequence[float], sampler: NUTS | Metropolis, seed: int
    ) -> list[Row]:
        """Forecasts from the readings up to these `shares` of the record's span, each beside what was read later."""
        return []

    def replan(
        self, trace: xr.DataTree, readings: Readings, warnings: list[str], changes: Row
    ) -> tuple[Case, Readings, Findings]:
        """A fit's case, readings and findings, with `changes` to what is still to come."""
        raise InputError("only a plate or an embankment can be planned again without a new fit")

    @staticmethod
    def reading_groups(
        program: Program, draws: Values, labels: list[str], observed: np.ndarray
    ) -> dict[str, xr.Dataset]:
        """The trace's groups that have a value for each reading."""
        import xarray as xr

        seen: Counter[str] = Counter()
        for index, label in enumerate(labels):
            seen[label] += 1
            labels[index] += f" ({seen[label]})" * (seen[label] > 1)
        coords, dims = {"observation": labels}, {"reading": ["observation"]}
        groups = {
            group: program.dataset({"reading": array}, dims).assign_coords(coords) for group, array in draws.items()
        }
        return groups | {"observed_data": xr.Dataset({"reading": ("observation", observed)}, coords)}


class Case(Spec):
    """A frozen specification that builds a `pm.Model`."""

    kind: str
    title: str = ""
    readings: Annotated[ReadingsFile | None, BeforeValidator(as_file)] = None
    sampler: Annotated[NUTS | Metropolis, BeforeValidator(read_sampler)] = NUTS()
    correlations: tuple[Correlation, ...] = ()

    axis: ClassVar[tuple[str, str]] = ("at", "")  # what a forecast's `at` measures, and its unit
    leading: ClassVar[tuple[str, ...]] = ()  # the quantities whose forecasts head the report
    informed_prior: ClassVar[bool] = True  # whether the forecast before any reading is worth showing
    is_time_series: ClassVar[bool] = False  # whether each reading is weighed given only the earlier ones
    staged: ClassVar[bool] = True  # whether readings come in stages, after a fit to none
    # For a limit that names no method: before readings, and after them
    usual_methods: ClassVar[tuple[tuple[str, ...], ...]] = (("posterior",), ("posterior",))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for item in self.inputs():
            if field := getattr(item.value, "field", None):
                if not (axes := self.takes_field(item.keys)):
                    raise InputError("this input cannot be a random field", keys=(*item.keys, "field"))
                if odd := [key for key in DIRECTIONS if getattr(field, key) is not None and key not in axes]:
                    cause = f"does not apply: here this input varies only with a {' or '.join(axes)} scale"
                    raise InputError(cause, keys=(*item.keys, "field", odd[0]))
        cholesky_factors(self.correlations, self.inputs())
        for keys, sweep in parts(self):
            if isinstance(sweep, Sweep) and sweep.vary not in (THRESHOLD, TIME):
                try:
                    find_knob(self.inputs(every=True), sweep.vary)
                except InputError as error:
                    raise InputError(error.cause, keys=(*keys, "vary")) from None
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

    def reread(self, readings: Readings) -> Readings:
        """Readings that a case like this one has checked, made ready for this one."""
        return readings

    def pools(self) -> bool:
        """Whether the case is that of a site whose instruments learn from each other."""
        site = getattr(self, "site", None)
        return bool(site and site.pooling)

    def is_updated(self, readings: Readings) -> bool:
        """Whether the unknowns are anything but standard normal."""
        return bool(readings.rows)

    def inputs(self, every: bool = False) -> list[Input]:
        return list(inputs_of(self, every=every))

    def can_use_draws_of(self, other: Case, roughly: bool) -> bool:
        """Whether another case's posterior is this one's; or, `roughly`, is at least in the same unknowns."""
        if list(marginals_of(self.inputs())) != list(marginals_of(other.inputs())):
            return False
        if roughly and not (
            fields_of(self.inputs()) or fields_of(other.inputs())
        ):  # any change may move a field's mesh
            return True
        same = marginals_of(self.inputs()) == marginals_of(other.inputs())
        return same and self.model_dump(exclude={"limits"}) == other.model_dump(exclude={"limits"})

    def takes_field(self, keys: Keys) -> tuple[str, ...]:
        """The directions in which the input at `keys` may vary."""
        return ()

    def thresholds(self, readings: Readings) -> list[Threshold]:
        """The limits, one for each quantity that they cover, under distinct names."""
        return []

    def limit_of(self, threshold: Threshold) -> Limit:
        limits: tuple[Limit, ...] = getattr(self, "limits", ())
        return limits[threshold.index]

    def with_limit(self, limit: Any) -> Self:
        """The case with this limit in place of its own."""
        if "limits" not in type(self).model_fields:
            raise InputError("this is a limit state already, and takes no other limit")
        return self.replace(limits=[limit])

    def cautions(self) -> list[str]:
        """What a user should know about the specification itself."""
        return implausible(self.inputs()) + [
            f"{lost:.1%} of the prior of {item.name} was "
            f"{'held at the end of its range' if item.measure.held else 'cut off'}, because it {item.measure.rule()}."
            for item in self.inputs()
            if isinstance(item.value, Prior) and (lost := marginal(item.value, item.measure).lost) > 0.01
        ]

    def table(self, readings: Readings) -> pd.DataFrame:
        """Checked readings as a table that `read` takes back."""
        import pandas as pd

        wide: dict[float, Row] = {}
        for row in readings.rows:
            dated = {"date": row["date"]} if "date" in row else {}
            wide.setdefault(row["at"], {self.axis[0]: row["at"]}).update(dated, **{row["quantity"]: row["value"]})
        return pd.DataFrame(wide.values())

    def choose_sampler(self, asked: Any) -> NUTS | Metropolis:
        """The sampler `asked` for, or the case's own. Named, it keeps the case's settings if they are for it.

        So does a table of settings that leaves the method open.
        """
        if isinstance(asked, Mapping) and method_of(asked) is None:
            return self.sampler.replace(**asked)
        return self.sampler if asked in (None, self.sampler.method) else self._sampler_from(asked)

    @staticmethod
    def _sampler_from(given: object) -> NUTS | Metropolis:
        """Settings from a name or a table, with the kind's defaults."""
        return read_sampler(given)

    def cuts(self, readings: Readings) -> list[float]:
        """Where staged updating refits."""
        return readings.stages()

    def backtest_cuts(self, readings: Readings) -> list[float]:
        return self.cuts(readings)[:-1]

    def locate(self, at: Any, readings: Readings) -> float:
        """The `at` that a user's number, quantity or date stands for."""
        return units.number(at, self.axis[1])

    def label(self, at: float, readings: Readings) -> str:
        return f"{at:g} {self.axis[1]}"

    def forecast(self, trace: xr.DataTree, readings: Readings, stored: list[Row], at: list[float]) -> list[Row]:
        """A fit's forecasts at `at`. Unless a kind can work out more, they are among those `stored`."""
        known = {row["at"]: None for row in stored}
        for wanted in at:
            if wanted not in known:
                choices = suggest("", (f"{each:g}" for each in known))
                raise InputError(f"there is no forecast at {wanted:g} {self.axis[1]}; {choices}", keys=("at",))
        return [row for wanted in at for row in stored if row["at"] == wanted]

    def rivals(self, readings: Readings, rows: list[Row]) -> dict[str, list[float | None]]:
        """What the customary methods forecast for each of `rows`, by method."""
        return {}

    def timeline(self, readings: Readings) -> Timeline | None:
        return None

    def assumptions(self) -> list[str]:
        """What the result rests on, in sentences for the report."""
        return []

    def analysis(self) -> Analysis:
        return analysis_of(self, self.user_function())

    def user_function(self) -> Callable[..., Any] | None:
        """The user's own code in the case, if there is any."""
        return None

    @abstractmethod
    def _analysis(self) -> Analysis: ...

    @abstractmethod
    def _read(self, source: Any) -> Readings: ...

    @abstractmethod
    def _build(self, readings: Readings) -> pm.Model: ...
