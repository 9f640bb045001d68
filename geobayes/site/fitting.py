"""Every fit of a site, in the order in which they depend on each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from geobayes._utils.errors import describe_failure, first_few
from geobayes._utils.store import Store, code_digest, digest, unpack
from geobayes._utils.versions import versions
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.records import Hindcast, SettlementReadings
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.cases.site_spec import Differential, SitePoint, is_pooled
from geobayes.inference.settings import Sampler
from geobayes.priors.inputs import fields_of, marginals_of
from geobayes.records.base import as_plain
from geobayes.records.diagnostics import Parameter
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Readings
from geobayes.site import tasks
from geobayes.site.pooling import Evidence, Pool
from geobayes.site.readings import Position, SiteReadings, for_one_plate
from geobayes.site.results import DifferentialResult, PlaceResult, PoolingResult, ScoreDraws

MIN_POOLED = 3
_NO_POSITION = (math.nan, math.nan)


@dataclass
class SiteFits:
    """By plate or point. `keys` are the results' digests in the store, and `failed` says why a place has no result."""

    readings: dict[str, Readings[Any]]
    failed: dict[str, str]
    results: dict[str, PlaceResult] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    hindcasts: dict[str, list[Hindcast]] = field(default_factory=dict)
    pooling_parameters: dict[str, Parameter] = field(default_factory=dict)
    differentials: list[DifferentialResult] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    is_complete: bool = True  # whether the pooling converged, and no work was lost for a reason that may pass


class SiteFitter:
    def __init__(self, readings: SiteReadings, sampler: Sampler, seed: int, store: Store) -> None:
        self.readings = readings
        self.sampler = sampler
        self.seed = seed
        self.store = store
        self.case = for_one_plate(readings.case)
        self.fits = SiteFits(dict(readings.by_name), dict(readings.failed))
        self._plural = f"{readings.instrument}s"
        settings = self.case.model_dump(mode="json"), sampler.model_dump(mode="json")
        self._common_key = digest(code_digest(), versions(), *settings, seed)
        self._pool: Pool | None = None
        self._pool_key = ""

    def run(self) -> SiteFits:
        self._fit(self.readings.by_name, f"Fitting {self._plural}")
        self.fits.hindcasts = {name: result.hindcasts for name, result in self.fits.results.items()}
        if is_pooled(self.case):
            self._refit_with_pooling()
        if isinstance(self.case, SettlementCase):
            self._forecast_points(self.case)
            self._compare_places(self.case)
        return self.fits

    def _fit(self, by_name: Mapping[str, Readings[Any]], doing: str) -> None:
        keys = {
            name: digest(self._common_key, as_plain([each.rows, each.context, each.notices]))
            for name, each in by_name.items()
        }
        work = partial(tasks.fit_instrument, self.case, self.sampler, self.seed)
        index_key = digest(self._common_key, doing)  # under which each run leaves its keys for the next
        earlier_keys = self.store.get(index_key) or {}
        by_key = {
            key: tasks.InstrumentTask(by_name[name], self._earlier_draws(earlier_keys.get(name, key), key))
            for name, key in keys.items()
        }
        self._take(keys, self.store.each(work, by_key, doing))
        self.store.put(index_key, keys)
        self.fits.readings |= by_name

    def _earlier_draws(self, earlier_key: str, key: str) -> ScoreDraws | None:
        row = None if earlier_key == key else self.store.peek(earlier_key)
        earlier = PlaceResult.from_row(row) if row else None
        return earlier.scores if earlier and earlier.converged else None

    def _take(self, keys: Mapping[str, str], outcomes: Mapping[str, Any]) -> None:
        """Each place's outcome, in place of any earlier one."""
        for name, key in keys.items():
            self.fits.results.pop(name, None)
            if isinstance(outcomes[key], Exception):
                self.fits.failed[name] = describe_failure(outcomes[key])
                self.fits.is_complete = False
                continue
            result = PlaceResult.from_row(outcomes[key])
            if result.error:
                self.fits.failed[name] = result.error
            else:
                self.fits.results[name] = result
                self.fits.keys[name] = key

    def _position(self, name: str) -> Position:
        points = {point.name: (point.x, point.y) for point in self.readings.site.points}
        return points.get(name) or self.readings.positions.get(name, _NO_POSITION)

    def _warn(self, code: Code, text: str) -> None:
        self.fits.notices.append(Notice(code, text))

    def _refit_with_pooling(self) -> None:
        fits = self.fits
        inputs = self.case.inputs()
        poolable = sorted(name for name in fits.results if self._has_known_load(fits.readings[name]))
        donors = [name for name in poolable if fits.results[name].converged and fits.readings[name].rows]
        if len(donors) < MIN_POOLED or fields_of(inputs) or not marginals_of(inputs):
            which = "whose fill is known" if isinstance(self.case, SettlementCase) else "with readings"
            needs = f"priors that are not fields, and {MIN_POOLED} converged {self._plural} {which}"
            self._warn(Code.NOT_POOLED, f"Nothing was pooled. That needs {needs}.")
            return
        without_fill = sorted(fits.results.keys() - set(poolable))
        if without_fill:
            self._warn(Code.NOT_POOLED, f"These plates have no fill, and were not pooled: {first_few(without_fill)}.")

        pooled = self._pooled(poolable, donors)
        fits.pooling_parameters = pooled.parameters
        if pooled.failures:
            fits.is_complete = False
            failures = "; ".join(pooled.failures)
            self._warn(Code.NOT_CONVERGED, f"The pooling did not converge: {failures}. Do not rely on it.")
        unlike = ", ".join(name for name in poolable if name not in pooled.pooled_priors)
        if unlike:
            self._warn(
                Code.NOT_POOLED,
                f"These {self._plural} behave unlike the rest, so they neither lend nor borrow: {unlike}. "
                "Check their load and their ground.",
            )
        with_priors = {
            name: fits.readings[name].with_context(borrowed=prior) for name, prior in pooled.pooled_priors.items()
        }
        self._fit(with_priors, f"Fitting {self._plural} with their neighbours")

    def _has_known_load(self, readings: Readings[Any]) -> bool:
        """Without the fill a plate's parameters mean something else."""
        return not isinstance(self.case, SettlementCase) or LoadHistory(self.case, readings).is_known

    def _pooled(self, poolable: list[str], donors: list[str]) -> PoolingResult:
        evidence = {}
        for name in poolable:
            scores = self.fits.results[name].scores
            assert scores is not None
            evidence[name] = Evidence.of(scores.mean, scores.covariance, self._position(name))
        self._pool_key = digest([[name, self.fits.keys[name], self._position(name)] for name in poolable])
        row = self.store.get(self._pool_key)
        if row is None:
            self.store.progress(f"Pooling the {self._plural}")
            from geobayes.site.hierarchy import pool_plates  # which loads PyMC

            inputs = list(marginals_of(self.case.inputs()))
            row = self.store.put(self._pool_key, pool_plates(evidence, donors, inputs, self.seed).as_row())
        pooled = PoolingResult.from_row(row)
        self._pool = Pool([evidence[name] for name in pooled.donor_plates], pooled.settings)
        return pooled

    def _forecast_points(self, case: SettlementCase) -> None:
        fits = self.fits
        keys = {}
        by_key = {}
        for point in self.readings.site.points:
            like = point.like or self._nearest_plate(point)
            if not self._pool:
                fits.failed[point.name] = "nothing was pooled"
            elif like not in fits.results:
                fits.failed[point.name] = f"the plate {like!r} has no forecast"
            else:
                fits.readings[point.name] = _with_fill_of(like, fits.readings[like])
                keys[point.name] = digest(self._pool_key, fits.keys[like], point.x, point.y)
                scores = self._pool.at([(point.x, point.y)])
                by_key[keys[point.name]] = tasks.PointTask(fits.readings[point.name], scores)
        work = partial(tasks.forecast_point, case, self.seed)
        self._take(keys, self.store.each(work, by_key, "Forecasting between plates"))

    def _nearest_plate(self, point: SitePoint) -> str:
        placed = [name for name in self.fits.results if name in self.readings.positions]
        return min(placed, key=lambda name: math.dist((point.x, point.y), self._position(name)), default="")

    def _compare_places(self, case: SettlementCase) -> None:
        by_key = {}
        for asked in self.readings.site.differentials:
            missing = [name for name in asked.between if name not in self.fits.results]
            if missing:
                self._no_differential(asked, f"{missing[0]} has no forecast")
            elif len({self.fits.readings[name].context.origin for name in asked.between}) > 1:
                self._no_differential(asked, "their days count from different dates")
            else:
                task = self._differential_task(asked)
                own_keys = [self.fits.keys[name] for name in asked.between]
                by_key[digest(asked.model_dump(mode="json"), own_keys, task.correlation)] = task
        outcomes = self.store.each(partial(tasks.compare_places, case, self.seed), by_key, "Comparing places")
        for key, outcome in outcomes.items():
            if isinstance(outcome, Exception):
                is_bad_input = isinstance(outcome, ValueError)
                self.fits.is_complete &= is_bad_input
                self._no_differential(by_key[key].asked, str(outcome))
            else:
                self.fits.differentials.append(DifferentialResult.from_row(outcome))

    def _differential_task(self, asked: Differential) -> tasks.DifferentialTask:
        scores = [self.fits.results[name].scores for name in asked.between]
        positions = [self._position(name) for name in asked.between]
        return tasks.DifferentialTask(
            asked=asked,
            readings=[self.fits.readings[name] for name in asked.between],
            draws=[unpack(each.packed) if each else None for each in scores],
            joint=self._pool.at(positions) if self._pool and None in scores else None,
            correlation=self._pool.correlation(*positions) if self._pool else 0.0,
        )

    def _no_differential(self, asked: Differential, why: str) -> None:
        self._warn(Code.NO_FORECAST, f"There is no differential between {' and '.join(asked.between)}: {why}.")


def _with_fill_of(plate: str, readings: SettlementReadings) -> SettlementReadings:
    """A point's readings: the plate's first alone. The days of the forecasts stay those of the whole record."""
    unread = replace(readings, rows=readings.rows[:1], notices=())
    return unread.with_context(stages=[], borrowed=None, now=readings.last(), like=plate)
