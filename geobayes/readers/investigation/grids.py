"""One grid, in metres, for all the tests of a site."""

import numpy as np
import pandas as pd

from geobayes._utils.errors import InputError, listed
from geobayes.readers.investigation.degrees import are_degrees

WGS84 = 4326  # EPSG code
UTM_NORTH = 32600  # EPSG code, less the number of the zone
UTM_SOUTH = 32700
UTM_ZONES = 60
UTM_ZONE_WIDTH = 6  # degrees
_GRIDS = {
    "national": ["x", "y"],
    "site": ["local_x", "local_y"],
    "geographic": ["longitude", "latitude"],
}


def on_one_grid(table: pd.DataFrame, notes: list[str], epsg: int | None = None) -> int | None:
    """Set every row's x and y on the grid that the most tests have. Returns that grid's EPSG code, if it is known.

    `epsg` is the grid of other tests of the same site, to which degrees are then projected.
    """
    _find_degrees(table, notes)
    codes = table["epsg"].dropna()
    epsg = int(codes.mode()[0]) if len(codes) else epsg
    if epsg:
        for code in set(codes) - {epsg}:
            _project(table, table["epsg"] == code, ["x", "y"], int(code), epsg)
        if len(codes) or not _has(table, "national").any():
            _project_degrees(table, _has(table, "geographic") & ~_has(table, "national"), epsg, notes)

    counts = {grid: table.loc[_has(table, grid), "id"].nunique() for grid in _GRIDS}
    chosen = max(counts, key=counts.__getitem__)
    is_placed = _has(table, chosen)
    is_elsewhere = ~is_placed & ~table["is_other"] & np.any([_has(table, grid) for grid in _GRIDS], axis=0)
    if is_elsewhere.any():
        ids = listed(table.loc[is_elsewhere, "id"].unique())
        notes.append(f"Most tests are on the {chosen} grid. These are only on another, and have no position: {ids}.")
    if chosen == "national":
        table.loc[is_elsewhere, ["x", "y"]] = np.nan
        return epsg
    if chosen == "site":
        table[["x", "y"]] = table[_GRIDS[chosen]].to_numpy()
        return None
    epsg = _utm_zone(*table.loc[is_placed, _GRIDS[chosen]].median())
    table[["x", "y"]] = np.nan
    _project_degrees(table, is_placed, epsg, notes)
    return epsg


def _has(table: pd.DataFrame, grid: str) -> pd.Series:
    """Which rows have a place on a grid. On a national grid or in degrees, 0, 0 stands for unknown."""
    pairs = table[_GRIDS[grid]]
    is_origin = (pairs == 0).all(axis=1) & (grid != "site")
    is_also_local = (table["local_x"] == 0) & (table["local_y"] == 0) & (grid == "national")
    return pairs.notna().all(axis=1) & (~is_origin | is_also_local)


def _find_degrees(table: pd.DataFrame, notes: list[str]) -> None:
    if table["longitude"].isna().all() and are_degrees(table["x"].to_numpy(), table["y"].to_numpy()):
        notes.append("The x and y are too close together to be metres, and were taken for longitude and latitude.")
        table[_GRIDS["geographic"]] = table[["x", "y"]].to_numpy()
        table[["x", "y", "local_x", "local_y", "epsg"]] = np.nan


def _utm_zone(longitude: float, latitude: float) -> int:
    """The EPSG code of a place's zone. Zones are counted eastwards from 1, starting at 180 degrees west."""
    zone = int((longitude + 180) // UTM_ZONE_WIDTH) % UTM_ZONES + 1
    return (UTM_NORTH if latitude >= 0 else UTM_SOUTH) + zone


def _project_degrees(table: pd.DataFrame, rows: pd.Series, epsg: int, notes: list[str]) -> None:
    if rows.any():
        _project(table, rows, _GRIDS["geographic"], WGS84, epsg)
        notes.append(f"Longitudes and latitudes were projected to metres, on the grid EPSG:{epsg}.")


def _project(table: pd.DataFrame, rows: pd.Series, columns: list[str], source: int, target: int) -> None:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
        east, north = table.loc[rows, columns].to_numpy().T.tolist()
        projected = transformer.transform(east, north, errcheck=True)
    except ProjError as error:
        raise InputError(f"its coordinates cannot be brought from EPSG:{source} to EPSG:{target} ({error})") from None
    table.loc[rows, ["x", "y"]] = np.array(projected).T.round(3)
