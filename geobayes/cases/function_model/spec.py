"""The specification of a case that a user's own function describes."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError
from geobayes.cases.naming import OBSERVATION, READING
from geobayes.cases.solver.spec import NamedOutputCase, Rising
from geobayes.cases.user_function import Function
from geobayes.priors.families import Prior
from geobayes.records.readings import tidied


class FunctionModel(NamedOutputCase):
    """A case from your own equations. They are evaluated exactly, in the likelihood and in every forecast.

    Parameters
    ----------
    function
        `function(at, **variables)` is given a PyTensor vector of stages or times, and a scalar for each variable. It
        returns a vector with a value for each; or for a profile, a matrix with a column for each position. With
        several outputs it returns a dict of those.
    variables
        A prior or a number for each of its arguments.
    outputs
        Each one's name, unit and errors, as for `Output`. `bias_sd` is the sd of its bias factor.
    stages
        Where forecasts are wanted. Readings and limits may be at these, or anywhere else.
    stage_name, stage_unit
        What the stages measure. The name heads their column in the readings.
    stage_scale
        The scale of fluctuation of the bias factor. By default it is four times the span from zero to the last stage.
    limits
        Each a `SolverLimit`.

    Examples
    --------
    >>> case = gb.FunctionModel(
    ...     function=lambda day, rate: rate * day**0.5,
    ...     variables={"rate": gb.LogNormal(mean=2, cov=0.4)},
    ...     outputs=[gb.Output(name="heave", unit="mm", measurement=0.5)],
    ...     stages=[180, 365],
    ... )
    """

    kind: Literal["function"] = "function"
    function: Function
    stages: Annotated[Rising, Field(min_length=1, max_length=200)]

    @model_validator(mode="after")
    def _check_variables(self) -> Self:
        if not any(isinstance(value, Prior) for value in self.variables.values()):
            raise InputError("none has a prior, so there is nothing to update", keys=("variables",))
        for name in (*self.variables, *(output.name for output in self.outputs), self.stage_name):
            if name in (READING, OBSERVATION):
                raise InputError(f"{name!r} is reserved; choose another word")
        return self

    def stage_span(self) -> float:
        """From zero, since the `stages` may be only the last of those that will be read."""
        return max(self.stages[-1], 0.0) - min(self.stages[0], 0.0)

    def stage_meant(self, at: float) -> float:
        return tidied(at)

    def user_function(self) -> Any:
        return self.function if callable(self.function) else None
