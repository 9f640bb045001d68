"""The mark by which a model from `Case.build` is known again, after a user has changed or extended it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pymc as pm

    from geobayes.records.readings import Readings

_TAG = "geobayes_origin"  # on the model's data, whose tags last through `pm.do` and `model.copy`


@dataclass(frozen=True, eq=False)
class Origin:
    """The model as it was built: the `names` of all its variables, and its `data`.

    `held` says which fixed input each number of a `pm.Data` is, for those that hold any.
    """

    case: Any
    readings: Readings[Any]
    names: frozenset[str]
    data: dict[str, np.ndarray]
    held: dict[str, list[str | None]]


def mark(model: pm.Model, case: Any, readings: Readings[Any]) -> pm.Model:
    from geobayes.priors.joint import inputs_held_by

    data = {variable.name: variable.get_value() for variable in model.data_vars}
    held = {variable.name: inputs_held_by(variable) for variable in model.data_vars if inputs_held_by(variable)}
    origin = Origin(case, readings, frozenset(model.named_vars), data, held)
    for variable in model.data_vars:
        setattr(variable.tag, _TAG, origin)
    return model


def origin_of(model: Any) -> Origin | None:
    """None for a model that no case built, or that joins those of several."""
    origins = {getattr(variable.tag, _TAG, None) for variable in getattr(model, "data_vars", ())} - {None}
    return origins.pop() if len(origins) == 1 else None
