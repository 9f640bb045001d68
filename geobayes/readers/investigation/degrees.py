"""Telling degrees from metres."""

import numpy as np

MAX_LONGITUDE = 180  # degrees
MAX_LATITUDE = 90
FLOAT_ERROR = 1e-7
MAX_SPREAD = 0.5  # degrees; coordinates within this of each other, and given finely, are not metres


def are_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether coordinates that are given as metres can only be a longitude and a latitude.

    They are if they are in range, and lie within half a metre of each other but to a tenth of a millimetre.
    """
    pairs = np.unique(np.c_[x, y][~np.isnan(x + y)], axis=0)
    if not len(pairs) or (abs(pairs) > [MAX_LONGITUDE, MAX_LATITUDE]).any():
        return False
    are_close = np.ptp(pairs, axis=0).max() <= MAX_SPREAD
    are_finer_than_millimetres = (abs(pairs.round(3) - pairs) > FLOAT_ERROR).any()
    are_off_the_origin = abs(pairs).max() > 1
    return bool(are_close and are_finer_than_millimetres and are_off_the_origin)
