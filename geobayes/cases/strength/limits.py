"""A foundation's limit on its factor of safety."""

from geobayes.cases.base import Case
from geobayes.cases.limits import Limits, Threshold, UsualMethods, limit_input
from geobayes.cases.strength.records import StrengthReadings
from geobayes.cases.strength.spec import BEARING, FACTOR_OF_SAFETY, FoundationLimit, StrengthField

_METHODS = ("form", "importance_sampling")
_NOT_IN_THE_FIT = {"foundation", "gain", "limits", "volumes", "correlations"}


class FoundationLimits(Limits[StrengthField]):
    """A foundation that states no limit has the usual one."""

    usual_methods = UsualMethods(_METHODS, _METHODS)
    use_model_density = False

    def thresholds(self, readings: StrengthReadings) -> list[Threshold]:
        if self.case.foundation and not self.case.limits:
            return [Threshold(index=0, name=BEARING, quantity=FACTOR_OF_SAFETY, sense="minimum")]
        return [
            Threshold(
                index=index,
                name=limit.name or BEARING,
                quantity=FACTOR_OF_SAFETY,
                sense="minimum",
                source=limit_input(index, "minimum"),
            )
            for index, limit in enumerate(self.case.limits)
        ]

    def stated(self, threshold: Threshold) -> FoundationLimit:
        return self.case.limits[threshold.index] if self.case.limits else FoundationLimit()

    def can_use_draws_of(self, other: Case, as_starts: bool) -> bool:
        return self.case.model_dump(exclude=_NOT_IN_THE_FIT) == other.model_dump(exclude=_NOT_IN_THE_FIT)
