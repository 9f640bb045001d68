"""Pooled and unpooled forecasts on synthetic sites, whose truth is the layered solver with creep. Takes seeds.

Seeds 1 and 2 helped to choose the priors, so the default ones are others.
"""

import runpy
import sys

import pandas as pd
from common import ROOT, table

import geobayes as gb

SITE = runpy.run_path(ROOT / "models" / "site" / "generate.py")
DATES = [(SITE["START"] + pd.Timedelta(days=SITE["TODAY"] + days)).date() for days in (91, 182, 364)]
YOUNG = 11  # readings, at most


def scored(seed):
    readings, positions, later = SITE["generate"](36, seed)
    counts = readings.groupby("plate")["settlement (mm)"].count()
    young = counts.index[counts <= YOUNG]
    case = gb.Plate(forecast_at=DATES)
    pooled = gb.update_site(case.replace(site=gb.Site(pooling=True, positions=positions)), readings)
    alone = gb.update_site(case, readings[readings["plate"].isin(young)])
    print(seed, pooled, alone, *pooled.warnings, *alone.warnings, sep="\n  ", flush=True)
    rows = pd.concat([pooled.forecast().assign(fit="pooled"), alone.forecast().assign(fit="alone")])
    rows = rows.query("quantity == 'settlement'").merge(later.assign(date=later["date"].astype(str)))
    read = rows["settlement (mm)"]
    return rows.assign(
        seed=seed,
        young=rows["plate"].isin(young),
        both=rows["plate"].isin(alone.forecast()["plate"]),
        error=abs(rows["mean"] - read),
        bias=rows["mean"] - read,
        held=read.between(rows["q05"], rows["q95"]),
        width=rows["q95"] - rows["q05"],
    )


def row(name, part):
    means = [f"{part[key].mean():.0f}" for key in ("error", "bias", "width")]
    return [name, len(part.groupby(["seed", "plate"])), *means, f"{part['held'].mean():.1%}"]


if __name__ == "__main__":
    rows = pd.concat(scored(int(seed)) for seed in sys.argv[1:] or (3, 4))
    pooled = rows.query("fit == 'pooled'")
    parts = {"Young, alone": rows.query("fit == 'alone'"), "The same, pooled": pooled.query("both")}
    parts |= {"All young, pooled": pooled.query("young"), "Older, pooled": pooled.query("not young")}
    parts |= {f"Young, pooled, site {seed}": part for seed, part in pooled.query("young").groupby("seed")}
    headings = ["Plates", "Number", "Mean absolute error (mm)", "Mean error", "Band width", "90% band held"]
    table(headings, [row(name, part) for name, part in parts.items()])
