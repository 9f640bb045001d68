"""One plate's columns as numbers, on their way to a settlement and a fill."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from geobayes._utils.errors import InputError, listed
from geobayes._utils.units import SECONDS_PER_DAY
from geobayes.readers.survey.roles import SOURCES, Doubt, Role
from geobayes.readers.tables.header import rename_hint

LENGTH_DECIMALS = 7  # a length that is derived is rounded, so that it equals the same length when typed
MAX_NAMED_ROWS = 8  # in one message
_EPOCH = datetime(1970, 1, 1)


@dataclass(eq=False)
class Series:
    """One column's `values`, in metres, days or kPa, with NaN for a blank.

    `origins` are its place and header in each sheet or file. `use` is what became of it, in words for the account.
    """

    role: Role
    header: str
    unit: str | None
    values: np.ndarray
    origins: list[tuple[str, str]]
    instrument: str = ""
    stated: Role | None = None  # the role that an option or the model gave it
    doubt: Doubt = Doubt.NONE
    says_cumulative: bool = False
    says_extension: bool = False
    has_symbol: bool = False  # all that is unknown in its header is one letter, as in "Settlement S"
    is_vague: bool = False  # headed "Total" or "Movement", say, which need not be of settlement
    use: str = ""

    @property
    def is_read(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def rank(self) -> tuple[bool, int]:
        """The lowest has the best claim to its role."""
        return self.stated is None, self.doubt

    def claim(self) -> tuple[bool, int, bool, bool]:
        """The rank, with its ties broken."""
        return *self.rank(), self.is_vague, not self.says_cumulative

    def hint(self, role: str) -> str:
        return rename_hint(str(role), self.header)


@dataclass(eq=False)
class Record:
    """`notes` are warnings, and `steps` go into the account. A `fault` is a bad cell that ends the plate."""

    name: str
    source: str
    places: list[str]
    series: list[Series]
    dates: list[datetime | None] | None = None
    notes: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    fault: InputError | None = None
    position: tuple[float, float] | None = None

    def having(self, *roles: Role) -> list[Series]:
        """The columns with these roles that are not blank: in the order of the roles, and the best claim first."""
        found = [each for each in self.series if each.role in roles and each.is_read.any()]
        return sorted(found, key=lambda each: (roles.index(each.role), *each.claim()))

    def first(self, *roles: Role) -> Series | None:
        return next(iter(self.having(*roles)), None)

    def curve(self) -> np.ndarray:
        """The column that best shows how the plate moved, as it stands in the file."""
        source = self.first(*SOURCES, Role.HEIGHT, Role.INSTRUMENT)
        return source.values if source else np.full(len(self.places), np.nan)

    def days(self) -> np.ndarray:
        """Each row's time; or its date, as a count of days."""
        time = self.first(Role.TIME)
        if time or self.dates is None:
            return time.values if time else np.full(len(self.places), np.nan)
        seconds = [(moment - _EPOCH).total_seconds() if moment else np.nan for moment in self.dates]
        return np.array(seconds) / SECONDS_PER_DAY

    def rows(self, kept: np.ndarray) -> Self:
        """The record with only the rows at these indices, in that order."""
        indices = kept.tolist()
        return replace(
            self,
            places=[self.places[row] for row in indices],
            series=[replace(each, values=each.values[kept]) for each in self.series],
            dates=None if self.dates is None else [self.dates[row] for row in indices],
            notes=list(self.notes),
            steps=list(self.steps),
        )

    def named(self, rows: np.ndarray | list[int]) -> str:
        """The places of some rows, for a message."""
        places = [self.places[row] for row in rows]
        sheet = places[0].rpartition(", ")[0]
        return listed([places[0], *(place.removeprefix(f"{sheet}, ") for place in places[1:])], most=MAX_NAMED_ROWS)

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, file=self.source, place="" if row is None else self.places[row])


def time_order(days: np.ndarray) -> np.ndarray:
    """The rows from first to last. In a file that has the newest first, that goes for the rows of one day too."""
    if len(days) > 1 and days[0] > days[-1] and (np.diff(days) <= 0).all():
        return np.arange(len(days))[::-1]
    return np.argsort(days, kind="stable")
