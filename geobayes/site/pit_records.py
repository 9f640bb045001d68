"""A pit's readings as one checked record for each inclinometer."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.api.model_file import files_of
from geobayes.cases.base import Readings
from geobayes.cases.excavation import dating
from geobayes.cases.excavation import readings as reader
from geobayes.cases.excavation.spec import Excavation
from geobayes.readers.survey.inclinometer import Surveys
from geobayes.readers.tables.opening import TABLE_SUFFIXES
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, ReadingsFile, as_file, names

type Found = tuple[str, Readings | InputError]  # an inclinometer's name, and its readings or why there are none

_NAME = Column("inclinometer", synonyms=names("inclinometer id, instrument, instrument id, tube, name"), holds="text")
_NAMED_COLUMNS = (
    *(replace(each, synonyms=tuple(word for word in each.synonyms if word != _NAME.name)) for each in reader.COLUMNS),
    _NAME,
)


def holds_several(source: Any) -> bool:
    """Whether the readings are a folder, or a workbook with an inclinometer on more than one sheet."""
    source = as_file(source)
    if not isinstance(source, ReadingsFile):
        return False
    return source.file.is_dir() or (source.file.is_file() and len(reader.inclinometers_in(source)[1]) > 1)


def inclinometers(case: Excavation, source: Any, notes: list[str]) -> dict[str, Readings | InputError]:
    """Each one's readings, or why it has none. Whatever concerns them all is added to `notes`."""
    source = as_file(source)
    if isinstance(source, ReadingsFile) and source.file.is_dir():
        found = list(_in_folder(case, source, notes))
    else:
        name, surveys = reader.inclinometers_in(source)
        found = list(_by_sheet(case, name, surveys, Path(name).stem) if surveys else _by_name(case, source, notes))
    if twice := [name for name, count in Counter(name for name, _ in found).items() if count > 1]:
        raise InputError(f"has more than one inclinometer called {twice[0]!r}", file=getattr(source, "file", ""))
    return _less_common_notes(dict(found), notes)


def _in_folder(case: Excavation, source: ReadingsFile, notes: list[str]) -> Iterator[Found]:
    others = {each.file.resolve() for each in files_of(case).values()}
    try:
        paths = sorted(path for path in source.file.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=source.file) from None
    for path in paths:
        if path.is_dir() or path.resolve() in others:
            continue
        if path.suffix.lower() not in TABLE_SUFFIXES:
            notes.append(f"{path.name} in the folder is not a table, and was passed over.")
            continue
        stem, own = Path(path.name.removesuffix(".gz")).stem, source.replace(file=path)
        try:
            name, surveys = reader.inclinometers_in(own)
            if not surveys:
                yield stem, reader.read(case, own)
        except InputError as error:
            yield stem, error
        else:
            yield from _by_sheet(case, name, surveys, stem)


def _by_sheet(case: Excavation, source: str, surveys: list[Surveys], name_of_one: str) -> Iterator[Found]:
    """A fault in the stages' dates is every inclinometer's, and so is raised."""
    stages = dating.dated_stages(case, source) if surveys else []
    for each in surveys:
        name = each.sheet if len(surveys) > 1 else name_of_one
        try:
            yield name, dating.stage_readings(case, each, stages, source)
        except InputError as error:
            yield name, error


def _by_name(case: Excavation, source: Any, notes: list[str]) -> Iterator[Found]:
    """From one table with a row for each inclinometer and stage."""
    table = read_table(source, _NAMED_COLUMNS)
    if _NAME.name not in table.columns:
        raise InputError("has no column that names the inclinometer", file=table.source, place="header")
    notes += table.notes
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.columns[_NAME.name]):
        if not name:
            raise table.error(row, "has readings but no inclinometer")
        rows.setdefault(name, []).append(row)
    for name, own in rows.items():
        columns = {key: [values[row] for row in own] for key, values in table.columns.items()}
        try:
            yield name, reader.from_table(case, Table(table.source, columns, places=[table.places[row] for row in own]))
        except InputError as error:
            yield name, error


def _less_common_notes(found: dict[str, Readings | InputError], notes: list[str]) -> dict[str, Readings | InputError]:
    """A note that every inclinometer has is made once, for the pit."""
    read = {name: each for name, each in found.items() if isinstance(each, Readings)}
    counts = Counter(note for each in read.values() for note in each.notes)
    common = [note for note, count in counts.items() if count == len(read)]
    notes += common
    return found | {
        name: replace(each, notes=tuple(note for note in each.notes if note not in common))
        for name, each in read.items()
    }
