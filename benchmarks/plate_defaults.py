"""Chooses the plate's priors by leaving each real site out.

The plates are fitted once, with the `STARTING` priors, which were set on Korea and Singapore. Each candidate shifts
some of them, and is scored by weighting those draws. The lowest interval score on the other sites wins, among the
candidates whose bands hold enough of the synthetic young plates.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
import plate_trials
from common import table
from real_data import HEADINGS, left_out, score_cells
from scipy.special import ndtri

import geobayes as gb
from geobayes.priors.inputs import marginals_of

STARTING = gb.Plate(
    soil={
        "compression": gb.LogLogistic(median=1.2, shape=2.5, upper=8),
        "pop": gb.Triangular(lower=0, mode=25, upper=70),
        "fast_time_ratio": gb.LogNormal(mean=0.11, cov=0.7),
        "immediate_share": gb.TruncatedNormal(mean=0, sd=0.4, lower=0, upper=1),
        "old_load": gb.Normal(mean=70, sd=90),
    },
    model_error={"rate": gb.ShiftedLogNormal(mean=0.19, sd=0.135, lower=0.07)},
)
SHIFTS = {  # of each prior's normal score
    "compression": (0, -0.25, -0.5),
    "pop": (0, 0.6),
    "fast_time_ratio": (0, 0.5),
    "immediate_share": (0, -0.6),
    "old_load": (0, 0.4),
    "model_error_rate": (0, -0.4),
}
LEAST_HELD = 0.85  # of the synthetic young plates
SYNTHETIC_SEEDS = (1, 2)
NODES = ndtri((np.arange(9) + 0.5) / 9)  # stand for each draw's normal forecast


def candidates(trials):
    """The scorer's rows for each candidate that holds enough of the synthetic plates."""
    names = list(marginals_of(STARTING.inputs()))
    scores = np.array([each.scores[:, [names.index(name) for name in SHIFTS]] for each in trials])
    values = np.array([(each.means[:, None] + each.sds[:, None] * NODES / NODES.std()).ravel() for each in trials])
    order = values.argsort(axis=1)
    values = np.take_along_axis(values, order, axis=1)
    about = pd.DataFrame({"site": [each.site for each in trials], "outcome": [each.outcome for each in trials]})
    for shifts in product(*SHIFTS.values()):
        shares = np.take_along_axis(np.exp(scores @ shifts), order // len(NODES), axis=1).cumsum(axis=1)
        rows = about.assign(candidate=str(dict(zip(SHIFTS, shifts, strict=True))), converged=np.nan)
        for key, share in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
            rows[key] = values[rows.index, (shares < share * shares[:, -1:]).sum(axis=1)]
        young = rows[rows["site"] == "synthetic"]
        if young["outcome"].between(young["q05"], young["q95"]).mean() >= LEAST_HELD:
            yield rows.drop(young.index)


def report(trials):
    chosen, rows = left_out(pd.concat(candidates(trials)))
    table(["Site left out", "Shifts chosen"], chosen.items())
    table(["Each site, by the choice made without it", *HEADINGS], score_cells(rows))


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = [
            *pool.map(partial(plate_trials.real, STARTING), plate_trials.PLATES),
            *pool.map(partial(plate_trials.synthetic, STARTING), SYNTHETIC_SEEDS),
        ]
    report([trial for trials in found for trial in trials])
