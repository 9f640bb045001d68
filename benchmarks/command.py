"""Time and peak memory of whole commands, with empty caches and with full ones, beside a bare PyMC script."""

import tempfile
from pathlib import Path

from common import TNEC, table
from timing import BARE, measure

PLATE = TNEC.parents[1] / "plate" / "readings.csv"

with tempfile.TemporaryDirectory() as folder:
    commands = {
        "The bare script": BARE,
        "`geobayes forecast`, the shipped plate": ["-m", "geobayes", "forecast", PLATE, "--out", folder],
        "`geobayes run`, TNEC": ["-m", "geobayes", "run", TNEC, "--out", folder],
        "`geobayes check`": ["-m", "geobayes", "check", TNEC],
    }
    rows = []
    bare = None
    for index, (name, arguments) in enumerate(commands.items()):
        cold, warm = (measure(arguments, Path(folder, f"cache{index}")) for _ in range(2))
        bare = bare or (cold.seconds, warm.seconds)
        ratios = f"{cold.seconds / bare[0]:.2f}, {warm.seconds / bare[1]:.2f}"
        peak = max(cold.megabytes, warm.megabytes)
        rows.append([name, f"{cold.seconds:.1f}", f"{warm.seconds:.1f}", ratios, f"{peak:.0f}"])
table(["Command", "Cold (s)", "Warm (s)", "Over the script's", "Peak (MB)"], rows)
