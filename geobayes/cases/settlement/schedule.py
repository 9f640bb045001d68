"""From a case and its readings to the model's data: the load's history, the time steps, and the rows of the filter."""

import copy
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from geobayes._utils import units
from geobayes._utils.errors import InputError
from geobayes.cases import days
from geobayes.cases import pooled_prior as borrowing
from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement import clocks, fill
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.mechanics import observational
from geobayes.priors.families import Prior
from geobayes.priors.inputs import nominal

MOST_FITTED = 300  # readings of one instrument
UNKNOWN_FILL = 4.0  # m; a stand-in, since the compression is inferred with it
AGE_SHARES = (0.15, 0.15, 0.25, 0.45)  # the steps before a plate's first row, as shares of the fill's age


class Plan:
    """The load against time. The fill runs straight between `times`; each corner is linear in the case's lifts."""

    def __init__(self, case: SettlementCase, readings: Readings) -> None:
        context, origin = readings.context, readings.context["origin"]
        self.case, self.readings, self.events = case, readings, case.events(origin)
        self.zeros, self.sudden = dict(context["zeros"]), case.steps()[0] / 2
        self.as_planned = self  # whose last fill stays in service; see `held`
        self.known = bool(context["fill"] or case.lifts() or "vacuum_start" in self.events)
        self._nominal = np.array([nominal(lift.thickness) for lift in case.lifts()] + [1.0])
        basis, corners = np.eye(len(self._nominal)), context["fill"]
        if not self.known:
            corners = [[self._constant_from(), UNKNOWN_FILL]]
        elif case.lumped and not any(level for _, level in corners) and not case.fill:
            raise InputError("the fill is zero throughout; leave its column out if it is unknown", file=readings.source)

        self.times: list[float] = []
        self._weights: list[np.ndarray] = []
        for index, (day, level) in enumerate(corners):
            if not index and not case.lumped:
                self._add(day, 0 * basis[-1])
            self._add(day, level * basis[-1])
        surveyed = self.times[-1] if corners else -np.inf
        for lift, weights in zip(case.lifts(), basis, strict=False):
            start = days.resolve(lift.time, origin)
            if start + lift.duration > surveyed:  # the fill column, as far as it goes, is what was built
                self._lift(start, lift.duration, weights)
        if not self.times:
            self._add(self.events["vacuum_start"], 0 * basis[-1])
        self.reference = float(self.fill(self.times).max())
        if context["plan"] is not None:
            self._replan(max(readings.stages(), default=self.times[0]), context["plan"], basis[-1])

        for each in case.gauges():
            if each.installed is not None:
                self.zeros[each.name] = [days.resolve(each.installed, origin), 0.0]
        read = readings.stages()[:1] if self.known else []
        self.start = min(
            [self.times[0], self.events.get("vacuum_start", np.inf), *read, *(day for day, _ in self.zeros.values())]
        )

    def _constant_from(self) -> float:
        if not self.case.lumped:
            raise InputError("missing; give the lifts, or a fill column in the readings", keys=("fill",))
        if rows := self.readings.rows:
            index = fill.last_acceleration(*(np.array([row[key] for row in rows]) for key in ("at", "value")))
            self.zeros["settlement"] = [rows[index]["at"], rows[index]["value"]]
        return float(self.zeros["settlement"][0])

    def _add(self, day: float, weights: np.ndarray) -> None:
        if self.times and day <= self.times[-1]:
            if (weights == self._weights[-1]).all():
                return
            if day < self.times[-1]:  # a sudden lift is still under way, and takes this one in
                self._weights[-1] = weights
                return
            day += self.sudden  # a lift of no duration takes half a first step
        self.times.append(float(day))
        self._weights.append(weights)

    def _lift(self, start: float, duration: float, weights: np.ndarray) -> None:
        self._add(start, self._weights[-1] if self._weights else 0 * weights)
        self._add(start + duration, weights)

    def _replan(self, last: float, lifts: Sequence[Sequence[float]], unit: np.ndarray) -> None:
        held, kept = self.weights([last])[0], sum(day < last for day in self.times)
        del self.times[kept:], self._weights[kept:]
        self._add(last, held)
        for start, thickness, duration in lifts:
            self._lift(start, duration, thickness * unit)

    def weights(self, at: Sequence[float] | np.ndarray) -> np.ndarray:
        """(time, lift): the fill is this times the lifts' thicknesses, with a last column for what is plain numbers."""
        return np.stack([np.interp(at, self.times, column) for column in np.array(self._weights).T], axis=1)

    def fill(self, at: Sequence[float] | np.ndarray) -> np.ndarray:
        return self.weights(at) @ self._nominal

    def vacuum(self, at: np.ndarray) -> np.ndarray:
        """The share of the vacuum that acts."""
        start, end = (self.events.get(f"vacuum_{key}", np.inf) for key in ("start", "end"))
        return np.clip((at - start) / self.sudden, 0, 1) - np.clip((at - end) / self.sudden, 0, 1)

    def changes(self) -> list[tuple[float, float]]:
        """When each change in the load or the drainage starts and ends."""
        levels = zip(self.times, self.fill(self.times), strict=True)
        lifts = [(start, end) for (start, old), (end, new) in pairwise(levels) if old != new]
        return sorted(lifts + [(day, day + self.sudden) for day in self.events.values()])

    def surface_zero(self) -> float:
        """The first day that has a forecast."""
        return float(self.zeros.get(self.case.surface().name, [self.start])[0])

    def now(self) -> float:
        return max([self.surface_zero(), *self.readings.stages(), self.readings.context.get("now", -np.inf)])

    def ready(self) -> float:
        """The last reading, or the end of filling if that is later."""
        return max(self.now(), self.peak()[0])

    def lifts(self) -> list[float]:
        return [start for start, _ in self.changes()]

    def ends(self) -> list[float]:
        """The end of each change, and the last row of the fill column."""
        return sorted(
            {float(np.ceil(end - 1e-9)) for _, end in self.changes()}
            | {self.times[-1]} - {end for _, end in self.changes()}
        )

    def peak(self) -> tuple[float, float]:
        """The first and last days of the greatest load. The last is infinite if that load stays."""
        at = np.array(sorted({*self.times, *(day for change in self.changes() for day in change), days.LONGEST}))
        pressure = getattr(getattr(self.case, "vacuum", None), "pressure", 0.0)
        load = self.fill(at) * nominal(self.case.fill_unit_weight) + self.vacuum(at) * nominal(pressure)
        held = at[load >= load.max() * 0.97]  # within a survey's noise of it
        return float(held[0]), float(held[-1]) if held[-1] < days.LONGEST else np.inf

    def held(self) -> "Plan":
        """The plan with its greatest load left on, for judging when that may come off. Itself, if it is off already."""
        last_day = self.peak()[1]
        if not self.now() <= last_day < np.inf:
            return self
        held = copy.copy(self)
        count = sum(day <= last_day for day in self.times) or 1
        held.times, held._weights = self.times[:count], self._weights[:count]
        held.events = {key: day for key, day in self.events.items() if key != "vacuum_end" or day < last_day}
        held.as_planned = self
        return held

    def fitted(self) -> list[Row]:
        """The readings that the likelihood weighs: not a zero reading, nor those before it."""
        found, zeroed = [], set()
        for row in self.readings.rows:
            day, value = self.zeros.get(row["instrument"], (-np.inf, 0))
            if (row["at"], row["value"]) == (day, value) and row["instrument"] not in zeroed:
                zeroed.add(row["instrument"])
            elif row["at"] >= day:
                found.append(row)
        names = dict.fromkeys(row["instrument"] for row in found)
        return [row for name in names for row in _pooled([row for row in found if row["instrument"] == name])]

    def grid(self, wanted: Sequence[float]) -> np.ndarray:
        """Days from the start to the last of `wanted`, with steps that start short after each change and grow."""
        first, growth = self.case.steps()
        end = max([self.start, *wanted])
        corners = {day for change in self.changes() for day in change}
        nodes, changed = [self.start], self.start
        for target in sorted(day for day in {*wanted, *corners} if self.start < day <= end):
            while target - nodes[-1] > 1.3 * (step := first + growth * (nodes[-1] - changed)):
                nodes.append(nodes[-1] + step)
            nodes.append(target)
            changed = target if target in corners else changed
        return np.array(nodes)


class Schedule:
    """The model's `data` for the readings, and for forecasts on the days `ahead` if there are any.

    `rows` lists the filter's rows as (instrument, day, reading or None). Each instrument's begin at its zero.
    """

    def __init__(self, plan: Plan, ahead: Sequence[float] = ()) -> None:
        case, fitted = plan.case, plan.fitted()
        zeros = {each.name: plan.zeros.get(each.name, [plan.start, 0.0]) for each in case.gauges()}
        self.plan, self.metres = plan, units.factor(plan.readings.context["unit"], "m")
        self.grid = plan.grid([*(row["at"] for row in fitted), *ahead, *(day for day, _ in zeros.values())])
        self.rows: list[tuple[int, float, Row | None]] = []
        for index, each in enumerate(case.gauges()):
            zero, read = zeros[each.name][0], [(row["at"], row) for row in fitted if row["instrument"] == each.name]
            last = max([zero, *(day for day, _ in read)])
            unread = {*(day for day in ahead if day >= zero), *(self.grid[self.grid > last].tolist() if ahead else ())}
            if read or unread:
                merged = sorted([*read, *((day, None) for day in unread)], key=lambda pair: pair[0])
                self.rows += [(index, day, row) for day, row in [(zero, None), *merged]]
        self._before = len(AGE_SHARES) * case.lumped
        self.data = self._steps() | self._rows(list(zeros.values())) | borrowing.data(case, plan.readings)

    def node(self, at: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.searchsorted(self.grid, at) + self._before

    def fill_data(self, name: str, at: np.ndarray, plan: Plan | None = None) -> dict[str, np.ndarray]:
        weights = (plan or self.plan).weights(at)
        uncertain = np.array([isinstance(lift.thickness, Prior) for lift in self.plan.case.lifts()] + [False])
        return {name: weights @ (self.plan._nominal * ~uncertain), f"{name}_weights": weights[:, uncertain]}

    def _steps(self) -> dict[str, np.ndarray]:
        at = np.r_[np.full(self._before, self.grid[0]), self.grid]
        return self.fill_data("step_fill", at) | {
            "step_days": np.maximum(np.diff(at, prepend=at[0]), 1e-6),
            "step_age": np.r_[AGE_SHARES[: self._before], np.zeros(len(self.grid))],
            "step_drains": (at > self.plan.events.get("drains", -np.inf)).astype(float),
            "step_vacuum": self.plan.vacuum(at),
            "reference_fill": np.array(self.plan.reference),
            "drifts": np.array(float(bool(self.plan.readings.rows))),
        }

    def _rows(self, zeros: list[list[float]]) -> dict[str, np.ndarray]:
        plan, gauges = self.plan, self.plan.case.gauges()
        gauge = np.array([index for index, _, _ in self.rows], dtype=int)
        at = np.array([day for _, day, _ in self.rows], dtype=float)
        settles = np.array([each.quantity == "settlement" for each in gauges])[gauge]
        zero_day, zero_value = np.array(zeros)[gauge].T
        scale = np.where(settles, self.metres, 1.0)
        values = np.array([row["value"] if row else 0.0 for _, _, row in self.rows]) * scale
        is_read = np.array([row is not None for _, _, row in self.rows], dtype=bool)
        series = clocks.Series(gauge, at, values, is_read, settles)
        data = {
            "row_table": clocks.table(plan, self.grid, series),
            "row_gauge": gauge,
            "row_days": at - plan.start,
            "row_cell": self.node(at) * len(gauges) + gauge,
            "row_zero_days": zero_day - plan.start,
            "row_zero_cell": self.node(zero_day) * len(gauges) + gauge,
            "row_zero": zero_value * scale,
            "row_settles": settles.astype(float),
            "row_fill": np.maximum.accumulate(plan.fill(self.grid))[self.node(at) - self._before],
        }
        if plan.case.shares_errors():
            data |= {f"survey_{key}": array for key, array in clocks.surveys(series)._asdict().items()}
        return data


def _pooled(rows: list[Row]) -> list[Row]:
    """A logger's record as the medians of equal spans of time. Model error changes too slowly for more to tell."""
    if len(rows) <= MOST_FITTED:
        return rows
    first, span = rows[0]["at"], (rows[-1]["at"] - rows[0]["at"]) / MOST_FITTED or 1.0
    groups = (list(group) for _, group in groupby(rows, lambda row: min((row["at"] - first) // span, MOST_FITTED - 1)))
    return [
        group[0] | {key: float(np.median([row[key] for row in group])) for key in ("at", "value")} for group in groups
    ]


def extrapolate(case: SettlementCase, readings: Readings, rows: list[Row]) -> dict[str, list[float | None]]:
    """Asaoka's and the hyperbolic forecast of each row's settlement; None where the method cannot give one."""
    plan, last = Plan(case, readings), max(readings.stages(), default=-np.inf)
    since = max([plan.start, *(end for start, end in plan.changes() if start < last)])
    until = min([np.inf, *(start for start, _ in plan.changes() if start >= last)])
    found: dict[str, list[float | None]] = {method: [None] * len(rows) for method in observational.METHODS}
    for name in {row["instrument"] for row in rows if row["quantity"] == "settlement"}:
        record = np.array(
            [(row["at"], row["value"]) for row in readings.rows if row["instrument"] == name and row["at"] >= since]
        )
        for method, fit in observational.METHODS.items():
            if len(record) and (curve := fit(*record.T)):
                for index, row in enumerate(rows):
                    if row.get("instrument") == name and record[-1, 0] <= row["at"] <= until:
                        found[method][index] = float(curve(np.array(row["at"])))
    return found
