"""Work must not be lost, nor a run meet a dead end.

What is Windows's here is mocked: these tests run on any system, and none has been run on Windows itself.
"""

import errno
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from conftest import ROOT, TNEC
from test_solvers import outcomes, python, scalar
from typer.testing import CliRunner

import geobayes as gb
from geobayes._utils import atomic
from geobayes.api import outputs
from geobayes.cases import updating
from geobayes.cli import app, running


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "out").mkdir()
    for name in outputs.NAMES:
        (tmp_path / "out" / name).write_text("old")
    return tmp_path / "out"


def mock_excel(monkeypatch, locked):
    """As on Windows, a file that is open cannot be renamed or replaced."""
    replace = os.replace

    def refusing(source, target):
        if locked in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


def test_a_file_that_is_open_in_excel_is_found_before_fitting(earlier, monkeypatch):
    mock_excel(monkeypatch, earlier / "forecast.csv")
    monkeypatch.setattr(updating, "fit_stages", lambda *arguments: pytest.fail("it was fitted"))
    done = CliRunner().invoke(app, ["run", str(TNEC / "model.toml"), "--out", str(earlier)])
    assert done.exit_code == 2
    assert "forecast.csv: cannot be replaced; if it is open in another program" in done.stderr


def test_one_that_is_opened_during_the_fit_leaves_no_mixed_folder_and_the_fit_is_kept(earlier, monkeypatch, history):
    before = contents(earlier)
    mock_excel(monkeypatch, earlier / "forecast.csv")
    with pytest.raises(gb.InputError, match="Nothing in that folder was changed, and the new results are in .*out-2"):
        running.write_history(history, earlier)
    assert contents(earlier) == before
    assert gb.load_history(earlier.with_name("out-2") / "result.nc").summary() == history.summary()


def test_new_files_are_taken_back_too(tmp_path, monkeypatch):
    mock_excel(monkeypatch, tmp_path / "b")
    with pytest.raises(gb.InputError, match="b: cannot be written"):
        atomic.write_files({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    assert not contents(tmp_path)


def is_running(pid):
    """A signal takes a moment to arrive. An orphan that has ended may linger as a zombie."""
    try:
        for _ in range(50):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return False
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return False
    return True


@pytest.mark.parametrize("has_process_groups", [True, False])
def test_a_timed_out_command_is_not_waited_for_and_its_children_end(tmp_path, monkeypatch, has_process_groups):
    if not has_process_groups:  # a mock of Windows
        monkeypatch.delattr(os, "killpg", raising=False)
    code = (
        "import subprocess, sys, pathlib;"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)']);"
        f"pathlib.Path({str(tmp_path / 'pid')!r}).write_text(str(child.pid));"
        f"child.wait(); pathlib.Path({str(tmp_path / 'finished')!r}).touch()"
    )
    assert "time-out of 2 s" in outcomes(scalar(python(code), timeout=2), 1)[0]
    assert not (tmp_path / "finished").exists()
    assert not is_running(int((tmp_path / "pid").read_text()))


@pytest.mark.parametrize("name", ["solver", "solver.exe", ".\\solver.exe"])
def test_a_program_that_is_copied_in_is_started_by_its_whole_path(tmp_path, monkeypatch, name):
    """A mock of Windows, which looks for a program from the caller's folder and not from the run's."""
    popen = subprocess.Popen

    def start(arguments, **options):
        if not Path(arguments[0]).is_absolute():
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the file specified")
        return popen([sys.executable, *arguments], **options)

    monkeypatch.setattr(subprocess, "Popen", start)
    (tmp_path / "solver.exe").write_text("import sys; print(2 * float(sys.argv[1]))")
    assert outcomes(scalar(gb.Command(command=[name, "{{a}}"], files=[tmp_path / "solver.exe"])), 4) == [[8]]


@pytest.mark.parametrize("path", ['"data\\readings.csv"', '"C:\\Users\\readings.csv"', "'data\\other.csv'"])
def test_a_path_with_backslashes_gets_a_hint(model_file, path):
    done = CliRunner().invoke(app, ["check", str(model_file(('"readings.csv"', path)))])
    assert done.exit_code == 2
    assert "backslash" in done.stderr or (os.name == "nt" and path.startswith("'"))


def test_the_set_up_script_finds_the_environment_on_a_mock_of_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert runpy.run_path(str(ROOT / "dev"))["PYTHON"] == ROOT.resolve() / ".venv" / "Scripts" / "python.exe"


def test_an_emptied_cache_is_compiled_again(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from geobayes._backend.jit import njit\n@njit(cache=True)\ndef twice(x):\n    return 2 * x\n"
    )
    code = "import kernel; print(kernel.twice(2), sum(kernel.twice.stats.cache_hits.values()))"

    def run():
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True).split()

    assert run() == ["4", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [run(), run()] == [["4", "0"], ["4", "1"]]


def test_a_home_that_cannot_be_written_to_gives_way_to_a_temporary_folder(tmp_path):
    (home := tmp_path / "home").touch()  # a file, since an administrator may write to any folder
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTENSOR", "XDG", "MPL"))}
    environment |= {"HOME": str(home), "LOCALAPPDATA": str(home), "TMPDIR": str(tmp_path), "TEMP": str(tmp_path)}
    code = "import geobayes, arviz, pytensor; print(pytensor.config.compiledir)"
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert Path(done.stdout.strip()).is_relative_to(tmp_path)


def test_a_loaded_case_can_change_its_bias_model(history, tmp_path):
    history.save(tmp_path / "result.nc")
    assert gb.load_fit(tmp_path / "result.nc").case.bias.replace(model="published").scale_of_fluctuation is None
    with pytest.raises(gb.InputError, match="applies only"):
        gb.ExcavationBias(scale_of_fluctuation=50).replace(model="published")
