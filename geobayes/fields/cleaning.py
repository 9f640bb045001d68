"""Taking the spikes of stones and voids out of a sounding, by the Markov likelihood (after Ditlevsen & Gluver 1991).

Among all the ways to set short runs of readings aside, dynamic programming finds the likeliest: the rest follow the
vertical Markov process, and what is set aside could be anywhere in a wide range. A cost is minus a log likelihood.
"""

import math

import numpy as np

from geobayes._backend.jit import njit

SPIKE_COST = 9.0  # minus the log of the chance that a spike starts at a given reading
SPIKE_RANGE = 3.0  # of log qc, over which a spike's readings may lie
BOUNDARY_COST = 18.0  # the most that one step costs, so that a real change of layer is kept
MIN_READINGS = 8
_ROBUST_QUANTILE = 0.8  # of the increments' sizes,
_ROBUST_SCORE = 1.2816  # and that quantile of a standard normal's size
_LONG_LAG = 0.15  # m
_MIN_SPACING = 1e-3  # m
_MIN_NOISE = 1e-4  # variance of log qc
_MIN_GROWTH_SHARE = 0.25  # of the variance at the long lag


def scatter(depth: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The variance of an increment is the first plus the second times its length. Spikes hardly affect either."""

    def variance(lag: int) -> float:
        return float((np.quantile(abs(values[lag:] - values[:-lag]), _ROBUST_QUANTILE) / _ROBUST_SCORE) ** 2)

    spacing = max(float(np.median(np.diff(depth))), _MIN_SPACING)
    lag = min(max(round(_LONG_LAG / spacing), 2), len(values) - 2)
    growth = (variance(lag) - variance(1)) / ((lag - 1) * spacing)
    growth = max(growth, _MIN_GROWTH_SHARE * variance(lag) / (lag * spacing))
    # A cone reads in steps, which a soft clay's increments may be smaller than.
    increments = abs(np.diff(values))
    resolution = np.quantile(increments[increments != 0], 0.1) if increments.any() else 0.0
    return max(variance(1) - growth * spacing, resolution**2, _MIN_NOISE), growth


def spikes(depth: np.ndarray, values: np.ndarray, longest: float) -> np.ndarray:
    """Which readings to set aside, in runs of up to `longest` (m). Depths must be in order."""
    if len(values) < MIN_READINGS or not longest:
        return np.zeros(len(values), bool)
    return ~_likeliest_kept(np.array(depth, float), np.array(values, float), longest, *scatter(depth, values))


@njit(cache=True)
def _likeliest_kept(depth: np.ndarray, values: np.ndarray, longest: float, noise: float, growth: float) -> np.ndarray:
    least_cost = np.zeros(len(values))  # of the readings down to each one, if that one is kept
    kept_before = np.arange(-1, len(values) - 1)
    for i in range(1, len(values)):
        least_cost[i] = math.inf
        for j in range(i - 1, -1, -1):
            skipped = i - j - 1
            if skipped and depth[i - 1] - depth[j] > longest + 1e-9:
                break
            variance = noise + growth * (depth[i] - depth[j])
            step_cost = 0.5 * (values[i] - values[j]) ** 2 / variance
            if skipped:
                step_cost = step_cost + SPIKE_COST + skipped * math.log(SPIKE_RANGE)
            else:
                step_cost = min(step_cost, BOUNDARY_COST)
            cost = least_cost[j] + step_cost + 0.5 * math.log(2 * math.pi * variance)
            if cost < least_cost[i]:
                least_cost[i] = cost
                kept_before[i] = j
    is_kept = np.zeros(len(values), np.bool_)
    i = len(values) - 1
    while i >= 0:
        is_kept[i] = True
        i = kept_before[i]
    return is_kept
