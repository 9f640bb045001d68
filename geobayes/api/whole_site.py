"""Updating a whole site, and the weekly run into one folder."""

import hashlib
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geobayes._utils.atomic import check_targets, write_files
from geobayes._utils.errors import InputError
from geobayes._utils.store import KEY_LENGTH, Store, unpack
from geobayes._utils.workers import Progress, no_progress
from geobayes.api import outputs
from geobayes.api.site_forecast import SiteForecast, outcome_of
from geobayes.api.subjects import as_case
from geobayes.inference.settings import Sampler, check_seed
from geobayes.readers.tables.source import files_of
from geobayes.records.base import Record
from geobayes.records.notices import announce
from geobayes.site.fitting import SiteFits, SiteFitter
from geobayes.site.outcome import SiteOutcome
from geobayes.site.readings import SiteReadings, read_site
from geobayes.site.summarising import fingerprint, summarise
from geobayes.site.summary import EarlierRun, SiteSummary

KEPT = "fits"  # the folder, within the outputs, of finished work
_LAST_RUN_KEY = "0" * KEY_LENGTH


@dataclass(frozen=True)
class _LastRun(Record):
    """What the folder remembers. `latest` is the `EarlierRun` part of its summary, and `previous` the one before."""

    fingerprint: str = ""
    previous: dict[str, Any] = field(default_factory=dict)
    latest: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # the outputs' digests


def update_site(
    case: Any,
    readings: Any = ...,
    *,
    out: str | os.PathLike[str] | None = None,
    sampler: str | Sampler | None = None,
    seed: int = 0,
) -> SiteForecast:
    """Forecast every plate of a site, or every inclinometer of a pit.

    Parameters
    ----------
    case
        That of each instrument: a `Plate`, an `Embankment` or `StoneColumns`; or for a pit, an `Excavation`.
    readings
        A table with a `plate` column or a column for each plate, or a folder of files.
    out
        A folder for the report and tables. A later call with the same one fits only what has changed.
    sampler, seed
        As for `update`.

    Returns
    -------
    SiteForecast
        Each instrument's forecasts, with the worst first.

    Examples
    --------
    >>> readings = pd.read_csv("site/readings.csv").query("plate in ['P01', 'P04']")
    >>> site = gb.update_site(gb.Plate(), readings)
    >>> sorted(site.plates["plate"])
    ['P01', 'P04']
    """
    checked = read_site(as_case(case), readings)
    site = run_site(checked, None if out is None else Path(out), checked.case.choose_sampler(sampler), seed)
    announce(outcome_of(site).summary.notices)
    return site


def run_site(
    readings: SiteReadings, out: Path | None, sampler: Sampler, seed: int, progress: Progress = no_progress
) -> SiteForecast:
    check_seed(seed)
    if out:
        _check_folder(out, readings)
    store = Store(out / KEPT if out else None, progress)
    fits = SiteFitter(readings, sampler, int(seed), store).run()
    refitted = [name for name, key in fits.keys.items() if key in store.fresh]

    # The run before is the last one whose inputs differed, so that running twice does not wipe what moved.
    remembered = store.get(_LAST_RUN_KEY)
    last = _LastRun.from_row(remembered) if remembered else _LastRun()
    this_fingerprint = fingerprint(readings, fits)
    is_repeat = last.fingerprint == this_fingerprint
    previous = last.previous if is_repeat else last.latest
    summary = summarise(readings, fits, EarlierRun.from_row(previous), int(seed), refitted)
    site = SiteForecast(_outcome(readings, fits, summary, sampler))
    if not out:
        return site

    progress("Writing the report")
    summary_row = summary.as_row()
    files = {outputs.SUMMARY: outputs.as_json(summary_row).encode()}
    if not (is_repeat and last.files == _digests(out)):
        from geobayes.api import run_files  # which loads pandas and Matplotlib

        files |= run_files.of_site(site)
    write_files({out / name: content for name, content in files.items()})
    latest = {key: summary_row[key] for key in EarlierRun.KEYS}
    store.put(_LAST_RUN_KEY, _LastRun(this_fingerprint, previous, latest, _digests(out)).as_row())
    store.tidy()
    return site


def _check_folder(out: Path, readings: SiteReadings) -> None:
    source = Path(readings.source)
    if out.is_dir() and source.is_dir() and out.samefile(source):
        raise InputError("is the folder of the readings; choose another --out", file=out)
    inputs = [source, *(each.file for each in files_of(readings.case).values())]
    check_targets([out / name for name in (*outputs.SITE_NAMES, f"{KEPT}/fit")], inputs)


def _outcome(readings: SiteReadings, fits: SiteFits, summary: SiteSummary, sampler: Sampler) -> SiteOutcome:
    return SiteOutcome(
        case=readings.case,
        summary=summary,
        sampler=sampler.model_dump(mode="json"),
        readings={name: replace(fits.readings[name], source=summary.readings_file) for name in fits.results},
        curves={name: result.curves for name, result in fits.results.items()},
        draws={name: unpack(result.scores.packed) for name, result in fits.results.items() if result.scores},
    )


def _digests(out: Path) -> dict[str, str]:
    present = [name for name in outputs.SITE_NAMES if name != outputs.SUMMARY and (out / name).is_file()]
    return {name: hashlib.sha256((out / name).read_bytes()).hexdigest() for name in present}
