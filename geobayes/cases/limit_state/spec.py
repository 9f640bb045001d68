"""The specification of a user's own limit state."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from geobayes._utils.errors import InputError, Keys
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Sweep
from geobayes.cases.user_function import Function
from geobayes.fields.mesh import BY_DIMENSION
from geobayes.priors.inputs import Variables
from geobayes.reliability.settings import Methods

MARGIN = "margin"


def _read_points(given: Any) -> Any:
    fault = InputError("expected a list of depths, or of (x, depth) or (x, y, depth)")
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise fault from None
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] not in BY_DIMENSION:
        raise fault
    return points.tolist()


class LimitState(Case):
    """A limit state of your own.

    Parameters
    ----------
    function
        It is given the variables by name, as PyTensor scalars, and returns one. Failure is where that is zero or less.
    variables
        A prior or a number for each of its arguments.
    points
        For a random field, which comes as a vector over these: depths, (x, depth) or (x, y, depth), in m.
    name, method, sweeps
        Those of its report, as for any limit.

    Examples
    --------
    >>> variables = {"capacity": gb.Normal(mean=900, sd=80), "load": gb.Normal(mean=600, sd=60)}
    >>> state = gb.LimitState(function=lambda capacity, load: capacity - load, variables=variables)
    >>> round(gb.assess(state).beta, 2)
    3.0
    """

    kind: Literal["limit_state"] = "limit_state"
    function: Function
    variables: Variables
    points: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_read_points)] = ()
    name: str = "limit state"
    method: Methods = ()
    sweeps: tuple[Sweep, ...] = ()

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        is_variable = len(keys) == 2  # and not the scale of a variable's field
        if not is_variable:
            return ()
        if not self.points:
            cause = "missing; a random field needs the points at which the function takes it"
            raise InputError(cause, keys=("points",))
        return BY_DIMENSION[len(self.points[0])]

    def user_function(self) -> Any:
        return self.function if callable(self.function) else None
