"""Updating a whole site, and the weekly run into one folder."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geobayes._utils.atomic import check_targets, write_files
from geobayes._utils.errors import InputError, announce
from geobayes._utils.store import Store, unpack
from geobayes.api import outputs
from geobayes.api.model_file import files_of
from geobayes.api.site_forecast import SiteForecast
from geobayes.cases.base import Row
from geobayes.inference.settings import Sampler, check_seed
from geobayes.site import summary as summaries
from geobayes.site.fitting import SiteFitter
from geobayes.site.records import Records, read_site

KEPT = "fits"  # the folder, within the outputs, of finished work
_STATE = "0" * 32  # the key there of the last finished run


def update_site(
    case: Any,
    readings: Any = ...,
    *,
    out: str | os.PathLike[str] | None = None,
    sampler: str | Sampler | None = None,
    seed: int = 0,
) -> SiteForecast:
    """Forecast every plate of a site with a `Plate`, an `Embankment` or `StoneColumns` as the case of each.

    `readings` has a `plate` column or a column for each plate, or is a folder of files. With an `Excavation` as the
    case, they are a pit's inclinometers. With `out`, the report and tables are written there, and a later call fits
    only what has changed. The rest is as for `update`.
    """
    records = read_site(case, readings)
    site = run_site(records, None if out is None else Path(out), records.case.choose_sampler(sampler), seed)
    announce(site.warnings, site.converged)
    return site


def run_site(
    records: Records, out: Path | None, sampler: Sampler, seed: int, progress: Callable[[str], None] = lambda text: None
) -> SiteForecast:
    check_seed(seed)
    if out:
        inputs = [Path(records.source), *(each.file for each in files_of(records.case).values())]
        if out.is_dir() and inputs[0].is_dir() and out.samefile(inputs[0]):
            raise InputError("is the folder of the readings; choose another --out", file=out)
        check_targets([out / name for name in (*outputs.SITE_NAMES, f"{KEPT}/fit")], inputs)
    store = Store(out and out / KEPT, progress)
    fitted = SiteFitter(records, sampler, int(seed), store).run()
    refitted = [name for name, key in fitted.keys.items() if key in store.fresh]

    # The run before is the last one whose inputs differed, so that running twice does not wipe what moved.
    state, fingerprint = store.get(_STATE) or {}, summaries.fingerprint(records, fitted)
    same = state.get("fingerprint") == fingerprint
    previous = state["previous"] if same else state.get("latest", {})
    summary = summaries.summarise(records, fitted, previous, int(seed), refitted)
    places = {
        name: {"rows": list(read.rows), "context": read.context, "notes": list(read.notes), "curves": result["curves"]}
        for name, result in fitted.results.items()
        for read in [fitted.readings[name]]
    }
    draws = {name: unpack(result["draws"]) for name, result in fitted.results.items() if "draws" in result}
    site = SiteForecast(records.case, summary, {"sampler": sampler.model_dump(mode="json"), "places": places}, draws)
    if out:
        progress("Writing the report")
        files = {"summary.json": outputs.as_json(summary).encode()}
        if not (same and state["files"] == _digests(out)):
            files |= outputs.site_files(site)
        write_files({out / name: content for name, content in files.items()})
        latest = {key: summary[key] for key in ("plates", "points", "forecasts")}
        store.put(_STATE, {"fingerprint": fingerprint, "previous": previous, "latest": latest, "files": _digests(out)})
        store.tidy()
    return site


def _digests(out: Path) -> Row:
    present = [name for name in outputs.SITE_NAMES if name != "summary.json" and (out / name).is_file()]
    return {name: hashlib.sha256((out / name).read_bytes()).hexdigest() for name in present}
