"""Effective samples per second on one TNEC posterior: our Metropolis-Hastings, pm.Metropolis and vectorised emcee.

The posterior is prior 1 with five settlements and an independent bias. Times include tuning and leave out
compilation. ESS is ArviZ's bulk ESS, the lesser of the two parameters'. Each peer gets its best configuration.
"""

from statistics import median

import arviz as az
import emcee
import numpy as np
import pandas as pd
import pymc as pm
from common import TNEC, plain_tnec, table, timed

import geobayes as gb

import oracle  # isort: skip  (common puts it on the path)

case = gb.load(TNEC).replace(bias={"model": "independent"})
readings = {"depth": oracle.DEPTH, "settlement": oracle.SETTLEMENT}


def least_ess(draws):
    return min(float(az.ess(each)) for each in draws)


def ours(seed, **settings):
    fit = gb.update(case, pd.DataFrame(readings), sampler=gb.Metropolis(**settings), seed=seed)
    return fit.parameters["ess"].min() / fit.trace["sample_stats"].attrs["sampling_time"]


def pymc_metropolis(seed):
    with plain_tnec(5):
        trace = pm.sample(4000, tune=1000, chains=2, cores=2, step=pm.Metropolis(), random_seed=seed, progressbar=False)
    return least_ess(trace.posterior[name].values for name in ("su", "modulus")) / trace.posterior.sampling_time


def log_density(z):
    computed = oracle.kjhh(0.25 + 0.04 * z[:, :1], 500 + 80 * z[:, 1:])[1]
    safe = np.maximum(computed, 1e-9)
    return -0.5 * (z**2).sum(axis=1) - (0.5 * ((oracle.SETTLEMENT / safe - 1) / 0.34) ** 2 + np.log(safe)).sum(axis=1)


def ensemble(seed, walkers):
    np.random.seed(seed)
    sampler = emcee.EnsembleSampler(walkers, 2, log_density, vectorize=True)
    seconds, _ = timed(sampler.run_mcmc, np.random.default_rng(seed).normal(1, 0.5, (walkers, 2)), 3000)
    return least_ess(sampler.get_chain(discard=200).T) / seconds


def typical(sampler, *arguments, **settings):
    sampler(0, *arguments, **settings)  # compiles
    return median(sampler(seed, *arguments, **settings) for seed in range(1, 4))


rates = {
    "geobayes, adaptive (default)": typical(ours),
    "geobayes, Luo's random walk": typical(ours, proposal="random_walk"),
    "pm.Metropolis": typical(pymc_metropolis),
} | {f"emcee, vectorised, {walkers} walkers": typical(ensemble, walkers) for walkers in (32, 128, 512)}
default = next(iter(rates.values()))
table(
    ["Sampler", "ESS per second", "Default over it"],
    [[name, f"{rate:,.0f}", f"{default / rate:.1f}x"] for name, rate in rates.items()],
)
