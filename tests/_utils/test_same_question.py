"""A kept result is served only where the question is known to be the same."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from conftest import quietly
from scipy.interpolate import CubicSpline
from test_solvers import outcomes, python, scalar

import geobayes as gb
from geobayes._utils.identity import identity_of

FACTOR = 1.0
VARIABLES = {"r": gb.Normal(mean=10, sd=3), "s": gb.Normal(mean=2, sd=1)}


def margin(r, s):
    return r - FACTOR * s


def beta(factor):
    return (10 - 2 * factor) / math.hypot(3, factor)


def test_a_limit_state_follows_the_global_that_it_uses(monkeypatch):
    state = gb.LimitState(function=margin, variables=VARIABLES)
    assert gb.assess(state).beta == pytest.approx(beta(1))
    monkeypatch.setitem(globals(), "FACTOR", 2.0)
    assert gb.assess(gb.LimitState(function=margin, variables=VARIABLES)).beta == pytest.approx(beta(2))
    assert gb.assess(state).beta == pytest.approx(beta(2))


def test_a_limit_state_follows_a_file_and_an_array_that_is_changed_in_place(tmp_path):
    weights = np.array([1.0, 2.0])
    from_file = gb.LimitState(function=lambda r, s: r - float((tmp_path / "k").read_text()) * s, variables=VARIABLES)
    from_array = gb.LimitState(function=lambda r, s: r - (s * weights)[0], variables=VARIABLES)
    for factor in (1, 2):
        (tmp_path / "k").write_text(str(factor))
        assert gb.assess(from_file).beta == gb.assess(from_array).beta == pytest.approx(beta(factor))
        weights[:] = weights[::-1].copy()


@dataclass
class Beam:
    load: float

    def deflection(self, a):
        return a * self.load


def in_a_nested_function(load):
    scope = {}
    exec(f"def solver(a):\n    def inner():\n        return {load}\n    return a * inner()", scope)
    return scope["solver"]


def in_a_generator(load):
    scope = {"load": load}
    exec("def solver(a):\n    return sum(a * load for _ in range(1))", scope)
    return scope["solver"]


def in_a_keyword_default(load):
    return lambda a, *, by=load: a * by


def in_an_object(load):
    return Beam(load).deflection


def in_a_frame(load):
    loads = pd.DataFrame({"stage": ["first"], "kPa": [load]})
    return lambda a: a * loads["kPa"].iloc[0]


def in_a_spline(load):
    spline = CubicSpline([0, 1, 2], [load] * 3)
    return lambda a: a * float(spline(0.5))


def five_calls_down(load):
    def wrapped(inner):
        return lambda a: inner(a)

    return wrapped(wrapped(wrapped(wrapped(partial(np.multiply, load)))))


@pytest.mark.parametrize(
    "make",
    [
        in_a_nested_function,
        in_a_generator,
        in_a_keyword_default,
        in_an_object,
        in_a_frame,
        in_a_spline,
        five_calls_down,
    ],
)
def test_runs_are_reused_until_a_load_is_doubled_wherever_it_hides(tmp_path, make):
    with gb.parallel(workers=1):
        for load, kept in ((3.0, 1), (3.0, 1), (6.0, 2)):
            assert outcomes(scalar(make(load), folder=tmp_path), 1) == [[load]]
            assert len(list(tmp_path.glob("*.json"))) == kept


def test_a_solver_that_reads_a_file_is_run_again_but_once_in_an_update(tmp_path):
    def solver(a):
        with (tmp_path / "calls").open("a") as log:
            log.write("x")
        return a * np.loadtxt(tmp_path / "load")

    case = scalar(solver, folder=tmp_path / "runs", refinements=0)
    with gb.parallel(workers=1):
        for count, load in enumerate((1, 2), start=1):
            (tmp_path / "load").write_text(str(load))
            history = quietly(gb.update_in_stages, case, pd.DataFrame({"y": [10.5 * load]}))
            assert history[-1].parameters.loc["a", "mean"] == pytest.approx(10.5, abs=0.02)
            assert len((tmp_path / "calls").read_text()) == 12 * count
    assert any("neither reused nor kept" in text for text in history.warnings)
    assert not (tmp_path / "runs").exists()


def test_what_can_and_cannot_be_known_of_a_function(tmp_path):
    import os

    def logs(a):
        with open(tmp_path / "log", "a") as stream:  # noqa: PTH123
            stream.write("x")
        return math.exp(a)

    assert identity_of(logs) == identity_of(logs) is not None
    assert identity_of(lambda a: a * float(os.environ["LOAD"])) is None
    assert identity_of(lambda a: a * np.load("loads.npy")) is None
    assert identity_of(lambda a: a * pd.read_csv("loads.csv")["kPa"][0]) is None
    assert identity_of(lambda a: [a * float(line) for line in open("loads")]) is None  # noqa: PTH123, SIM115


def test_a_command_is_run_again_when_a_script_that_it_names_changes(tmp_path):
    script = tmp_path / "solver.py"
    command = python("import runpy, sys; runpy.run_path(sys.argv[2])")
    case = scalar(command.replace(command=[*command.command, script]), folder=tmp_path / "runs")
    for result in (7, 14):
        script.write_text(f"print({result})")
        assert outcomes(case, 1) == [[result]]
