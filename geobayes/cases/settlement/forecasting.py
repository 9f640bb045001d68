"""Forecasts and decisions from draws of a settlement case's inputs."""

import math

import numpy as np

from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement import days
from geobayes.cases.settlement.schedule import Plan, Schedule, extrapolate
from geobayes.cases.settlement.spec import SettlementCase, SettlementLimit
from geobayes.errors import InputError
from geobayes.inference import mixture
from geobayes.inference.program import Program

MOST_DRAWS = 500  # of each chain
OUTLOOKS = ("degree_of_consolidation", "residual_settlement")


class Forecaster:
    """The predictive distributions on the days `at`, given the readings and `points` (chain, draw, input)."""

    def __init__(
        self,
        case: SettlementCase,
        program: Program,
        points: np.ndarray,
        plan: Plan,
        at: list[float],
        outlook: bool = True,
    ):
        self.case, self.plan, self.context = case, plan, plan.readings.context
        self.gauges = case.gauges()
        self.surface, zero = self.gauges.index(case.surface()), plan.surface_zero()
        for day in at:
            if not zero <= day <= case.design_life:
                span = f"from day {zero:g} to the design life, day {case.design_life:g}"
                raise InputError(f"there is no forecast for day {day:g}; it must be {span}")
        self._days = [*(sorted(set(at)) if outlook else []), case.design_life]
        until = plan.peak()[1]
        schedule = Schedule(plan, [*at, case.design_life])
        self._row = {(gauge, day): index for index, (gauge, day, row) in enumerate(schedule.rows) if row is None}
        self._metres, times = schedule.metres, np.array(self._days)
        peak = np.full(len(times), min(until, case.design_life))
        data = (
            schedule.data
            | schedule.fill_data("outlook_fill", np.full(len(times), case.design_life))
            | schedule.fill_data("outlook_peak_fill", peak)
        )
        data |= {
            "outlook_node": schedule.node(times),
            "outlook_peak_node": schedule.node(np.minimum(times, peak)),
            "outlook_row": np.array([self._row[self.surface, day] for day in self._days]),
            "outlook_days": np.maximum(case.design_life - times, 1.0),
            "outlook_in_service": np.r_[np.ones(len(times) - 1), 0.0],
            "outlook_vacuum": plan.vacuum(peak)[0],
        }
        points = points[:, :: math.ceil(points.shape[1] / MOST_DRAWS)]
        self.values = program.with_data(data).evaluate(points, np.zeros((*points.shape[:2], 0)))
        if not all(np.isfinite(array).all() for array in self.values.values()):
            raise InputError("the forecast is not finite for some draws; check the priors and the fill")

    def distribution(self, quantity: str, day: float, gauge: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's mean and sd, in the unit of the results."""
        if quantity == "ultimate_settlement":
            parts = [self.values[f"{quantity}_{key}"] for key in ("mean", "sd")]
        elif quantity in OUTLOOKS:
            parts = [self.values[f"{quantity}_{key}"][..., self._days.index(day)] for key in ("mean", "sd")]
        else:
            parts = [
                self.values[key][..., self._row[self.surface if gauge is None else gauge, day]]
                for key in ("mean", "sd")
            ]
        scale = self._metres if "settlement" in quantity else 1.0
        return parts[0] / scale, parts[1] / scale

    def rows(self, at: list[float], ultimate: bool = False) -> list[Row]:
        found = [
            self._describe(each.quantity, day, index)
            for index, each in enumerate(self.gauges)
            for day in at
            if (index, day) in self._row
        ]
        # Without the fill, how much settlement went before the record is unknown.
        found += [self._describe(quantity, day) for quantity in OUTLOOKS[not self.plan.known :] for day in at]
        return found + [self._describe("ultimate_settlement", self.case.design_life)] * ultimate

    def _describe(self, quantity: str, day: float, gauge: int | None = None) -> Row:
        band = mixture.describe(*self.distribution(quantity, day, gauge))
        if quantity in OUTLOOKS:
            most = 1.0 if quantity == "degree_of_consolidation" else math.inf
            band = {key: min(max(value, 0.0), most) for key, value in band.items()}
        row = {"quantity": quantity, "at": day, "unit": self._unit(quantity), **band}
        if gauge is not None:
            row["instrument"] = self.gauges[gauge].name
        return row | ({"date": days.date_of(day, self.context["origin"])} if self.context["origin"] else {})

    def _unit(self, quantity: str) -> str:
        return self.context["unit"] if "settlement" in quantity else "kPa" if quantity == "pore_pressure" else ""

    def limit(self, index: int, limit: SettlementLimit, day: float, dates: list[float]) -> tuple[Row, list[Row]]:
        """A limit's row, and the chance of meeting it on each of `dates`, if it is one that time helps to meet."""
        name, sign = limit.name or limit.quantity, -1 if limit.key == "minimum" else 1
        value = np.asarray(self.values.get(f"limit_{index + 1}_{limit.key}", getattr(limit, limit.key)))
        value = value / (self._metres if sign > 0 else 1.0)

        def chance(day: float, error: bool = False) -> Row:
            means, sds = self.distribution(limit.quantity, day)
            return mixture.exceedance(sign * means, sds, sign * value, error=error)

        row = {"name": name, "method": "posterior", **chance(day, error=True), "quantity": limit.quantity, "at": day}
        row |= {limit.key: float(f"{value.mean():.12g}"), "unit": self._unit(limit.quantity)}
        if limit.quantity not in OUTLOOKS:
            return row, []
        met = np.array([1 - chance(each)["pf"] for each in dates])
        earliest = _earliest(np.array(dates), met, limit.confidence)
        row |= {"confidence": limit.confidence, "earliest": earliest}
        if earliest is not None and self.context["origin"]:
            row["earliest_date"] = days.date_of(earliest, self.context["origin"])
        return row, [{"name": name, "at": at, "probability": float(p)} for at, p in zip(dates, met, strict=True)]


def _earliest(dates: np.ndarray, chances: np.ndarray, confidence: float) -> float | None:
    """The first whole day from which the chance stays at `confidence` or above."""
    short = np.flatnonzero(chances < confidence)
    if not len(short):
        return float(math.ceil(dates[0]))
    if (last := short[-1]) == len(dates) - 1:
        return None
    return float(math.ceil(np.interp(confidence, chances[last : last + 2], dates[last : last + 2])))


def outlook(case: SettlementCase, program: Program, points: np.ndarray, readings: Readings) -> dict[str, list[Row]]:
    """The summary's `forecasts`, `limits`, `criteria`, `curves` and `observational` rows."""
    plan, context = Plan(case, readings), readings.context
    now = max([plan.surface_zero(), *readings.stages()])
    ready = max(now, plan.peak()[0])
    limit_days = [
        case.design_life
        if each.quantity == "ultimate_settlement"
        else ready
        if each.at is None
        else days.resolve(each.at, context["origin"])
        for each in case.limits
    ]
    at = sorted({*context["at"], *(stage for stage in context["stages"] if stage > now)})
    end = min(max([*at, now + 30, *(day for day in limit_days if day < case.design_life)]), case.design_life)
    drawn = sorted(
        {
            *np.round(now + (end - now) * np.linspace(0, 1, 25) ** 1.5, 3).clip(now, end).tolist(),
            *(day for change in plan.changes() for day in change if now < day < end),
        }
    )
    dates = []
    if any(each.quantity in OUTLOOKS for each in case.limits):
        # Up to the middle of the design life: nearer its end, the residual settlement vanishes by definition.
        dates = (ready + np.geomspace(20, 20 + (case.design_life - ready) / 2, 50) - 20).round(3).clip(ready).tolist()

    forecaster = Forecaster(case, program, points, plan, [*at, *drawn, *dates, *limit_days])
    limits = [
        forecaster.limit(index, *pair, dates) for index, pair in enumerate(zip(case.limits, limit_days, strict=True))
    ]
    surface = {"quantity": "settlement", "instrument": case.surface().name, "unit": context["unit"]}
    asked = [surface | {"at": day} for day in (*sorted({*drawn, *at}), math.inf)]
    ultimate = {"quantity": "ultimate_settlement", "unit": context["unit"], "at": case.design_life}
    observational = [
        row | {"method": method, "value": value}
        for method, values in extrapolate(case, readings, asked).items()
        for row, value in zip([*asked[:-1], ultimate], values, strict=True)
        if value is not None
    ]
    return {
        "forecasts": forecaster.rows(at, ultimate=True),
        "limits": [row for row, _ in limits],
        "criteria": [row for _, rows in limits for row in rows],
        "curves": forecaster.rows(drawn),
        "observational": observational,
    }
