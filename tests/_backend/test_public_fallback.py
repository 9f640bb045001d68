"""Where the libraries' non-public parts fail to load, sampling goes through their public interfaces."""

import json
import subprocess
import sys

import numpy as np
import nutpie
import pymc as pm
import pytest

import geobayes as gb
from geobayes._backend import internals

DATA = np.array([3.1, 2.2, 4.0, 3.3, 2.6, 3.8])
EXACT = {"mean": DATA.sum() / 6.25, "sd": 0.4}

# The parts are hidden from geobayes alone, since PyTensor and nutpie need them themselves.
WITHOUT_INTERNALS = """
import json, pkgutil, sys
resolve_name = pkgutil.resolve_name

def without_internals(name):
    if name.startswith(("pytensor", "nutpie")):
        raise ImportError(name)
    return resolve_name(name)

pkgutil.resolve_name = without_internals
import geobayes as gb
from geobayes._backend import internals

assert not internals.can_compile_kernels() and internals.nutpie_model_class() is None
case = gb.load(sys.argv[1])
print(json.dumps({name: gb.update(case, sampler=name).summary()["parameters"] for name in ("nuts", "metropolis")}))
"""


def test_nuts_falls_back_on_nutpies_public_interface(monkeypatch):
    compiled = []
    compile_pymc_model = nutpie.compile_pymc_model

    def counted(*arguments, **options):
        compiled.append(arguments)
        return compile_pymc_model(*arguments, **options)

    monkeypatch.setattr(nutpie, "compile_pymc_model", counted)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 2), 1, observed=pm.Data("data", DATA))
    gb.update(model)
    assert not compiled

    monkeypatch.setattr(internals, "nutpie_model_class", lambda: None)
    fit = gb.update(model)
    assert len(compiled) == 1
    assert fit.converged
    assert fit.parameters.loc["mu", ["mean", "sd"]].to_dict() == pytest.approx(EXACT, abs=0.03)


@pytest.mark.slow
def test_both_samplers_fit_a_case_with_no_internals_at_all(tnec, model_file):
    run = subprocess.run([sys.executable, "-c", WITHOUT_INTERNALS, model_file()], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    usual = gb.update(tnec).parameters
    for parameters in json.loads(run.stdout).values():
        for name in ("su_ratio", "modulus_ratio"):
            assert parameters[name]["mean"] == pytest.approx(usual["mean"][name], abs=0.1 * usual["sd"][name])
            assert parameters[name]["sd"] == pytest.approx(usual["sd"][name], rel=0.1)
