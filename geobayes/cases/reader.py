"""A kind's job of reading and checking its readings, and of naming their times or stages."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from geobayes._utils import units
from geobayes.cases import registry
from geobayes.cases.base import Case
from geobayes.records.base import Row
from geobayes.records.readings import Axis, Context, Readings

if TYPE_CHECKING:
    import pandas as pd


class Reader[C: Case](ABC):
    """A reader imports neither PyMC nor pandas until it needs them, so that bad input fails quickly."""

    context_type: ClassVar[type[Context]] = Context
    is_staged: ClassVar[bool] = True  # whether readings come in stages, after a fit to none

    def __init__(self, case: C) -> None:
        self.case = case

    @property
    def axis(self) -> Axis:
        """What a reading's `at` measures."""
        return Axis("at", "")

    def read(self, source: Any = ...) -> Readings[Any]:
        """`source` is a path, a `ReadingsFile`, a DataFrame, or None for none. Left out, it is the case's own."""
        if source is ...:
            source = self.case.readings
        return self.complete(self.no_readings() if is_empty(source) else self.parse(source))

    @abstractmethod
    def parse(self, source: Any) -> Readings[Any]:
        """The readings in a file or a DataFrame."""

    def no_readings(self) -> Readings[Any]:
        return Readings((), self.context_type())

    def complete(self, readings: Readings[Any]) -> Readings[Any]:
        """Check parsed readings, or the lack of any, against the case, and add what follows from it."""
        return readings

    def reread(self, readings: Readings[Any]) -> Readings[Any]:
        """Readings that a case like this one has checked, made ready for this one."""
        return readings

    def table(self, readings: Readings[Any]) -> pd.DataFrame:
        """Checked readings as a table that `read` takes back."""
        import pandas as pd

        by_stage: dict[float, Row] = {}
        for reading in readings.rows:
            row = by_stage.setdefault(reading.at, {self.axis.name: reading.at})
            if reading.date:
                row["date"] = reading.date
            row[reading.quantity] = reading.value
        return pd.DataFrame(by_stage.values())

    def stage_cuts(self, readings: Readings[Any]) -> list[float]:
        """Where staged updating refits."""
        return readings.stages()

    def backtest_cuts(self, readings: Readings[Any]) -> list[float]:
        return self.stage_cuts(readings)[:-1]

    def locate(self, at: Any, readings: Readings[Any]) -> float:
        """The `at` that a user's number, quantity or date stands for."""
        return units.number(at, self.axis.unit)

    def label(self, at: float, readings: Readings[Any]) -> str:
        return f"{at:g} {self.axis.unit}"


def is_empty(source: Any) -> bool:
    """None, or the table that a fit to no readings gives back."""
    return source is None or getattr(source, "shape", None) == (0, 0)


def reader_of[C: Case](case: C) -> Reader[C]:
    reader: Reader[C] = registry.class_for(case.kind, "reader")(case)
    return reader
