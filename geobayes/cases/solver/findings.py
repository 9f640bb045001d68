"""What a solver's fit and a function's have in common: forecasts at every stage, and the trace at the readings."""

from typing import Any

import numpy as np
import xarray as xr

from geobayes.cases.analysis import Findings, ReadingDraws
from geobayes.cases.direct import normal_log_density
from geobayes.cases.naming import labelled_draws
from geobayes.cases.solver.forecasting import Forecaster
from geobayes.cases.solver.layout import Spot
from geobayes.cases.solver.readings import SolverReader
from geobayes.cases.solver.response import Response
from geobayes.cases.solver.spec import OutputCase
from geobayes.inference import mixture
from geobayes.inference.sampling import Run
from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Readings


def usual_findings(
    case: OutputCase,
    readings: Readings[Any],
    forecaster: Forecaster,
    over_prior: Response,
    prior: Run,
    rng: np.random.Generator,
) -> tuple[Findings, list[Forecast] | None]:
    """And the forecasts along any profiles. `over_prior` is the response that holds wherever the prior reaches."""
    layout = forecaster.response.layout
    forecasts = prior_forecasts = forecasts_at(forecaster, layout.peaks())
    if readings.rows or case.extension:
        prior_forecasts = forecasts_at(Forecaster(case, over_prior, (), prior.posterior), layout.peaks())
    at_readings = None
    if readings.rows:
        from_prior = Forecaster(case, over_prior, readings.rows, prior.posterior)
        at_readings = _at_readings(SolverReader(case).labels(readings), forecaster, from_prior, rng)
    findings = Findings(
        at_readings=at_readings,
        forecasts=forecasts,
        prior_forecasts=prior_forecasts,
        predictions=_predictions(forecaster, rng),
    )
    points = [spot for spot in layout.spots() if spot.position is not None]
    return findings, forecasts_at(forecaster, points) if points else None


def forecasts_at(forecaster: Forecaster, spots: list[Spot]) -> list[Forecast]:
    means, sds = forecaster.at(spots)
    bands = [mixture.describe(means[:, index], sds[:, index]) for index in range(len(spots))]
    return [forecaster.response.layout.forecast(spot, band) for spot, band in zip(spots, bands, strict=True)]


def _predictions(forecaster: Forecaster, rng: np.random.Generator) -> xr.Dataset:
    layout = forecaster.response.layout
    axis = layout.axis.name
    by_output = np.split(forecaster.drawn(layout.peaks(), rng), len(layout.outputs), axis=-1)
    variables = {output.name: ((axis,), draws) for output, draws in zip(layout.outputs, by_output, strict=True)}
    return labelled_draws(variables, {"draw": forecaster.draw_numbers(layout.peaks()), axis: layout.stages})


def _at_readings(labels: list[str], posterior: Forecaster, prior: Forecaster, rng: np.random.Generator) -> ReadingDraws:
    means, sds = posterior.left_out()
    return ReadingDraws(
        labels=labels,
        observed=posterior.observed,
        prior_predictive=prior.simulated(rng),
        posterior_predictive=rng.normal(means, sds),
        log_likelihood=normal_log_density(posterior.observed, means, sds),
        draws=posterior.draw_numbers(),
    )
