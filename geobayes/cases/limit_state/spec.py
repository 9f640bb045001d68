"""A user's own limit state, standing where a case stands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from geobayes._utils.errors import InputError, Keys
from geobayes.cases.base import DESIGN_METHODS, Analysis, Case, Readings
from geobayes.cases.limits import Limit, Sweep, Threshold
from geobayes.fields.mesh import BY_DIMENSION, Mesh
from geobayes.priors.inputs import Variables
from geobayes.reliability.settings import Methods

if TYPE_CHECKING:
    import pymc as pm

    from geobayes.cases.direct import Built


def read_function(given: Any) -> Any:
    if not callable(given) and not (isinstance(given, Mapping) and set(given) == {"named"}):
        raise InputError(f"expected a function of the variables but found {given!r}")
    return given if callable(given) else str(given["named"])


def write_function(function: Any) -> dict[str, str]:
    return {"named": function if isinstance(function, str) else getattr(function, "__name__", "function")}


# A saved result keeps a function's name, and never its code.
Function = Annotated[Any, PlainValidator(read_function), PlainSerializer(write_function)]


def _read_points(given: Any) -> Any:
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.array(0.0)
    if points.ndim not in (1, 2) or (points.ndim == 2 and points.shape[1] not in BY_DIMENSION):
        raise InputError("expected a list of depths, or of (x, depth) or (x, y, depth)")
    return (points[:, None] if points.ndim == 1 else points).tolist()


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

    usual_methods = DESIGN_METHODS

    def takes_field(self, keys: Keys) -> tuple[str, ...]:
        if len(keys) == 2 and not self.points:
            raise InputError(
                "missing; a random field needs the points at which the function takes it", keys=("points",)
            )
        return BY_DIMENSION[len(self.points[0])] if len(keys) == 2 else ()

    def thresholds(self, readings: Readings) -> list[Threshold]:
        return [Threshold(0, self.name, "margin", "minimum", 0.0, None)]

    def user_function(self) -> Any:
        return self.function if callable(self.function) else None

    def limit_of(self, threshold: Threshold) -> Limit:
        return Limit(method=self.method, sweeps=self.sweeps)

    def built(self, readings: Readings, at: float | None = None) -> Built:
        import pymc as pm
        import pytensor.tensor as pt

        from geobayes.cases.direct import Built
        from geobayes.priors.joint import JointPrior

        if not callable(self.function):
            raise InputError("a saved result does not hold the code of a limit state; pass the limit state itself")
        with pm.Model() as model:
            inputs = JointPrior(self.inputs(), self.correlations)
            for name in inputs.fields:
                inputs.field(name, Mesh(np.array(self.points), BY_DIMENSION[len(self.points[0])]))
        try:
            margin = pt.as_tensor(self.function(**{name: inputs[name] for name in self.variables})).astype("float64")
        except (TypeError, NotImplementedError) as error:
            cause = f"cannot be called on its variables as PyTensor scalars ({error}); use pytensor.tensor's functions"
            raise InputError(cause, keys=("function",)) from error
        if margin.ndim:
            raise InputError("must return one number; for a system, take the minimum or maximum", keys=("function",))
        return Built(
            model, inputs, {"margin": margin}, forecasts=[({"quantity": "margin", "at": None, "unit": ""}, margin)]
        )

    def _analysis(self) -> Analysis:
        from geobayes.cases.direct import DirectAnalysis

        return DirectAnalysis(self, self.built)

    def _read(self, source: Any) -> Readings:
        raise InputError("a limit state takes no readings; write it in a PyMC model that holds them")

    def _build(self, readings: Readings) -> pm.Model:
        return self.built(readings).model
