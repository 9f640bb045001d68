"""A mesh of soil brought to equilibrium by Newton's method.

Elements are scikit-fem's eight-node quadrilaterals with 2 x 2 integration, which do not lock when the soil keeps its
volume. Unknowns are numbered down each column of nodes in turn, so the matrix is a narrow band.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from geobayes._utils.errors import GeobayesError, InputError
from geobayes.mechanics.fem.soil import Soil, Stress, respond, tangent

TOLERANCE = 1e-5  # the force out of balance, over that at the start of a step
MAX_ITERATIONS = 40
_ROUNDING = 1e-12  # of the forces that act
_NODES = 8  # of an element
_LINE_SEARCHES = 12
_MAX_OVERSHOOT = 0.3  # of the energy's first slope
_MIN_CUT = 0.2  # of a step's length, in one search


class NoEquilibrium(GeobayesError):
    pass


class Frame(NamedTuple):
    """A linear structure on the unknowns `joints`, which lie on one column of nodes."""

    joints: np.ndarray
    stiffness: np.ndarray


class _Trial(NamedTuple):
    """After a trial step: the forces out of balance, the stress, and each part's radial return."""

    unbalanced: np.ndarray
    stress: Stress
    returned: np.ndarray


_NO_FRAME = Frame(np.zeros(0, int), np.zeros((0, 0)))


class Body:
    """The rectangle with these grid lines. `move` may shift its corner nodes, as an array (2, node)."""

    def __init__(self, xs: np.ndarray, zs: np.ndarray, move: Any = None) -> None:
        try:
            import skfem
        except ImportError:
            raise InputError('the finite-element excavation needs scikit-fem: pip install "geobayes[fem]"') from None

        grid = skfem.MeshQuad.init_tensor(xs, zs)
        x, z = skfem.Basis(grid, skfem.ElementQuadS2(), intorder=1).doflocs.round(9)
        by_column = np.lexsort((z, x))
        basis = skfem.Basis(skfem.MeshQuad(move(grid.p), grid.t) if move else grid, skfem.ElementQuadS2(), intorder=3)
        self.nodes = basis.doflocs[:, by_column].round(9)
        self.points = np.array(basis.global_coordinates()).reshape(2, -1)
        self.size = 2 * basis.N

        element_nodes = np.argsort(by_column)[basis.element_dofs.T]
        self._unknowns = np.hstack([2 * element_nodes, 2 * element_nodes + 1])
        self._weights = basis.dx  # (element, point)
        self._shapes = np.stack([np.array(each[0]) for each in basis.basis], axis=2)
        dx, dz = np.stack([each[0].grad for each in basis.basis], axis=3)
        strains = [np.concatenate(pair, axis=2) for pair in ((dx, dz), (dx, -dz), (dz, dx))]  # as `soil` has them
        self._strains = np.stack(strains, axis=2).reshape(len(element_nodes), -1, 2 * _NODES)

        # Where the lower triangle of each element's matrix goes in the band
        row = self._unknowns[:, :, None]
        column = self._unknowns[:, None]
        self._bandwidth = int((row - column).max()) + 1
        self._lower = np.flatnonzero(row >= column)
        self._slots = (column * self._bandwidth + row - column).ravel()[self._lower]

    def strain(self, displacement: np.ndarray) -> np.ndarray:
        return (self._strains @ displacement[self._unknowns, None]).reshape(-1, 3)

    def forces(self, stress: Stress, present: np.ndarray) -> np.ndarray:
        """The nodal forces that the stress at the points that are `present` holds."""
        weighted = (stress.total() * (self._weights.ravel() * present)[:, None]).reshape(len(self._weights), 1, -1)
        return np.bincount(self._unknowns.ravel(), (weighted @ self._strains).ravel(), self.size)

    def weight(self, unit_weight: np.ndarray) -> np.ndarray:
        loads = ((unit_weight.reshape(self._weights.shape) * self._weights)[:, None] @ self._shapes).ravel()
        return np.bincount(self._unknowns[:, _NODES:].ravel(), loads, self.size)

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
        frame: Frame = _NO_FRAME,
    ) -> tuple[np.ndarray, Stress]:
        """The step of displacement after which the soil and the `frame` hold `load`, and the stress then.

        `start` is a first guess, and is exact where unknowns are not `free`.
        """
        radii = soil.radii()

        def try_step(step: np.ndarray) -> _Trial:
            stress, returned = respond(soil, radii, before, self.strain(step))
            unbalanced = load - self.forces(stress, present)
            unbalanced[frame.joints] -= frame.stiffness @ step[frame.joints]
            return _Trial(unbalanced * free, stress, returned)

        step = start
        trial = try_step(step)
        acting = np.linalg.norm(self.forces(trial.stress, present)) + np.linalg.norm(load)
        at_first = np.linalg.norm(try_step(start * ~free).unbalanced)
        tolerance = TOLERANCE * min(at_first, acting) + _ROUNDING * acting
        for _ in range(MAX_ITERATIONS):
            if np.linalg.norm(trial.unbalanced) <= tolerance:
                return step, trial.stress
            matrix = self._banded_stiffness(tangent(soil, radii, trial.stress, trial.returned), present, free, frame)
            try:
                direction = solveh_banded(matrix, trial.unbalanced, lower=True, overwrite_ab=True, check_finite=False)
            except np.linalg.LinAlgError:
                break
            found = _line_search(try_step, step, direction, direction @ trial.unbalanced)
            if found is None:
                break
            step, trial = found
        raise NoEquilibrium("no equilibrium was found; the ground may have collapsed")

    def _banded_stiffness(self, moduli: np.ndarray, present: np.ndarray, free: np.ndarray, frame: Frame) -> np.ndarray:
        strains = self._strains * free[self._unknowns][:, None]
        stresses = (moduli * (self._weights.ravel() * present)[:, None, None]) @ strains.reshape(-1, 3, 2 * _NODES)
        elements = strains.transpose(0, 2, 1) @ stresses.reshape(strains.shape)
        band = np.bincount(self._slots, elements.ravel()[self._lower], self.size * self._bandwidth)
        band = band.reshape(self.size, -1)

        joints = frame.joints
        row, column = np.nonzero(joints[:, None] >= joints)
        free_stiffness = frame.stiffness * np.outer(free[joints], free[joints])
        band[joints[column], joints[row] - joints[column]] += free_stiffness[row, column]
        band[~free, 0] = 1.0
        return band.T


def _line_search(
    try_step: Callable[[np.ndarray], _Trial], step: np.ndarray, direction: np.ndarray, first_slope: float
) -> tuple[np.ndarray, _Trial] | None:
    """The energy is convex, so its slope along the direction shows an overshoot."""
    length = 1.0
    for _ in range(_LINE_SEARCHES):
        moved = step + length * direction
        trial = try_step(moved)
        slope = direction @ trial.unbalanced
        if slope > -_MAX_OVERSHOOT * first_slope:
            return moved, trial
        length *= max(first_slope / (first_slope - slope), _MIN_CUT)
    return None
