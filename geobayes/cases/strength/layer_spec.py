"""The specification of a strength field's layers."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure

MAX_LAYERS = 12


def _pairs(given: Any) -> Any:
    return tuple(given.items()) if isinstance(given, Mapping) else given


Depth = Annotated[float, Measure("m", 0, 500, closed=True, uncertain=False)]
DepthsById = Annotated[tuple[tuple[str, Depth], ...], BeforeValidator(_pairs)]
Positive = Annotated[float | Prior, Measure("", 0)]
Scale = Annotated[float | Prior, Measure("m", 0)]


class FieldLayer(Spec):
    """One layer of a strength field.

    Parameters
    ----------
    name
        By default "Layer 1" and so on.
    base, base_elevation
        A first guess (m) at its base, which each sounding's readings move. The last layer has none.
    base_sd
        How far that guess may be out, in m.
    bases
        By id, the base's depth in soundings where you have picked it yourself.
    soil
        "clay" or "sand". Left out, the CPTs decide.
    nkt, vertical_scale, horizontal_scale
        In place of those of the model's `soil`.

    Examples
    --------
    >>> layers = [gb.FieldLayer(name="Soft clay", base=6), gb.FieldLayer(name="Sand")]
    """

    name: str = ""
    base: Depth | None = None
    base_elevation: Annotated[float, Measure("m", uncertain=False)] | None = None
    base_sd: Annotated[float, Measure("m", 0, 100, closed=True, uncertain=False)] = 1.0
    bases: DepthsById = ()
    soil: Literal["clay", "sand"] | None = None
    nkt: Positive | None = None
    vertical_scale: Scale | None = None
    horizontal_scale: Scale | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.base is not None and self.base_elevation is not None:
            raise InputError("give base or base_elevation, not both")
        if self.soil == "sand" and self.nkt is not None:
            raise InputError("does not apply: sand has no undrained strength", keys=("nkt",))
        return self


def _read_layers(given: Any) -> tuple[FieldLayer, ...] | str | None:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_LAYERS:
        raise InputError(f'expected "auto", or a list of 1 to {MAX_LAYERS} layers from the top down')
    layers = []
    for index, layer in enumerate(given):
        if not isinstance(layer, FieldLayer | Mapping):
            raise InputError('expected a table, such as { name = "Clay", base = 6 }', keys=(index,))
        try:
            layers.append(layer if isinstance(layer, FieldLayer) else FieldLayer(**layer))
        except InputError as error:
            raise InputError(error.cause, keys=(index, *error.keys)) from None
    return tuple(layers)


def _write_layers(layers: Any) -> Any:
    return (
        [layer.model_dump(mode="json", exclude_none=True) for layer in layers] if isinstance(layers, tuple) else layers
    )


Layers = Annotated[
    tuple[FieldLayer, ...] | Literal["auto"] | None, PlainValidator(_read_layers), PlainSerializer(_write_layers)
]


def layer_name(index: int, stated: str = "") -> str:
    return stated or f"Layer {index + 1}"


def check_layers(layers: Sequence[FieldLayer], top: float, base: float) -> None:
    """`top` and `base` are the model's."""
    *upper, last = layers
    if last.base not in (None, base) or last.base_elevation is not None or last.bases:
        raise InputError(
            f"the last layer ends at the model's base, {base:g} m; give it none", keys=("layers", len(upper))
        )
    for index, layer in enumerate(upper):
        if layer.base is None and layer.base_elevation is None:
            raise InputError("missing; every layer but the last needs one", keys=("layers", index, "base"))
        if layer.base is not None and not top < layer.base < base:
            cause = f"must lie between the model's top and base, {top:g} and {base:g} m"
            raise InputError(cause, keys=("layers", index, "base"))

    depths = [(index, layer.base) for index, layer in enumerate(upper) if layer.base is not None]
    below_datum = [(index, -each.base_elevation) for index, each in enumerate(upper) if each.base_elevation is not None]
    for (_, above), (index, below) in (*pairwise(depths), *pairwise(below_datum)):
        if below <= above:
            raise InputError("its base must lie below those of the layers before it", keys=("layers", index))

    names = [layer_name(index, layer.name) for index, layer in enumerate(layers)]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"two layers are called {name!r}", keys=("layers", index, "name"))
