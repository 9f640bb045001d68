"""The pieces of work that a site sends to its workers. Called, each gives its result's row.

PyMC loads only then, so that a run with nothing to refit is quick.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.cases.settlement.records import SettlementReadings
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cases.site_spec import Differential
from geobayes.inference.settings import Sampler
from geobayes.records.base import Row
from geobayes.records.readings import Readings
from geobayes.site.pooling import Normal
from geobayes.site.readings import SiteCase
from geobayes.site.results import ScoreDraws


@dataclass(frozen=True)
class InstrumentTask:
    """`earlier` are the draws of the last run, if its fit converged."""

    readings: Readings[Any]
    earlier: ScoreDraws | None = None


@dataclass(frozen=True)
class PointTask:
    """`readings` have only the zero and the fill of a plate. `scores` is the pool's distribution at the point."""

    readings: SettlementReadings
    scores: Normal


@dataclass(frozen=True)
class DifferentialTask:
    """For each of two places: its `readings`, and the `draws` of its scores, or None for a point.

    `joint` is of both places' scores, if one is a point. `correlation` is that of their model errors.
    """

    asked: Differential
    readings: list[SettlementReadings]
    draws: list[np.ndarray | None]
    joint: Normal | None
    correlation: float


def fit_instrument(case: SiteCase, sampler: Sampler, seed: int, task: InstrumentTask) -> Row:
    from geobayes.site import instrument

    return instrument.fit_instrument(case, sampler, seed, task.readings, task.earlier).as_row()


def forecast_point(case: SettlementCase, seed: int, task: PointTask) -> Row:
    from geobayes.site import between

    return between.forecast_point(case, seed, task.readings, task.scores).as_row()


def compare_places(case: SettlementCase, seed: int, task: DifferentialTask) -> Row:
    from geobayes.site import between

    pair = between.PlacePair(task.readings, task.draws, task.joint, task.correlation)
    return between.differential(case, seed, task.asked, pair).as_row()
