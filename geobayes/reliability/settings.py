"""The reliability methods, as a model file or a caller names and sets them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from geobayes._utils.errors import InputError, suggest
from geobayes._utils.spec import Count, Spec, as_choice, select
from geobayes.priors.measure import Measure
from geobayes.readers.tables.source import TableSource


class Method(Spec):
    """A method that has no settings is given by its name alone."""

    name: str


class Simulation(Method):
    samples: Annotated[Count, Field(ge=100, le=10**11)] | None = None
    precision: Annotated[float, Measure("", 0, 1, uncertain=False)] | None = None


class MonteCarlo(Simulation):
    """Plain simulation, until the estimate's COV is `precision` or `samples` have been drawn.

    With neither, it aims at 1% within a number of samples that suits the model's cost.
    """

    name: Literal["monte_carlo"] = "monte_carlo"


class ImportanceSampling(Simulation):
    """Simulation around the design points, for small probabilities. Settings are as for `MonteCarlo`."""

    name: Literal["importance_sampling"] = "importance_sampling"


class SubsetSimulation(Simulation):
    """Subset simulation, repeated for its error. Each run has `level_size` samples for each factor of ten.

    `samples` bounds the evaluations, though eight runs are always made. `precision` defaults to 5%.
    """

    name: Literal["subset_simulation"] = "subset_simulation"
    level_size: Annotated[Count, Field(ge=200, le=1_000_000)] = 1000


class Chaos(Method):
    """A Hermite polynomial chaos of `order` 2 to 4, on which `samples` are simulated.

    The `design` is "space_filling", with `runs` (four for each term), or "collocation", with the nearest `groups`.
    """

    name: Literal["chaos"] = "chaos"
    order: Annotated[Count, Field(ge=2, le=4)] = 3
    design: Literal["space_filling", "collocation"] | None = None
    runs: Annotated[Count, Field(ge=2, le=100_000)] | None = None
    groups: Annotated[Count, Field(ge=1)] | None = None
    samples: Annotated[Count, Field(ge=100, le=10**10)] = 1_000_000

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.runs and self.collocates) or (self.groups and self.design == "space_filling"):
            raise InputError("a space-filling design has runs, and collocation has groups")
        return self

    @property
    def collocates(self) -> bool:
        return self.design == "collocation" or bool(self.groups)


class Bootstrap(Method):
    """How far a few `tests` leave Pf open: point estimates on `resamples` of them, and the Bayesian answer beside it.

    `tests` is a file, a DataFrame or a dict, with a row for each test and a column for each input that it measured.
    """

    name: Literal["bootstrap"] = "bootstrap"
    tests: TableSource
    resamples: Annotated[Count, Field(ge=100, le=1_000_000)] = 10_000


def _read_fuzzy(given: Any) -> Any:
    if isinstance(given, Mapping):
        return tuple(given.items())
    if isinstance(given, list | tuple):
        return tuple((each, None) if isinstance(each, str) else each for each in given)
    return given


class Fuzzy(Method):
    """Triangular fuzzy numbers in place of priors, through `cuts` steps of alpha. Its `pf` is a ratio of areas.

    `inputs` maps names to their lowest, likeliest and highest values, or lists names whose priors give them: the mean,
    and two sd either side. The rest stay at their means. By default all are fuzzy. Named ones are narrowed by averaging
    over `length` (m) with this `scale_of_fluctuation` (m).
    """

    name: Literal["fuzzy"] = "fuzzy"
    inputs: Annotated[tuple[tuple[str, tuple[float, float, float] | None], ...], BeforeValidator(_read_fuzzy)] = ()
    scale_of_fluctuation: Annotated[float, Measure("m", 0, uncertain=False)] | None = None
    length: Annotated[float, Measure("m", 0, uncertain=False)] | None = None
    cuts: Annotated[Count, Field(ge=1, le=100)] = 5

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, three in self.inputs:
            if three and not three[0] <= three[1] <= three[2]:
                raise InputError("must be the lowest, the likeliest and the highest value", keys=("inputs", name))
        if self.scale_of_fluctuation and not (self.length and self.inputs):
            raise InputError(
                "needs the length to average over, and the inputs to narrow", keys=("scale_of_fluctuation",)
            )
        return self


METHODS: dict[str, type[Method]] = {
    "posterior": Method,
    "form": Method,
    "sorm": Method,
    "monte_carlo": MonteCarlo,
    "importance_sampling": ImportanceSampling,
    "subset_simulation": SubsetSimulation,
    "chaos": Chaos,
    "point_estimates": Method,
    "bootstrap": Bootstrap,
    "fuzzy": Fuzzy,
}


def read_method(given: object) -> Method:
    """A method from its name, a table of its name and settings, or itself."""
    if isinstance(given, Method):
        return given
    if isinstance(given, Mapping):
        return select(given, "name", METHODS)
    name = as_choice(given)
    if name not in METHODS:
        raise InputError(f"unknown method {given!r}; {suggest(name, METHODS)}")
    return METHODS[name](name=name)


def _read_methods(given: object) -> tuple[Method, ...]:
    methods = tuple(map(read_method, given if isinstance(given, list | tuple) else [given]))
    if len({method.name for method in methods}) < len(methods):
        raise InputError("lists one method twice")
    return methods


OneMethod = Annotated[SerializeAsAny[Method], BeforeValidator(read_method)]
Methods = Annotated[tuple[SerializeAsAny[Method], ...], BeforeValidator(_read_methods)]
