"""The `[bias]` table: how real movement departs from KJHH's."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from geobayes._utils.errors import InputError
from geobayes._utils.spec import Spec
from geobayes.priors.families import LogLogistic, LogNormal, Prior, ShiftedLogNormal
from geobayes.priors.measure import Measure

# The keys that only some models have, with their defaults there. docs/validation/excavations.md has their basis.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "incremental": {
        "scale_of_fluctuation": LogNormal(mean=60, cov=2),
        "site_factor": LogLogistic(median=1, shape=6),
        "increment_sd": ShiftedLogNormal(mean=0.14, sd=0.1, lower=0.05),
        "growth_exponent": 1.3,
    },
    "persistent": {"scale_of_fluctuation": LogNormal(mean=200, cov=2)},
    "independent": {},
    "published": {},
}
# Stated with no model, these describe the whole of the bias, as they do in the persistent one.
_OF_WHOLE_MOVEMENT = {"deflection_mean", "deflection_sd", "settlement_mean", "settlement_sd", "scale_of_fluctuation"}
_ONLY_INCREMENTAL = _DEFAULTS["incremental"].keys() - _OF_WHOLE_MOVEMENT


class ExcavationBias(Spec):
    """The bias factors, which are real movement over KJHH's. docs/theory/kjhh.md has the equations.

    Parameters
    ----------
    model
        With "incremental", a factor acts on what each stage adds. With "persistent", it acts on the whole movement.
        That is the default where a mean, an sd or a scale is given, and none of the incremental model's own keys.
        "independent" has a new factor at every stage and no measurement error, and "published" is the same with Luo's
        Eq. 6.2 as the likelihood.
    deflection_mean, deflection_sd, settlement_mean, settlement_sd
        The factors' moments. The defaults are those of Kung et al. (2007).
    correlation
        Between the factors for deflection and for settlement.
    scale_of_fluctuation
        The depth (m) over which a factor drifts.
    site_factor, increment_sd, growth_exponent
        The incremental model's own: one factor on the whole site, the scatter of each stage, and the power of KJHH's
        curve by which the movement grows.

    Examples
    --------
    >>> bias = gb.ExcavationBias(model="persistent", correlation=0.5)
    """

    model: Literal["incremental", "persistent", "independent", "published"] = "incremental"
    correlation: Annotated[float | Prior, Measure("", -1, 1)] = 0.0
    deflection_mean: Annotated[float | Prior, Measure("", 0)] = 1.0
    deflection_sd: Annotated[float | Prior, Measure("", 0)] = 0.25
    settlement_mean: Annotated[float | Prior, Measure("", 0)] = 1.0
    settlement_sd: Annotated[float | Prior, Measure("", 0)] = 0.34
    scale_of_fluctuation: Annotated[float | Prior, Measure("m", 0)] | None = None
    site_factor: Annotated[float | Prior, Measure("", 0)] | None = None
    increment_sd: Annotated[float | Prior, Measure("", 0, closed=True)] | None = None
    growth_exponent: Annotated[float | Prior, Measure("", 0.5, 3)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _choose_model(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        stated = {key for key, value in given.items() if value is not None}
        is_persistent = stated & _OF_WHOLE_MOVEMENT and not stated & _ONLY_INCREMENTAL
        return {"model": "persistent" if is_persistent else "incremental"} | given

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        defaults = self.filled_in()
        for key in _DEFAULTS["incremental"]:
            if getattr(self, key) is None:
                object.__setattr__(self, key, defaults.get(key))
            elif key not in defaults:
                models = " or ".join(f'"{name}"' for name in reversed(_DEFAULTS) if key in _DEFAULTS[name])
                raise InputError(f"applies only to model = {models}", keys=(key,))
        return self

    def filled_in(self) -> dict[str, Any]:
        return _DEFAULTS[self.model]

    def has_measurement_error(self) -> bool:
        return self.model in ("incremental", "persistent")
