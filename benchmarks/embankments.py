"""Ballina and the peat embankment: fitted on the first third of their time span, and scored on the rest."""

from common import table
from real_data import ballina, peat

import geobayes as gb

rows = []
for case, readings in (ballina(), peat()):
    times = readings.iloc[:, 0]
    result = gb.backtest(case, readings, cuts=times.min() + (times.max() - times.min()) / 3)
    ours = result.forecasts.query("method == 'geobayes'")
    for (name, group), score in zip(
        ours.groupby("instrument", sort=False), result.scores.query("method == 'geobayes'").itertuples(), strict=True
    ):
        last, places = group.iloc[-1], 2 if score.unit == "m" else 0
        band = f"{last['mean']:.{places}f} ({last['q05']:.{places}f} to {last['q95']:.{places}f})"
        cells = [
            f"{last['after']:.0f}",
            f"{last['at']:.0f}",
            f"{last['observed']:.{places}f}",
            band,
            f"{score.error:.{places + 1}f}",
        ]
        rows.append([f"{case.title}, {name} ({score.unit})", *cells, f"{group['inside'].sum()} of {len(group)}"])
    print(*gb.update(case, readings[times <= ours["after"].max()]).warnings, sep="\n")
    print(case.title, "converged" if result.converged else "DID NOT CONVERGE", result.scores, sep="\n")
table(["Series", "Fitted to day", "Last day", "Read", "Forecast (90% band)", "Mean error", "Held"], rows)
