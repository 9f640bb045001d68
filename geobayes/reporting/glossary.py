"""An engineer's words, and the unit, for each name that a result uses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from geobayes.reporting.numbers import with_unit

_ELEMENT = re.compile(r"(?P<name>.+)\[(?P<index>.+)\]")
_AVERAGE = "_average"


@dataclass(frozen=True)
class Term:
    words: str
    unit: str = ""

    @property
    def label(self) -> str:
        return with_unit(self.words, self.unit)


@dataclass(frozen=True)
class Glossary:
    """A name that it lacks is the user's own, and stays as it was typed."""

    terms: Mapping[str, Term] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Term:
        if name in self.terms:
            return self.terms[name]
        field_name = name.removesuffix(_AVERAGE)
        if field_name in self.terms:
            term = self.terms[field_name]
            return Term(f"{term.words}, average", term.unit)
        element = _ELEMENT.fullmatch(name)
        if element and element["name"] in self.terms:
            return Term(f"{self.terms[element['name']].words}, term {element['index']}")
        return Term(name)
