"""Taking the spikes of stones and voids out of a sounding, by the Markov likelihood (after Ditlevsen & Gluver 1991).

Among all the ways to set short runs of readings aside, dynamic programming finds the likeliest: the rest follow the
vertical Markov process, and what is set aside could be anywhere in a wide range.
"""

import math

import numpy as np

from geobayes._backend.jit import njit

ENTRY = 9.0  # minus the log of the chance that a spike starts at a given reading
RANGE = 3.0  # of log qc, over which a spike's readings may lie
BOUNDARY = 18.0  # the most that one step costs, so that a real change of layer is kept


def scatter(depth: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The variance of an increment is the first plus the second times its length. Spikes hardly affect either."""

    def variance(lag: int) -> float:
        return float((np.quantile(abs(values[lag:] - values[:-lag]), 0.8) / 1.2816) ** 2)

    step = max(float(np.median(np.diff(depth))), 1e-3)
    lag = min(max(round(0.15 / step), 2), len(values) - 2)
    growth = max((variance(lag) - variance(1)) / ((lag - 1) * step), variance(lag) / (4 * lag * step))
    # A cone reads in steps, which a soft clay's increments may be smaller than.
    smallest = np.quantile(moves, 0.1) if len(moves := abs(np.diff(values))[np.diff(values) != 0]) else 0.0
    return max(variance(1) - growth * step, smallest**2, 1e-4), growth


def spikes(depth: np.ndarray, values: np.ndarray, longest: float) -> np.ndarray:
    """Which readings to set aside, in runs of up to `longest` (m). Depths must be in order."""
    if len(values) < 8 or not longest:
        return np.zeros(len(values), bool)
    return ~_likeliest(np.array(depth, float), np.array(values, float), longest, *scatter(depth, values))


@njit(cache=True)
def _likeliest(depth: np.ndarray, values: np.ndarray, longest: float, noise: float, growth: float) -> np.ndarray:
    cost, before = np.zeros(len(values)), np.arange(-1, len(values) - 1)
    for i in range(1, len(values)):
        cost[i] = math.inf
        for j in range(i - 1, -1, -1):
            if j < i - 1 and depth[i - 1] - depth[j] > longest + 1e-9:
                break
            variance = noise + growth * (depth[i] - depth[j])
            step = 0.5 * (values[i] - values[j]) ** 2 / variance
            step = min(step, BOUNDARY) if j == i - 1 else step + ENTRY + (i - j - 1) * math.log(RANGE)
            total = cost[j] + step + 0.5 * math.log(2 * math.pi * variance)
            if total < cost[i]:
                cost[i], before[i] = total, j
    kept, i = np.zeros(len(values), np.bool_), len(values) - 1
    while i >= 0:
        kept[i], i = True, before[i]
    return kept
