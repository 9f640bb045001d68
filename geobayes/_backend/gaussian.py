"""A multivariate normal for a few correlated readings.

`pm.MvNormal` differentiates through a Cholesky factor, which triples the size of a small model's graph and with it
the time to compile. Here the density is one operation whose gradient follows from its own outputs.
"""

import inspect
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import MvNormalRV

from geobayes._backend import internals
from geobayes._backend.jit import njit

_BLOCK = 16  # rows


@njit(cache=True, error_model="numpy", fastmath=False)
def _density(residual: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(residual)
    precision = np.empty((size, size))
    weights = np.zeros(size)
    log_density = np.empty(())
    for i in range(size):
        for j in range(size):
            precision[i, j] = covariance[i, j]
    deviance = size * math.log(2 * math.pi)
    # Gauss-Jordan elimination in place. A positive-definite matrix needs no pivoting.
    for k in range(size):
        pivot = precision[k, k]
        deviance += math.log(pivot) if pivot > 0 else math.inf
        precision[k, k] = 1.0
        for j in range(size):
            precision[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor = precision[i, k]
                precision[i, k] = 0.0
                for j in range(size):
                    precision[i, j] -= factor * precision[k, j]
    for i in range(size):
        for j in range(size):
            weights[i] += precision[i, j] * residual[j]
        deviance += weights[i] * residual[i]
    log_density[()] = -0.5 * deviance if deviance < math.inf else -math.inf
    return log_density, weights, precision


@njit(cache=True, error_model="numpy", fastmath=False)
def _density_in_blocks(residual: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block of readings is taken given those before it, and borders their precision. BLAS does the work."""
    size = len(residual)
    precision = np.zeros((0, 0))
    log_density = np.zeros(())
    for start in range(0, size, _BLOCK):
        end = min(start + _BLOCK, size)
        with_earlier = np.ascontiguousarray(covariance[start:end, :start])
        gain = with_earlier @ precision
        surprise = residual[start:end] - gain @ np.ascontiguousarray(residual[:start])
        of_block, _, own_precision = _density(surprise, covariance[start:end, start:end] - gain @ with_earlier.T)
        log_density[()] += of_block.item()

        border = np.concatenate((-gain, np.eye(end - start)), axis=1)
        bordered = border.T @ (own_precision @ border)
        for i in range(start):
            for j in range(start):
                bordered[i, j] += precision[i, j]
        precision = bordered
    return log_density, precision @ np.ascontiguousarray(residual), precision


@njit(cache=True, nogil=True)
def _fill_batch(residuals: Any, covariances: Any, log_densities: Any, weights: Any, precisions: Any) -> None:
    for row in range(len(residuals)):
        log_density, weight, precision = _density(residuals[row], covariances[row])
        log_densities[row] = log_density.item()
        for i in range(len(weight)):
            weights[row, i] = weight[i]
            for j in range(len(weight)):
                precisions[row, i, j] = precision[i, j]


def _over_batch(residual: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    batch = np.broadcast_shapes(residual.shape[:-1], covariance.shape[:-2])
    size = residual.shape[-1]
    cores = [(size,), (size, size), (), (size,), (size, size)]
    arrays = [np.empty(batch + core) for core in cores]
    arrays[0][...] = residual
    arrays[1][...] = covariance
    _fill_batch(*(array.reshape(math.prod(batch), *core) for array, core in zip(arrays, cores, strict=True)))
    return tuple(arrays[2:])


class _NormalDensity(Op):
    """(residual r, symmetric covariance K) -> (log density, K^-1 r, K^-1). The first is -inf if K is singular."""

    __props__ = ()
    gufunc_signature = "(n),(n,n)->(),(n),(n,n)"
    gufunc_spec = (f"{__name__}._over_batch", 2, 3)

    def make_node(self, *residual_and_covariance: Any) -> Apply:
        inputs = [pt.as_tensor(each).astype("float64") for each in residual_and_covariance]
        return Apply(self, inputs, [pt.dscalar(), pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        for cell, value in zip(outputs, _over_batch(*inputs), strict=True):
            cell[0] = value

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [(), *arguments[-1]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        _, weights, precision = outputs
        on_density, on_weights, on_precision = (None if isinstance(c.type, DisconnectedType) else c for c in cotangents)
        terms = []
        if on_density is not None:
            terms.append((-on_density * weights, 0.5 * on_density * (weights[:, None] * weights - precision)))
        if on_weights is not None:
            terms.append((precision @ on_weights, -(precision @ on_weights)[:, None] * weights))
        if on_precision is not None:
            terms.append((pt.zeros_like(weights), -precision @ on_precision @ precision))
        return [pt.add(*parts) if len(parts) > 1 else parts[0] for parts in zip(*terms, strict=True)]


class _LargeNormalDensity(_NormalDensity):
    pass


def normal_density(residual: Tensor, covariance: Tensor, is_large: bool = False) -> Any:
    """For the residual r and the covariance K: the log density, K^-1 r, and K^-1.

    For hundreds of readings, `is_large` is several times quicker to run, and takes seconds longer to compile.
    """
    return (_LargeNormalDensity if is_large else _NormalDensity)()(residual, covariance)


@internals.numba_form_of(_NormalDensity, with_own_key=False)
def _compiled_density(op: _NormalDensity, **options: Any) -> tuple[Any, int]:
    source = "".join(inspect.getsource(each.py_func) for each in (_density, _density_in_blocks))
    version = zlib.crc32(source.encode())  # PyTensor's cache cannot see into the functions
    return _density_in_blocks if isinstance(op, _LargeNormalDensity) else _density, version


class _SmallMvNormalRV(MvNormalRV):
    pass


class SmallMvNormal(pm.MvNormal):
    """`pm.MvNormal(name, mean, covariance)` for one vector of up to a few hundred elements."""

    rv_op = _SmallMvNormalRV(method="cholesky")

    @classmethod
    def dist(cls, mean: Tensor, covariance: Tensor, **options: Any) -> Tensor:
        return pm.Distribution.dist.__func__(cls, [mean, covariance], **options)

    def logp(value: Tensor, mean: Tensor, covariance: Tensor) -> Tensor:
        return normal_density(value - mean, covariance)[0]
