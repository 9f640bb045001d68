"""A PyMC model as functions of one flat vector, compiled once and run on any data."""

import copy
import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import Constant, graph_replace, rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import NormalRV
from pytensor.tensor.sharedvar import TensorSharedVariable

from geobayes._backend.batching import compile_batched
from geobayes._backend.kernels import Call, Kernel
from geobayes._utils.errors import InputError
from geobayes._utils.workers import Scratch

type Values = dict[str, np.ndarray]

_BATCH_ELEMENTS = 200_000


class Program:
    """The log density and the named variables of `model`, at points of its unconstrained space.

    `extras` are further graphs to evaluate with the variables. They may use `noise`, a vector that stands for
    fresh standard normals. Models with the same graph share their compiled code, whatever their `pm.Data` holds.
    `batch` is how many points to evaluate at once, where the size of the data does not show what memory allows.
    A `peaked` posterior is so much narrower than its prior that chains start around its mode.
    """

    _lock = threading.Lock()  # a PyTensor function serves one caller at a time

    def __init__(
        self,
        model: pm.Model,
        extras: Mapping[str, Tensor] | None = None,
        noise: Tensor | None = None,
        batch: int = 0,
        peaked: bool = False,
    ):
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise InputError(f"the samplers need a continuous model, but {', '.join(discrete)} is discrete")
        self.model, self._noise, self._batch, self.peaked = model, noise, batch, peaked
        self.variables = [variable.name for variable in model.free_RVs + model.deterministics]
        self._outputs = {name: model[name] for name in self.variables} | dict(extras or {})
        self.standard = is_standard_normal(model)
        static = {model.rvs_to_values[variable].name: variable.type.shape for variable in model.free_RVs}
        shapes = static if self.standard else model.eval_rv_shapes()
        self._shapes = {name: tuple(int(length) for length in shapes[name]) for name in static}
        self.size = sum(math.prod(shape) for shape in self._shapes.values())

        observed = [model.rvs_to_values[variable] for variable in model.observed_RVs]
        graph, self._shared = _fingerprint([*self._outputs.values(), *model.observed_RVs, *observed, *model.potentials])
        transforms = tuple(model.rvs_to_transforms[variable] for variable in model.free_RVs)
        roles = (tuple(self._outputs), tuple(self._shapes.items()), len(observed), len(model.potentials))
        self._compiled = _compiled_for((graph, transforms, roles))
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

        def build() -> tuple[Tensor, ...]:
            (log_density,), point = self.flat([], density=True)
            if not gradient:
                return point, log_density, pt.zeros(0)
            log_density = rewrite_graph(log_density, include=("canonicalize", "stabilize"))
            return point, log_density, pt.grad(log_density, point)

        return self.kernel("gradient" if gradient else "density", build, self.size if gradient else 0)

    def kernel(self, purpose: str, build: Callable[[], tuple[Tensor, ...]], capacity: int, kind: Any = Kernel) -> Call:
        """The kernel of the point, scalar and vector that `build` makes from `flat`, compiled once for `purpose`."""

        def make() -> Kernel:
            point, scalar, vector = build()
            return kind(point, self._shared, scalar, vector)

        return self.remembered(purpose, make).bind(self._data, capacity)

    def remembered[T](self, purpose: str, work: Callable[[], T]) -> T:
        """A fact about the graph, worked out once for all programs that share it."""
        if purpose not in self._compiled:
            self._compiled[purpose] = work()
        return self._compiled[purpose]

    def flat(self, names: Sequence[str], density: bool = False) -> tuple[list[Tensor], Tensor]:
        """Variables or extras, and then perhaps the log density, as graphs of one new vector, the point."""
        graphs = [_tensor(each) for each in self.model.replace_rvs_by_values([self._outputs[name] for name in names])]
        point, parts = pt.tensor(dtype="float64", shape=(self.size,)), {}
        for variable, shape, where in zip(
            self.model.value_vars, self._shapes.values(), self.groups().values(), strict=True
        ):
            part = point if shape == (self.size,) else point[where].reshape(shape) if shape else point[where.start]
            parts[variable] = variable.type.filter_variable(part.astype(variable.dtype))
        return graph_replace(graphs + ([self.model.logp()] if density else []), parts, strict=False), point

    def groups(self) -> dict[str, slice]:
        """Where each free variable lies in the point."""
        ends = list(accumulate(map(math.prod, self._shapes.values()), initial=0))
        return {each.name: slice(*pair) for each, pair in zip(self.model.free_RVs, pairwise(ends), strict=True)}

    def points_of(self, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """The points (chain, draw, size) of a trace. A variable that it lacks is drawn as a standard normal."""
        rows = (posterior.sizes.get("chain", 2), posterior.sizes.get("draw", 500))
        values = [
            posterior[each.name].values if each.name in posterior else rng.standard_normal((*rows, *shape))
            for each, shape in zip(self.model.free_RVs, self._shapes.values(), strict=True)
        ]
        if not any(self.model.rvs_to_transforms[each] for each in self.model.free_RVs):
            return np.concatenate([array.reshape(*rows, -1) for array in values], axis=2)
        transform = pytensor.function(self.model.free_RVs, self._flat_prior, mode="FAST_COMPILE")
        return np.array([transform(*(array[at] for array in values)) for at in np.ndindex(rows)]).reshape(*rows, -1)

    def batch(self) -> int:
        """How many points to evaluate at once. It bounds the memory that intermediate matrices take."""
        return self._batch or max(50, min(2000, _BATCH_ELEMENTS // max([1, *(array.size for array in self._data)])))

    def evaluate(self, points: np.ndarray, noise: np.ndarray) -> Values:
        """Every variable and extra at `points` (chain, draw, size), each with its row of `noise`."""
        if "values" not in self._compiled:
            self._compiled["values"] = self._compile_values()
        count = math.prod(points.shape[:2])
        rows = [array.reshape(count, array.shape[-1]) for array in (points, noise)]
        parts, batch = [], self.batch()
        for start in range(0, count, batch):
            inputs = [array[start : start + batch] for array in rows]
            with self._lock, np.errstate(all="ignore"):
                outputs = self._compiled["values"](*inputs, *self._data)
            parts.append(
                [_over_rows(*pair, len(inputs[0])) for pair in zip(outputs, self._outputs.values(), strict=True)]
            )
        columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        return {
            name: column.reshape(*points.shape[:2], *column.shape[1:])
            for name, column in zip(self._outputs, columns, strict=True)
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
        if self.standard:
            return rng.standard_normal((count, self.size))
        try:
            return pm.draw(self._flat_prior, draws=count, random_seed=rng)
        except NotImplementedError:
            return None

    def prior_covariance(self, rng: np.random.Generator) -> np.ndarray | None:
        """The prior's covariance in the unconstrained space: exact for a case, estimated for any other model."""
        if self.standard:
            return np.eye(self.size)
        points = self.prior_points(max(5000, 20 * self.size), rng)
        return None if points is None else np.atleast_2d(np.cov(points, rowvar=False))

    def starts(self, density: Call, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points to start chains from, each the likeliest of a few from the prior's bulk.

        Of a few only, so that chains start apart and R-hat can tell if they stay apart.
        """
        pool = self.prior_points(4096, rng)
        if pool is None:
            centre = np.concatenate([np.ravel(value) for value in self.model.initial_point(0).values()])
            pool = centre + rng.uniform(-1, 1, (4096, self.size))
        bulk = np.clip(pool[: 8 * count], *np.quantile(pool, [0.05, 0.95], axis=0))
        log_density = density(bulk).reshape(8, count)
        if np.isfinite(log_density).any(axis=0).all():
            return bulk.reshape(8, count, self.size)[log_density.argmax(axis=0), np.arange(count)]
        possible = pool[np.isfinite(density(pool))]
        if not len(possible):
            raise InputError("the model gives these readings no probability anywhere in its prior; check their units")
        return np.resize(possible, (count, self.size))

    @cached_property
    def _flat_prior(self) -> Tensor:
        parts = []
        for variable in self.model.free_RVs:
            transform = self.model.rvs_to_transforms[variable]
            parts.append(variable if transform is None else transform.forward(variable, *variable.owner.inputs))
        return pt.concatenate([_tensor(part).ravel() for part in parts])

    def _compile_values(self) -> Any:
        outputs, point = self.flat(list(self._outputs))
        rows, data = (
            [pt.tensor(dtype="float64", shape=(None, self.size)), pt.dmatrix()],
            [variable.type() for variable in self._shared],
        )
        batched = {point: rows[0]} | ({} if self._noise is None else {self._noise: rows[1]})
        return compile_batched(outputs, batched | dict(zip(self._shared, data, strict=True)), [*rows, *data])


def _over_rows(values: np.ndarray, variable: Tensor, count: int) -> np.ndarray:
    """What does not depend on the point comes back without the axis of rows."""
    return np.broadcast_to(values, (count, *values.shape[values.ndim - variable.ndim :]))


@lru_cache(maxsize=32)
def _compiled_for(fingerprint: Hashable) -> dict[str, Any]:
    """The store, empty at first, that all programs with one graph share."""
    return Scratch()


def _fingerprint(outputs: list[Tensor]) -> tuple[Hashable, list[Tensor]]:
    """A key that is equal for equal graphs, and their shared arrays in an order that is equal too."""
    numbers: dict[Any, int] = {}
    key: list[Hashable] = []
    shared = []

    def number(variable: Any) -> int:
        if variable not in numbers:
            numbers[variable] = len(numbers)
            is_data = isinstance(variable, TensorSharedVariable)
            key.append(_signature(variable) if isinstance(variable, Constant) else (variable.type, is_data))
            if is_data:
                shared.append(variable)
        return numbers[variable]

    for node in toposort(outputs):
        key.append((node.op, *map(number, node.inputs), *map(number, node.outputs)))
    key.append(tuple(map(number, outputs)))
    return tuple(key), shared


def _signature(constant: Constant) -> Hashable:
    """An array is copied, since a constant shares its memory with the user's, who may change it."""
    if isinstance(constant.data, np.ndarray):
        return constant.type, constant.data.shape, constant.data.tobytes()
    return constant.signature()


def is_standard_normal(model: pm.Model) -> bool:
    """Whether the prior of every free variable is."""
    return all(_is_standard_normal(model, variable) for variable in model.free_RVs)


def _is_standard_normal(model: pm.Model, variable: Tensor) -> bool:
    op = variable.owner.op
    if not isinstance(op, NormalRV) or model.rvs_to_transforms[variable] is not None or None in variable.type.shape:
        return False
    parameters = op.dist_params(variable.owner)
    return [pt.get_underlying_scalar_constant_value(each, raise_not_constant=False) for each in parameters] == [0, 1]


def _tensor(variable: Any) -> Tensor:
    return pt.as_tensor(variable, allow_xtensor_conversion=True)
