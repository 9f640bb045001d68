"""Calendar dates on an axis whose numbers are days."""

from datetime import datetime, timedelta
from itertools import count

_ONE_DAY = timedelta(days=1)
_DAY_STEPS = (1, 2, 7, 14)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)
_DAYS_IN_A_MONTH = 30.44
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # in any locale


def date_ticks(origin: str, first: float, last: float, most: int) -> list[tuple[float, str]]:
    """At `most` so many round dates from day `first` to day `last`, each as its day and its label.

    `origin` is the date and time of day 0, in ISO form.
    """
    day_zero = datetime.fromisoformat(origin)
    start = day_zero + timedelta(days=first)
    end = day_zero + timedelta(days=last)
    least_step = (last - first) / most
    if least_step <= _DAY_STEPS[-1]:
        step = next(days for days in _DAY_STEPS if days >= least_step)
        ticks = _every_few_days(start, end, step)
    else:
        step = next((months for months in _MONTH_STEPS if months * _DAYS_IN_A_MONTH >= least_step), _MONTH_STEPS[-1])
        ticks = _every_few_months(start, end, step)
    return [((moment - day_zero) / _ONE_DAY, label) for moment, label in ticks]


def _every_few_days(start: datetime, end: datetime, step: int) -> list[tuple[datetime, str]]:
    moment = datetime(start.year, start.month, start.day)
    if moment < start:
        moment += _ONE_DAY
    ticks = []
    while moment <= end:
        ticks.append((moment, f"{moment.day} {_MONTHS[moment.month - 1]}\n{moment.year}"))
        moment += step * _ONE_DAY
    return ticks


def _every_few_months(start: datetime, end: datetime, step: int) -> list[tuple[datetime, str]]:
    """Each is the first of its month."""
    ticks = []
    for months in count(12 * start.year // step * step, step):
        year, month = divmod(months, 12)
        moment = datetime(year, month + 1, 1)
        if moment > end:
            break
        if moment >= start:
            ticks.append((moment, str(year) if step >= 12 else f"1 {_MONTHS[month]}\n{year}"))
    return ticks
