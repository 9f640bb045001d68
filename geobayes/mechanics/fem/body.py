"""A mesh of soil brought to equilibrium by Newton's method.

Elements are scikit-fem's eight-node quadrilaterals with 2 x 2 integration, which do not lock when the soil keeps its
volume. Unknowns are numbered down each column of nodes in turn, so the matrix is a narrow band.
"""

from typing import Any

import numpy as np
from scipy.linalg import solveh_banded

from geobayes._utils.errors import GeobayesError, InputError
from geobayes.mechanics.fem.soil import Soil, Stress, respond, tangent

TOLERANCE = 1e-5  # the force out of balance, over that at the start of a step
MOST_ITERATIONS = 40


class NoEquilibrium(GeobayesError):
    pass


class Body:
    """The rectangle with these grid lines. `move` may shift its corner nodes, as an array (2, node)."""

    def __init__(self, xs: np.ndarray, zs: np.ndarray, move: Any = None) -> None:
        try:
            import skfem
        except ImportError:
            raise InputError('the finite-element excavation needs scikit-fem: pip install "geobayes[fem]"') from None

        grid = skfem.MeshQuad.init_tensor(xs, zs)
        x, z = skfem.Basis(grid, skfem.ElementQuadS2(), intorder=1).doflocs.round(9)
        basis = skfem.Basis(skfem.MeshQuad(move(grid.p), grid.t) if move else grid, skfem.ElementQuadS2(), intorder=3)
        order = np.lexsort((z, x))
        self.nodes = basis.doflocs[:, order].round(9)
        self.points = np.array(basis.global_coordinates()).reshape(2, -1)
        self.size, self._weights = 2 * basis.N, basis.dx
        nodes = np.argsort(order)[basis.element_dofs.T]
        self._unknowns = np.hstack([2 * nodes, 2 * nodes + 1])
        self._shapes = np.stack([np.array(each[0]) for each in basis.basis], axis=2)
        dx, dz = np.stack([each[0].grad for each in basis.basis], axis=3)
        rows = [np.concatenate(pair, axis=2) for pair in ((dx, dz), (dx, -dz), (dz, dx))]
        self._strains = np.stack(rows, axis=2).reshape(len(nodes), -1, 16)  # (element, point and strain, unknown)

        first, second = self._unknowns[:, :, None], self._unknowns[:, None]
        self._band = int((first - second).max()) + 1
        self._lower = np.flatnonzero(first >= second)
        self._slots = (second * self._band + first - second).ravel()[self._lower]

    def strain(self, displacement: np.ndarray) -> np.ndarray:
        return (self._strains @ displacement[self._unknowns, None]).reshape(-1, 3)

    def forces(self, stress: Stress, present: np.ndarray) -> np.ndarray:
        """The nodal forces that the stress at the points that are `present` holds."""
        weighted = (stress.total() * (self._weights.ravel() * present)[:, None]).reshape(len(self._weights), 1, -1)
        return np.bincount(self._unknowns.ravel(), (weighted @ self._strains).ravel(), self.size)

    def weight(self, unit_weight: np.ndarray) -> np.ndarray:
        loads = ((unit_weight.reshape(self._weights.shape) * self._weights)[:, None] @ self._shapes).ravel()
        return np.bincount(self._unknowns[:, 8:].ravel(), loads, self.size)

    def held_by(self, present: np.ndarray) -> np.ndarray:
        """Which unknowns belong to an element that is present."""
        return np.isin(np.arange(self.size), self._unknowns[present.reshape(self._weights.shape)[:, 0]])

    def settle(
        self,
        soil: Soil,
        before: Stress,
        present: np.ndarray,
        free: np.ndarray,
        load: np.ndarray,
        start: np.ndarray,
        frame: tuple[np.ndarray, np.ndarray] = (np.zeros(0, int), np.zeros((0, 0))),
    ) -> tuple[np.ndarray, Stress]:
        """The step of displacement after which the soil and a linear `frame` hold `load`, and the stress then.

        `start` is a first guess, and is exact where unknowns are not `free`. The frame is its unknowns, which lie on
        one column, and its stiffness.
        """
        radii, (joints, stiffness) = soil.radii(), frame

        def state(step: np.ndarray) -> tuple[np.ndarray, Stress, np.ndarray]:
            stress, kept = respond(soil, radii, before, self.strain(step))
            unbalanced = load - self.forces(stress, present)
            unbalanced[joints] -= stiffness @ step[joints]
            return unbalanced * free, stress, kept

        step, (unbalanced, stress, kept) = start, state(start)
        acting = np.linalg.norm(self.forces(stress, present)) + np.linalg.norm(load)
        enough = TOLERANCE * min(np.linalg.norm(state(start * ~free)[0]), acting) + 1e-12 * acting
        for _ in range(MOST_ITERATIONS):
            if np.linalg.norm(unbalanced) <= enough:
                return step, stress
            matrix = self._matrix(tangent(soil, radii, stress, kept), present, free, frame)
            try:
                direction = solveh_banded(matrix, unbalanced, lower=True, overwrite_ab=True, check_finite=False)
            except np.linalg.LinAlgError:
                break
            # The energy is convex, so its slope along the direction shows an overshoot.
            slope, length = direction @ unbalanced, 1.0
            for _ in range(12):
                unbalanced, stress, kept = state(step + length * direction)
                if (there := direction @ unbalanced) > -0.3 * slope:
                    break
                length *= max(slope / (slope - there), 0.2)
            else:
                break
            step = step + length * direction
        raise NoEquilibrium("no equilibrium was found; the ground may have collapsed")

    def _matrix(self, moduli: np.ndarray, present: np.ndarray, free: np.ndarray, frame: Any) -> np.ndarray:
        strains = self._strains * free[self._unknowns][:, None]
        stresses = (moduli * (self._weights.ravel() * present)[:, None, None]) @ strains.reshape(-1, 3, 16)
        elements = strains.transpose(0, 2, 1) @ stresses.reshape(strains.shape)
        band = np.bincount(self._slots, elements.ravel()[self._lower], self.size * self._band).reshape(self.size, -1)
        joints, stiffness = frame
        first, second = np.nonzero(joints[:, None] >= joints)
        band[joints[second], joints[first] - joints[second]] += (stiffness * np.outer(free[joints], free[joints]))[
            first, second
        ]
        band[~free, 0] = 1.0
        return band.T
