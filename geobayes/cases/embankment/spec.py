"""The specification of an embankment: its layers, drains, vacuum and instruments."""

from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, StrictBool, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count, Spec
from geobayes.cases import days
from geobayes.cases.days import Day
from geobayes.cases.settlement.spec import Events, Instrument, SettlementCase, TimeSteps
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal

SAME_DEPTH = 1e-6  # m; a smaller difference is rounding
_STEPS = TimeSteps(first=1.0, growth=0.35)  # before any refinement
_OTHER_COLUMNS = ("time", "date", "fill", "load")

Length = Annotated[float | Prior, Measure("m", 0)]
Positive = Annotated[float | Prior, Measure("", 0)]
Ratio = Annotated[float | Prior, Measure("", 0, 1, closed=True)]
Index = Annotated[float | Prior, Measure("", 0, closed=True)]
AtLeastOne = Annotated[float | Prior, Measure("", 1, closed=True)]
Pressure = Annotated[float | Prior, Measure("kPa", 0, closed=True)]
Coefficient = Annotated[float | Prior, Measure("m2/year", 0)]
Permeability = Annotated[float | Prior, Measure("m/s", 0, 1)]


class _Compressibility(NamedTuple):
    """One way to give it: the keys that are `needed`, virgin and then elastic first, and the one for `creep`."""

    needed: tuple[str, ...]
    creep: str | None = None

    def in_words(self) -> str:
        keys = " and ".join(self.needed)
        return f"{keys} (and perhaps {self.creep})" if self.creep else keys


_COMPRESSIBILITIES = (
    _Compressibility(("compression_ratio", "recompression_ratio"), "creep_ratio"),
    _Compressibility(("compression_index", "recompression_index", "void_ratio"), "creep_index"),
    _Compressibility(("mv",)),
)


class Layer(Spec):
    """One layer: `thickness` (m), `unit_weight` (kN/m3), its compressibility, stress history and drainage.

    Give CR and RR (`compression_ratio`, `recompression_ratio`), or Cc, Cr and e0 (`compression_index`,
    `recompression_index`, `void_ratio`), or `mv` (1/kPa). Creep per log cycle is `creep_ratio` in strain or
    `creep_index` in void ratio. Give `cv` (m2/year) or `kv` (m/s); `ch` or `kh` defaults to it. Give `ocr`, `pop` (kPa)
    or neither, for the case's preconsolidation profile or else normal consolidation.
    """

    name: str = ""
    thickness: Annotated[float | Prior, Measure("m", 0, 500)]
    unit_weight: Annotated[float | Prior, Measure("kN/m3", 0, 30)] | None = None
    compression_ratio: Ratio | None = None
    recompression_ratio: Ratio | None = None
    creep_ratio: Ratio | None = None
    compression_index: Positive | None = None
    recompression_index: Index | None = None
    creep_index: Index | None = None
    void_ratio: Positive | None = None
    mv: Annotated[float | Prior, Measure("1/kPa", 0, 0.1, why='"0.5 m2/MN" works too')] | None = None
    ocr: AtLeastOne | None = None
    pop: Pressure | None = None
    cv: Coefficient | None = None
    ch: Coefficient | None = None
    kv: Permeability | None = None
    kh: Permeability | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in type(self).model_fields if getattr(self, key) is not None}
        self._check_compressibility(given)
        for pair in ({"ocr", "pop"}, {"cv", "kv"}, {"ch", "kh"}):
            if pair <= given:
                raise InputError(f"give {' or '.join(sorted(pair))}, not both")
        if not given & {"cv", "kv"}:
            raise InputError("give cv or kv")
        if self.mv and given & {"ocr", "pop"}:
            raise InputError("a layer given by mv is linear, and has no ocr or pop")
        return self

    def _check_compressibility(self, given: set[str]) -> None:
        stated = given & {key for way in _COMPRESSIBILITIES for key in (*way.needed, way.creep)}
        way = next((way for way in _COMPRESSIBILITIES if stated - {way.creep} == set(way.needed)), None)
        if way is None:
            raise InputError(f"give one of: {'; '.join(way.in_words() for way in _COMPRESSIBILITIES)}")
        if way.creep is None:  # a linear layer
            return
        virgin, elastic, *_ = way.needed
        if nominal(getattr(self, elastic)) >= nominal(getattr(self, virgin)):
            raise InputError(f"must be less than {virgin}", keys=(elastic,))


class Drains(Spec):
    """Vertical drains at `spacing` (m), working from `time`, to `depth` (m; by default through every layer).

    Give a `diameter`, or a band drain's `width` and `thickness`, in m. `smear_ratio` is the smear zone's diameter over
    the drain's, and `smear_permeability_ratio` kh / ks. A `discharge_capacity` (m3/year) brings in well resistance.
    """

    spacing: Length
    pattern: Literal["triangular", "square"]
    diameter: Length | None = None
    width: Length | None = None
    thickness: Length | None = None
    depth: Length | None = None
    time: Day | None = None
    smear_ratio: AtLeastOne = 1.0
    smear_permeability_ratio: AtLeastOne = 1.0
    discharge_capacity: Annotated[float | Prior, Measure("m3/year", 0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.width is None) != (self.thickness is None) or (self.width is None) == (self.diameter is None):
            raise InputError("give either diameter, or width and thickness")
        if nominal(self.diameter or self.width or 0) >= nominal(self.spacing):
            raise InputError('the drain is wider than the spacing; a bare number is in m, and "100 mm" works too')
        return self


class Vacuum(Spec):
    """A suction of `pressure` (kPa) at the surface and the drains' heads, from `start` until `end`."""

    pressure: Annotated[float | Prior, Measure("kPa", 0, 101)]
    start: Day
    end: Day | None = None


class CrossSection(Spec):
    """A long embankment: `crest_width` and `slope_width` (m) at full height, and the `offset` (m) from its centre."""

    crest_width: Annotated[float | Prior, Measure("m", 0, closed=True)]
    slope_width: Length
    offset: Annotated[float | Prior, Measure("m")] = 0.0


class StressPoint(Spec):
    """An effective `stress` (kPa) at a `depth` (m). A profile runs straight between its points."""

    depth: Annotated[float, Measure("m", 0, closed=True, uncertain=False)]
    stress: Pressure


class SoilFactors(Spec):
    """Factors on all layers at once, which with priors let a few unknowns stand for many.

    `overconsolidation` multiplies the margin between the initial stress and the preconsolidation pressure.
    """

    compressibility: Positive = 1.0
    creep: Positive = 1.0
    overconsolidation: Positive = 1.0
    cv: Positive = 1.0
    ch: Positive = 1.0


class Embankment(SettlementCase):
    """Fill on `layers`, listed from the top. `water_table` is in m below the original surface; negative if flooded."""

    kind: Literal["embankment"] = "embankment"
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=60)]
    base: Literal["drained", "undrained"]
    water_table: Annotated[float | Prior, Measure("m")] = 0.0
    fill_wet_unit_weight: Annotated[float | Prior, Measure("kN/m3", WATER_UNIT_WEIGHT, 30)] | None = None
    initial_stress: tuple[StressPoint, ...] = ()
    preconsolidation: tuple[StressPoint, ...] = ()
    drains: Drains | None = None
    vacuum: Vacuum | None = None
    section: CrossSection | None = None
    factors: SoilFactors = SoilFactors()
    instruments: Annotated[tuple[Instrument, ...], Field(max_length=100)] = ()
    submergence: StrictBool = True
    shortening: StrictBool = True
    refinement: Annotated[Count, Field(ge=1, le=8)] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_weights()
        base_depth = sum(nominal(layer.thickness) for layer in self.layers)
        self._check_stress_profiles(base_depth)
        self._check_instruments(base_depth)
        return self

    def _check_weights(self) -> None:
        needs_weights = not self.initial_stress and not all(layer.mv for layer in self.layers)
        bottom = 0.0
        for index, layer in enumerate(self.layers):
            bottom += nominal(layer.thickness)
            keys = ("layers", index, "unit_weight")
            if needs_weights and layer.unit_weight is None:
                raise InputError("missing; the initial stress needs it, unless initial_stress is given", keys=keys)
            would_float = layer.unit_weight and nominal(layer.unit_weight) <= WATER_UNIT_WEIGHT
            if would_float and bottom > nominal(self.water_table):
                raise InputError("must be the total unit weight, which is above that of water", keys=keys)

    def _check_stress_profiles(self, base_depth: float) -> None:
        for key in ("initial_stress", "preconsolidation"):
            depths = [point.depth for point in getattr(self, key)]
            if not depths:
                continue
            spans_the_layers = depths[0] <= 0 and depths[-1] >= base_depth - SAME_DEPTH
            if not spans_the_layers or any(above >= below for above, below in pairwise(depths)):
                raise InputError(f"its depths must rise from 0 to at least {base_depth:g} m, the base", keys=(key,))
        for index, point in enumerate(self.initial_stress):
            if point.depth and not nominal(point.stress):
                raise InputError("must be above zero below the surface", keys=("initial_stress", index, "stress"))

    def _check_instruments(self, base_depth: float) -> None:
        taken = set(_OTHER_COLUMNS)
        for index, instrument in enumerate(self.instruments):
            if instrument.name.casefold() in taken:
                raise InputError(f"{instrument.name!r} names another column too", keys=("instruments", index, "name"))
            taken.add(instrument.name.casefold())
            if nominal(instrument.depth) >= base_depth:
                raise InputError(f"must be above the base, at {base_depth:g} m", keys=("instruments", index, "depth"))

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        is_soil_property = len(keys) == 3 and keys[0] == "layers" and keys[2] != "thickness"
        return ("vertical",) if is_soil_property else ()

    def stated_instruments(self) -> tuple[Instrument, ...]:
        return self.instruments

    def vacuum_pressure(self) -> float | Prior | None:
        return self.vacuum.pressure if self.vacuum else None

    def events(self, origin: str | None) -> Events:
        def day_of(moment: Day | None) -> float | None:
            return None if moment is None else days.resolve(moment, origin)

        drains = day_of(self.drains.time) if self.drains else None
        if not self.vacuum:
            return Events(drains)
        start = days.resolve(self.vacuum.start, origin)
        end = day_of(self.vacuum.end)
        if end is not None and end <= start:
            raise InputError("must be after the start", keys=("vacuum", "end"))
        return Events(drains, start, end)

    def time_steps(self) -> TimeSteps:
        return TimeSteps(_STEPS.first / self.refinement**2, _STEPS.growth / self.refinement)
