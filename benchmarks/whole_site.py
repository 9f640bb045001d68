"""Whole sites as one command, with a warm compile cache, beside the bare script.

Name any of `real`, `pooled`, `many` and `dask` to run only those. The first two need the validation data.
"""

import json
import pickle
import runpy
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, table
from timing import bare_seconds, measure

import geobayes as gb
from geobayes.site.readings import read_site
from geobayes.site.summary import Status

REAL_PLATES = 40
MANY_PLATES = 400
POOLED_MODEL = 'format = 1\nkind = "plate"\nreadings = "real.csv"\n[site]\npooling = true\n'
PLATES_ASKED = 5000
CORES_ASKED = 50


def real_plates():
    """The six longest real records, from Korea. Each copy of one ends a reading earlier, so no two fits are alike."""
    from real_data import DATA

    records = [pd.read_csv(path) for path in sorted((DATA / "plate-sites" / "korea").glob("*.csv"))]
    parts = []
    for index in range(REAL_PLATES):
        copy, which = divmod(index, len(records))
        parts.append(records[which].iloc[: len(records[which]) - copy].assign(plate=f"P{index}"))
    return pd.concat(parts)


@cache
def synthetic_weeks():
    """The readings of different plates today, and a week later."""
    generate = runpy.run_path(ROOT / "models" / "site" / "generate.py")["generate"]
    next_week, _, _ = generate(MANY_PLATES, seed=11, ahead=7)
    settlement = next_week["settlement (mm)"]
    is_latest = next_week["date"] == next_week["date"][settlement.notna()].max()
    return next_week.assign(**{"settlement (mm)": settlement.mask(is_latest)}), next_week


def report(name, arguments, out):
    seconds, peak = measure(["-m", "geobayes", *arguments, "--out", out])
    plates = json.loads((out / "summary.json").read_text())["plates"]
    converged = sum(plate["status"] == Status.DONE.value for plate in plates)
    row = [name, f"{seconds:.0f}", f"{seconds / bare:.1f}x", f"{peak:.0f}", f"{converged} of {len(plates)}"]
    print(*row, flush=True)
    return row


def real(folder):
    real_plates().to_csv(folder / "real.csv", index=False)
    return [report("40 real plates", ["forecast", folder / "real.csv"], folder / "real")]


def pooled(folder):
    real_plates().to_csv(folder / "real.csv", index=False)
    (folder / "pooled.toml").write_text(POOLED_MODEL)
    return [report("The same, pooled", ["run", folder / "pooled.toml"], folder / "pooled")]


def many(folder):
    rows = []
    for name, readings in zip(("400 synthetic plates", "The same a week later"), synthetic_weeks(), strict=True):
        readings.to_csv(folder / "many.csv", index=False)
        rows.append(report(name, ["forecast", folder / "many.csv", "--residual", "100 mm"], folder / "many"))
    return rows


def dask(folder):
    """It also prints what a larger site would take, if its tasks and the command's own work grow in proportion."""
    from distributed import Client, LocalCluster, get_task_stream

    readings, _ = synthetic_weeks()
    readings.to_csv(folder / "many.csv", index=False)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
        get_task_stream(client) as stream,
    ):
        arguments = ["forecast", folder / "many.csv", "--residual", "100 mm", "--scheduler", cluster.scheduler_address]
        row = report("400 on a local Dask cluster", arguments, folder / "dask")
    starts, stops = np.array(
        [(task["startstops"][-1]["start"], task["startstops"][-1]["stop"]) for task in stream.data]
    ).T
    tasks = stops - starts
    serial = float(row[1]) - (stops.max() - starts.min())
    sent = np.mean([len(pickle.dumps(each)) for each in read_site(gb.Plate(), readings).by_name.values()])
    returned = np.mean([path.stat().st_size for path in (folder / "dask" / "fits").glob("*.json")])
    estimate = PLATES_ASKED * (tasks.mean() / CORES_ASKED + serial / len(tasks)) + tasks.max()
    print(f"A task takes {tasks.mean():.1f} s on average, and at most {tasks.max():.0f} s.")
    print(f"It is sent {sent / 1e3:.0f} kB, and returns {returned / 1e3:.0f} kB. The command adds {serial:.0f} s.")
    print(f"{PLATES_ASKED:,} plates on {CORES_ASKED} cores would take about {estimate / 60:.0f} minutes.")
    return [row]


if __name__ == "__main__":
    runs = {run.__name__: run for run in (real, pooled, many, dask)}
    bare = bare_seconds()
    with tempfile.TemporaryDirectory() as name:
        rows = [row for chosen in sys.argv[1:] or runs for row in runs[chosen](Path(name))]
    table(["Site", "Seconds", f"Over the bare script ({bare:.1f} s)", "Peak (MB)", "Converged"], rows)
