"""CPTs and vane tests as tidy tables, whatever they came in, with a count of all that was left out."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geobayes._utils.errors import GeobayesWarning, InputError, listed, quoted
from geobayes.readers.investigation import ags, bro, gef, grids, tabular, vanes
from geobayes.readers.investigation.ags_groups import is_ags
from geobayes.readers.investigation.found import CPTS, PIEZOCONE_COLUMNS, VANES, NoSuchTests, Sought
from geobayes.readers.tables.content import members, read_bytes, unpacked
from geobayes.readers.tables.encoding import decode
from geobayes.readers.tables.opening import TABLE_SUFFIXES, is_workbook
from geobayes.readers.tables.source import ReadingsFile, as_file
from geobayes.records.readings import DATAFRAME_SOURCE

SUFFIXES = (".ags", ".gef", ".xml", ".csv", ".xlsx", ".xls", ".ods", ".gz")
LEVEL_SPREAD = 1.0  # m; soundings whose ground levels differ by more get a warning


def read_cpt(source: Any) -> pd.DataFrame:
    """Read cone penetration tests.

    Parameters
    ----------
    source
        A table, a GEF, BRO-XML, AGS4 or AGS3 file, a folder or zip of them, a `ReadingsFile` or a DataFrame.

    Returns
    -------
    DataFrame
        The columns are `id`, `x`, `y`, `depth` (m, positive down) and `qc` (MPa). Whatever is left out gets a warning,
        and is counted in `attrs["dropped"]`. `attrs["ground_level"]` has each sounding's level (m) by its id, as far as
        the files give it.

    Examples
    --------
    >>> gb.read_cpt("storebaelt/cpt.csv")["id"].nunique()
    60
    """
    table = read(source, CPTS)
    table.attrs["notes"] += uneven_ground(table.attrs["ground_level"], LEVEL_SPREAD)
    return announced(table)


def read_vanes(source: Any) -> pd.DataFrame:
    """Read the peak strengths of field vane tests.

    Parameters
    ----------
    source
        As for `read_cpt`.

    Returns
    -------
    DataFrame
        The columns are `id`, `x`, `y`, `depth`, `su` (kPa) and `censored`. A censored test, such as ">130", reached the
        vane's limit, so the strength is more than `su`.

    Examples
    --------
    >>> len(gb.read_vanes("storebaelt/vanes.csv"))
    90
    """
    return announced(read(source, VANES))


def uneven_ground(levels: Mapping[str, float], spread: float) -> list[str]:
    """A warning if the soundings' ground levels differ by more than `spread` (m)."""
    if not levels or max(levels.values()) - min(levels.values()) <= spread:
        return []
    low = min(levels, key=levels.__getitem__)
    high = max(levels, key=levels.__getitem__)
    return [
        f"The soundings' ground levels differ by {levels[high] - levels[low]:.1f} m, from {levels[low]:g} m at {low} "
        f"to {levels[high]:g} m at {high}. Depths count from each one's own ground, so equal depths are at different "
        "elevations. If the soil's layers are level, give the model `layers`, so that it can work by elevation."
    ]


def announced(table: pd.DataFrame) -> pd.DataFrame:
    for note in table.attrs["notes"]:
        warnings.warn(note, GeobayesWarning, stacklevel=3)
    return table


def read(source: Any, sought: Sought, epsg: int | None = None) -> pd.DataFrame:
    """`epsg` is the grid of the site's other tests, if that is known."""
    quantity = sought.quantity
    source = as_file(source)
    name = str(source.file) if isinstance(source, ReadingsFile) else DATAFRAME_SOURCE
    notes: list[str] = []
    parts = _parts(source, sought, notes)
    if not any(len(part[~part["is_other"]]) for part in parts):
        raise NoSuchTests(f"holds no {sought.name}s", file=name)
    table = pd.concat(parts, ignore_index=True)
    try:
        epsg = grids.on_one_grid(table, notes, epsg)
    except InputError as error:
        raise InputError(error.cause, file=name) from None
    table = table[~table["is_other"]].rename(columns={"value": quantity})
    _count_depths_down(table, name, notes)
    table, dropped = _usable_rows(table, sought, len(parts), notes)
    if table.empty:
        raise InputError(f"holds no {sought.name} with a depth and a result", file=name)

    tidy = table[["id", "x", "y", "depth", quantity]].astype({"id": str}).reset_index(drop=True)
    if quantity == "su":
        tidy["censored"] = _censored(table, notes)
    if sought.with_piezocone:
        tidy[list(PIEZOCONE_COLUMNS)] = table[list(PIEZOCONE_COLUMNS)].to_numpy(dtype=float)
    levels = table.groupby("id", sort=False)["ground_level"].median().dropna().round(4).to_dict()
    notes = list(dict.fromkeys(notes))
    tidy.attrs = {"dropped": dropped, "notes": notes, "source": name, "ground_level": levels, "epsg": epsg}
    return tidy


def _count_depths_down(table: pd.DataFrame, name: str, notes: list[str]) -> None:
    if not (table["depth"] < 0).any():
        return
    if (table["depth"] > 0).any():
        raise InputError("has depths of both signs; count them down from the ground, not from a datum", file=name)
    notes.append("The depths are negative, so they were taken to be counted upwards.")
    table["depth"] = 0.0 - table["depth"]


def _usable_rows(
    table: pd.DataFrame, sought: Sought, files: int, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The rows that are kept, and how many were dropped for each reason. A row counts for its first reason."""
    dropped = {}
    is_kept = np.ones(len(table), bool)
    for reason, which in _reasons_to_drop(table, sought.quantity, files).items():
        count = int((np.asarray(which) & is_kept).sum())
        if count:
            dropped[reason] = count
            is_kept &= ~np.asarray(which)
            notes.append(f"{count} of the {len(table)} rows of {sought.name}s {reason}, and were left out.")
    return table[is_kept], dropped


def _reasons_to_drop(table: pd.DataFrame, quantity: str, files: int) -> dict[str, Any]:
    reasons = {
        "have no depth": table["depth"].isna(),
        "have words in place of a result": table["bound"] == "?",
        f"have no {quantity}": table[quantity].isna(),
        "give only an upper bound": table["bound"] == "<",
    }
    if quantity == "su":
        reasons["are residual strengths"] = list(map(vanes.is_residual, table["remark"], table["su"]))
    elif files > 1:
        reasons["repeat another file's"] = table.duplicated(["id", "x", "y", "depth", "qc"])
    return reasons


def _censored(table: pd.DataFrame, notes: list[str]) -> np.ndarray:
    is_marked = (table["bound"] == ">").to_numpy()
    is_remarked = np.array(list(map(vanes.is_at_limit, table["remark"], table["su"])), dtype=bool) & ~is_marked
    if is_remarked.any():
        distinct = dict.fromkeys(map(quoted, table.loc[is_remarked, "remark"]))
        remarks = listed(distinct, most=4)
        notes.append(f"{is_remarked.sum()} vanes reached their limit by their remarks ({remarks}), and are censored.")
    return is_marked | is_remarked


def _parts(source: Any, sought: Sought, notes: list[str]) -> list[pd.DataFrame]:
    """A table for each file. Among several files, one that holds other tests is passed over."""
    parts = []
    others = []
    is_one_file = not isinstance(source, ReadingsFile) or not _is_collection(source.file)
    for label, content in _files(source):
        try:
            part = _read_one(source, label, content, sought, notes)
        except InputError as error:
            # A table without the wanted column may only have an unusual header.
            if is_one_file or not isinstance(error, NoSuchTests) or label.lower().endswith(TABLE_SUFFIXES):
                raise type(error)(error.cause, file=label, place=error.place) from None
            part = None
        if part is None or part["is_other"].all():
            others.append(Path(label).name)
        if part is not None:
            parts.append(part)
    if others:
        notes.append(f"{len(others)} of the files hold no {sought.name}s: {listed(others)}.")
    return parts


def _is_collection(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".zip"


def _files(source: Any) -> Iterator[tuple[str, bytes | None]]:
    """Each file's name and contents. A DataFrame has none."""
    if not isinstance(source, ReadingsFile):
        yield DATAFRAME_SOURCE, None
    elif source.file.is_dir():
        for path in sorted(source.file.rglob("*")):
            if path.suffix.lower() in SUFFIXES and path.is_file() and not path.name.startswith((".", "~")):
                yield str(path), read_bytes(path)
    elif source.file.suffix.lower() == ".zip":
        for name, content in members(source.file):
            if Path(name).suffix.lower() in SUFFIXES and not Path(name).name.startswith("."):
                yield f"{source.file}{os.sep}{name}", content
    else:
        yield str(source.file), read_bytes(source.file)


def _read_one(source: Any, label: str, content: bytes | None, sought: Sought, notes: list[str]) -> pd.DataFrame | None:
    stem = Path(label).name.split(".")[0]
    if content is None:
        return tabular.tests(source, None, stem, sought, notes)
    content = unpacked(content)
    if not is_workbook(content):
        text = decode(_without_damage(content, Path(label).name, notes), source.encoding)
        if is_ags(text):
            return ags.tests(text, sought, notes)
        if gef.is_gef(text):
            return gef.sounding(text, stem, sought, notes) if sought.quantity == "qc" else None
        if bro.is_xml(text):
            return bro.soundings(text, stem, sought, notes) if sought.quantity == "qc" else None
    return tabular.tests(source.replace(file=label), content, stem, sought, notes)


def _without_damage(content: bytes, name: str, notes: list[str]) -> bytes:
    """Old AGS files come off damaged disks, with sectors of zeros."""
    if b"\0" * 4 not in content or not is_ags(content[:100].decode("latin-1")):
        return content
    lines = content.split(b"\n")
    notes.append(f"{sum(0 in line for line in lines)} lines of {name} are damaged, and were left out.")
    return b"\n".join(b"" if 0 in line else line for line in lines)
