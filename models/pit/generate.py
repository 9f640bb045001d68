"""Writes the SYNTHETIC inclinometer surveys of this example. They do not come from KJHH."""

from pathlib import Path

import numpy as np
import pandas as pd

STAGES = {"2026-03-02": 3.0, "2026-03-30": 7.0, "2026-04-27": 10.5, "2026-05-25": 13.5}  # date reached: depth (m)
TUBE = np.arange(0.0, 33.0, 2.0)  # m
FINAL_DEPTH = 19.0  # m
SIZES = {"I1": 52, "I2": 66, "I3": 71, "I4": 60, "I5": 38}  # mm at the final depth
NOISE = 0.4  # mm


def surveys(size, rng):
    """A bulge a little below the floor of the pit, which grows with the depth dug."""
    dates = pd.date_range("2026-02-23", max(STAGES), freq="7D")
    reached = pd.to_datetime(list(STAGES))
    dug = np.interp(dates.to_julian_date(), reached.to_julian_date(), list(STAGES.values()))
    growth = np.diff((dug / FINAL_DEPTH) ** 1.6, prepend=0) * rng.lognormal(0, 0.25, len(dug))
    shape = np.exp(-(((TUBE - 1.1 * dug[:, None]) / 7) ** 2)) * (1 - (TUBE / TUBE[-1]) ** 4)
    deflections = size * growth.cumsum()[:, None] * shape + rng.normal(0, NOISE, shape.shape)
    return pd.DataFrame(deflections.round(1) + 0.0, pd.Index(dates.date, name="date / deflection (mm)"), TUBE)


if __name__ == "__main__":
    here, rng = Path(__file__).parent, np.random.default_rng(7)
    (here / "readings").mkdir(exist_ok=True)
    for name, size in SIZES.items():
        surveys(size, rng).to_csv(here / "readings" / f"{name}.csv")
    pd.DataFrame({"date": list(STAGES), "depth (m)": list(STAGES.values())}).to_csv(here / "stages.csv", index=False)
