"""What a header's words say: its terms, its unit, and whatever is left over, which may be a plate's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from geobayes._utils import units
from geobayes.readers.survey.vocabulary import PLACE_WORDS, TERMS, Term
from geobayes.readers.tables.cells import plain_letters
from geobayes.readers.tables.header import MAX_HEADER_LENGTH

_EASTERN = "\u3400-\u9fff\uac00-\ud7a3"  # Chinese characters and Hangul, which are written without spaces
_PIECE = re.compile(rf"(?P<eastern>[{_EASTERN}]+)|(?P<letters>[^\W\d_{_EASTERN}]+)|\d+")
_BRACKETS = re.compile(r"[(\[【]\s*(?:(?:in|en) (?=\w))?([^()\[\]【】]*?)\s*[)\]】]")
_BEFORE_A_UNIT = re.compile(r"(?:[ _](?:in|en))?[ _,/:-]+")
# Without brackets, only these count as units: in "Plate A" or "Ring 3 N" the last word is none.
_BARE_UNIT = re.compile(
    r"(?i)(?:[mc]?m|(?:milli|centi)?met(?:re|er)s?|ft|feet|in|inch(?:es)?|[km]?pa|kn/m\^?2|t/m\^?2|ps[fi]|bar"
    r"|d|days?|wks?|weeks?|months?|yrs?|years?|hrs?|hours?|minutes?|seconds?|毫米|厘米|米)\.?"
)
_TIME_IN_LETTERS = re.compile(r"(?i)(t|time|age|elapsed(?:[ _]time)?)(?:[ _]in)?[ _,/-]+(h|s|min|sec|y)")
_RATE = re.compile(r"(?i)[mc]?m ?/ ?\w+")
_PIEZOMETER = re.compile(r"(?i)(?:pz|vwp|pwp)[ _-]?\d")
_ENDINGS = ("", "s", "e", "n", "en", "es", "er")  # plurals, and the joints of Dutch and German compounds
_SHORTEST_STEM = 3  # letters; a shorter word counts only when it stands alone
_LONGEST_EASTERN_WORD = 4
_REMEMBERED_HEADINGS = 20_000  # a few for each column of the widest sheet
_SEPARATORS = " _,:;=/.-–"

_QUANTITIES = {Term.SETTLEMENT, Term.FILL, Term.LOAD, Term.GROUND, Term.ROD}
_NAMING = {Term.PLATE, Term.NAME}


@dataclass(frozen=True)
class Heading:
    """`text` is as typed. `name` is what the vocabulary does not know."""

    text: str
    terms: frozenset[Term] = frozenset()
    unit: str | None = None
    name: str = ""

    def has(self, *terms: Term) -> bool:
        """Whether it has any of these."""
        return not self.terms.isdisjoint(terms)

    def unit_is(self, like: str) -> bool:
        return bool(self.unit and units.converts(self.unit, like))


@dataclass(frozen=True)
class _Piece:
    start: int
    end: int
    terms: frozenset[Term]  # none, if the word is unknown


def is_plate_name(name: str) -> bool:
    """Whether a name is of the kind that plates are given: SP3, B, Plate A, North."""
    words = re.findall(r"[^\W_]+", plain_letters(name))
    if not words:
        return False
    return bool(re.search(r"\d", name)) or len(words[-1]) == 1 or len(name) < 3 or words[-1] in PLACE_WORDS


@lru_cache(maxsize=_REMEMBERED_HEADINGS)
def parse(text: str) -> Heading:
    if len(text) >= MAX_HEADER_LENGTH or re.search(r"[;|\t]", text):
        return Heading(text)
    words, unit = _without_unit(text)
    words = re.sub(r"(?i)(?<=fill[ _])depth|depth(?=[ _]of[ _]fill)", "thickness", words)
    words = re.sub(r"(?i)\bto date\b", "total", words)
    words = re.sub(r"(?i)^unnamed: \d+(?:_level_\d+)?$|\b[ld]['’]", "", words)
    pieces = _pieces(words)
    terms = frozenset().union(*(piece.terms for piece in pieces)) - {Term.FILLER}
    if _PIEZOMETER.match(words):
        terms |= {Term.OTHER}
    name = _left_over(words, pieces)
    if not terms and not name and len(words) < _SHORTEST_STEM:
        name = words  # a plate called DE or IN
    return Heading(text, terms, unit, name)


def parse_rows(labels: Sequence[str]) -> Heading:
    """One column's heading from its cells in several header rows, from the top down."""
    parts = [parse(label) for label in dict.fromkeys(labels) if label]
    if len(parts) < 2:
        return parts[0] if parts else Heading("")
    terms: frozenset[Term] = frozenset()
    for part in parts:
        if part.has(*_QUANTITIES):  # "Fill" under "Settlement plate 3" is the fill
            terms -= _QUANTITIES
        terms |= part.terms
    unit = next((part.unit for part in reversed(parts) if part.unit), None)
    names = [part.name for part in parts if part.name]
    # Under "SP1", a stray word such as the S of "Settlement S" is no part of the name.
    later_names = [each for each in names[1:] if is_plate_name(each) and len(each) > 1]
    name = " ".join(names[:1] + later_names)
    if len(names) > 1 and not parts[-1].terms - _NAMING:
        name = names[-1] if re.search(r"\d", names[-1]) and not is_plate_name(names[0]) else " ".join(names)
    return Heading(" / ".join(part.text for part in parts), terms, unit, name)


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    heading = parse(text)
    return bool(heading.unit) and not heading.terms and not heading.name


def _without_unit(text: str) -> tuple[str, str | None]:
    brackets = list(_BRACKETS.finditer(text))
    for bracket in reversed(brackets):
        is_last_and_unknown = bracket is brackets[-1] and not text[bracket.end() :] and _is_odd_unit(bracket[1])
        if _is_usual_unit(bracket[1]) or (is_last_and_unknown and len(brackets) == 1):
            rest = f"{text[: bracket.start()]} {text[bracket.end() :]}"
            return _BRACKETS.sub(_unless_a_sign, rest).strip(), bracket[1]
    if _is_bare_unit(text) and not re.fullmatch(r"(?i)d|days?|weeks?|months?|years?|(?-i:M|IN)", text):
        return "", text
    time = _TIME_IN_LETTERS.fullmatch(text)
    if time:
        return time[1], time[2].lower()
    for gap in _BEFORE_A_UNIT.finditer(text):
        if gap.start() and _is_bare_unit(text[gap.end() :]):
            is_plate_letter = text[gap.end() :] in ("M", "D") and not text[: gap.start()].upper().endswith("T")
            if not (is_plate_letter and parse(text[: gap.start()]).terms <= _NAMING):
                return text[: gap.start()], text[gap.end() :]
    return text, None


def _unless_a_sign(bracket: re.Match[str]) -> str:
    """A bracket such as "(+ve down)" adds nothing, since the sign is taken from the numbers."""
    return "" if re.search(r"(?i)[+]|\b(?:ve|down\w*|up\w*|positive|negative)\b", bracket[1]) else bracket[0]


def _is_bare_unit(text: str) -> bool:
    return bool(_BARE_UNIT.fullmatch(text) or _RATE.fullmatch(text)) or units.has_datum(text)


def _is_usual_unit(text: str) -> bool:
    return bool(text) and any(units.converts(text, like) for like in ("m", "day", "kPa", "m/day"))


def _is_odd_unit(text: str) -> bool:
    """Whether a bracket holds a unit that is of no use here, or a misspelt one, and not a name or more words."""
    is_name = re.fullmatch(r"[A-Z]*[ -]?\d+\w?|[A-Z]", text) or plain_letters(text) in PLACE_WORDS
    return bool(text) and not is_name and not any(piece.terms for piece in _pieces(text))


def _pieces(text: str) -> list[_Piece]:
    found = []
    for piece in _PIECE.finditer(text):
        if piece["eastern"]:
            found += _eastern_pieces(piece["eastern"], piece.start())
            continue
        is_code = len(piece[0]) <= _SHORTEST_STEM and re.match(r"-?\d", text[piece.end() :])  # GL3 is a plate
        terms = frozenset() if is_code or not piece["letters"] else _terms_of(plain_letters(piece[0]))
        found.append(_Piece(piece.start(), piece.end(), terms))
    return found


def _terms_of(word: str) -> frozenset[Term]:
    """The terms of a word, or of all the parts of a compound; none if any part is unknown."""
    if word in TERMS:
        return TERMS[word]
    if word.startswith(("δ", "σ")) and word[1:] in ("s", "h", "z"):  # ΔS and ΣS
        return frozenset({Term.SETTLEMENT, Term.CHANGE if word[0] == "δ" else Term.CUMULATIVE})
    for length in range(len(word) - 1, _SHORTEST_STEM - 1, -1):
        stem = word[:length]
        rest = word[length:]
        if stem not in TERMS:
            continue
        if rest in _ENDINGS:
            return TERMS[stem]
        for ending in _ENDINGS:
            later = rest.removeprefix(ending)
            if rest.startswith(ending) and len(later) >= _SHORTEST_STEM and _terms_of(later):
                return TERMS[stem] | _terms_of(later)
    return frozenset()


def _eastern_pieces(text: str, offset: int) -> list[_Piece]:
    """The longest known word at each place. Beside an unknown character, a single one is likelier part of a name."""
    found = []
    start = 0
    while start < len(text):
        words = (text[start : start + length] for length in range(_LONGEST_EASTERN_WORD, 0, -1))
        word = next((each for each in words if each in TERMS), text[start])
        found.append(_Piece(offset + start, offset + start + len(word), TERMS.get(word, frozenset())))
        start += len(word)
    for index, piece in enumerate(list(found)):
        around = found[max(index - 1, 0) : index + 2]
        if all(each.end - each.start == 1 for each in around) and not all(each.terms for each in around):
            found[index] = _Piece(piece.start, piece.end, frozenset())
    return found


def _left_over(text: str, pieces: list[_Piece]) -> str:
    """The text less its known words. Those in "Plate 1", "1号沉降板" and "A1 over B2" stay, as part of the name."""
    unknown = [index for index, piece in enumerate(pieces) if not piece.terms]
    if not unknown:
        return ""
    is_kept = [
        not piece.terms or (unknown[0] < index < unknown[-1] and piece.terms <= {*_NAMING, Term.FILLER})
        for index, piece in enumerate(pieces)
    ]
    for index in reversed(range(len(pieces) - 1)):
        is_kept[index] |= is_kept[index + 1] and pieces[index].terms <= _NAMING
    for index in range(1, len(pieces)):
        is_joined = pieces[index - 1].end == pieces[index].start
        is_kept[index] |= is_kept[index - 1] and is_joined and pieces[index].terms <= _NAMING
    for piece, kept in reversed(list(zip(pieces, is_kept, strict=True))):
        if not kept:
            text = f"{text[: piece.start]} {text[piece.end :]}"
    name = " ".join(re.sub(r"[(\[]\s*[)\]]", "", text).split()).strip(_SEPARATORS)
    return name[1:-1] if name.startswith("(") and name.endswith(")") else name


def as_a_name(heading: Heading) -> Heading:
    """The heading with all of its words taken for a plate's name."""
    return Heading(heading.text, frozenset(), heading.unit, _without_unit(heading.text)[0])
