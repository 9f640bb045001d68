"""Field simulation beside GSTools, and the drain cell beside sparse time stepping."""

import resource

import gstools
import numpy as np
from common import ROOT, table, timed
from oracle import drain_cell

import geobayes as gb
from geobayes.cases.drain_cell.model import depth_edges, radii, ring_edges
from geobayes.cases.heave.model import segments, weights

COUNT, SHARE = 100_000, 200
rows = []


def ours(case):
    gb.assess(case, method=gb.MonteCarlo(samples=1000))
    return timed(gb.assess, case, method=gb.MonteCarlo(samples=COUNT))[0]


heave = gb.load(ROOT / "models" / "basal-heave" / "model.toml")
points = weights(heave, segments(heave))[0].points.T
field = gstools.SRF(gstools.Exponential(dim=2, len_scale=[25, 1.25]))
mine, theirs = ours(heave), timed(lambda: [field(points, seed=seed) for seed in range(SHARE)])[0] * COUNT / SHARE
rows.append(
    [
        f"Heave fields at {points.shape[1]} points",
        "GSTools, drawing alone",
        f"{mine:.2f}",
        f"{theirs:.0f}",
        f"{theirs / mine:.0f}x",
    ]
)

cell = gb.load(ROOT / "models" / "drain-cell" / "model.toml")
posterior = gb.update(cell.replace(limits=[])).trace["posterior"]
down, out = depth_edges(cell), ring_edges(cell)
draws = list(zip(*(posterior[name].values[0, :SHARE] / 365.25 for name in ("cv", "ch")), strict=True))
mesh = 20 * down, radii(0.15, 3 * 1.05, out)


def stepped(steps, count=SHARE):
    return np.array([drain_cell(cv, ch, *mesh, 25, steps) for cv, ch in draws[:count]])


# The peer gets the fewest steps whose error in time is as small as the mesh's own, 5e-4.
exact = stepped(1000, 20)
steps = next(each for each in (5, 10, 15, 20, 30, 40, 80) if abs(stepped(each, 20) - exact).max() < 5e-4)
mine, theirs = ours(cell), timed(stepped, steps)[0] * COUNT / SHARE
rows.append(
    ["Drain cells", f"Sparse LU, {steps} steps, same mesh", f"{mine:.2f}", f"{theirs:.0f}", f"{theirs / mine:.0f}x"]
)
table(["100,000 of", "Peer", "geobayes (s)", f"Peer (s), scaled from {SHARE}", "Ratio"], rows)
print(f"Peak: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
