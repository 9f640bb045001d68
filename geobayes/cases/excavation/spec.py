"""The specification of a braced excavation."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Spec
from geobayes.cases.base import Case
from geobayes.cases.excavation.bias import ExcavationBias
from geobayes.cases.limit_spec import Limit
from geobayes.cases.limits import Threshold, limit_input
from geobayes.cases.site_spec import Site
from geobayes.mechanics.kjhh import TURNING_POINT, system_stiffness
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal
from geobayes.readers.tables.source import TableSource

QUANTITIES = ("deflection", "settlement")
MAX_STAGES = 40
DEPTH_TOLERANCE = 0.05  # m; how far a depth may be from the stage that it means
MM_PER_PERCENT = 10  # of one metre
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
    """One stage of a braced excavation.

    Parameters
    ----------
    depth
        Of the dig, in m.
    stiffness, support_spacing
        The system stiffness, EI / (9.81 h^4); or the supports' mean spacing h, in m.

    Examples
    --------
    >>> stage = gb.Stage(depth=8.6, support_spacing=3.5)
    """

    depth: Annotated[float | Prior, _kjhh("depth", "m")]
    stiffness: Annotated[float | Prior, _STIFFNESS] | None = None
    support_spacing: Annotated[float | Prior, Measure("m", 0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.stiffness is None) == (self.support_spacing is None):
            raise InputError("give either stiffness or support_spacing")
        return self


class ExcavationSoil(Spec):
    """The clay beside a braced excavation.

    Parameters
    ----------
    su_ratio, modulus_ratio
        Its undrained strength and its initial tangent modulus, each over the vertical effective stress.

    Examples
    --------
    >>> soil = gb.ExcavationSoil(su_ratio=gb.Normal(mean=0.25, cov=0.16), modulus_ratio=gb.Normal(mean=500, cov=0.16))
    """

    su_ratio: Annotated[float | Prior, _kjhh("su_ratio")]
    modulus_ratio: Annotated[float | Prior, _kjhh("modulus_ratio")]


class MeasurementError(Spec):
    """The sd of one reading's error.

    Parameters
    ----------
    deflection, settlement
        In mm. The defaults are assumed, for an inclinometer and for levelling.

    Examples
    --------
    >>> errors = gb.MeasurementError(deflection=3, settlement=1.5)
    """

    deflection: Annotated[float | Prior, Measure("mm", 0)] = 2.0
    settlement: Annotated[float | Prior, Measure("mm", 0)] = 1.0


def _roman(level: object) -> object:
    as_typed = level.upper() if isinstance(level, str) else level
    return {"1": "I", "2": "II", "3": "III"}.get(str(level), as_typed)


class ExcavationLimit(Limit):
    """A movement that should not be exceeded.

    Parameters
    ----------
    quantity
        "deflection" or "settlement".
    maximum, percent_of_depth
        In mm, or as a percentage of the stage's depth.
    protection_level
        In place of those: Shanghai's "I", "II" or "III". It is a share of the final depth, and covers both quantities
        unless one is named.
    at
        The depth (m) of the stage. By default it is the last.

    Examples
    --------
    >>> limit = gb.ExcavationLimit(name="Tram line", quantity="settlement", maximum=60)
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
    """A braced excavation in clay, by the regression of Kung, Juang, Hsiao and Hashash (KJHH).

    Parameters
    ----------
    width
        In m.
    clay_fraction
        The thickness of clay beside the wall, over the wall's length.
    stages
        Each a `Stage`, in order of depth.
    wall_ei
        In kN m2 per metre of wall. Stages that give a `support_spacing` need it.
    soil, bias, measurement_error
        An `ExcavationSoil`, an `ExcavationBias` and a `MeasurementError`.
    limits
        Each an `ExcavationLimit`.
    stage_dates
        A table of the `date` on which the dig reached each `depth`, for readings that are an inclinometer's surveys.
    site
        A `Site`, for the readings of several inclinometers.

    Examples
    --------
    >>> soil = gb.ExcavationSoil(su_ratio=gb.Normal(mean=0.25, cov=0.16), modulus_ratio=500)
    >>> case = gb.Excavation(width=41.2, clay_fraction=0.87, soil=soil, stages=[gb.Stage(depth=19.7, stiffness=1294)])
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (above, below) in enumerate(pairwise(self.depths()), start=1):
            if below <= above:
                cause = f"is {below:g} m, but must be deeper than the stage before, at {above:g} m"
                raise InputError(cause, keys=("stages", index, "depth"))
        self._check_supports()
        for key in ("points", "differentials"):
            if getattr(self.site, key, ()):
                raise InputError("applies to settlement plates, not to a pit", keys=("site", key))
        self.thresholds()
        return self

    def _check_supports(self) -> None:
        spacings = {index: stage.support_spacing for index, stage in enumerate(self.stages) if stage.support_spacing}
        if self.wall_ei is None:
            if spacings:
                raise InputError("missing; a stage with support_spacing needs it", keys=("wall_ei",))
            return
        if not spacings:
            raise InputError("has no effect, because every stage gives its stiffness", keys=("wall_ei",))
        for index, spacing in spacings.items():
            stiffness = system_stiffness(nominal(self.wall_ei), nominal(spacing))
            if not _STIFFNESS.lower < stiffness < _STIFFNESS.upper:
                cause = f"with wall_ei gives a system stiffness of {stiffness:.4g}, which {_STIFFNESS.rule()}"
                raise InputError(cause, keys=("stages", index, "support_spacing"))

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

    def thresholds(self) -> list[Threshold]:
        """One for each quantity that a limit covers. Unnamed limits on one quantity are told apart by their number."""
        by_name: dict[str, Threshold] = {}
        for index, limit in enumerate(self.limits):
            for quantity in [limit.quantity] if limit.quantity else QUANTITIES:
                name = limit.name or quantity
                if limit.name and not limit.quantity:
                    name = f"{name} ({quantity})"
                if name in by_name and limit.name:
                    raise InputError(f"another limit is named {name!r} too", keys=("limits", index, "name"))
                if name in by_name:
                    name = f"{name} (limit {index + 1})"
                by_name[name] = self._threshold(index, name, quantity)
        return list(by_name.values())

    def _threshold(self, index: int, name: str, quantity: str) -> Threshold:
        limit = self.limits[index]
        depths = self.depths()
        depth = depths[-1] if limit.at is None else depths[self.stage_at(limit.at, ("limits", index, "at"))]
        if limit.protection_level:
            factor = PROTECTION_LEVELS[limit.protection_level][quantity] * depths[-1] * MM_PER_PERCENT
            source = None
        elif limit.percent_of_depth:
            factor = depth * MM_PER_PERCENT
            source = limit_input(index, "percent_of_depth")
        else:
            factor = 1.0
            source = limit_input(index, "maximum")
        return Threshold(
            index=index,
            name=name,
            quantity=quantity,
            sense="maximum",
            factor=factor,
            source=source,
            unit="mm",
            at=depth,
        )
