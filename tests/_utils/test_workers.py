"""The seam to other processes: lost workers, and the same answers from a Dask cluster on loopback."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
from conftest import ROOT, quietly
from test_site import records

import geobayes as gb
from geobayes._utils.pools import LostWork
from geobayes._utils.workers import completed


def dying(folder):
    """Task 2 kills its worker once, task 4 always does, and task 5 raises."""

    def work(task):
        if task == 4 or (task == 2 and not (folder / "died").exists()):
            (folder / "died").touch() if task == 2 else None
            os._exit(9)
        return 1 / (task - 5)

    return work


def test_a_lost_worker_costs_only_the_task_that_kills_it(tmp_path):
    with gb.parallel(workers=2):
        found = dict(completed(dying(tmp_path), range(8), "processes"))
    assert isinstance(found.pop(4), LostWork)
    assert isinstance(found.pop(5), ZeroDivisionError)
    assert found == {task: 1 / (task - 5) for task in (0, 1, 2, 3, 6, 7)}


@pytest.mark.slow
def test_plates_whose_workers_are_lost_are_named_and_tried_again(tmp_path):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, gb.parallel(pool):
        pool.submit(os._exit, 9).exception()
        site = quietly(gb.update_site, gb.Plate(), records(["P1", "P2"]), out=tmp_path)
    assert not site.converged
    assert all("lost" in site.failed[name] for name in ("P1", "P2"))
    assert quietly(gb.update_site, gb.Plate(), records(["P1", "P2"]), out=tmp_path).failed == {}


def test_bad_choices_are_refused():
    for options, cause in (({"workers": 0}, "1 or more"), ({"workers": 2, "scheduler": "x"}, "only one")):
        with pytest.raises(gb.InputError, match=cause), gb.parallel(**options):
            pass


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    starts = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *each, *common], cwd=folder, stderr=subprocess.DEVNULL)
        for each in starts
    ]
    try:
        for _ in range(600):
            if (path := Path(folder, "at.json")).exists() and path.read_text().strip().endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(path.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_simulations_and_backtests(cluster):
    columns, cell = (gb.load(ROOT / "models" / name / "model.toml") for name in ("stone-columns", "drain-cell"))
    plate = quietly(gb.update, gb.Plate(limits=[{"quantity": "residual_settlement", "maximum": 0.4}]), records(["P"]))

    def answers():
        return [
            gb.assess(columns, "settlement", method=gb.MonteCarlo(samples=300_000)).pf,
            gb.assess(columns, "settlement", method="subset_simulation").pf,
            gb.assess(cell, method=gb.MonteCarlo(samples=4000)).pf,
            gb.assess(plate, method=gb.MonteCarlo(samples=2000)).pf,
            gb.backtest(gb.Plate(), records(["P"]), cuts=[70, 100]).summary(),
        ]

    with gb.parallel(scheduler=cluster[0]):
        remote = quietly(answers)
    assert remote == quietly(answers)


@pytest.mark.slow
def test_a_site_survives_the_loss_of_a_clusters_worker(cluster, tmp_path):
    table, out = records([f"P{index}" for index in range(6)]), tmp_path / "out"
    table.to_csv(tmp_path / "site.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "geobayes",
        "forecast",
        tmp_path / "site.csv",
        "--out",
        out,
        "--scheduler",
        cluster[0],
    ]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    while not list(out.glob("fits/*.json")) and process.poll() is None:
        time.sleep(0.05)
    cluster[1][0].kill()
    assert process.wait(600) == 0
    with gb.parallel(workers=1):
        assert gb.load_site(out / "result.nc").forecast().equals(quietly(gb.update_site, gb.Plate(), table).forecast())
