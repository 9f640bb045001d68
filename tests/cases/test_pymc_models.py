"""Every kind's `build()` is an ordinary PyMC model, and the one that `update` fits. All readings are synthetic."""

import runpy
import subprocess
import sys
import warnings
from typing import NamedTuple

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import ROOT, TNEC, quietly
from test_solvers import linear
from test_strength import CPTS, KNOWN, small

import geobayes as gb
from geobayes.cases import registry

pytestmark = pytest.mark.slow

MODELS = ROOT / "models"
GROUPS = {"posterior", "sample_stats", "prior", "predictions"}
READING_GROUPS = {"prior_predictive", "posterior_predictive", "log_likelihood", "observed_data"}
UNCOMPILED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}  # a few draws do not repay compiling
ONLY_NOISE_UNKNOWN = {"rate": 0.2, "memory": 0.5, "floor": 0.05, "walk": 0.02, "anomalies": 0.01}


class Example(NamedTuple):
    """Raising the input `unknown` moves `output`, whose dimensions are `dims`. So does raising the `fixed` one."""

    case: object
    readings: object
    unknown: str
    fixed: str
    output: str
    dims: tuple


def plate():
    readings = MODELS / "plate" / "readings.csv"
    return Example(gb.Plate(), readings, "compression", "fill_unit_weight", "settlement", ("time",))


def embankment():
    soil = {"compression_ratio": gb.LogNormal(mean=0.25, cov=0.3), "recompression_ratio": 0.03, "cv": 6}
    case = gb.Embankment(
        base="drained",
        water_table=0,
        layers=[{"thickness": 4, "unit_weight": 16, **soil}],
        fill=[{"time": 0, "thickness": 2, "duration": 10}],
        instruments=[{"name": "P"}, {"name": "PZ", "depth": 2, "measures": "excess_pore_pressure"}],
        model_error=ONLY_NOISE_UNKNOWN,
    )
    readings = pd.DataFrame({"day": [0, 20, 40, 70], "P (m)": [0, 0.2, 0.31, 0.41], "PZ (kPa)": [0, 36, 31, 24]})
    return Example(
        case, readings, "layer_1_compression_ratio", "fill_unit_weight", "pore_pressure", ("time", "piezometer")
    )


def stone_columns():
    mv = gb.LogNormal(mean=0.00025, cov=0.3)
    case = gb.load(MODELS / "stone-columns" / "model.toml")
    case = case.replace(limits=[], diameter=1.0, stress_concentration=4, mv=mv, model_error=ONLY_NOISE_UNKNOWN)
    readings = pd.DataFrame({"day": [0, 1, 2, 4], "settlement (m)": [0, 0.05, 0.075, 0.11]})
    return Example(case, readings, "mv", "load", "settlement", ("time",))


def excavation():
    case = gb.load(TNEC / "model.toml").replace(limits=[])
    return Example(case, ..., "su_ratio", "width", "model_settlement", ("depth",))


def basal_heave():
    geometry = {"depth": 18, "strut_depth": 15, "penetration": 15, "water_table": 2, "unit_weight": 19, "surcharge": 10}
    stood = [{"depth": 12, "strut_depth": 9}]
    case = gb.BasalHeave(**geometry, su_ratio=gb.LogNormal(mean=0.2, cov=0.3), stood=stood, limits=[])
    tests = pd.DataFrame({"depth": [20, 25], "su_ratio": [0.19, 0.22]})
    return Example(case, tests, "su_ratio", "surcharge", "factor_of_safety", ())


def drain_cell():
    geometry = {"thickness": 10, "base": "drained", "spacing": 2, "pattern": "square", "drain_diameter": 0.1}
    case = gb.DrainCell(**geometry, time=100, cv=1, ch=gb.LogNormal(mean=3, cov=0.3))
    readings = pd.DataFrame({"time (day)": [20, 40], "degree_of_consolidation": [0.17, 0.3]})
    return Example(case, readings, "ch", "cv", "degree_of_consolidation", ("time",))


def strength_field():
    unknown = {"cone_factor": gb.LogNormal(mean=15, cov=0.3), "vertical_scale": gb.LogNormal(mean=2, cov=0.5)}
    vanes = pd.DataFrame({"id": "V", "x": 3, "y": 2, "depth": [1.2, 3.2, 5.2], "su (kPa)": [70, 62, 95]})
    case = small(soil=KNOWN | unknown, vanes=vanes)
    return Example(case, CPTS, "cone_factor", "log_qc_mean", "su", ("depth",))


def solver():
    readings = pd.DataFrame({"stage": 1, "position": [1, 4, 9], "wall (mm)": [9, 26, 13]})
    return Example(linear(), readings, "a", "", "wall", ("stage",))


def fem_excavation():
    case = gb.load(ROOT / "tests" / "formats" / "fem_excavation-1.toml").replace(sampler="metropolis")
    readings = pd.DataFrame({"depth": [1], "deflection (mm)": [1.5]})
    return Example(case, readings, "layer_1_su_ratio", "", "deflection", ("depth",))


def limit_state():
    case = gb.LimitState(function=lambda r, s: r - s, variables={"r": gb.LogNormal(mean=5, cov=0.2), "s": 3})
    return Example(case, ..., "r", "s", "margin", ())


def function():
    case = runpy.run_path(MODELS / "tunnel" / "tunnel.py")["case"]
    case = case.replace(variables={**case.variables, "width_factor": 0.45}, limits=[])
    return Example(case, ..., "volume_loss", "width_factor", "settlement", ("face",))


KINDS = [
    plate,
    embankment,
    stone_columns,
    excavation,
    basal_heave,
    drain_cell,
    strength_field,
    solver,
    fem_excavation,
    limit_state,
    function,
]
WITHOUT_GRADIENT = (embankment, stone_columns)  # theirs takes minutes to compile, and their readings are as a plate's


def output_at(model, name, trace):
    """At the posterior's first draw."""
    first = trace["posterior"].to_dataset().isel(chain=[0], draw=[0])
    return pm.compute_deterministics(first, var_names=[name], model=model, progressbar=False, **UNCOMPILED)[name].values


def spread(trace, name):
    """The sd of an input's normal score. That of a lognormal input itself rests on its few largest draws."""
    posterior = trace["posterior"]
    has_score = "z" in posterior and name in posterior["input"].values
    return float((posterior["z"].sel(input=name) if has_score else posterior[name]).std())


def check_agreement(trace, fit):
    """Medians within five Monte Carlo standard errors, and spreads within 30%."""
    for name, row in fit.parameters.iterrows():
        if name in trace["posterior"]:
            draws = trace["posterior"][name]
            error = row["sd"] * np.sqrt(1 / float(az.ess(draws.values)) + 1 / (row["ess"] or np.inf))
            assert float(draws.median()) == pytest.approx(row["q50"], abs=5 * 1.25 * error), name
            assert spread(trace, name) == pytest.approx(spread(fit.trace, name), rel=0.3), name


def check_groups(trace, has_readings):
    assert GROUPS | (READING_GROUPS if has_readings else set()) <= set(trace.children)
    if has_readings:
        with warnings.catch_warnings(action="ignore"):  # about Pareto's k, where the readings are few
            loo = az.loo(trace)
            az.plot_ppc_dist(trace, kind="ecdf", num_samples=5, backend="none")
        assert loo.n_data_points == trace["observed_data"].sizes["observation"]
        assert np.isfinite(loo.elpd)


def test_both_samplers_fit_the_soundings_and_the_vanes_together():
    case, readings, *_ = strength_field()
    comparison = quietly(gb.compare, case, readings)
    assert list(comparison.parameters.index) == ["vertical_scale", "cone_factor"]
    assert comparison.agree
    assert (comparison.parameters["mean_gap"] > 0).all()  # and so neither was drawn by the other's sampler


@pytest.mark.parametrize("kind", [plate, strength_field], ids=lambda kind: kind.__name__)
def test_a_model_keeps_its_log_density_in_another_process(kind):
    """PyMC sends it so to its chains on Windows and macOS."""
    case, readings, *_ = kind()
    model = case.build(readings)
    code = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer); "
        "print(model.compile_logp(mode='FAST_COMPILE')({'z': [0.1] * len(model.coords['input'])}))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=cloudpickle.dumps(model), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    expected = model.compile_logp(mode="FAST_COMPILE")({"z": [0.1] * len(model.coords["input"])})
    assert float(done.stdout) == pytest.approx(expected)


def test_every_kind_has_an_example():
    assert {kind.__name__ for kind in KINDS} == set(registry.every_class("case")) - {"pymc", "pile"}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_pymc_does_all_its_usual_work_on_the_model(kind):
    case, readings, unknown, fixed, output, dims = kind()
    with gb.parallel(workers=1):
        model = case.build(readings)
        fit = quietly(gb.update, case, readings, sampler="metropolis")
    observed = [variable.name for variable in model.observed_RVs]
    assert observed or kind is limit_state
    check_groups(fit.trace, bool(observed))

    with model:
        step = pm.Slice() if kind in WITHOUT_GRADIENT else None
        trace = pm.sample(step=step, chains=2, cores=1, tune=400, draws=600, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=1, **UNCOMPILED)
    assert trace["posterior"][output].dims == prior["prior"][output].dims == ("chain", "draw", *dims)
    assert unknown in fit.parameters.index
    check_agreement(trace, fit)
    assert all(name in pm.model_to_graphviz(model).source for name in (unknown, output, *observed))

    few = trace.isel(draw=slice(0, None, 20))
    if observed:
        with model:
            predicted = pm.sample_posterior_predictive(few, random_seed=1, progressbar=False, **UNCOMPILED)
            pm.compute_log_likelihood(few, progressbar=False, **UNCOMPILED)
        for name in observed:
            read = trace["observed_data"][name].values
            low, high = np.quantile(predicted["posterior_predictive"][name].values, [0, 1], axis=(0, 1))
            assert np.mean((low <= read) & (read <= high)) > 0.9
            assert np.isfinite(prior["prior_predictive"][name]).all()
            assert np.isfinite(few["log_likelihood"][name]).all()

    before = output_at(model, output, trace)
    first = float(trace["posterior"][unknown][0, 0])
    assert output_at(pm.do(model, {unknown: first}), output, trace) == pytest.approx(before)
    assert output_at(pm.do(model, {unknown: 0.7 * first}), output, trace) != pytest.approx(before)
    if fixed:
        pm.set_data({fixed: model[fixed].get_value() * 1.1 + 0.01}, model=model)
        assert output_at(model, output, trace) != pytest.approx(before)
    if "reading" in observed:
        pm.set_data({"reading_value": 1.1 * model["reading_value"].get_value()}, model=model)
        changed = model.rvs_to_values[model["reading"]].eval()
        assert changed == pytest.approx(1.1 * trace["observed_data"]["reading"].values)
