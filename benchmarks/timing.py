"""Timing whole commands, and the bare PyMC script that they are compared with."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

BARE = [
    "-c",
    "import common, pymc; pymc.sample(1500, tune=300, chains=4, model=common.plain_tnec(5), progressbar=False)",
]
POLL_SECONDS = 0.1
NOT_CONVERGED = 3  # the command's exit status


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the command and its workers together


def measure(arguments, cache=None):
    """Of Python with these `arguments`, and with its compiled code in the folder `cache` if one is given."""
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": str(cache)} if cache else {}
    began = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | caches,
        cwd=Path(__file__).parent,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(POLL_SECONDS)
    assert process.returncode in (0, NOT_CONVERGED), arguments
    return Cost(time.perf_counter() - began, peak / 1e6)


def bare_seconds():
    """Warm: the better of two runs."""
    return min(measure(BARE).seconds for _ in range(2))
