"""The model's data: the time steps of the consolidation, and the rows of the model error's filter."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pytensor
from pytensor.tensor import TensorVariable as Tensor

from geobayes._utils import units
from geobayes.cases import pooled_prior, registry
from geobayes.cases.naming import OBSERVATION, READING_VALUE, numbered
from geobayes.cases.settlement import clocks
from geobayes.cases.settlement.courses import Days
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.outputs import ON_DAY, TIME, instrument_coords, outputs_of
from geobayes.records.readings import Reading

MAX_FITTED = 300  # readings of one instrument; model error changes too slowly for more to tell
AGE_SHARES = (0.15, 0.15, 0.25, 0.45)  # the steps before a plate's first row, as shares of the fill's age
_MIN_STEP = 1e-6  # days; the creep law takes the logarithm of a step

type Data = dict[str, np.ndarray]


class FilterRow(NamedTuple):
    """One instrument on one day. `reading` is None at its zero, and on a day that is only forecast."""

    gauge: int
    day: float
    reading: Reading | None


class Schedule:
    """`data` is for the model's `pm.Data`: for the readings, and for forecasts on the days `ahead` if there are any.

    The `rows` take one instrument after another, each from its zero. `metres` converts their settlements to m.
    The model's outputs are on the `days` of the rows, and on any `shown`.
    """

    def __init__(self, load: LoadHistory, ahead: Sequence[float] = (), shown: Sequence[float] = ()) -> None:
        case = load.case
        self.load = load
        self.metres = units.factor(load.readings.context.unit, "m")
        self._zeros = [load.zero_of(gauge.name) for gauge in case.gauges()]
        self._settles = np.array([gauge.settles for gauge in case.gauges()])
        self._units = np.where(self._settles, self.metres, 1.0)  # from each instrument's, to m or kPa
        self._ageing_steps = len(AGE_SHARES) if case.is_lumped else 0

        fitted = fitted_readings(load)
        zero_days = [zero.day for zero in self._zeros]
        self.grid = load.time_grid([*(reading.at for reading in fitted), *ahead, *shown, *zero_days, *self.own_days()])
        self.rows: list[FilterRow] = []
        for index, gauge in enumerate(case.gauges()):
            self.rows += self._rows_of(index, [each for each in fitted if each.instrument == gauge.name], ahead)
        self.days = np.unique([*(row.day for row in self.rows), *shown])
        self.data = self._step_data() | self._day_data() | self._row_data() | self._reading_data()
        self.data |= pooled_prior.data(case, load.readings) | self.own_data()

    def own_days(self) -> list[float]:
        """On which the kind's likelihood needs the ground's state, beside those of the readings."""
        return []

    def own_data(self) -> Data:
        """What the kind's model takes beside the usual."""
        return {}

    def own_outlook_data(self, days: np.ndarray) -> Data:
        """The same for its outlook on these days."""
        return {}

    def labels(self) -> list[str]:
        """Of the readings."""
        return [f"{reading.instrument}{ON_DAY}{reading.at:g}" for reading in self.read_rows().values()]

    def coords(self) -> dict[str, Sequence[Any]]:
        return {TIME: self.days.tolist(), OBSERVATION: numbered(self.labels()), **instrument_coords(self.load.case)}

    def step_at(self, at: Days) -> np.ndarray:
        """The index of the time step that ends on each of these days."""
        return np.searchsorted(self.grid, at) + self._ageing_steps

    def read_rows(self, gauge: int | None = None) -> dict[int, Reading]:
        """The readings, of one instrument or of all, by the index of their row."""
        return {index: row.reading for index, row in enumerate(self.rows) if row.reading and gauge in (None, row.gauge)}

    def _rows_of(self, gauge: int, readings: list[Reading], ahead: Sequence[float]) -> list[FilterRow]:
        zero_day = self._zeros[gauge].day
        unread_days = {day for day in ahead if day >= zero_day}
        if ahead:  # after the last reading, the error is carried on through every time step
            last_read = max([zero_day, *(reading.at for reading in readings)])
            unread_days.update(self.grid[self.grid > last_read].tolist())
        rows = [FilterRow(gauge, reading.at, reading) for reading in readings]
        rows += [FilterRow(gauge, day, None) for day in unread_days]
        if not rows:
            return []
        return [FilterRow(gauge, zero_day, None), *sorted(rows, key=lambda row: row.day)]

    def _step_data(self) -> Data:
        load = self.load
        ends = np.r_[np.full(self._ageing_steps, self.grid[0]), self.grid]
        drains_start = -np.inf if load.events.drains is None else load.events.drains
        return fill_data("step_fill", load, ends) | {
            "step_days": np.maximum(np.diff(ends, prepend=ends[0]), _MIN_STEP),
            "step_age": np.r_[AGE_SHARES[: self._ageing_steps], np.zeros(len(self.grid))],
            "step_drains": (ends > drains_start).astype(float),
            "step_vacuum": load.vacuum_share(ends),
            "drifts": np.array(float(bool(load.readings.rows))),
        }

    def _day_data(self) -> Data:
        """The days of the outputs, and the zero that each instrument is counted from."""
        zero_day, zero_value = np.array(self._zeros, dtype=float).T
        return {
            "day_step": self.step_at(self.days),
            "day_since_start": self.days - self.load.start,
            "zero_cell": self._cells(zero_day, np.arange(len(zero_day))),
            "zero_since_start": zero_day - self.load.start,
            "zero_value": zero_value,
            "gauge_unit": self._units,
            "gauge_settles": self._settles.astype(float),
            **{f"{output.name}_gauges": np.array(output.gauges) for output in outputs_of(self.load.case)},
        }

    def _row_data(self) -> Data:
        load = self.load
        gauge = np.array([row.gauge for row in self.rows], dtype=int)
        day = np.array([row.day for row in self.rows], dtype=float)
        is_read = np.array([row.reading is not None for row in self.rows], dtype=bool)
        greatest_fill = np.maximum.accumulate(load.equivalent_fill(self.grid))

        # The outputs are laid end to end, with all the days of one instrument and then those of the next.
        place_in_outputs = np.argsort([index for output in outputs_of(load.case) for index in output.gauges])
        series = clocks.Series(gauge, day, is_read, self._settles[gauge])
        data = {
            "row_table": clocks.table(load, self.grid, series),
            "row_gauge": gauge,
            "row_days": day - load.start,
            "row_cell": self._cells(day, gauge),
            "row_output": place_in_outputs[gauge] * len(self.days) + np.searchsorted(self.days, day),
            "row_fill": greatest_fill[np.searchsorted(self.grid, day)],
        }
        if load.case.shares_errors():
            data |= {f"survey_{key}": array for key, array in clocks.surveys(series)._asdict().items()}
        return data

    def _reading_data(self) -> Data:
        read = self.read_rows()
        return {
            READING_VALUE: np.array([reading.value for reading in read.values()], dtype=float),
            "reading_row": np.array(list(read), dtype=int),
            "reading_unit": self._units[np.array([self.rows[row].gauge for row in read], dtype=int)],
        }

    def _cells(self, at: np.ndarray, gauge: np.ndarray) -> np.ndarray:
        """Where values lie in the flattened matrix (time step, instrument)."""
        return self.step_at(at) * len(self._zeros) + gauge


def schedule_of(load: LoadHistory, ahead: Sequence[float] = (), shown: Sequence[float] = ()) -> Schedule:
    schedule: Schedule = registry.class_for(load.case.kind, "schedule")(load, ahead, shown)
    return schedule


def placeholders(data: Data) -> dict[str, Tensor]:
    """For data that only some uses of the model have. A program takes other values for them by their names."""
    return {name: pytensor.shared(array, name) for name, array in data.items()}


def fill_data(name: str, load: LoadHistory, at: np.ndarray) -> Data:
    known, weights = load.fill_parts(at)
    return {name: known, f"{name}_weights": weights}


def fitted_readings(load: LoadHistory) -> list[Reading]:
    """Those that the likelihood weighs: not a zero reading, nor any before it."""
    return load.readings.derived(("fitted", *load.zeros.items()), lambda: _fitted_readings(load))


def _fitted_readings(load: LoadHistory) -> list[Reading]:
    by_instrument: dict[str, list[Reading]] = {}
    zeros_passed = set()
    for reading in load.readings.rows:
        zero = load.zeros.get(reading.series)
        if zero == (reading.at, reading.value) and reading.series not in zeros_passed:
            zeros_passed.add(reading.series)
        elif zero is None or reading.at >= zero.day:
            by_instrument.setdefault(reading.series, []).append(reading)
    return [reading for own in by_instrument.values() for reading in _thinned(own)]


def _thinned(readings: list[Reading]) -> list[Reading]:
    """A logger's record as the medians of equal spans of time."""
    if len(readings) <= MAX_FITTED:
        return readings
    first = readings[0].at
    span = (readings[-1].at - first) / MAX_FITTED or 1.0
    medians = []
    for _, members in groupby(readings, lambda reading: min((reading.at - first) // span, MAX_FITTED - 1)):
        group = list(members)
        at = float(np.median([reading.at for reading in group]))
        value = float(np.median([reading.value for reading in group]))
        medians.append(replace(group[0], at=at, value=value))
    return medians
