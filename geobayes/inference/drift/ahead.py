"""Model error after the last reading.

The filter carries the normal errors on by itself. Two more are skewed: the response to lifts that are yet to be placed,
and abrupt movements that are yet to begin. Each posterior draw takes its own value of those, so a forecast stays a
mixture of normals.
"""

from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.recurrence import Recurrence
from geobayes.inference.drift.terms import Curves, Filtered, Rows, Sizes

_TINY = 1e-30  # keeps a square root's slope, and a ratio, finite at zero


class Scores(NamedTuple):
    """A draw's standard normals for the future."""

    tail: Any  # how rough the record will be
    lift: Any  # the response to further fill
    abrupt: Any  # the total of abrupt movements


class Unforeseen(NamedTuple):
    """At each row. All are zero up to the last reading."""

    under_lifts: Any  # the model's value
    new_share: Any  # of the variance of the lift's error, that belongs to future lifts
    from_lifts: Any
    abrupt_mean: Any
    abrupt_variance: Any

    lift_error: Any = None  # relative; it and the next do not go on to the next row
    total: Any = None


class ToCome(NamedTuple):
    """From each row to the end of its series."""

    drive: Any
    floor: Any
    mean: Any  # of the error that the rate and the walk add
    variance: Any


def _unforeseen_step(is_future: Tensor, lift_correlation: Tensor, exposure: Tensor, *values: Tensor) -> Unforeseen:
    under_lifts, abrupt_size, lift_response, abrupt_rate, lift_score, abrupt_score, *state = values
    before = Unforeseen(*state)

    # The response to future lifts is the model's times a lognormal factor with a median of 1.
    new_share = is_future * (1 - pt.sqr(lift_correlation) * (1 - before.new_share))
    lift_error = pt.expm1(lift_response * pt.sqrt(new_share + _TINY) * lift_score)
    from_lifts = is_future * (before.from_lifts + lift_error * (under_lifts - before.under_lifts))

    # Abrupt movements are a compound Poisson process. Their total is taken as lognormal, with its mean and variance.
    count = abrupt_rate * exposure
    mean = is_future * (before.abrupt_mean + count * abrupt_size)
    variance = is_future * (before.abrupt_variance + count * 2 * pt.sqr(abrupt_size))
    log_variance = pt.log1p(variance / (pt.sqr(mean) + _TINY))
    abrupt = mean * pt.exp(pt.sqrt(log_variance + _TINY) * abrupt_score - log_variance / 2)
    return Unforeseen(under_lifts, new_share, from_lifts, mean, variance, lift_error, from_lifts + abrupt)


def _to_come_step(continues: Tensor, *values: Tensor) -> list[Tensor]:
    """Runs backwards. The state is what the row after passes on: its sums, and their slope on this row's rate."""
    drive, floor, autocorrelation, walk, rate, rate_variance, rate_sd, *after = values
    *later_sums, later_slope = after
    drives, floors, mean, variance = later_sums
    slope = drive * rate_sd
    sums = [
        drives + drive,
        floors + floor,
        mean + slope * rate,
        variance + slope * rate_variance * (slope + 2 * later_slope) + walk,
    ]
    return [*(continues * each for each in sums), autocorrelation * (slope + later_slope), *later_sums]


_UNFORESEEN = Recurrence(_unforeseen_step, columns=3, sequences=2, constants=4, states=5)
_TO_COME = Recurrence(_to_come_step, columns=1, sequences=6, constants=1, states=5)


def _columns(table: Tensor, *names: str) -> Tensor:
    return pt.stack([table[:, Rows._fields.index(name)] for name in names], axis=1)


def unforeseen(table: Tensor, curves: Curves, sizes: Sizes, scores: Scores) -> Unforeseen:
    columns = _columns(table, "is_future", "lift_correlation", "exposure")
    sequences = [curves.model - curves.under_old_load, curves.abrupt_size]
    constants = [sizes.lift_response, sizes.abrupt_rate, scores.lift, scores.abrupt]
    return Unforeseen(*_UNFORESEEN(columns, sequences, constants))


def still_to_come(table: Tensor, filtered: Filtered, sizes: Sizes) -> ToCome:
    sequences = [
        filtered.drive,
        filtered.floor,
        filtered.autocorrelation,
        filtered.walk,
        filtered.rate,
        filtered.rate_variance,
    ]
    results = _TO_COME(_columns(table[::-1], "continues"), [each[::-1] for each in sequences], [sizes.rate])
    return ToCome(*(each[::-1] for each in results[-len(ToCome._fields) :]))
