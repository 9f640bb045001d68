"""Whether a forecast rests on the readings, or mostly on the priors."""

import numpy as np

from geobayes._backend.program import Program
from geobayes.cases.base import Row
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.schedule import Plan

DRAWS = 200  # of the posterior, and of the prior
MOSTLY = 0.5
_LEAST = 1e-6  # of the forecast; stands in for a draw that does not settle


def rests_on_priors(program: Program, points: np.ndarray, plan: Plan, forecasts: list[Row]) -> list[Row]:
    """The `quantity` and `at` of the furthest settlement and of the ultimate one, if they do. Else nothing.

    They do if most of that settlement is still to come, and the readings have not halved the spread that the priors
    give to its logarithm.
    """
    surface = plan.case.surface().name
    read = [row["value"] for row in plan.readings.rows if row["instrument"] == surface]
    own = [row for row in forecasts if row.get("instrument") == surface]
    if not plan.readings.rows or not own or not points.shape[-1]:
        return []
    furthest, now = own[-1], plan.now()
    so_far = float(np.median(read[-3:])) if read else 0.0
    if furthest["at"] <= now or so_far >= MOSTLY * furthest["q50"]:
        return []

    posterior = points.reshape(-1, points.shape[-1])
    posterior = posterior[np.linspace(0, len(posterior) - 1, DRAWS).astype(int)]
    prior = np.random.default_rng(0).standard_normal(posterior.shape)
    forecaster = Forecaster(program, np.stack([posterior, prior]), plan, [now, furthest["at"]], outlook=False)
    to_come = np.maximum(forecaster.movement(now, furthest["at"]), _LEAST * abs(furthest["q50"]))
    after, before = np.ptp(np.quantile(np.log(to_come), [0.1, 0.9], axis=1), axis=0)
    if after <= MOSTLY * before:
        return []
    ultimate = {"quantity": "ultimate_settlement", "at": plan.case.design_life}
    return [{"quantity": "settlement", "at": furthest["at"]}, ultimate]
