"""Posterior draws of the forecasts that the plate's priors are judged by, from short chains."""

import runpy
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import ROOT
from real_data import DATA, SCORER

import geobayes as gb
from geobayes.cases.analysis import analysis_of
from geobayes.cases.reader import reader_of
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.schedule import Schedule
from geobayes.inference import sampling

SHORT = gb.Metropolis(chains=2, draws=390, thin=12, tune=6000)
FEWEST_READINGS = 6
PLATES = sorted((DATA / "plate-sites").glob("*/*.csv"))
YOUNG = 11  # readings, at most
DAYS_AHEAD = (91, 182, 364)  # of the synthetic plates


class Trial(NamedTuple):
    """For each draw: its inputs' normal scores, and the mean and sd of its forecast of the outcome."""

    site: str
    outcome: float
    scores: np.ndarray
    means: np.ndarray
    sds: np.ndarray


def forecast(case, readings, site, outcomes, sampler=SHORT):
    """`outcomes` are by day."""
    load = LoadHistory(case, readings)
    programs = analysis_of(case).programs(readings)
    fitting = programs.fitting.with_data(Schedule(load).data)
    with gb.parallel(workers=1):
        points = sampling.run_chains(fitting, sampler, np.random.default_rng(1))[0]
    forecaster = Forecaster(programs.forecasting, points, load, list(outcomes), with_outlook=False)
    scores = points.reshape(-1, points.shape[-1])
    return [
        Trial(site, outcome, scores, *(part.ravel() for part in forecaster.distribution("settlement", day)))
        for day, outcome in outcomes.items()
    ]


def real(case, path):
    """One plate, at the scorer's cuts and horizons."""
    record = pd.read_csv(path)
    days, settlement = record["time (d)"].to_numpy(float), record["settlement (m)"]
    found = []
    for share in SCORER["CUTS"]:
        cut = days[0] + share * (days[-1] - days[0])
        nearest = {int(abs(days - min(cut + horizon, days[-1])).argmin()) for horizon in SCORER["HORIZONS"]}
        outcomes = {days[row]: settlement[row] for row in sorted(nearest) if days[row] > cut}
        if outcomes and (days <= cut).sum() >= FEWEST_READINGS:
            readings = reader_of(case).read(record.assign(**{"settlement (m)": settlement.where(days <= cut)}))
            found += forecast(case, readings, path.parent.name, outcomes)
    return found


def synthetic(case, seed):
    """The young plates of one synthetic site."""
    site = runpy.run_path(ROOT / "models" / "site" / "generate.py")
    table, _, later = site["generate"](36, seed)
    dates = [site["START"] + pd.Timedelta(days=site["TODAY"] + days) for days in DAYS_AHEAD]
    found = []
    for name, rows in table.groupby("plate"):
        if rows["settlement (mm)"].count() > YOUNG:
            continue
        try:
            readings = reader_of(case).read(rows.drop(columns="plate"))
        except gb.InputError:  # it shows no trend yet
            continue
        read = later[later["plate"] == name].set_index("date")["settlement (mm)"]
        outcomes = {reader_of(case).locate(date.date(), readings): read[date] for date in dates}
        found += forecast(case, readings, "synthetic", outcomes, SHORT.replace(thin=60))
    return found
