"""Distributions of readings about a model's values. Each integrates its errors out, so they add no unknowns."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.gaussian import SmallMvNormal
from geobayes._utils.errors import InputError
from geobayes.blocks.arguments import numbers, positive, rising, tensor
from geobayes.cases.settlement import clocks
from geobayes.cases.settlement.model import MIN_SETTLEMENT
from geobayes.inference.drift import tails
from geobayes.inference.drift.distribution import Record
from geobayes.inference.drift.terms import Curves, Sizes

_MAX_TAIL_WEIGHT = 0.4


class StagedBias(pm.Continuous):
    """One quantity's readings over the stages: reading = bias factor x computed + measurement error.

    The factors at two stages are correlated by exp(-2 distance / scale of fluctuation). An observed NaN is a stage
    that has not been read, and PyMC then samples it, which is its forecast.

    Parameters
    ----------
    computed
        The model's value at each stage.
    stages
        Where each lies, such as its depth.
    mean, sd, scale_of_fluctuation
        Of the bias factor. The scale is in the unit of `stages`.
    measurement_error
        The sd of one reading, in the unit of `computed`.
    increment_sd
        If given, the factor acts on what each stage adds, and has this further scatter at each.

    Examples
    --------
    >>> errors = {"sd": 0.34, "scale_of_fluctuation": 50, "measurement_error": 1}
    >>> with pm.Model():
    ...     read = gb.blocks.StagedBias("read", [47, 74], [8.6, 11.8], **errors, observed=[18.2, 34.0])
    """

    @classmethod
    def dist(
        cls,
        computed: Any,
        stages: Any,
        *,
        sd: Any,
        scale_of_fluctuation: Any,
        measurement_error: Any,
        mean: Any = 1.0,
        increment_sd: Any = None,
        **options: Any,
    ) -> Tensor:
        stages = rising("stages", stages)
        computed = _one_for_each(computed, len(stages), "stages")
        identity = np.eye(len(stages))
        lags = abs(stages[:, None] - stages)
        correlation = pt.exp(-2 * lags / positive("scale_of_fluctuation", scale_of_fluctuation))
        of_factors = positive("sd", sd, or_zero=True) ** 2 * correlation

        weights = identity * computed  # of each stage's factor, in each reading
        if increment_sd is not None:
            weights = np.tri(len(stages)) * ((identity - np.eye(len(stages), k=-1)) @ computed)
            of_factors += positive("increment_sd", increment_sd, or_zero=True) ** 2 * identity
        of_measurement = positive("measurement_error", measurement_error, or_zero=True) ** 2 * identity
        covariance = weights @ of_factors @ weights.T + of_measurement
        return SmallMvNormal.dist(tensor("mean", mean) * computed, covariance, **options)


class DriftingError(pm.Continuous):
    """A plate's readings over time, in m, where the ground drifts away from the model; see docs/theory/plate.md.

    The load is taken to stay as it is from day 0, when both the plate and the model read zero. The log density has a
    term for each reading, given the earlier ones. The defaults are the means of an embankment's.

    Parameters
    ----------
    computed
        The model's settlement on each day.
    days
        Plain numbers above zero, which rise.
    rate, memory
        The sd of the relative error in the rate of settlement, and the change in ln(time) over which it is forgotten.
    floor
        Movement that the model does not foresee, for each unit of ln(time), over the settlement so far.
    walk
        The sd of a random walk, over the settlement.
    noise
        The sd of one reading.
    anomalies
        The chance that a reading is a blunder, or a jump in the datum.
    tail_weight
        A plain number: 1 / the degrees of freedom of Student's t, or zero for normal errors.

    Examples
    --------
    >>> with pm.Model():
    ...     read = gb.blocks.DriftingError("read", [0.10, 0.17], [7, 14], observed=[0.11, 0.19])
    """

    @classmethod
    def dist(
        cls,
        computed: Any,
        days: Any,
        *,
        rate: Any = 0.27,
        memory: Any = 0.5,
        floor: Any = 0.05,
        walk: Any = 0.022,
        noise: Any = 0.005,
        anomalies: Any = 0.02,
        tail_weight: float = 0.25,
        **options: Any,
    ) -> Tensor:
        days = rising("days", days)
        if days[0] <= 0:
            raise InputError("must be after day 0, which is the zero reading", keys=("days",))
        if not 0 <= numbers("tail_weight", tail_weight) <= _MAX_TAIL_WEIGHT:
            raise InputError(f"must be from 0 to {_MAX_TAIL_WEIGHT}", keys=("tail_weight",))
        since_zero = pt.concatenate([pt.zeros(1), _one_for_each(computed, len(days), "days")])
        unused = pt.zeros(())
        sizes = Sizes(
            rate=positive("rate", rate, or_zero=True),
            memory=positive("memory", memory),
            floor=positive("floor", floor, or_zero=True),
            walk=positive("walk", walk, or_zero=True),
            noise=positive("noise", noise),
            anomalies=positive("anomalies", anomalies, or_zero=True),
            level_noise=unused,
            level_error=unused,
            lift_response=unused,
            abrupt_rate=unused,
            tail_weight=tensor("tail_weight", max(tail_weight, tails.MIN_WEIGHT)),
            peak_density=tensor("tail_weight", tails.peak_density(tail_weight)),
        )
        zeros = pt.zeros_like(since_zero)
        curves = Curves(since_zero, under_old_load=zeros, scale=abs(since_zero) + MIN_SETTLEMENT, abrupt_size=zeros)
        rows = np.arange(1, len(days) + 1)
        record = Record(clocks.table_under_one_load(days), rows, np.ones(len(days)), curves, sizes)
        return record.distribution().dist(*record.parameters(), **options)


def _one_for_each(computed: Any, count: int, what: str) -> Tensor:
    values = tensor("computed", computed)
    if values.type.shape not in ((None,), (count,)):
        raise InputError(f"must be a vector, with a value for each of the {count} {what}", keys=("computed",))
    return pt.specify_shape(values, (count,))
