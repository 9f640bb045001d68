"""Chooses the plate's defaults by leaving one real plate out, over six cuts and three horizons for each plate.

The score is the mean log predictive density of the outcome, in per cent of it. The best candidate is chosen among
those whose 90% bands held at least 90% of the last readings. Short chains keep this to minutes.
"""

from itertools import product

import numpy as np
import pandas as pd
from common import table
from real_data import plates
from scipy.stats import norm

import geobayes as gb
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.schedule import Plan, Schedule
from geobayes.inference import mixture, sampling

QUICK = gb.Metropolis(chains=2, draws=200, thin=10, tune=3000)
CANDIDATES = {
    f"rate {rate}, memory {memory}, walk from {walk}, initial stress {stress}": gb.Plate(
        model_error={
            "rate": rate,
            "memory": memory,
            "walk": gb.ShiftedLogNormal(mean=walk + 0.018, sd=0.025, lower=walk),
        },
        soil={"initial_stress": gb.LogNormal(mean=stress, cov=0.5)},
    )
    for (rate, memory), walk, stress in product(
        [(0.15, 1), (0.22, 1), (0.22, 0.5), (0.3, 1)], (0.004, 0.012), (80, 180)
    )
}


def trials(case, readings):
    before, quarter, half = case.backtest_cuts(readings)
    lift, times = before + 10, np.array(readings.stages())
    cuts = {"early": 0.45 * lift, "middle": 0.7 * lift, "before": before, "soon": lift + 0.08 * (times[-1] - lift)}
    for kind, cut in (cuts | {"quarter": quarter, "half": half}).items():
        earlier = readings.until(cut)
        plan, (fitting, forecasting) = Plan(case, earlier), case.analysis().programs(earlier)
        points = sampling.draw(fitting.with_data(Schedule(plan).data), QUICK, np.random.default_rng(0))[0]
        targets = [readings.until(cut + share * (times[-1] - cut) + 1e-6).rows[-1] for share in (1 / 3, 2 / 3, 1)]
        forecaster = Forecaster(case, forecasting, points, plan, [row["at"] for row in targets], outlook=False)
        for row in targets:
            means, sds = (100 * part / row["value"] for part in forecaster.distribution("settlement", row["at"]))
            band = mixture.describe(means, sds)
            yield {"cut": kind, "last": row["at"] == times[-1], "error": abs(band["mean"] - 100)} | {
                "width": band["q95"] - band["q05"],
                "held": band["q05"] <= 100 <= band["q95"],
                "score": np.log(norm.pdf(100, means, sds).mean() + 1e-6),
            }


def figures(rows):
    first, later = (rows[rows["last"] & rows["cut"].isin(kinds)] for kinds in (["before"], ["quarter", "half"]))
    held = pd.concat([first, later])["held"].mean()
    errors = [f"{value:.1f}%" for value in (first["error"].mean(), later["error"].mean(), later["width"].median())]
    return [f"{rows['score'].mean():.3f}", *errors, f"{held:.0%}", f"{rows['held'].mean():.0%}"]


results = pd.DataFrame(
    row | {"candidate": name, "plate": plate}
    for name, case in CANDIDATES.items()
    for plate, source in plates().items()
    for row in trials(case, case.read(source))
)


def choose(rows):
    judged = rows[rows["last"] & rows["cut"].isin(["before", "quarter", "half"])]
    honest = judged.groupby("candidate")["held"].mean() >= 0.9
    scores = rows.groupby("candidate")["score"].mean()
    return (scores[honest] if honest.any() else scores).idxmax()


chosen = {plate: choose(results[results["plate"] != plate]) for plate in plates()}
left_out = results[results["candidate"] == results["plate"].map(chosen)]
table(
    ["Defaults", "Score", "Error, first cut", "Error, later cuts", "Median width", "Held", "Held, all cuts"],
    [[name, *figures(rows)] for name, rows in results.groupby("candidate")]
    + [["Chosen without the plate", *figures(left_out)]],
)
table(["Plate left out", "Chosen"], [*chosen.items(), ("none", choose(results))])
