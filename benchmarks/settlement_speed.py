"""Whole updates of synthetic plates and of nine layers, once compiled, against pm.sample on TNEC and against emcee."""

import resource

import arviz as az
import emcee
import numpy as np
import pandas as pd
import pymc as pm
from common import plain_tnec, table, timed
from synthetic import FACTORS, curves, truth

import geobayes as gb
from geobayes._backend.program import Program
from geobayes.inference.starts import starting_points


def record(count):
    days = np.linspace(0, 450, count).round(2)
    exact = curves(truth(), np.linspace(0, 450, 451))["P1"]
    noise = np.random.default_rng(0).normal(0, 0.003, count) * (days > 0)
    fill = np.interp(days, [0, 7, 45, 66, 150, 171], [0, 1, 1, 3, 3, 5])
    return pd.DataFrame(
        {"time (day)": days, "settlement (m)": np.interp(days, exact.index, exact) + noise, "fill (m)": fill}
    )


def update(case, readings):
    gb.update(case, readings[::15], sampler=gb.Metropolis(draws=10, tune=10, thin=1))  # compiles
    seconds, fit = timed(gb.update, case, readings)
    assert fit.converged
    return seconds, fit.parameters["ess"].min()


def ensemble(case, readings, walkers, steps):
    """On the very same compiled density, with the first quarter discarded."""
    program = Program(case.build(readings))
    density, rng = program.density(gradient=False), np.random.default_rng(0)
    np.random.seed(0)
    sampler = emcee.EnsembleSampler(walkers, program.size, density, vectorize=True)
    seconds, _ = timed(sampler.run_mcmc, starting_points(program, density, walkers, rng), steps)
    return seconds, min(float(az.ess(each)) for each in sampler.get_chain(discard=steps // 4).T)


def tnec():
    return timed(lambda: pm.sample(model=plain_tnec(5), chains=4, cores=2, progressbar=False))[0]


plate, readings = gb.Plate(), record(150)
crust, soft, silty = truth().layers
layers = [crust, *[soft.replace(thickness=1.3)] * 5, *[silty.replace(thickness=4 / 3)] * 3]
nine = truth().replace(layers=layers, factors=FACTORS, instruments=[], model_error={}, refinement=1)
tnec()
peer = sum(tnec() for _ in range(3))
runs = {
    "Plate, 150 readings": update(plate, readings),
    "emcee on its density, 40 walkers": ensemble(plate, readings, 40, 4000),
    "Nine layers, 150 readings, five uncertain factors": update(nine, readings.drop(columns="fill (m)")),
    "Plate, 1,500 readings": update(plate, record(1500)),
}
base = runs["Plate, 150 readings"][0]
table(
    ["Run", "Seconds", "Over the plate's", "Least ESS", "ESS per second"],
    [
        [name, f"{seconds:.1f}", f"{seconds / base:.1f}x", f"{ess:.0f}", f"{ess / seconds:.0f}"]
        for name, (seconds, ess) in runs.items()
    ]
    + [["Three rebuilt `pm.sample` calls on the plain TNEC model", f"{peer:.1f}", f"{peer / base:.1f}x", "", ""]],
)
print(f"Peak memory of this whole script: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
