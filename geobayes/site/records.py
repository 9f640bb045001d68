"""A site's readings as one checked record for each plate, or for each inclinometer of a pit."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils.errors import InputError, suggest
from geobayes.cases.base import Case, Readings
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.settlement import readings as reader
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cases.site_spec import Site
from geobayes.readers.investigation.degrees import are_degrees
from geobayes.readers.survey.reader import Plates
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, as_file, names, opened
from geobayes.site import pit_records as pit

type SiteCase = SettlementCase | Excavation

SAME_PLACE = 2.0  # m; a plate's own rows may differ by this much
_PLATE_NAMES = names(
    "plate id, plate name, plate no, plate number, settlement plate, instrument, instrument id, point id, marker, "
    "id, name, point, inclinometer"
)
_POSITION_COLUMNS = (
    Column("plate", synonyms=_PLATE_NAMES, holds="text", required=True),
    Column("x", "m", names("easting, east"), required=True),
    Column("y", "m", names("northing, north"), required=True),
)


@dataclass
class Records:
    """`case` is the site's, and `plate_case` what each plate is fitted with. `failed` says why one has no record."""

    case: SiteCase
    source: str
    readings: dict[str, Readings] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    account: dict[str, Any] = field(default_factory=dict)

    @property
    def site(self) -> Site:
        return self.case.site or Site()

    @property
    def plate_case(self) -> SiteCase:
        return for_one_plate(self.case)

    @property
    def instrument(self) -> str:
        return "inclinometer" if isinstance(self.case, Excavation) else "plate"

    def refusals(self) -> list[str]:
        return [f"{name} has no forecast: {why}." for name, why in self.failed.items()]


def for_one_plate(case: SiteCase) -> SiteCase:
    """Less everything that cannot change a plate's numbers, so that changing it refits nothing."""
    if isinstance(case, Excavation):
        case = case.replace(stage_dates=None)
    return case.replace(title="", readings=None, site=Site(pooling=True) if case.pools() else None)


def read_any(case: Case, source: Any = ...) -> Readings | Records:
    """A site's records if the case or the readings are a site's, and else the case's readings."""
    is_pit = isinstance(case, Excavation) and pit.holds_several(case.readings if source is ... else source)
    try:
        return read_site(case, source) if is_pit or getattr(case, "site", None) else case.read(source)
    except reader.ManyPlates as error:
        return read_site(case, plates=error.plates)


def read_site(case: Case, source: Any = ..., plates: Plates | None = None) -> Records:
    """From `source`, which is as for `Case.read`; or from `plates` that have been found in it already."""
    if not isinstance(case, SettlementCase | Excavation):
        raise InputError("a site needs a plate, an embankment, stone columns or an excavation as its case")
    source = case.readings if source is ... else source
    if source is None and plates is None:
        raise InputError("missing; a site needs readings", keys=("readings",))
    if isinstance(case, Excavation):
        records = _of_inclinometers(case, source)
    else:
        records = _of_plates(case, plates or reader.plates_in(case, source))
    if not records.failed and not records.readings:
        raise InputError("is a folder with no CSV file or workbook in it", file=records.source)
    if not records.readings:
        name, why = next(iter(records.failed.items()))
        raise InputError(f"no {records.instrument} can be forecast; the first, {name!r}: {why}", file=records.source)
    _add_positions(records)
    _check_places(records)
    return records


def _of_inclinometers(case: Excavation, source: Any) -> Records:
    records = Records(case, str(getattr(as_file(source), "file", "readings")))
    for name, found in pit.inclinometers(case, source, records.notes).items():
        if isinstance(found, InputError):
            records.failed[name] = _briefly(found)
        else:
            records.readings[name] = replace(found, source="")
    return records


def _briefly(error: InputError) -> str:
    return str(InputError(error.cause, file=Path(error.file).name, place=error.place))


def _of_plates(case: SettlementCase, plates: Plates) -> Records:
    tables = [each for each in plates.tables.values() if isinstance(each, Table)]
    dates = [day for each in tables if "time" not in each.columns for day in each.columns.get("date", ()) if day]
    if dates and not case.start:
        # One clock for all plates. A slip in one plate's year must not set it.
        middle = sorted(dates)[len(dates) // 2]
        case = case.replace(start=min(day for day in dates if (middle - day).days < 7305).date())
    records = Records(case, plates.source, notes=list(plates.notes), account=plates.account.summary(plates.notes))
    surface = case.surface().name
    unit = next((each.units[surface] for each in tables if each.units.get(surface)), None)
    for name, table in plates.tables.items():
        try:
            if isinstance(table, InputError):
                raise table
            records.positions |= _position(name, table)
            read = reader.from_table(case, replace(table, units=table.units | {surface: unit}))
            if not read.rows:
                raise InputError("has no readings", file=table.source)
            records.readings[name] = replace(reader.complete(case, read), source="")
        except InputError as error:
            records.failed[name] = _briefly(error)
    return records


def _position(name: str, table: Table) -> dict[str, tuple[float, float]]:
    pairs = zip(table.columns.get("x", ()), table.columns.get("y", ()), strict=False)
    given = {row: pair for row, pair in enumerate(pairs) if not math.isnan(sum(pair))}
    first = next(iter(given.values()), None)
    for row, pair in given.items():
        if first and math.dist(pair, first) > SAME_PLACE:
            raise table.error(row, f"puts the plate {math.dist(pair, first):.0f} m from where its first row does")
    return {name: first} if first else {}


def _add_positions(records: Records) -> None:
    if records.site.positions is not None:
        table = read_table(opened(records.site.positions), _POSITION_COLUMNS)
        listed = table.columns["plate"]
        for row, (name, x, y) in enumerate(zip(listed, table.columns["x"], table.columns["y"], strict=True)):
            if listed.index(name) < row:
                raise table.error(row, f"lists {name!r} a second time")
            records.positions[name] = x, y
    if records.positions and are_degrees(*np.array(list(records.positions.values())).T):
        records.notes.append(
            f"The {records.instrument}s' x and y look like degrees, but are taken as metres. Give them in metres."
        )
    if records.positions and (lost := [name for name in records.readings if name not in records.positions]):
        records.notes.append(
            f"These {records.instrument}s have no x and y, and are not on the plan: {', '.join(lost[:10])}."
        )


def _check_places(records: Records) -> None:
    plates = [*records.readings, *records.failed]
    for index, point in enumerate(records.site.points):
        keys = ("site", "points", index)
        if not records.positions.keys() & records.readings.keys():
            raise InputError("a forecast between plates needs the plates' x and y; see positions", keys=keys)
        if point.name in plates:
            raise InputError("is the name of a plate too", keys=(*keys, "name"))
        if point.like and point.like not in plates:
            raise InputError(f"there is no such plate; {suggest(point.like, plates[:200])}", keys=(*keys, "like"))
    known = plates + [point.name for point in records.site.points]
    for index, pair in enumerate(records.site.differentials):
        for name in pair.between:
            if name not in known:
                cause = f"there is no plate or point {name!r}; {suggest(name, known)[:200]}"
                raise InputError(cause, keys=("site", "differentials", index, "between"))
