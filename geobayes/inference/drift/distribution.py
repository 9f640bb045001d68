"""The filter as a PyMC distribution of the readings. Its log density has a term for each, given the earlier ones."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.distributions import Normals, vector_distribution
from geobayes.inference.drift import filtering, sharing
from geobayes.inference.drift.filtering import NORMALS_PER_ROW
from geobayes.inference.drift.terms import Curves, Filtered, Groups, Sizes

WINDOW = 25  # readings


class Record(NamedTuple):
    """The filter's inputs. Each reading has one of the table's `rows`, and `units` converts it to the curves' unit.

    Instruments whose errors go together have `surveys`, and a `correlation` within each.
    """

    table: Any
    rows: Any
    units: Any
    curves: Curves
    sizes: Sizes
    surveys: Groups | None = None
    correlation: Any = None

    def filtered(self, readings: Tensor) -> Filtered:
        return filtering.run(self.table, self._at_rows(readings), self.curves, self.sizes)

    def log_likelihoods(self, filtered: Filtered) -> Tensor:
        """At each row, in the curves' unit."""
        if self.surveys is None:
            return filtered.log_likelihood
        return filtered.log_likelihood + sharing.log_copula(filtered, self.sizes, self.surveys, self.correlation)

    def left_out(self, readings: Tensor) -> Tensor:
        """Each reading's log density given all the others: the record's, less that of the record without it.

        Without it, the `WINDOW` readings from it on are filtered again. Later ones hardly feel the change.
        """
        whole = self.filtered(readings)
        count = self.table.shape[0]
        later = pt.arange(count)[:, None] + np.arange(WINDOW)
        is_inside = later < count
        later = pt.minimum(later, count - 1)

        wanted = ["log_likelihood"] if self.surveys is None else ["log_likelihood", "mean", "sd", "anomaly"]
        inputs = (self.table, self._at_rows(readings), self.curves, self.sizes)
        terms_without, *outcome_without = filtering.without_each(*inputs, WINDOW, *wanted)
        terms = whole.log_likelihood
        if self.surveys is not None:
            score = sharing.normal_score(whole.reading, whole.mean, whole.sd, whole.anomaly, self.sizes)
            mean, variance = sharing.given_the_others(score, self.surveys, self.correlation)
            terms += sharing.log_copula_of_one(score, mean, variance)
            mean_without, sd_without, anomaly_without = outcome_without
            score = sharing.normal_score(whole.reading[later], mean_without, sd_without, anomaly_without, self.sizes)
            is_kept = np.arange(WINDOW) > 0
            terms_without += is_kept * sharing.log_copula_of_one(score, mean[later], variance[later])
        change = pt.switch(is_inside, terms[later] - terms_without, 0.0).sum(axis=1)
        return change[self.rows] + pt.log(self.units)

    def parameters(self) -> list[Tensor]:
        shared = [] if self.surveys is None else [*self.surveys, self.correlation]
        return [self.table, self.rows, self.units, *self.curves, *self.sizes, *shared]

    @classmethod
    def of_parameters(cls, table: Tensor, rows: Tensor, units: Tensor, *rest: Tensor) -> "Record":
        given = iter(rest)
        curves = filtering.take(Curves, given)
        sizes = filtering.take(Sizes, given)
        shared = list(given)
        if not shared:
            return cls(table, rows, units, curves, sizes)
        return cls(table, rows, units, curves, sizes, Groups(*shared[:-1]), shared[-1])

    def distribution(self) -> Any:
        """The class that takes `parameters`."""
        return _ALONE if self.surveys is None else _TOGETHER

    def _at_rows(self, readings: Tensor) -> Tensor:
        return pt.zeros_like(self.table[:, 0])[self.rows].set(readings * self.units)


def _log_density(readings: Tensor, *parameters: Tensor) -> Tensor:
    record = Record.of_parameters(*parameters)
    return record.log_likelihoods(record.filtered(readings))[record.rows] + pt.log(record.units)


def _draw(normals: Normals, *parameters: Tensor) -> Tensor:
    record = Record.of_parameters(*parameters)
    drawn = normals((NORMALS_PER_ROW + 1, record.table.shape[0]))
    choice, first, second, common = (drawn[index] for index in range(NORMALS_PER_ROW + 1))
    if record.surveys is not None:
        of_survey = common[record.surveys.order[record.surveys.start]]
        first = pt.sqrt(record.correlation) * of_survey + pt.sqrt(1 - record.correlation) * first
    readings = filtering.simulate(record.table, record.curves, record.sizes, (choice, first, second))
    return readings[record.rows] / record.units


_SHAPES = ",".join(["(t,c),(n),(n)", *["(t)"] * len(Curves._fields), *["()"] * len(Sizes._fields)])
_ALONE = vector_distribution("DriftingReadings", _SHAPES, _log_density, _draw)
_TOGETHER = vector_distribution("DriftingReadings", f"{_SHAPES},(t),(t),(t),()", _log_density, _draw)
