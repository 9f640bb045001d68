"""Quantities with units, turned into plain numbers at the package's boundary."""

import math
import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Any

from geobayes._utils.errors import InputError

DAYS_PER_YEAR = 365.25
SECONDS_PER_DAY = 86_400.0
_MAX_NUMBER = 1e300
_MAX_UNIT_LENGTH = 60  # characters

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?:[^\W\d]|%|1/).*?)?\s*")
# Names with one-digit powers, multiplied and divided. Pint would evaluate any arithmetic it was given.
_UNIT = re.compile(r"(?:1/)?(?:(?:[^\W\d]++|%)(?:\*\*-?\d)?[ */()]*)+")

# Each unit's other spellings, in lower case. In ground engineering M is never molar, nor mPa a millipascal.
_SPELLINGS = {
    "m": "m mtr metres meters metre meter mètres mètre metros 米 미터",
    "mm": "mm 毫米 밀리미터",
    "cm": "cm 厘米 센티미터",
    "kPa": "kpa",
    "MPa": "mpa",
    "kN": "kn",
    "MN": "mn",
    "day": "d dag dagen tag tage j jour jours día días dia dias 天 日 일",
    "week": "wk wks weken woche wochen semaine semaines semana semanas 周 주",
    "month": "maand maanden monat monate mois mes meses 月 개월",
    "degree": "° deg degrees",
    "year": "y yr yrs jaar jahr jahre an ans año años 年 년",
}
_BY_SPELLING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

# A level is a length above a named datum: "mAOD", "m +NAP", "m ü. NHN", "EL. m".
_DATUMS = (
    "a?od|odn|cd|a?pd|rl|el|e\\.l|a?m?sl|a\\.s\\.l|ahd|shd|lat|nap|taw|n?hn|nn|ngf|ign ?69|s\\.?n\\.?m|navd ?(?:88)?"
    "|ngvd ?(?:29)?|ü\\.? ?[ma]|datum"
)
_LEVEL = re.compile(
    rf"(?i)(m|mm|cm|ft)[ .,+]*(?:above |t\.?o\.?v\.? ?|ü(?:ber|\.)? ?)?(?:{_DATUMS})"
    r"|(?:el|e\.l|rl|nap)[ .,+]+(m|ft)"
)
_DEPTH = re.compile(r"(?i)(m|cm|ft)[ .,-]*(?:bgl|bgs|bsb|bsf|bml|mv|u\.? ?gok)")

# Pressures and unit weights are often written with a mass: t/m2, kg/cm2, t/m3.
_WEIGHTS = {"t": "tf", "T": "tf", "tonne": "tf", "kg": "kgf", "KG": "kgf", "Kg": "kgf", "lb": "lbf"}


def split(value: Any) -> tuple[float, str | None]:
    """The number and unit of 41.2, "135 ft" or a pint quantity. A bare number's unit is None."""
    unit: str | None = None
    typed = _QUANTITY.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    if typed:
        value = float(typed[1])
        unit = typed[2]
    elif hasattr(value, "magnitude") and hasattr(value, "units"):
        unit = f"{value.units:~C}"
        value = value.magnitude
    if isinstance(value, bool) or not issubclass(type(value), Real):
        raise InputError(f'expected a number, or a number with its unit such as "135 ft", but found {value!r}')
    if not -_MAX_NUMBER < value < _MAX_NUMBER:
        raise InputError(f"expected a finite number but found {value}")
    return float(value), unit


def number(value: object, unit: str) -> float:
    """`value` as a number of `unit`. A bare number is taken to be in that unit already."""
    magnitude, given = split(value)
    return magnitude if given is None else magnitude * factor(given, unit)


@cache
def factor(unit: str, target: str) -> float:
    """What a number in `unit` is multiplied by to give `target`. The empty unit is a pure number."""
    if _tidy(unit) == _tidy(target):
        return 1.0
    wanted = _parse(target)
    given = _parse(unit, like=wanted)
    if given.dimensionality != wanted.dimensionality:
        needed = f"a unit that converts to {target}" if target not in ("", "%") else "a pure number, with no unit"
        raise InputError(f"wrong dimension: found {unit or 'no unit'!r} where {needed} is needed")
    ratio = float((1.0 * given).to(wanted).magnitude)
    # Twelve digits are more than any input has, and make 1 cm exactly 10 mm.
    return float(f"{ratio:.12g}") if math.isfinite(ratio) else ratio


@cache
def converts(unit: str, target: str) -> bool:
    """Whether `unit` is a known unit of the same dimension as `target`."""
    try:
        factor(unit, target)
    except InputError:
        return False
    return True


def is_known(unit: str) -> bool:
    try:
        _parse(unit)
    except InputError:
        return False
    return True


def has_datum(unit: str | None) -> bool:
    """Whether a unit marks a level, as mAOD and m NAP do."""
    return bool(unit and _LEVEL.fullmatch(_plain(unit)))


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip().removesuffix(".").replace("−", "-")


def _tidy(unit: str) -> str:
    """Engineers' spellings (KN/m3, kNm²/m, m^2, mAOD) in pint's."""
    text = _plain(unit)
    length = _LEVEL.fullmatch(text) or _DEPTH.fullmatch(text)
    if length:
        return length[length.lastindex or 1].lower()
    text = re.sub(r"\s*[·⋅.]\s*", "*", text.replace("^", "**"))
    text = re.sub(r"\b([kKMG]?N)m(?![a-z])", r"\1*m", text)
    text = re.sub(r"[^\W\d]+", lambda name: _BY_SPELLING.get(name[0].lower(), name[0]), text)
    text = re.sub(r"(?i)^tons?(?= ?/ ?c?m)", "tonne", text)  # beside metres, a ton is not pint's short ton
    return re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", text)


def _parse(unit: str, like: Any = None) -> Any:
    """Of the ways to take a unit, the first with the dimension of `like`; or else the first that pint knows."""
    text = _tidy(unit)
    found = []
    if not text or (len(text) <= _MAX_UNIT_LENGTH and _UNIT.fullmatch(text)):
        as_weight = re.sub(r"[A-Za-z]+", lambda name: _WEIGHTS.get(name[0], name[0]), text)
        for spelling in dict.fromkeys((text, as_weight, text.lower())):
            try:
                found.append(_registry().parse_units(spelling))
            except Exception:  # pint's tokenizer raises half a dozen unrelated types
                continue
    if not found:
        raise InputError(f"unknown unit {unit!r}")
    fitting = [each for each in found if like is not None and each.dimensionality == like.dimensionality]
    return (fitting or found)[0]


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("psf = pound_force / foot ** 2")
    registry.define("ksf = 1000 * psf")
    registry.define("tsf = 2000 * psf")  # the US short ton
    registry.define("pcf = pound_force / foot ** 3")
    return registry
