"""Where to run a model, in standard normal space, to fit a response surface."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.special import ndtri

from geobayes._utils.errors import InputError

MAX_RUNS = 100_000
SPREAD = 1.2  # a space-filling design's sd, a little over 1 so that it reaches where failure lies
_EDGE = 1e-6  # of the unit cube, within which no point lies


def space_filling(size: int, runs: int, seed: int) -> np.ndarray:
    """A scrambled Sobol sequence. A longer one starts with the points of a shorter one."""
    from scipy.stats import qmc

    cube = qmc.Sobol(size, rng=np.random.default_rng(seed)).random_base2(math.ceil(math.log2(runs)))[:runs]
    return SPREAD * ndtri(cube.clip(_EDGE, 1 - _EDGE))


def collocation_groups(size: int, order: int) -> Iterator[np.ndarray]:
    """Points whose coordinates are zero or roots of the next Hermite polynomial, by distance (Bong et al. 2014)."""
    roots = [root for root in np.polynomial.hermite_e.hermegauss(order + 1)[0] if root > 1e-9]
    near = roots[0]
    far = roots[-1]
    far_counts = range(size + 1) if len(roots) > 1 else [0]
    groups = [(at_near, at_far) for at_far in far_counts for at_near in range(size - at_far + 1)]
    runs = 0
    for at_near, at_far in sorted(groups, key=lambda counts: counts[0] * near**2 + counts[1] * far**2):
        runs += math.comb(size, at_near) * math.comb(size - at_near, at_far) * 2 ** (at_near + at_far)
        if runs > MAX_RUNS:
            cause = f'collocation in {size} unknowns needs over {MAX_RUNS:,} runs; use design = "space_filling"'
            raise InputError(cause)
        yield np.array(list(_group(size, at_near + at_far, at_far, near, far)))


def _group(size: int, off_zero: int, at_far: int, near: float, far: float) -> Iterator[np.ndarray]:
    """Every point with that many coordinates off zero, of which `at_far` are at the far root and the rest the near."""
    for axes in combinations(range(size), off_zero):
        for far_places in combinations(range(off_zero), at_far):
            sizes = [far if place in far_places else near for place in range(off_zero)]
            for signs in product((1, -1), repeat=off_zero):
                point = np.zeros(size)
                point[list(axes)] = np.multiply(signs, sizes)
                yield point
