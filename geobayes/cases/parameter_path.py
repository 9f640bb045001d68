"""A case with one number changed, named as a user would name it."""

import re
from dataclasses import dataclass
from typing import Any

from geobayes._utils.errors import InputError, Keys, spell, suggest
from geobayes._utils.spec import with_part
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input

_IN_ITS_UNIT = ("mean", "sd", "lower", "mode", "upper")


@dataclass(frozen=True)
class Knob:
    """An input, or with `inside` one of its prior's numbers."""

    item: Input
    inside: Keys

    @property
    def unit(self) -> str:
        if self.inside and self.inside[0] not in _IN_ITS_UNIT:
            return ""
        return self.item.measure.unit

    def turn(self, case: Any, number: float) -> Any:
        """An input that has a prior moves its mean, and keeps its COV or sd as that was stated."""
        value, inside = self.item.value, self.inside or ("mean",)
        if not isinstance(value, Prior):
            return with_part(case, self.item.keys, number)
        if inside[0] in ("cov", "sd"):
            return with_part(case, self.item.keys, value.replace(**{"cov": None, "sd": None, str(inside[0]): number}))
        return with_part(case, (*self.item.keys, *inside), number)


def find_knob(inputs: list[Input], name: str) -> Knob:
    """From "drains.spacing", "layers[2].ch.cov", or a name as results give it, such as "layer_2_ch"."""
    for item in reversed(inputs):  # a field's scale comes after the field, whose name starts its own
        for stem in (item.name, spell(item.keys)):
            if match := re.fullmatch(re.escape(stem) + r"((?:\.\w+)*)", name.strip()):
                inside, part = tuple(match[1].split(".")[1:]), item.value
                for key in inside:
                    if key not in (known := getattr(type(part), "model_fields", ())):
                        why = suggest(key, known) if known else "it is not a prior"
                        raise InputError(f"{stem} has no {key}; {why}")
                    part = getattr(part, key)
                return Knob(item, inside)
    raise InputError(f"there is no input {name!r}; {suggest(name, [spell(item.keys) for item in inputs])}")
