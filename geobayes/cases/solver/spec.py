"""What all cases with a numerical solver have in common, and `kind = "solver"`, which takes any."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, suggest
from geobayes._utils.spec import Count, Spec
from geobayes.cases.base import DESIGN_METHODS, Analysis, Case, Readings, Timeline
from geobayes.cases.limits import Limit, Threshold, check_names
from geobayes.cases.solver.outside import Solver
from geobayes.inference.settings import NUTS, Metropolis, with_usual
from geobayes.priors.families import LogNormal, Prior
from geobayes.priors.inputs import Input, Measure, Variables

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

MOST_UNKNOWNS, MOST_CELLS = 20, 5000
_RESERVED = ("run", "position", "at", "date", "scatter")
Number = Annotated[float, Measure("", uncertain=False)]
Spread = Annotated[float | Prior, Measure("", 0, closed=True)]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise InputError("must rise from each to the next")
    return values


Rising = Annotated[tuple[Number, ...], AfterValidator(_rising)]


class OutputError(Spec):
    """How an output's readings differ from the solver; the defaults are assumed. See docs/solvers.md.

    `bias_sd` is of a factor on the output, and `shape_sd` of an error along a profile, over its peak. Both carry from
    stage to stage. `measurement` is a reading's own sd, in the output's unit. Along a profile the last two are
    correlated over `profile_scale`, which by default is half its length.
    """

    bias_sd: Spread = 0.25
    # As a number, it would let a smooth profile pull the posterior towards a model that moves too little.
    shape_sd: Spread = LogNormal(mean=0.1, cov=1)
    measurement: Annotated[float | Prior, Measure("", 0)] | None = None
    profile_scale: Annotated[float | Prior, Measure("", 0)] | None = None


class Output(OutputError):
    """One result of the solver, at every stage: a number in `unit`, or a profile along `positions` (m)."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")]
    unit: str = ""
    positions: Rising = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.positions) == 1:
            raise InputError("a profile needs at least two", keys=("positions",))
        if not self.positions:
            object.__setattr__(self, "shape_sd", 0.0)
        return self

    def filled_in(self) -> dict[str, Any]:
        return {} if self.positions else {"shape_sd": 0.0}


class SolverRuns(Spec):
    """The surface's `order`, and its first `count` of runs: by default three for each term.

    Up to `refinements` times, a few more are made where the posterior lies. `timeout` is in seconds, for each run; a
    command has an hour by default. Finished runs are kept in `folder`.
    """

    order: Annotated[Count, Field(ge=1, le=4)] | None = None
    count: Annotated[Count, Field(ge=3, le=10_000)] | None = None
    refinements: Annotated[Count, Field(ge=0, le=10)] = 2
    timeout: Annotated[float, Measure("s", 0, 1e6, uncertain=False)] | None = None
    folder: Path | None = None


class SolverLimit(Limit):
    """A `maximum` or a `minimum` on an output, or on a profile's peak, at the stage `at`: by default the last."""

    quantity: str
    maximum: Annotated[float | Prior, Measure("")] | None = None
    minimum: Annotated[float | Prior, Measure("")] | None = None
    at: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.maximum is None) == (self.minimum is None):
            raise InputError("give either a maximum or a minimum")
        return self


def _sampler(given: object) -> NUTS | Metropolis:
    return with_usual(given, {"draws": 1000}, {"draws": 1000})


class SolvedCase(Case):
    """`stage_scale` is the scale of fluctuation of the model's error from stage to stage: by default, four spans."""

    sampler: Annotated[NUTS | Metropolis, BeforeValidator(_sampler)] = _sampler("metropolis")
    runs: SolverRuns = SolverRuns()
    stage_scale: Annotated[float | Prior, Measure("", 0)] | None = None
    limits: tuple[SolverLimit, ...] = ()

    _sampler_from = staticmethod(_sampler)
    usual_methods = DESIGN_METHODS

    @model_validator(mode="after")
    def _check_solved(self) -> Self:
        names = [each.name for each in self.results()]
        for index, limit in enumerate(self.limits):
            try:
                if limit.quantity not in names:
                    raise InputError(f"there is no such output; {suggest(limit.quantity, names)}", keys=("quantity",))
                self.stage_at(self.places()[-1] if limit.at is None else limit.at)
            except InputError as error:
                raise InputError(error.cause, keys=("limits", index, *(error.keys or ("at",)))) from None
        check_names([limit.name or limit.quantity for limit in self.limits])
        if len(self.unknowns()) > MOST_UNKNOWNS:
            raise InputError(f"a response surface takes at most {MOST_UNKNOWNS} inputs with priors")
        if len(self.places()) * sum(1 + len(each.positions) for each in self.results()) > MOST_CELLS:
            raise InputError(f"has more than {MOST_CELLS:,} results in each run; take fewer stages or positions")
        return self

    @abstractmethod
    def places(self) -> tuple[float, ...]:
        """The `at` of each stage."""

    @abstractmethod
    def results(self) -> tuple[Output, ...]: ...

    @abstractmethod
    def error_prefix(self, index: int) -> str:
        """How the inputs of an output's error are named."""

    @abstractmethod
    def solver_inputs(self) -> list[Input]: ...

    @abstractmethod
    def program(self) -> Callable[..., Any] | Spec | str:
        """What takes the solver's inputs by name."""

    def unknowns(self) -> list[Input]:
        return [item for item in self.solver_inputs() if isinstance(item.value, Prior)]

    def stage_at(self, at: float) -> int:
        places = self.places()
        index = min(range(len(places)), key=lambda each: abs(places[each] - at))
        nearest = min([abs(places[index]) or 1, *(later - earlier for earlier, later in pairwise(places))])
        if not abs(places[index] - at) <= 0.02 * nearest:
            raise InputError(f"there is no stage at {at:g}; {suggest('', (f'{each:g}' for each in places))}")
        return index

    def can_use_draws_of(self, other: Case, roughly: bool) -> bool:
        return super().can_use_draws_of(other, roughly=False)  # the surface comes with the draws

    def thresholds(self, readings: Readings) -> list[Threshold]:
        units, found = {each.name: each.unit for each in self.results()}, []
        for index, limit in enumerate(self.limits):
            key = "minimum" if limit.maximum is None else "maximum"
            at = self.places()[-1 if limit.at is None else self.stage_at(limit.at)]
            name, source = limit.name or limit.quantity, f"limit_{index + 1}_{key}"
            found.append(Threshold(index, name, limit.quantity, key, 1.0, source, units[limit.quantity], at))
        return found

    def label(self, at: float, readings: Readings) -> str:
        return f"{at:g} {self.axis[1]}" if self.axis[1] else f"{self.axis[0]} {at:g}"

    def timeline(self, readings: Readings) -> Timeline:
        at, title = list(self.places()), self.axis[0].capitalize() + f" ({self.axis[1]})" * bool(self.axis[1])
        return Timeline(at, [float(index) for index in range(len(at))], title, at, title, self.axis[0] == "depth")

    def table(self, readings: Readings) -> pd.DataFrame:
        from geobayes.cases.solver.layout import Layout

        return Layout.of(self).table(readings)

    def assumptions(self) -> list[str]:
        return [
            "The solver is replaced by a polynomial fitted to its runs. What the polynomial misses when each run is "
            "left out counts as one more error, in the likelihood and in the forecasts.",
            "The model's own errors are normal, and carry from stage to stage. Their sizes are assumed unless given.",
        ]

    def _analysis(self) -> Analysis:
        from geobayes.cases.solver.analysis import SolverAnalysis

        return SolverAnalysis(self)

    def _read(self, source: Any) -> Readings:
        from geobayes.cases.solver.layout import Layout

        return Layout.of(self).readings(self, source)

    def _build(self, readings: Readings) -> pm.Model:
        analysis: Any = self.analysis()
        return analysis.model(readings)


class SolverModel(SolvedCase):
    """Any `solver`: a function of the `variables` by name, a `Command` or a `RunTable`.

    It gives the `outputs` at each of `stages`, which measure `stage_name` in `stage_unit`. A function returns a dict
    with an array for each output, by stage and then by position.
    """

    kind: Literal["solver"] = "solver"
    solver: Solver
    variables: Variables
    outputs: Annotated[tuple[Output, ...], Field(min_length=1, max_length=20)]
    stages: Annotated[Rising, Field(min_length=1, max_length=200)] = (1.0,)
    stage_name: Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")] = "stage"
    stage_unit: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [*_RESERVED, self.stage_name, *self.variables, *(each.name for each in self.outputs)]
        for index, name in enumerate(names):
            if name.lower() in map(str.lower, names[:index]):
                raise InputError(f"{name!r} names two things, or is reserved; choose another word")
        return self

    @property
    def axis(self) -> tuple[str, str]:  # type: ignore[override]
        return self.stage_name, self.stage_unit

    @property
    def leading(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(each.name for each in self.outputs[:3])

    def places(self) -> tuple[float, ...]:
        return self.stages

    def results(self) -> tuple[Output, ...]:
        return self.outputs

    def error_prefix(self, index: int) -> str:
        return f"output_{index + 1}_"

    def solver_inputs(self) -> list[Input]:
        return [item for item in self.inputs() if item.keys[0] == "variables"]

    def program(self) -> Any:
        return self.solver

    def user_function(self) -> Any:
        return self.solver if callable(self.solver) else None
