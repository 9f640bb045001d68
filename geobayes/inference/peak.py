"""The mode of a sharply peaked posterior, and its normal approximation there, as a place to start chains."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize

from geobayes._backend.kernels import Call

_STEP = 2e-3


def peak(density: Call, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best of the modes that searches from `starts` reach, and the covariance, for a standard normal prior."""

    def cost(point: np.ndarray) -> float:
        return min(-float(density(point[None])[0]), 1e30)

    size = starts.shape[1]
    options = {
        "method": "L-BFGS-B",
        "bounds": [(-8, 8)] * size,
        "options": {"eps": 1e-6, "maxfun": 80 * size, "ftol": 1e-7},
    }
    mode = min((minimize(cost, start, **options) for start in starts), key=lambda found: found.fun).x
    steps, hessian = _STEP * np.eye(size), np.zeros((size, size))
    for i, j in combinations_with_replacement(range(size), 2):
        corners = density(
            mode + np.array([steps[i] + steps[j], -steps[i] - steps[j], steps[i] - steps[j], steps[j] - steps[i]])
        )
        hessian[i, j] = hessian[j, i] = corners @ [-1, -1, 1, 1] / (4 * _STEP**2)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    return mode, axes / np.maximum(curvatures, 1.0) @ axes.T
