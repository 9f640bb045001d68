"""A kind that one file outside the package defines gets the command, saving and the report."""

import json

import numpy as np
import pile_kind
import pytest
from conftest import words_of
from scipy import stats
from typer.testing import CliRunner

import geobayes as gb
from geobayes.cases import registry
from geobayes.cli import app

LOADS = np.array([1180.0, 1320.0, 1250.0])
MODEL = """
format = 1
kind = "pile"
title = "Test piles"
readings = "tests.csv"
sampler = "metropolis"
capacity = { dist = "lognormal", mean = "1 MN", cov = 0.3 }
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_KINDS", dict(registry._KINDS))
    registry.register("pile", pile_kind.KIND)
    (tmp_path / "tests.csv").write_text("load (MN)\n" + "\n".join(map(str, LOADS / 1000)))
    (tmp_path / "model.toml").write_text(MODEL)
    return tmp_path / "model.toml"


def exact_capacity():
    prior_variance = np.log1p(0.3**2)
    variance = 1 / (1 / prior_variance + len(LOADS) / 0.1**2)
    mean = variance * ((np.log(1000) - prior_variance / 2) / prior_variance + np.log(LOADS).sum() / 0.1**2)
    return stats.lognorm(np.sqrt(variance), scale=np.exp(mean))


def test_an_outside_kind_gets_the_command_saving_and_the_report(model, tmp_path):
    out = tmp_path / "out"
    run = CliRunner().invoke(app, ["run", str(model), "--out", str(out)])
    assert run.exit_code == 0, run.output
    assert "capacity (kN)" in run.stdout
    summary = json.loads((out / "summary.json").read_text())
    assert summary["forecasts"][0]["mean"] == pytest.approx(exact_capacity().mean(), rel=0.005)
    assert summary["allowable_loads"] == pytest.approx(exact_capacity().ppf(0.05) / np.array([1.5, 2]), rel=0.01)

    saved = gb.load_history(out / "result.nc")
    assert saved[-1].case == gb.load(model)
    assert saved.summary() == summary
    assert [bar.get_height() for bar in gb.plot(saved, "load_tests").axes[0].patches] == list(LOADS)

    report = words_of(out / "report.html")
    assert "<figcaption>Each pile at failure.</figcaption>" in report
    assert f'<td>2</td><td class="number">{summary["allowable_loads"][1]:.0f}</td>' in report
    assert CliRunner().invoke(app, ["report", str(out), "--out", str(tmp_path / "again.html")]).exit_code == 0
    assert words_of(tmp_path / "again.html") == report


def test_an_outside_kinds_bad_input_is_refused_with_its_place(model):
    model.write_text(MODEL + "scatter = -1\n")
    check = CliRunner().invoke(app, ["check", str(model)])
    assert check.exit_code == 2
    assert "model.toml: line 8, scatter: is -1, but must be above 0" in check.stderr


def test_a_kind_cannot_take_the_name_of_another():
    with pytest.raises(ValueError, match="'plate' already"):
        registry.register("plate", pile_kind.KIND)
