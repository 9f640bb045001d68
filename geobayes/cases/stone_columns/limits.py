"""Stone columns have a settlement case's limits, judged as in design."""

from geobayes.cases.limits import AS_IN_DESIGN
from geobayes.cases.settlement.limits import SettlementLimits


class StoneColumnLimits(SettlementLimits):
    usual_methods = AS_IN_DESIGN
