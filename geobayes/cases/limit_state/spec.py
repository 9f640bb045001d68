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
    """Failure is where `function(**variables)` is zero or less. It is given, and must return, PyTensor scalars.

    `variables` maps each of its arguments to a prior or a number. A random field comes as a vector over `points`
    (m), which are depths, (x, depth) or (x, y, depth). `method` and `sweeps` are those of its report.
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
