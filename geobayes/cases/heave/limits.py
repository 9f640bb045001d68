"""The least factor of safety against basal heave."""

from geobayes.cases.heave.records import HeaveReadings
from geobayes.cases.heave.spec import FACTOR_OF_SAFETY, BasalHeave
from geobayes.cases.limits import Limits, Threshold, limit_input
from geobayes.priors.measure import nominal


class HeaveLimits(Limits[BasalHeave]):
    def thresholds(self, readings: HeaveReadings) -> list[Threshold]:
        return [
            Threshold(
                index=index,
                name=name,
                quantity=FACTOR_OF_SAFETY,
                sense="minimum",
                source=limit_input(index, "minimum"),
                at=nominal(self.case.depth),
            )
            for index, name in enumerate(self.case.limit_names())
        ]
