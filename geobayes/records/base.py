"""A record, and its row in a summary or a saved result.

A record is a frozen dataclass. Its row has a key for each field, in the fields' order. Pydantic is not used here
because it cannot spread one record over another's row, and because it would convert the numbers of a saved result.
"""

import copy
from collections.abc import Mapping
from dataclasses import Field, field, fields
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

type Row = dict[str, Any]

_OPTIONAL = "optional"
_INLINE = "inline"
_ALREADY_PLAIN = frozenset({float, int, str, bool})
_FIELDS: dict[type, list[tuple[Field[Any], Any]]] = {}  # of each type of record, since finding them is slow


def optional() -> Any:
    """A field that is None by default, and then has no key in the row."""
    return field(default=None, metadata={_OPTIONAL: True})


def inline() -> Any:
    """A field that holds a record, whose keys stand in the outer row beside the others."""
    return field(metadata={_INLINE: True})


class Record:
    """The base of a dataclass that can be written as a row, and read back from one."""

    __slots__ = ()

    def as_row(self) -> Row:
        row: Row = {}
        for spec, _ in _typed_fields(type(self)):
            value = getattr(self, spec.name)
            if _INLINE in spec.metadata:
                row |= value.as_row()
            elif value is not None or _OPTIONAL not in spec.metadata:
                row[spec.name] = as_plain(value)
        return row

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Keys that the record has no field for are passed over. A missing one raises `KeyError`."""
        values = {}
        for spec, hint in _typed_fields(cls):
            if _INLINE in spec.metadata:
                values[spec.name] = hint.from_row(row)
            elif spec.name in row or _OPTIONAL not in spec.metadata:
                values[spec.name] = _restored(row[spec.name], hint)
        return cls(**values)


def as_plain(value: Any) -> Any:
    """A copy made only of what JSON holds: records become dicts, and tuples become lists."""
    if type(value) in _ALREADY_PLAIN:
        return value
    if isinstance(value, Record):
        return value.as_row()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    return value


def _typed_fields(record_type: Any) -> list[tuple[Field[Any], Any]]:
    if record_type not in _FIELDS:
        hints = get_type_hints(record_type)
        _FIELDS[record_type] = [(spec, hints[spec.name]) for spec in fields(record_type)]
    return _FIELDS[record_type]


def _restored(value: Any, hint: Any) -> Any:
    """The inverse of `as_plain`, for a field of the type `hint`."""
    if value is None or hint in (float, int, str, bool):
        return value
    container = get_origin(hint)
    if container is UnionType:
        stated_type = next(option for option in get_args(hint) if option is not NoneType)
        return _restored(value, stated_type)
    if container in (list, tuple):
        return container(_restored(item, get_args(hint)[0]) for item in value)
    if container is dict:
        return {key: _restored(item, get_args(hint)[1]) for key, item in value.items()}
    if isinstance(hint, type) and issubclass(hint, Record):
        return hint.from_row(value)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return hint(value)
    return copy.deepcopy(value)
