"""What a table is read from, and what is wanted of it."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Named, Spec, parts


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(codecs.lookup(name).name, errors="ignore")
    except LookupError:
        raise InputError(f"unknown encoding {name!r}; examples are utf-8, cp1252 and gbk") from None
    return name


def _as_pairs(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return tuple((key, str(value) if type(value) is int else value) for key, value in given.items())


# A mapping to the user; pairs inside, so that the specification stays frozen and hashable.
_Pairs = Annotated[
    tuple[tuple[str, str], ...],
    BeforeValidator(_as_pairs),
    PlainSerializer(dict),
]


class ReadingsFile(Spec):
    """A file of readings, with the options that settle what the file leaves open.

    Parameters
    ----------
    file
        Its path.
    decimal, date_order
        "." or ","; and "dmy", "mdy" or "ymd".
    encoding, sheet
        The text's encoding, such as "gbk"; or the workbook's sheet.
    units
        The units of columns whose header has none, as {"settlement": "cm"}.
    columns
        The headers of columns with unusual names, as {"settlement": "Point 12"}; or their positions, counted from 1.

    Examples
    --------
    >>> readings = gb.ReadingsFile(file="embankment/readings.csv", columns={"settlement": "P1"})
    """

    file: Path
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None
    units: _Pairs = ()
    columns: _Pairs = ()


def as_file(given: Any) -> Any:
    """Lets a bare path stand for a `ReadingsFile`."""
    return ReadingsFile(file=Path(given)) if isinstance(given, str | os.PathLike) else given


def _read_source(given: Any) -> ReadingsFile | Named:
    if isinstance(given, str | os.PathLike | ReadingsFile):
        return as_file(given)
    if hasattr(given, "itertuples"):
        given = given.astype(object).where(given.notna(), None).to_dict("list")
    if isinstance(given, Mapping) and "file" in given:
        return ReadingsFile(**given)
    if isinstance(given, Mapping) and all(hasattr(column, "__len__") for column in given.values()):
        if len({len(column) for column in given.values()}) > 1:
            raise InputError("the columns differ in length; each test has one value in every column")
        return Named({str(key): tuple(map(_plain, column)) for key, column in given.items()})
    raise InputError("expected a file, or a table with a list of values for each column")


def _plain(cell: Any) -> Any:
    cell = cell.item() if hasattr(cell, "item") else cell
    return cell if cell is None or isinstance(cell, int | float) else str(cell)


def _write_source(tests: ReadingsFile | Named) -> Any:
    return tests.model_dump(mode="json", exclude_none=True) if isinstance(tests, ReadingsFile) else dict(tests)


# A table inside a specification: a file, or the columns themselves
TableSource = Annotated[Any, PlainValidator(_read_source), PlainSerializer(_write_source)]


def opened(source: ReadingsFile | Named) -> Any:
    """A `TableSource` as the reader takes it."""
    import pandas as pd

    return source if isinstance(source, ReadingsFile) else pd.DataFrame(dict(source))


@dataclass(frozen=True)
class Column:
    """A column that a case reads. `synonyms` are in lower case, with single spaces.

    A column that `needs_unit` has no documented one to fall back on. A "label" column is recognised so that it can be
    passed over quietly. One that may be `censored` takes cells such as ">130", and gives each cell's sign in a column
    "NAME bound". An `extra` column is read if it is there, and is never asked for.
    """

    name: str
    unit: str = ""
    synonyms: tuple[str, ...] = ()
    required: bool = False
    holds: Literal["number", "date", "text", "label"] = "number"
    needs_unit: bool = False
    censored: bool = False
    extra: bool = False


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


DATE = Column(
    "date", synonyms=names("reading date, survey date, date read, date time, datetime, timestamp"), holds="date"
)
SETTLEMENT_NAMES = names(
    "settlements, settle, sett, ground settlement, surface settlement, ground surface settlement, subsidence, "
    "cumulative settlement, plate settlement, vertical displacement, vertical movement"
)


def option(key: str, example: str) -> str:
    """How to set a `ReadingsFile` option, for a message."""
    return f'set {key} = "{example}" for the readings (--{key.replace("_", "-")} on the command line)'


def files_of(specification: Spec) -> dict[Keys, ReadingsFile]:
    """Every file that it names."""
    return {keys: part for keys, part in parts(specification) if isinstance(part, ReadingsFile)}
