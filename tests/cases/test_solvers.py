"""Outside solvers through their surface, and fuzzy analysis."""

import shutil
import sys
import time

import numpy as np
import oracle
import pandas as pd
import pytensor.tensor as pt
import pytest
from conftest import ROOT, quietly, readings_of
from scipy import stats
from typer.testing import CliRunner

import geobayes as gb
from geobayes.api.results import result_of
from geobayes.cases.solver.running import Runner
from geobayes.cli import app

EXAMPLE = ROOT / "models" / "outside-solver"
ALONG = np.arange(0, 11.0)
SHAPES = np.array([np.sin(ALONG * np.pi / 10), ALONG / 10])


def linear(**keys):
    """A profile that is linear in two normal inputs, with no error but a correlated measurement."""

    def solver(a, b):
        return {"wall": np.outer([1, 2], np.array([a, b]) @ SHAPES)}

    output = {"name": "wall", "unit": "mm", "positions": ALONG, "bias_sd": 0, "shape_sd": 0, "measurement": 2}
    variables = {"a": gb.Normal(mean=20, sd=3), "b": gb.Normal(mean=5, sd=2)}
    return gb.SolverModel(**{"solver": solver, "variables": variables, "outputs": [output], "stages": [1, 2]} | keys)


def scalar(solver, **runs):
    variables, outputs = {"a": gb.Normal(mean=10, sd=1)}, [{"name": "y", "measurement": 0.05, "bias_sd": 0}]
    return gb.SolverModel(solver=solver, variables=variables, outputs=outputs, runs=runs)


def python(code, **keys):
    return gb.Command(command=[sys.executable, "-c", code, "{{a}}"], **keys)


def outcomes(case, *values):
    return [each.failed or each.cells.tolist() for each in Runner(case).at(np.array(values, float)[:, None])]


@pytest.mark.slow
def test_kjhh_as_a_command_gives_the_direct_posterior(tmp_path):
    case = gb.load(EXAMPLE / "model.toml", allow_command=True)
    solver = case.solver.replace(command=[sys.executable, *case.solver.command[1:]])
    case = case.replace(
        solver=solver, runs={"folder": tmp_path}, limits=[], sampler={"method": "metropolis", "draws": 4000}
    )
    history = quietly(gb.update_in_stages, case)
    assert len(list(tmp_path.glob("*.json"))) <= 60

    su, modulus = (each.ravel() for each in np.meshgrid(np.linspace(0.1, 0.44, 150), np.linspace(150, 900, 150)))
    computed = np.array([oracle.kjhh(*pair)[1] for pair in zip(su, modulus, strict=True)])
    for count, fit in enumerate(history[1:], start=1):
        mean, depth = computed[:, :count], oracle.DEPTH[:count]
        spread = 0.34**2 * mean[:, :, None] * mean[:, None] * np.exp(-abs(depth[:, None] - depth) / 100) + np.eye(count)
        gap = (oracle.SETTLEMENT[:count] - mean)[..., None]
        logs = -0.5 * ((gap * np.linalg.solve(spread, gap)).sum(axis=(1, 2)) + np.linalg.slogdet(spread)[1])
        weights = np.exp(logs) * stats.norm.pdf(su, 0.25, 0.04) * stats.norm.pdf(modulus, 500, 80)
        for name, values in (("su_ratio", su), ("modulus_ratio", modulus)):
            centre = np.average(values, weights=weights)
            sd = np.average((values - centre) ** 2, weights=weights) ** 0.5
            print(count, name, (fit.parameters.loc[name, ["mean", "sd"]].values - [centre, sd]) / sd)
            assert tuple(fit.parameters.loc[name, ["mean", "sd"]]) == pytest.approx((centre, sd), abs=0.1 * sd)
    print(len(list(tmp_path.glob("*.json"))), "runs")


@pytest.fixture(scope="module")
def profile():
    at = np.array([1, 2.5, 4, 6, 9])
    readings = pd.DataFrame({"stage": 1, "position": at, "wall (cm)": [0.9, 1.9, 2.6, 2.7, 1.3]})
    with gb.parallel(workers=1):
        return quietly(gb.update, linear(limits=[{"quantity": "wall", "maximum": 64}]), readings), at, readings


def test_a_profile_with_correlated_errors_gives_the_conjugate_posterior(profile):
    fit, at, readings = profile
    design = np.array([np.interp(at, ALONG, each) for each in SHAPES]).T
    noise = 4 * (0.8 * np.exp(-2 * abs(at[:, None] - at) / 5) + 0.2 * np.eye(5))
    covariance = np.linalg.inv(np.diag([1 / 9, 1 / 4]) + design.T @ np.linalg.solve(noise, design))
    mean = covariance @ ([20 / 9, 5 / 4] + design.T @ np.linalg.solve(noise, 10 * readings["wall (cm)"]))
    assert fit.parameters["mean"].values == pytest.approx(mean, abs=0.12)
    assert fit.parameters["sd"].values == pytest.approx(np.diag(covariance) ** 0.5, rel=0.06)

    middle = next(row for row in fit.summary()["profiles"] if (row["at"], row["position"]) == (2, 5))
    lever = 2 * SHAPES[:, 5]
    exact = stats.norm(lever @ mean, (lever @ covariance @ lever + 4) ** 0.5)
    assert (middle["q05"], middle["q95"]) == pytest.approx(exact.interval(0.9), abs=0.5)
    assert fit.limits["beta"].values == pytest.approx([(64 - exact.mean()) / exact.std()] * 2, abs=0.1)


def test_a_saved_fit_keeps_its_surface_and_not_its_code(profile, tmp_path):
    profile[0].save(tmp_path / "result.nc")
    again = gb.load_fit(tmp_path / "result.nc")
    assert quietly(gb.assess, again).beta == pytest.approx(profile[0].limits["beta"][0])
    assert readings_of(again.case, again.readings).rows == result_of(profile[0]).readings.rows
    gb.report(again, tmp_path / "report.html")
    assert "Whole profiles" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(gb.InputError, match="does not hold its solver's code"):
        gb.update(again.case)


def test_the_surface_follows_a_posterior_that_leaves_the_design():
    case, readings = scalar(lambda a: a + np.sin(a) / 2), pd.DataFrame({"y": [14 + np.sin(14) / 2]})
    with gb.parallel(workers=1):
        refined = quietly(gb.update, case, readings)
        stuck = quietly(gb.update, case.replace(runs={"refinements": 0}), readings)
    assert refined.parameters.loc["a", "mean"] == pytest.approx(14, abs=0.03)
    assert not any("leaves the design" in text for text in refined.warnings)
    assert any("leaves the design" in text for text in stuck.warnings)


def test_a_table_of_runs_is_planned_filled_in_and_never_read_as_zero(tmp_path):
    case = scalar(gb.RunTable(table=tmp_path / "runs.csv"))
    with pytest.raises(gb.InputError, match="runs.csv: no such file; write the runs"):
        gb.update(case)
    runs = gb.plan_runs(case)
    runs.assign(y=(3 * runs["a"]).mask(runs["run"] == 4)).to_csv(tmp_path / "runs.csv", index=False)
    fit = quietly(gb.update, case, pd.DataFrame({"y": [42]}))
    assert fit.parameters.loc["a", "mean"] == pytest.approx(14, abs=0.02)
    assert any("1 of 12 runs of the solver failed" in text and "line 5" in text for text in fit.warnings)
    more = gb.plan_runs(fit)
    assert more["run"].min() == 13
    assert more["a"].values == pytest.approx(14, abs=0.1)


def test_every_way_that_a_run_can_fail_is_reported(tmp_path):
    code = "import sys, time; a = float(sys.argv[1]); time.sleep(60 * (a == 2))"
    code += "; print(['', 'nan', 0, 7][int(a)] if a < 4 else 1 / 0)"
    found = outcomes(scalar(python(code), timeout=3), 0, 1, 2, 3, 4)
    assert found[3] == [7]
    causes = ("is empty", "what it printed", "time-out of 3 s", "", "status 1: ZeroDivisionError")
    assert all(cause in str(each) for cause, each in zip(causes, found, strict=True))
    assert "result.csv: no such file" in outcomes(scalar(python("", output="result.csv")), 1)[0]
    assert "cannot be started" in outcomes(scalar(gb.Command(command=["no-such-solver", "{{a}}"])), 1)[0]

    def function(a):
        time.sleep(60 * (a == 2))
        (tmp_path / f"{a:g} finished").touch()
        return [None, np.nan, 0, 7, [1, 2]][int(a)]

    found = outcomes(scalar(function, timeout=3), 0, 1, 2, 3, 4)
    causes = ("gave no y", "not finite", "time-out of 3 s", "[7.0]", "has the shape (2,)")
    assert all(cause in str(each) for cause, each in zip(causes, found, strict=True))
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["0", "1", "3", "4"]  # nobody waited for run 2


def test_runs_are_kept_until_the_solver_changes(tmp_path):
    (template := tmp_path / "input.txt").write_text("{{ a:.2f }} * 2")
    code = f"open({str(tmp_path / 'count')!r}, 'a').write('x'); print(eval(open('input.txt').read()))"
    case = scalar(python(code, template=template), folder=tmp_path / "runs")
    assert outcomes(case, 1, 2) == [[2], [4]]
    assert outcomes(case, 1, 2, 3) == [[2], [4], [6]]
    assert (tmp_path / "count").read_text() == "xxx"
    template.write_text("{{a}} * 3")
    assert outcomes(case, 1) == [[3]]

    with gb.parallel(workers=1):
        for factor in (2, 3):
            assert outcomes(scalar(lambda a, by=factor: a * by, folder=tmp_path / "runs"), 1) == [[factor]]


def test_a_command_gets_no_shell_and_one_from_a_file_needs_leave(tmp_path):
    echo = gb.Command(command=[sys.executable, "-c", "import sys; print(len(sys.argv[1]))", "$HOME;*|{{a}}"])
    assert outcomes(scalar(echo), 1) == [[9]]
    with pytest.raises(gb.InputError, match="must be a list"):
        gb.Command(command="solver input.txt")
    with pytest.raises(gb.InputError, match="within the run's own folder"):
        gb.Command(command=["solver"], output="../x")
    shutil.copytree(EXAMPLE, tmp_path / "model")
    result = CliRunner().invoke(app, ["run", str(tmp_path / "model" / "model.toml"), "--out", str(tmp_path / "out")])
    assert result.exit_code == 2
    assert "runs only with --allow-command" in result.stderr
    assert not (tmp_path / "out").exists()

    planned = ["runs", str(tmp_path / "model" / "model.toml"), "--out", str(tmp_path / "runs.csv")]
    assert [CliRunner().invoke(app, planned).exit_code for _ in range(2)] == [0, 2]
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 30 * 5


def test_fuzzy_cuts_and_areas_match_a_triangle():
    variables = {"load": gb.Triangular(lower=2, mode=4, upper=10), "strength": gb.Normal(mean=9, sd=0.5)}
    state = gb.LimitState(function=lambda load, strength: strength - load, variables=variables)
    result = gb.assess(state, method="fuzzy")  # the margin is the triangle (-2, 5, 8)
    assert np.array(result.details["cuts"])[[0, 2, 5]] == pytest.approx(
        np.array([[0, -2, 8], [0.4, 0.8, 6.8], [1, 5, 5]])
    )
    assert result.pf == pytest.approx(2**2 / (7 * 10), rel=1e-4)
    assert result.details["monotonic"]

    narrowed = gb.Fuzzy(inputs={"load": (0, 4, 12)}, scale_of_fluctuation=25, length=71)
    gamma = (0.5 * (25 / 71) ** 2 * (2 * 71 / 25 - 1 + np.exp(-2 * 71 / 25))) ** 0.5  # Luo's Eq. 4.2
    assert gb.assess(state, method=narrowed).details["cuts"][0] == pytest.approx([0, 5 - 8 * gamma, 5 + 4 * gamma])
    rows = gb.update(state.replace(method="fuzzy")).limits
    assert list(rows["method"]) == ["fuzzy", "importance_sampling"]


def test_a_skewed_inputs_triangle_stays_where_it_can_be():
    state = gb.LimitState(function=lambda x: pt.log(x) + 1, variables={"x": gb.LogNormal(mean=1, cov=1)})
    lowest, likeliest, highest = gb.assess(state, method="fuzzy").details["fuzzy_inputs"]["x"]
    assert 0 < lowest < 0.1
    assert (likeliest, highest) == pytest.approx((1, 3))


def test_fuzzy_analysis_notices_a_response_that_turns():
    state = gb.LimitState(function=lambda x, y: pt.sqr(x) + y, variables=dict.fromkeys("xy", gb.Normal(mean=0, sd=1)))
    with pytest.warns(gb.GeobayesWarning, match="not monotonic in x. The vertices alone miss 50%"):
        assert gb.assess(state, method="fuzzy").details["cuts"][0] == pytest.approx([0, -2, 6])


def test_fuzzy_analysis_takes_other_kinds():
    case = gb.load(ROOT / "models" / "tnec" / "model.toml").replace(readings=None)
    method = gb.Fuzzy(inputs=["su_ratio", "modulus_ratio"])
    cut = gb.assess(case, {"quantity": "deflection", "maximum": 150}, method=method).details["cuts"][0]
    assert cut[1:] == pytest.approx([oracle.kjhh(0.33, 660)[0][-1], oracle.kjhh(0.17, 340)[0][-1]], rel=0.01)

    heave = gb.load(ROOT / "models" / "basal-heave" / "model.toml")
    cuts = gb.assess(heave, method=gb.Fuzzy(inputs={"su_ratio": (0.15, 0.3, 0.6)})).details["cuts"]
    assert cuts[0][1:] == pytest.approx([cuts[-1][1] / 2, cuts[-1][1] * 2])
