"""A PyMC model as functions of one flat vector, compiled once and run on any data."""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import join_nonshared_inputs
from pytensor.graph import Constant, graph_replace, rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import NormalRV
from pytensor.tensor.sharedvar import TensorSharedVariable

from geobayes.errors import GeobayesError, InputError
from geobayes.inference.kernels import Call, Kernel

type Values = dict[str, np.ndarray]


class Program:
    """The log density and the named variables of `model`, at points of its unconstrained space.

    `extras` are further graphs to evaluate with the variables. They may use `noise`, a vector that stands for
    fresh standard normals. Models with the same graph share their compiled code, whatever their `pm.Data` holds.
    """

    def __init__(self, model: pm.Model, extras: Mapping[str, Tensor] | None = None, noise: Tensor | None = None):
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise InputError(f"the samplers need a continuous model, but {', '.join(discrete)} is discrete")
        self.model, self._noise = model, noise
        self.variables = [variable.name for variable in model.free_RVs + model.deterministics]
        self._outputs = {name: model[name] for name in self.variables} | dict(extras or {})
        self._standard = all(_is_standard_normal(model, variable) for variable in model.free_RVs)
        static = {model.rvs_to_values[variable].name: variable.type.shape for variable in model.free_RVs}
        shapes = static if self._standard else model.eval_rv_shapes()
        self._shapes = {name: tuple(int(length) for length in shapes[name]) for name in static}
        self.size = sum(math.prod(shape) for shape in self._shapes.values())

        observed = [model.rvs_to_values[variable] for variable in model.observed_RVs]
        graph, self._shared = _fingerprint([*self._outputs.values(), *model.observed_RVs, *observed, *model.potentials])
        transforms = tuple(model.rvs_to_transforms[variable] for variable in model.free_RVs)
        roles = (tuple(self._outputs), tuple(self._shapes.items()), len(observed), len(model.potentials))
        self._kernels = _kernels_of((graph, transforms, roles))
        self._data = [variable.get_value() for variable in self._shared]

    def with_data(self, data: Mapping[str, np.ndarray]) -> Self:
        """The same program with other values, of any length, for some of the model's `pm.Data`."""
        changed = copy.copy(self)
        changed._data = [
            np.asarray(data.get(variable.name, value), dtype=variable.dtype)
            for variable, value in zip(self._shared, self._data, strict=True)
        ]
        return changed

    def density(self, *, gradient: bool) -> Call:
        """The log density, with its gradient if that is asked for."""
        purpose = "gradient" if gradient else "density"
        if purpose not in self._kernels:
            (log_density,), point = self._flatten([self.model.logp()])
            slope = pt.zeros(0)
            if gradient:
                log_density = rewrite_graph(log_density, include=("canonicalize", "stabilize"))
                slope = pt.grad(log_density, point)
            self._kernels[purpose] = Kernel(point, self._shared, log_density, slope)
        return self._kernels[purpose].bind(self._data, self.size if gradient else 0)

    def evaluate(self, points: np.ndarray, noise: np.ndarray | None = None) -> Values:
        """Every variable and extra at `points` (chain, draw, size), each with a row of `noise`."""
        if "values" not in self._kernels:
            self._kernels["values"] = self._compile_values()
        kernel, ranks = self._kernels["values"], [output.ndim for output in self._outputs.values()]
        rows = points if noise is None else np.concatenate([points, noise], axis=-1)
        rows = rows.reshape(math.prod(points.shape[:2]), rows.shape[-1])

        # The vector starts with the shapes of what follows, since they may depend on the data.
        header = kernel.bind(self._data, sum(ranks))(rows[:1])[1][0]
        if not np.isfinite(header).all():
            raise GeobayesError("the model's variables could not be evaluated; check the shapes of its data")
        shapes = [tuple(part.astype(int)) for part in np.split(header, np.cumsum(ranks))[:-1]]
        ends = np.cumsum([len(header), *(math.prod(shape) for shape in shapes)])
        columns = np.split(kernel.bind(self._data, int(ends[-1]))(rows)[1], ends, axis=1)[1:-1]
        return {
            name: column.reshape(*points.shape[:2], *shape).copy()
            for name, column, shape in zip(self._outputs, columns, shapes, strict=True)
        }

    def dataset(self, values: Values, dims: Mapping[str, Sequence[str]] | None = None) -> xr.Dataset:
        """Draws as a dataset labelled by the model's dimensions, or by `dims` for names it does not have."""
        known, variables = {**self.model.named_vars_to_dims, **(dims or {})}, {}
        coords: dict[str, Any] = {}
        for name, array in values.items():
            named = known.get(name) or [None] * (array.ndim - 2)
            axes = ["chain", "draw", *(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))]
            variables[name] = (axes, array)
            for dim, length in zip(axes, array.shape, strict=True):
                labels = self.model.coords.get(dim)
                coords[dim] = np.arange(length) if labels is None else list(labels)
        return xr.Dataset(variables, coords)

    def prior_points(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """Independent draws from the prior, in the unconstrained space. None if it is improper."""
        if self._standard:
            return rng.standard_normal((count, self.size))
        try:
            return pm.draw(self._flat_prior, draws=count, random_seed=rng)
        except NotImplementedError:
            return None

    def prior_covariance(self, rng: np.random.Generator) -> np.ndarray | None:
        """The prior's covariance in the unconstrained space: exact for a case, estimated for any other model."""
        if self._standard:
            return np.eye(self.size)
        points = self.prior_points(max(5000, 20 * self.size), rng)
        return None if points is None else np.atleast_2d(np.cov(points, rowvar=False))

    def starts(self, density: Call, chains: int, rng: np.random.Generator) -> np.ndarray:
        """One start for each chain: the likeliest of a few points from the prior's bulk.

        A few, and separate ones for each chain, so that chains start apart and R-hat can tell if they stay apart.
        """
        pool = self.prior_points(1024 * chains, rng)
        if pool is None:
            centre = np.concatenate([np.ravel(value) for value in self.model.initial_point(0).values()])
            pool = centre + rng.uniform(-1, 1, (1024 * chains, self.size))
        bulk = np.clip(pool, *np.quantile(pool, [0.05, 0.95], axis=0))
        for candidates in (bulk[: 8 * chains], pool):
            log_density = density(candidates)[0].reshape(-1, chains)
            if np.isfinite(log_density).any(axis=0).all():
                return candidates.reshape(-1, chains, self.size)[log_density.argmax(axis=0), np.arange(chains)]
        raise InputError("the model gives these readings no probability anywhere in its prior; check both, and units")

    @cached_property
    def _flat_prior(self) -> Tensor:
        parts = []
        for variable in self.model.free_RVs:
            transform = self.model.rvs_to_transforms[variable]
            parts.append(variable if transform is None else transform.forward(variable, *variable.owner.inputs))
        return pt.concatenate([_tensor(part).ravel() for part in parts])

    def _flatten(self, graphs: list[Tensor]) -> tuple[list[Tensor], Tensor]:
        if not self.size:
            return graphs, pt.dvector()
        example = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        return join_nonshared_inputs(example, graphs, self.model.value_vars)

    def _compile_values(self) -> Kernel:
        outputs = [_tensor(output) for output in self.model.replace_rvs_by_values(list(self._outputs.values()))]
        parts = [output.shape for output in outputs if output.ndim] + [output.ravel() for output in outputs]
        (vector,), point = self._flatten([pt.concatenate([part.astype("float64") for part in parts])])
        row = pt.dvector()
        inputs = {point: pt.specify_shape(row[: self.size], self.size)}
        if self._noise is not None:
            inputs[self._noise] = row[self.size :]
        return Kernel(row, self._shared, pt.zeros(()), graph_replace(vector, inputs, strict=False))


@lru_cache(maxsize=32)
def _kernels_of(fingerprint: Hashable) -> dict[str, Kernel]:
    """The store, empty at first, that all programs with one graph share."""
    return {}


def _fingerprint(outputs: list[Tensor]) -> tuple[Hashable, list[Tensor]]:
    """A key that is equal for equal graphs, and their shared arrays in an order that is equal too."""
    numbers: dict[Any, int] = {}
    key: list[Hashable] = []
    shared = []

    def number(variable: Any) -> int:
        if variable not in numbers:
            numbers[variable] = len(numbers)
            is_data = isinstance(variable, TensorSharedVariable)
            key.append(variable.signature() if isinstance(variable, Constant) else (variable.type, is_data))
            if is_data:
                shared.append(variable)
        return numbers[variable]

    for node in toposort(outputs):
        key.append((node.op, *map(number, node.inputs), *map(number, node.outputs)))
    key.append(tuple(map(number, outputs)))
    return tuple(key), shared


def _is_standard_normal(model: pm.Model, variable: Tensor) -> bool:
    op = variable.owner.op
    if not isinstance(op, NormalRV) or model.rvs_to_transforms[variable] is not None or None in variable.type.shape:
        return False
    parameters = op.dist_params(variable.owner)
    return [pt.get_underlying_scalar_constant_value(each, raise_not_constant=False) for each in parameters] == [0, 1]


def _tensor(variable: Any) -> Tensor:
    return pt.as_tensor(variable, allow_xtensor_conversion=True)
