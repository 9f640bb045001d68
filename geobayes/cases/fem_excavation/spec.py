"""The specification of a staged excavation by finite elements."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError, suggest
from geobayes._utils.spec import Count, Spec
from geobayes.cases.fem_excavation.solver import FEMSolver, with_values
from geobayes.cases.solver.spec import Output, OutputError, SolvedCase
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Input
from geobayes.priors.measure import Measure, nominal
from geobayes.records.readings import Axis

if TYPE_CHECKING:
    import xarray as xr

Length = Annotated[float, Measure("m", 0, 1000, uncertain=False)]
Depth = Annotated[float, Measure("m", 0, 1000, closed=True, uncertain=False)]
Ratio = Annotated[float | Prior, Measure("", 0)]

MAX_PROFILE_STEPS = 40  # or else one for each metre
SETTLEMENT_REACH = 0.8  # of the mesh's extent; nearer its edge, the boundary holds the ground
EXTENT_IN_DEPTHS = 5  # of the dig; the default extent is this, or that in thicknesses of the ground if it is more
EXTENT_IN_THICKNESSES = 2
EXTENT_ROUNDING = 10  # m
_MEASUREMENT_ERRORS = {"deflection": 2.0, "settlement": 1.0}  # mm; assumed
_OF_THE_SOLVER = ("width", "extent", "water_table", "refinement", "wall", "layers", "stages")


class _SoilKeys(NamedTuple):
    needed: set[str]
    optional: set[str]


_SOILS = {
    "clay": _SoilKeys({"su_ratio", "modulus_ratio"}, {"extension_ratio", "small_strain"}),
    "sand": _SoilKeys({"friction_angle", "modulus_number"}, {"modulus_exponent", "poisson"}),
    "elastic": _SoilKeys({"modulus"}, {"poisson"}),
}


class FEMLayer(Spec):
    """One layer of a finite-element excavation. Its keys say whether it is undrained clay, drained sand or elastic.

    Parameters
    ----------
    name, thickness, unit_weight, k0
        An optional name, the thickness (m), the total unit weight (kN/m3), and the earth pressure at rest.
    su_ratio, modulus_ratio
        For clay: its strength in compression and its initial modulus, over the vertical effective stress at rest.
    extension_ratio, small_strain
        For clay: its strength in extension over that in compression, and the axial strain up to which it is linear.
    friction_angle, modulus_number, modulus_exponent
        For sand: in degrees, and Duncan & Chang's K and n.
    modulus, poisson
        For an elastic layer, in kPa; and Poisson's ratio, for that or for sand.

    Examples
    --------
    >>> clay = gb.FEMLayer(thickness=25, unit_weight=18.9, su_ratio=0.32, modulus_ratio=672)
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
        every_key = {key for soil in _SOILS.values() for key in soil.needed | soil.optional}
        given = {key for key in every_key if getattr(self, key) is not None}
        if not any(soil.needed <= given <= soil.needed | soil.optional for soil in _SOILS.values()):
            raise InputError(
                "give su_ratio and modulus_ratio for clay, friction_angle and modulus_number for sand, or modulus for "
                "an elastic layer; and no key of another soil"
            )
        return self


class Wall(Spec):
    """A solid wall from the surface down.

    Parameters
    ----------
    length, thickness
        In m.
    modulus
        Young's modulus, in kPa.

    Examples
    --------
    >>> wall = gb.Wall(length=35, thickness=0.9, modulus="25 GPa")
    """

    length: Length
    thickness: Annotated[float | Prior, Measure("m", 0, 5)]
    modulus: Annotated[float | Prior, Measure("kPa", 0)]


class Support(Spec):
    """A strut or a slab.

    Parameters
    ----------
    depth
        In m.
    stiffness
        In kN for each m of wall, and for each m that this wall moves.

    Examples
    --------
    >>> strut = gb.Support(depth=2, stiffness=8240)
    """

    depth: Depth
    stiffness: Annotated[float | Prior, Measure("kN/m2", 0)]


class FEMStage(Spec):
    """One stage of a finite-element excavation.

    Parameters
    ----------
    depth
        Of the dig, in m.
    supports
        Each `Support` that is installed after that dig.

    Examples
    --------
    >>> stage = gb.FEMStage(depth=8.6, supports=[gb.Support(depth=7.1, stiffness=125_000)])
    """

    depth: Length
    supports: tuple[Support, ...] = ()


class FEMExcavation(SolvedCase):
    """A long, symmetrical excavation, by finite elements. `solve` makes one run.

    Parameters
    ----------
    width, water_table
        In m.
    wall, layers, stages
        A `Wall`; each `FEMLayer`, down to a rigid base; and each `FEMStage`.
    extent
        How far the mesh reaches behind the wall, in m. By default it is five times the final depth, or twice the
        ground's if that is more.
    refinement
        Divides the elements and the load steps.
    deflection, settlement
        The `OutputError` of each, in mm.
    stage_scale, limits, runs
        As for `SolverModel`.

    Examples
    --------
    >>> case = gb.load("tnec-fem/model.toml").replace(refinement=2)
    """

    kind: Literal["fem_excavation"] = "fem_excavation"
    width: Length
    water_table: Annotated[float | Prior, Measure("m", 0, 1000, closed=True, held=True)]
    wall: Wall
    layers: Annotated[tuple[FEMLayer, ...], Field(min_length=1, max_length=60)]
    stages: Annotated[tuple[FEMStage, ...], Field(min_length=1, max_length=30)]
    extent: Length | None = None
    refinement: Annotated[Count, Field(ge=1, le=4)] = 1
    deflection: OutputError = OutputError(measurement=_MEASUREMENT_ERRORS["deflection"])
    settlement: OutputError = OutputError(bias_sd=0.34, measurement=_MEASUREMENT_ERRORS["settlement"])

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (above, below) in enumerate(pairwise(self.stage_values()), start=1):
            if below <= above:
                raise InputError("must be deeper than the stage before", keys=("stages", index, "depth"))
        for index, stage in enumerate(self.stages):
            for which, support in enumerate(stage.supports):
                if support.depth > stage.depth:
                    raise InputError("is below the dig", keys=("stages", index, "supports", which, "depth"))
        if not self.stage_values()[-1] < self.wall.length <= self._ground_thickness() + 1e-6:
            raise InputError("must reach below the last stage, and end within the layers", keys=("wall", "length"))
        return self

    def solve(self, **values: float) -> xr.Dataset:
        """One run: `deflection` and `settlement` (mm) by stage. Inputs are at their means, unless given by name."""
        import xarray as xr

        inputs = {item.name: item for item in self.solver_inputs()}
        for name in values:
            if name not in inputs:
                raise InputError(f"there is no such input; {suggest(name, inputs)}", keys=(name,))
        numbers = {name: nominal(item.measure.read(values.get(name, item.value))) for name, item in inputs.items()}
        solver = self.program()
        movements = solver(**numbers)
        return xr.Dataset(
            {
                "deflection": (("stage", "depth"), movements["deflection"], {"unit": "mm"}),
                "settlement": (("stage", "distance"), movements["settlement"], {"unit": "mm"}),
            },
            {"stage": list(self.stage_values()), "depth": list(solver.depths), "distance": list(solver.distances)},
        )

    def axis(self) -> Axis:
        return Axis("depth", "m")

    def stage_values(self) -> tuple[float, ...]:
        return tuple(stage.depth for stage in self.stages)

    def solver_outputs(self) -> tuple[Output, ...]:
        deflection = _profile("deflection", self.wall.length, self.deflection)
        settlement = _profile("settlement", SETTLEMENT_REACH * self._extent(), self.settlement)
        return deflection, settlement

    def error_prefix(self, index: int) -> str:
        return f"{list(_MEASUREMENT_ERRORS)[index]}_"

    def solver_inputs(self) -> list[Input]:
        return [item for item in self.inputs() if item.keys[0] in _OF_THE_SOLVER]

    def program(self) -> FEMSolver:
        design = self.model_dump(mode="json", include=set(_OF_THE_SOLVER)) | {"extent": self._extent()}
        paths = {item.name: item.keys for item in self.solver_inputs()}
        without_inputs = with_values(design, dict.fromkeys(paths.values()))  # so that another prior reuses the runs
        deflection, settlement = self.solver_outputs()
        return FEMSolver(without_inputs, paths, deflection.positions, settlement.positions)

    def _ground_thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    def _extent(self) -> float:
        if self.extent:
            return self.extent
        needed = max(EXTENT_IN_DEPTHS * self.stage_values()[-1], EXTENT_IN_THICKNESSES * self._ground_thickness())
        return float(EXTENT_ROUNDING * math.ceil(needed / EXTENT_ROUNDING))


def _profile(name: str, length: float, error: OutputError) -> Output:
    steps = min(math.ceil(length), MAX_PROFILE_STEPS)
    positions = tuple(round(length * index / steps, 3) for index in range(steps + 1))
    sizes = dict(error) | {"measurement": error.measurement or _MEASUREMENT_ERRORS[name]}
    return Output(name=name, unit="mm", positions=positions, **sizes)
