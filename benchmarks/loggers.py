"""`geobayes forecast` on the synthetic records of a logger, with a warm compile cache, beside the bare script."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import table
from timing import bare_seconds, measure

DAYS_OF_READINGS = {87_600: 3650, 900_000: 625}  # hourly for ten years, and each minute


def record(count):
    days = np.linspace(0, DAYS_OF_READINGS[count], count)
    settlement = 0.3 * -np.expm1(-days / 120) + 0.4 * -np.expm1(-np.maximum(days - 110, 0) / 150)
    settlement += np.random.default_rng(0).normal(0, 0.002, count) * (days > 0)
    fill = np.interp(days, [0, 30, 100, 130], [0, 2, 2, 4])
    return pd.DataFrame({"time (d)": days.round(5), "settlement (m)": settlement.round(4), "fill (m)": fill.round(3)})


bare = bare_seconds()
rows = []
with tempfile.TemporaryDirectory() as folder:
    for count in DAYS_OF_READINGS:
        record(count).to_csv(path := Path(folder, "logger.csv"), index=False)
        seconds, peak = measure(["-m", "geobayes", "forecast", path, "--out", Path(folder, "out")])
        size = Path(folder, "out", "report.html").stat().st_size / 1e6
        rows.append([f"{count:,}", f"{seconds:.0f}", f"{seconds / bare:.1f}x", f"{peak:.0f}", f"{size:.1f}"])
table(["Readings", "Seconds", f"Over the bare script ({bare:.1f} s)", "Peak (MB)", "Report (MB)"], rows)
