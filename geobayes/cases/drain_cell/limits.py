"""The least degree of consolidation in a drain cell."""

from geobayes.cases.drain_cell.spec import DEGREE, DrainCell
from geobayes.cases.limits import Limits, Threshold, limit_input
from geobayes.records.readings import Context, Readings


class DrainCellLimits(Limits[DrainCell]):
    vary_with_time = True

    def thresholds(self, readings: Readings[Context]) -> list[Threshold]:
        return [
            Threshold(
                index=index,
                name=name,
                quantity=DEGREE,
                sense="minimum",
                source=limit_input(index, "minimum"),
                at=self.case.limits[index].at or self.case.time,
            )
            for index, name in enumerate(self.case.limit_names())
        ]
