"""`kind = "embankment"`: fill on layered ground, with or without vertical drains."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count, Spec
from geobayes.cases import days
from geobayes.cases.settlement.spec import Day, Instrument, SettlementCase
from geobayes.priors.families import Prior
from geobayes.priors.inputs import Measure, nominal

if TYPE_CHECKING:
    from geobayes.mechanics.consolidation import Column
    from geobayes.priors.joint import JointPrior

WATER = 9.81  # kN/m3

Length = Annotated[float | Prior, Measure("m", 0)]
Positive = Annotated[float | Prior, Measure("", 0)]
Ratio = Annotated[float | Prior, Measure("", 0, 1, closed=True)]
Index = Annotated[float | Prior, Measure("", 0, closed=True)]
AtLeastOne = Annotated[float | Prior, Measure("", 1, closed=True)]
Pressure = Annotated[float | Prior, Measure("kPa", 0, closed=True)]
Coefficient = Annotated[float | Prior, Measure("m2/year", 0)]
Permeability = Annotated[float | Prior, Measure("m/s", 0, 1)]

# The ways to give a layer's compressibility: the keys that each needs, and the one for creep
_FORMS = {
    ("compression_ratio", "recompression_ratio"): "creep_ratio",
    ("compression_index", "recompression_index", "void_ratio"): "creep_index",
    ("mv",): None,
}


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
        stated = given & {key for needed, creep in _FORMS.items() for key in (*needed, creep)}
        form = next((needed for needed, creep in _FORMS.items() if stated - {creep} == set(needed)), None)
        if form is None:
            ways = [
                " and ".join(needed) + (f" (and perhaps {creep})" if creep else "") for needed, creep in _FORMS.items()
            ]
            raise InputError(f"give one of: {'; '.join(ways)}")
        if len(form) > 1 and nominal(getattr(self, form[1])) >= nominal(getattr(self, form[0])):
            raise InputError(f"must be less than {form[0]}", keys=(form[1],))
        for pair in ({"ocr", "pop"}, {"cv", "kv"}, {"ch", "kh"}):
            if pair <= given:
                raise InputError(f"give {' or '.join(sorted(pair))}, not both")
        if not given & {"cv", "kv"}:
            raise InputError("give cv or kv")
        if self.mv and given & {"ocr", "pop"}:
            raise InputError("a layer given by mv is linear, and has no ocr or pop")
        return self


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
    fill_wet_unit_weight: Annotated[float | Prior, Measure("kN/m3", WATER, 30)] | None = None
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

    first_step = 1.0
    growth = 0.35

    @model_validator(mode="after")
    def _check(self) -> Self:
        bottom = self._check_weights()
        for key in ("initial_stress", "preconsolidation"):
            depths = [point.depth for point in getattr(self, key)]
            if depths and (depths[0] > 0 or depths[-1] < bottom - 1e-6 or any(a >= b for a, b in pairwise(depths))):
                raise InputError(f"its depths must rise from 0 to at least {bottom:g} m, the base", keys=(key,))
        for index, point in enumerate(self.initial_stress):
            if point.depth and not nominal(point.stress):
                raise InputError("must be above zero below the surface", keys=("initial_stress", index, "stress"))
        names = [each.name.casefold() for each in self.instruments]
        for index, each in enumerate(self.instruments):
            if names[index] in (*names[:index], "time", "date", "fill", "load"):
                raise InputError(f"{each.name!r} names another column too", keys=("instruments", index, "name"))
            if nominal(each.depth) >= bottom:
                raise InputError(f"must be above the base, at {bottom:g} m", keys=("instruments", index, "depth"))
        return self

    def _check_weights(self) -> float:
        bottom = 0.0
        weighed = not self.initial_stress and not all(layer.mv for layer in self.layers)
        for index, layer in enumerate(self.layers):
            bottom, keys = bottom + nominal(layer.thickness), ("layers", index, "unit_weight")
            if weighed and layer.unit_weight is None:
                raise InputError("missing; the initial stress needs it, unless initial_stress is given", keys=keys)
            if layer.unit_weight and nominal(layer.unit_weight) <= WATER and bottom > nominal(self.water_table):
                raise InputError("must be the total unit weight, which is above that of water", keys=keys)
        return bottom

    def takes_field(self, keys: Keys) -> tuple[str, ...]:
        return ("vertical",) if len(keys) == 3 and keys[0] == "layers" and keys[2] != "thickness" else ()

    def gauges(self) -> tuple[Instrument, ...]:
        if any(each.is_surface_plate for each in self.instruments):
            return self.instruments
        taken = any(each.name.casefold() == "settlement" for each in self.instruments)
        return (Instrument(name="surface settlement" if taken else "settlement"), *self.instruments)

    def column(self, inputs: JointPrior, reference_fill: Any) -> tuple[Column, Any]:
        from geobayes.cases.embankment.model import layered

        return layered(self, inputs, reference_fill)

    def events(self, origin: str | None) -> Mapping[str, float]:
        moments = {"drains": self.drains.time if self.drains else None}
        if self.vacuum:
            moments |= {"vacuum_start": self.vacuum.start, "vacuum_end": self.vacuum.end}
        found = {key: days.resolve(moment, origin) for key, moment in moments.items() if moment is not None}
        if found.get("vacuum_end", days.LONGEST) <= found.get("vacuum_start", -days.LONGEST):
            raise InputError("must be after the start", keys=("vacuum", "end"))
        return found

    def steps(self) -> tuple[float, float]:
        return self.first_step / self.refinement**2, self.growth / self.refinement

    def assumptions(self) -> list[str]:
        drains = f" and to drains on a {self.drains.pattern} grid" if self.drains else ""
        effects = {"submergence of the fill": self.submergence, "shortening of the drainage path": self.shortening}
        return [
            f"Compression is one-dimensional. Water flows vertically{drains}, and the base is {self.base}. "
            "Each layer's cv and ch stay constant, and creep raises no pore pressure.",
            *(f"The model leaves out {effect}." for effect, included in effects.items() if not included),
            *super().assumptions(),
        ]
