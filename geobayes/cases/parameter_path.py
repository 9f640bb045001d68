"""One number in a case, named as a user would name it."""

import re
from dataclasses import dataclass
from typing import Any, Self

from geobayes._utils.errors import InputError, Keys, spell, suggest
from geobayes._utils.spec import with_part
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input

_IN_THE_INPUTS_UNIT = ("mean", "sd", "lower", "mode", "upper")


@dataclass(frozen=True)
class ParameterPath:
    """The input `item`; or, with `prior_keys`, one of its prior's numbers."""

    item: Input
    prior_keys: Keys

    @classmethod
    def find(cls, inputs: list[Input], name: str) -> Self:
        """From "drains.spacing", "layers[2].ch.cov", or a name as results give it, such as "layer_2_ch"."""
        for item in reversed(inputs):  # a field's scale comes after the field, whose name starts its own
            for stem in (item.name, spell(item.keys)):
                match = re.fullmatch(re.escape(stem) + r"((?:\.\w+)*)", name.strip())
                if match:
                    prior_keys = tuple(match[1].split(".")[1:])
                    _check_keys(stem, item.value, prior_keys)
                    return cls(item, prior_keys)
        raise InputError(f"there is no input {name!r}; {suggest(name, [spell(item.keys) for item in inputs])}")

    @property
    def unit(self) -> str:
        if self.prior_keys and self.prior_keys[0] not in _IN_THE_INPUTS_UNIT:
            return ""
        return self.item.measure.unit

    @property
    def is_time(self) -> bool:
        """Whether a date may stand for it."""
        return self.unit == "day" and not self.item.measure.uncertain

    def set(self, case: Any, number: float) -> Any:
        """A copy of the case. An input that has a prior moves its mean, and keeps its COV or sd as that was stated."""
        value = self.item.value
        if not isinstance(value, Prior):
            return with_part(case, self.item.keys, number)
        prior_keys = self.prior_keys or ("mean",)
        if prior_keys[0] in ("cov", "sd"):
            spread = {"cov": None, "sd": None, str(prior_keys[0]): number}
            return with_part(case, self.item.keys, value.replace(**spread))
        return with_part(case, (*self.item.keys, *prior_keys), number)


def _check_keys(stem: str, part: Any, keys: tuple[str, ...]) -> None:
    for key in keys:
        known = getattr(type(part), "model_fields", ())
        if key not in known:
            why = suggest(key, known) if known else "it is not a prior"
            raise InputError(f"{stem} has no {key}; {why}")
        part = getattr(part, key)
