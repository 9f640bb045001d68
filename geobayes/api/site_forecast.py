"""The result of updating a site, and its file.

The file is NetCDF. Its root attribute `geobayes` is JSON, with `format`, `case` and `site`: the summary, the sampler,
and each plate's readings and curves. The group `posterior` has draws of each plate's normal scores.
"""

from __future__ import annotations

import copy
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError, suggest
from geobayes.cases.base import Readings, Row
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.site.records import SiteCase, for_one_plate

if TYPE_CHECKING:
    import pandas as pd

    from geobayes.api.results import Fit


@dataclass(frozen=True, eq=False, repr=False)
class SiteForecast:
    """The forecasts of every plate and point of a site. Each table has a `plate` column.

    For a pit, the "plates" are its inclinometers.
    """

    case: SiteCase
    _summary: Row
    _details: Row  # `sampler`; and `places`, each with its readings' `rows`, `context` and `notes`, and its `curves`
    _draws: dict[str, np.ndarray]

    @property
    def converged(self) -> bool:
        """Whether every fit finished and converged. A plate with bad readings has no fit; see `failed`."""
        return bool(self._summary["converged"])

    @property
    def warnings(self) -> list[str]:
        """The site's. Each plate's own are in `plates`."""
        return list(self._summary["warnings"])

    @property
    def failed(self) -> dict[str, str]:
        """Why each plate or point that has no forecast has none."""
        return {row["plate"]: row["error"] for row in self._places() if row["status"] == "failed"}

    @property
    def plates(self) -> pd.DataFrame:
        """A row for each plate, the worst first, and then for each point. `probability` is of meeting the limits."""
        rows = [{key: each for key, each in row.items() if key != "key"} for row in self._places()]
        return _table([row | {"warnings": " ".join(row.get("warnings", ()))} for row in rows])

    @property
    def limits(self) -> pd.DataFrame:
        return _table(self._summary["limits"])

    @property
    def flags(self) -> pd.DataFrame:
        """New readings outside the 90% band that the earlier ones gave them, the strangest first."""
        return _table(self._summary["flags"])

    @property
    def moved(self) -> pd.DataFrame:
        """Forecasts before and after, for the places that changed since the last run into the same folder."""
        return _table(self._summary["moved"])

    @property
    def differentials(self) -> pd.DataFrame:
        """The settlement of `plate` less that of `other`, and the chance `pf` that its size exceeds the `maximum`."""
        rows = self._summary["differentials"]
        return _table([dict(zip(("plate", "other"), row["between"], strict=True)) | row for row in rows]).drop(
            columns="between", errors="ignore"
        )

    def forecast(self) -> pd.DataFrame:
        """As `Fit.forecast`, for all. `converged` is each plate's own."""
        done = {row["plate"]: row["status"] == "done" for row in self._places()}
        return _table([row | {"converged": done[row["plate"]]} for row in self._summary["forecasts"]])

    def fit(self, plate: str) -> Fit:
        """One plate's whole `Fit`, to plot, report or replan. It is sampled again, and gives the same numbers."""
        from geobayes.api.updating import fit_once
        from geobayes.inference.settings import read_sampler

        if plate not in self._draws:
            raise InputError(f"there is no fit of {plate!r}; {self.failed.get(plate) or suggest(plate, self._draws)}")
        case, sampler = for_one_plate(self.case).replace(title=plate), read_sampler(self._details["sampler"])
        return fit_once(case, self._readings(plate), sampler, self._summary["seed"])

    def summary(self) -> dict[str, Any]:
        """What the command writes as summary.json."""
        return copy.deepcopy(self._summary)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_site` opens."""
        write_files({Path(path): encode(self)})

    def _places(self) -> list[Row]:
        return [*self._summary["plates"], *self._summary["points"]]

    def _readings(self, name: str) -> Readings:
        place = self._details["places"][name]
        return Readings(tuple(place["rows"]), self._summary["readings_file"], tuple(place["notes"]), place["context"])

    def __repr__(self) -> str:
        state = f"{len(self._summary['plates'])} plates, {len(self.failed)} failed"
        return f"<SiteForecast of {self.case.title or 'a site'!r}: {state}{', NOT CONVERGED' * (not self.converged)}>"


def _table(rows: list[Row]) -> pd.DataFrame:
    import pandas as pd

    return pd.json_normalize(rows, sep="_") if rows else pd.DataFrame(columns=["plate"])


def encode(site: SiteForecast) -> bytes:
    import xarray as xr

    from geobayes.api.result_file import FORMAT

    case = site.case.model_dump(mode="json", exclude_none=True)
    header = {"format": FORMAT, "case": case, "site": {"summary": site._summary, **site._details}}
    groups = {"/": xr.Dataset(attrs={"geobayes": json.dumps(header, allow_nan=False)})}
    if site._draws:
        # A fit that needed a second attempt may keep another number of draws.
        least = min(each.shape[1] for each in site._draws.values())
        scores = np.stack([each[:, :least] for each in site._draws.values()], axis=2).astype("float32")
        groups["posterior"] = xr.Dataset(
            {"z": (("chain", "draw", "plate", "input"), scores)}, {"plate": [*site._draws]}
        )
    return bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def load_site(path: str | os.PathLike[str]) -> SiteForecast:
    """Open a site's saved result."""
    from geobayes.api.result_file import opened

    with opened(Path(path)) as (case, header, tree):
        if "site" not in header or not isinstance(case, SettlementCase | Excavation):
            raise InputError("is the result of one case, not of a site; open it with load_fit")
        scores: Any = tree["posterior"]["z"] if "posterior" in tree else None
        draws = {} if scores is None else {str(name): scores.sel(plate=name).values for name in scores["plate"].values}
        return SiteForecast(case, header["site"].pop("summary"), header["site"], draws)
