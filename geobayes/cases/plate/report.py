"""What a plate's report says that an embankment's does not."""

from geobayes.cases.plate.spec import Plate
from geobayes.cases.settlement.report import SettlementReporter


class PlateReporter(SettlementReporter[Plate]):
    informed_prior = False

    def assumptions(self) -> list[str]:
        return [
            "The ground is lumped layers with logarithmic compression and creep, which drain at different rates. It "
            "may still be settling under load from before the record. The parameters describe this record, and are "
            "not soil properties.",
            *super().assumptions(),
        ]
