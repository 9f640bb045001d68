"""The real plates' last readings, forecast with the defaults from `geobayes backtest`'s three cuts."""

import pandas as pd
from common import table
from real_data import plates

import geobayes as gb

CUTS = ["10 days before the last lift", "A quarter of the time after it", "Half of the time after it"]

parts = []
for name, source in plates().items():
    rows = gb.backtest(gb.Plate(), source).forecasts
    parts.append(
        rows.assign(
            plate=name, cut=rows["after"].rank(method="dense").astype(int) - 1, last=rows["at"] == rows["at"].max()
        )
    )
rows = pd.concat(parts)
rows = rows.assign(
    percent=100 * rows["error"] / rows["observed"], width=100 * (rows["q95"] - rows["q05"]) / rows["observed"]
)
ours = rows[rows["method"] == "geobayes"]
final = ours[ours["last"]]

table(
    ["Plate", *CUTS],
    [
        [
            name,
            *(
                f"{row.percent:+.1f}% (band {row.width:.0f}%{'' if row.inside else ', missed'})"
                for row in group.itertuples()
            ),
        ]
        for name, group in final.groupby("plate")
    ],
)
lines = []
for method, group in rows[rows["last"]].groupby("method", sort=False):
    first, later = (group[(group["cut"] > 0) == is_later]["percent"].abs().dropna() for is_later in (False, True))
    lines.append(
        [method, f"{first.mean():.1f}%" if len(first) else "cannot", f"{later.mean():.1f}%", f"{len(later)} of 12"]
    )
table(["Method", "Mean error, first cut", "Mean error, later cuts", "Later forecasts made"], lines)
print(
    f"Bands held {final['inside'].sum()} of {len(final)} last readings "
    f"and {ours['inside'].mean():.0%} of all {len(ours)} scored."
)
print(
    f"Median width at the later cuts: {final[final['cut'] > 0]['width'].median():.1f}%. "
    f"Converged: {final['converged'].sum()} of {len(final)}."
)
