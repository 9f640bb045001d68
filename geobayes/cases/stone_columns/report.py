"""What the report of stone columns says of their load and their equations."""

from dataclasses import replace

from geobayes.cases.settlement.report import SettlementReporter
from geobayes.cases.stone_columns.spec import StoneColumns
from geobayes.priors.measure import nominal
from geobayes.reporting.view import Timeline


class StoneColumnReporter(SettlementReporter[StoneColumns]):
    subject = "Settlement on stone columns"

    def timeline(self) -> Timeline:
        of_fill = super().timeline()
        if self.case.load is None or self.fit.readings.context.fill:
            return of_fill
        loads = [thickness * nominal(self.case.fill_unit_weight) for thickness in of_fill.load]
        return replace(of_fill, load=loads, load_label="Load (kPa)")

    def assumptions(self) -> list[str]:
        return [
            "The columns reach a firm base, drain freely and have no smear. They and the soil strain equally and only "
            "vertically, share the load as Aboshi et al. (1979) have it, and consolidate at Han & Ye's (2001) rate. "
            "The soil is linear, and does not creep.",
            "Before there are readings, the equations are taken as exact, as in design. With readings, the band also "
            "allows for a slow drift between model and ground.",
            "Bulging of the columns and stability are not checked.",
        ]
