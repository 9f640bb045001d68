"""Forecasts and decisions from draws of a settlement case's inputs."""

import math

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes.cases import days
from geobayes.cases.base import Readings, Row
from geobayes.cases.limits import Threshold
from geobayes.cases.settlement.schedule import Plan, Schedule, extrapolate
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference import mixture
from geobayes.inference.drift.ahead import Scores

MOST_DRAWS = 500  # of each chain
OUTLOOKS = ("degree_of_consolidation", "residual_settlement")


class Horizon:
    """The model's `data` for forecasts on the days `at`, and where in its outputs each one is."""

    def __init__(self, plan: Plan, at: list[float], outlook: bool = True) -> None:
        case, zero = plan.case, plan.surface_zero()
        for day in at:
            if not zero <= day <= case.design_life:
                span = f"from day {zero:g} to the design life, day {case.design_life:g}"
                raise InputError(f"there is no forecast for day {day:g}; it must be {span}")
        self.surface = case.gauges().index(case.surface())
        self.days = [*(sorted(set(at)) if outlook else []), case.design_life]
        schedule = Schedule(plan, [*at, case.design_life])
        self.row = {(gauge, day): index for index, (gauge, day, row) in enumerate(schedule.rows) if row is None}
        self.metres, times = schedule.metres, np.array(self.days)
        peak = np.full(len(times), min(plan.peak()[1], case.design_life))
        self.data = (
            schedule.data
            | schedule.fill_data("outlook_fill", np.full(len(times), case.design_life), plan.as_planned)
            | schedule.fill_data("outlook_peak_fill", peak)
        )
        self.data |= {
            "outlook_node": schedule.node(times),
            "outlook_peak_node": schedule.node(np.minimum(times, peak)),
            "outlook_row": np.array([self.row[self.surface, day] for day in self.days]),
            "outlook_days": np.maximum(case.design_life - times, 1.0),
            "outlook_peak_days": np.minimum(times, peak) - plan.start,
            "outlook_in_service": np.r_[np.ones(len(times) - 1), 0.0],
            "outlook_vacuum": plan.vacuum(peak)[0],
        }


def future_scores(count: int) -> np.ndarray:
    """Standard normals (draw, `Scores`) for the future. They are evenly spread, and the same for every forecast."""
    return ndtri(qmc.Halton(len(Scores._fields), rng=0).random(count))


class Forecaster:
    """The predictive distributions on the days `at`, given the readings and `points` (chain, draw, input)."""

    def __init__(
        self,
        program: Program,
        points: np.ndarray,
        plan: Plan,
        at: list[float],
        outlook: bool = True,
        scores: np.ndarray | None = None,
    ):
        self.case, self.plan, self.context = plan.case, plan, plan.readings.context
        horizon, self.gauges = Horizon(plan, at, outlook), plan.case.gauges()
        self.surface, self._days, self._row, self._metres = horizon.surface, horizon.days, horizon.row, horizon.metres
        points = points[:, :: math.ceil(points.shape[1] / MOST_DRAWS)]
        if scores is None:
            scores = future_scores(math.prod(points.shape[:2]))
        self.values = program.with_data(horizon.data).evaluate(points, scores)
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

    def movement(self, start: float, end: float) -> np.ndarray:
        """Each draw's settlement of the surface between two days, without model error, in the unit of the results."""
        first, last = (self.values["model"][..., self._row[self.surface, day]] for day in (start, end))
        return (last - first) / self._metres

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

    def limit(self, threshold: Threshold, dates: list[float], left_on: "Forecaster") -> tuple[Row, list[Row]]:
        """A limit's row, and the chance of meeting it on each of `dates`, if it is one that time helps to meet.

        Those chances come from `left_on`, which forecasts with the surcharge left on until each date.
        """
        name, sign, limit = threshold.name, -1 if threshold.key == "minimum" else 1, self.case.limits[threshold.index]
        source = np.asarray(self.values.get(str(threshold.source), getattr(limit, limit.key)))
        value = source * threshold.factor

        def chance(forecaster: Forecaster, day: float, error: bool = False) -> Row:
            means, sds = forecaster.distribution(limit.quantity, day)
            return mixture.exceedance(sign * means, sds, sign * value, error=error)

        row = {"name": name, "method": "posterior", **chance(self, threshold.at or 0, error=True)}
        row |= threshold.about({threshold.source: source.mean()})
        if limit.quantity not in OUTLOOKS:
            return row, []
        met = np.array([1 - chance(left_on, each)["pf"] for each in dates])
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
    now = plan.now()
    ready, thresholds = plan.ready(), case.thresholds(readings)
    limit_days = [each.at or 0 for each in thresholds]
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

    forecaster = Forecaster(program, points, plan, [*at, *drawn, *dates, *limit_days])
    held = plan.held()
    left_on = Forecaster(program, points, held, dates) if dates and held is not plan else forecaster
    limits = [forecaster.limit(threshold, dates, left_on) for threshold in thresholds]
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
