"""Where to run a model, in standard normal space, to fit a response surface."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.special import ndtri

from geobayes._utils.errors import InputError

MOST_RUNS = 100_000
SPREAD = 1.2  # a space-filling design's sd, a little over 1 so that it reaches where failure lies


def space_filling(size: int, runs: int, seed: int) -> np.ndarray:
    """A scrambled Sobol sequence. A longer one starts with the points of a shorter one."""
    from scipy.stats import qmc

    cube = qmc.Sobol(size, rng=np.random.default_rng(seed)).random_base2(math.ceil(math.log2(runs)))[:runs]
    return SPREAD * ndtri(cube.clip(1e-6, 1 - 1e-6))


def collocation_groups(size: int, order: int) -> Iterator[np.ndarray]:
    """Points whose coordinates are zero or roots of the next Hermite polynomial, by distance (Bong et al. 2014)."""
    roots = [root for root in np.polynomial.hermite_e.hermegauss(order + 1)[0] if root > 1e-9]
    small, large = roots[0], roots[-1]
    counts = [(a, b) for b in range(1 + size * (len(roots) > 1)) for a in range(size - b + 1)]
    total = 0
    for a, b in sorted(counts, key=lambda pair: pair[0] * small**2 + pair[1] * large**2):
        if (total := total + math.comb(size, a) * math.comb(size - a, b) * 2 ** (a + b)) > MOST_RUNS:
            raise InputError(
                f'collocation in {size} unknowns needs over {MOST_RUNS:,} runs; use design = "space_filling"'
            )
        rows = []
        for used in map(list, combinations(range(size), a + b)):
            for far, signs in product(combinations(range(a + b), b), product((1, -1), repeat=a + b)):
                rows.append(row := np.zeros(size))
                row[used] = [sign * (large if index in far else small) for index, sign in enumerate(signs)]
        yield np.array(rows)
