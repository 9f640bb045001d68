import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from conftest import words_of
from typer.testing import CliRunner

from geobayes.cli import app

LEVEL = 'protection_level = "III"'
OUTPUTS = ["forecast.csv", "report.html", "result.nc", "summary.json", "tables.xlsx"]


def geobayes(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def in_new_process(*arguments, **options):
    command = [sys.executable, "-X", "importtime", "-m", "geobayes", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    lines = done.stderr.splitlines()
    done.imported = {line.split("|")[-1].strip() for line in lines if line.startswith("import time:")}
    done.stderr = "\n".join(line for line in lines if not line.startswith("import time:"))
    return done


def test_example_run_and_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "tnec" in geobayes("example").stdout
    assert geobayes("example", "tnec").exit_code == 0
    done = geobayes("run", "tnec/model.toml")
    out = tmp_path / "results" / "tnec"
    assert (done.exit_code, done.stderr, sorted(path.name for path in out.iterdir())) == (0, "", OUTPUTS)
    assert "su_ratio" in done.stdout

    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["kind"], summary["converged"], summary["warnings"]) == (
        1,
        "excavation",
        True,
        [],
    )
    assert summary["parameters"]["su_ratio"].keys() >= {"mean", "sd", "q05", "q50", "q95", "r_hat", "ess"}
    assert summary["forecasts"][0].keys() == {"quantity", "at", "unit", "mean", "sd", "q05", "q50", "q95"}
    assert summary["limits"][0].keys() >= {"name", "method", "beta", "pf"}
    assert list(pd.read_csv(out / "forecast.csv")["q95"]) == pytest.approx(
        [row["q95"] for row in summary["forecasts"]], 1e-5
    )

    assert geobayes("report", out / "result.nc", "--out", "again").exit_code == 0
    assert words_of(tmp_path / "again" / "report.html") == words_of(out / "report.html")

    (tmp_path / "tnec" / "readings.csv").write_text("edited")
    assert geobayes("example", "tnec").exit_code == 2
    assert (tmp_path / "tnec" / "readings.csv").read_text() == "edited"


def test_a_pipe_gets_only_the_summary_and_a_seed_repeats_it(model_file, tmp_path):
    arguments = ["run", model_file(), "--json", "--seed", 3, "--out", tmp_path / "out"]
    done = in_new_process(*arguments)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == (tmp_path / "out" / "summary.json").read_text() == geobayes(*arguments).stdout


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_shows_progress(model_file, tmp_path):
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "geobayes", "run", model_file(), "--json", "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # how Linux says that the other end has closed
            pass
    os.close(ours)
    assert process.returncode == 0
    assert b"Updating after stage" in shown


def test_help_and_bad_input_load_nothing_heavy(model_file, tmp_path):
    assert not in_new_process("--help").imported & {"pymc", "pytensor", "numpy", "pydantic"}
    (tmp_path / "wrong.csv").write_text("depth (m),settlement (mm)\n9.9,20\n")
    done = in_new_process("run", model_file(), "--readings", "wrong.csv", "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: wrong.csv: line 2: no stage has a depth of 9.9 m")
    assert not done.imported & {"pymc", "pytensor", "numba", "pandas"}
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sampler", "gibbs"], "--sampler: unknown sampler 'gibbs'"),
        (["--readings", "absent.csv"], "absent.csv: no such file"),
        (["--decimal", "x"], "--decimal: unknown choice"),
        (["--unit", "cm"], "--unit: expected COLUMN=VALUE"),
        (["--out", "readings.csv"], "is not a folder that can be written to"),
        (["--readings", "forecast.csv", "--out", "."], "is an input, and the output would replace it"),
    ],
)
def test_bad_options_exit_2(model_file, tmp_path, monkeypatch, arguments, message):
    path = model_file()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "forecast.csv").write_bytes((tmp_path / "readings.csv").read_bytes())
    done = geobayes("run", path, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_check_shows_the_readings_as_the_options_make_them(model_file, tmp_path):
    (tmp_path / "site.csv").write_text("H;P12\n8,6;1,250\n")
    options = ["--column", "settlement=P12", "--unit", "settlement=cm", "--unit", "depth=m", "--decimal", ","]
    done = geobayes("check", model_file(), "--readings", tmp_path / "site.csv", *options, "--json")
    assert json.loads(done.stdout)["readings"] == [{"quantity": "settlement", "at": 8.6, "value": 12.5, "unit": "mm"}]


def test_a_run_that_does_not_converge_is_written_marked_and_exits_3(model_file, tmp_path):
    walk = '\n[sampler]\nmethod = "metropolis"\nproposal = "random_walk"\nscale = 1e-6\ndraws = 100'
    done = geobayes(
        "run", model_file((LEVEL, LEVEL + walk), ("TNEC", "[red]TNEC\\u001b[2J")), "--out", tmp_path / "out"
    )
    assert done.exit_code == 3
    assert "did not converge" in done.stderr
    assert done.stdout.startswith("[red]TNEC [2J, Taipei")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["converged"] is False
    assert not pd.read_csv(tmp_path / "out" / "forecast.csv")["converged"].any()
    assert "Do not base a decision on this report" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_compare(model_file):
    summary = json.loads(geobayes("compare", model_file(), "--json").stdout)
    assert summary["agree"]
    for row in summary["samplers"].values():
        assert 0.2 < row["acceptance"] < 1
        assert row["ess_per_second"] == pytest.approx(row["ess"] / row["seconds"])
    assert "The samplers agree" in geobayes("compare", model_file()).stdout
    assert "nothing to sample" in geobayes("compare", model_file(('readings = "readings.csv"', ""))).stderr
