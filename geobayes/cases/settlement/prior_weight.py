"""Whether a forecast rests on the readings, or mostly on the priors."""

import numpy as np

from geobayes._backend.program import Program
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.records import ForecastPlace
from geobayes.cases.settlement.spec import SETTLEMENT, ULTIMATE
from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.records.notices import WEAK_RECORD_OPENING, Code, Notice

DRAWS = 200  # of the posterior, and of the prior
MOSTLY = 0.5
WIDE_BAND = 0.5  # of the settlement; a wider band gets a warning
_LAST_READINGS = 3  # whose median is the settlement so far, so that one blunder does not set it
_SPREAD_QUANTILES = (0.1, 0.9)
_MIN_TO_COME = 1e-6  # of the forecast; stands in for a draw that does not settle


def rests_on_priors(
    program: Program, points: np.ndarray, load: LoadHistory, forecasts: list[Forecast]
) -> list[ForecastPlace]:
    """The furthest settlement and the ultimate one, if they do. Else nothing.

    They do if most of that settlement is still to come, and the readings have not halved the spread that the priors
    give to its logarithm.
    """
    surface = load.case.surface().name
    of_surface = [forecast for forecast in forecasts if forecast.instrument == surface]
    if not load.readings.rows or not of_surface or not points.shape[-1]:
        return []
    furthest = of_surface[-1]
    now = load.now()
    latest = [reading.value for reading in load.readings.of_series(surface)[-_LAST_READINGS:]]
    so_far = float(np.median(latest)) if latest else 0.0
    if furthest.when <= now or so_far >= MOSTLY * furthest.band.q50:
        return []

    posterior = points.reshape(-1, points.shape[-1])
    posterior = posterior[np.linspace(0, len(posterior) - 1, DRAWS).astype(int)]
    prior = np.random.default_rng(0).standard_normal(posterior.shape)
    forecaster = Forecaster(program, np.stack([posterior, prior]), load, [now, furthest.when], with_outlook=False)
    to_come = np.maximum(forecaster.movement(now, furthest.when), _MIN_TO_COME * abs(furthest.band.q50))
    posterior_spread, prior_spread = np.ptp(np.quantile(np.log(to_come), _SPREAD_QUANTILES, axis=1), axis=0)
    if posterior_spread <= MOSTLY * prior_spread:
        return []
    return [ForecastPlace(SETTLEMENT, furthest.when), ForecastPlace(ULTIMATE, load.case.design_life)]


def weak_record_notices(forecasts: list[Forecast], has_readings: bool, on_priors: bool) -> list[Notice]:
    settlements = of_quantity(forecasts, SETTLEMENT)
    if not settlements:
        return []
    band = settlements[-1].band
    width = (band.q95 - band.q05) / band.mean if band.mean > 0 else 0.0
    how_wide = f"the band on day {settlements[-1].at:g} is {width:.0%} of the forecast"
    if on_priors:
        text = f"{WEAK_RECORD_OPENING}: the forecast rests mostly on the priors, and {how_wide}."
    elif has_readings and width > WIDE_BAND:
        text = f"{WEAK_RECORD_OPENING}: {how_wide}."
    else:
        return []
    return [Notice(Code.WEAK_RECORD, text)]
