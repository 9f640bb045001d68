"""The specification of a basal-heave check."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count, Spec
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Limit, check_names
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.families import LogNormal, Prior
from geobayes.priors.field import RandomField
from geobayes.priors.inputs import field_of
from geobayes.priors.measure import Measure, nominal
from geobayes.reliability.settings import Method, OneMethod

FACTOR_OF_SAFETY = "factor_of_safety"
MAX_DEPTH = 200  # m
MAX_SU_RATIO = 20

Depth = Annotated[float | Prior, Measure("m", 0, MAX_DEPTH, closed=True)]
Fixed = Annotated[float, Measure("m", 0, uncertain=False)]


def _calibrated(given: object) -> object:
    """Wu et al. (2011), as given by Luo."""
    return LogNormal(mean=1.39, cov=0.21) if given == "calibrated" else given


class HeaveStage(Spec):
    """An earlier stage that stood.

    Parameters
    ----------
    depth, strut_depth
        Of its floor and its lowest strut, in m.

    Examples
    --------
    >>> stage = gb.HeaveStage(depth=15, strut_depth=12)
    """

    depth: Fixed
    strut_depth: Annotated[float, Measure("m", 0, closed=True, uncertain=False)]


class HeaveLimit(Limit):
    """A limit against basal heave.

    Parameters
    ----------
    minimum
        The least factor of safety, with the model's bias included.

    Examples
    --------
    >>> limit = gb.HeaveLimit(minimum=1.0, method=["form", "monte_carlo"])
    """

    minimum: Annotated[float | Prior, Measure("", 0)] = 1.0


class HeaveCharts(Spec):
    """The design charts of a basal heave.

    Parameters
    ----------
    scales
        Vertical scales of fluctuation, in m.
    target_pf
        The Pf for which the factor of safety is charted.
    method
        The reliability method.

    Examples
    --------
    >>> charts = gb.HeaveCharts(scales=[1, 2.5, 10], target_pf=1e-4)
    """

    scales: Annotated[tuple[Fixed, ...], Field(min_length=1, max_length=12)] = (0.5, 1.0, 2.5, 5.0, 10.0, 25.0, 100.0)
    target_pf: Annotated[float, Measure("", 0, 0.5, uncertain=False)] = 1e-3
    method: OneMethod = Method(name="form")


class BasalHeave(Case):
    """The floor of a braced excavation in clay, checked by the slip circle.

    Parameters
    ----------
    depth, strut_depth, water_table
        Of the floor, the lowest strut and the water, in m.
    penetration
        Of the wall below the floor, in m.
    unit_weight, surcharge
        In kN/m3 and kPa.
    su_ratio
        su over the vertical effective stress before excavation. It may be a random field.
    bias
        The real factor of safety over the circle's. "calibrated" is a mean of 1.39 and a COV of 0.21.
    averaging
        How FORM reduces a field to one variable: by the "arc"'s exact weights, by characteristic "lengths", or "none".
    segments
        How many pieces the arc is cut into.
    stood, stage_error
        Each earlier `HeaveStage` that stood, and the error of its factor of safety.
    test_error
        The COV of one strength test.
    charts, limits
        A `HeaveCharts`, and each `HeaveLimit`.

    Examples
    --------
    >>> su_ratio = gb.LogNormal(mean=0.3, cov=0.3, field=gb.RandomField(vertical=2.5))
    >>> case = gb.BasalHeave(depth=18, strut_depth=15, penetration=15, water_table=2, unit_weight=19, su_ratio=su_ratio)
    """

    kind: Literal["basal_heave"] = "basal_heave"
    depth: Annotated[float | Prior, Measure("m", 0, MAX_DEPTH)]
    strut_depth: Depth
    penetration: Annotated[float | Prior, Measure("m", 0, MAX_DEPTH)]
    water_table: Depth
    unit_weight: Annotated[float | Prior, Measure("kN/m3", WATER_UNIT_WEIGHT, 30, why="a total unit weight", held=True)]
    surcharge: Annotated[float | Prior, Measure("kPa", 0, closed=True)] = 0.0
    su_ratio: Annotated[float | Prior, Measure("", 0, MAX_SU_RATIO, held=True)]
    bias: Annotated[float | Prior, Measure("", 0), BeforeValidator(_calibrated)] = 1.0
    averaging: Literal["arc", "lengths", "none"] = "arc"
    segments: Annotated[Count, Field(ge=20, le=100_000)] | None = None
    stood: Annotated[tuple[HeaveStage, ...], Field(max_length=10)] = ()
    stage_error: Annotated[float, Measure("", 0.01, 1, closed=True, uncertain=False)] = 0.05
    test_error: Annotated[float | Prior, Measure("", 0)] = 0.15
    charts: HeaveCharts = HeaveCharts()
    limits: tuple[HeaveLimit, ...] = (HeaveLimit(),)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if nominal(self.strut_depth) > nominal(self.depth):
            raise InputError(f"must not be below the floor, at {nominal(self.depth):g} m", keys=("strut_depth",))
        depths = [0.0, *(stage.depth for stage in self.stood), nominal(self.depth)]
        for index, stage in enumerate(self.stood):
            if not depths[index] < stage.depth < depths[-1]:
                cause = "must be deeper than the stage before, and shallower than the pit"
                raise InputError(cause, keys=("stood", index, "depth"))
            if stage.strut_depth > stage.depth:
                raise InputError("must not be below that stage's floor", keys=("stood", index, "strut_depth"))
        check_names(self.limit_names())
        return self

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        return ("horizontal", "vertical") if keys == ("su_ratio",) else ()

    def strength_field(self) -> RandomField | None:
        return field_of(self.su_ratio)

    def limit_names(self) -> list[str]:
        return [limit.name or "heave" for limit in self.limits]
