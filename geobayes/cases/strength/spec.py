"""The specification of a strength field: of one soil (Ditlevsen & Gluver 1991), or of layers."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Spec
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Limit, check_names
from geobayes.cases.strength.layer_spec import Depth, DepthsById, Layers, Positive, check_layers
from geobayes.inference.settings import NUTS, Metropolis, with_usual
from geobayes.priors.families import Beta, LogNormal, Normal, Prior, ShiftedLogNormal
from geobayes.priors.measure import Measure, nominal
from geobayes.readers.tables.source import TableSource

MIN_LEVELS = 3
MAX_LEVELS = 5000
FACTOR_OF_SAFETY = "factor_of_safety"
NEEDS_LAYERS = 'applies only to a model with layers; add layers = "auto"'
BEARING = "bearing"  # the name of a limit that has none

UNIT_WEIGHT = Measure("kN/m3", 9.81, 30, uncertain=False, why="it is the total unit weight")
WATER_TABLE = Measure("m", 0, 500, closed=True, uncertain=False, why="under open water, give 0")
AREA_RATIO = Measure("", 0.3, 1, closed=True, uncertain=False)
_ONLY_WITH_LAYERS = ("vertical", "laboratory", "unit_weight", "water_table", "area_ratio", "clay_ic")
_SOIL_ONLY_WITH_LAYERS = ("nkt", "nkt_scatter", "laboratory_bias", "laboratory_error")

Metres = Annotated[float, Measure("m", uncertain=False)]
Size = Annotated[float, Measure("m", 0, 2000, uncertain=False)]
Share = Annotated[float | Prior, Measure("", 0, 1, closed=True)]
Spread = Annotated[float | Prior, Measure("", 0, closed=True)]
Force = Annotated[float | Prior, Measure("kN", 0, closed=True, held=True)]
Exponent = Literal["variable", "white_noise", "none"]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise InputError("must run from the smaller number to the larger")
    return pair


Span = Annotated[tuple[Metres, Metres], AfterValidator(_rising)]


class StrengthSoil(Spec):
    """The field of ln(qc / MPa), and what links it to su. The default priors are broad.

    Parameters
    ----------
    log_qc_mean, log_qc_slope, log_qc_sd
        The trend at the middle of the layer, its slope, and the sd about it.
    vertical_scale, horizontal_scale
        The scales of fluctuation, in m.
    local_share
        The share of the variance that not even the nearest soundings have in common.
    level_sd, level_local_share
        The sd of an offset of a whole sounding, and its local share.
    nugget
        The sd of one averaged reading's own error.
    cone_factor, true_share
        qc over su, and the share of the variance of ln qc that su has too.
    vane_error
        The sd of ln su in one vane test.
    nkt, nkt_scatter
        With layers: the net cone resistance over su, and the sd of ln su that the cone does not show.
    laboratory_bias, laboratory_error
        With layers: a sample's strength over the true one, and the sd of ln su in one test.

    Examples
    --------
    >>> soil = gb.StrengthSoil(nkt=gb.LogNormal(mean=12, cov=0.15))
    """

    log_qc_mean: Annotated[float | Prior, Measure("")] = Normal(mean=0, sd=2.5)
    log_qc_slope: Annotated[float | Prior, Measure("")] = Normal(mean=0, sd=1)
    log_qc_sd: Annotated[float | Prior, Measure("", 0)] = LogNormal(mean=0.5, cov=2)
    vertical_scale: Annotated[float | Prior, Measure("m", 0)] = LogNormal(mean=4, cov=2.5)
    horizontal_scale: Annotated[float | Prior, Measure("m", 0)] = LogNormal(mean=100, cov=3)
    local_share: Share = Beta(mean=0.33, sd=0.235)
    level_sd: Spread = LogNormal(mean=0.15, cov=2)
    level_local_share: Share = Beta(mean=0.5, sd=0.25)
    nugget: Annotated[float | Prior, Measure("", 0)] = ShiftedLogNormal(mean=0.05, sd=0.1, lower=0.001)
    cone_factor: Annotated[float | Prior, Measure("", 0)] = LogNormal(mean=16, cov=0.4)
    true_share: Share = Beta(mean=0.6, sd=0.22)
    vane_error: Annotated[float | Prior, Measure("", 0)] = LogNormal(mean=0.3, cov=0.8)
    nkt: Positive | None = None
    nkt_scatter: Positive | None = None
    laboratory_bias: Positive | None = None
    laboratory_error: Positive | None = None


class Volume(Spec):
    """A box of ground. What is left out spans the site, or the layer.

    Parameters
    ----------
    name
        For the report.
    x, y, depth
        From and to, in m.
    elevation, layer
        With layers: a span in place of `depth`, and the name of the only layer that counts.

    Examples
    --------
    >>> raft = gb.Volume(name="Raft", x=(100, 130), y=(40, 60), depth=(2, 8))
    """

    name: str = "volume"
    x: Span | None = None
    y: Span | None = None
    depth: Span | None = None
    elevation: Span | None = None
    layer: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth and self.elevation:
            raise InputError("give depth or elevation, not both")
        return self


class Foundation(Spec):
    """A rigid rectangular foundation on a strength field.

    Parameters
    ----------
    x, y, depth
        Its centre, and the depth of its base, in m. By default the base is at the layer's top.
    width, length, direction
        In m. The width points `direction` degrees anticlockwise from the x axis.
    vertical_load, horizontal_load
        In kN. The first is net of the soil that is replaced, and the second acts along the width.
    eccentricity
        Of the vertical load, in m along the width.
    end_factor
        Brinch Hansen's J.

    Examples
    --------
    >>> pad = gb.Foundation(x=50, y=30, width=6, length=12, vertical_load=gb.Normal(mean=4500, cov=0.1))
    """

    x: Metres
    y: Metres
    width: Size
    length: Size
    depth: Depth | None = None
    direction: Annotated[float, Measure("degree", -360, 360, closed=True, uncertain=False)] = 0.0
    vertical_load: Force
    horizontal_load: Force = 0.0
    eccentricity: Metres = 0.0
    end_factor: Annotated[float | Prior, Measure("", 0, closed=True, held=True)] = Normal(mean=0.5, cov=0.075)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.eccentricity) >= self.width / 2:
            raise InputError("must be less than half the width", keys=("eccentricity",))
        if not nominal(self.vertical_load):
            raise InputError("must be above zero", keys=("vertical_load",))
        return self


class StrengthGain(Spec):
    """The gain in su, by the factor (p / p0)^B, once the ground has consolidated under a foundation.

    Parameters
    ----------
    load
        On the foundation, in kN.
    effective_unit_weight, surface_stress
        In kN/m3 and kPa. They give p0 at each depth.
    tests
        Triaxial results for B, with the columns p0, p, su0 and su. By default they are those of the Storebaelt clay
        till.

    Examples
    --------
    >>> gain = gb.StrengthGain(load="500 MN", effective_unit_weight=12)
    """

    load: Annotated[float, Measure("kN", 0, uncertain=False)]
    effective_unit_weight: Annotated[float, Measure("kN/m3", 0, 25, uncertain=False)]
    surface_stress: Annotated[float, Measure("kPa", 0, closed=True, uncertain=False)] = 0.0
    tests: TableSource | None = None


class FoundationLimit(Limit):
    """A limit on a foundation's bearing capacity.

    Parameters
    ----------
    minimum
        The least factor of safety.
    exponent
        With a gain in strength, whether B is one "variable" for all the ground, "white_noise", or "none".

    Examples
    --------
    >>> limit = gb.FoundationLimit(minimum=1.0)
    """

    minimum: Annotated[float | Prior, Measure("", 0)] = 1.0
    exponent: Exponent = "variable"


def _sampler(given: object) -> NUTS | Metropolis:
    return with_usual(given, {"draws": 400, "target_accept": 0.9}, {"draws": 400, "tune": 3000, "thin": 10})


class StrengthField(Case):
    """The undrained strength of a site in three dimensions, from the CPTs in `readings` and from vanes.

    Parameters
    ----------
    vanes, vane_limit
        Their file; and the strength (kPa) from which a vane counts as censored.
    top, base, bases
        The depths (m) between which the model lies; and by id, a shallower base for single soundings.
    x, y, exclude
        The spans in plan of the tests to use, and the ids of any to leave out.
    step, spike_length
        Readings are cleaned of spikes up to the second length, and averaged over the first, in m.
    trend, horizontal_correlation
        "linear", "logarithmic" or "none"; and "exponential", "squared_exponential" or "matern".
    soil, volumes
        A `StrengthSoil`, and each `Volume` whose average is wanted.
    foundation, gain, limits
        A `Foundation`, a `StrengthGain`, and each `FoundationLimit`.
    layers
        "auto", or a list of `FieldLayer`. Left out, the ground is one soil. The keys below need layers.
    vertical
        Whether the layers follow "depth" or "elevation".
    laboratory
        A file of the strengths of samples.
    unit_weight, water_table, area_ratio
        In kN/m3 and m, and the cone's net area ratio.
    clay_ic
        Soil with a lower Ic is sand.

    Examples
    --------
    >>> case = gb.StrengthField(readings="layered-site/cpt.csv", top=0, base=16, layers="auto", unit_weight=17)
    """

    kind: Literal["strength_field"] = "strength_field"
    sampler: Annotated[NUTS | Metropolis, BeforeValidator(_sampler)] = _sampler("metropolis")
    vanes: TableSource | None = None
    top: Depth
    base: Depth
    bases: DepthsById = ()
    x: Span | None = None
    y: Span | None = None
    exclude: tuple[str, ...] = ()
    step: Annotated[float, Measure("m", 0, uncertain=False)] = 0.1
    spike_length: Annotated[float, Measure("m", 0, 1, closed=True, uncertain=False)] = 0.2
    vane_limit: Annotated[float, Measure("kPa", 0, uncertain=False)] | None = None
    trend: Literal["linear", "logarithmic", "none"] = "linear"
    horizontal_correlation: Literal["exponential", "squared_exponential", "matern"] = "exponential"
    soil: StrengthSoil = StrengthSoil()
    volumes: Annotated[tuple[Volume, ...], Field(max_length=20)] = ()
    foundation: Foundation | None = None
    gain: StrengthGain | None = None
    limits: tuple[FoundationLimit, ...] = ()
    layers: Layers = None
    vertical: Literal["depth", "elevation"] | None = None
    laboratory: TableSource | None = None
    unit_weight: Annotated[float, UNIT_WEIGHT] | None = None
    water_table: Annotated[float, WATER_TABLE] | None = None
    area_ratio: Annotated[float, AREA_RATIO] | None = None
    clay_ic: Annotated[float, Measure("", 0, 4, closed=True, uncertain=False)] | None = None

    @staticmethod
    def sampler_from(given: object) -> NUTS | Metropolis:
        return _sampler(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not MIN_LEVELS <= self.levels() <= MAX_LEVELS:
            cause = f"must be from {MIN_LEVELS} to {MAX_LEVELS} steps of {self.step:g} m below the top"
            raise InputError(cause, keys=("base",))
        if self.foundation is None and (self.gain or self.limits):
            raise InputError("missing; a gain in strength and a limit both need it", keys=("foundation",))
        if self.foundation and not self.top <= self.footing_depth() < self.base:
            raise InputError("must lie in the layer", keys=("foundation", "depth"))
        for index, volume in enumerate(self.volumes):
            if volume.depth and (volume.depth[0] < self.top or volume.depth[1] > self.base):
                raise InputError("must lie in the layer", keys=("volumes", index, "depth"))
        for index, pair in enumerate(self.correlations):
            if not all(name.startswith(("foundation_", "limit_")) for name in pair.between):
                raise InputError("only the foundation's inputs may be correlated", keys=("correlations", index))
        check_names([limit.name or BEARING for limit in self.limits])
        if self.layers is None:
            self._check_one_soil()
        elif self.layers != "auto":
            check_layers(self.layers, self.top, self.base)
        return self

    def _check_one_soil(self) -> None:
        given: list[Keys] = [(key,) for key in _ONLY_WITH_LAYERS if getattr(self, key) is not None]
        given += [("soil", key) for key in _SOIL_ONLY_WITH_LAYERS if getattr(self.soil, key) is not None]
        for index, volume in enumerate(self.volumes):
            given += [("volumes", index, key) for key in ("elevation", "layer") if getattr(volume, key)]
        if given:
            raise InputError(NEEDS_LAYERS, keys=given[0])

    def levels(self) -> int:
        """How many averaging intervals the layer has."""
        return round((self.base - self.top) / self.step)

    def footing_depth(self) -> float:
        return self.top if not self.foundation or self.foundation.depth is None else self.foundation.depth
