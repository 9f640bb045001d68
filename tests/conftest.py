import os
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import settings

import geobayes as gb
from geobayes.cases.plausible import input_notices
from geobayes.cases.reader import reader_of
from geobayes.records.notices import texts_of

ROOT = Path(__file__).parents[1]
TNEC = ROOT / "models" / "tnec"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The workers have a core each, so more threads of linear algebra would only wait for each other."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")


def frame(cells):
    """The oracle's ten cells as readings."""
    return pd.DataFrame({"depth": oracle.DEPTH, "deflection": cells[:5], "settlement": cells[5:]})


def settlements(count):
    """TNEC's first few settlements, as the oracle's ten cells."""
    cells = np.full(10, np.nan)
    cells[5 : 5 + count] = oracle.SETTLEMENT[:count]
    return cells


def words_of(report):
    """A report less its pictures, whose layout varies in the last digits."""
    return re.sub(r"""src="data:[^"]*"|data-values='[^']*'""", "", report.read_text(encoding="utf-8"))


def quietly(function, *arguments, **options):
    """For tests that read a result's `warnings` themselves. A fit that does not converge still fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gb.GeobayesWarning)
        warnings.simplefilter("error", gb.ConvergenceWarning)
        return function(*arguments, **options)


def converged_or_not(function, *arguments, **options):
    """For tests that judge `converged` themselves, or whose fits are cut short on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gb.GeobayesWarning)
        return function(*arguments, **options)


def readings_of(case, source=...):
    """A case's checked readings."""
    return reader_of(case).read(source)


def notes_of(readings):
    return texts_of(readings.notices)


def input_warnings(case):
    return texts_of(input_notices(case.inputs()))


@pytest.fixture(autouse=True)
def unexpected_warnings_fail(request):
    with warnings.catch_warnings():
        warnings.simplefilter("error", gb.GeobayesWarning)
        if request.node.get_closest_marker("unreal_soil"):
            warnings.filterwarnings("ignore", ".* far outside what is met in practice", gb.GeobayesWarning)
        yield


@pytest.fixture(scope="session")
def tnec():
    return gb.load(TNEC / "model.toml")


@pytest.fixture(scope="session")
def history(tnec):
    return gb.update_in_stages(tnec, seed=1)


@pytest.fixture
def model_file(tmp_path):
    """A copy of the TNEC model, with some of its text replaced."""

    def write(*replacements):
        shutil.copy(TNEC / "readings.csv", tmp_path)
        text = (TNEC / "model.toml").read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return tmp_path / "model.toml"

    return write


def shared_data(name):
    """Other people's measurements, which are not part of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists() and (ROOT.parent / "shared" / "data").is_dir():
        pytest.fail(f"the validation data are there, but {name} is not among them")
    if not path.exists():
        pytest.skip(f"needs the validation data {name}, which is not distributed with geobayes")
    return path
