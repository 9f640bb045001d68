"""What the bias models share: the factors' moments and correlations, and KJHH at the stages.

A cell is one quantity at one stage. Vectors over cells hold every stage's deflection, then every settlement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes._backend.linear_algebra import cholesky
from geobayes.cases.excavation.spec import QUANTITIES, Excavation
from geobayes.mechanics import kjhh
from geobayes.priors.joint import JointPrior

_JITTER = 1e-12  # keeps the correlation of a very slow drift positive definite


class Stages(NamedTuple):
    depth: Tensor  # m
    stiffness: Tensor  # the system stiffness


class Factors:
    """The bias factors and the measurement error, each as a pair for deflection and settlement.

    A `persistent` factor is correlated by exp(-2 lag / scale of fluctuation) in depth. Only then do the readings have
    the `instrument`'s error: otherwise the factor stands for it too.
    """

    def __init__(self, inputs: JointPrior, persistent: bool) -> None:
        self.persistent = persistent
        self.mean = [inputs[f"bias_{quantity}_mean"] for quantity in QUANTITIES]
        self.sd = [inputs[f"bias_{quantity}_sd"] for quantity in QUANTITIES]
        self.instrument = [inputs[f"measurement_error_{quantity}"] for quantity in QUANTITIES]
        self.error = [sd * float(persistent) for sd in self.instrument]
        self.correlation = inputs["bias_correlation"]
        self._decay = -2 / inputs["bias_scale_of_fluctuation"] if persistent else None

    def in_depth(self, lags: Tensor) -> Tensor:
        """The correlation of one factor at depths `lags` apart."""
        return pt.exp(lags * self._decay) if self.persistent else pt.eq(lags, 0).astype("float64")

    def across(self, same_quantity: Tensor) -> Tensor:
        """The correlation of two factors at one depth."""
        return same_quantity + (1 - same_quantity) * self.correlation

    def drifts(self, lags: Tensor, normals: Tensor) -> tuple[Tensor, Tensor]:
        """Each quantity's standardised factors at the stages, from a standard normal for each cell."""
        root = cholesky(self.in_depth(lags) + _JITTER * pt.eq(lags, 0))
        return self.paired(root @ normals[::2], root @ normals[1::2])

    def paired(self, shared: Tensor, own: Tensor) -> tuple[Tensor, Tensor]:
        """Two independent standard normals, given the correlation between the quantities."""
        return shared, self.correlation * shared + pt.sqrt(1 - self.correlation**2) * own


def pick(pair: Sequence[Tensor | float], quantity: Tensor) -> Tensor:
    """`quantity` is 0 for deflection and 1 for settlement."""
    return pair[0] + quantity * (pair[1] - pair[0])


def stages_of(case: Excavation, inputs: JointPrior) -> Stages:
    def by_stage(key: str, absent: float = 0.0) -> Tensor:
        numbered = enumerate(case.stages, start=1)
        names = [f"stage_{number}_{key}" if getattr(stage, key) else absent for number, stage in numbered]
        return inputs.vector(f"stage_{key}", names)

    stiffness = by_stage("stiffness")
    if case.wall_ei is not None:
        from_spacing = kjhh.system_stiffness(inputs["wall_ei"], by_stage("support_spacing", absent=1.0))
        stiffness = pt.switch(stiffness > 0, stiffness, pt.clip(from_spacing, 1, kjhh.TURNING_POINT["stiffness"]))
    return Stages(by_stage("depth"), stiffness)


def kjhh_movements(inputs: JointPrior, depth: Tensor, stiffness: Tensor) -> tuple[Tensor, Tensor]:
    """Deflection and settlement, in mm."""
    deflection = kjhh.wall_deflection(depth, stiffness, inputs["width"], inputs["su_ratio"], inputs["modulus_ratio"])
    return deflection, deflection * settlement_ratio(inputs)


def settlement_ratio(inputs: JointPrior) -> Tensor:
    return kjhh.deformation_ratio(inputs["clay_fraction"], inputs["su_ratio"], inputs["modulus_ratio"])
