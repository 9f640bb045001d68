"""Model error in a series of readings, integrated out by a Kalman filter at a cost linear in their number.

    reading = model + offset + reach x rate + noise

For a quantity that accumulates, such as settlement, `rate` is the relative error of the model's increments: each step
adds rate x drive to the offset, where the drive is the model's own movement plus a floor. A forecast's error therefore
grows with how far the model says it reaches. For a quantity that does not, `rate` acts directly, through `reach`. It is
an Ornstein-Uhlenbeck process. The offset also takes a random walk.

A reading may instead be an outlier, which changes nothing, or a jump in the datum, which moves only the offset. The
three outcomes are merged by their first two moments, so that the next reading can still decide between the last two.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.compiled.recurrence import Recurrence

LASTING = 0.5  # the walk of a quantity that does not accumulate, over its reach, for each unit of forgetting


class Rows(NamedTuple):
    """The columns of the table, which has a row for each time of each series."""

    reading: Any
    is_read: Any
    continues: Any  # 0 where a series starts
    accumulates: Any
    ageing: Any  # since the row before, on the clock of the floor
    forgetting: Any  # since the row before, on the clock of the rate
    timing: Any  # sd of the step's error over its drive, from not knowing when in it the load changed


class Sizes(NamedTuple):
    rate: Any  # sd of the rate
    memory: Any  # how much forgetting leaves a correlation of 1/e
    floor: Any  # drive for each unit of ageing, over the series' scale
    walk: Any  # sd of the walk over the scale, once the drive adds up to the scale
    noise: Any  # sd, where the quantity accumulates
    anomalies: Any  # the chance that a reading is an outlier or a jump
    level_noise: Any  # sd, where it does not
    level_error: Any  # the reach over the scale there


class Filtered(NamedTuple):
    """After each row: the state and its covariance. Then what the row was expected to read, and how it turned out."""

    model: Any
    offset: Any
    rate: Any
    offset_variance: Any
    covariance: Any
    rate_variance: Any
    mean: Any
    sd: Any
    log_likelihood: Any
    anomaly: Any
    drive: Any
    floor: Any
    kept: Any
    walk: Any
    reading: Any


def _step(*values: Tensor, simulate: bool) -> Filtered:
    row, (model, scale, shock), size = Rows(*values[:7]), values[7:10], Sizes(*values[10:18])
    before, offset, rate, offset_variance, covariance, rate_variance = values[18:]
    noise = pt.sqr(pt.switch(row.accumulates, size.noise, size.level_noise))
    reach = (1 - row.accumulates) * scale * size.level_error

    # Predict. The rate is kept in units of its sd. A series starts with the error of its zero reading.
    # New errors are in proportion to the movement as corrected so far. In proportion to the model's own, a smooth
    # record would favour a model that moves too little, and forecasts would be low.
    pace = 0.1 + 0.9 * pt.sqr(1 + row.accumulates * row.continues * size.rate * rate)
    scale = pt.sqrt(0.1 * scale * scale + 0.9 * pt.sqr(scale + row.accumulates * row.continues * offset))
    floor = row.accumulates * size.floor * scale * row.ageing
    drive = row.accumulates * row.continues * pt.sqrt(pt.sqr(model - before) + 1e-12) + floor
    push, kept = drive * size.rate, row.continues * pt.exp(-row.forgetting / size.memory)
    walk = pt.sqr(size.walk) * scale * drive * pt.sqrt(pace) + pt.sqr(row.timing * drive)
    walk += pt.sqr(LASTING * reach) * row.forgetting
    rate, rate_variance, covariance = kept * rate, pace + kept * kept * (rate_variance - pace), kept * covariance
    offset = row.continues * offset + push * rate
    offset_variance = pt.switch(row.continues, offset_variance, noise)
    offset_variance += push * (2 * covariance + push * rate_variance) + walk
    covariance += push * rate_variance
    with_offset, with_rate = offset_variance + reach * covariance, covariance + reach * rate_variance
    mean, variance = model + offset + reach * rate, with_offset + reach * with_rate + noise
    sd = pt.sqrt(variance)

    # Weigh the outcomes. An anomaly's size has Cauchy tails, since a slipped digit can be of any size.
    reading = mean + sd * shock if simulate else row.reading
    gap, width = row.is_read * (reading - mean), 5 * sd + 0.01 * scale
    usual = (1 - size.anomalies) * pt.exp(-0.5 * gap * gap / variance) / (math.sqrt(2 * math.pi) * sd)
    unusual = (size.anomalies + 1e-200) * width / (math.pi * (width * width + gap * gap))
    anomaly = row.is_read * unusual / (usual + unusual)
    used, jump = row.is_read - anomaly, anomaly / 2

    # Update, and merge. The terms in gap^2 are the spread between the outcomes.
    offset_gain, rate_gain = with_offset / variance, with_rate / variance
    moved, turned = used * offset_gain + jump, used * rate_gain
    spread = gap * gap
    return Filtered(
        model=model,
        offset=offset + moved * gap,
        rate=rate + turned * gap,
        offset_variance=(1 - jump) * offset_variance
        + jump * (noise + reach * reach * rate_variance)
        - used * offset_gain * with_offset
        + spread * (used * offset_gain * offset_gain + jump - moved * moved),
        covariance=(1 - jump) * covariance
        - jump * reach * rate_variance
        - turned * with_offset
        + spread * turned * (offset_gain - moved),
        rate_variance=rate_variance - turned * with_rate + spread * turned * (rate_gain - turned),
        mean=mean,
        sd=sd,
        log_likelihood=row.is_read * pt.log(usual + unusual),
        anomaly=anomaly,
        drive=drive,
        floor=floor,
        kept=kept,
        walk=walk,
        reading=reading,
    )


def _tail_step(continues: Tensor, *values: Tensor) -> list[Tensor]:
    """Runs backwards. The state is what the row after passes on: its sums, and its lever on this row's rate."""
    drive, floor, kept, walk, rate, rate_variance, size, *after = values
    drives, floors, mean, variance, lever = after
    push = drive * size
    sums = [
        drives + drive,
        floors + floor,
        mean + push * rate,
        variance + push * rate_variance * (push + 2 * lever) + walk,
    ]
    return [*(continues * each for each in sums), kept * (push + lever), *after[:4]]


_FILTERS = {simulate: Recurrence(partial(_step, simulate=simulate), 7, 3, 8, 6) for simulate in (False, True)}
_TAIL = Recurrence(_tail_step, 1, 6, 1, 5)


def run(table: Tensor, model: Tensor, scale: Tensor, sizes: Sizes, shocks: Tensor | None = None) -> Filtered:
    """Filter the `Rows` of `table`. With standard normal `shocks`, readings are simulated in place of the table's."""
    sequences = [model, scale, model if shocks is None else shocks]
    return Filtered(*_FILTERS[shocks is not None](table, sequences, list(sizes)))


def still_to_come(table: Tensor, filtered: Filtered, sizes: Sizes) -> list[Tensor]:
    """From each row to the end of its series: the drive, its floor, and the mean and variance of the added error."""
    sequences = [filtered.drive, filtered.floor, filtered.kept, filtered.walk, filtered.rate, filtered.rate_variance]
    continues = Rows._fields.index("continues")
    results = _TAIL(table[::-1, continues : continues + 1], [each[::-1] for each in sequences], [sizes.rate])
    return [each[::-1] for each in results[5:]]
