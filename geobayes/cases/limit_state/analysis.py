"""A user's limit state as a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from geobayes._utils.errors import InputError
from geobayes.cases.direct import DirectAnalysis, DirectModel, Prediction
from geobayes.cases.limit_state.spec import MARGIN, LimitState
from geobayes.cases.naming import new_model
from geobayes.fields.mesh import BY_DIMENSION, Mesh
from geobayes.priors.joint import JointPrior
from geobayes.records.readings import Context, Readings


class LimitStateAnalysis(DirectAnalysis[LimitState]):
    def build(self, readings: Readings[Context], at: float | None = None) -> DirectModel:
        case = self.case
        if not callable(case.function):
            raise InputError("a saved result does not hold the code of a limit state; pass the limit state itself")
        with new_model() as model:
            inputs = JointPrior(case.inputs(), case.correlations)
            for name in inputs.fields:
                inputs.field(name, Mesh(np.array(case.points), BY_DIMENSION[len(case.points[0])]))
        try:
            returned = case.function(**{name: inputs[name] for name in case.variables})
            margin = pt.as_tensor(returned).astype("float64")
        except (TypeError, NotImplementedError) as error:
            cause = f"cannot be called on its variables as PyTensor scalars ({error}); use pytensor.tensor's functions"
            raise InputError(cause, keys=("function",)) from error
        if margin.ndim:
            raise InputError("must return one number; for a system, take the minimum or maximum", keys=("function",))
        if MARGIN not in model:  # as one of the user's variables
            pm.Deterministic(MARGIN, margin, model=model)
        return DirectModel(model, inputs, {MARGIN: margin}, predictions=[Prediction(MARGIN, None, "", margin)])
