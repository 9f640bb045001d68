"""A layer's tests as arrays."""

from typing import NamedTuple

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases.strength.records import StrengthReadings
from geobayes.cases.strength.spec import StrengthField

_SAME_DEPTH = 1e-6  # m


class Vanes(NamedTuple):
    """`places` are rows of x and y. The strength at a censored vane is more than its `su` (kPa)."""

    places: np.ndarray
    depths: np.ndarray
    su: np.ndarray
    is_censored: np.ndarray


class Soundings:
    """`log_qc` is (level, sounding), with NaN in the gaps. A level is one of the layer's averaging intervals."""

    def __init__(self, case: StrengthField, readings: StrengthReadings) -> None:
        self.case = case
        self.ids = [reading.series for reading in readings.rows]
        self.positions = np.array([[reading.x, reading.y] for reading in readings.rows])
        self.log_qc = np.array(readings.context.log_qc, dtype=float)
        self.exponents = np.array(readings.context.exponents, dtype=float)
        x, y, depths, su, censored = np.array(readings.context.vanes, dtype=float).reshape(-1, 5).T
        self.vane_order = np.argsort(censored, kind="stable")  # the likelihood takes the censored ones last
        self.vanes = Vanes(*(each[self.vane_order] for each in (np.c_[x, y], depths, su, censored > 0)))
        self.step = (case.base - case.top) / len(self.log_qc)
        self.depths = case.top + self.step * (np.arange(len(self.log_qc)) + 0.5)

    @property
    def has_vanes(self) -> bool:
        return bool(len(self.vanes.su))

    @property
    def trend_depths(self) -> np.ndarray:
        """What the trend's slope multiplies: the depth, or its logarithm, from the middle of the layer."""
        middle = (self.case.top + self.case.base) / 2
        if self.case.trend == "linear":
            return self.depths - middle
        if self.case.trend == "logarithmic":
            return np.log(self.depths / middle)
        return np.zeros_like(self.depths)

    @property
    def trend_design(self) -> np.ndarray:
        """(level, 2): times the trend's mean and slope, it gives the trend."""
        return np.c_[np.ones(len(self.depths)), self.trend_depths]

    def values(self) -> np.ndarray:
        """All that was read: the cone's qc (MPa), level by level, and then the vanes' su (kPa)."""
        return np.r_[np.exp(self.log_qc[np.isfinite(self.log_qc)]), self.vanes.su]

    def labels(self) -> list[str]:
        """Of the `values`."""
        read = np.argwhere(np.isfinite(self.log_qc))
        cones = [f"{self.ids[sounding]} at {self.depths[level]:g} m" for level, sounding in read]
        places = zip(self.vanes.places, self.vanes.depths, strict=True)
        return cones + [f"vane ({x:.10g}, {y:.10g}) at {depth:g} m" for (x, y), depth in places]

    def levels(self, depths: np.ndarray) -> np.ndarray:
        """The level that each depth is in."""
        case = self.case
        if not ((depths >= case.top - _SAME_DEPTH) & (depths <= case.base + _SAME_DEPTH)).all():
            raise InputError(f"the field is known only in its layer, from {case.top:g} to {case.base:g} m")
        return ((depths - case.top) / self.step + 1e-9).astype(int).clip(0, len(self.log_qc) - 1)
