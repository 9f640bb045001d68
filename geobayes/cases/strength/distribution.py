"""Soundings and vanes as one PyMC distribution (Ditlevsen & Gluver 1991, Eqs. 6-11 and 23-25).

    ln qc = trend + field + nugget
    ln su = trend + true_share x field + a field of its own - ln cone_factor + the vane's error

Its value is every cone reading (MPa), followed by every vane (kPa).
"""

from functools import cache, partial
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.distributions import Normals, vector_distribution
from geobayes._backend.linear_algebra import cholesky
from geobayes.fields import censoring, separable


class Cones(NamedTuple):
    """`cells` places each reading in the flattened (depth, sounding). The rest are as in `fields.separable`."""

    trend: Any  # of ln qc, at each depth
    cells: Any
    is_read: Any
    across: Any
    rho: Any
    noise: Any

    def departures(self, log_qc: Tensor) -> Tensor:
        """From the trend, as (depth, sounding)."""
        flat = pt.zeros_like(self.is_read).ravel()[self.cells].set(log_qc)
        return flat.reshape(self.is_read.shape) - self.trend[:, None]


class Vanes(NamedTuple):
    trend: Any  # of ln su, at each vane
    covariance: Any  # of ln su with no soundings, and with the vanes' error
    cross: Any  # the covariance of ln su with ln qc, as in `fields.separable`
    levels: Any
    is_censored: Any


class Tests(NamedTuple):
    """`parts` counts those of the field: 1, or 2 with an offset of each whole sounding."""

    cones: Cones
    vanes: Vanes | None
    parts: int

    def parameters(self) -> list[Tensor]:
        return [*self.cones, *(self.vanes or ())]

    def distribution(self) -> Any:
        """The class that takes `parameters`."""
        return _distribution(self.parts, self.vanes is not None)

    def log_density(self, readings: Tensor) -> Tensor:
        log_qc, log_su = self._logs(readings)
        given = self._conditioned(self.cones.departures(log_qc))
        log_density = given.log_likelihood - log_qc.sum()  # that of the readings, and not of their logarithms
        if self.vanes is None:
            return log_density
        mean, covariance = self._vane_moments(given)
        log_density += censoring.log_likelihood(log_su - mean, covariance, self.vanes.is_censored)
        return log_density - (log_su * (1 - self.vanes.is_censored)).sum()

    def draw(self, normals: Tensor) -> Tensor:
        """From `normal_count` standard normals. A vane is drawn as the strength, even where a real one would stop."""
        cones = self.cones
        depths, count = cones.is_read.shape
        size = depths * count
        of_field = normals[:size].reshape((depths, count))
        of_noise = normals[size : 2 * size].reshape((depths, count))
        of_offsets = normals[2 * size : 2 * size + count]
        field = separable.draw(cones.across, cones.rho, of_field, of_offsets, self.parts)
        departures = field + pt.sqrt(cones.noise) * of_noise
        log_qc = (cones.trend[:, None] + departures).ravel()[cones.cells]
        if self.vanes is None:
            return pt.exp(log_qc)
        mean, covariance = self._vane_moments(self._conditioned(departures))
        return pt.exp(pt.concatenate([log_qc, mean + cholesky(covariance) @ normals[2 * size + count :]]))

    def normal_count(self) -> Tensor:
        depths, count = self.cones.is_read.shape
        return (2 * depths + 1) * count + (0 if self.vanes is None else self.vanes.levels.shape[0])

    def left_out(self, readings: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd of each reading's logarithm: a cone's given the other cones, and a vane's given all else."""
        cones = self.cones
        log_qc, log_su = self._logs(readings)
        departures = cones.departures(log_qc)
        weights, precisions = separable.left_out(departures, cones.is_read, cones.across, cones.rho, cones.noise)
        variances = 1 / precisions.ravel()[cones.cells]
        means = log_qc - weights.ravel()[cones.cells] * variances
        if self.vanes is None:
            return means, pt.sqrt(variances)
        mean, covariance = self._vane_moments(self._conditioned(departures))
        residuals, sds = censoring.left_out(log_su - mean, covariance, self.vanes.is_censored)
        return pt.concatenate([means, log_su - residuals]), pt.concatenate([pt.sqrt(variances), sds])

    def _logs(self, readings: Tensor) -> tuple[Tensor, Tensor]:
        count = self.cones.cells.shape[0]
        logs = pt.log(readings)
        return logs[:count], logs[count:]

    def _conditioned(self, departures: Tensor) -> separable.Conditioned:
        cones = self.cones
        cross = cones.across[:, :0] if self.vanes is None else self.vanes.cross
        levels = pt.zeros(0) if self.vanes is None else self.vanes.levels
        return separable.conditioned(departures, cones.is_read, cones.across, cross, levels, cones.rho, cones.noise)

    def _vane_moments(self, given: separable.Conditioned) -> tuple[Tensor, Tensor]:
        assert self.vanes is not None
        return self.vanes.trend + given.mean, self.vanes.covariance - given.explained


_CONE_SHAPES = "(m),(c),(m,n),(p,n,n),(),()"
_VANE_SHAPES = "(v),(v,v),(p,v,n),(v),(v)"


def _tests(parts: int, parameters: tuple[Tensor, ...]) -> Tests:
    count = len(Cones._fields)
    return Tests(Cones(*parameters[:count]), Vanes(*parameters[count:]) if parameters[count:] else None, parts)


def _log_density(parts: int, readings: Tensor, *parameters: Tensor) -> Tensor:
    return _tests(parts, parameters).log_density(readings)


def _draw(parts: int, normals: Normals, *parameters: Tensor) -> Tensor:
    tests = _tests(parts, parameters)
    return tests.draw(normals((tests.normal_count(),)))


@cache
def _distribution(parts: int, has_vanes: bool) -> Any:
    shapes = f"{_CONE_SHAPES},{_VANE_SHAPES}" if has_vanes else _CONE_SHAPES
    return vector_distribution("SoundingsAndVanes", shapes, partial(_log_density, parts), partial(_draw, parts))
