"""Writes the synthetic readings of models/embankment and models/plate. Other benchmarks import the rest."""

import numpy as np
import pandas as pd
from common import ROOT

import geobayes as gb

EXACT = gb.ModelError(rate=0, floor=0, walk=0, settlement_noise=1e-6, pressure=0, pressure_noise=1e-6)
# Assumed priors for a back-analysis in which every layer is scaled alike
FACTORS = gb.SoilFactors(
    compressibility=gb.LogNormal(mean=1, cov=0.3),
    creep=gb.LogNormal(mean=1, cov=0.5),
    overconsolidation=gb.LogNormal(mean=1, cov=0.5),
    cv=gb.LogNormal(mean=1.3, cov=0.8),
    ch=gb.LogNormal(mean=1.3, cov=0.8),
)


def truth():
    case = gb.load(ROOT / "models" / "embankment" / "model.toml")
    crust, soft, silty = case.layers
    layers = [crust, soft.replace(compression_ratio=0.33, pop=12, ch=2.4), silty.replace(compression_index=0.45)]
    return case.replace(layers=layers, model_error=EXACT, refinement=3, limits=[], readings=None)


def curves(case, days):
    """What each instrument of a case with no priors reads on `days`."""
    forecast = gb.update(case.replace(forecast_at=list(map(float, days))), None).forecast()
    return forecast.dropna(subset="instrument").pivot(index="at", columns="instrument", values="mean")


if __name__ == "__main__":
    rng, days = np.random.default_rng(2025), np.setdiff1d(np.arange(0, 221, 7), [98, 105, 112])
    exact = curves(truth(), days)
    read = exact * [1000, 1000, 1] + rng.normal(0, [3, 3, 1.5], exact.shape) * (exact.abs() > 1e-4)
    read.loc[126.0, "P1"] += 100
    dates = pd.Timestamp(truth().start) + pd.to_timedelta(days, unit="D")
    table = pd.DataFrame({"date": dates.date, "P1 (mm)": read["P1"].round().values + 0.0})
    table = table.assign(
        **{"EX5 (mm)": read["EX5"].round().values + 0.0, "PZ5 (kPa)": read["PZ5"].round(1).values + 0.0}
    )
    table.to_csv(ROOT / "models" / "embankment" / "readings.csv", index=False, float_format="%g")

    fill = np.interp(days, [0, 7, 45, 66, 150, 171], [0, 1, 1, 3, 3, 5]) + rng.normal(0, 0.03, len(days)) * (days > 0)
    plate = pd.DataFrame({"date": dates.date, "settlement (mm)": table["P1 (mm)"], "fill (m)": fill.round(2)})[
        days != 126
    ]
    planned = pd.DataFrame({"date": ["2026-01-12"], "fill (m)": [6.0]})
    pd.concat([plate, planned]).to_csv(ROOT / "models" / "plate" / "readings.csv", index=False, float_format="%g")
