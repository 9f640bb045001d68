"""A specification as tables for a report: one of its own keys, and one for each of its tables and lists."""

from collections.abc import Collection, Iterator, Sequence
from itertools import batched
from pathlib import Path
from typing import Any, NamedTuple

from geobayes._utils.errors import Keys, spell
from geobayes._utils.spec import parts
from geobayes.cases import words
from geobayes.cases.base import TITLE_KEYS, Case
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input
from geobayes.reporting.blocks import Block, Subheading, Table
from geobayes.reporting.numbers import in_words, with_unit

_SHOWN_ELSEWHERE = {"kind", "readings", "sampler", "correlations", "description", "extension", *TITLE_KEYS}
_SITE_LISTS = ("positions", "points", "differentials")  # too long for a table, and in the plan
_CHOICES = ("measures", "quantity", "horizontal_correlation", "exponent")  # their values are shown in words
_CORRELATION_KINDS = {"pearson": "Pearson", "spearman": "Spearman", "normal": "of the underlying normals"}
_MAX_COLUMNS = 6  # a list whose items have more keys gets a column for each item, and a row for each key
_ITEMS_ACROSS = 3
_MILLION = 1e6  # from here, six digits would need an exponent


class Entry(NamedTuple):
    keys: Keys
    text: str
    unit: str = ""


def input_blocks(case: Case, unused: Collection[str] = ()) -> list[Block]:
    """The tables and keys that are `unused`, as "soil.nugget", are left out."""
    by_keys = dict(parts(case))
    own = []
    by_table: dict[str, list[Entry]] = {}
    for entry in _used_entries(case, unused):
        if len(entry.keys) == 1:
            own.append(entry)
        else:
            by_table.setdefault(str(entry.keys[0]), []).append(entry)

    blocks: list[Block] = [_key_table(own, by_keys, start=0)]
    for name in sorted(by_table, key=lambda name: name in ("model_error", "bias", "measurement_error")):
        group = by_table[name]
        is_list = isinstance(group[0].keys[1], int)
        blocks.append(Subheading(words.key_words((name,))))
        blocks += _list_tables(name, group, by_keys) if is_list else [_key_table(group, by_keys, start=1)]
    if case.correlations:
        blocks += [Subheading("Correlations"), _correlation_table(case)]
    return blocks


def listed_inputs(case: Case, unused: Collection[str] = ()) -> list[tuple[str, str, str]]:
    """The same in one list, for a workbook: each input's words, its unit, and its value or prior."""
    by_keys = dict(parts(case))
    return [(words.full_words(each.keys, by_keys), each.unit, each.text) for each in _used_entries(case, unused)]


def _used_entries(case: Case, unused: Collection[str] = ()) -> list[Entry]:
    """Each stated or default value that the report does not show elsewhere."""
    stated = case.model_dump(mode="json", exclude_none=True, exclude=_SHOWN_ELSEWHERE)
    for key in _SITE_LISTS:
        stated.get("site", {}).pop(key, None)
    inputs = {item.keys: item for item in case.inputs(every=True)}

    def is_used(entry: Entry) -> bool:
        return entry.keys[0] not in unused and spell(entry.keys) not in unused

    return list(filter(is_used, _entries(stated, (), inputs)))


def _entries(value: Any, keys: Keys, inputs: dict[Keys, Input]) -> Iterator[Entry]:
    if value in ("", [], {}) or "sweeps" in keys or "method" in keys:
        return
    item = inputs.get(keys)
    unit = item.measure.unit if item else ""
    is_plain_list = isinstance(value, list) and not any(isinstance(each, dict | list) for each in value)
    if item and item.is_replaced:
        yield Entry(keys, "from the extended model", unit)
    elif item and isinstance(item.value, Prior):
        yield Entry(keys, item.value.describe(), unit)
        for scale in inputs.values():
            if scale.keys[:-2] == keys and isinstance(scale.value, Prior):
                yield Entry(scale.keys, scale.value.describe(), scale.measure.unit)
    elif is_plain_list:
        yield Entry(keys, ", ".join(map(_as_text, value)), unit)
    elif keys[-1:] == ("file",):
        yield Entry(keys[:-1], Path(value).name)
    elif keys[-1:] == ("folder",):
        yield Entry(keys, Path(value).name)
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _entries(inner, (*keys, key), inputs)
    elif keys[-1] in _CHOICES:
        yield Entry(keys, in_words(_as_text(value)), unit)
    else:
        yield Entry(keys, _as_text(value), unit)


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= _MILLION else f"{value:.6g}"
    return str(value).removesuffix("T00:00:00")


def _key_table(group: Sequence[Entry], by_keys: dict[Keys, Any], start: int) -> Table:
    rows = [[with_unit(words.full_words(each.keys, by_keys, start), each.unit), each.text] for each in group]
    return Table(["Input", "Value or prior"], rows, labels=2)


def _list_tables(name: str, group: Sequence[Entry], by_keys: dict[Keys, Any]) -> list[Table]:
    """The items of a list, such as layers or stages, side by side."""
    items: dict[int, dict[str, str]] = {}
    for entry in group:
        cells = items.setdefault(int(entry.keys[1]), {})
        if entry.keys[2:] != ("name",):
            cells[with_unit(words.full_words(entry.keys, by_keys, start=2), entry.unit)] = entry.text
    names = {index: words.item_words(name, index, by_keys.get((name, index))) for index in items}

    def labels_of(indices: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(label for index in indices for label in items[index]))

    labels = labels_of(list(items))
    if len(labels) <= _MAX_COLUMNS:
        rows = [[names[index], *(cells.get(label, "") for label in labels)] for index, cells in items.items()]
        return [Table(["", *labels], rows, labels=1 + len(labels))]
    tables = []
    for some in batched(items, _ITEMS_ACROSS):
        rows = [[label, *(items[index].get(label, "") for index in some)] for label in labels_of(some)]
        tables.append(Table(["", *(names[index] for index in some)], rows, labels=1 + len(some)))
    return tables


def _correlation_table(case: Case) -> Table:
    glossary = words.glossary_of(case)
    rows = []
    for pair in case.correlations:
        first, second = (glossary[name].words for name in pair.between)
        rows.append([first, second, f"{pair.value:g} ({_CORRELATION_KINDS[pair.kind]})"])
    return Table(["Between", "And", "Correlation"], rows, labels=3)
