"""One further stage update of TNEC, diagnostics and forecasts included, against rebuilding and calling pm.sample."""

from statistics import median

import pymc as pm
from common import TNEC, plain_tnec, table, timed

import geobayes as gb

case = gb.load(TNEC)
readings = gb.update(case).readings  # compiles
effort = {"draws": case.sampler.draws, "tune": case.sampler.tune, "chains": case.sampler.chains}


def rebuild(build):
    return pm.sample(model=build(), **effort, cores=2, random_seed=1, progressbar=False)


rows = []
for stages in range(2, 6):
    so_far = readings[:stages]
    builders = [lambda so_far=so_far: case.build(so_far), lambda stages=stages: plain_tnec(stages)]
    for build in builders:
        rebuild(build)  # fills PyTensor's disk cache, so that the peer is timed warm
    ours = median(timed(gb.update, case, so_far)[0] for _ in range(7))
    same, plain = (timed(rebuild, build)[0] for build in builders)
    rows.append(
        [stages + 2, f"{ours:.2f}", f"{same:.1f}", f"{same / ours:.0f}x", f"{plain:.1f}", f"{plain / ours:.0f}x"]
    )
table(["Stage", "geobayes (s)", "Same model rebuilt (s)", "Ratio", "Plain model rebuilt (s)", "Ratio"], rows)
