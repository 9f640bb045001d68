"""Basal heave as a PyMC model: the su ratio along each stage's arc and at each test, or reduced to one variable."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.direct import DirectModel, Observed, Prediction
from geobayes.cases.heave.records import STOOD, HeaveReadings
from geobayes.cases.heave.spec import FACTOR_OF_SAFETY, BasalHeave
from geobayes.cases.heave.stood import Stood
from geobayes.cases.naming import new_model
from geobayes.fields.mesh import Mesh
from geobayes.mechanics import basal_heave
from geobayes.mechanics.basal_heave import Pit
from geobayes.mechanics.water import effective_stress
from geobayes.priors.joint import JointPrior
from geobayes.priors.measure import nominal

AXES = ("horizontal", "vertical")
SEGMENTS_PER_SCALE = 4  # of fluctuation
SEGMENT_COUNTS = (100, 200, 400)  # few, so that a sweep seldom recompiles
SEGMENT_SLACK = 1.4  # a count serves for this many times as many
MIN_STAGE_SEGMENTS = 20
_FINE_SEGMENTS = 600  # for a variance that is worked out once
_OVERBURDEN = ("unit_weight", "water_table", "surcharge")
_BUDGET = 1_000_000  # evaluations that a simulation may take
_SLOW_BUDGET = 20_000  # where each needs its own Cholesky factor
_SLOW_BATCH = 50


def nominal_pit(case: BasalHeave) -> Pit:
    return Pit(nominal(case.depth), nominal(case.strut_depth), nominal(case.depth) + nominal(case.penetration))


def segments(case: BasalHeave) -> int:
    """Of the final arc."""
    field = case.strength_field()
    if case.segments:
        return case.segments
    if field is None or field.uncertain:
        return SEGMENT_COUNTS[0]
    needed = SEGMENTS_PER_SCALE * math.pi * nominal_pit(case).radius * field.decay(AXES).max()
    return next((count for count in SEGMENT_COUNTS if needed <= SEGMENT_SLACK * count), SEGMENT_COUNTS[-1])


def weights(case: BasalHeave, count: int = _FINE_SEGMENTS) -> tuple[Mesh, np.ndarray]:
    """The final arc, and each segment's part of the factor of safety for each unit of su ratio, at the means."""
    pit = nominal_pit(case)
    overburden = [nominal(getattr(case, key)) for key in _OVERBURDEN]
    return Mesh(_points_on_arc(pit, count), AXES), basal_heave.resistance(pit, count, *overburden)


def variance_reduction(case: BasalHeave, averaging: str, decay: Any) -> Any:
    """Of the field's underlying normal. The characteristic lengths are the circle's width and radius (Luo, Eq. 3.9)."""
    field = case.strength_field()
    assert field is not None
    if averaging == "lengths":
        lengths = nominal_pit(case).radius * np.array([2.0, 1.0])
        return field.kernel.reduction(decay * lengths).prod()
    mesh, parts = weights(case, segments(case) if field.uncertain else _FINE_SEGMENTS)
    return parts @ mesh.correlation(field.kernel, decay) @ parts / parts.sum() ** 2


def build(case: BasalHeave, readings: HeaveReadings, reduced: bool = False) -> DirectModel:
    """A field is laid on the arcs that the mean geometry gives, and moves with them if that is uncertain."""
    final = nominal_pit(case)
    earlier = [] if reduced else [Pit(stage.depth, stage.strut_depth, final.toe) for stage in case.stood]
    counts = [segments(case)] + [max(segments(case) // 2, MIN_STAGE_SEGMENTS)] * len(earlier)
    arcs = [_points_on_arc(pit, count) for pit, count in zip([final, *earlier], counts, strict=True)]
    starts = np.cumsum([0, *counts]).tolist()  # of each arc among the field's points; the tests come last
    test_places = np.reshape(readings.context.tests, (-1, 2))

    with new_model() as model:
        inputs = JointPrior(case.inputs(), case.correlations)
        overburden = [inputs[key] for key in _OVERBURDEN]
        toe = inputs["depth"] + inputs["penetration"]
        if reduced:
            variance = variance_reduction(case, case.averaging, inputs.decay("su_ratio", AXES))
            su_ratio = inputs.reduced("su_ratio", variance) * np.ones(counts[0])
        else:
            su_ratio = inputs.field("su_ratio", Mesh(np.concatenate([*arcs, test_places]), AXES))

        def safety(arc: int, floor: Tensor, strut: Tensor) -> Tensor:
            parts = basal_heave.resistance(Pit(floor, strut, toe), counts[arc], *overburden)
            return inputs["bias"] * (parts * su_ratio[starts[arc] : starts[arc + 1]]).sum()

        factor = pm.Deterministic(FACTOR_OF_SAFETY, safety(0, inputs["depth"], inputs["strut_depth"]))
        stood = None
        if readings.of_series(STOOD) and earlier:
            numbered = enumerate(earlier, start=1)
            factors = [safety(arc, inputs.scalar(pit.floor), inputs.scalar(pit.strut)) for arc, pit in numbered]
            stood = Stood.add(earlier, factors, inputs.scalar(case.stage_error), readings)
        observed = _add_tests(inputs, su_ratio[starts[-1] :], test_places[:, 1], readings)

    field = case.strength_field()
    is_slow = field is not None and field.uncertain
    return DirectModel(
        model,
        inputs,
        responses={FACTOR_OF_SAFETY: factor},
        predictions=[Prediction(FACTOR_OF_SAFETY, final.floor, "", factor)],
        observed=observed or stood,
        budget=_SLOW_BUDGET if is_slow else _BUDGET,
        batch=_SLOW_BATCH if is_slow else 0,
    )


def _points_on_arc(pit: Pit, count: int) -> np.ndarray:
    arc = basal_heave.arc(pit, count)
    return np.c_[arc.offset, arc.depth]


def _add_tests(inputs: JointPrior, su_ratio: Tensor, depths: np.ndarray, readings: HeaveReadings) -> Observed | None:
    """Each is lognormal about the field, with the COV `test_error`."""
    tests = [reading for reading in readings.rows if reading.quantity != STOOD]
    if not tests:
        return None
    stress = effective_stress(pm.Data("test_depth", depths), inputs["unit_weight"], inputs["water_table"])
    is_in_kpa = pm.Data("test_in_kpa", np.array([float(test.quantity == "su") for test in tests]))
    log_mean = pt.log(su_ratio) + is_in_kpa * pt.log(stress)
    log_sd = pt.sqrt(pt.log1p(inputs["test_error"] ** 2))
    labels = [test.series for test in tests]
    return Observed.add(labels, [test.value for test in tests], log_mean, log_sd, logarithmic=True)
