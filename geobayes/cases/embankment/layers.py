"""The specification of one of an embankment's layers."""

from typing import Annotated, NamedTuple, Self

from pydantic import StrictBool, model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.priors.families import Prior
from geobayes.priors.measure import Measure, nominal

Positive = Annotated[float | Prior, Measure("", 0)]
Ratio = Annotated[float | Prior, Measure("", 0, 1, closed=True)]
Index = Annotated[float | Prior, Measure("", 0, closed=True)]
AtLeastOne = Annotated[float | Prior, Measure("", 1, closed=True)]
Pressure = Annotated[float | Prior, Measure("kPa", 0, closed=True)]
Coefficient = Annotated[float | Prior, Measure("m2/year", 0)]
Permeability = Annotated[float | Prior, Measure("m/s", 0, 1)]
Strength = Annotated[float | Prior, Measure("kPa", 0)]
FrictionAngle = Annotated[float | Prior, Measure("degree", 0, 55, closed=True)]

USUAL_SU_EXPONENT = 0.8  # SHANSEP's m (Ladd 1991)
ONLY_IF_COUPLED = ("ck", "ck_ratio", "natural_strain")
_ALTERNATIVES = (("ocr", "pop", "preconsolidation"), ("cv", "kv"), ("ch", "kh"), ("ck", "ck_ratio"), ("su", "vane_su"))
_UNDRAINED = {"su", "vane_su", "su_ratio"}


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
    """One layer under an embankment. Give one form of its compressibility, of its stress history and of its drainage.

    Parameters
    ----------
    name, thickness, unit_weight
        An optional name, the thickness (m) and the total unit weight (kN/m3).
    compression_ratio, recompression_ratio, creep_ratio
        CR, RR and C_alpha, each as the strain for a tenfold change.
    compression_index, recompression_index, creep_index, void_ratio
        The same in void ratio, with e0.
    mv
        In 1/kPa, for a linear soil.
    ocr, pop, preconsolidation
        The stress history; the last two in kPa. With none, it is the case's profile, or else normal consolidation.
    cv, ch, kv, kh
        In m2/year, or in m/s. The horizontal one defaults to the vertical one.
    ck, ck_ratio
        In coupled flow, the fall in void ratio, or the strain, for which the permeability falls tenfold.
    natural_strain
        In coupled flow, whether the compressibility is in natural strain.
    su_ratio, su_exponent
        For stability: SHANSEP's S and m.
    su, vane_su, plasticity_index
        For stability: the strength (kPa) before filling; or a vane's, with the plasticity index (%).
    friction_angle, cohesion
        For stability, in a layer that drains as it is loaded: in degrees and kPa.

    Examples
    --------
    >>> ratio = gb.LogNormal(mean=0.3, cov=0.25)
    >>> clay = gb.Layer(thickness=6, unit_weight=15, compression_ratio=ratio, recompression_ratio=0.03, cv=1.5)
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
    preconsolidation: Strength | None = None
    cv: Coefficient | None = None
    ch: Coefficient | None = None
    kv: Permeability | None = None
    kh: Permeability | None = None
    ck: Positive | None = None
    ck_ratio: Positive | None = None
    natural_strain: StrictBool | None = None
    su_ratio: Annotated[float | Prior, Measure("", 0, 2)] | None = None
    su_exponent: Ratio | None = None
    su: Strength | None = None
    vane_su: Strength | None = None
    plasticity_index: Annotated[float | Prior, Measure("", 1, 500, why="it is in per cent")] | None = None
    friction_angle: FrictionAngle | None = None
    cohesion: Pressure | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in type(self).model_fields if getattr(self, key) is not None}
        self._check_compressibility(given)
        for alternatives in _ALTERNATIVES:
            stated = [key for key in alternatives if key in given]
            if len(stated) > 1:
                raise InputError(f"give {' or '.join(stated[:2])}, not both")
        if not given & {"cv", "kv"}:
            raise InputError("give cv or kv")
        if self.mv and given & {"ocr", "pop", "preconsolidation"}:
            raise InputError("a layer given by mv is linear, and has no ocr or pop")
        if self.ck and not self.void_ratio:
            raise InputError("needs the void_ratio; without that, give ck_ratio = Ck / (1 + e0)", keys=("ck",))
        _check_strength(given)
        return self

    @property
    def has_strength(self) -> bool:
        return any(getattr(self, key) is not None for key in (*_UNDRAINED, "friction_angle"))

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


def _check_strength(given: set[str]) -> None:
    if "friction_angle" in given and given & _UNDRAINED:
        raise InputError("give an undrained strength or a friction_angle, not both")
    for key, needed in (
        ("su_exponent", "su_ratio"),
        ("cohesion", "friction_angle"),
        ("vane_su", "plasticity_index"),
        ("plasticity_index", "vane_su"),
    ):
        if key in given and needed not in given:
            raise InputError(f"missing; {key} needs it", keys=(needed,))
