"""What an embankment's report says of its layers and drains."""

from geobayes.cases.embankment.spec import Embankment
from geobayes.cases.settlement.report import SettlementReporter


class EmbankmentReporter(SettlementReporter[Embankment]):
    def assumptions(self) -> list[str]:
        case = self.case
        drains = f" and to drains on a {case.drains.pattern} grid" if case.drains else ""
        effects = {"submergence of the fill": case.submergence, "shortening of the drainage path": case.shortening}
        return [
            f"Compression is one-dimensional. Water flows vertically{drains}, and the base is {case.base}. "
            "Each layer's cv and ch stay constant, and creep raises no pore pressure.",
            *(f"The model leaves out {effect}." for effect, is_included in effects.items() if not is_included),
            *super().assumptions(),
        ]
