"""The specification of a braced excavation."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Spec
from geobayes.cases.base import Analysis, Case, Readings, Timeline
from geobayes.cases.excavation.bias import ExcavationBias
from geobayes.cases.limits import Limit, Threshold
from geobayes.cases.site_spec import Site
from geobayes.mechanics.kjhh import TURNING_POINT, system_stiffness
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Measure, nominal
from geobayes.readers.tables.source import TableSource

if TYPE_CHECKING:
    import pymc as pm

QUANTITIES = ("deflection", "settlement")
MAX_STAGES = 40
DEPTH_TOLERANCE = 0.05  # m; how far a depth may be from the stage that it means
# Shanghai's limits (PSCG 2000, in Luo 2011, Table 1.1), in per cent of the final depth
PROTECTION_LEVELS = {
    "I": {"deflection": 0.14, "settlement": 0.1},
    "II": {"deflection": 0.3, "settlement": 0.2},
    "III": {"deflection": 0.7, "settlement": 0.5},
}


def _kjhh(name: str, unit: str = "", lower: float = 0) -> Measure:
    return Measure(unit, lower, TURNING_POINT[name], why="the range of the KJHH model")


_STIFFNESS = _kjhh("stiffness", lower=1)


class Stage(Spec):
    """One stage: its `depth` (m), and its system `stiffness` or else its mean `support_spacing` (m)."""

    depth: Annotated[float | Prior, _kjhh("depth", "m")]
    stiffness: Annotated[float | Prior, _STIFFNESS] | None = None
    support_spacing: Annotated[float | Prior, Measure("m", 0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.stiffness is None) == (self.support_spacing is None):
            raise InputError("give either stiffness or support_spacing")
        return self


class ExcavationSoil(Spec):
    """The clay's undrained strength and initial tangent modulus, each over the vertical effective stress."""

    su_ratio: Annotated[float | Prior, _kjhh("su_ratio")]
    modulus_ratio: Annotated[float | Prior, _kjhh("modulus_ratio")]


class MeasurementError(Spec):
    """The sd of one reading's error, in mm. The defaults are assumed, for an inclinometer and for levelling."""

    deflection: Annotated[float | Prior, Measure("mm", 0)] = 2.0
    settlement: Annotated[float | Prior, Measure("mm", 0)] = 1.0


def _roman(level: object) -> object:
    return {"1": "I", "2": "II", "3": "III"}.get(str(level), level.upper() if isinstance(level, str) else level)


class ExcavationLimit(Limit):
    """A movement that should not be exceeded at the stage of depth `at` (m; the last by default).

    Give `quantity` with a `maximum` (mm) or a `percent_of_depth` of that stage; or a Shanghai `protection_level`,
    which is a share of the final depth and covers both quantities unless one is named.
    """

    quantity: Literal["deflection", "settlement"] | None = None
    maximum: Annotated[float | Prior, Measure("mm", 0)] | None = None
    percent_of_depth: Annotated[float | Prior, Measure("%", 0, 100)] | None = None
    protection_level: Annotated[Literal["I", "II", "III"], BeforeValidator(_roman)] | None = None
    at: Annotated[float, Measure("m", 0, uncertain=False)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.maximum, self.percent_of_depth, self.protection_level].count(None) != 2:
            raise InputError("give one of maximum, percent_of_depth and protection_level")
        if self.quantity is None and self.protection_level is None:
            raise InputError("missing; choose from deflection, settlement", keys=("quantity",))
        return self


class Excavation(Case):
    """A braced excavation in clay, by the KJHH model.

    `width` is in m. `clay_fraction` is the thickness of clay beside the wall over the wall's length. `wall_ei`, in
    kN m2 per metre of wall, is needed by stages that give a `support_spacing`. `stage_dates` is a table of the
    `date` on which the dig reached each `depth`, for readings that are an inclinometer's surveys. `site` applies where
    the readings are those of several inclinometers.
    """

    kind: Literal["excavation"] = "excavation"
    width: Annotated[float | Prior, _kjhh("width", "m")]
    clay_fraction: Annotated[float | Prior, Measure("", 0, 1, closed=True)]
    wall_ei: Annotated[float | Prior, Measure("kN m2/m", 0)] | None = None
    stages: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=MAX_STAGES)]
    soil: ExcavationSoil
    bias: ExcavationBias = ExcavationBias()
    measurement_error: MeasurementError = MeasurementError()
    limits: tuple[ExcavationLimit, ...] = ()
    stage_dates: TableSource | None = None
    site: Site | None = None

    axis = ("depth", "m")
    leading = ("settlement", "deflection")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (above, below) in enumerate(pairwise(self.depths()), start=1):
            if below <= above:
                cause = f"is {below:g} m, but must be deeper than the stage before, at {above:g} m"
                raise InputError(cause, keys=("stages", index, "depth"))
        spacings = {i: stage.support_spacing for i, stage in enumerate(self.stages) if stage.support_spacing}
        if spacings and self.wall_ei is None:
            raise InputError("missing; a stage with support_spacing needs it", keys=("wall_ei",))
        if self.wall_ei is not None:
            if not spacings:
                raise InputError("has no effect, because every stage gives its stiffness", keys=("wall_ei",))
            for index, spacing in spacings.items():
                stiffness = system_stiffness(nominal(self.wall_ei), nominal(spacing))
                if not _STIFFNESS.lower < stiffness < _STIFFNESS.upper:
                    cause = f"with wall_ei gives a system stiffness of {stiffness:.4g}, which {_STIFFNESS.rule()}"
                    raise InputError(cause, keys=("stages", index, "support_spacing"))
        for key in ("points", "differentials"):
            if getattr(self.site, key, ()):
                raise InputError("applies to settlement plates, not to a pit", keys=("site", key))
        self.thresholds(Readings())
        return self

    def depths(self) -> list[float]:
        """The depth that names each stage."""
        return [nominal(stage.depth) for stage in self.stages]

    def stage_at(self, depth: float, keys: Keys = ()) -> int:
        """The index of the stage at this depth."""
        depths = self.depths()
        index = min(range(len(depths)), key=lambda i: abs(depths[i] - depth))
        if abs(depths[index] - depth) > DEPTH_TOLERANCE:
            listed = ", ".join(f"{each:g}" for each in depths)
            raise InputError(f"no stage has a depth of {depth:g} m; the stages are at {listed} m", keys=keys)
        return index

    def thresholds(self, readings: Readings) -> list[Threshold]:
        depths, found = self.depths(), list[Threshold]()
        for index, limit in enumerate(self.limits):
            stage = len(depths) - 1 if limit.at is None else self.stage_at(limit.at, ("limits", index, "at"))
            for quantity in [limit.quantity] if limit.quantity else QUANTITIES:
                source = None
                if limit.protection_level:
                    millimetres = PROTECTION_LEVELS[limit.protection_level][quantity] * depths[-1] * 10
                elif limit.percent_of_depth:
                    millimetres, source = depths[stage] * 10, f"limit_{index + 1}_percent_of_depth"
                else:
                    millimetres, source = 1.0, f"limit_{index + 1}_maximum"
                name = limit.name or quantity
                if limit.name and not limit.quantity:
                    name = f"{name} ({quantity})"
                if name in [each.name for each in found]:
                    if limit.name:
                        raise InputError(f"another limit is named {name!r} too", keys=("limits", index, "name"))
                    name = f"{name} (limit {index + 1})"
                found.append(Threshold(index, name, quantity, "maximum", millimetres, source, "mm", depths[stage]))
        return found

    def locate(self, at: Any, readings: Readings) -> float:
        return self.depths()[self.stage_at(super().locate(at, readings), keys=("at",))]

    def timeline(self, readings: Readings) -> Timeline:
        depths = self.depths()
        return Timeline(depths, list(range(1, len(depths) + 1)), "Stage, by its depth (m)", depths, "Dug to (m)", True)

    def assumptions(self) -> list[str]:
        bias = {
            "incremental": "The model's bias acts on what each stage adds, and drifts with depth. A wall does not move "
            "back, and each reading has a measurement error. Movement while the dig stands still is not forecast.",
            "persistent": "The model's bias carries from stage to stage and drifts with depth, and each reading has a "
            "measurement error.",
            "independent": "The model's bias is new at every stage. If it persists, as it usually does, the readings "
            "count for too much in the soil parameters.",
            "published": "The model's bias is new at every stage, with the likelihood of Luo (2011, Eq. 6.2). That is "
            "not a density of the readings, so its leave-one-out score cannot be compared with the other bias models'.",
        }
        found = [
            "The largest wall deflection and ground settlement of each stage follow the KJHH regression (Kung et al. "
            "2007) for soft to medium clay and ordinary workmanship. It does not describe the first, cantilever "
            "stages, dewatering, or the corners of a pit.",
            bias[self.bias.model],
            "A forecast is what the instrument will read, model error included. A limit is on the movement itself.",
            "The updated soil parameters are those that make this model fit. They are not test results.",
        ]
        if any(limit.protection_level for limit in self.limits):
            found.append("A protection level also requires a factor of safety against basal heave, not checked here.")
        return found

    def _analysis(self) -> Analysis:
        from geobayes.cases.excavation.analysis import ExcavationAnalysis

        return ExcavationAnalysis(self)

    def _read(self, source: Any) -> Readings:
        from geobayes.cases.excavation.readings import read

        return read(self, source)

    def _build(self, readings: Readings) -> pm.Model:
        from geobayes.cases.excavation.model import build

        return build(self, readings).model
