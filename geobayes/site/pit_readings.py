"""A pit's readings, checked for each inclinometer."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.cases.excavation import dating
from geobayes.cases.excavation.readings import COLUMNS, ExcavationReader, inclinometers_in
from geobayes.cases.excavation.records import ExcavationReadings
from geobayes.cases.excavation.spec import Excavation
from geobayes.readers.survey.inclinometer import Surveys
from geobayes.readers.tables.opening import TABLE_SUFFIXES
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, ReadingsFile, as_file, files_of, names
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Readings

type Outcome = ExcavationReadings | InputError  # an inclinometer's readings, or why it has none
type Named = tuple[str, Outcome]

_NAME = Column("inclinometer", synonyms=names("inclinometer id, instrument, instrument id, tube, name"), holds="text")
_NAMED_COLUMNS = (
    *(replace(each, synonyms=tuple(word for word in each.synonyms if word != _NAME.name)) for each in COLUMNS),
    _NAME,
)


def holds_several(source: Any) -> bool:
    """Whether the readings are a folder, or a workbook with an inclinometer on more than one sheet."""
    source = as_file(source)
    if not isinstance(source, ReadingsFile):
        return False
    if not source.file.is_file():
        return source.file.is_dir()
    _, surveys = inclinometers_in(source)
    return len(surveys) > 1


def inclinometers(case: Excavation, source: Any, notices: list[Notice]) -> dict[str, Outcome]:
    """By name. Whatever concerns them all is added to `notices`."""
    source = as_file(source)
    if isinstance(source, ReadingsFile) and source.file.is_dir():
        found = list(_in_folder(case, source, notices))
    else:
        name, surveys = inclinometers_in(source)
        found = list(_by_sheet(case, name, surveys, Path(name).stem) if surveys else _by_name(case, source, notices))
    for name, count in Counter(name for name, _ in found).items():
        if count > 1:
            raise InputError(f"has more than one inclinometer called {name!r}", file=getattr(source, "file", ""))
    return _less_common_notices(dict(found), notices)


def _in_folder(case: Excavation, source: ReadingsFile, notices: list[Notice]) -> Iterator[Named]:
    other_inputs = {each.file.resolve() for each in files_of(case).values()}
    try:
        paths = sorted(path for path in source.file.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=source.file) from None
    for path in paths:
        if path.is_dir() or path.resolve() in other_inputs:
            continue
        if path.suffix.lower() not in TABLE_SUFFIXES:
            notices.append(Notice(Code.READINGS, f"{path.name} in the folder is not a table, and was passed over."))
            continue
        stem = Path(path.name.removesuffix(".gz")).stem
        own_file = source.replace(file=path)
        try:
            name, surveys = inclinometers_in(own_file)
            if not surveys:
                yield stem, ExcavationReader(case).parse(own_file)
        except InputError as error:
            yield stem, error
        else:
            yield from _by_sheet(case, name, surveys, stem)


def _by_sheet(case: Excavation, source: str, surveys: list[Surveys], name_of_one: str) -> Iterator[Named]:
    """A fault in the stages' dates is every inclinometer's, and so is raised."""
    stages = dating.dated_stages(case, source) if surveys else []
    for each in surveys:
        name = each.sheet if len(surveys) > 1 else name_of_one
        try:
            yield name, dating.stage_readings(case, each, stages, source)
        except InputError as error:
            yield name, error


def _by_name(case: Excavation, source: Any, notices: list[Notice]) -> Iterator[Named]:
    """From one table with a row for each inclinometer and stage."""
    table = read_table(source, _NAMED_COLUMNS)
    if _NAME.name not in table.columns:
        raise InputError("has no column that names the inclinometer", file=table.source, place="header")
    notices += table.notices
    rows_by_name: dict[str, list[int]] = {}
    for row, name in enumerate(table.columns[_NAME.name]):
        if not name:
            raise table.error(row, "has readings but no inclinometer")
        rows_by_name.setdefault(name, []).append(row)
    for name, rows in rows_by_name.items():
        columns = {key: [values[row] for row in rows] for key, values in table.columns.items()}
        own_table = Table(table.source, columns, places=[table.places[row] for row in rows])
        try:
            yield name, ExcavationReader(case).from_table(own_table)
        except InputError as error:
            yield name, error


def _less_common_notices(found: dict[str, Outcome], notices: list[Notice]) -> dict[str, Outcome]:
    """A notice that every inclinometer has is given once, for the pit."""
    read = {name: each for name, each in found.items() if isinstance(each, Readings)}
    counts = Counter(notice for each in read.values() for notice in each.notices)
    common = [notice for notice, count in counts.items() if count == len(read)]
    notices += common
    for name, readings in read.items():
        found[name] = replace(readings, notices=tuple(each for each in readings.notices if each not in common))
    return found
