"""Basal heave as a PyMC model: the su ratio along each stage's arc and at each test, or reduced to one variable."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.base import Readings
from geobayes.cases.direct import Built, Observed
from geobayes.cases.heave.spec import BasalHeave
from geobayes.fields.mesh import Mesh
from geobayes.mechanics import basal_heave
from geobayes.mechanics.basal_heave import Pit
from geobayes.priors.field import RandomField
from geobayes.priors.inputs import nominal
from geobayes.priors.joint import JointPrior

AXES = ("horizontal", "vertical")
_GROUND = ("unit_weight", "water_table", "surcharge")
_FOR_WEIGHTS = 600  # segments, for a variance that is worked out once


def nominal_pit(case: BasalHeave) -> Pit:
    return Pit(nominal(case.depth), nominal(case.strut_depth), nominal(case.depth) + nominal(case.penetration))


def segments(case: BasalHeave) -> int:
    """Four to the shortest scale of fluctuation, within bounds, and in steps so that sweeps seldom recompile."""
    field: RandomField | None = getattr(case.su_ratio, "field", None)
    needed = 4 * math.pi * nominal_pit(case).radius * field.decay(AXES).max() if field else 0
    return case.segments or next((each for each in (100, 200) if needed <= 1.4 * each or field.uncertain), 400)  # type: ignore[union-attr]


def weights(case: BasalHeave, count: int = _FOR_WEIGHTS) -> tuple[Mesh, np.ndarray]:
    """The final arc, and each segment's part of the factor of safety for each unit of su ratio, at the means."""
    pit = nominal_pit(case)
    ground = [nominal(getattr(case, key)) for key in _GROUND]
    return Mesh(np.c_[basal_heave.arc(pit, count)[:2]], AXES), basal_heave.resistance(pit, count, *ground)


def variance_reduction(case: BasalHeave, averaging: str, decay: Any) -> Any:
    """Of the field's underlying normal. The characteristic lengths are the circle's width and radius (Luo, Eq. 3.9)."""
    field: RandomField = case.su_ratio.field  # type: ignore[union-attr]
    if averaging == "lengths":
        return field.kernel.reduction(decay * (nominal_pit(case).radius * np.array([2.0, 1.0]))).prod()
    mesh, parts = weights(case, segments(case) if field.uncertain else _FOR_WEIGHTS)
    return parts @ mesh.correlation(field.kernel, decay) @ parts / parts.sum() ** 2


def build(case: BasalHeave, readings: Readings, reduced: bool = False) -> Built:
    """A field is laid on the arcs that the mean geometry gives, and moves with them if that is uncertain."""
    count, final = segments(case), nominal_pit(case)
    earlier = [] if reduced else [Pit(stage.depth, stage.strut_depth, final.toe) for stage in case.stood]
    counts = [count] + [max(count // 2, 20)] * len(earlier)
    places = [np.c_[basal_heave.arc(pit, each)[:2]] for pit, each in zip([final, *earlier], counts, strict=True)]
    ends, tests = np.cumsum([0, *counts]).tolist(), np.reshape(readings.context["tests"], (-1, 2))
    with pm.Model() as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        ground, toe = [inputs[key] for key in _GROUND], inputs["depth"] + inputs["penetration"]
        if reduced:
            variance = variance_reduction(case, case.averaging, inputs.decay("su_ratio", AXES))
            ratio = inputs.reduced("su_ratio", variance) * np.ones(count)
        else:
            ratio = inputs.field("su_ratio", Mesh(np.concatenate([*places, tests]), AXES))

        def safety(index: int, floor: Tensor, strut: Tensor) -> Tensor:
            parts = basal_heave.resistance(Pit(floor, strut, toe), counts[index], *ground)
            return inputs["bias"] * (parts * ratio[ends[index] : ends[index + 1]]).sum()

        factor = pm.Deterministic("factor_of_safety", safety(0, inputs["depth"], inputs["strut_depth"]))
        observed = None
        if readings.rows and earlier:
            # The circle is not wrong by quite the same factor at every stage, which also makes this smooth.
            margins = [pt.log(safety(i, *map(inputs.scalar, pit[:2]))) for i, pit in enumerate(earlier, start=1)]
            known = {row["at"] for row in readings.rows if row["quantity"] == "stood"}
            passed = pm.Data("stood", np.array([float(pit.floor in known) for pit in earlier]))
            scores = pt.stack(margins) / inputs.scalar(case.stage_error)
            pm.Potential("having_stood", (passed * pm.logcdf(pm.Normal.dist(), scores)).sum())
        if rows := [row for row in readings.rows if row["quantity"] != "stood"]:
            stress = basal_heave.effective_stress(pm.Data("test_depth", tests[:, 1]), *ground[:2])
            mean = pt.log(ratio[ends[-1] :]) + pm.Data(
                "test_in_kpa", np.array([float(r["quantity"] == "su") for r in rows])
            ) * pt.log(stress)
            labels, sd = [row["instrument"] for row in rows], pt.sqrt(pt.log1p(inputs["test_error"] ** 2))
            observed = Observed.add(labels, [row["value"] for row in rows], mean, sd, logarithmic=True)
    forecast = ({"quantity": "factor_of_safety", "at": final.floor, "unit": ""}, factor)
    slow = "su_ratio" in inputs.fields and inputs.spread("su_ratio").uncertain
    budget, batch = (20_000, 50) if slow else (1_000_000, 0)
    return Built(model, inputs, {"factor_of_safety": factor}, {}, budget, batch, [forecast], observed)
