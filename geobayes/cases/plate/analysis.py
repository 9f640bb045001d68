"""The settlement analysis, on a plate's lumped ground."""

from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.plate.model import lumped_ground
from geobayes.cases.plate.spec import Plate
from geobayes.cases.settlement.analysis import SettlementAnalysis
from geobayes.cases.settlement.ground import Ground
from geobayes.priors.joint import JointPrior


class PlateAnalysis(SettlementAnalysis[Plate]):
    def ground(self, inputs: JointPrior, reference_fill: Tensor) -> Ground:
        return lumped_ground(inputs, has_immediate=self.case.soil.immediate_share != 0)
