"""Where the KJHH regression does not describe a stage: it gives no movement there, or less than before."""

import numpy as np

from geobayes._backend.program import Values
from geobayes._utils.errors import InputError
from geobayes.cases.excavation.records import ExcavationReadings
from geobayes.cases.excavation.spec import Excavation
from geobayes.records.notices import Code, Notice

# Shares of the draws in which KJHH gives no movement at a stage
DOUBTFUL = 0.05  # above this, the stage's numbers get a warning
MEANINGLESS = 0.5  # above this, it gets no forecast
IMPOSSIBLE = 0.99  # above this, a reading there is refused


def share_without_movement(values: Values, quantity: str) -> np.ndarray:
    """For each stage."""
    return (values[f"model_{quantity}"] <= 0).mean(axis=(0, 1))


def check_reach(case: Excavation, prior: Values, readings: ExcavationReadings) -> None:
    """Refuse what KJHH cannot describe at all."""
    if share_without_movement(prior, "deflection")[-1] > MEANINGLESS:
        raise InputError(
            f"KJHH gives no movement even at the final depth of {case.depths()[-1]:g} m: the excavation is too "
            "shallow, or its soil and supports too stiff, for this model",
            keys=("stages",),
        )
    for reading in readings.rows:
        if share_without_movement(prior, reading.quantity)[case.stage_at(reading.at)] > IMPOSSIBLE:
            raise InputError(
                "KJHH gives no movement at so shallow a stage for any likely soil; leave this reading out",
                file=readings.source,
                place=f"{reading.quantity} at {reading.at:g} m",
            )


def validity_notices(case: Excavation, posterior: Values, prior: Values, readings: ExcavationReadings) -> list[Notice]:
    depths = case.depths()
    of_posterior = share_without_movement(posterior, "settlement")
    of_prior = share_without_movement(prior, "settlement")
    texts = []
    for depth, share, prior_share in zip(depths, of_posterior, of_prior, strict=True):
        if share > MEANINGLESS:
            texts.append(f"There is no forecast at {depth:g} m: KJHH gives no movement there in this soil.")
        elif depth in readings.stages() and prior_share > DOUBTFUL:
            texts.append(
                f"The reading at {depth:g} m may distort the fit: KJHH gives no movement there for "
                f"{prior_share:.0%} of the prior. Compare with a run that leaves it out."
            )
        elif share > DOUBTFUL:
            texts.append(
                f"The forecast at {depth:g} m is unreliable and may be too low: KJHH gives no movement there in "
                f"{share:.0%} of the draws."
            )
    median_deflection = np.median(posterior["model_deflection"], axis=(0, 1))
    falls = np.flatnonzero(np.diff(median_deflection) < 0)
    if len(falls) and case.bias.model != "incremental":
        texts.append(
            f"KJHH gives less deflection at {depths[falls[0] + 1]:g} m than at the stage before, which a "
            "real wall does not do. Check the stages' stiffness; the forecast there may be too low."
        )
    return [Notice(Code.OUTSIDE_MODEL, text) for text in texts]
