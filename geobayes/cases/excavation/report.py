"""What an excavation's report says of its stages and its model."""

from collections.abc import Sequence

from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.reporter import Reporter
from geobayes.reporting.view import Timeline

_ABOUT_THE_BIAS = {
    "incremental": "The model's bias acts on what each stage adds, and drifts with depth. A wall does not move "
    "back, and each reading has a measurement error. Movement while the dig stands still is not forecast.",
    "persistent": "The model's bias carries from stage to stage and drifts with depth, and each reading has a "
    "measurement error.",
    "independent": "The model's bias is new at every stage. If it persists, as it usually does, the readings "
    "count for too much in the soil parameters.",
    "published": "The model's bias is new at every stage, with the likelihood of Luo (2011, Eq. 6.2). That is "
    "not a density of the readings, so its leave-one-out score cannot be compared with the other bias models'.",
}


class ExcavationReporter(Reporter[Excavation]):
    subject = "Movements of a braced excavation"

    def leading(self) -> Sequence[str]:
        return "settlement", "deflection"

    def timeline(self) -> Timeline:
        depths = self.case.depths()
        return Timeline(
            at=depths,
            x=range(1, len(depths) + 1),
            x_label="Stage, by its depth (m)",
            load=depths,
            load_label="Dug to (m)",
            load_downwards=True,
        )

    def assumptions(self) -> list[str]:
        found = [
            "The largest wall deflection and ground settlement of each stage follow the regression of Kung, Juang, "
            "Hsiao and Hashash (KJHH, 2007) for soft to medium clay and ordinary workmanship. It does not describe "
            "the first, cantilever stages, dewatering, or the corners of a pit.",
            _ABOUT_THE_BIAS[self.case.bias.model],
            "A forecast is what the instrument will read, model error included. A limit is on the movement itself.",
            "The updated soil parameters are those that make this model fit. They are not test results.",
        ]
        if any(limit.protection_level for limit in self.case.limits):
            found.append("A protection level also requires a factor of safety against basal heave, not checked here.")
        return found
