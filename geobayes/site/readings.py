"""A site's readings, checked for each plate or for each inclinometer of a pit."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils.errors import InputError, first_few, suggest
from geobayes.cases.base import TITLE_KEYS, Case
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.reader import is_empty, reader_of
from geobayes.cases.settlement import sheet
from geobayes.cases.settlement.readings import SettlementReader
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cases.site_spec import Site, is_pooled, site_of
from geobayes.readers.investigation.degrees import are_degrees
from geobayes.readers.survey.reader import Plates
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, as_file, names, opened
from geobayes.records.notices import Code, Notice, reading_notices
from geobayes.records.readings import DATAFRAME_SOURCE, FileAccount, Readings
from geobayes.site import pit_readings

type SiteCase = SettlementCase | Excavation
type Position = tuple[float, float]

SAME_PLACE = 2.0  # m; a plate's own rows may differ by this much
MAX_DAYS_BEFORE_THE_REST = 7305  # 20 years; an earlier date is a slip, and must not set the site's clock
_MAX_SUGGESTED = 200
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
class SiteReadings:
    """`by_name` has each instrument's readings, and `failed` says why any other has none."""

    case: SiteCase
    source: str
    by_name: dict[str, Readings[Any]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    account: FileAccount | None = None

    @property
    def site(self) -> Site:
        return self.case.site or Site()

    @property
    def instrument(self) -> str:
        return "inclinometer" if isinstance(self.case, Excavation) else "plate"

    def refusals(self) -> list[Notice]:
        return [no_forecast(name, why) for name, why in self.failed.items()]

    def note(self, text: str) -> None:
        self.notices.append(Notice(Code.READINGS, text))

    def add(self, name: str, readings: Readings[Any] | InputError) -> None:
        if isinstance(readings, InputError):
            self.failed[name] = str(InputError(readings.cause, file=Path(readings.file).name, place=readings.place))
        else:
            self.by_name[name] = replace(readings, source="")


def no_forecast(name: str, why: str) -> Notice:
    return Notice(Code.NO_FORECAST, f"{name} has no forecast: {why}.")


def for_one_plate(case: SiteCase) -> SiteCase:
    """Less everything that cannot change a plate's numbers, so that changing it refits nothing."""
    if isinstance(case, Excavation):
        case = case.replace(stage_dates=None)
    return case.replace(
        **dict.fromkeys(TITLE_KEYS) | {"title": ""}, readings=None, site=Site(pooling=True) if is_pooled(case) else None
    )


def read_any(case: Case, source: Any = ...) -> Readings[Any] | SiteReadings:
    """A site's readings if the case or the readings are a site's, and else the case's own."""
    if source is ...:
        source = case.readings
    if site_of(case) or (isinstance(case, Excavation) and pit_readings.holds_several(source)):
        return read_site(case, source)
    if not isinstance(case, SettlementCase) or is_empty(source):
        return reader_of(case).read(source)
    reader = _settlement_reader(case)
    plates = reader.plates_in(source)
    return _checked(_of_plates(case, plates)) if plates.many else reader.complete(reader.of_one_plate(plates))


def read_site(case: Case, source: Any = ...) -> SiteReadings:
    """`source` is as for `Reader.read`."""
    if not isinstance(case, SettlementCase | Excavation):
        raise InputError("a site needs a plate, an embankment, stone columns or an excavation as its case")
    if source is ...:
        source = case.readings
    if source is None:
        raise InputError("missing; a site needs readings", keys=("readings",))
    if isinstance(case, Excavation):
        return _checked(_of_inclinometers(case, source))
    return _checked(_of_plates(case, _settlement_reader(case).plates_in(source)))


def _settlement_reader(case: SettlementCase) -> SettlementReader:
    reader = reader_of(case)
    assert isinstance(reader, SettlementReader)
    return reader


def _checked(readings: SiteReadings) -> SiteReadings:
    if not readings.failed and not readings.by_name:
        raise InputError("is a folder with no CSV file or workbook in it", file=readings.source)
    if not readings.by_name:
        name, why = next(iter(readings.failed.items()))
        raise InputError(f"no {readings.instrument} can be forecast; the first, {name!r}: {why}", file=readings.source)
    _add_positions(readings)
    _check_points_and_differentials(readings)
    return readings


def _of_inclinometers(case: Excavation, source: Any) -> SiteReadings:
    readings = SiteReadings(case, str(getattr(as_file(source), "file", DATAFRAME_SOURCE)))
    for name, own in pit_readings.inclinometers(case, source, readings.notices).items():
        readings.add(name, own)
    return readings


def _of_plates(case: SettlementCase, plates: Plates) -> SiteReadings:
    """All plates get one clock, and one unit of settlement."""
    tables = [each for each in plates.tables.values() if isinstance(each, Table)]
    case = _with_start(case, tables)
    account = plates.account.finished(plates.notes)
    readings = SiteReadings(case, plates.source, notices=reading_notices(plates.notes), account=account)
    surface = case.surface().name
    unit = next((each.units[surface] for each in tables if each.units.get(surface)), None)
    for name, table in plates.tables.items():
        if isinstance(table, InputError):
            readings.add(name, table)
            continue
        try:
            position = _position_in(table)
            if position:
                readings.positions[name] = position
            own = sheet.from_table(case, replace(table, units=table.units | {surface: unit}))
            if not own.rows:
                raise InputError("has no readings", file=table.source)
            readings.add(name, SettlementReader(case).complete(own))
        except InputError as error:
            readings.add(name, error)
    return readings


def _with_start(case: SettlementCase, tables: list[Table]) -> SettlementCase:
    """Unless the case says, day 0 is the site's first date."""
    dated = [table for table in tables if "time" not in table.columns]
    dates = sorted(date for table in dated for date in table.columns.get("date", ()) if date)
    if case.start or not dates:
        return case
    median = dates[len(dates) // 2]
    first = next(date for date in dates if (median - date).days < MAX_DAYS_BEFORE_THE_REST)
    return case.replace(start=first.date())


def _position_in(table: Table) -> Position | None:
    first = None
    for row, position in enumerate(zip(table.columns.get("x", ()), table.columns.get("y", ()), strict=False)):
        if math.isnan(sum(position)):
            continue
        first = first or position
        if math.dist(position, first) > SAME_PLACE:
            raise table.error(row, f"puts the plate {math.dist(position, first):.0f} m from where its first row does")
    return first


def _add_positions(readings: SiteReadings) -> None:
    if readings.site.positions is not None:
        table = read_table(opened(readings.site.positions), _POSITION_COLUMNS)
        listed = table.columns["plate"]
        for row, (name, x, y) in enumerate(zip(listed, table.columns["x"], table.columns["y"], strict=True)):
            if listed.index(name) < row:
                raise table.error(row, f"lists {name!r} a second time")
            readings.positions[name] = x, y
    if not readings.positions:
        return
    plural = f"{readings.instrument}s"
    if are_degrees(*np.array(list(readings.positions.values())).T):
        readings.note(f"The {plural}' x and y look like degrees, but are taken as metres. Give them in metres.")
    unplaced = [name for name in readings.by_name if name not in readings.positions]
    if unplaced:
        readings.note(f"These {plural} have no x and y, and are not on the plan: {first_few(unplaced)}.")


def _check_points_and_differentials(readings: SiteReadings) -> None:
    plates = [*readings.by_name, *readings.failed]
    for index, point in enumerate(readings.site.points):
        keys = ("site", "points", index)
        if not readings.positions.keys() & readings.by_name.keys():
            raise InputError("a forecast between plates needs the plates' x and y; see positions", keys=keys)
        if point.name in plates:
            raise InputError("is the name of a plate too", keys=(*keys, "name"))
        if point.like and point.like not in plates:
            cause = f"there is no such plate; {suggest(point.like, plates[:_MAX_SUGGESTED])}"
            raise InputError(cause, keys=(*keys, "like"))
    places = plates + [point.name for point in readings.site.points]
    for index, differential in enumerate(readings.site.differentials):
        for name in differential.between:
            if name not in places:
                cause = f"there is no plate or point {name!r}; {suggest(name, places)[:_MAX_SUGGESTED]}"
                raise InputError(cause, keys=("site", "differentials", index, "between"))
