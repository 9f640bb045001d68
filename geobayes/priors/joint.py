"""A case's inputs inside a PyMC model: standard normals, mapped to each input under its own name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.linear_algebra import cholesky
from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError, under_keys
from geobayes.fields.expansion import Expansion, hermite
from geobayes.fields.mesh import Mesh
from geobayes.priors import maps
from geobayes.priors.correlation import Correlation, cholesky_factors
from geobayes.priors.distribution import TABULATED
from geobayes.priors.families import Prior
from geobayes.priors.field import RandomField, hermite_coefficients
from geobayes.priors.inputs import Input, fields_of, marginals_of
from geobayes.priors.quantiles import Quantiles

MAX_FOR_UNCERTAIN_SCALE = 500  # points, since every draw then needs its own factorisation
_JITTER = 1e-8
_HELD_INPUTS = "geobayes_inputs"  # a tag, since PyMC keeps those when it copies a model


@dataclass(frozen=True)
class PlacedField:
    """A field on its mesh. `expansion` is at the scales' means, if they have priors."""

    mesh: Mesh
    expansion: Expansion


def inputs_held_by(data: Tensor) -> list[str | None]:
    """For each number of a `pm.Data`: the fixed input that it is, if any. Empty for all other data."""
    return list(getattr(data.tag, _HELD_INPUTS, []))


class JointPrior:
    """Adds x = F^-1(Phi(L z)) to the model in whose context it is made, and hands out the inputs as tensors.

    Every number goes in as `pm.Data`, so cases that differ only in their numbers share one compiled graph. A fixed
    input's has its name. A random field has normals of its own, `NAME_z`, once `field` has given it a mesh.
    """

    def __init__(self, inputs: Sequence[Input], correlations: Sequence[Correlation]) -> None:
        self._model = pm.modelcontext(None)
        self._items = {item.name: item for item in inputs}
        self._numbers = {item.name: item.value for item in inputs if not isinstance(item.value, Prior)}
        self._tensors: dict[str, Tensor] = {}
        self._scalars = pm.Data("input_numbers", np.zeros(0))
        self.marginals = marginals_of(inputs)
        self.fields = fields_of(inputs)
        self.placed: dict[str, PlacedField] = {}
        self.measures = {name: self._items[name].measure for name in (*self.marginals, *self.fields)}
        self.cholesky, self._field_cholesky = cholesky_factors(correlations, inputs)
        self.correlated = any(pair.between[0] in self.marginals for pair in correlations)
        for item in inputs:
            if item.is_replaced:  # it stands for the extended model's draws, and so is never sampled
                self._tensors[item.name] = pm.Normal(item.name)
        if not self.marginals:
            return
        self._model.add_coord("input", list(self.marginals))
        scores = pm.Normal("z", shape=len(self.marginals), dims="input")
        if self.correlated:
            scores = pm.Data("input_cholesky", self.cholesky) @ scores
        self.scores = scores  # each input's own standard normal
        for index, name in enumerate(self.marginals):
            if name not in self._tensors:
                self._tensors[name] = pm.Deterministic(name, self.from_normal(name, scores[index]))

    def __getitem__(self, name: str) -> Tensor:
        if name not in self._tensors:
            self._tensors[name] = self._fixed(name)
        return self._tensors[name]

    def scalar(self, number: float) -> Tensor:
        """A number with no name, as data. All share one vector, since each `pm.Data` slows nutpie's own compiler."""
        numbers = self._scalars.get_value()
        self._scalars.set_value(np.append(numbers, number))
        return self._scalars[len(numbers)]

    def vector(self, label: str, entries: Sequence[str | float]) -> Tensor:
        """Several inputs, by name, or plain numbers as one vector. Its length is data unless one has a prior."""
        numbers = [self._numbers.get(entry, np.nan) if isinstance(entry, str) else entry for entry in entries]
        vector = pm.Data(label, np.nan_to_num(np.array(numbers, dtype=float)))
        setattr(vector.tag, _HELD_INPUTS, [entry if entry in self._numbers else None for entry in entries])
        uncertain = np.flatnonzero(np.isnan(numbers)).tolist()
        if not uncertain:
            return vector
        return vector + np.eye(len(numbers))[:, uncertain] @ pt.stack([self[str(entries[i])] for i in uncertain])

    def from_normal(self, name: str, score: Tensor) -> Tensor:
        """The value, or values, that an input's prior has at a normal `score`."""
        prior = (self.marginals | self.fields)[name]
        order = self.random_field(name).hermite if name in self.fields else None
        if order:
            terms = zip(hermite_coefficients(prior, order), hermite(score, order), strict=True)
            value = pt.add(*(self.scalar(coefficient) * term for coefficient, term in terms))
            return pt.clip(value, *self.measures[name].inside())  # a polynomial knows no range
        below, above = map(self.scalar, (prior.below, prior.above))
        score = maps.truncate(score, below, above) if prior.truncated else score
        if prior.form.name == TABULATED:
            value = self._tabulated(name, prior.form.frozen(), score)
        else:
            location, scale, *shapes = map(self.scalar, (prior.form.location, prior.form.scale, *prior.form.shapes))
            value = location + scale * maps.from_normal(prior.form.name, score, *shapes)
        return pt.clip(value, *self.measures[name].inside()) if self.measures[name].held else value

    def random_field(self, name: str) -> RandomField:
        field = self._items[name].field
        assert field is not None
        return field

    def decay(self, name: str, axes: Sequence[str]) -> Any:
        """1 / scale of a field along each axis: a tensor if a scale has a prior, and else an array."""
        field = self.random_field(name)
        if not field.uncertain:
            return field.decay(axes)
        return pt.stack([1 / self[f"{name}_{key}"] if key else 0.0 for key in map(field.key, axes)])

    def field(self, name: str, mesh: Mesh) -> Tensor:
        """An input at each point of `mesh`. One that is not a field has the same value at all."""
        if name not in self.fields:
            return self[name] * np.ones(len(mesh.points))
        with under_keys(*self._items[name].keys, "field"):
            scores = self._gaussian(name, mesh)
        self._tensors[name] = values = pm.Deterministic(name, self.from_normal(name, scores))
        sizes = np.ones(len(mesh.points)) if mesh.cells is None else mesh.cells.prod(axis=1)
        pm.Deterministic(f"{name}_average", values @ pm.Data(f"{name}_shares", sizes / sizes.sum()))
        return values

    def reduced(self, name: str, variance: Any) -> Tensor:
        """One variable in the place of a field: its underlying normal has this `variance`, and keeps its mean."""
        variance = variance if is_tensor(variance) else self.scalar(variance)
        return pm.Deterministic(name, self.from_normal(name, pt.sqrt(variance) * pm.Normal(f"{name}_z")))

    def label(self, name: str) -> str:
        """What an input's variables are called: after every field that shares them."""
        return " and ".join([name, *(other for other in self.fields if self.random_field(other).shares == name)])

    def parameters(self) -> list[str]:
        """The scalars to summarise."""
        return [*self.marginals, *(f"{name}_average" for name in self.placed)]

    def _fixed(self, name: str) -> Tensor:
        if name in self._model or name in self._model.coords:  # a user's own name for a variable may be taken
            return self.scalar(self._numbers[name])
        number = pm.Data(name, np.array(self._numbers[name], dtype=float), model=self._model)
        setattr(number.tag, _HELD_INPUTS, [name])
        return number

    def _tabulated(self, name: str, quantiles: Quantiles, score: Tensor) -> Tensor:
        coefficients = pm.Data(f"{name}_quantiles", quantiles.coefficients.T)
        return self.scalar(quantiles.median) + self.scalar(quantiles.spread) * maps.tabulated(score, coefficients)

    def _gaussian(self, name: str, mesh: Mesh) -> Tensor:
        field = self.random_field(name)
        count = len(mesh.points)
        if field.uncertain and count > MAX_FOR_UNCERTAIN_SCALE:
            raise InputError(
                f"a scale of fluctuation with a prior allows at most {MAX_FOR_UNCERTAIN_SCALE} points, and this mesh "
                f"has {count:,}; give the scale as a number, and sweep it"
            )
        expansion = field.expand(mesh)
        self.placed[name] = PlacedField(mesh, expansion)
        if field.uncertain:
            matrix = cholesky(mesh.correlation(field.kernel, self.decay(name, mesh.axes)) + _JITTER * np.eye(count))
            return matrix @ self._normals(name, count)
        return pm.Data(f"{name}_basis", expansion.matrix) @ self._normals(name, expansion.terms)

    def _normals(self, name: str, size: int) -> Tensor:
        """A field's own variables, mixed with those of the fields that it is correlated with."""
        model = self._model
        terms = []
        row = self._field_cholesky[list(self.fields).index(self.random_field(name).shares or name)]
        for other, weight in zip(self.fields, row, strict=True):
            if weight:
                normals = model[f"{other}_z"] if f"{other}_z" in model else pm.Normal(f"{other}_z", shape=size)
                if normals.type.shape != (size,):
                    raise InputError(
                        f"has {size} variables, but goes with a field that has {normals.type.shape[0]}; give both "
                        "the same number of terms"
                    )
                terms.append(normals if weight == 1 else self.scalar(weight) * normals)
        return pt.add(*terms) if len(terms) > 1 else terms[0]
