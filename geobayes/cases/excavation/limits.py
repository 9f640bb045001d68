"""An excavation's limits, which its specification works out so as to check them."""

from geobayes.cases.excavation.records import ExcavationReadings
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.limits import BY_OWN_DRAWS, Limits, Threshold


class ExcavationLimits(Limits[Excavation]):
    usual_methods = BY_OWN_DRAWS
    vary_with_time = True

    def thresholds(self, readings: ExcavationReadings) -> list[Threshold]:
        return self.case.thresholds()
