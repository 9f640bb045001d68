"""One seven-stage TNEC solve and its profile; and staged updating through the surface, beside sampling the solver."""

import cProfile
import pstats
import resource
import sys

import numpy as np
from common import ROOT, table, timed
from scipy import sparse
from scipy.sparse.linalg import spsolve

import geobayes as gb
from geobayes.mechanics.fem import body

FOLDER = ROOT / "models" / "tnec-fem"
case = gb.load(FOLDER / "model.toml").replace(limits=[])
case.solve()
solve = min(timed(case.solve)[0] for _ in range(3))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
profile = cProfile.Profile()
profile.runcall(case.solve)
parts = pstats.Stats(profile).get_stats_profile()
costliest = ("solveh_banded", "_banded_stiffness", "respond")
shares = {name: parts.func_profiles[name].cumtime / parts.total_tt for name in costliest}
print("Shares of one solve:", *(f"{name} {share:.0%};" for name, share in shares.items()), f"peak {peak:.0f} MB\n")


def with_superlu(band, side, **options):
    """What scikit-fem's own `solve` calls. Only the call is timed."""
    lower = sparse.dia_array((band, -np.arange(len(band))), shape=(len(side),) * 2).tocsc()
    seconds, solution = timed(spsolve, lower + sparse.tril(lower, -1).T, side)
    general.append(seconds)
    return solution


general, banded = [], body.solveh_banded
body.solveh_banded = with_superlu
case.solve()
body.solveh_banded = banded
rows = [["One solve", solve], ["The same with SciPy's sparse LU", solve * (1 - shares["solveh_banded"]) + sum(general)]]

gb.update(case.replace(runs={"count": 12, "refinements": 0}), FOLDER / "readings.csv")  # compiles
fresh = case.replace(title="With no run made yet")
seconds, history = timed(gb.update_in_stages, fresh, FOLDER / "readings.csv")
sizes = [fit.parameters["ess"].min() for fit in history[1:]]
settings = history[-1].summary()["diagnostics"]["settings"]
steps = len(sizes) * settings["chains"] * (settings["tune"] + settings["draws"] * settings["thin"])
rows += [["Staged updating through the surface, runs included", seconds]]
rows += [[f"Its {steps:,} steps on the solver, on both cores (scaled)", steps * solve / 2]]
rows += [[f"Its ESS of {sum(sizes):,.0f} at one solve each, on both cores (scaled)", sum(sizes) * solve / 2]]
table(
    ["Work", "Seconds", "Over staged updating"],
    [[name, f"{each:.3g}", f"{each / seconds:.3g}x"] for name, each in rows],
)
print(history.track_record().round(1))
