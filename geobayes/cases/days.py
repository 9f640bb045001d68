"""Times, as days or as dates. An `origin` is the date and time of day 0 in ISO form, or None if there is none."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from geobayes._utils.errors import InputError
from geobayes.priors.inputs import Measure
from geobayes.readers.tables import cells

LONGEST = 73_050.0  # days; 200 years


@dataclass(frozen=True)
class _Day(Measure):
    def read(self, given: Any) -> Any:
        if isinstance(given, date) or (
            isinstance(given, str)
            and re.search(r"\d[-/.]\w+[-/.]\d|\d{4} *$|^\d+ \w+ \d", given)
            and not cells.is_number(given)
        ):
            try:
                return cells.dates([given], None)[0]
            except InputError as error:
                raise InputError(f"{error.cause.partition(';')[0]}; write it as YYYY-MM-DD") from None
        return super().read(given)


DAY = _Day("day", -LONGEST, LONGEST, uncertain=False)


def origin_of(start: date | None) -> str | None:
    return datetime.combine(start, time()).isoformat() if start else None


def resolve(moment: float | date, origin: str | None) -> float:
    if not isinstance(moment, date):
        return moment
    if origin is None:
        raise InputError(f"the date {moment:%Y-%m-%d} needs a date for day 0: dated readings, or start in the model")
    exact = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    day = (exact - datetime.fromisoformat(origin)) / timedelta(days=1)
    if abs(day) >= LONGEST:
        raise InputError(f"the date {moment:%Y-%m-%d} is over 200 years from day 0, {origin[:10]}")
    return day


def date_of(day: float, origin: str | None) -> str | None:
    return (datetime.fromisoformat(origin) + timedelta(days=day)).date().isoformat() if origin else None


def label(day: float, origin: str | None) -> str:
    return f"day {day:g}" + (f" ({date_of(day, origin)})" if origin else "")
