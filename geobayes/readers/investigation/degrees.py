"""Telling degrees from metres."""

import numpy as np

MAX_SPREAD = 0.5  # degrees; coordinates within this of each other, and given finely, are not metres


def are_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether coordinates that are given as metres can only be a longitude and a latitude.

    They are if they are in range, and lie within half a metre of each other but to a tenth of a millimetre.
    """
    pairs = np.unique(np.c_[x, y][~np.isnan(x + y)], axis=0)
    if not len(pairs) or (abs(pairs) > [180, 90]).any() or np.ptp(pairs, axis=0).max() > MAX_SPREAD:
        return False
    return bool((abs(pairs.round(3) - pairs) > 1e-7).any() and abs(pairs).max() > 1)
