"""Synthetic layered sites: how often the 90% band of each clay's parameter holds its true value."""

import runpy
import warnings

import numpy as np
import pandas as pd
from common import ROOT, table

import geobayes as gb
from geobayes.fields.correlation import Kernel

SYNTHETIC = runpy.run_path(str(ROOT / "models" / "layered-site" / "generate.py"))
SEEDS = range(1, 21)
CLAYS = (1, 3)
KNOWN = {"top": 0, "base": 16, "unit_weight": 17, "water_table": 0, "area_ratio": 0.8, "spike_length": 0}
AVERAGING_LENGTH = 3.0  # m


def variance_reduction(scale, offset_share):
    """The share of a point's variance that is left in an average down a sounding."""
    without_offset = Kernel("exponential").reduction(AVERAGING_LENGTH / scale)
    return offset_share + (1 - offset_share) * without_offset


def draws_and_truths(posterior, layer):
    _, slope, sd, vertical, horizontal, *_ = SYNTHETIC["SOILS"][layer - 1]

    def draws(name):
        return posterior[f"layer_{layer}_{name}"].values.ravel()

    reduction = variance_reduction(draws("log_qnet_vertical_scale"), draws("log_qnet_level_share"))
    return {
        "Nkt": (draws("nkt"), SYNTHETIC["NKT"][layer - 1]),
        "Slope of ln qnet": (draws("log_qnet_slope"), slope),
        "Scatter of ln qnet": (draws("log_qnet_sd"), sd),
        "Horizontal scale": (draws("log_qnet_horizontal_scale"), horizontal),
        "Vertical scale": (draws("log_qnet_vertical_scale"), vertical),
        "Variance reduction over 3 m": (reduction, variance_reduction(vertical, 0)),
    }


def scores(seed):
    soundings, vanes, _ = SYNTHETIC["generate"](seed)
    case = gb.StrengthField(**KNOWN, layers=[{"base": 5}, {"base": 10}, {}], vanes=vanes)
    posterior = gb.update(case, soundings).trace["posterior"]
    for layer in CLAYS:
        for name, (draws, truth) in draws_and_truths(posterior, layer).items():
            low, high = np.quantile(draws, (0.05, 0.95))
            yield {"name": name, "ratio": draws.mean() / truth, "is_held": low < truth < high}


if __name__ == "__main__":
    warnings.simplefilter("default", gb.ConvergenceWarning)
    found = pd.DataFrame(row for seed in SEEDS for row in scores(seed))
    rows = [
        [name, f"{own['ratio'].mean():.2f}", f"{own['is_held'].sum()} of {len(own)}"]
        for name, own in found.groupby("name", sort=False)
    ]
    table(["Quantity", "Estimate over truth", "90% band held"], rows)
