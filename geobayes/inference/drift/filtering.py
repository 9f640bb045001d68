"""The filter: each reading's density, given the readings before it.

    reading = model + offset + reach x rate + noise

There are four states.

    offset   What the errors so far add up to. It also takes a random walk.
    rate     The relative error of the model's increments, in units of its sd: an Ornstein-Uhlenbeck process. Where the
             quantity accumulates, each step adds rate x drive to the offset; the drive is the model's own movement
             plus a floor. Where it does not, the rate acts directly, through `reach`.
    lift     The relative error of the response to the fill, in units of its sd. Only placing fill changes it.
    pending  What is still to come of an abrupt movement of the ground.

A reading has one of four outcomes. It is usual, with the tails of Student's t; or an abrupt movement has begun; or it
is an outlier, which changes nothing; or the datum has jumped, which moves only the offset. The outcomes are merged by
their first two moments, so that the next reading can still decide between them. The product of the densities is itself
a density of the whole record, and `simulate` draws from it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.recurrence import Recurrence
from geobayes.inference.drift.estimate import Estimate, dot
from geobayes.inference.drift.terms import CARRIED, Curves, Filtered, Rows, Sizes

STATES = 4
NORMALS_PER_ROW = 3  # of a simulated record
LASTING = 0.5  # sd of a pore pressure's walk, over its reach, for each unit of forgetting
UNCORRECTED = 0.1  # the share of a new error's variance that follows the model's movement, and not the corrected one
MAX_VARIANCE_SCALE = 1e4  # keeps a record that is drawn from wild priors finite
# An anomaly's size has Cauchy tails, since a slipped digit can be of any size. Their half-width is the sum of these
# multiples of a usual reading's sd and of the series' scale.
ANOMALY_SDS = 5.0
ANOMALY_SCALES = 0.01
_ROUNDING = 1e-12  # m2; rounds the corner of an absolute value, so that it has a slope
_MIN_CHANCE = 1e-200  # of an anomaly, so that no reading has a density of zero


class Shocks(NamedTuple):
    """What a simulated reading is drawn from: a uniform that picks the outcome, and two standard normals."""

    uniform: Any
    first: Any
    second: Any


class _Prediction(NamedTuple):
    estimate: Estimate
    scale: Any
    drive: Any
    floor: Any
    autocorrelation: Any
    walk: Any


class _Outcomes(NamedTuple):
    """The distribution of a reading's departure from its expected value."""

    sd: Any
    tail_weight: Any
    peak_density: Any
    abrupt_chance: Any
    abrupt_mean: Any  # and the sd that it adds
    anomaly_chance: Any
    anomaly_width: Any

    @property
    def abrupt_sd(self) -> Any:
        return pt.sqrt(pt.sqr(self.sd) + pt.sqr(self.abrupt_mean))

    def densities(self, innovation: Any) -> tuple[Any, Any, Any]:
        """Each times its chance: of a usual reading, of an abrupt movement, and of an anomaly."""
        sound = 1 - self.anomaly_chance
        exponent = -0.5 * (1 + self.tail_weight) / self.tail_weight
        log_shape = exponent * pt.log1p(self.tail_weight * pt.sqr(innovation / self.sd))
        student = self.peak_density * pt.exp(log_shape) / self.sd

        score = (innovation - self.abrupt_mean) / self.abrupt_sd
        normal = pt.exp(-0.5 * pt.sqr(score)) / (math.sqrt(2 * math.pi) * self.abrupt_sd)

        cauchy = self.anomaly_width / (math.pi * (pt.sqr(self.anomaly_width) + pt.sqr(innovation)))
        return (
            sound * (1 - self.abrupt_chance) * student,
            sound * self.abrupt_chance * normal,
            (self.anomaly_chance + _MIN_CHANCE) * cauchy,
        )

    def draw(self, shocks: Shocks) -> Any:
        """Student's t is by Bailey's (1994) polar method, and a ratio of normals is Cauchy."""
        stretch = self.tail_weight * (pt.sqr(shocks.first) + pt.sqr(shocks.second)) + _MIN_CHANCE
        usual = self.sd * shocks.first * pt.sqrt(pt.expm1(stretch) / stretch)
        abrupt = self.abrupt_mean + self.abrupt_sd * shocks.first
        anomaly = self.anomaly_width * shocks.first / (shocks.second + _MIN_CHANCE)
        is_abrupt = 1 - shocks.uniform < (1 - self.anomaly_chance) * self.abrupt_chance
        return pt.switch(shocks.uniform < self.anomaly_chance, anomaly, pt.switch(is_abrupt, abrupt, usual))


def _predict(row: Rows, now: Curves, size: Sizes, before: Filtered, noise_variance: Any, reach: Any) -> _Prediction:
    """The states at this row, from those at the row before."""
    is_growing = row.accumulates * row.continues

    # New errors are in proportion to the movement as corrected so far. In proportion to the model's own, a smooth
    # record would favour a model that moves too little, and forecasts would be low.
    corrected_rate = 1 + is_growing * size.rate * before.rate
    variance_scale = pt.minimum(UNCORRECTED + (1 - UNCORRECTED) * pt.sqr(corrected_rate), MAX_VARIANCE_SCALE)
    corrected_scale = now.scale + is_growing * before.offset
    scale = pt.sqrt(UNCORRECTED * pt.sqr(now.scale) + (1 - UNCORRECTED) * pt.sqr(corrected_scale))

    movement = now.model - before.model
    under_lifts = is_growing * (movement - (now.under_old_load - before.under_old_load))
    lift_correlation = row.continues * row.lift_correlation
    lift_correction = under_lifts * size.lift_response * lift_correlation * before.lift
    floor = row.accumulates * size.floor * scale * row.ageing
    drive = is_growing * pt.sqrt(pt.sqr(movement + lift_correction) + _ROUNDING) + floor
    walk = pt.sqr(size.walk) * scale * drive * pt.sqrt(variance_scale)
    walk += pt.sqr(row.timing * drive)
    walk += pt.sqr(LASTING * reach) * row.forgetting

    # First the errors of the rate and of the lift are partly renewed. A series starts with the error of its zero.
    autocorrelation = row.continues * pt.exp(-row.forgetting / size.memory)
    fading = [
        [row.continues, 0, 0, 0],
        [0, autocorrelation, 0, 0],
        [0, 0, lift_correlation, 0],
        [0, 0, 0, row.continues],
    ]
    renewed = [
        (1 - row.continues) * noise_variance + walk,
        variance_scale * (1 - pt.sqr(autocorrelation)),
        (1 - row.is_future) * (1 - pt.sqr(lift_correlation)),  # that of future lifts is skewed; see `ahead`
        0,
    ]
    # Then they, and any abrupt movement under way, add to the offset.
    accumulating = [
        [1, drive * size.rate, under_lifts * size.lift_response, row.released_share],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
        [0, 0, 0, 1 - row.released_share],
    ]
    carried = before[Filtered._fields.index("offset") : CARRIED]
    estimate = Estimate(carried[:STATES], carried[STATES:])
    estimate = estimate.transformed(fading).with_variances(renewed).transformed(accumulating)
    return _Prediction(estimate, scale, drive, floor, autocorrelation, walk)


def _after_jump(estimate: Estimate, reach: Any, departure: Any, noise_variance: Any) -> Estimate:
    """The offset is whatever this reading needs, and the other states learn nothing."""
    forgetting_offset = [[0, -reach, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    moved = estimate.transformed(forgetting_offset).shifted([departure, 0, 0, 0], [0] * STATES)
    return moved.with_variances([noise_variance, 0, 0, 0])


def _step(*values: Tensor, simulate: bool) -> Filtered:
    """One row: predict its reading, weigh the four outcomes by their densities, and merge the states that they give."""
    given = iter(values)
    row = take(Rows, given)
    now = take(Curves, given)
    shocks = take(Shocks, given) if simulate else None
    measured = None if simulate else next(given)
    size = take(Sizes, given)
    before = Filtered(*given, *[None] * (len(Filtered._fields) - CARRIED))

    noise_variance = pt.sqr(pt.switch(row.accumulates, size.noise, size.level_noise))
    reach = (1 - row.accumulates) * now.scale * size.level_error
    predicted = _predict(row, now, size, before, noise_variance, reach)
    estimate = predicted.estimate
    weights = [1, reach, 0, 0]
    mean = now.model + dot(weights, estimate.mean)
    sd = pt.sqrt(dot(weights, estimate.covariances_with(weights)) + noise_variance)

    expected_movements = size.abrupt_rate * row.exposure
    abrupt_so_far = now.abrupt_size * row.first_share
    outcomes = _Outcomes(
        sd=sd,
        tail_weight=size.tail_weight,
        peak_density=size.peak_density,
        abrupt_chance=expected_movements / (1 + expected_movements),
        abrupt_mean=abrupt_so_far,
        anomaly_chance=size.anomalies,
        anomaly_width=ANOMALY_SDS * sd + ANOMALY_SCALES * predicted.scale,
    )
    reading = mean + outcomes.draw(shocks) if shocks else measured
    innovation = row.is_read * (reading - mean)
    densities = outcomes.densities(innovation)
    density = pt.add(*densities)
    usual, abrupt, anomaly = (each * (row.is_read / density) for each in densities)

    departure = mean + innovation - now.model
    abrupt_movement = [abrupt_so_far, 0, 0, now.abrupt_size - abrupt_so_far]  # its mean, and its sd too
    jump = anomaly / 2  # only the next reading can tell the two apart
    outlier = anomaly / 2
    after = Estimate.merged(
        [usual, abrupt, jump, outlier + (1 - row.is_read)],
        [
            estimate.given(weights, departure, noise_variance),
            estimate.shifted(abrupt_movement, abrupt_movement).given(weights, departure, noise_variance),
            _after_jump(estimate, reach, departure, noise_variance),
            estimate,
        ],
    )
    state = (now.model, now.under_old_load, *after.mean, *after.upper)
    return Filtered(
        **dict(zip(Filtered._fields, state, strict=False)),
        mean=mean,
        sd=sd,
        log_likelihood=row.is_read * pt.log(density),
        anomaly=anomaly,
        abrupt=abrupt,
        drive=predicted.drive,
        floor=predicted.floor,
        autocorrelation=predicted.autocorrelation,
        walk=predicted.walk,
        reading=reading,
    )


def take(record: Any, values: Iterator[Tensor]) -> Any:
    return record(*islice(values, len(record._fields)))


def _recurrence(simulate: bool) -> Recurrence:
    sequences = len(Curves._fields) + (len(Shocks._fields) if simulate else 1)
    return Recurrence(partial(_step, simulate=simulate), len(Rows._fields), sequences, len(Sizes._fields), CARRIED)


_FILTER = _recurrence(simulate=False)
_SIMULATOR = _recurrence(simulate=True)


def run(table: Tensor, readings: Tensor, curves: Curves, sizes: Sizes) -> Filtered:
    """Filter the `Rows` of `table`. `readings` has a number for each row, which is ignored where none was read."""
    return Filtered(*_FILTER(table, [*curves, readings], sizes))


def without_each(
    table: Tensor, readings: Tensor, curves: Curves, sizes: Sizes, window: int, *wanted: str
) -> list[Tensor]:
    """The `wanted` fields of `Filtered` if a row had not been read, as matrices (that row, `window` rows onward)."""
    results = [Filtered._fields.index(name) for name in wanted]
    return _FILTER.rerun(table, [*curves, readings], sizes, Rows._fields.index("is_read"), results, window)


def simulate(table: Tensor, curves: Curves, sizes: Sizes, normals: Sequence[Tensor]) -> Tensor:
    """A reading at each row, drawn from three vectors of standard `normals`."""
    choice, first, second = normals
    shocks = Shocks(0.5 * pt.erfc(choice / math.sqrt(2)), first, second)
    return Filtered(*_SIMULATOR(table, [*curves, *shocks], sizes)).reading
