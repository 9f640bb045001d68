"""Readings that a kind has checked."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from geobayes.records.base import Record, Row, optional
from geobayes.records.notices import Notice

SIGNIFICANT_DIGITS = 12  # more than any instrument gives, and few enough to undo the rounding of a unit's conversion
DATAFRAME_SOURCE = "readings"  # stands for a file's name, where the readings came from a DataFrame


def tidied(value: float) -> float:
    """A measured or stated number, less the noise in its last digits."""
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}")


@dataclass(frozen=True)
class Axis:
    """What the `at` of a kind's readings and forecasts measures, such as depth in m."""

    name: str
    unit: str

    @property
    def shown_unit(self) -> str:
        """The unit, unless it only repeats the name, as it would in "Day (day)"."""
        return "" if self.unit == self.name else self.unit


@dataclass(frozen=True, slots=True)
class Reading(Record):
    """One measured `value` of a `quantity`, at the time or stage `at`.

    `instrument` is given where a case has several for one quantity. The last five say where a test was made (m).
    """

    quantity: str
    at: float
    value: float
    unit: str
    date: str | None = optional()
    instrument: str | None = optional()
    position: float | None = optional()
    depth: float | None = optional()
    offset: float | None = optional()
    x: float | None = optional()
    y: float | None = optional()

    @property
    def series(self) -> str:
        return self.instrument or self.quantity

    def place_row(self) -> Row:
        """The row less the value. A plate's tables name the instrument before the time."""
        row = self.as_row()
        del row["value"]
        if self.instrument is None or self.position is not None:
            return row
        return {"quantity": self.quantity, "instrument": self.instrument, "unit": self.unit} | row


@dataclass(frozen=True)
class PooledPrior(Record):
    """What a site's other instruments say of this one's normal scores z.

    log likelihood = z . information_vector - z . precision . z / 2
    """

    information_vector: list[float]
    precision: list[list[float]]

    def as_row(self) -> Row:
        return {"pull": list(self.information_vector), "precision": [list(row) for row in self.precision]}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return cls(row["pull"], row["precision"])


@dataclass(frozen=True, kw_only=True)
class Context(Record):
    """What the readings say beyond their rows. A kind that needs more adds fields in a subclass."""

    borrowed: PooledPrior | None = optional()


@dataclass(frozen=True)
class ColumnRole(Record):
    """What one column of a file was read as."""

    place: str
    header: str
    role: str
    unit: str


@dataclass(frozen=True)
class FileAccount(Record):
    """How a monitoring sheet was understood: its columns, the steps that derived settlement and fill, and its notes."""

    columns: list[ColumnRole]
    steps: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Readings[C: Context]:
    """All the readings of one case, from the file named `source`."""

    rows: tuple[Reading, ...]
    context: C
    source: str = ""
    notices: tuple[Notice, ...] = ()
    account: FileAccount | None = field(default=None, compare=False)
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def stages(self) -> list[float]:
        """The times or stages at which something was read, in order."""
        return list(self.derived("stages", lambda: sorted({reading.at for reading in self.rows})))

    def last(self) -> float | None:
        return self.derived("last", lambda: max((reading.at for reading in self.rows), default=None))

    def until(self, at: float) -> Self:
        return replace(self, rows=tuple(reading for reading in self.rows if reading.at <= at))

    def of_series(self, name: str) -> list[Reading]:
        return list(self.derived(("series", name), lambda: [each for each in self.rows if each.series == name]))

    def derived[T](self, what: Hashable, work: Callable[[], T]) -> T:
        """Something that follows from the rows, worked out once, since a logger has a million of them."""
        if what not in self._derived:
            self._derived[what] = work()
        found: T = self._derived[what]
        return found

    def with_context(self, **changes: Any) -> Self:
        return replace(self, context=replace(self.context, **changes))
