"""Numbers and dates as people type them. What could be read two ways is settled by other cells, or refused."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any

from geobayes._utils.errors import InputError, quoted
from geobayes._utils.units import SECONDS_PER_DAY
from geobayes.readers.tables.grid import Unreadable
from geobayes.readers.tables.months import is_weekday, month_of
from geobayes.readers.tables.source import option

_BLANKS = {"", "-", "--", "---", "–", "—", "n/a", "n.a.", "na", "#n/a", "nan", "nat", "null", "none", "<na>"}
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,9}(\.[0-9]+)?")  # nearly every cell is one, and needs no closer look
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_ZONE = r"(?: ?(?:z|utc|gmt)? ?[-+]\d\d?(?::?\d\d)?| ?z| \(?[a-z]{2,5}\)?| [a-z]+/[a-z_/]+)*"
_CLOCK = re.compile(
    r"(?:t|[ ,]+)(?P<before>오전|오후|上午|下午)? ?(?P<hours>\d{1,2})[:h时시] ?(?P<minutes>\d\d)[分분]?"
    rf"(?::(?P<seconds>\d\d)(?:[.,]\d+)?)? ?(?P<after>[ap]\.? ?m\b\.?)?{_ZONE}$"
)
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_AFTERNOON = ("p", "오후", "下午")
_SPREADSHEET_DAY = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # a count of days, from 1954 to 2091
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_FIRST_SHORT_YEAR = 69  # as in POSIX, 69 is 1969 and 68 is 2068
_LARGEST = 1e300  # beyond this, a change of unit could overflow
_BOUNDED = re.compile(r"(?P<before>[<>≤≥]=?)? *(?P<number>[\d.,]+) *(?P<after>\+)? *(?P<unit>[^\W\d]\S*)?")


class CellError(InputError):
    """A problem with the cell at `index` of a column; the reader adds where that is."""

    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index


class AmbiguousCell(CellError):
    """A cell that could be read two ways, as could others in its column."""


def tidy(cell: Any) -> Any:
    """None for a cell that says "not read"; text without invisible or typographic characters; else the cell."""
    if cell is None or type(cell) is int:
        return cell
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\u2060]", "", re.sub("[²³¹]", r"^\g<0>", cell)))
            cell = re.sub(r"^\s*[−–](?=[\d.,])", "-", cell)
        cell = cell.strip().removeprefix("'")
        if cell.startswith('="') and cell.endswith('"'):
            cell = cell[2:-1]
    return None if str(cell).lower() in _BLANKS else cell


def plain_letters(text: str) -> str:
    """Text in lower case and without accents. Chinese and Korean stay as they are."""
    if text.isascii():
        return text.lower()
    separate = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(letter for letter in separate if not unicodedata.combining(letter)))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_PLAIN_NUMBER.fullmatch(cell) or _NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))
    return isinstance(cell, Real) and not isinstance(cell, bool)


def is_date(cell: Any) -> bool:
    """Whether a cell is a date in some order of day, month and year, and not a number."""
    if isinstance(cell, str):
        return not is_number(cell) and bool(_date_by_order(cell, {"dmy", "mdy"}))
    return isinstance(cell, date)


def without_bounds(cells: Sequence[Any]) -> tuple[list[Any], list[str]]:
    """Cells such as ">130", "140+" and "<5" as plain numbers; and for each cell ">", "<" or nothing.

    A cell of words alone, such as "UTP", becomes a blank with the sign "?".
    """
    plain = []
    signs = []
    for cell in cells:
        sign = ""
        parts = _BOUNDED.fullmatch(cell) if isinstance(cell, str) else None
        if parts and (parts["before"] or parts["after"]):
            sign = "<" if (parts["before"] or "").startswith(("<", "≤")) else ">"
            cell = parts["number"] + (parts["unit"] or "")
        elif is_words(cell):
            sign = "?"
            cell = None
        plain.append(cell)
        signs.append(sign)
    return plain, signs


def is_words(cell: Any) -> bool:
    """Whether a cell holds a remark or a spreadsheet's error, such as "damaged" or #REF!, and no mistyped number."""
    if not isinstance(cell, str) or is_number(cell):
        return False
    return not any(map(str.isdigit, cell)) or bool(re.match(r"#[A-Z]|[^\W\d]{3}", cell))


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove: 8.6 proves a point and 1.250,5 a comma, but 1,250 proves nothing."""
    proven = set()
    for cell in set(cells):
        if not isinstance(cell, str) or ("." in proven and "," not in cell):  # such a cell could prove nothing new
            continue
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            proven.add(marks[0])
    return proven


def numbers(cells: Sequence[Any], stated: str | None, elsewhere: set[str]) -> list[float]:
    """A column of tidy cells as numbers, with NaN for blanks.

    The decimal mark is the `stated` one, else the one the column proves. Failing both, the mark in 1,250 is taken as
    decimal if that is the file's only one `elsewhere`. It is never taken for thousands on other columns' evidence.
    """
    own = {stated} if stated else decimal_marks(cells)
    found = []
    has_point = own == {"."}
    for index, cell in enumerate(cells):
        if has_point and isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell):
            found.append(float(cell))
            continue
        if isinstance(cell, Unreadable):
            raise CellError(cell.cause, index)
        if cell is not None and not is_number(cell):
            raise CellError(f"{quoted(cell)} is not a number; leave the cell blank if it was not read", index)
        if isinstance(cell, str):
            marks = own or {mark for mark in elsewhere if mark in cell and len(elsewhere) == 1}
            cell = _typed_number(cell, index, marks, stated)
        if cell is not None and not abs(cell) < _LARGEST:
            raise CellError(f"{cells[index]!r} is not a finite number", index)
        found.append(math.nan if cell is None else float(cell))
    return found


def _typed_number(cell: str, index: int, marks: set[str], stated: str | None) -> float:
    """The number in a text, given the decimal `marks` that its column may have."""
    by_mark = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }
    if len(set(by_mark.values())) == 1 and not stated:
        return next(iter(by_mark.values()))
    if len(marks) == 1 and marks <= set(by_mark):
        return by_mark[next(iter(marks))]
    if stated:
        raise CellError(f"{cell!r} is not a number with the decimal mark {stated!r}", index)
    raise AmbiguousCell(
        f"{cell!r} is ambiguous: {by_mark[',']:g} with a decimal comma, {by_mark['.']:g} with a decimal "
        f'point; {option("decimal", ",")}, or "."',
        index,
    )


def dates(cells: Sequence[Any], order: str | None) -> list[datetime | None]:
    """A column of tidy cells as dates. Day, month and year are in `order`, or in the only one that fits them all."""
    orders = {order} if order else {"dmy", "mdy"}
    readings = []
    known: dict[Any, dict[str, Any]] = {None: dict.fromkeys(orders)}  # many plates are read on each date
    for index, cell in enumerate(cells):
        if cell not in known:
            known[cell] = _date_by_order(cell, orders)
        readings.append(known[cell])
        orders = orders & known[cell].keys()
        if not orders:
            raise CellError(f"{quoted(cell)} is not a date in the column's order of day, month and year", index)
    if len(orders) > 1:
        _refuse_ambiguous_dates(cells, readings, orders)
    chosen = min(orders)
    return [by_order[chosen] for by_order in readings]


def _refuse_ambiguous_dates(cells: Sequence[Any], readings: list[dict[str, Any]], orders: set[str]) -> None:
    for index, by_order in enumerate(readings):
        if len({by_order[each] for each in orders}) > 1:
            either = " or ".join(f"{by_order[each]:%d %B %Y}".lstrip("0") for each in sorted(orders))
            cause = f'{cells[index]!r} is ambiguous: {either}; {option("date_order", "dmy")}, or "mdy"'
            raise AmbiguousCell(cause, index)


def date_orders(cells: Iterable[Any]) -> set[str]:
    """The orders that these cells prove: 23/04/2024 proves "dmy", but 03/04/2024 proves nothing."""
    possible = (_date_by_order(cell, {"dmy", "mdy"}) for cell in set(cells) if isinstance(cell, str))
    return {next(iter(by_order)) for by_order in possible if len(by_order) == 1}


def _date_by_order(cell: Any, orders: set[str]) -> dict[str, Any]:
    """What the cell means under each order that can read it. A time zone is dropped: an hour settles nothing."""
    if isinstance(cell, date):
        moment = cell.replace(tzinfo=None) if isinstance(cell, datetime) else datetime.combine(cell, time())
        return dict.fromkeys(orders, moment)
    if isinstance(cell, str) and _ISO_MOMENT.fullmatch(cell):  # a logger writes a million of these
        with suppress(ValueError):
            return dict.fromkeys(orders, datetime.fromisoformat(cell))
    text = plain_letters(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
    if _SPREADSHEET_DAY.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * SECONDS_PER_DAY)
        return dict.fromkeys(orders, _SPREADSHEET_DAY_ZERO + timedelta(seconds=seconds))
    text, clock = _without_clock(text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"\d+", text)
    months = _named_months(text, needed=len(parts) == 2)
    if months is None or len(parts) + len(months) != 3:
        return {}
    is_year_first = len(parts[0]) == 4 or bool(re.match(r"\d+ ?[年년]", text))
    found = {}
    for order in orders:
        layout = "ymd" if is_year_first else order
        fields = dict(zip(layout.replace("m", "") if months else layout, parts, strict=True))
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 2000 if year < _FIRST_SHORT_YEAR else 1900
        if len(fields["y"]) in (2, 4):
            with suppress(ValueError, OverflowError):
                found[order] = datetime(year, months[0] if months else int(fields["m"]), int(fields["d"])) + clock
    return found


def _without_clock(text: str) -> tuple[str, timedelta]:
    clock = _CLOCK.search(text)
    if not clock:
        return text, timedelta()
    hours = int(clock["hours"])
    half_of_day = clock["before"] or clock["after"]
    if half_of_day:
        hours = hours % 12 + (12 if half_of_day.startswith(_AFTERNOON) else 0)
    since_midnight = timedelta(hours=hours, minutes=int(clock["minutes"]), seconds=int(clock["seconds"] or 0))
    return text[: clock.start()], since_midnight


def _named_months(text: str, needed: bool) -> list[int] | None:
    """The month that a date names, if one is `needed`. None if it has any other word than a weekday."""
    words = [word for word in re.findall(r"[a-z]{3,}", text) if word != "del"]
    months = []
    if needed:
        # "Mar" is Tuesday in French and Spanish, and a weekday comes before the month.
        month_words = [word for word in words if month_of(word)][-1:]
        for word in month_words:
            words.remove(word)
            months.append(month_of(word) or 0)
    return months if all(map(is_weekday, words)) else None


def text(cell: Any) -> str:
    """A cell as a name. A spreadsheet's 12.0 is the name 12."""
    if cell is None:
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
