"""CPTs with what follows from their sleeve friction and pore pressure."""

from typing import Any

import pandas as pd

from geobayes._utils.errors import under_keys
from geobayes.cases.strength import piezocone
from geobayes.cases.strength.spec import AREA_RATIO, UNIT_WEIGHT, WATER_TABLE
from geobayes.priors.measure import Measure
from geobayes.readers.investigation import reading
from geobayes.readers.investigation.found import PIEZOCONES


def interpret_cpt(
    source: Any, *, unit_weight: Any = None, water_table: Any = None, area_ratio: float | None = None
) -> pd.DataFrame:
    """Read cone penetration tests, and work out the net cone resistance and the soil behaviour index.

    Whatever is assumed gets a warning.

    Parameters
    ----------
    source
        As for `read_cpt`.
    unit_weight
        The total unit weight (kN/m3). Left out, it is estimated from qt and fs.
    water_table
        Its depth (m). Left out, it is at the surface.
    area_ratio
        The cone's net area ratio. Left out, it is the files' own, or else 0.8.

    Returns
    -------
    DataFrame
        The table of `read_cpt`, with `fs` and `u2` (kPa), `qt` and `qnet` (MPa), `Bq` and `Ic`. A value that the files
        lack is NaN, and so are Bq and Ic without u2, fs or a qnet above zero.

    Examples
    --------
    >>> cones = gb.interpret_cpt("layered-site/cpt.csv", unit_weight=17, water_table=0, area_ratio=0.8)
    >>> clay = cones[cones["Ic"] > 2.6]
    """
    weight = _checked("unit_weight", unit_weight, UNIT_WEIGHT)
    water = _checked("water_table", water_table, WATER_TABLE)
    ratio = _checked("area_ratio", area_ratio, AREA_RATIO)
    cpts = reading.read(source, PIEZOCONES)
    notes = list(cpts.attrs["notes"])
    table = piezocone.interpreted(cpts, weight, water, ratio, notes).drop(columns="area_ratio")
    table.attrs["notes"] = notes
    return reading.announced(table)


def _checked(name: str, given: Any, measure: Measure) -> float | None:
    with under_keys(name):
        return None if given is None else float(measure.read(given))
