"""`kind = "fem_excavation"`: the staged excavation of `geobayes.fem`, as a solver."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError, Keys, suggest
from geobayes._utils.spec import Count, Spec
from geobayes.cases.solver.spec import Output, OutputError, SolvedCase
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input, Measure, nominal

if TYPE_CHECKING:
    import xarray as xr

Length = Annotated[float, Measure("m", 0, 1000, uncertain=False)]
Depth = Annotated[float, Measure("m", 0, 1000, closed=True, uncertain=False)]
Ratio = Annotated[float | Prior, Measure("", 0)]
_SOILS = {
    "clay": ("su_ratio", "modulus_ratio", "extension_ratio", "small_strain"),
    "sand": ("friction_angle", "modulus_number", "modulus_exponent", "poisson"),
    "elastic": ("modulus", "poisson"),
}
_OF_THE_SOLVER = ("width", "extent", "water_table", "refinement", "wall", "layers", "stages")


class FEMLayer(Spec):
    """A layer with its total `unit_weight` (kN/m3). Its keys say what it is; see docs/fem-excavation.md.

    Undrained clay has `su_ratio` and `modulus_ratio`, over the vertical effective stress at rest. Drained sand has a
    `friction_angle` (degrees) and Duncan & Chang's `modulus_number`. An elastic layer has a `modulus` (kPa).
    """

    name: str = ""
    thickness: Length
    unit_weight: Annotated[float | Prior, Measure("kN/m3", 10, 30)]
    k0: Annotated[float | Prior, Measure("", 0, 4)] | None = None
    su_ratio: Annotated[float | Prior, Measure("", 0, 10)] | None = None
    modulus_ratio: Ratio | None = None
    extension_ratio: Annotated[float | Prior, Measure("", 0.2, 1.5, closed=True)] | None = None
    small_strain: Annotated[float | Prior, Measure("", 0, 0.001, closed=True)] | None = None
    friction_angle: Annotated[float | Prior, Measure("degree", 5, 55)] | None = None
    modulus_number: Ratio | None = None
    modulus_exponent: Annotated[float | Prior, Measure("", 0, 1, closed=True)] | None = None
    modulus: Annotated[float | Prior, Measure("kPa", 0)] | None = None
    poisson: Annotated[float | Prior, Measure("", 0, 0.499, closed=True)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for keys in _SOILS.values() for key in keys if getattr(self, key) is not None}
        if not any({*keys[: len(keys) // 2]} <= given <= {*keys} for keys in _SOILS.values()):
            raise InputError(
                "give su_ratio and modulus_ratio for clay, friction_angle and modulus_number for sand, or modulus for "
                "an elastic layer; and no key of another soil"
            )
        return self


class Wall(Spec):
    """A solid wall from the surface, with its `length` and `thickness` (m) and Young's `modulus` (kPa)."""

    length: Length
    thickness: Annotated[float | Prior, Measure("m", 0, 5)]
    modulus: Annotated[float | Prior, Measure("kPa", 0)]


class Support(Spec):
    """A strut or slab at `depth` (m). `stiffness` is kN for each m of wall and each m that this wall moves."""

    depth: Depth
    stiffness: Annotated[float | Prior, Measure("kN/m2", 0)]


class FEMStage(Spec):
    """Digging to `depth` (m), after which the `supports` are installed."""

    depth: Length
    supports: tuple[Support, ...] = ()


class FEMExcavation(SolvedCase):
    """A long, symmetrical excavation of this `width` (m), by finite elements. The last layer rests on a rigid base.

    The mesh reaches `extent` (m) behind the wall: by default five times the final depth, or twice the ground's if that
    is more. `refinement` divides its elements and load steps. `deflection` and `settlement` are their errors, in mm.
    """

    kind: Literal["fem_excavation"] = "fem_excavation"
    width: Length
    water_table: Annotated[float | Prior, Measure("m", 0, 1000, closed=True, held=True)]
    wall: Wall
    layers: Annotated[tuple[FEMLayer, ...], Field(min_length=1, max_length=60)]
    stages: Annotated[tuple[FEMStage, ...], Field(min_length=1, max_length=30)]
    extent: Length | None = None
    refinement: Annotated[Count, Field(ge=1, le=4)] = 1
    deflection: OutputError = OutputError(measurement=2.0)
    settlement: OutputError = OutputError(bias_sd=0.34, measurement=1.0)

    axis = ("depth", "m")
    leading = ("deflection", "settlement")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (above, below) in enumerate(pairwise(self.places()), start=1):
            if below <= above:
                raise InputError("must be deeper than the stage before", keys=("stages", index, "depth"))
        for index, stage in enumerate(self.stages):
            for which, support in enumerate(stage.supports):
                if support.depth > stage.depth:
                    raise InputError("is below the dig", keys=("stages", index, "supports", which, "depth"))
        if not self.places()[-1] < self.wall.length <= self._ground() + 1e-6:
            raise InputError("must reach below the last stage, and end within the layers", keys=("wall", "length"))
        return self

    def solve(self, **values: float) -> xr.Dataset:
        """One run: `deflection` and `settlement` (mm) by stage. Inputs are at their means, unless given by name."""
        import xarray as xr

        items = {item.name: item for item in self.solver_inputs()}
        for name in values.keys() - items.keys():
            raise InputError(f"there is no such input; {suggest(name, items)}", keys=(name,))
        numbers = {name: nominal(item.measure.read(values.get(name, item.value))) for name, item in items.items()}
        found, (down, behind) = self.program()(**numbers), self.results()
        return xr.Dataset(
            {
                "deflection": (("stage", "depth"), found["deflection"], {"unit": "mm"}),
                "settlement": (("stage", "distance"), found["settlement"], {"unit": "mm"}),
            },
            {"stage": list(self.places()), "depth": list(down.positions), "distance": list(behind.positions)},
        )

    def places(self) -> tuple[float, ...]:
        return tuple(stage.depth for stage in self.stages)

    def results(self) -> tuple[Output, ...]:
        found = []
        for name, length, usual in (("deflection", self.wall.length, 2.0), ("settlement", 0.8 * self._extent(), 1.0)):
            error: OutputError = getattr(self, name)
            count = min(math.ceil(length), 40)
            positions = tuple(round(length * index / count, 3) for index in range(count + 1))
            keys = dict(error) | {"measurement": error.measurement or usual}
            found.append(Output(name=name, unit="mm", positions=positions, **keys))
        return tuple(found)

    def error_prefix(self, index: int) -> str:
        return f"{self.leading[index]}_"

    def solver_inputs(self) -> list[Input]:
        return [item for item in self.inputs() if item.keys[0] in _OF_THE_SOLVER]

    def program(self) -> _Dig:
        design = self.model_dump(mode="json", include=set(_OF_THE_SOLVER)) | {"extent": self._extent()}
        paths = {item.name: item.keys for item in self.solver_inputs()}
        return _Dig(_with(design, dict.fromkeys(paths.values())), paths, [each.positions for each in self.results()])

    def assumptions(self) -> list[str]:
        return [
            "Plane strain, with a rigid base. The wall is elastic, wished into place and bonded to the soil. Supports "
            "are elastic springs without preload, and stay. Clay is undrained throughout: there is no consolidation or "
            "creep. The head in sand under the pit is lowered to the level of the dig.",
            *super().assumptions(),
        ]

    def _ground(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    def _extent(self) -> float:
        return self.extent or float(10 * math.ceil(max(5 * self.places()[-1], 2 * self._ground()) / 10))


@dataclass(frozen=True)
class _Dig:
    design: dict[str, Any]
    paths: dict[str, Keys]
    positions: list[tuple[float, ...]]

    def __call__(self, **values: float) -> dict[str, Any]:
        from threadpoolctl import threadpool_limits

        from geobayes.mechanics.fem.excavation import dig

        with threadpool_limits(1):  # the band is too narrow to gain from more
            return dig(_with(self.design, {self.paths[name]: each for name, each in values.items()}), *self.positions)

    def solver_identity(self) -> Any:
        from geobayes._utils.store import code

        return [code("mechanics/fem"), self.design, self.positions]


def _with(design: dict[str, Any], changes: dict[Keys, Any]) -> dict[str, Any]:
    design = copy.deepcopy(design)
    for keys, value in changes.items():
        part: Any = design
        for key in keys[:-1]:
            part = part[key]
        part[keys[-1]] = value
    return design
