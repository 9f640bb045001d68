"""A limit state is its own one limit: its margin should be above zero."""

from geobayes.cases.limit_spec import Limit
from geobayes.cases.limit_state.spec import MARGIN, LimitState
from geobayes.cases.limits import Limits, Threshold
from geobayes.records.readings import Context, Readings


class LimitStateLimits(Limits[LimitState]):
    def thresholds(self, readings: Readings[Context]) -> list[Threshold]:
        return [Threshold(index=0, name=self.case.name, quantity=MARGIN, sense="minimum", factor=0.0)]

    def stated(self, threshold: Threshold) -> Limit:
        return Limit(method=self.case.method, sweeps=self.case.sweeps)
