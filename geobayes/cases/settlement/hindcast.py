"""Forecasts from the earlier part of a record, beside what was read later. The later fill counts as known."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geobayes._backend.program import Program
from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement.forecasting import Forecaster
from geobayes.cases.settlement.schedule import Plan, Schedule, extrapolate
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference import mixture, sampling
from geobayes.inference.diagnostics import diagnose
from geobayes.inference.settings import Metropolis, Sampler

# Only the forecast is wanted, and it settles sooner than the parameters do.
CHAINS, DRAWS = 2, 350
MAX_R_HAT = 1.05  # of the forecast
FEWEST_SURVEYS = 3  # before the cut


def with_a_cut_after_filling(shares: Sequence[float], plan: Plan) -> list[float]:
    """The last share is put off to halfway since the last lift, as Asaoka and the hyperbola cannot see past a lift."""
    days = plan.readings.stages()
    end_of_filling = max((end for start, end in plan.changes() if start < plan.now()), default=-np.inf)
    days_after_filling = [day for day in days if day >= end_of_filling]
    if len(days_after_filling) < 2 * FEWEST_SURVEYS or not shares:
        return list(shares)
    halfway_day = (days_after_filling[0] + days_after_filling[-1]) / 2
    halfway_share = (halfway_day - days[0]) / (days[-1] - days[0])
    return [*shares[:-1], max(shares[-1], halfway_share)]


def hindcast(
    case: SettlementCase,
    programs: tuple[Program, Program],
    readings: Readings,
    share: float,
    sampler: Sampler,
    rng: np.random.Generator,
) -> list[Row]:
    """From the first `share` of the record's time span. `programs` are for fitting and for forecasting.

    Nothing is borrowed from neighbours, since their readings run past the cut.
    """
    days = readings.stages()
    before = [day for day in days if day <= days[0] + share * (days[-1] - days[0])]
    if not FEWEST_SURVEYS <= len(before) < len(days):
        return []
    earlier = replace(readings.until(before[-1]), context=readings.context | {"borrowed": None})
    plan = Plan(case, earlier)
    targets = [row for row in _targets(case, readings, plan) if row["at"] <= case.design_life]
    if not targets or not plan.fitted():
        return []

    short = sampler.replace(chains=CHAINS, draws=min(sampler.draws, DRAWS))
    if isinstance(short, Metropolis):
        short = short.sized(programs[0].size)
    rows = _forecasts(programs, plan, targets, short, rng)
    has_enough_draws = sampler.draws >= DRAWS  # a deliberately small run is not tried again
    if has_enough_draws and not all(row["converged"] for row in rows):
        rows = _forecasts(programs, plan, targets, short.harder(), rng)
    return rows


def _forecasts(
    programs: tuple[Program, Program], plan: Plan, targets: list[Row], sampler: Sampler, rng: np.random.Generator
) -> list[Row]:
    case, earlier = plan.case, plan.readings
    fitting, forecasting = programs
    points = np.zeros((CHAINS, DRAWS, 0))
    if fitting.size:
        points = sampling.draw(fitting.with_data(Schedule(plan).data), sampler, rng)[0]
    forecaster = Forecaster(forecasting, points, plan, [row["at"] for row in targets], outlook=False)
    instruments = [each.name for each in case.gauges()]
    customary = extrapolate(case, earlier, targets)
    rows = []
    for index, target in enumerate(targets):
        means, sds = forecaster.distribution(target["quantity"], target["at"], instruments.index(target["instrument"]))
        band, observed = mixture.describe(means, sds), target["value"]
        row = {key: value for key, value in target.items() if key != "value"} | {"after": earlier.stages()[-1], **band}
        row |= {"observed": observed, "inside": band["q05"] <= observed <= band["q95"]}
        row |= {"converged": (diagnose(means)["r_hat"] or 1.0) <= MAX_R_HAT}
        rows.append(row | {method: values[index] for method, values in customary.items()})
    return rows


def _targets(case: SettlementCase, readings: Readings, plan: Plan) -> Iterator[Row]:
    """Each instrument's last reading; and for the surface, also the one halfway there."""
    cut = max(plan.readings.stages())
    for instrument in case.gauges():
        later = [row for row in readings.rows if row["instrument"] == instrument.name and row["at"] > cut]
        has_datum = plan.zeros.get(instrument.name, [cut])[0] <= cut
        if not later or not has_datum:
            continue
        halfway = min(later, key=lambda row: abs(row["at"] - (cut + later[-1]["at"]) / 2))
        if instrument == case.surface() and halfway["at"] < later[-1]["at"]:
            yield halfway
        yield later[-1]
