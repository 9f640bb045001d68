"""A site's fits as one summary: the worst plates first, the readings that look wrong, and how forecasts moved."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils.errors import first_few
from geobayes._utils.store import digest
from geobayes._utils.versions import versions
from geobayes.cases import days
from geobayes.cases.excavation.records import ExcavationReadings
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.plausible import input_notices
from geobayes.cases.settlement.records import SettlementReadings
from geobayes.cases.settlement.spec import RESIDUAL, SETTLEMENT, SettlementCase
from geobayes.records.base import as_plain
from geobayes.records.forecasts import Forecast, of_quantity
from geobayes.records.limits import governing
from geobayes.records.notices import Code, Notice, texts_of
from geobayes.site.fitting import SiteFits
from geobayes.site.readings import SiteReadings, no_forecast
from geobayes.site.results import PlaceResult
from geobayes.site.summary import BandAt, Change, EarlierRun, Flag, Place, PlateState, SiteSummary, Status, WallState

FAR = 3.0  # normal score; an honest band puts one reading in 370 beyond it
_SAME_DAY = 1e-3  # a curve's days are rounded
_PROBABILITY_DECIMALS = 3  # places that are as likely to this are ranked by their movement


def summarise(
    readings: SiteReadings, fits: SiteFits, earlier: EarlierRun, seed: int, refitted: list[str]
) -> SiteSummary:
    ranked = sorted((_place(name, readings, fits) for name in (*fits.results, *fits.failed)), key=_rank)
    point_names = {point.name for point in readings.site.points}
    plates = [place for place in ranked if place.name not in point_names]
    points = [place for place in ranked if place.name in point_names]
    with_forecast = [place.name for place in ranked if place.state]
    not_converged = [place.name for place in ranked if place.status is Status.NOT_CONVERGED]
    absent = sorted(earlier.places.keys() - {place.name for place in ranked})

    notices = [no_forecast(place.name, place.error) for place in ranked if place.error]
    for name in not_converged:
        notices.append(Notice(Code.NOT_CONVERGED, f"The fit of {name} did not converge. Do not rely on it."))
    notices += [*fits.notices, *input_notices(readings.case.inputs()), *readings.notices]
    if absent:
        notices.append(Notice(Code.READINGS, f"These were in the last run, and are now missing: {first_few(absent)}."))

    flags = [flag for name in with_forecast for flag in _flags(name, fits, earlier.places.get(name))]
    changes = [_change(place, earlier, fits) for place in (*plates, *points)]
    return SiteSummary(
        kind=readings.case.kind,
        title=readings.case.title,
        converged=fits.is_complete and not not_converged,
        notices=notices,
        parameters=fits.pooling_parameters,
        plates=plates,
        points=points,
        forecasts={name: fits.results[name].forecasts for name in with_forecast},
        limits={name: fits.results[name].limits for name in with_forecast},
        differentials=fits.differentials,
        flags=sorted(flags, key=lambda flag: -abs(flag.check.score)),
        hindcasts=fits.hindcasts,
        refitted=refitted,
        readings_file=Path(readings.source).name,
        readings_account=readings.account,
        seed=seed,
        versions=versions(),
        moved=sorted(filter(None, changes), key=lambda each: -abs(each.change)),
        absent=absent,
    )


def fingerprint(readings: SiteReadings, fits: SiteFits) -> str:
    """Equal for two runs only if all that they would report is."""
    case = readings.case.model_dump(mode="json", exclude={"readings": True, "site": {"positions"}})
    told = as_plain([fits.notices, readings.notices, readings.account])
    return digest(case, fits.keys, fits.failed, readings.positions, told)


def _place(name: str, readings: SiteReadings, fits: SiteFits) -> Place:
    positions = readings.positions | {point.name: (point.x, point.y) for point in readings.site.points}
    x, y = positions.get(name, (None, None))
    if name in fits.failed:
        return Place(name=name, x=x, y=y, status=Status.FAILED, error=fits.failed[name])

    result = fits.results[name]
    case = readings.case
    own = fits.readings[name]
    answered = [limit for limit in governing(result.limits) if limit.pf is not None]
    earliest_days = [limit.earliest for limit in answered if limit.earliest]
    return Place(
        name=name,
        x=x,
        y=y,
        status=Status.DONE if result.converged else Status.NOT_CONVERGED,
        state=_wall_state(own, result) if isinstance(case, Excavation) else _plate_state(case, own, result),
        probability=1 - max(limit.pf or 0.0 for limit in answered) if answered else None,
        earliest=max(earliest_days, key=lambda each: math.inf if each.day is None else each.day, default=None),
        rests_on_priors=result.rests_on_priors,
        warnings=texts_of(result.notices),
        key=fits.keys[name],
    )


def _plate_state(case: SettlementCase, readings: SettlementReadings, result: PlaceResult) -> PlateState:
    context = readings.context
    residuals = of_quantity(result.curves, RESIDUAL)
    when_ready = next((each for each in residuals if each.when >= result.ready - _SAME_DAY), residuals[-1])
    state = PlateState(
        unit=context.unit,
        like=context.like,
        residual_settlement=_band_at(when_ready),
        ultimate_settlement=_band_at(result.forecasts[-1]),
    )
    if context.like is not None:
        return state
    rows = readings.of_series(case.surface().name) or readings.rows
    last = rows[-1]
    date = days.date_of(last.at, context.origin)
    is_pooled = context.borrowed is not None
    return replace(state, readings=len(rows), after=last.at, settlement=last.value, date=date, pooled=is_pooled)


def _wall_state(readings: ExcavationReadings, result: PlaceResult) -> WallState:
    rows = readings.of_series("deflection")
    latest = readings.context.latest
    forecasts = of_quantity(result.forecasts, "deflection")
    ahead = [each for each in forecasts if each.when > (rows[-1].at if rows else 0)]
    return WallState(
        unit="mm",
        readings=len(rows),
        pooled=readings.context.borrowed is not None,
        after=rows[-1].at if rows else None,
        deflection=rows[-1].value if rows else None,
        latest_date=latest.date if latest else None,
        latest_deflection=latest.value if latest else None,
        next_deflection=_band_at(ahead[0]) if ahead else None,
        final_deflection=_band_at(forecasts[-1]),
    )


def _band_at(forecast: Forecast) -> BandAt:
    return BandAt(forecast.when, forecast.band)


def _rank(place: Place) -> tuple[Any, ...]:
    probability = round(place.probability or 0, _PROBABILITY_DECIMALS)
    movement = place.state.movement.mean if place.state else 0
    return list(Status).index(place.status), probability, -movement, place.name


def _flags(name: str, fits: SiteFits, before: Place | None) -> list[Flag]:
    """Of the readings since the run before; and of the latest in any case, which is doubtful until there is another."""
    last_seen = before.state.after if before and before.state else None
    checks = fits.results[name].checks
    new = [each for each in checks[:-1] if last_seen is not None and each.at > last_seen] + checks[-1:]
    origin = getattr(fits.readings[name].context, "origin", None)  # a pit's readings have no clock
    return [
        Flag(plate=name, check=check, far=abs(check.score) > FAR, date=days.date_of(check.at, origin))
        for check in new
        if not check.band.holds(check.observed)
    ]


def _change(place: Place, earlier: EarlierRun, fits: SiteFits) -> Change | None:
    """None unless the place's inputs changed, and the earlier run had it in the same terms."""
    before = earlier.places.get(place.name)
    if not before or not before.state or not place.state:
        return None
    old = before.state
    new = place.state
    if before.key == place.key or old.unit != new.unit:
        return None
    change = Change(plate=place.name, unit=new.unit, new_readings=(new.readings or 0) - (old.readings or 0), change=0)
    if before.probability is not None and place.probability is not None:
        change = replace(change, probability_before=before.probability, probability=place.probability)
    if isinstance(old, WallState) and isinstance(new, WallState):
        means = old.movement.mean, new.movement.mean
        return replace(change, final_deflection_before=means[0], final_deflection=means[1], change=means[1] - means[0])
    if isinstance(old, PlateState) and isinstance(new, PlateState):
        change = replace(
            change,
            ultimate_settlement_before=old.ultimate_settlement.band.mean,
            ultimate_settlement=new.ultimate_settlement.band.mean,
            residual_settlement_before=old.residual_settlement.band.mean,
            residual_settlement=new.residual_settlement.band.mean,
            change=new.ultimate_settlement.band.mean - old.ultimate_settlement.band.mean,
        )
        return _with_furthest(change, earlier.forecasts.get(place.name, []), fits.results[place.name].curves)
    return None  # the folder held another kind of site


def _with_furthest(change: Change, earlier_forecasts: list[Forecast], curves: list[Forecast]) -> Change:
    """With the earlier run's last forecast of the settlement, if this run's curve covers that day."""
    settlements = of_quantity(earlier_forecasts, SETTLEMENT)
    if not settlements:
        return change
    furthest = settlements[-1]
    curve = [each for each in curves if each.instrument == furthest.instrument]
    if not curve or not curve[0].when <= furthest.when <= curve[-1].when:
        return change
    now = np.interp(furthest.when, [each.when for each in curve], [each.band.mean for each in curve])
    return replace(change, at=furthest.at, settlement_before=furthest.band.mean, settlement=float(now))
