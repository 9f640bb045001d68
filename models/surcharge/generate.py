"""Writes this folder's synthetic surveyor's sheet. The truth is the layered solver, not the plate's own model."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
from openpyxl import Workbook

import geobayes as gb

START = date(2025, 3, 3)
DAYS = np.arange(0, 281, 7)
LIFTS = {0: 1.0, 42: 3.0, 98: 5.0}  # the day on which each starts, and the total thickness (m)
LIFT_DAYS = 14
PERMANENT_FILL = 3.5  # m
ORIGINAL_LEVEL = 2.15  # m
ROD_PIECE = 1.5  # m
STICK_UP = 0.3  # m; the least length of rod above the fill
LEVEL_NOISE = 0.003  # m
MISREAD_DAY, MISREAD_BY = 196, 0.1  # m


def truth():
    crust = gb.Layer(thickness=1.5, unit_weight=17.5, compression_ratio=0.12, recompression_ratio=0.02, pop=50, cv=8)
    clay = gb.Layer(thickness=7, unit_weight=15, compression_ratio=0.3, recompression_ratio=0.035, pop=15, cv=1.5)
    return gb.Embankment(
        layers=[crust, clay.replace(creep_ratio=0.012, ch=3)],
        drains=gb.Drains(spacing=1.4, pattern="triangular", diameter=0.066, smear_ratio=2, smear_permeability_ratio=2),
        base="drained",
        water_table=0.8,
        fill=[gb.Lift(time=day, thickness=thickness, duration=LIFT_DAYS) for day, thickness in LIFTS.items()],
        permanent_fill=PERMANENT_FILL,
        limits=[gb.SettlementLimit(quantity="residual_settlement", maximum="100 mm")],
        forecast_at=DAYS.tolist(),
        deterministic=True,
    )


def rows(settlements, seed=0):
    rng = np.random.default_rng(seed)
    corners = [day + passed for day in LIFTS for passed in (0, LIFT_DAYS)]
    thicknesses = np.repeat([0, *LIFTS.values()], 2)[1:-1]
    rod = ROD_PIECE
    for day, settlement in zip(DAYS.tolist(), settlements, strict=True):
        fill = np.interp(day, corners, thicknesses)
        remark = None
        while rod < fill + STICK_UP:
            rod += ROD_PIECE
            remark = "Rod extended"
        plate_level = ORIGINAL_LEVEL - settlement
        rod_top = plate_level + rod + rng.normal(0, LEVEL_NOISE)
        if day == MISREAD_DAY:
            rod_top -= MISREAD_BY
        yield [START + timedelta(days=day), round(rod_top, 3), rod, round(plate_level + fill, 2), remark]


if __name__ == "__main__":
    exact = gb.update(truth())
    book = Workbook()
    sheet = book.active
    sheet.title = "SP-07"
    sheet.append(["Settlement plate record (synthetic)"])
    sheet.append([])
    sheet.append(["Date", "Top of rod (m)", "Rod length (m)", "Fill level (m)", "Remarks"])
    for row in rows(exact.forecast().query("quantity == 'settlement'")["mean"]):
        sheet.append(row)
    for column in "ABCDE":
        sheet.column_dimensions[column].width = 16
    book.save(Path(__file__).with_name("SP-07.xlsx"))
    print("The true limit is met from", START + timedelta(days=exact.limits["earliest"][0]))
