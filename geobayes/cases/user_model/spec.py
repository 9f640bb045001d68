"""A specification that holds a user's PyMC model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import PrivateAttr

from geobayes._utils.errors import InputError
from geobayes.cases.base import Case

if TYPE_CHECKING:
    import pymc as pm


class UserModel(Case):
    """Holds the model while it is in memory. A saved result keeps its `description` and its draws, not its code."""

    kind: Literal["pymc"] = "pymc"
    description: str = ""
    _model: Any = PrivateAttr(None)
    _margin: Any = PrivateAttr(None)

    keeps_analysis = False  # the model's data may change

    @classmethod
    def of(cls, model: Any) -> Self:
        if not hasattr(model, "free_RVs"):
            raise InputError(f"expected a case or a pm.Model, not {type(model).__name__}; load() reads a model file")
        if not model.free_RVs:
            raise InputError("the model has no free variables")
        case = cls(title=model.name or "PyMC model", description=model.str_repr())
        case._model = model
        return case

    def build(self, readings: Any = ...) -> pm.Model:
        return self.pymc_model

    @property
    def pymc_model(self) -> pm.Model:
        if self._model is None:
            raise InputError("a saved result does not hold the code of a PyMC model; pass the model itself")
        return self._model

    @property
    def margin(self) -> Any:
        """The tensor that is zero or less at failure, or None if no limit has been given."""
        return self._margin

    def with_margin(self, margin: Any) -> Self:
        changed: Self = self.model_copy()
        changed._margin = margin
        return changed
