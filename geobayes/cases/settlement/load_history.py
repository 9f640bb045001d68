"""The load on the ground against time: the fill that was built and is planned, the drains and the vacuum."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases import days
from geobayes.cases.settlement.fill import last_acceleration
from geobayes.cases.settlement.records import SettlementReadings
from geobayes.cases.settlement.spec import SAME_DAY, SETTLEMENT, SettlementCase
from geobayes.priors.families import Prior
from geobayes.priors.measure import nominal

UNKNOWN_FILL = 4.0  # m; a stand-in, since the compression is inferred with it
NEAR_PEAK = 0.97  # a load this near the greatest is within a survey's noise of it
MAX_LAST_STEP = 1.3  # usual steps; the one that reaches a wanted day may be longer, so that no sliver is left

type Days = Sequence[float] | np.ndarray


class Period(NamedTuple):
    start: float
    end: float


class Zero(NamedTuple):
    """The reading from which an instrument's settlement is counted."""

    day: float
    value: float


class LoadHistory:
    """The fill runs straight between the corners at `corner_days`.

    A lift's thickness may have a prior, so each corner is held as weights: one for each of the case's lifts, and a
    last one for what is known as a plain number. The fill (m) is the weights times the thicknesses.
    """

    def __init__(self, case: SettlementCase, readings: SettlementReadings) -> None:
        context = readings.context
        self.case = case
        self.readings = readings
        self.events = case.events(context.origin)
        self.zeros = {name: Zero(*pair) for name, pair in context.zeros.items()}
        self.sudden = case.time_steps().first / 2  # days that a change of no duration takes
        self.as_planned = self  # the history whose last fill stays in service; see `with_peak_held`
        self.is_known = bool(context.fill or case.lifts() or self.events.vacuum_start is not None)
        self.corner_days: list[float] = []
        self._weights: list[np.ndarray] = []
        self._thicknesses = np.array([nominal(lift.thickness) for lift in case.lifts()] + [1.0])
        *lift_weights, self._one_metre = np.eye(len(self._thicknesses))

        self._add_surveyed_fill()
        surveyed_until = self.corner_days[-1] if self.corner_days else -math.inf
        for lift, weights in zip(case.lifts(), lift_weights, strict=True):
            start = days.resolve(lift.time, context.origin)
            if start + lift.duration > surveyed_until:  # the fill column, as far as it goes, is what was built
                self._add_lift(start, lift.duration, weights)
        if not self.corner_days and self.events.vacuum_start is not None:
            self._add_corner(self.events.vacuum_start, 0 * self._one_metre)
        self.reference_fill = float(self.fill(self.corner_days).max())  # a new plan must not change the soil's mv
        if context.plan is not None:
            self._replan(context.plan)

        for gauge in case.gauges():
            if gauge.installed is not None:
                self.zeros[gauge.name] = Zero(days.resolve(gauge.installed, context.origin), 0.0)
        self.start = self._first_day()

    def fill(self, at: Days) -> np.ndarray:
        """Its thickness (m), with any uncertain lift at its mean."""
        return self._weights_at(at) @ self._thicknesses

    def fill_parts(self, at: Days) -> tuple[np.ndarray, np.ndarray]:
        """The part (m) that is known as numbers; and the weights (day, lift) of the lifts that have priors."""
        weights = self._weights_at(at)
        is_uncertain = np.array([isinstance(lift.thickness, Prior) for lift in self.case.lifts()] + [False])
        return weights @ (self._thicknesses * ~is_uncertain), weights[:, is_uncertain]

    def vacuum_share(self, at: np.ndarray) -> np.ndarray:
        def reached(day: float | None) -> np.ndarray:
            return np.clip((at - (math.inf if day is None else day)) / self.sudden, 0, 1)

        return reached(self.events.vacuum_start) - reached(self.events.vacuum_end)

    def changes(self) -> list[Period]:
        """Each change in the load or the drainage."""
        corners = zip(self.corner_days, self.fill(self.corner_days), strict=True)
        lifts = [Period(start, end) for (start, before), (end, after) in pairwise(corners) if before != after]
        events = [Period(day, day + self.sudden) for day in self.events.days()]
        return sorted(lifts + events)

    def change_days(self) -> set[float]:
        return {day for change in self.changes() for day in change}

    def end_days(self) -> list[float]:
        """The whole day by which each change has ended; and the last row of the fill column."""
        ends = {change.end for change in self.changes()}
        whole_days = {float(np.ceil(end - SAME_DAY)) for end in ends}
        return sorted(whole_days | ({self.corner_days[-1]} - ends))

    def end_of_loading_before(self, day: float) -> float:
        """The end of the last change that began before `day`; minus infinity if none did."""
        return max((change.end for change in self.changes() if change.start < day), default=-math.inf)

    def zero_of(self, instrument: str) -> Zero:
        return self.zeros.get(instrument, Zero(self.start, 0.0))

    def surface_zero(self) -> float:
        """The first day that has a forecast."""
        return float(self.zero_of(self.case.surface().name).day)

    def now(self) -> float:
        """The day of the last reading; for a point with no plate, of its neighbour's."""
        known = [self.surface_zero(), self.readings.last(), self.readings.context.now]
        return max(day for day in known if day is not None)

    def ready(self) -> float:
        """The last reading, or the end of filling if that is later."""
        return max(self.now(), self.peak().start)

    def peak(self) -> Period:
        """The time under the greatest load. Its end is infinite if that load stays."""
        at = np.array(sorted({*self.corner_days, *self.change_days(), days.MAX_DAYS}))
        load = self.fill(at) * nominal(self.case.fill_unit_weight)
        load += self.vacuum_share(at) * nominal(self.case.vacuum_pressure() or 0.0)
        at_peak = at[load >= load.max() * NEAR_PEAK]
        return Period(float(at_peak[0]), float(at_peak[-1]) if at_peak[-1] < days.MAX_DAYS else math.inf)

    def with_peak_held(self) -> Self:
        """With the greatest load left on, for judging when that may come off. Itself, if it is off already."""
        last_day = self.peak().end
        if not self.now() <= last_day < math.inf:
            return self
        held = copy.copy(self)
        held.drop_corners_after(last_day)
        if self.events.vacuum_end is not None and self.events.vacuum_end >= last_day:
            held.events = replace(self.events, vacuum_end=None)
        held.as_planned = self
        return held

    def drop_corners_after(self, day: float) -> None:
        count = sum(corner <= day for corner in self.corner_days) or 1
        self.corner_days = self.corner_days[:count]
        self._weights = self._weights[:count]

    def time_grid(self, wanted: Sequence[float]) -> np.ndarray:
        """Days from the start to the last of `wanted`, with steps that start short after each change and grow."""
        steps = self.case.time_steps()
        end = max([self.start, *wanted])
        change_days = self.change_days()
        nodes = [self.start]
        last_change = self.start
        for target in sorted(day for day in {*wanted, *change_days} if self.start < day <= end):
            while True:
                step = steps.first + steps.growth * (nodes[-1] - last_change)
                if target - nodes[-1] <= MAX_LAST_STEP * step:
                    break
                nodes.append(nodes[-1] + step)
            nodes.append(target)
            if target in change_days:
                last_change = target
        return np.array(nodes)

    def _add_surveyed_fill(self) -> None:
        corners = self.readings.context.fill
        if not self.is_known:
            corners = [[self._start_of_constant_load(), UNKNOWN_FILL]]
        elif self.case.is_lumped and not self.case.fill and not any(thickness for _, thickness in corners):
            cause = "the fill is zero throughout; leave its column out if it is unknown"
            raise InputError(cause, file=self.readings.source)
        if corners and not self.case.is_lumped:  # known ground starts unloaded
            self._add_corner(corners[0][0], 0 * self._one_metre)
        for day, thickness in corners:
            self._add_corner(day, thickness * self._one_metre)

    def _start_of_constant_load(self) -> float:
        """With no record of the fill, a plate is fitted from the reading at which it last sped up."""
        if not self.case.is_lumped:
            raise InputError("missing; give the lifts, or a fill column in the readings", keys=("fill",))
        rows = self.readings.rows
        if rows:
            index = last_acceleration(np.array([row.at for row in rows]), np.array([row.value for row in rows]))
            self.zeros[SETTLEMENT] = Zero(rows[index].at, rows[index].value)
        return float(self.zeros[SETTLEMENT].day)

    def _add_corner(self, day: float, weights: np.ndarray) -> None:
        if self.corner_days and day <= self.corner_days[-1]:
            if (weights == self._weights[-1]).all():
                return
            if day < self.corner_days[-1]:  # a sudden lift is still under way, and takes this one in
                self._weights[-1] = weights
                return
            day += self.sudden
        self.corner_days.append(float(day))
        self._weights.append(weights)

    def _add_lift(self, start: float, duration: float, weights: np.ndarray) -> None:
        self._add_corner(start, self._weights[-1] if self._weights else 0 * weights)
        self._add_corner(start + duration, weights)

    def _replan(self, lifts: Sequence[Sequence[float]]) -> None:
        """Put `lifts`, as [day, m, duration], in the place of all fill after the last reading."""
        last = max(self.readings.stages(), default=self.corner_days[0])
        weights_then = self._weights_at([last])[0]
        count = sum(day < last for day in self.corner_days)
        del self.corner_days[count:], self._weights[count:]
        self._add_corner(last, weights_then)
        for start, thickness, duration in lifts:
            self._add_lift(start, duration, thickness * self._one_metre)

    def _first_day(self) -> float:
        candidates = [self.corner_days[0], *(zero.day for zero in self.zeros.values())]
        if self.events.vacuum_start is not None:
            candidates.append(self.events.vacuum_start)
        if self.is_known:
            candidates += self.readings.stages()[:1]
        return min(candidates)

    def _weights_at(self, at: Days) -> np.ndarray:
        return np.stack([np.interp(at, self.corner_days, column) for column in np.array(self._weights).T], axis=1)
