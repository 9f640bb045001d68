"""How every kind starts its model, and the names that models and traces give to readings and forecasts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr
    from pytensor.tensor import TensorVariable as Tensor

READING = "reading"  # the observed variable,
READING_VALUE = "reading_value"  # the `pm.Data` of what was read,
OBSERVATION = "observation"  # and their dimension

_PARENT: ContextVar[Any] = ContextVar("geobayes_parent_model", default=None)


@contextmanager
def inside_users_model() -> Iterator[None]:
    """New models become part of the one whose `with` block the user is in, if any, as PyMC's own do."""
    import pymc as pm

    token = _PARENT.set(pm.Model.get_context(error_if_none=False))
    try:
        yield
    finally:
        _PARENT.reset(token)


def new_model(coords: Mapping[str, Any] | None = None) -> pm.Model:
    """Unless the user asked for it, it stands alone, so that an update inside their `with` block adds nothing there."""
    import pymc as pm

    return pm.Model(coords=coords, model=_PARENT.get())


def numbered(labels: Sequence[str]) -> list[str]:
    """Labels that come again get their count, since a coordinate must be unique."""
    seen: Counter[str] = Counter()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(f"{label} ({seen[label]})" if seen[label] > 1 else label)
    return unique


def reading_data(labels: Sequence[str], values: Any) -> Tensor:
    """What was read, in the model in whose context this is called."""
    import pymc as pm

    pm.modelcontext(None).add_coord(OBSERVATION, numbered(labels))
    return pm.Data(READING_VALUE, np.array(values, dtype=float), dims=OBSERVATION)


def labelled_draws(draws: Mapping[str, tuple[Sequence[str], np.ndarray]], coords: Mapping[str, Any]) -> xr.Dataset:
    """A group of a trace, from each variable's own dimensions and its array (chain, draw, ...)."""
    import xarray as xr

    dataset = xr.Dataset({name: (("chain", "draw", *dims), array) for name, (dims, array) in draws.items()})
    counted = {dim: np.arange(dataset.sizes[dim]) for dim in ("chain", "draw")}
    return dataset.assign_coords(counted | {dim: list(labels) for dim, labels in coords.items() if dim in dataset.dims})
