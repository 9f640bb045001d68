"""Whole updates of a synthetic plate and of nine layers, once compiled, beside the bare script and emcee."""

import arviz as az
import emcee
import numpy as np
import pandas as pd
from common import table, timed
from synthetic import FACTORS, curves, truth
from timing import bare_seconds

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
    return seconds, fit


def ensemble(case, readings, walkers, steps):
    """On the very same compiled density, with the first quarter discarded."""
    program = Program(case.build(readings))
    density, rng = program.density(gradient=False), np.random.default_rng(0)
    np.random.seed(0)
    sampler = emcee.EnsembleSampler(walkers, program.size, density, vectorize=True)
    seconds, _ = timed(sampler.run_mcmc, starting_points(program, density, walkers, rng), steps)
    return seconds, min(float(az.ess(each)) for each in sampler.get_chain(discard=steps // 4).T)


def replan(fit):
    """The second of two, since an engineer tries many."""
    for thickness in (6, 7):
        seconds, _ = timed(fit.replan, fill=[{"time": 480, "thickness": thickness, "duration": 14}])
    return seconds


plate, readings = gb.Plate(), record(150)
crust, soft, silty = truth().layers
layers = [crust, *[soft.replace(thickness=1.3)] * 5, *[silty.replace(thickness=4 / 3)] * 3]
nine = truth().replace(layers=layers, factors=FACTORS, instruments=[], model_error={}, refinement=1)
bare = bare_seconds()
plate_seconds, plate_fit = update(plate, readings)
nine_seconds, nine_fit = update(nine, readings.drop(columns="fill (m)"))
runs = {
    "Plate, 150 readings": (plate_seconds, plate_fit.parameters["ess"].min()),
    "emcee on its density, 40 walkers": ensemble(plate, readings, 40, 4000),
    "Nine layers, 150 readings, five uncertain factors": (nine_seconds, nine_fit.parameters["ess"].min()),
}
rows = [[name, f"{seconds:.1f}", f"{seconds / bare:.2f}x", f"{ess:.0f}"] for name, (seconds, ess) in runs.items()]
replan_seconds = replan(plate_fit)
rows.append(["`Fit.replan` of that plate", f"{replan_seconds:.2f}", f"{replan_seconds / bare:.3f}x", ""])
table(["Run", "Seconds", f"Over the bare script ({bare:.1f} s)", "Least ESS"], rows)
