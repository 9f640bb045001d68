"""Every fit of a site, in the order in which they depend on each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from geobayes._utils.errors import GeobayesError
from geobayes._utils.store import Store, code, digest, unpack
from geobayes._utils.versions import versions
from geobayes.cases.base import Readings, Row
from geobayes.cases.settlement.schedule import Plan
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference.settings import Sampler
from geobayes.priors.inputs import fields_of, marginals_of
from geobayes.site import between, pooling
from geobayes.site.instrument import fit_plate
from geobayes.site.records import Records

FEWEST_POOLED = 3
_NO_POSITION = (math.nan, math.nan)


@dataclass
class Fitted:
    """`results` and `keys` are by plate or point. What is `lost` failed for a reason that may pass."""

    readings: dict[str, Readings]
    results: dict[str, Row] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    lost: list[str] = field(default_factory=list)
    parameters: Row = field(default_factory=dict)
    differentials: list[Row] = field(default_factory=list)
    hindcasts: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    converged: bool = True


class SiteFitter:
    def __init__(self, records: Records, sampler: Sampler, seed: int, store: Store) -> None:
        self.records, self.sampler, self.seed, self.store = records, sampler, seed, store
        self.case, self.fitted = records.plate_case, Fitted(dict(records.readings), failed=dict(records.failed))
        self._common = digest(
            code(), versions(), self.case.model_dump(mode="json"), sampler.model_dump(mode="json"), seed
        )
        self._pool: pooling.Pool | None = None

    def run(self) -> Fitted:
        self._fit(self.records.readings, f"Fitting {self.records.instrument}s")
        for name, result in self.fitted.results.items():
            self.fitted.hindcasts += [{"plate": name, **row} for row in result.get("hindcasts", [])]
        if self.case.pools():
            self._borrow()
        if isinstance(self.case, SettlementCase):
            self._points(self.case)
            self._differentials(self.case)
        return self.fitted

    def _fit(self, readings: Mapping[str, Readings], doing: str) -> None:
        keys = {name: digest(self._common, each.rows, each.context, each.notes) for name, each in readings.items()}
        work = partial(fit_plate, self.case, self.sampler, self.seed)
        self._take(keys, self.store.each(work, {key: readings[name] for name, key in keys.items()}, doing))
        self.fitted.readings |= readings

    def _take(self, keys: Mapping[str, str], found: Mapping[str, Any]) -> None:
        for name, key in keys.items():
            self.fitted.results.pop(name, None)
            if isinstance(result := found[key], Exception):
                self.fitted.failed[name] = _why(result)
                self.fitted.lost.append(name)
            elif "error" in result:
                self.fitted.failed[name] = result["error"]
            else:
                self.fitted.results[name], self.fitted.keys[name] = result, key

    def _position(self, name: str) -> tuple[float, float]:
        points = {point.name: (point.x, point.y) for point in self.records.site.points}
        return points.get(name) or self.records.positions.get(name, _NO_POSITION)

    def _borrow(self) -> None:
        fitted, inputs, plural = self.fitted, self.case.inputs(), f"{self.records.instrument}s"
        able = sorted(name for name in fitted.results if self._has_known_load(fitted.readings[name]))
        lenders = [name for name in able if fitted.results[name]["converged"] and fitted.readings[name].rows]
        if len(lenders) < FEWEST_POOLED or fields_of(inputs) or not marginals_of(inputs):
            needed = "whose fill is known" if isinstance(self.case, SettlementCase) else "with readings"
            fitted.warnings.append(
                f"Nothing was pooled. That needs priors that are not fields, and {FEWEST_POOLED} converged {plural} "
                f"{needed}."
            )
            return
        if bare := sorted(fitted.results.keys() - set(able)):
            fitted.warnings.append(f"These plates have no fill, and were not pooled: {', '.join(bare[:10])}.")
        evidence = {
            name: pooling.Evidence.of(
                fitted.results[name]["mean"], fitted.results[name]["covariance"], self._position(name)
            )
            for name in able
        }
        self._pool_key = digest([[name, fitted.keys[name], self._position(name)] for name in able])
        if (found := self.store.get(self._pool_key)) is None:
            self.store.progress(f"Pooling the {plural}")
            found = self.store.put(self._pool_key, self._loans(evidence, lenders, list(marginals_of(inputs))))
        self._pool = pooling.Pool([evidence[name] for name in found["lenders"]], found["settings"])
        fitted.parameters = found["parameters"]
        if found["failures"]:
            fitted.converged = False
            fitted.warnings.append(f"The pooling did not converge: {'; '.join(found['failures'])}. Do not rely on it.")
        if odd := [name for name in able if name not in found["loans"]]:
            fitted.warnings.append(
                f"These {plural} behave unlike the rest, so they neither lend nor borrow: {', '.join(odd)}. "
                "Check their load and their ground."
            )
        own = fitted.readings
        borrowing = {
            name: replace(own[name], context=own[name].context | {"borrowed": loan})
            for name, loan in found["loans"].items()
        }
        self._fit(borrowing, f"Fitting {plural} with their neighbours")

    def _has_known_load(self, readings: Readings) -> bool:
        """Without the fill a plate's parameters mean something else."""
        return not isinstance(self.case, SettlementCase) or Plan(self.case, readings).known

    def _loans(self, evidence: Mapping[str, pooling.Evidence], lenders: list[str], names: list[str]) -> Row:
        from geobayes._backend.kernels import one_thread_of_algebra

        found = pooling.infer([evidence[name] for name in lenders], names, self.seed)

        def from_others(among: list[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
            pool = pooling.Pool([evidence[name] for name in among], found["settings"])
            index = {name: [place] for place, name in enumerate(among)}
            with one_thread_of_algebra():
                return {name: pool.at([each.position], index.get(name, ())) for name, each in evidence.items()}

        normals = from_others(lenders)
        odd = {name for name, each in evidence.items() if each.chance(*normals[name]) < pooling.AT_ODDS}
        if odd and len(kept := [name for name in lenders if name not in odd]) > 1:
            lenders, normals = kept, from_others(kept)
        loans = {name: pooling.loan(*normal) for name, normal in normals.items() if name not in odd}
        return found | {"lenders": lenders, "loans": loans}

    def _points(self, case: SettlementCase) -> None:
        fitted, keys, tasks = self.fitted, {}, {}
        placed = [name for name in fitted.results if name in self.records.positions]
        for point in self.records.site.points:
            gaps = {name: math.dist((point.x, point.y), self._position(name)) for name in placed}
            like = point.like or min(gaps, key=gaps.__getitem__, default="")
            if not self._pool or like not in fitted.results:
                fitted.failed[point.name] = (
                    f"the plate {like!r} has no forecast" if self._pool else "nothing was pooled"
                )
                continue
            fitted.readings[point.name] = readings = between.unread(fitted.readings[like])
            readings.context["like"] = like
            keys[point.name] = key = digest(self._pool_key, fitted.keys[like], point.x, point.y)
            tasks[key] = (readings, *self._pool.at([(point.x, point.y)]))
        work = partial(between.forecast_point, case, self.seed)
        self._take(keys, self.store.each(work, tasks, "Forecasting between plates"))

    def _differentials(self, case: SettlementCase) -> None:
        fitted, tasks = self.fitted, {}
        for asked in self.records.site.differentials:
            missing = [name for name in asked.between if name not in fitted.results]
            if missing or len({fitted.readings[name].context["origin"] for name in asked.between}) > 1:
                why = f"{missing[0]} has no forecast" if missing else "their days count from different dates"
                fitted.warnings.append(f"There is no differential between {' and '.join(asked.between)}: {why}.")
                continue
            draws = [fitted.results[name].get("draws") for name in asked.between]
            places = [
                between.Place(fitted.readings[name], each and unpack(each))
                for name, each in zip(asked.between, draws, strict=True)
            ]
            positions = [self._position(name) for name in asked.between]
            joint = self._pool.at(positions) if self._pool and not all(draws) else None
            correlation = self._pool.correlation(*positions) if self._pool else 0.0
            key = digest(asked.model_dump(mode="json"), [fitted.keys[name] for name in asked.between], correlation)
            tasks[key] = asked, places, joint, correlation
        found = self.store.each(partial(between.differential, case, self.seed), tasks, "Comparing places")
        for key, row in found.items():
            if isinstance(row, Exception):
                fitted.converged &= isinstance(row, ValueError)
                fitted.warnings.append(
                    f"There is no differential between {' and '.join(tasks[key][0].between)}: {row}."
                )
            else:
                fitted.differentials.append(row)


def _why(error: Exception) -> str:
    return str(error) if isinstance(error, GeobayesError) else f"{type(error).__name__}: {error}"
