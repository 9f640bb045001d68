"""The `[model_error]` table."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from geobayes._utils.spec import Spec
from geobayes.priors.families import LogNormal, Prior, ShiftedLogNormal
from geobayes.priors.measure import Measure

Share = Annotated[float | Prior, Measure("", 0, closed=True)]

# These go with the error in the rate. Where `rate` is zero the model is meant to be exact, and they are zero too.
_WITH_A_RATE = {
    "lift_response": 0.25,
    "abrupt_rate": LogNormal(mean=0.27, cov=2.5),
    "tail_weight": 0.25,
    "shared": 0.7,
}


class ModelError(Spec):
    """How far the ground may stray from the model, and the readings from the ground.

    Sizes that have a prior are learnt from the record. docs/model-error.md gives the defaults.

    Parameters
    ----------
    rate
        The sd of the relative error in the rate of settlement. It has a least value, since a smooth record does not
        show how far the ground will drift from it.
    memory
        The change in ln(time) over which that error is forgotten.
    floor
        Movement that the error acts on even where the model has stopped, as a share of the settlement.
    walk
        The sd of a random walk, as a share of the settlement.
    lift_response
        The sd of the relative error in the response to a lift.
    abrupt_rate, abrupt_size
        How often the ground moves abruptly, and by how much.
    tail_weight
        One over the degrees of freedom of Student's t. Zero gives normal errors.
    settlement_noise
        The sd of one reading (m).
    anomalies
        The chance that a reading is an outlier or a jump in the survey.
    pressure, pressure_noise
        A piezometer's drift as a share of the load, and the sd of its reading (kPa).
    shared
        The correlation between the errors of instruments of one quantity.

    Examples
    --------
    >>> case = gb.Plate(model_error=gb.ModelError(settlement_noise="5 mm"))
    """

    rate: Share = ShiftedLogNormal(mean=0.155, sd=0.095, lower=0.07)
    memory: Annotated[float | Prior, Measure("", 0)] = 0.5
    floor: Share = 0.03
    walk: Share = ShiftedLogNormal(mean=0.022, sd=0.025, lower=0.004)
    settlement_noise: Annotated[float | Prior, Measure("m", 0)] = ShiftedLogNormal(mean=0.005, sd=0.008, lower=0.0003)
    anomalies: Annotated[float | Prior, Measure("", 0, 0.5, closed=True)] = 0.02
    pressure: Share = 0.1
    pressure_noise: Annotated[float | Prior, Measure("kPa", 0)] = 1.5
    lift_response: Share | None = None
    abrupt_rate: Share | None = None
    abrupt_size: Share = 0.12
    tail_weight: Annotated[float, Measure("", 0, 0.4, closed=True, uncertain=False)] | None = None
    shared: Annotated[float, Measure("", 0, 0.99, closed=True, uncertain=False)] | None = None

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        for key, default in self.filled_in().items():
            if getattr(self, key) is None:
                object.__setattr__(self, key, default)
        return self

    def filled_in(self) -> dict[str, Any]:
        return dict.fromkeys(_WITH_A_RATE, 0.0) if self.rate == 0 else _WITH_A_RATE

    def with_defaults_of(self, other: type["ModelError"]) -> "ModelError":
        """The keys that were given, and the rest from another kind of ground."""
        return other(**{key: getattr(self, key) for key in self.model_fields_set})

    def is_normal(self) -> bool:
        """Whether a forecast from one posterior draw is a normal distribution."""
        return not (self.lift_response or self.abrupt_rate or self.tail_weight)


class LayeredModelError(ModelError):
    """Layers with stated properties cannot bend to a record as a plate's lumped ones do, so the ground drifts further.

    They say more about the response to the next lift, though. A plate's error in that would hide their compressibility.
    """

    rate: Share = ShiftedLogNormal(mean=0.27, sd=0.08, lower=0.2)
    floor: Share = 0.05

    def filled_in(self) -> dict[str, Any]:
        return super().filled_in() | {"lift_response": 0.0 if self.rate == 0 else 0.1}


class StoneColumnModelError(LayeredModelError):
    """Abrupt movements were met under fill on soft ground. No record here shows them on improved ground."""

    def filled_in(self) -> dict[str, Any]:
        return super().filled_in() | {"abrupt_rate": 0.0}


NO_MODEL_ERROR = ModelError(rate=0, floor=0, walk=0, settlement_noise=1e-9, pressure=0, pressure_noise=1e-9)
