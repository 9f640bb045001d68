"""A limit on a PyMC model, as compiled functions of the model's unconstrained point."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.batching import needs_no_loop, suits_numpy, vectorise
from geobayes._backend.interpreter import Interpreted
from geobayes._backend.kernels import Call, Kernel
from geobayes._backend.program import Program
from geobayes._utils.errors import InputError
from geobayes._utils.workers import Scratch
from geobayes.priors.joint import JointPrior

_DRAWS_PER_UNKNOWN = 60  # with fewer, the draws' covariance is too noisy to shape a proposal


class Problem:
    """Failure is where the margin is zero or less: `threshold` - `response`, or the reverse for a minimum.

    Where that difference saturates, `margin` makes a better one from the threshold's tensor. Without a `posterior`
    the point is standard normal; with one it follows the model's density. `budget` is how many evaluations a
    simulation may take unless it is told otherwise, and `batch` is as for `Program`.
    """

    def __init__(
        self,
        model: pm.Model,
        response: Tensor,
        threshold: Tensor | float,
        *,
        margin: Callable[[Tensor], Tensor] | None = None,
        joint: JointPrior | None = None,
        budget: int = 1_000_000,
        batch: int = 0,
    ) -> None:
        controls = pytensor.shared(np.zeros(5), "limit_controls")
        self._weights, sign = controls[:2], controls[2]
        threshold = controls[3] * threshold + controls[4]
        self.graphs = {"limit_response": response, "limit_threshold": threshold}
        difference = sign * (margin(threshold) if margin else threshold - response)
        self._program = Program(model, self.graphs | {"limit_margin": difference}, batch=batch)
        if not self._program.size:
            raise InputError("a probability of failure needs an input with a prior")
        self.model, self.joint, self.budget, self.size = model, joint, budget, self._program.size
        self._batch = batch
        self.has_density = bool(model.observed_RVs or model.potentials or not self._program.standard)
        self.groups = self._program.groups()
        if joint and "z" in self.groups:
            self.groups = {name: slice(i, i + 1) for i, name in enumerate(joint.marginals)} | self.groups
            del self.groups["z"]
        named = {f"{name}_z": name for name in (joint.fields if joint else ())}
        self.variables = [named.get(name, name) for name in self.groups]  # the model's name for each group
        labels = map(joint.label, self.variables) if joint else self.variables
        self.groups = dict(zip(labels, self.groups.values(), strict=True))
        self.name, self.maximum, self.data, self.posterior = "", True, dict[str, np.ndarray](), None
        self.trusted: dict[str, tuple[float, float]] = {}  # where the response holds, if not everywhere
        self._fixed: float | None = None
        self._calls: dict[Any, Call] = Scratch()

    def given(
        self, name: str, maximum: bool, data: Mapping[str, np.ndarray], posterior: xr.Dataset | None = None
    ) -> Self:
        """The problem with its name, its direction, values for the model's data, and any posterior's draws."""
        changed = self._copy(name=name, maximum=maximum, data=dict(data), posterior=posterior)
        for cached in ("draws", "frame", "mode"):
            vars(changed).pop(cached, None)
        return changed

    def against(self, threshold: float) -> Self:
        """The same with a plain number as the threshold."""
        return self._copy(_fixed=threshold)

    def controls(self, on_margin: float = 1.0, on_density: float = 0.0) -> dict[str, np.ndarray]:
        """All the data that the graphs take."""
        numbers = [on_margin, on_density, 1.0 if self.maximum else -1.0, self._fixed is None, self._fixed or 0.0]
        return self.data | {"limit_controls": np.array(numbers, dtype=float)}

    @cached_property
    def draws(self) -> np.ndarray:
        """The posterior's points (chain, draw, size). What the fit did not sample is standard normal."""
        assert self.posterior is not None
        return self._program.points_of(self.posterior, np.random.default_rng(0))

    @cached_property
    def frame(self) -> tuple[np.ndarray, np.ndarray]:
        """A centre and a factor, such that centre + factor @ v has a roughly standard normal v."""
        if self.posterior is None:
            return np.zeros(self.size), np.zeros((0, 0))
        points = self.draws.reshape(-1, self.size)
        centre = points.mean(axis=0)
        if self.size > 20 and len(points) < _DRAWS_PER_UNKNOWN * self.size:
            curvatures, axes = np.linalg.eigh(-self.differenced(centre, 0.0, 1.0))
            return centre, axes / np.sqrt(np.maximum(curvatures, 0.25))
        return centre, np.linalg.cholesky(np.atleast_2d(np.cov(points, rowvar=False)))

    @cached_property
    def mode(self) -> np.ndarray:
        """The likeliest point, in the frame."""
        from scipy.optimize import minimize

        if self.posterior is None:
            return np.zeros(self.size)
        call, factor = self.slopes(0.0, 1.0), self.frame[1]

        def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
            value, vector = call.both(self.unwhiten(white))
            return (-value, -vector[: self.size] @ factor) if np.isfinite(value) else (1e30, white)

        return np.asarray(minimize(cost, np.zeros(self.size), jac=True, method="BFGS", options={"gtol": 1e-6}).x)

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        centre, factor = self.frame
        return centre + white @ factor.T if factor.size else white

    def white_draws(self) -> np.ndarray:
        centre, factor = self.frame
        return np.linalg.solve(factor, (self.draws.reshape(-1, self.size) - centre).T).T

    def evaluate(self, white: np.ndarray, strict: bool = True) -> tuple[np.ndarray, np.ndarray | None]:
        """The margin at each row of `white`, and the posterior's log density if there is one."""
        points, width = self.unwhiten(white), 1 + self.has_density
        call = self._call("margins", self._build_margins, width)
        if self.engine == "pointwise":
            rows = call.rows(points, width)
        else:
            size = self._batch or (len(points) if self.engine == "compiled" else self._program.batch())
            parts = [points[start : start + size] for start in range(0, len(points), size)]
            rows = np.concatenate([call.rows(part.reshape(1, -1), len(part) * width) for part in parts], axis=1)
        margins, densities = rows.reshape(-1, width).T[0], None
        if self.posterior is not None:
            densities = np.nan_to_num(rows.reshape(-1, width).T[1], nan=-np.inf, neginf=-np.inf)
            margins = np.where(np.isfinite(densities), margins, np.nan_to_num(margins))
        if strict and np.isnan(margins).any():
            values = self.values(points[np.isnan(margins)][:1])
            where = ", ".join(f"{name} = {values[name].mean():.4g}" for name in self.variables)
            raise InputError(f"the limit {self.name!r} is not a number at {where}; narrow the priors or bound it there")
        return margins, densities

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The model's variables, `limit_response` and `limit_threshold`, with a row for each point."""
        found = self._program.with_data(self.controls()).evaluate(points[None], np.zeros((1, len(points), 0)))
        return {name: array[0] for name, array in found.items()}

    def slopes(self, on_margin: float, on_density: float) -> Call:
        """A weighted sum of the margin and the log density. Its vector is the gradient, then each group's value."""
        return self._call("slopes", self._build_slopes, self.size + len(self.groups), on_margin, on_density)

    def hessian(self, point: np.ndarray, on_margin: float, on_density: float) -> tuple[np.ndarray, bool]:
        """Of the same sum, and whether it is exact. A compiled loop has no second derivatives."""
        try:
            call = self._call("curvatures", self._build_curvatures, self.size, on_margin, on_density)
        except (NotImplementedError, pytensor.gradient.NullTypeGradError):
            return self.differenced(point, on_margin, on_density), False
        return call.rows(np.c_[np.tile(point, (self.size, 1)), np.eye(self.size)], self.size), True

    def differenced(self, point: np.ndarray, on_margin: float, on_density: float) -> np.ndarray:
        """The Hessian by central differences of the exact gradient."""
        call, steps = self.slopes(on_margin, on_density), 1e-4 * np.eye(self.size)
        above, below = (call.rows(point + side, self.size) for side in (steps, -steps))
        return (above - below + (above - below).T) / 4e-4

    def physical(self, names: list[str], held: Mapping[str, np.ndarray] | None = None) -> Program:
        """The response and the threshold as functions of these variables' own values. The rest are `held`.

        A vector among `names` has one value throughout, and takes its shape from `held`.
        """
        with pm.Model() as model:
            point = pm.Normal("point", shape=len(names))
        values = {name: pt.as_tensor(np.asarray(each)) for name, each in (held or {}).items()}
        values |= {name: point[index] + pt.zeros_like(values.get(name, 0.0)) for index, name in enumerate(names)}
        swaps = {self.model[name]: each.astype(self.model[name].dtype) for name, each in values.items()}
        graphs = graph_replace(list(self.graphs.values()), swaps, strict=False)
        return Program(model, dict(zip(self.graphs, graphs, strict=True))).with_data(self.controls())

    @property
    def engine(self) -> str:
        """Plain arithmetic is "compiled" for many points at once. Graphs with loops or solves inside are "interpreted".

        What NumPy cannot run on many points is compiled "pointwise".
        """

        def choose() -> str:
            graphs, point = self._program.flat(["limit_margin"], self.has_density)
            graphs = vectorise(graphs, {point: pt.tensor(dtype="float64", shape=(None, self.size))})
            return "compiled" if needs_no_loop(graphs) else "interpreted" if suits_numpy(graphs) else "pointwise"

        return self._program.remembered("engine", choose)

    def _copy(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes, _calls=Scratch())
        return changed

    def _call(self, purpose: str, build: Callable[[], tuple[Tensor, ...]], capacity: int, *weights: float) -> Call:
        if (key := (purpose, weights)) not in self._calls:
            kind = Interpreted if self.engine == "interpreted" else Kernel
            self._calls[key] = self._program.with_data(self.controls(*weights)).kernel(purpose, build, capacity, kind)
        return self._calls[key]

    def _build_margins(self) -> tuple[Tensor, ...]:
        graphs, point = self._program.flat(["limit_margin"], self.has_density)
        if self.engine == "pointwise":
            return point, pt.zeros(()), pt.stack(graphs).astype("float64")
        flat = pt.dvector()
        rows = flat.reshape((flat.shape[0] // self.size, self.size))
        columns = [pt.broadcast_to(each, rows.shape[:1]).astype("float64") for each in vectorise(graphs, {point: rows})]
        return flat, pt.zeros(()), pt.stack(columns, axis=1).ravel() if self.has_density else columns[0]

    def _total(self, names: list[str]) -> tuple[Tensor, Tensor, list[Tensor], Tensor]:
        (margin, *rest), point = self._program.flat(["limit_margin", *names], self.has_density)
        total = self._weights[0] * margin
        if self.has_density:
            total += self._weights[1] * rewrite_graph(rest.pop(), include=("canonicalize", "stabilize"))
        return total, pt.grad(total, point, disconnected_inputs="ignore"), rest, point

    def _build_slopes(self) -> tuple[Tensor, ...]:
        total, gradient, values, point = self._total(self.variables)
        return point, total, pt.concatenate([gradient, pt.stack([value.mean() for value in values])])

    def _build_curvatures(self) -> tuple[Tensor, ...]:
        _, gradient, _, point = self._total([])
        both = pt.tensor(dtype="float64", shape=(2 * self.size,))
        product = pt.grad(gradient @ both[self.size :], point, disconnected_inputs="ignore")
        return both, pt.zeros(()), graph_replace(product, {point: both[: self.size]}, strict=False)
