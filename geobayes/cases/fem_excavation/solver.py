"""The finite elements as a function of their inputs by name, which can be sent to another process."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geobayes._utils.errors import Keys
from geobayes._utils.store import code_digest


@dataclass(frozen=True)
class FEMSolver:
    """`design` is the specification as plain data, with None at the `paths` of the inputs.

    Deflections are wanted at `depths`, and settlements at `distances` from the wall, in m.
    """

    design: dict[str, Any]
    paths: dict[str, Keys]
    depths: tuple[float, ...]
    distances: tuple[float, ...]

    def __call__(self, **values: float) -> dict[str, Any]:
        from threadpoolctl import threadpool_limits

        from geobayes.mechanics.fem.excavation import dig

        design = with_values(self.design, {self.paths[name]: value for name, value in values.items()})
        with threadpool_limits(1):  # the matrix's band is too narrow to gain from more
            return dig(design, self.depths, self.distances)

    def solver_identity(self) -> Any:
        """For `identity_of`: all that its results depend on."""
        return [code_digest("mechanics"), self.design, self.depths, self.distances]


def with_values(design: dict[str, Any], values: Mapping[Keys, Any]) -> dict[str, Any]:
    design = copy.deepcopy(design)
    for (*path, last), value in values.items():
        table: Any = design
        for key in path:
            table = table[key]
        table[last] = value
    return design
