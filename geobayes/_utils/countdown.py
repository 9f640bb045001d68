"""How far a long run has come, and how long the rest will take."""

import time
from collections.abc import Callable

MIN_TIMED = 3  # pieces of work, before their pace means something
_SECONDS_UP_TO = 90
_MINUTES_UP_TO = 90


class Countdown:
    """The pace is counted from the end of the first piece, which also paid for starting and compiling."""

    def __init__(self, total: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._total = total
        self._clock = clock
        self._done = 0
        self._first_ended = 0.0

    def one_more(self) -> str:
        """Such as "12 of 40, about 3 min left"."""
        self._done += 1
        if self._done == 1:
            self._first_ended = self._clock()
        count = f"{self._done} of {self._total}"
        timed = self._done - 1
        if timed < MIN_TIMED or self._done == self._total:
            return count
        pace = (self._clock() - self._first_ended) / timed
        return f"{count}, about {_in_words(pace * (self._total - self._done))} left"


def _in_words(seconds: float) -> str:
    if seconds <= _SECONDS_UP_TO:
        return f"{seconds:.0f} s"
    minutes = seconds / 60
    return f"{minutes:.0f} min" if minutes <= _MINUTES_UP_TO else f"{minutes / 60:.1f} hours"
