"""Time and peak memory of whole commands, with empty caches and with full ones, beside a bare PyMC script."""

import tempfile
from pathlib import Path

from common import TNEC, table
from timing import BARE, measure

PLATE = TNEC.parents[1] / "plate" / "readings.csv"
PEER = "The bare script"
WARM_ROUNDS = 3  # the commands take turns, and the best time of each counts

with tempfile.TemporaryDirectory() as folder:
    commands = {
        PEER: BARE,
        "`geobayes forecast`, the shipped plate": ["-m", "geobayes", "forecast", PLATE, "--out", folder],
        "`geobayes run`, TNEC": ["-m", "geobayes", "run", TNEC, "--out", folder],
        "`geobayes check`": ["-m", "geobayes", "check", TNEC],
    }
    caches = {name: Path(folder, f"cache{index}") for index, name in enumerate(commands)}
    cold, *warm_rounds = (
        {name: measure(arguments, caches[name]) for name, arguments in commands.items()} for _ in range(1 + WARM_ROUNDS)
    )

warm = {name: min(each[name].seconds for each in warm_rounds) for name in commands}
rows = []
for name, first in cold.items():
    ratios = f"{first.seconds / cold[PEER].seconds:.2f}, {warm[name] / warm[PEER]:.2f}"
    peak = max(each[name].megabytes for each in (cold, *warm_rounds))
    rows.append([name, f"{first.seconds:.1f}", f"{warm[name]:.1f}", ratios, f"{peak:.0f}"])
table(["Command", "Cold (s)", "Warm (s)", "Over the script's", "Peak (MB)"], rows)
