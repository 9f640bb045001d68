"""Times, as days or as dates. An `origin` is the date and time of day 0 in ISO form, or None if there is none."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from geobayes._utils.errors import InputError
from geobayes.priors.measure import Measure
from geobayes.readers.tables import cells

MAX_DAYS = 73_050.0  # 200 years

# Three parts with separators, a year at the end, or a month by its name
_LIKE_A_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|\d{4} *$|^\d+ \w+ \d")


@dataclass(frozen=True)
class _DayOrDate(Measure):
    def read(self, given: Any) -> Any:
        is_written_date = isinstance(given, str) and _LIKE_A_DATE.search(given) and not cells.is_number(given)
        if not (is_written_date or isinstance(given, date)):
            return super().read(given)
        try:
            return cells.dates([given], None)[0]
        except InputError as error:
            fault = error.cause.partition(";")[0]  # less the advice, which is for a table's column
            raise InputError(f"{fault}; write it as YYYY-MM-DD") from None


DAY = _DayOrDate("day", -MAX_DAYS, MAX_DAYS, uncertain=False)
Day = Annotated[float | date, DAY]


def origin_of(start: date | None) -> str | None:
    return datetime.combine(start, time()).isoformat() if start else None


def date_part(origin: str) -> str:
    return origin.partition("T")[0]


def resolve(moment: float | date, origin: str | None) -> float:
    """A day or a date, as a day."""
    if not isinstance(moment, date):
        return moment
    if origin is None:
        raise InputError(f"the date {moment:%Y-%m-%d} needs a date for day 0: dated readings, or start in the model")
    exact = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    day = (exact - datetime.fromisoformat(origin)) / timedelta(days=1)
    if abs(day) >= MAX_DAYS:
        raise InputError(f"the date {moment:%Y-%m-%d} is over 200 years from day 0, {date_part(origin)}")
    return day


def date_of(day: float, origin: str | None) -> str | None:
    if not origin:
        return None
    return (datetime.fromisoformat(origin) + timedelta(days=day)).date().isoformat()


def label(day: float, origin: str | None) -> str:
    return f"day {day:g} ({date_of(day, origin)})" if origin else f"day {day:g}"
