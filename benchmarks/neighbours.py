"""The ten neighbouring plates in Singapore, cut at calendar dates, forecast alone and pooled.

It takes the shares of the time span at which to cut.
"""

import sys

import pandas as pd
from common import table
from real_data import DATA, HEADINGS, SCORER, score_cells

import geobayes as gb

SHARES = (0.4, 0.6)
POSITIONS = pd.read_csv(DATA / "singapore-positions.csv", parse_dates=["day zero"])


def record(name, day_zero):
    rows = pd.read_csv(DATA / "plate-sites" / "singapore" / f"{name}.csv")
    days = rows.pop("time (d)")
    return rows.assign(plate=name, date=day_zero + pd.to_timedelta(days, unit="D"))


def scored(every, share):
    """The scorer's rows for both ways of fitting. The later fill counts as known."""
    first, last = every["date"].min(), every["date"].max()
    cut = first + share * (last - first)
    targets = []
    for _, rows in every[every["date"] > cut].groupby("plate"):
        ahead = (rows["date"] - cut).dt.days
        targets += sorted({abs(ahead - min(horizon, ahead.max())).idxmin() for horizon in SCORER["HORIZONS"]})
    outcomes = every.loc[targets].rename(columns={"settlement (m)": "outcome"})
    so_far = every.assign(**{"settlement (m)": every["settlement (m)"].where(every["date"] <= cut)})
    case = gb.Plate(start=first.date(), forecast_at=sorted((outcomes["date"] - first).dt.days.unique().tolist()))
    site = gb.Site(pooling=True, positions=POSITIONS[["plate", "x (m)", "y (m)"]])
    outcomes["at"] = (outcomes.pop("date") - first).dt.days.astype(float)
    for name, own in (("alone", case), ("pooled", case.replace(site=site))):
        result = gb.update_site(own, so_far)
        print(name, cut.date(), result, *result.warnings, sep="\n  ", flush=True)
        yield result.forecast().query("quantity == 'settlement'").merge(outcomes, on=["plate", "at"]).assign(site=name)


if __name__ == "__main__":
    every = pd.concat(map(record, POSITIONS["plate"], POSITIONS["day zero"]), ignore_index=True)
    rows = pd.concat(part for share in sys.argv[1:] or SHARES for part in scored(every, float(share)))
    table(["Fitted", *HEADINGS], score_cells(rows)[:-1])
