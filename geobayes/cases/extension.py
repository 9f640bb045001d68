"""What a user has added to a case's PyMC model, as part of the case. A saved result keeps it, but not its code."""

from typing import Any, Self

from pydantic import PrivateAttr

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec


class Extension(Spec):
    """`description` has a line for each added variable, and `parameters` are those to summarise.

    The `replaced` inputs take their values from the extended model, in place of the case's numbers or priors.
    """

    description: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()
    _program: Any = PrivateAttr(None)

    def with_program(self, program: Any) -> Self:
        changed: Self = self.model_copy()
        changed._program = program
        return changed

    @property
    def program(self) -> Any:
        """The extended model, ready to sample."""
        if self._program is None:
            raise InputError("a saved result does not hold the code of an extended model; update the model itself")
        return self._program
