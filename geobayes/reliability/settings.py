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
    """Plain simulation. With no settings, it aims at a precision of 1% within a number of samples that suits the
    model's cost.

    Parameters
    ----------
    precision
        It stops at this COV of the estimate of Pf.
    samples
        The most evaluations. Without a precision, all are used.

    Examples
    --------
    >>> method = gb.MonteCarlo(samples=1_000_000)
    """

    name: Literal["monte_carlo"] = "monte_carlo"


class ImportanceSampling(Simulation):
    """Simulation around the design points, for small probabilities.

    Parameters
    ----------
    precision, samples
        As for `MonteCarlo`.

    Examples
    --------
    >>> method = gb.ImportanceSampling(precision=0.02)
    """

    name: Literal["importance_sampling"] = "importance_sampling"


class SubsetSimulation(Simulation):
    """Subset simulation, for small probabilities. It is repeated at least eight times, for its error.

    Parameters
    ----------
    precision, samples
        As for `MonteCarlo`, but the precision is 5% by default.
    level_size
        The samples for each factor of ten in one run.

    Examples
    --------
    >>> method = gb.SubsetSimulation(level_size=2000)
    """

    name: Literal["subset_simulation"] = "subset_simulation"
    level_size: Annotated[Count, Field(ge=200, le=1_000_000)] = 1000


class Chaos(Method):
    """A response surface of Hermite polynomials, on which Pf is simulated.

    Parameters
    ----------
    order
        From 2 to 4.
    design
        "space_filling" or "collocation".
    runs, groups
        The size of the first design, by default four runs for each term; or the nearest groups of points in the second.
    samples
        How many are taken on the surface.

    Examples
    --------
    >>> method = gb.Chaos(order=3, design="collocation", groups=8)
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
    """How far a few tests leave Pf open, by point estimates on resamples of them. The Bayesian answer comes with it.

    Parameters
    ----------
    tests
        A file, a DataFrame or a dict, with a row for each test and a column for each input that it measured.
    resamples
        How many.

    Examples
    --------
    >>> method = gb.Bootstrap(tests="tnec-design/triaxial.csv")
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
    """Triangular fuzzy numbers in place of priors. Its `pf` is a ratio of areas, and is not a probability.

    Parameters
    ----------
    inputs
        By name, each one's lowest, likeliest and highest value. Or a list of names, whose priors give the mean and two
        sd either side. The rest stay at their means. By default all are fuzzy.
    scale_of_fluctuation, length
        In m. The named inputs are narrowed by averaging over that length.
    cuts
        The steps of alpha.

    Examples
    --------
    >>> method = gb.Fuzzy(inputs={"su_ratio": (0.22, 0.32, 0.42)})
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
