"""Time and peak memory of whole commands, with empty caches and with full ones, beside a bare PyMC script."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import TNEC, table, timed

PLATE = TNEC.parents[1] / "plate" / "readings.csv"
PEER = "import common, pymc; pymc.sample(1500, tune=300, chains=4, model=common.plain_tnec(5), progressbar=False)"


def measure(arguments, cache):
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": str(cache)}
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], env=environment, cwd=Path(__file__).parent, stdout=subprocess.DEVNULL
    )
    seconds, (_, status, usage) = timed(os.wait4, process.pid, 0)
    assert status == 0, arguments
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


with tempfile.TemporaryDirectory() as folder:
    run = ["-m", "geobayes", "run", TNEC, "--out", folder]
    commands = {
        "A script that only builds the plain model and calls `pm.sample`": ["-c", PEER],
        "`geobayes forecast`, the shipped plate": ["-m", "geobayes", "forecast", PLATE, "--out", folder],
        "`geobayes run`, TNEC": run,
        "`geobayes report`": ["-m", "geobayes", "report", folder],
        "`geobayes check`": ["-m", "geobayes", "check", TNEC],
        "`geobayes --help`": ["-m", "geobayes", "--help"],
    }
    rows, peer = [], None
    for index, (name, arguments) in enumerate(commands.items()):
        cold, again = (measure(arguments, Path(folder, f"cache{index}")) for _ in range(2))
        warm = again[0]
        peer = peer or (cold[0], warm)
        peak = max(memory for _, memory in (cold, again))
        rows.append(
            [name, f"{cold[0]:.1f}", f"{warm:.1f}", f"{cold[0] / peer[0]:.2f}, {warm / peer[1]:.2f}", f"{peak:.0f}"]
        )
table(["Command", "Cold (s)", "Warm (s)", "Over the script's", "Peak (MB)"], rows)
