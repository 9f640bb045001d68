"""Writes this folder's synthetic tests: five specimens of one soft clay, each loaded and then unloaded."""

from pathlib import Path

import numpy as np
import pandas as pd

STRESSES = np.array([12.5, 25, 50, 100, 200, 400, 800, 200, 50])  # kPa
DEPTHS = (3, 4, 5, 6, 7)  # m
MEDIANS = np.array([0.30, 0.035, 60, 1.5])  # CR, RR, the preconsolidation pressure (kPa) and cv (m2/year)
LOG_SDS = np.array([0.15, 0.2, 0.15, 0.4])

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    tables = []
    for depth in DEPTHS:
        compression, recompression, preconsolidation, cv = MEDIANS * rng.lognormal(0, LOG_SDS)
        greatest = np.maximum.accumulate(np.maximum(STRESSES, preconsolidation))
        elastic = recompression * np.log10(2 * STRESSES / STRESSES[0])
        plastic = (compression - recompression) * np.log10(greatest / preconsolidation)
        columns = {"specimen": f"BH1 {depth} m", "depth (m)": depth, "stress (kPa)": STRESSES}
        columns |= {"strain (%)": (100 * (elastic + plastic)).round(2), "cv (m2/year)": round(cv, 2)}
        tables.append(pd.DataFrame(columns))
    pd.concat(tables).to_csv(Path(__file__).with_name("tests.csv"), index=False, float_format="%g", lineterminator="\n")
