"""From site-investigation files to a layer's cleaned and averaged soundings, and its vanes.

The readings have one row for each sounding, and their `context` holds the data:
    log_qc    (depth, sounding), with None in the gaps
    vanes     [x, y, depth, su, censored] for each vane
    exponents B from each triaxial test, if there are any
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from geobayes._utils.errors import InputError, suggest
from geobayes.cases.base import Readings, Row
from geobayes.cases.strength.spec import StrengthField
from geobayes.fields import cleaning
from geobayes.readers.investigation import reading
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, opened

MOST_SOUNDINGS, MOST_VANES, FEWEST_TRIAXIAL = 300, 400, 5
MOST_QC = 200.0  # MPa
MAX_SITE_SPAN = 100_000.0  # m
# Ground levels matter once they differ by this share of the layer's thickness, and by at least this many metres.
LEVEL_SPREAD = 0.1
MIN_LEVEL_SPREAD = 0.5


class Site:
    """The data of a case's readings as arrays."""

    def __init__(self, case: StrengthField, readings: Readings) -> None:
        self.case, self.ids = case, [row["instrument"] for row in readings.rows]
        self.positions = np.array([[row["x"], row["y"]] for row in readings.rows])
        self.values = np.array(readings.context["log_qc"], dtype=float)
        self.vanes = np.array(readings.context["vanes"], dtype=float).reshape(-1, 5)
        self.exponents = np.array(readings.context["exponents"], dtype=float)
        self.step = (case.base - case.top) / len(self.values)
        self.depths = case.top + self.step * (np.arange(len(self.values)) + 0.5)
        # What the slope multiplies: the depth, or its logarithm, from the middle of the layer
        middle = (case.top + case.base) / 2
        self.lever = {"linear": self.depths - middle, "logarithmic": np.log(self.depths / middle)}.get(
            case.trend, 0 * self.depths
        )

    def levels(self, depths: np.ndarray) -> np.ndarray:
        """The averaging interval that each depth is in."""
        top, base = self.case.top, self.case.base
        if not ((depths >= top - 1e-6) & (depths <= base + 1e-6)).all():
            raise InputError(f"the field is known only in its layer, from {top:g} to {base:g} m")
        return ((depths - top) / self.step + 1e-9).astype(int).clip(0, len(self.values) - 1)

    def table(self) -> pd.DataFrame:
        level, sounding = np.nonzero(np.isfinite(self.values).T)[::-1]
        x, y = self.positions[sounding].T
        qc = np.exp(self.values[level, sounding])
        return pd.DataFrame(
            {"id": np.array(self.ids)[sounding], "x": x, "y": y, "depth": self.depths[level], "qc (MPa)": qc}
        )


def read(case: StrengthField, source: Any) -> Readings:
    table = reading.read(source, "qc")
    name, notes = table.attrs["source"], list(table.attrs["notes"])
    vanes = None if case.vanes is None else reading.read(opened(case.vanes), "su", table.attrs["epsg"])
    known = {*table["id"], *([] if vanes is None else vanes["id"])}
    for key, ids in (("exclude", case.exclude), ("bases", dict(case.bases))):
        if unknown := [each for each in ids if each not in known]:
            raise InputError(
                f"there is no test {unknown[0]!r}; {suggest(unknown[0], sorted(known)[:200])}", keys=(key,)
            )
    if table["id"].nunique() == 1 and vanes is None:
        table = table.fillna({"x": 0.0, "y": 0.0})
    ground_levels = table.attrs["ground_level"]
    table = _selected(case, table, "CPT readings", notes)
    matters = max(MIN_LEVEL_SPREAD, LEVEL_SPREAD * (case.base - case.top))
    notes += reading.uneven_ground(
        {each: ground_levels[each] for each in table["id"].unique() if each in ground_levels}, matters
    )
    if (table["qc"] > MOST_QC).any():
        raise InputError(f"a qc of {table['qc'].max():g} MPa is not credible; check its unit", file=name)
    if low := int((table["qc"] <= 0).sum()):
        notes.append(
            f"{low} readings in the layer have a qc of zero or less, which has no logarithm, and were left out."
        )

    rows, columns, replaced = list[Row](), [], 0
    for _, part in table[table["qc"] > 0].groupby(["id", "x", "y"], sort=False):
        sounding, x, y = part[["id", "x", "y"]].iloc[0]
        depth, qc = part.sort_values("depth", kind="stable")[["depth", "qc"]].to_numpy().T
        odd = cleaning.spikes(depth, logs := np.log(qc), case.spike_length)
        logs[odd], replaced = np.interp(depth[odd], depth[~odd], logs[~odd]), replaced + int(odd.sum())
        level = (
            ((depth - case.top) / (case.base - case.top) * case.levels() + 1e-9).astype(int).clip(0, case.levels() - 1)
        )
        sums, counts = (np.bincount(level, each, case.levels()).tolist() for each in (logs, None))
        columns.append([round(total / count, 5) if count else None for total, count in zip(sums, counts, strict=True)])
        label = sounding + f" ({x:g}, {y:g})" * any(row["instrument"] == sounding for row in rows)
        row = {
            "quantity": "qc",
            "instrument": label,
            "at": float(depth[-1]),
            "value": float(f"{math.exp(logs.mean()):.3g}"),
        }
        rows.append(row | {"unit": "MPa", "x": float(x), "y": float(y)})
    if not rows:
        raise InputError(f"has no CPT readings from {case.top:g} to {case.base:g} m in the chosen area", file=name)
    if len(rows) > MOST_SOUNDINGS:
        raise InputError(f"has {len(rows)} soundings; the most is {MOST_SOUNDINGS}, so narrow x and y", file=name)
    notes += [f"{replaced} of {len(table) - low} CPT readings were spikes, and were replaced by interpolation."] * bool(
        replaced
    )
    context: Row = {"log_qc": list(map(list, zip(*columns, strict=True))), "exponents": _exponents(case)}
    context["vanes"] = [] if vanes is None else _vanes(case, vanes, notes)
    notes += _far_apart(rows, context["vanes"])
    return Readings(tuple(rows), name, tuple(notes), context)


def _far_apart(soundings: list[Row], vanes: list[list[float]]) -> list[str]:
    """Tests that span more than any site are on different grids."""
    places = np.array([[row["x"], row["y"]] for row in soundings] + [vane[:2] for vane in vanes])
    span = float(np.hypot(*np.ptp(places, axis=0)))
    if span < MAX_SITE_SPAN:
        return []
    return [f"The tests lie up to {span / 1000:.0f} km apart. Check that all of their coordinates are on one grid."]


def _selected(case: StrengthField, table: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    """The tests in the layer and the area. What the case leaves out needs no warning unless it is a whole test."""
    table = table[~table["id"].isin(case.exclude)]
    lost = table[["x", "y"]].isna().any(axis=1)
    if (table[["x", "y"]].abs().max(axis=1) > 50_000).mean() > 0.5:  # on a national grid, 0, 0 stands for unknown
        lost |= (table["x"] == 0) & (table["y"] == 0)
    if lost.all() and len(table):
        raise InputError(f"its {what} have no x and y", file=table.attrs["source"])
    if lost.any():
        notes.append(
            f"These {what} have no position, and were left out: {', '.join(table.loc[lost, 'id'].unique()[:10])}."
        )
    table = table[~lost]
    for key, span in (("x", case.x), ("y", case.y)):
        table = table[table[key].between(*span)] if span else table
    inside = table[
        table["depth"].between(
            case.top, table["id"].map(dict(case.bases)).astype(float).fillna(case.base).clip(upper=case.base)
        )
    ]
    if what == "vanes" and len(inside) < len(table):
        notes.append(
            f"{len(table) - len(inside)} of the {len(table)} vanes are above or below the layer, and were left out."
        )
    elif missed := sorted({*table["id"]} - {*inside["id"]}):
        notes.append(f"{len(missed)} soundings do not reach into the layer: {', '.join(missed[:10])}.")
    return inside


def _vanes(case: StrengthField, table: pd.DataFrame, notes: list[str]) -> list[list[float]]:
    name = table.attrs["source"]
    notes += table.attrs["notes"]
    table = _selected(case, table, "vanes", notes)
    if low := int((table["su"] <= 0).sum()):
        notes.append(f"{low} vanes read zero or less, and were left out.")
    table = table[table["su"] > 0].copy()
    if not 0 < len(table) <= MOST_VANES:
        raise InputError(f"has {len(table)} vanes in the layer and area; from 1 to {MOST_VANES} are needed", file=name)
    most = table["su"].max()
    if case.vane_limit:
        reached = (table["su"] >= case.vane_limit) & ~table["censored"]
        table.loc[reached, ["su", "censored"]] = case.vane_limit, True
    elif (count := int((~table["censored"] & (table["su"] == most)).sum())) >= max(4, len(table) / 10):
        notes.append(
            f"{count} vanes read exactly {most:g} kPa and none more. If that is the vane's limit, set vane_limit."
        )
    return table[["x", "y", "depth", "su", "censored"]].astype(float).to_numpy().tolist()


def _exponents(case: StrengthField) -> list[float]:
    if not case.gain or case.gain.tests is None:
        return []
    names = ("p0", "p", "su0", "su")
    table = read_table(opened(case.gain.tests), [Column(name, "kPa", required=True) for name in names])
    found = []
    for row, (before, after, weak, strong) in enumerate(zip(*(table.columns[name] for name in names), strict=True)):
        if not (0 < before < after and 0 < weak < strong):
            raise table.error(row, "needs 0 < p0 < p and 0 < su0 < su")
        found.append(math.log(strong / weak) / math.log(after / before))
    if len(found) < FEWEST_TRIAXIAL:
        raise InputError(f"needs at least {FEWEST_TRIAXIAL} tests, but has {len(found)}", file=table.source)
    return found
