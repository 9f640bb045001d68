"""Each limit's probability from an excavation's own draws, and whether a reading has exceeded it already."""

import numpy as np

from geobayes._backend.program import Values
from geobayes.cases.excavation.model import cell_of
from geobayes.cases.excavation.records import ExcavationReadings, LatestSurvey
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.excavation.validity import MEANINGLESS, share_without_movement
from geobayes.cases.limits import Threshold
from geobayes.inference import mixture
from geobayes.records.limits import OWN_DRAWS, LimitResult, Probability
from geobayes.records.notices import Code, Notice

_NO_ROOM = 1e-6  # mm; stands in for what a limit leaves once it has been reached


def judge_limits(
    case: Excavation, values: Values, readings: ExcavationReadings
) -> tuple[list[LimitResult], list[Notice]]:
    inputs = {item.name: item.value for item in case.inputs()} | values  # draws, in the place of each prior
    results = []
    notices = []
    for threshold in case.thresholds():
        stage = case.stage_at(threshold.at or 0)
        source = np.asarray(inputs[threshold.source] if threshold.source else 1.0)
        maximum = threshold.factor * source
        requirement = threshold.requirement(source.mean())
        latest = _latest_survey(readings, threshold, case.depths()[-1])
        notices += _exceeded(threshold, requirement.value, readings, latest)
        if share_without_movement(values, threshold.quantity)[stage] > MEANINGLESS:
            text = f"The limit {threshold.name!r} has no probability, because its stage has no forecast."
            notices.append(Notice(Code.NO_ANSWER, text))
            continue
        probability = _exceedance(values, cell_of(case, threshold.quantity, stage), maximum)
        if latest:  # a wall that has moved since its last stage does not move back
            surveyed = np.full(values["movement_mean"].shape[:2], latest.value)
            already = mixture.exceedance(surveyed, np.asarray(inputs["measurement_error_deflection"]), maximum)
            probability = max(probability, already, key=lambda each: each.pf or 0.0)
        results.append(LimitResult(threshold.name, OWN_DRAWS, probability, requirement))
    return results, notices


def _exceeded(
    threshold: Threshold, maximum: float, readings: ExcavationReadings, latest: LatestSurvey | None
) -> list[Notice]:
    so_far = readings.until(threshold.at or 0).of_series(threshold.quantity)
    first_beyond = next((reading for reading in so_far if reading.value > maximum), None)
    if first_beyond:
        measured = f"{first_beyond.value:g} mm was read at {first_beyond.at:g} m"
    elif latest and latest.value > maximum:
        measured = f"{latest.value:g} mm was read on {latest.date}"
    else:
        return []
    text = f"The limit {threshold.name!r} of {maximum:.4g} mm has been passed: {measured}."
    return [Notice(Code.LIMIT_EXCEEDED, text)]


def _exceedance(values: Values, cell: int, maximum: np.ndarray) -> Probability:
    """The chance that a cell's movement exceeds `maximum`. Where what is to come is lognormal, by its logarithm."""
    if "is_ahead" in values and values["is_ahead"][..., cell].all():
        maximum = np.log(np.maximum(maximum - values["movement_so_far"][..., cell], _NO_ROOM))
    return mixture.exceedance(values["movement_mean"][..., cell], values["movement_sd"][..., cell], maximum)


def _latest_survey(readings: ExcavationReadings, threshold: Threshold, final_depth: float) -> LatestSurvey | None:
    """An inclinometer's, if it follows these readings and the limit still applies to it."""
    latest = readings.context.latest
    if not latest or latest.after != readings.last() or threshold.quantity != "deflection":
        return None
    still_applies = threshold.at == final_depth or (threshold.at or 0) > (readings.last() or 0)
    return latest if still_applies else None
