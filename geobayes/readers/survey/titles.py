"""What the lines above a table say of it: its plate's name, its unit, and what its numbers are."""

import re

from geobayes.readers.survey import headings
from geobayes.readers.survey.headings import Heading
from geobayes.readers.survey.roles import Role, role_of
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables.cells import is_date
from geobayes.readers.tables.grid import Line
from geobayes.readers.tables.header import header_text

MAX_NAME_LENGTH = 30

_CODE = re.compile(r"#?[^\W\d]{0,4}[-_./]?\d[\w./-]*")  # SP3, SM-1, #12A
_NAMING = {Term.PLATE, Term.NAME, Term.SETTLEMENT}


def plate_name(title: list[Line]) -> str:
    """The name in "Plate SP1", in "Marker no." and the cell after it, or in a line that is just "SP1"."""
    lines = [_texts(line) for line in reversed(title)]
    for wanted in (Term.PLATE, Term.NAME):
        for texts in lines:
            for text, after in zip(texts, [*texts[1:], ""], strict=False):
                name = _labelled(headings.parse(text), after, wanted)
                if name:
                    return name
    lone = [texts[0] for texts in lines if len(texts) == 1]
    return next((text for text in lone if _CODE.fullmatch(text) and not text.isdigit() and not is_date(text)), "")


def caption(title: list[Line]) -> str:
    """The title's last line, if that is one short cell."""
    texts = _texts(title[-1]) if title else []
    return texts[0] if len(texts) == 1 and len(texts[0]) <= MAX_NAME_LENGTH else ""


def settlement_unit(title: list[Line], sheet: str) -> str | None:
    """The unit in "Settlement in mm", "Unit: mm" or a bare "(mm)", if the title gives just one."""
    found = set()
    for texts in [[sheet], *map(_texts, title)]:
        for before, text in zip(["", *texts], texts, strict=False):
            heading = headings.parse(text)
            is_bare = not heading.terms and not heading.name
            label = headings.parse(before) if is_bare and before else heading
            if heading.unit_is("m") and (label.has(Term.SETTLEMENT, Term.UNIT) or not (label.terms or label.name)):
                found.add(heading.unit)
    return found.pop() if len(found) == 1 else None


def subject(title: list[Line], sheet: str) -> Heading | None:
    """What the columns hold that have only a plate's name: a title such as "Plate level (m)", or the sheet's name."""
    lines = [_texts(line) for line in reversed(title)]
    lone = [texts[0] for texts in lines if len(texts) == 1]
    for heading in map(headings.parse, [*lone, sheet]):
        is_quantity = role_of(heading) not in (Role.UNKNOWN, Role.PLATE, Role.LABEL, Role.DATE, Role.TIME)
        if heading.terms and is_quantity and not heading.name:
            return heading
    return None


def _texts(line: Line) -> list[str]:
    return [text for text in map(header_text, line.cells) if text]


def _labelled(heading: Heading, after: str, wanted: Term) -> str:
    """The name in a cell that has the `wanted` word, or in the cell `after` it; or nothing."""
    if wanted not in heading.terms or not heading.terms <= _NAMING or heading.unit:
        return ""
    name = heading.name or after
    last_word = re.split(r"[\s:]+", name)[-1]
    if heading.name and _CODE.fullmatch(last_word) and not last_word.isdigit():
        name = last_word
    elif heading.name and ":" in name:
        name = name.partition(":")[2].strip()
    is_a_name = headings.is_plate_name(name) or (wanted == Term.PLATE and (not heading.name or ":" in heading.text))
    is_plain = wanted == Term.PLATE or bool(_CODE.fullmatch(name))
    return name if is_a_name and is_plain and len(name) <= MAX_NAME_LENGTH and not is_date(name) else ""
