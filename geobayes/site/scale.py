"""An axis of a site's plain SVG drawings."""

import math
from dataclasses import dataclass

import numpy as np

from geobayes.reporting.calendar import date_ticks


@dataclass(frozen=True)
class Scale:
    """Maps numbers from `low` to `high` onto pixels from `start` to `end`.

    With an `origin`, which is the date of day 0, the numbers are days and the ticks are dates.
    """

    low: float
    high: float
    start: float
    end: float
    origin: str | None = None

    def __call__(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low or 1) * (self.end - self.start), 1)

    def ticks(self, most: int = 5) -> list[tuple[float, str]]:
        if self.origin:
            dates = date_ticks(self.origin, self.low, self.high, most - 1)  # a date is wider than a number
            return [(self(day), label.replace("\n", " ")) for day, label in dates]
        step = round_step((self.high - self.low or 1) / most)
        values = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1) * step
        return [(self(value), f"{value + 0.0:.10g}") for value in values.tolist()]


def round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least)
