"""What all cases with a numerical solver have in common, and `kind = "solver"`, which takes any."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, choose_from, suggest, under_keys
from geobayes._utils.spec import Count, Spec
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Limit, check_names
from geobayes.cases.solver.outside import Solver
from geobayes.inference.settings import NUTS, Metropolis, Sampler, with_usual
from geobayes.priors.families import LogNormal, Prior
from geobayes.priors.inputs import Input, Variables
from geobayes.priors.measure import Measure
from geobayes.records.readings import Axis

MAX_UNKNOWNS = 20
MAX_CELLS = 5000  # results of one run
STAGE_TOLERANCE = 0.02  # how far a number may be from the stage that it means, over the stages' size or spacing
_RESERVED = ("run", "position", "at", "date", "scatter")

Number = Annotated[float, Measure("", uncertain=False)]
Spread = Annotated[float | Prior, Measure("", 0, closed=True)]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise InputError("must rise from each to the next")
    return values


Rising = Annotated[tuple[Number, ...], AfterValidator(_rising)]


class OutputError(Spec):
    """How an output's readings differ from the solver. The defaults are assumed.

    Parameters
    ----------
    bias_sd
        The sd of a factor on the output, which carries from stage to stage.
    shape_sd
        The sd of an error along a profile, over its peak. It carries on too.
    measurement
        A reading's own sd, in the output's unit.
    profile_scale
        The length (m) over which the last two are correlated along a profile. By default it is half the profile's.

    Examples
    --------
    >>> errors = gb.OutputError(bias_sd=0.15, measurement=2)
    """

    bias_sd: Spread = 0.25
    # As a number, it would let a smooth profile pull the posterior towards a model that moves too little.
    shape_sd: Spread = LogNormal(mean=0.1, cov=1)
    measurement: Annotated[float | Prior, Measure("", 0)] | None = None
    profile_scale: Annotated[float | Prior, Measure("", 0)] | None = None


class Output(OutputError):
    """One result of a solver or a function, at every stage.

    Parameters
    ----------
    name, unit
        Its name, which heads its column in the readings, and its unit.
    positions
        For a profile: where its values stand, in m.
    bias_sd, shape_sd, measurement, profile_scale
        As for `OutputError`.

    Examples
    --------
    >>> output = gb.Output(name="deflection", unit="mm", positions=[0, 5, 10, 15], measurement=2)
    """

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
    """The runs through which a response surface is fitted.

    Parameters
    ----------
    order
        Of the polynomial.
    count
        Of the first runs. By default there are three for each term.
    refinements
        How many times a few more runs may be made where the posterior lies.
    timeout
        Seconds for each run. A command has an hour by default.
    folder
        Where finished runs are kept.

    Examples
    --------
    >>> runs = gb.SolverRuns(order=2, folder="runs")
    """

    order: Annotated[Count, Field(ge=1, le=4)] | None = None
    count: Annotated[Count, Field(ge=3, le=10_000)] | None = None
    refinements: Annotated[Count, Field(ge=0, le=10)] = 2
    timeout: Annotated[float, Measure("s", 0, 1e6, uncertain=False)] | None = None
    folder: Path | None = None


class SolverLimit(Limit):
    """A limit on an output, or on a profile's peak.

    Parameters
    ----------
    quantity
        The output's name.
    maximum, minimum
        One of these, in the output's unit.
    at
        The stage. By default it is the last.

    Examples
    --------
    >>> limit = gb.SolverLimit(quantity="settlement", maximum=50)
    """

    quantity: str
    maximum: Annotated[float | Prior, Measure("")] | None = None
    minimum: Annotated[float | Prior, Measure("")] | None = None
    at: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.maximum is None) == (self.minimum is None):
            raise InputError("give either a maximum or a minimum")
        return self


def _sampler(given: object) -> Sampler:
    return with_usual(given, {"draws": 1000}, {"draws": 1000})


class OutputCase(Case):
    """A case whose outputs come at stages, and are read with errors that carry from one stage to the next.

    `stage_scale` is the scale of fluctuation of those errors: by default, four times the span of the stages.
    """

    sampler: Annotated[NUTS | Metropolis, BeforeValidator(_sampler)] = _sampler("metropolis")
    stage_scale: Annotated[float | Prior, Measure("", 0)] | None = None
    limits: tuple[SolverLimit, ...] = ()

    @model_validator(mode="after")
    def _check_outputs(self) -> Self:
        names = [output.name for output in self.solver_outputs()]
        for index, limit in enumerate(self.limits):
            if limit.quantity not in names:
                cause = f"there is no such output; {suggest(limit.quantity, names)}"
                raise InputError(cause, keys=("limits", index, "quantity"))
            if limit.at is not None:
                with under_keys("limits", index, "at"):
                    self.stage_meant(limit.at)
        check_names([limit.name or limit.quantity for limit in self.limits])
        cells_per_stage = sum(1 + len(output.positions) for output in self.solver_outputs())
        if len(self.stage_values()) * cells_per_stage > MAX_CELLS:
            raise InputError(f"has more than {MAX_CELLS:,} results in each run; take fewer stages or positions")
        return self

    @staticmethod
    def sampler_from(given: object) -> Sampler:
        return _sampler(given)

    @abstractmethod
    def axis(self) -> Axis:
        """What the stages measure."""

    @abstractmethod
    def stage_values(self) -> tuple[float, ...]:
        """The `at` of each stage."""

    @abstractmethod
    def solver_outputs(self) -> tuple[Output, ...]: ...

    @abstractmethod
    def error_prefix(self, index: int) -> str:
        """How the inputs of an output's error are named."""

    def stage_span(self) -> float:
        return self.stage_values()[-1] - self.stage_values()[0]

    def stage_meant(self, at: float) -> float:
        """The stage that a user's number stands for."""
        return self.stage_values()[self.stage_at(at)]

    def stage_at(self, at: float) -> int:
        stages = self.stage_values()
        nearest = min(range(len(stages)), key=lambda index: abs(stages[index] - at))
        spacings = [later - earlier for earlier, later in pairwise(stages)]
        tolerance = STAGE_TOLERANCE * min([abs(stages[nearest]) or 1, *spacings])
        if not abs(stages[nearest] - at) <= tolerance:
            raise InputError(f"there is no stage at {at:g}; {choose_from(f'{stage:g}' for stage in stages)}")
        return nearest


class SolvedCase(OutputCase):
    """One whose outputs come from a solver, through a response surface."""

    runs: SolverRuns = SolverRuns()

    @model_validator(mode="after")
    def _check_unknowns(self) -> Self:
        if len(self.unknowns()) > MAX_UNKNOWNS:
            raise InputError(f"a response surface takes at most {MAX_UNKNOWNS} inputs with priors")
        return self

    @abstractmethod
    def solver_inputs(self) -> list[Input]: ...

    @abstractmethod
    def program(self) -> Callable[..., Any] | Spec | str:
        """What takes the solver's inputs by name."""

    def unknowns(self) -> list[Input]:
        return [item for item in self.solver_inputs() if isinstance(item.value, Prior)]


class NamedOutputCase(OutputCase):
    """One in which the user names the `variables`, the `outputs`, and what the `stages` measure."""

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

    def axis(self) -> Axis:
        return Axis(self.stage_name, self.stage_unit)

    def stage_values(self) -> tuple[float, ...]:
        return self.stages

    def solver_outputs(self) -> tuple[Output, ...]:
        return self.outputs

    def error_prefix(self, index: int) -> str:
        return f"output_{index + 1}_"


class SolverModel(SolvedCase, NamedOutputCase):
    """A case from any outside solver, which is updated through a response surface.

    Parameters
    ----------
    solver
        A `Command`, a `RunTable`, or a function of the variables by name. A function returns a dict with an array for
        each output, by stage and then by position.
    variables
        A prior or a number for each of its inputs.
    outputs, limits, runs
        Each `Output`, each `SolverLimit`, and a `SolverRuns`.
    stages, stage_name, stage_unit
        Where its results stand, and what that measures.
    stage_scale
        The scale of fluctuation of the bias factor. By default it is four times the stages' span.

    Examples
    --------
    >>> case = gb.SolverModel(
    ...     solver=lambda modulus: {"settlement": [4e5 / modulus]},
    ...     variables={"modulus": gb.LogNormal(mean=2e4, cov=0.3)},
    ...     outputs=[gb.Output(name="settlement", unit="mm", measurement=1)],
    ... )
    """

    kind: Literal["solver"] = "solver"
    solver: Solver

    def solver_inputs(self) -> list[Input]:
        return [item for item in self.inputs() if item.keys[0] == "variables"]

    def program(self) -> Any:
        return self.solver

    def user_function(self) -> Any:
        return self.solver if callable(self.solver) else None
