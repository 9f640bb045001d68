"""The settlement analysis, on an embankment's layers."""

from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.embankment.model import layered_ground
from geobayes.cases.embankment.spec import Embankment
from geobayes.cases.settlement.analysis import SettlementAnalysis
from geobayes.cases.settlement.ground import Ground
from geobayes.priors.joint import JointPrior


class EmbankmentAnalysis(SettlementAnalysis[Embankment]):
    batch = 50

    def ground(self, inputs: JointPrior, reference_fill: Tensor) -> Ground:
        return layered_ground(self.case, inputs, reference_fill)
