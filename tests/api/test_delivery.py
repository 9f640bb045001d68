"""The product as it reaches a user: notebooks, a wheel, a git URL, an empty cache."""

import os
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pymc as pm
import pytest
from conftest import ROOT, TNEC

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs_and_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_example(source, tmp_path):
    uv = shutil.which("uv") or pytest.skip("needs uv, which ./dev installs")
    if source == "wheel":
        run(uv, "build", "--out-dir", tmp_path, ROOT)  # by way of the source distribution
        package = next(tmp_path.glob("*.whl"))
    else:
        package = f"git+{ROOT.as_uri()}"
    run(uv, "venv", "--python", sys.executable, tmp_path / "venv")
    run(uv, "pip", "install", "--python", tmp_path / "venv", package)
    command = tmp_path / "venv" / "bin" / "geobayes"
    run(command, "example", "tnec", cwd=tmp_path)
    run(command, "run", "tnec/model.toml", cwd=tmp_path)
    assert "78.2 mm" in (tmp_path / "results" / "tnec" / "report.html").read_text(encoding="utf-8")


def test_a_seed_gives_the_same_result_from_fresh_and_from_cached_code(tmp_path):
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = (sys.executable, "-m", "geobayes", "run", TNEC / "model.toml", "--json", "--out", tmp_path / "out")
    assert run(*command, env=environment) == run(*command, env=environment)


@pytest.mark.parametrize("readings", [TNEC / "readings.csv", None], ids=["readings", "none"])
def test_the_built_model_samples_by_hand(tnec, history, readings):
    trace = pm.sample(model=tnec.build(readings), chains=4, random_seed=1, progressbar=False)
    expected = history[-1 if readings else 0].parameters.loc["su_ratio"]
    assert trace["posterior"]["su_ratio"].mean() == pytest.approx(expected["mean"], abs=0.1 * expected["sd"])
