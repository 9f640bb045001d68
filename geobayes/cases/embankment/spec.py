"""The specification of an embankment: its layers, drains, loads and instruments."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from geobayes._utils.errors import InputError, Keys
from geobayes._utils.spec import Count, Spec, with_part
from geobayes.cases import days
from geobayes.cases.days import Day
from geobayes.cases.embankment.layers import ONLY_IF_COUPLED, AtLeastOne, Layer, Positive, Pressure
from geobayes.cases.embankment.stability_spec import EmbankmentLimit, Stability, StabilityLimit
from geobayes.cases.settlement.model_error import NO_MODEL_ERROR
from geobayes.cases.settlement.spec import Duration, Events, Instrument, Period, SettlementCase, TimeSteps
from geobayes.inference.settings import Metropolis, Sampler
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal

SAME_DEPTH = 1e-6  # m; a smaller difference is rounding
MAX_VERTICALS = 25
# Before any refinement. Coupled flow takes one stage in each step where linear flow takes two.
_LINEAR_STEPS = TimeSteps(first=1.0, growth=0.35, sudden=0.5)
_COUPLED_STEPS = TimeSteps(first=1.0, growth=0.2, sudden=0.5)
_ONE_ANSWER = Metropolis(chains=2, draws=10)  # the fewest draws; in a design run they are all the same
_SAME_WIDTH = 0.01  # a smaller share is rounding
_OTHER_COLUMNS = ("time", "date", "fill", "load")

Length = Annotated[float | Prior, Measure("m", 0)]
Offset = Annotated[float, Measure("m", uncertain=False)]


class Drains(Spec):
    """Vertical drains.

    Parameters
    ----------
    spacing, pattern
        In m, and "triangular" or "square".
    diameter, width, thickness
        In m: the diameter, or a band drain's width and thickness.
    depth, time
        How deep they go (m), and from when they work. By default they cross every layer, from the start.
    smear_ratio, smear_permeability_ratio
        The smear zone's diameter over the drain's, and kh / ks.
    discharge_capacity
        In m3/year. Left out, there is no well resistance.

    Examples
    --------
    >>> drains = gb.Drains(spacing=1.4, pattern="triangular", width="100 mm", thickness="4 mm")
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
    """A suction at the surface and the drains' heads.

    Parameters
    ----------
    pressure
        In kPa, as a positive number.
    start, end
        Days or dates.

    Examples
    --------
    >>> vacuum = gb.Vacuum(pressure=70, start=30, end=210)
    """

    pressure: Annotated[float | Prior, Measure("kPa", 0, 101)]
    start: Day
    end: Day | None = None


class WaterChange(Spec):
    """An even change in the water table.

    Parameters
    ----------
    time, duration
        The day or date on which it starts, and the days that it takes.
    depth
        The new depth, in m below the original surface.

    Examples
    --------
    >>> drawdown = gb.WaterChange(time=100, depth=2.5, duration=10)
    """

    time: Day
    depth: Annotated[float | Prior, Measure("m")]
    duration: Duration = 0.0


class CrossSection(Spec):
    """The cross-section of a long, symmetrical embankment.

    Parameters
    ----------
    crest_width, slope_width
        In m, at full height.
    offset
        The distance (m) from the centre line of the vertical that is forecast.
    verticals
        Further distances, for the settlement trough.
    variation
        The sd of the relative difference in settlement that the ground itself makes between two verticals that are far
        apart.

    Examples
    --------
    >>> section = gb.CrossSection(crest_width=16, slope_width=12, verticals=[0, 8, 14, 20])
    """

    crest_width: Annotated[float | Prior, Measure("m", 0, closed=True)]
    slope_width: Length
    offset: Annotated[float | Prior, Measure("m")] = 0.0
    verticals: Annotated[tuple[Offset, ...], Field(max_length=MAX_VERTICALS)] = ()
    variation: Annotated[float, Measure("", 0, 1, closed=True, uncertain=False)] = 0.15

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(left >= right for left, right in pairwise(self.verticals)):
            raise InputError("must be listed from left to right, each once", keys=("verticals",))
        return self


class StressPoint(Spec):
    """One point of a profile, which runs straight between its points.

    Parameters
    ----------
    depth, stress
        In m, and the effective stress there in kPa.

    Examples
    --------
    >>> profile = [gb.StressPoint(depth=0, stress=40), gb.StressPoint(depth=10, stress=90)]
    """

    depth: Annotated[float, Measure("m", 0, closed=True, uncertain=False)]
    stress: Pressure


class SoilFactors(Spec):
    """Factors on all layers at once. With priors, they let a few unknowns stand for many.

    Parameters
    ----------
    compressibility, creep, cv, ch
        Each multiplies that property.
    overconsolidation
        Multiplies the margin between the initial stress and the preconsolidation pressure.

    Examples
    --------
    >>> factors = gb.SoilFactors(compressibility=gb.LogNormal(mean=1, cov=0.25))
    """

    compressibility: Positive = 1.0
    creep: Positive = 1.0
    overconsolidation: Positive = 1.0
    cv: Positive = 1.0
    ch: Positive = 1.0


class Embankment(SettlementCase):
    """Fill on layered ground, which consolidates in one dimension.

    Parameters
    ----------
    layers
        Each a `Layer`, from the top down.
    base
        "drained" or "undrained".
    flow
        "linear", or "coupled" to the compression. A result that was saved in formats 1 to 3 has "legacy".
    deterministic
        Whether to take every input at its mean, and give no band.
    water_table, water_changes
        The water's depth (m), which is negative if the site is flooded; and each later `WaterChange`.
    fill_wet_unit_weight
        Of fill below the water, in kN/m3.
    initial_stress, preconsolidation
        Profiles of `StressPoint`, in place of what the layers give.
    drains, vacuum, section, stability, factors
        A `Drains`, a `Vacuum`, a `CrossSection`, a `Stability` and a `SoilFactors`.
    instruments
        Each an `Instrument`. By default there is one plate on the surface.
    submergence, shortening
        Whether what sinks below the water is buoyed, and whether the drainage path shortens.
    refinement
        Multiplies the numbers of sublayers and time steps.
    start, fill, fill_unit_weight, permanent_fill, design_life, forecast_at, model_error, limits, site
        As for `Plate`. A limit may also be a `StabilityLimit`.

    Examples
    --------
    >>> clay = gb.Layer(thickness=6, unit_weight=15, compression_ratio=0.3, recompression_ratio=0.03, cv=1.5)
    >>> case = gb.Embankment(layers=[clay], base="drained", fill=[gb.Lift(time=0, thickness=2, duration=14)])
    """

    kind: Literal["embankment"] = "embankment"
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=60)]
    base: Literal["drained", "undrained"]
    flow: Literal["linear", "coupled", "legacy"] = "linear"
    deterministic: StrictBool = False
    limits: tuple[EmbankmentLimit, ...] = ()
    water_table: Annotated[float | Prior, Measure("m")] = 0.0
    water_changes: Annotated[tuple[WaterChange, ...], Field(max_length=200)] = ()
    fill_wet_unit_weight: Annotated[float | Prior, Measure("kN/m3", WATER_UNIT_WEIGHT, 30)] | None = None
    initial_stress: tuple[StressPoint, ...] = ()
    preconsolidation: tuple[StressPoint, ...] = ()
    drains: Drains | None = None
    vacuum: Vacuum | None = None
    section: CrossSection | None = None
    stability: Stability | None = None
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
        self._check_flow()
        self._check_strengths()
        if self.start or not any(isinstance(change.time, date) for change in self.water_changes):
            self._water_periods(days.origin_of(self.start))
        return self

    def _check_lift_keys(self) -> None:
        """Fill must stand on what is under it, and so cannot be wider than the crest of an earlier lift."""
        under: list[tuple[float, float]] = []  # the height and the full width of each lift that is still there
        for index, lift in enumerate(self.fill):
            widths = lift.crest_width, lift.slope_width
            if widths == (None, None) and not self.section:
                continue
            if not self.section:
                raise InputError("missing; a lift's own outline needs it", keys=("section",))
            crest = nominal(self.section.crest_width if lift.crest_width is None else lift.crest_width)
            slope = nominal(self.section.slope_width if lift.slope_width is None else lift.slope_width)
            width = crest + 2 * slope
            if not width:
                raise InputError("has no width; give a crest_width or a slope_width above zero", keys=("fill", index))
            if lift.height is None:
                continue
            height = nominal(lift.height)
            is_rise = not under or height > under[-1][0]
            under = [(min(top, height), base) for top, base in under if height > 0]
            widest = max((base for _, base in under), default=width)
            if is_rise and width > widest * (1 + _SAME_WIDTH):
                cause = f"is {width:g} m wide at its base, but the fill under it is {widest:g} m wide; list berms first"
                raise InputError(cause, keys=("fill", index))
            if height > 0:
                under.append((height, width if is_rise else widest))

    def _check_flow(self) -> None:
        for index, layer in enumerate(self.layers):
            stated = [key for key in ONLY_IF_COUPLED if getattr(layer, key)]
            if stated and self.flow != "coupled":
                raise InputError('needs flow = "coupled"', keys=("layers", index, stated[0]))
            elastic = "recompression_ratio" if layer.compression_ratio else "recompression_index"
            if self.flow == "coupled" and getattr(layer, elastic) == 0:
                raise InputError("must be above zero in coupled flow", keys=("layers", index, elastic))

    def _check_strengths(self) -> None:
        lacking = [index for index, layer in enumerate(self.layers) if not layer.has_strength]
        is_asked = self.stability or any(isinstance(limit, StabilityLimit) for limit in self.limits)
        if len(lacking) == len(self.layers) and not is_asked:
            return
        if lacking:
            cause = (
                "has no strength, and stability needs one in every layer; give su_ratio, su, vane_su or friction_angle"
            )
            raise InputError(cause, keys=("layers", lacking[0]))
        if not self.section:
            raise InputError("missing; stability needs the embankment's width and slopes", keys=("section",))
        for index, layer in enumerate(self.layers):
            if layer.unit_weight is None and not self.initial_stress:
                raise InputError(
                    "missing; the strengths need the initial stress", keys=("layers", index, "unit_weight")
                )
        object.__setattr__(self, "stability", self.stability or Stability())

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
            if instrument.offset is not None and not self.section:
                raise InputError("needs a section to be measured across", keys=("instruments", index, "offset"))

    def field_directions(self, keys: Keys) -> tuple[str, ...]:
        is_soil_property = len(keys) == 3 and keys[0] == "layers" and keys[2] != "thickness"
        return ("vertical",) if is_soil_property else ()

    def stated_instruments(self) -> tuple[Instrument, ...]:
        return self.instruments

    def vacuum_pressure(self) -> float | Prior | None:
        return self.vacuum.pressure if self.vacuum else None

    def is_on_own_vertical(self, offset: float | None) -> bool:
        """Whether an offset is that of the section, or its mirror image."""
        if offset is None or self.section is None:
            return True
        return not isinstance(self.section.offset, Prior) and abs(offset) == abs(self.section.offset)

    def speaks_for_the_column(self, gauge: Instrument) -> bool:
        return gauge.is_surface_plate and self.is_on_own_vertical(gauge.offset)

    def events(self, origin: str | None) -> Events:
        def day_of(moment: Day | None) -> float | None:
            return None if moment is None else days.resolve(moment, origin)

        drains = day_of(self.drains.time) if self.drains else None
        water = self._water_periods(origin)
        if not self.vacuum:
            return Events(drains, water=water)
        start = days.resolve(self.vacuum.start, origin)
        end = day_of(self.vacuum.end)
        if end is not None and end <= start:
            raise InputError("must be after the start", keys=("vacuum", "end"))
        return Events(drains, start, end, water)

    def _water_periods(self, origin: str | None) -> tuple[Period, ...]:
        periods: list[Period] = []
        for index, change in enumerate(self.water_changes):
            start = days.resolve(change.time, origin)
            if periods and start < periods[-1].end:
                cause = f"is day {start:g}, before the change above it ends on day {periods[-1].end:g}"
                raise InputError(cause, keys=("water_changes", index, "time"))
            periods.append(Period(start, start + change.duration))
        return tuple(periods)

    def time_steps(self) -> TimeSteps:
        first, growth, sudden = _COUPLED_STEPS if self.flow == "coupled" else _LINEAR_STEPS
        return TimeSteps(first / self.refinement**2, growth / self.refinement, sudden / self.refinement**2)

    def is_design_run(self) -> bool:
        return self.deterministic

    def choose_sampler(self, asked: Any) -> Sampler:
        chosen = super().choose_sampler(asked)
        return _ONE_ANSWER if self.deterministic else chosen

    def as_run(self) -> Self:
        """Itself; or for a design run, with every input at its mean, no model error, and no reliability methods."""
        if not self.deterministic:
            return self
        limits = [limit.replace(method=(), sweeps=()) for limit in self.limits]
        case = self.replace(correlations=(), model_error=NO_MODEL_ERROR, limits=limits)
        for item in case.inputs():
            if isinstance(item.value, Prior) and "field" not in item.keys:
                case = with_part(case, item.keys, nominal(item.value))
        return case
