"""A normal estimate of a few states, as PyTensor scalars, with the steps of a Kalman filter.

Vectors and matrices are lists, in which a plain 0 or 1 costs no arithmetic in the compiled loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Self

type Vector = Sequence[Any]
type Matrix = Sequence[Vector]


def dot(first: Vector, second: Vector) -> Any:
    return total([product(a, b) for a, b in zip(first, second, strict=True)])


def product(first: Any, second: Any) -> Any:
    for plain, other in ((first, second), (second, first)):
        if isinstance(plain, int) and plain in (0, 1):
            return other if plain else 0
    return first * second


def total(terms: Vector) -> Any:
    kept = [term for term in terms if not (isinstance(term, int) and term == 0)]
    return sum(kept[1:], kept[0]) if kept else 0


@dataclass(frozen=True)
class Estimate:
    """`upper` is the covariance's upper triangle, row by row."""

    mean: Vector
    upper: Vector

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(len(self.mean)), 2))

    @property
    def covariance(self) -> Matrix:
        entries = dict(zip(self.pairs, self.upper, strict=True))
        states = range(len(self.mean))
        return [[entries[min(i, j), max(i, j)] for j in states] for i in states]

    def covariances_with(self, weights: Vector) -> list[Any]:
        """Each state's covariance with weights . x."""
        return [dot(weights, row) for row in self.covariance]

    def transformed(self, matrix: Matrix) -> Self:
        """Of matrix @ x."""
        crossed = [self.covariances_with(row) for row in matrix]
        upper = [dot(matrix[j], crossed[i]) for i, j in self.pairs]
        return type(self)([dot(row, self.mean) for row in matrix], upper)

    def with_variances(self, variances: Vector) -> Self:
        """After each state has gained an independent error."""
        upper = [total([entry, variances[i]]) if i == j else entry for (i, j), entry in self.entries()]
        return type(self)(self.mean, upper)

    def shifted(self, means: Vector, spread: Vector) -> Self:
        """Of x + means + spread * e, for one standard normal e."""
        mean = [total(pair) for pair in zip(self.mean, means, strict=True)]
        upper = [total([entry, product(spread[i], spread[j])]) for (i, j), entry in self.entries()]
        return type(self)(mean, upper)

    def given(self, weights: Vector, reading: Any, noise_variance: Any) -> Self:
        """Kalman's update, for reading = weights . x + noise."""
        crossed = self.covariances_with(weights)
        precision = 1 / (dot(weights, crossed) + noise_variance)
        gain = [each * precision for each in crossed]
        innovation = reading - dot(weights, self.mean)
        mean = [old + each * innovation for old, each in zip(self.mean, gain, strict=True)]
        return type(self)(mean, [entry - gain[i] * crossed[j] for (i, j), entry in self.entries()])

    @classmethod
    def merged(cls, chances: Vector, outcomes: Sequence[Self]) -> Self:
        """The normal with the mean and covariance of a mixture."""
        mean = [dot(chances, values) for values in zip(*(each.mean for each in outcomes), strict=True)]
        moments = []
        for outcome in outcomes:
            departure = [own - common for own, common in zip(outcome.mean, mean, strict=True)]
            moments.append([entry + departure[i] * departure[j] for (i, j), entry in outcome.entries()])
        return cls(mean, [dot(chances, values) for values in zip(*moments, strict=True)])

    def entries(self) -> list[tuple[tuple[int, int], Any]]:
        return list(zip(self.pairs, self.upper, strict=True))
