"""A PyMC model as functions of one flat vector, compiled once and run on any data."""

import copy
import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import rewrite_graph
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.batching import CompiledBatches, in_batches
from geobayes._backend.calls import Call
from geobayes._backend.graphs import fingerprint, is_standard_normal, substituted
from geobayes._backend.kernels import Kernel, KernelGraph, quickest_kernel
from geobayes._backend.lanes import NeedsCompilingError
from geobayes._backend.many_points import ManyPoints
from geobayes._backend.object_mode import without_object_mode_warning
from geobayes._backend.operation import has_compiled_loop
from geobayes._backend.tape import TapeKernel
from geobayes._utils.errors import InputError
from geobayes._utils.workers import Scratch

type Values = dict[str, np.ndarray]

_BATCH_ELEMENTS = 200_000  # points times the largest array of data; it bounds the memory of intermediate matrices
_MIN_BATCH = 50
_MAX_BATCH = 2000
_MAX_GRAPHS = 32  # whose compiled code is kept
_SHAPE_WITHOUT_DRAWS = {"chain": 2, "draw": 500}  # of the points for a trace that has no variables
_SHAPE_WITHOUT_UNKNOWNS = {"chain": 2, "draw": 10}  # any few points serve, since all are the same
_BUILDING = threading.RLock()  # PyTensor builds and rewrites graphs for one thread at a time


class Program:
    """The log density and the named variables of `model`, at points of its unconstrained space.

    `extras` are further graphs to evaluate with the variables. They may use `noise`, a vector that stands for
    fresh standard normals. Models with the same graph share their compiled code, whatever their `pm.Data` holds.
    `batch` is how many points to evaluate at once, where the size of the data does not show what memory allows.
    A `peaked` posterior is so much narrower than its prior that chains start around its mode.
    """

    def __init__(
        self,
        model: pm.Model,
        extras: Mapping[str, Tensor] | None = None,
        noise: Tensor | None = None,
        batch: int = 0,
        peaked: bool = False,
    ):
        discrete = [variable.name for variable in model.discrete_value_vars]
        if discrete:
            raise InputError(f"the samplers need a continuous model, but {', '.join(discrete)} is discrete")
        self.model = model
        self.coords = dict(model.coords)
        self.peaked = peaked
        self.is_standard = is_standard_normal(model)
        self.variables = [variable.name for variable in model.free_RVs + model.deterministics]
        self._outputs = {name: model[name] for name in self.variables} | dict(extras or {})
        self._noise = noise
        self._batch = batch
        self._shapes = self._free_shapes()
        self.size = sum(math.prod(shape) for shape in self._shapes.values())

        observed = [model.rvs_to_values[variable] for variable in model.observed_RVs]
        graph, self._shared = fingerprint([*self._outputs.values(), *model.observed_RVs, *observed, *model.potentials])
        self._has_loop = has_compiled_loop(model.observed_RVs + model.potentials)
        transforms = tuple(model.rvs_to_transforms[variable] for variable in model.free_RVs)
        roles = (tuple(self._outputs), tuple(self._shapes.items()), len(observed), len(model.potentials))
        self._compiled = _compiled_for((graph, transforms, roles))
        self.data = [variable.get_value() for variable in self._shared]

    def with_data(self, data: Mapping[str, np.ndarray], coords: Mapping[str, Sequence[Any]] | None = None) -> Self:
        """The same program with other values, of any length, for some of the model's `pm.Data` and coordinates."""
        changed = copy.copy(self)
        changed.coords = {**self.coords, **(coords or {})}
        changed.data = [
            np.asarray(data.get(variable.name, value), dtype=variable.dtype)
            for variable, value in zip(self._shared, self.data, strict=True)
        ]
        return changed

    def like(self, other: "Program") -> Self:
        """This program, with its chains started as suits the `other`, whose model it extends."""
        changed = copy.copy(self)
        changed.peaked = other.peaked and self.is_standard  # the search for a peak needs standard normals
        return changed

    def density(self, *, gradient: bool) -> Call:
        """The log density, with its gradient if that is asked for."""

        def build() -> KernelGraph:
            (log_density,), point = self.flat([], density=True)
            if not gradient:
                return KernelGraph(point, log_density, pt.zeros(0))
            log_density = stabilised(log_density)
            slopes: Any = pt.grad(log_density, point)
            return KernelGraph(point, log_density, slopes)

        purpose = "gradient" if gradient else "density"
        capacity = self.size if gradient else 0
        return self.taped(purpose, build, capacity) if self._has_loop else self.kernel(purpose, build, capacity)

    def taped(self, purpose: str, build: Callable[[], KernelGraph], capacity: int) -> Call:
        """As `kernel`, for a graph whose time is spent in compiled loops. It is compiled only if no tape suits it."""
        tape = self.remembered(purpose, lambda: TapeKernel.if_suited(build(), self._shared))
        with suppress(NeedsCompilingError):
            if tape:
                return tape.bind(self.data, capacity)
        return self.kernel(purpose, build, capacity)

    def log_density_at(self, point: Tensor) -> Tensor:
        """As a graph of a vector in another model, with the data as constants."""
        (log_density,), own_point = self.flat([], density=True)
        swaps = {own_point: point}
        for variable, value in zip(self._shared, self.data, strict=True):
            swaps[variable] = variable.type.make_constant(value)
        return substituted([log_density], swaps)[0]

    def kernel(
        self, purpose: str, build: Callable[[], KernelGraph], capacity: int, kind: type[Kernel] | None = None
    ) -> Call:
        """The kernel of the graph that `build` makes from `flat`, compiled once for `purpose`."""
        kernel_type = kind or quickest_kernel()
        kernel = self.remembered((purpose, kernel_type), lambda: kernel_type(build(), self._shared))
        return kernel.bind(self.data, capacity)

    def remembered[T](self, purpose: Hashable, work: Callable[[], T]) -> T:
        """A fact about the graph, worked out once for all programs that share it."""
        with _BUILDING:
            if purpose not in self._compiled:
                self._compiled[purpose] = work()
        result: T = self._compiled[purpose]
        return result

    def flat(self, names: Sequence[str], density: bool = False) -> tuple[list[Tensor], Tensor]:
        """Variables or extras, and then perhaps the log density, as graphs of one new vector, the point."""
        point = pt.tensor(dtype="float64", shape=(self.size,))
        parts = {}
        for variable, where in zip(self.model.value_vars, self.groups().values(), strict=True):
            part = _part_of(point, where, self._shapes[variable.name])
            parts[variable] = variable.type.filter_variable(part.astype(variable.dtype))
        graphs = [self._outputs[name] for name in names]
        if self.is_standard and not density:  # with no transforms, one copy of the graphs will do
            values = self.model.rvs_to_values
            parts = {variable: parts.get(value, value) for variable, value in values.items()}
        elif graphs:
            graphs = self.model.replace_rvs_by_values(graphs)
        if density:
            graphs.append(self.model.logp())
        return substituted([_tensor(each) for each in graphs], parts), point

    def groups(self) -> dict[str, slice]:
        """Where each free variable lies in the point."""
        ends = list(accumulate(map(math.prod, self._shapes.values()), initial=0))
        return {each.name: slice(*pair) for each, pair in zip(self.model.free_RVs, pairwise(ends), strict=True)}

    def points_of(self, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """The points (chain, draw, size) of a trace. A variable that it lacks is drawn as a standard normal."""
        if not self.size:
            return np.zeros((*(posterior.sizes.get(dim, length) for dim, length in _SHAPE_WITHOUT_UNKNOWNS.items()), 0))
        rows = tuple(posterior.sizes.get(dim, length) for dim, length in _SHAPE_WITHOUT_DRAWS.items())
        free = self.model.free_RVs
        values = [
            posterior[each.name].values if each.name in posterior else rng.standard_normal((*rows, *shape))
            for each, shape in zip(free, self._shapes.values(), strict=True)
        ]
        if not any(self.model.rvs_to_transforms[each] for each in free):
            return np.concatenate([array.reshape(*rows, -1) for array in values], axis=2)
        transform = pytensor.function(free, self._unconstrained, mode="FAST_COMPILE")
        return np.array([transform(*(array[at] for array in values)) for at in np.ndindex(rows)]).reshape(*rows, -1)

    def prior_points(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """Independent draws from the prior, in the unconstrained space. None if it is improper."""
        if self.is_standard:
            return rng.standard_normal((count, self.size))
        try:
            with without_object_mode_warning():
                return np.asarray(pm.draw(self._unconstrained, draws=count, random_seed=rng))
        except NotImplementedError:
            return None

    def initial_point(self) -> np.ndarray:
        """PyMC's own."""
        return np.concatenate([np.ravel(value) for value in self.model.initial_point(0).values()])

    def batch(self) -> int:
        """How many points to evaluate at once."""
        largest = max([1, *(array.size for array in self.data)])
        return self._batch or max(_MIN_BATCH, min(_MAX_BATCH, _BATCH_ELEMENTS // largest))

    def evaluate(self, points: np.ndarray, noise: np.ndarray | None = None) -> Values:
        """Every variable and extra at `points` (chain, draw, size), each with its row of `noise`."""
        shape = points.shape[:2]
        count = math.prod(shape)
        points = points.reshape(count, points.shape[-1])
        noise = np.zeros((count, 0)) if noise is None else noise.reshape(count, noise.shape[-1])
        function = self.remembered("values", self._of_many_points).bind(self.data)
        outputs = in_batches(function, self.batch(), points, noise)
        return {name: each.reshape(*shape, *each.shape[1:]) for name, each in zip(self._outputs, outputs, strict=True)}

    def dataset(self, values: Values, dims: Mapping[str, Sequence[str]] | None = None) -> xr.Dataset:
        """Draws as a dataset labelled by the model's dimensions, or by `dims` for names it does not have."""
        known_dims = {**self.model.named_vars_to_dims, **(dims or {})}
        variables = {}
        coords: dict[str, Any] = {}
        for name, array in values.items():
            named = known_dims.get(name) or [None] * (array.ndim - 2)
            axes = ["chain", "draw", *(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))]
            variables[name] = (axes, array)
            for dim, length in zip(axes, array.shape, strict=True):
                labels = self.coords.get(dim)
                coords[dim] = np.arange(length) if labels is None else list(labels)
        return xr.Dataset(variables, coords)

    def _free_shapes(self) -> dict[str, tuple[int, ...]]:
        """By the name of each value variable. Standard normals state theirs, which saves compiling."""
        stated = {self.model.rvs_to_values[variable].name: variable.type.shape for variable in self.model.free_RVs}
        shapes = stated if self.is_standard else self.model.eval_rv_shapes()
        return {name: tuple(int(length) for length in shapes[name]) for name in stated}

    @cached_property
    def _unconstrained(self) -> Tensor:
        """The point, as a graph of the free variables."""
        parts = []
        for variable in self.model.free_RVs:
            transform = self.model.rvs_to_transforms[variable]
            parts.append(variable if transform is None else transform.forward(variable, *variable.owner.inputs))
        return pt.concatenate([_tensor(part).ravel() for part in parts])

    def _of_many_points(self) -> ManyPoints | CompiledBatches:
        outputs, point = self.flat(list(self._outputs))
        varying = [point, pt.dvector() if self._noise is None else self._noise]
        try:
            return ManyPoints(outputs, varying, self._shared)
        except NeedsCompilingError:
            return CompiledBatches(outputs, varying, self._shared)


def stabilised(log_density: Tensor) -> Tensor:
    """Rewritten so that its gradient neither overflows nor loses digits."""
    rewritten: Any = rewrite_graph(log_density, include=("canonicalize", "stabilize"))
    return rewritten


def _part_of(point: Tensor, where: slice, shape: tuple[int, ...]) -> Any:
    if shape == point.type.shape:
        return point
    return point[where].reshape(shape) if shape else point[where.start]


@lru_cache(maxsize=_MAX_GRAPHS)
def _compiled_for(graph: Hashable) -> dict[Hashable, Any]:
    """The store, empty at first, that all programs with one graph share."""
    return Scratch()


def _tensor(variable: Any) -> Tensor:
    return pt.as_tensor(variable, allow_xtensor_conversion=True)
