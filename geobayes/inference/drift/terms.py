"""What the filter takes and gives. Lengths are in the unit of the series; docs/theory/plate.md has the equations."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Rows(NamedTuple):
    """The columns of the filter's table, which has a row for each time of each series."""

    is_read: Any
    continues: Any  # 0 where a series starts
    accumulates: Any  # 1 for settlement, 0 for pore pressure
    ageing: Any  # since the row before, on the clock of the floor
    forgetting: Any  # since the row before, on the clock of the rate's error
    timing: Any  # sd of the step's error over its drive, from not knowing when in it the load changed
    is_future: Any  # 1 after the series' last reading
    lift_correlation: Any  # of the lift's error with that at the row before; 1 where no fill was placed
    exposure: Any  # to abrupt movements since the reading before; in the future, since the row before
    released_share: Any  # of an abrupt movement that was under way at the row before
    first_share: Any  # of an abrupt movement that began since the reading before


class Groups(NamedTuple):
    """With the rows put in `order`, each row's group runs from its `start` to before its `end`."""

    order: Any
    start: Any
    end: Any

    @classmethod
    def of(cls, labels: Sequence[Hashable]) -> "Groups":
        """Rows with equal labels make a group."""
        numbers: dict[Hashable, int] = {}
        group = np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=int)
        order = np.argsort(group, kind="stable")
        return cls(order, np.searchsorted(group[order], group), np.searchsorted(group[order], group, side="right"))


class Curves(NamedTuple):
    """The model's values, at each row."""

    model: Any
    under_old_load: Any  # the part of `model` that no recorded lift causes
    scale: Any  # what relative errors are relative to
    abrupt_size: Any  # the mean size of an abrupt movement


class Sizes(NamedTuple):
    rate: Any  # sd of the relative error in the rate
    memory: Any  # how much forgetting leaves that error a correlation of 1/e
    floor: Any  # drive for each unit of ageing, over the series' scale
    walk: Any  # sd of the walk over the scale, once the drive adds up to the scale
    noise: Any  # of a reading, where the quantity accumulates
    anomalies: Any  # the chance that a reading is an outlier or a jump in the datum
    level_noise: Any  # of a reading, where it does not
    level_error: Any  # the reach over the scale there
    lift_response: Any  # sd of the relative error in the response to a lift
    abrupt_rate: Any  # abrupt movements for each unit of exposure
    tail_weight: Any  # 1 / degrees of freedom of Student's t; above zero
    peak_density: Any  # of that t, at zero


class Filtered(NamedTuple):
    """After each row: the state and its covariance. Then what the row was expected to read, and how it turned out."""

    model: Any
    under_old_load: Any
    offset: Any
    rate: Any
    lift: Any
    pending: Any
    offset_variance: Any
    offset_with_rate: Any
    offset_with_lift: Any
    offset_with_pending: Any
    rate_variance: Any
    rate_with_lift: Any
    rate_with_pending: Any
    lift_variance: Any
    lift_with_pending: Any
    pending_variance: Any

    mean: Any
    sd: Any  # the scale of Student's t
    log_likelihood: Any
    anomaly: Any  # the chance of an outlier or a jump in the datum
    abrupt: Any  # the chance that an abrupt movement began
    drive: Any
    floor: Any
    autocorrelation: Any
    walk: Any
    reading: Any


CARRIED = Filtered._fields.index("mean")  # how many of those go on to the next row
