"""A specification as a table for a report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from geobayes._utils.errors import Keys, spell
from geobayes.cases.base import Case
from geobayes.priors.families import Prior
from geobayes.reporting.blocks import Table

_SHOWN_ELSEWHERE = {"kind", "title", "readings", "sampler", "correlations", "description", "extension"}
_SITE_LISTS = ("positions", "points", "differentials")  # too long for the table, and in the plan
_CORRELATION_KINDS = {"pearson": "Pearson", "spearman": "Spearman", "normal": "of the underlying normals"}


def input_units(case: Case) -> dict[str, str]:
    return {item.name: item.measure.unit for item in case.inputs()}


def input_table(case: Case) -> Table:
    rows = []
    for item in case.inputs():
        value = item.value.describe() if isinstance(item.value, Prior) else f"{item.value:.6g}"
        rows.append([item.name, "from the extended model" if item.is_replaced else value, item.measure.unit])

    stated = case.model_dump(mode="json", exclude_none=True, exclude=_SHOWN_ELSEWHERE)
    for key in _SITE_LISTS:
        stated.get("site", {}).pop(key, None)
    listed = {item.keys for item in case.inputs()}
    rows += [[spell(keys), text, ""] for keys, text in _other_settings(stated, (), listed)]

    for pair in case.correlations:
        rows.append([" and ".join(pair.between), f"correlation {pair.value:g} ({_CORRELATION_KINDS[pair.kind]})", ""])
    return Table(["Input", "Value or prior", "Unit"], rows, labels=3)


def _other_settings(value: Any, keys: Keys, listed: set[Keys]) -> Iterator[tuple[Keys, str]]:
    """Times, names and choices: everything in a specification that cannot have a prior."""
    is_method_name = keys[-3::2] == ("method", "name")  # the table of limits has those, and the sweeps have figures
    if keys in listed or value == "" or "sweeps" in keys or is_method_name:
        return
    is_plain_list = isinstance(value, list) and value and not any(isinstance(each, dict | list) for each in value)
    if is_plain_list:
        yield keys, ", ".join(map(_as_text, value))
    elif keys[-1:] in (("file",), ("folder",)):
        yield keys, Path(value).name
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _other_settings(inner, (*keys, key), listed)
    else:
        yield keys, _as_text(value).removesuffix("T00:00:00")


def _as_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
