"""The real records that validation uses. They are other people's, and are not distributed with geobayes."""

import runpy
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
from common import ROOT
from synthetic import FACTORS

import geobayes as gb

DATA = ROOT.parent / "shared" / "data"
if not DATA.is_dir():
    sys.exit(f"This needs the validation data in {DATA}.")
SCORER = runpy.run_path(DATA.parent / "tools" / "score.py")
HEADINGS = ["Forecasts", "Held", "Mean error", "Median width", "Interval score"]


def ballina():
    """The source's layers and drains, with assumed priors on factors for all layers. Readings are thinned to weekly."""
    layers = [
        gb.Layer(
            thickness=row.bottom_m - row.top_m,
            unit_weight=row.unit_weight_kN_m3,
            ocr=row.OCR,
            void_ratio=row.e0,
            compression_index=row.Cc,
            recompression_index=row.Cr,
            creep_index=row.C_alpha,
            kv=f"{row.kv_m_per_yr} m/year",
            kh=f"{row.kh_m_per_yr} m/year",
        )
        for row in pd.read_csv(DATA / "ballina" / "layers.csv").itertuples()
    ]
    load = pd.read_csv(DATA / "ballina" / "load.csv").values
    fill = [
        gb.Lift(time=start, duration=end - start, thickness=new / 20.5)
        for (start, old), (end, new) in pairwise(load)
        if new != old
    ]
    case = gb.Embankment(
        title="Ballina",
        layers=layers,
        base="drained",
        water_table=0.3,  # from the piezometers' first readings
        fill=fill,
        fill_unit_weight=20.5,
        drains=gb.Drains(spacing=1.2, pattern="square", diameter=0.05, smear_ratio=5, smear_permeability_ratio=5),
        factors=FACTORS,
        instruments=[
            gb.Instrument(name="surface"),
            *(gb.Instrument(name=f"u{depth}", depth=depth, measures="total_pore_pressure") for depth in (2, 6, 10)),
        ],
    )
    table = pd.read_csv(DATA / "ballina" / "readings.csv")
    table = table.groupby(np.floor(table["time_days_inferred"] / 7)).last()
    headers = {"time_days_inferred": "time (day)", "s1_m": "surface (m)"} | {
        f"u_{z}m_kPa": f"u{z} (kPa)" for z in (2, 6, 10)
    }
    return case, table[list(headers)].rename(columns=headers).reset_index(drop=True)


def peat():
    """The source's layers and drains, with the same assumed priors. Its doubtful dewatering is left out."""
    keys = ("thickness", "unit_weight", "recompression_ratio", "compression_ratio", "creep_ratio", "pop", "cv")
    rows = [
        (0.29, 13.94, 0.132, 0.237, 0.0262, 5.12, "2.47e-8 m2/s"),
        (5.45, 10.15, 0.186, 0.409, 0.0312, 7.88, "3.05e-7 m2/s"),
    ]
    lifts = pd.read_csv(DATA / "peat-embankment" / "fill.csv")
    case = gb.Embankment(
        title="Peat",
        layers=[dict(zip(keys, row, strict=True)) for row in rows],
        base="drained",
        water_table=0.34,
        fill=[gb.Lift(time=row.time_days, thickness=row.fill_thickness_x50_m) for row in lifts.itertuples()],
        fill_wet_unit_weight=20,
        drains=gb.Drains(spacing=1.0, pattern="square", width=0.1, thickness=0.003, depth=5.64, time=20),
        factors=FACTORS,
    )
    return case, pd.read_csv(DATA / "peat-embankment" / "settlement.csv")


def score_cells(rows):
    """The scorer's figures for each site, as the cells of a table."""
    return [
        [row.Index, row.forecasts, f"{row.held:.0%}", f"{row.mean_error:.1%}", f"{row.median_width:.1%}"]
        + [f"{row.interval_score:.2f}"]
        for row in SCORER["scores"](rows).itertuples()
    ]


def left_out(rows, by="interval_score"):
    """For each site, the `candidate` with the least score on the others; and the sites' rows under those."""

    def best(among):
        scores = {name: SCORER["scores"](own).loc["all", by] for name, own in among.groupby("candidate")}
        return min(scores, key=scores.get)

    chosen = {site: best(rows[rows["site"] != site]) for site in rows["site"].unique()}
    return chosen | {"none": best(rows)}, rows[rows["candidate"] == rows["site"].map(chosen)]
