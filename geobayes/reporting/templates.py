"""What every page shares: the templates, and the table of inputs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from geobayes._utils.errors import Keys, spell
from geobayes.cases.base import Case
from geobayes.priors.families import Prior
from geobayes.reporting.forecast_tables import Table


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(each, ".") for each in ("geobayes.reporting", "geobayes.site")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def input_table(case: Case) -> Table:
    rows = [
        [item.name, item.value.describe() if isinstance(item.value, Prior) else f"{item.value:.6g}", item.measure.unit]
        for item in case.inputs()
    ]
    stated = case.model_dump(
        mode="json", exclude_none=True, exclude={"kind", "title", "readings", "sampler", "correlations"}
    )
    for key in ("positions", "points", "differentials"):
        stated.get("site", {}).pop(key, None)
    rows += _other_settings(stated, (), {item.keys for item in case.inputs()})
    kinds = {"pearson": "Pearson", "spearman": "Spearman", "normal": "of the underlying normals"}
    rows += [
        [" and ".join(pair.between), f"correlation {pair.value:g} ({kinds[pair.kind]})", ""]
        for pair in case.correlations
    ]
    return Table(["Input", "Value or prior", "Unit"], rows, labels=3)


def _other_settings(value: Any, keys: Keys, listed: set[Keys]) -> Iterator[list[str]]:
    """Times, names and choices: everything in a specification that cannot have a prior."""
    if (
        keys in listed
        or value == ""
        or keys == ("description",)
        or "sweeps" in keys
        or keys[-3::2] == ("method", "name")
    ):
        return
    if isinstance(value, list) and value and not any(isinstance(each, dict | list) for each in value):
        yield [spell(keys), ", ".join(f"{each:g}" if isinstance(each, float) else str(each) for each in value), ""]
    elif keys[-1:] in (("file",), ("folder",)):
        yield [spell(keys), Path(value).name, ""]
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _other_settings(inner, (*keys, key), listed)
    else:
        yield [spell(keys), f"{value:g}" if isinstance(value, float) else str(value).removesuffix("T00:00:00"), ""]
