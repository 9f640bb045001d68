"""Chooses among settings of the incremental bias by leaving each real pit out, on the scorer's walls and inputs.

The least mean error wins. Every candidate's band holds all of these smooth walls, so the interval score would only pick
the narrowest band.
"""

from itertools import product

import numpy as np
import pandas as pd
from common import table
from real_data import DATA, HEADINGS, SCORER, left_out, score_cells

import geobayes as gb

EXPONENTS = (1.0, 1.3, 1.5)
SCALES = (30, 60, 200)  # m; the mean of the prior
ASSUMED = {
    "width": 60,
    "clay_fraction": 0.85,
    "soil": {"su_ratio": gb.Normal(mean=0.3, cov=0.16), "modulus_ratio": gb.Normal(mean=600, cov=0.16)},
}


def forecasts(wall, bias):
    """Of each stage after the second, from those before."""
    read = wall[["excavation depth (m)", "max deflection (mm)"]]
    case = gb.Excavation(
        **ASSUMED, stages=[{"depth": depth, "stiffness": 1000} for depth in read.iloc[:, 0]], bias=bias
    )
    for known in range(2, len(read)):
        depth, outcome = read.iloc[known]
        row = gb.update(case, read[:known]).forecast(depth).query("quantity == 'deflection'").iloc[0]
        yield row[SCORER["QUANTILES"]].to_dict() | {"site": wall["pit"].iloc[0], "outcome": outcome}


rows = pd.DataFrame(
    row | {"candidate": f"growth_exponent {exponent}, scale {scale} m", "converged": np.nan}
    for exponent, scale in product(EXPONENTS, SCALES)
    for wall in SCORER["walls"](DATA / "pits" / "max_deflection_by_stage.csv")
    for row in forecasts(wall, {"growth_exponent": exponent, "scale_of_fluctuation": gb.LogNormal(mean=scale, cov=2)})
)
table(["Candidate", *HEADINGS], [[name, *score_cells(own)[-1][1:]] for name, own in rows.groupby("candidate")])
chosen, honest = left_out(rows, by="mean_error")
table(["Pit left out", "Chosen"], chosen.items())
table(["Each pit, by the choice made without it", *HEADINGS], score_cells(honest))
